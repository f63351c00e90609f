"""Tell a voltage that only another SOC explains.

State: `jump_ms`, the evidence so far, which is 1 on a mere suspicion; `usual_miss`; and `restarted_ms`.
"""

import math
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.reference.default.gains import Changes
from gaugegen.reference.default.model import resistances, usual_drop_v
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c


class Seen(NamedTuple):
    """The mean voltage since the filter last ran, against the model."""

    innovation_v: float
    explained_v2: float  # the variance that the states account for
    drop_error_v: float  # what the filter has put down to the resistance
    implied_ocv_v: float
    implied_soc: float


class Verdict(NamedTuple):
    doubted: bool  # the voltage is not to be used
    elsewhere: bool  # it tells of another SOC


def is_a_step(state: State, changes: Changes, drop_v: float, dt_ms: int) -> bool:
    """Whether the voltage has just moved by more than the current explains."""
    usual_v = usual_drop_v(state)
    drift_v = min(c.STEP_V_PER_S * min(dt_ms, c.MAX_DRIFTING_MS) / 1000, usual_v)
    explained_v = c.STEP_PER_CHANGE * abs(changes.regressors).sum() + c.STEP_PER_SURGE * max(abs(drop_v) - usual_v, 0)
    return bool(abs(changes.error_v) > c.STEP_V + drift_v + explained_v)


class Judge:
    def __init__(self, cell: Cell) -> None:
        self.overfull_v = cell.full_voltage_v + c.OVERFULL_V
        self.steepness = float(np.interp(cell.middle_slope_v, c.FLAT_AND_STEEP_V, (0.0, 1.0)))
        self.drop_factor = float(np.interp(cell.middle_slope_v, c.FLAT_AND_STEEP_V, c.STEADY_DROP_FACTORS))

    def resistive_v(self, state: State, innovation_v: float) -> float:
        """How much of the innovation a higher resistance could explain."""
        fast_c = state["fast_c"]
        steadiness = min(fast_c**2 / (state["heat_c2"] + c.CHARGING_C**2), 1.0)
        return self.drop_factor * steadiness * resistances(state).sum() * abs(fast_c) * (innovation_v * fast_c < 0)

    def verdict(self, state: State, seen: Seen) -> Verdict:
        suspected, drop_v = state["jump_ms"] > 0, c.JUMP_DROP_SHARE * usual_drop_v(state)
        usual_v = c.JUMP_V + c.JUMP_SIGMAS * math.sqrt(seen.explained_v2) + drop_v + abs(seen.drop_error_v)
        usual_v += c.USUAL_MISSES * min(state["usual_miss"], c.MAX_USUAL_MISS_V)
        usual_v += 0.0 if suspected else drop_v + math.sqrt(state["variance"])
        excess_v, resistive_v = abs(seen.innovation_v) - usual_v, self.resistive_v(state, seen.innovation_v)
        if excess_v <= 0 or state["settling_ms"]:
            return Verdict(False, False)
        if seen.implied_ocv_v > self.overfull_v + resistive_v:
            return Verdict(True, False)
        far = abs(seen.implied_soc - state["curve_soc"]) > (c.SUSPECTED_JUMP_SOC if suspected else c.JUMP_SOC)
        elsewhere = far and excess_v > resistive_v
        return Verdict(elsewhere or 0 < state["jump_ms"] < c.JUMP_MS, elsewhere)

    def opening(self, state: State, seen: Seen, seconds: float) -> float:
        """What a lasting miss adds to the SOC's variance."""
        allowed_v = math.sqrt(state["variance"]) + c.JUMP_V + self.resistive_v(state, seen.innovation_v)
        lasting_v = max(min(state["usual_miss"], abs(seen.innovation_v)) - allowed_v, 0.0)
        far = abs(seen.implied_soc - state["curve_soc"]) > c.OPENING_SOC
        return far * c.OPENING_PER_V2_S * (self.steepness * lasting_v) ** 2 * min(seconds, c.MAX_WEIGHT_S)


def follow_miss(state: State, innovation_v: float, seconds: float) -> None:
    if not state["settling_ms"]:
        state["usual_miss"] += min(seconds / c.USUAL_MISS_S, 1.0) * (abs(innovation_v) - state["usual_miss"])


def gradualness(state: State) -> float:
    """1 if the miss had been growing, and 0 if it came suddenly."""
    return min(state["usual_miss"] / c.MAX_USUAL_MISS_V, 1.0)


def drift_of_rate(state: State, soc_change: float, soc_per_rate: float) -> float:
    """A miss that had been growing comes from a wrong capacity, and a sudden one does not."""
    share = c.DRIFT_SHARE * gradualness(state)
    moved = clamp(soc_per_rate, -1.0, 1.0)
    return share * soc_change * moved / (moved**2 + c.LEAST_TELLING_SOC**2)
