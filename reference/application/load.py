"""The mean load."""

import math

from gaugegen.spec.constants.application import CHARGER_MS


def follow_load(mean: float, current: float, dt_s: float, time_constant_s: float) -> float:
    """A first-order lag, exact for a current that is constant within the step."""
    return current + (mean - current) * math.exp(-dt_s / time_constant_s)


def load_before(held: float, held_ms: int, current: float) -> float:
    """The mean that a step goes on from, after one current since the start. A charge that has ended is left out."""
    return 0.0 if held < 0 <= current and held_ms >= CHARGER_MS else held
