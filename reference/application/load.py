"""The mean load."""

import math

from gaugegen.spec.constants.application import CHARGER_MS


def follow_load(mean: float, current: float, dt_s: float, time_constant_s: float) -> float:
    """A first-order lag, exact for a current that is constant within the step."""
    return current + (mean - current) * math.exp(-dt_s / time_constant_s)


def load_before(held: float, held_ms: int, current: float) -> float:
    """The mean that a step goes on from, after one current since the start. A charge that has ended is left out."""
    return 0.0 if held < 0 <= current and held_ms >= CHARGER_MS else held


class MeanLoad:
    """Over a run."""

    def __init__(self, time_constant_s: float) -> None:
        self.time_constant_s, self.mean, self._in_use, self._charging_ms = time_constant_s, 0.0, 0.0, 0
        self._has_started = False

    def follow(self, current: float, dt_ms: int) -> None:
        if not self._has_started:
            self.mean, self._in_use, self._has_started = current, max(current, 0.0), True
            return
        before = self._in_use if current >= 0 and self._charging_ms >= CHARGER_MS else self.mean
        self.mean = follow_load(before, current, dt_ms / 1000, self.time_constant_s)
        if current < 0:
            self._charging_ms += dt_ms
        else:
            self._in_use, self._charging_ms = self.mean, 0
