"""VFF-RLS on how far the cell's R0 and R1 lie from the tables', as fractions of them.

It regresses changes over about a second. An error in the SOC or the OCV hardly changes that fast, so the RLS cannot
absorb the very error that the filter needs to see.

State: `gain_r0`, `gain_r1`, `rls_u`, `rls_d`, `lasting_gain`, the forgetting law's, and the recent values that changes
are taken from: `recent_current` (the current and the fast branch's) and `recent_voltage`.
"""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.inputs.laws import MIN_FORGETTING
from gaugegen.inputs.preset_parts import Forgetting, GainIdentification
from gaugegen.reference.estimator import State
from gaugegen.reference.identification import rls
from gaugegen.reference.identification.forgetting import Forgetter
from gaugegen.spec.constants import default as c


class Changes(NamedTuple):
    regressors: Floats
    error_v: float  # the change in voltage that they do not explain


def take_changes(state: State, current_c: float, voltage_v: float) -> Changes:
    current_change = np.array([current_c, state["fast_c"]]) - state["recent_current"]
    voltage_change, renewed = voltage_v - state["recent_voltage"], state["recent_fraction"]
    state["recent_current"] = state["recent_current"] + renewed * current_change
    state["recent_voltage"] += renewed * voltage_change
    regressors = np.clip(-np.array([state["r0"], state["r1"]]) * current_change, -c.MAX_CHANGE_V, c.MAX_CHANGE_V)
    return Changes(regressors, voltage_change - float(regressors @ (1 + gains_of(state))))


def gains_of(state: State) -> Floats:
    return np.array([state.get("gain_r0", 0.0), state.get("gain_r1", 0.0)])


class Gains:
    def __init__(self, settings: GainIdentification, forgetting: Forgetting) -> None:
        self.settings = settings
        self.caps = np.array([settings.r0_covariance_cap_per_v2, settings.covariance_cap_per_v2])
        self.forgetter = Forgetter(forgetting)

    def init(self) -> State:
        zeros = dict.fromkeys(("gain_r0", "gain_r1", "lasting_gain"), 0.0)
        return self.forgetter.init(2) | zeros | {"rls_u": np.eye(2), "rls_d": self.caps}

    def factors(self, state: State) -> Floats:
        """What R0, R1 and R2 are multiplied by."""
        r0_gain, r1_gain = gains_of(state)
        return 1 + np.array([r0_gain, self.settings.r1_share * r1_gain, self.settings.r2_share * r1_gain])

    def tick(self, state: State, elapsed_s: float, moved: float) -> None:
        """`moved` is the fraction of the capacity that has flowed, either way, since the last tick."""
        state["lasting_gain"] += min(moved / c.MEMORY_SOC, 1.0) * (state["gain_r0"] - state["lasting_gain"])
        for gain in ("gain_r0", "gain_r1"):
            state[gain] += min(elapsed_s / self.settings.relaxation_s, 1.0) * (state["lasting_gain"] - state[gain])
        state["rls_d"] = np.clip(state["rls_d"], c.LEAST_D_FRACTION * self.caps, self.caps)
        state["rls_u"] = np.clip(state["rls_u"], -c.MAX_U, c.MAX_U)

    def update(self, state: State, changes: Changes, weight_s: float) -> None:
        # Noise in the current, or a drift of the tables, would be taken for a gain where the regressor is small.
        band_v, error = np.multiply(c.LEAST_CHANGES_C, [state["r0"], state["r1"]]), changes.error_v
        regressors = changes.regressors * (abs(changes.regressors) > band_v)
        per_second = max(self.forgetter.choose(state, error, regressors), c.MIN_FORGETTING_PER_S)
        forgetting = max(1 - weight_s * (1 - per_second), MIN_FORGETTING)
        update = rls.update(state["rls_u"], state["rls_d"], regressors, forgetting, max_u=np.inf)
        self.forgetter.remember(state, error, update)
        r0_gain, r1_gain = np.clip(gains_of(state) + update.gain * error, *c.GAIN_RANGE).tolist()
        state.update(gain_r0=r0_gain, gain_r1=r1_gain, rls_u=update.u, rls_d=update.d)
