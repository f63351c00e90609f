"""Run a forgetting law beside an RLS, keeping in the state what the law needs of earlier steps."""

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.inputs.laws import LAWS, MIN_FORGETTING
from gaugegen.inputs.preset_parts import Forgetting
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.identification import rls
from gaugegen.reference.identification.laws import REFERENCE_LAWS, Seen

_KEPT_AS_THEY_ARE = ("last_error", "last_leverage", "last_gain_spread")


class Forgetter:
    """State: `forgetting`; `law_NAME` for each memory of the law; and one entry for each input that it uses."""

    def __init__(self, forgetting: Forgetting) -> None:
        self.law = LAWS[forgetting.law]
        self.function = REFERENCE_LAWS[forgetting.law]
        self.settings = forgetting.settings
        self._kept = [name for name in _KEPT_AS_THEY_ARE if name in self.law.uses]

    def init(self, coefficients: int) -> State:
        state: State = {"forgetting": 1.0} | dict.fromkeys(self._kept, 0.0)
        if "last_update_effect" in self.law.uses:
            state["last_update"] = np.zeros(coefficients)
        return state | {f"law_{name}": memory.initial for name, memory in self.law.memory.items()}

    def choose(self, state: State, error: float, regressors: Floats) -> float:
        """This step's λ."""
        inputs = {name: state[name] for name in self._kept}
        if "last_forgetting" in self.law.uses:
            inputs["last_forgetting"] = state["forgetting"]
        if "last_update_effect" in self.law.uses:
            inputs["last_update_effect"] = float(regressors @ state["last_update"])
        memories = {name: state[f"law_{name}"] for name in self.law.memory}
        chosen = self.function(Seen(error, **inputs), self.settings, memories)
        for name, memory in self.law.memory.items():
            state[f"law_{name}"] = clamp(memories[name], memory.low, memory.high)
        state["forgetting"] = clamp(chosen, MIN_FORGETTING, 1.0)
        return state["forgetting"]

    def remember(self, state: State, error: float, update: rls.Update) -> None:
        if "last_error" in state:
            state["last_error"] = error
        if "last_leverage" in state:
            state["last_leverage"] = update.leverage
        if "last_gain_spread" in state:
            state["last_gain_spread"] = float(update.d @ (update.u.T @ update.gain) ** 2)
        if "last_update" in state:
            state["last_update"] = update.gain * error
