"""Give the regression one drop and one current for each of its periods, whatever the samples' own."""

from typing import NamedTuple

from gaugegen.reference.estimator import State
from gaugegen.spec.constants.circuit import PERIOD_TOLERANCE_PERCENT

NOTHING_GATHERED = {"gathered_ms": 0, "gathered_drop": 0.0, "gathered_current": 0.0}


class Paced(NamedTuple):
    drop: float
    current: float
    is_mean: bool = False  # of several faster samples
    follows_break: bool = False  # the sample was late, or cut a mean short


def pace(state: State, period_ms: int, dt_ms: int, drop: float, current: float) -> Paced | None:
    """None until a period has passed. A sample near the period stands for it, and faster ones are averaged.

    Averaging the drop and the current alike keeps the linear relation between them.
    """
    excess_percent, gathered_ms = 100 * (dt_ms - period_ms), state["gathered_ms"]
    if excess_percent >= -PERIOD_TOLERANCE_PERCENT * period_ms:
        if is_break := excess_percent > PERIOD_TOLERANCE_PERCENT * period_ms or gathered_ms > 0:
            state.update(NOTHING_GATHERED)
        return Paced(drop, current, follows_break=is_break)
    left_ms = gathered_ms + dt_ms - period_ms
    fraction = (dt_ms - max(left_ms, 0)) / period_ms
    mean_drop, mean_current = state["gathered_drop"] + fraction * drop, state["gathered_current"] + fraction * current
    if left_ms < 0:
        state.update(gathered_ms=gathered_ms + dt_ms, gathered_drop=mean_drop, gathered_current=mean_current)
        return None
    fraction = left_ms / period_ms
    state.update(gathered_ms=left_ms, gathered_drop=fraction * drop, gathered_current=fraction * current)
    return Paced(mean_drop, mean_current, is_mean=True)
