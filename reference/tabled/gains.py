"""VFF-RLS on how far the cell's R0 and R1 lie from the tables', as shares of them.

It regresses changes over about a second. An error in the SOC or the OCV hardly changes that fast, so the RLS cannot
absorb the very error that the filter needs to see.

State: `gain` (of R0 and R1), `rls_u`, `rls_d`, `lasting_gain`, the forgetting law's, and the recent values that changes
are taken from: `recent_current` (the current and the fast branch's) and `recent_voltage`.
"""

import numpy as np

from gaugegen.inputs.cell import Floats
from gaugegen.inputs.constants.tabled import (
    CURRENT_NOISE_C,
    GAIN_RANGE,
    MAX_CHANGE_V,
    MAX_U,
    MIN_D,
    MIN_FORGETTING_PER_S,
    RECENT_S,
)
from gaugegen.inputs.laws import MIN_FORGETTING
from gaugegen.inputs.preset import Forgetting, GainIdentification
from gaugegen.reference import rls
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.forgetting import Forgetter


class Gains:
    def __init__(self, settings: GainIdentification, forgetting: Forgetting) -> None:
        self.settings = settings
        self.caps = np.array([settings.r0_covariance_cap_per_v2, settings.covariance_cap_per_v2])
        self.forgetter = Forgetter(forgetting)

    def init(self, current_c: float, fast_c: float, voltage_v: float) -> State:
        return self.forgetter.init(2) | {
            "gain": np.zeros(2),
            "rls_u": np.eye(2),
            "rls_d": self.caps,
            "lasting_gain": 0.0,
            "recent_current": np.array([current_c, fast_c]),
            "recent_voltage": voltage_v,
        }

    def factors(self, state: State) -> Floats:
        """What R0, R1 and R2 are multiplied by."""
        r0_gain, r1_gain = state["gain"]
        r0_gain -= clamp(r0_gain, -self.settings.r0_dead_zone, self.settings.r0_dead_zone)
        fast_gain = self.settings.r1_share * r1_gain + self.settings.r1_share_of_r0 * r0_gain
        return 1 + np.array([r0_gain, fast_gain, self.settings.r2_share * r1_gain])

    def surprise(self, state: State) -> float:
        """How far R0 has risen past its health."""
        return clamp(state["gain"][0] - state["lasting_gain"] - self.settings.r0_dead_zone, 0.0, 1.0)

    def tick(self, state: State, elapsed_s: float, moved: float) -> None:
        """`moved` is the share of the capacity that has flowed, either way, since the last tick."""
        state["lasting_gain"] += min(moved / self.settings.health_soc, 1.0) * (state["gain"][0] - state["lasting_gain"])
        relaxed = min(elapsed_s / self.settings.relaxation_s, 1.0)
        state["gain"] = state["gain"] + relaxed * (state["lasting_gain"] - state["gain"])
        state["rls_d"] = np.clip(state["rls_d"], MIN_D, self.caps)
        state["rls_u"] = np.clip(state["rls_u"], -MAX_U, MAX_U)

    def expect(self, state: State, change_v: float) -> None:
        """Take out a change that the OCV and the slow branch account for."""
        state["recent_voltage"] += change_v

    def update(self, state: State, current_c: float, voltage_v: float, weight_s: float) -> None:
        """`weight_s` is the time that this sample stands for."""
        current_change = np.array([current_c, state["fast_c"]]) - state["recent_current"]
        voltage_change = voltage_v - state["recent_voltage"]
        regressors = np.clip(-state["resistance"][:2] * current_change, -MAX_CHANGE_V, MAX_CHANGE_V)
        error = voltage_change - float(regressors @ (1 + state["gain"]))

        # Noise in the current moves the regressor and not the voltage, which would wear R0 down.
        band_v = CURRENT_NOISE_C * state["resistance"][0]
        regressors[0] -= clamp(regressors[0], -band_v, band_v)
        per_second = max(self.forgetter.choose(state, error, regressors), MIN_FORGETTING_PER_S)
        forgetting = max(1 - weight_s * (1 - per_second), MIN_FORGETTING)
        update = rls.update(state["rls_u"], state["rls_d"], regressors, forgetting, max_u=np.inf)
        self.forgetter.remember(state, error, update)

        renewed = min(weight_s / RECENT_S, 1.0)
        state.update(
            gain=np.clip(state["gain"] + update.gain * error, *GAIN_RANGE),
            rls_u=update.u,
            rls_d=update.d,
            recent_current=state["recent_current"] + renewed * current_change,
            recent_voltage=state["recent_voltage"] + renewed * voltage_change,
        )
