"""Tell a voltage that only another SOC explains. State: `jump_ms`, the evidence so far, and `restarted_ms`."""

import math
from typing import NamedTuple

from gaugegen.inputs.constants import tabled as c
from gaugegen.reference.estimator import State
from gaugegen.reference.tabled.filter import View
from gaugegen.reference.tabled.gains import Changes
from gaugegen.reference.tabled.model import resistances


class Verdict(NamedTuple):
    odd: bool  # too large for the model's errors
    jumped: bool  # and for a higher resistance too


def is_a_step(state: State, changes: Changes, drop_v: float, dt_ms: int) -> bool:
    """Whether the voltage has just moved by more than the current explains."""
    surge_v = max(abs(drop_v) - state["usual_drop"], 0.0)
    drift_v = c.STEP_V_PER_S * min(dt_ms, c.MAX_DRIFTING_MS) / 1000
    allowed_v = c.STEP_V + drift_v + abs(changes.regressors).sum() + c.STEP_PER_SURGE * surge_v
    return bool(abs(changes.error_v) > allowed_v)


def judge(state: State, view: View, innovation_v: float, implied_soc: float) -> Verdict:
    suspected, fast_c = state["jump_ms"] > 0, state["fast_c"]
    usual_v = (
        c.JUMP_V
        + c.JUMP_SIGMAS * math.sqrt(view.forecast.variance + state["variance"])
        + (c.JUMP_DROP_SHARE + (not suspected) * c.QUIET_DROP_SHARE) * state["usual_drop"]
        + abs(state["drop_scale"] * view.lasting_drop_v)
    )
    far = abs(implied_soc - state["curve_soc"]) > (c.SUSPECTED_JUMP_SOC if suspected else c.JUMP_SOC)
    steadiness = min(fast_c**2 / (state["heat_c2"] + c.CHARGING_C**2), 1.0)
    resistive_v = c.STEADY_DROP_FACTOR * steadiness * resistances(state).sum() * abs(fast_c)
    sizes_v = usual_v, usual_v + resistive_v * (innovation_v * fast_c < 0)
    return Verdict(*(bool(far and abs(innovation_v) > size_v) for size_v in sizes_v))
