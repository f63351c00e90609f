"""How long, and how hard, the cell can be driven before it reaches a voltage limit."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.constants.application import (
    ENERGY_POINTS,
    HALVINGS,
    MOMENT_RATIO,
    MOMENTS,
    NEVER_S,
    SHORTEST_HOLD_S,
    TAPER_STEPS,
)


class Outlook:
    """From one state of a gauge. `reserve_v` moves both voltage limits inwards."""

    def __init__(self, gauge: ReferenceGauge, state: State, reserve_v: float = 0.0) -> None:
        self.cell, self.estimator, self.state, self.reserve_v = gauge.cell, gauge.estimator, state, reserve_v
        estimate = gauge.estimator.estimate(state)
        self.soc = estimate.soc
        self.capacity_s = 3600 * gauge.estimator.present_capacity(state)  # how long a full cell gives 1C
        self.hardware = gauge.hardware
        self.least_c = 1e-6 / self.cell.capacity_ah
        self.most_c = self.cell.limits.max_current_a / self.cell.capacity_ah

    def voltage(self, current_c: Floats | float, seconds: Floats | float, surge_c: float = 0.0) -> Floats:
        """After a steady current, with a short pulse of `surge_c` more at its end."""
        soc = np.clip(self.soc - np.multiply(current_c, seconds) / self.capacity_s, 0.0, 1.0)
        return self.voltage_at(soc, current_c, seconds, surge_c)

    def voltage_at(
        self, soc: Floats | float, current_c: Floats | float, seconds: Floats | float, surge_c: float
    ) -> Floats:
        """At the voltmeter, if that load ends at this SOC."""
        voltage_v, pulse_r = self.estimator.ahead(self.state, soc, current_c, seconds)
        return voltage_v - surge_c * pulse_r - self.hardware.wiring_r * (current_c + surge_c)

    def usable_soc(self, load_c: float, surge_c: float = 0.0) -> float:
        """How much of the SOC this load can take before the cut-off."""
        load_c = self._magnitude(load_c)
        return self._endurance_s(load_c, surge_c) * load_c / self.capacity_s

    def remaining_ah(self, load_c: float) -> float:
        return self.usable_soc(load_c) * self.capacity_s / 3600 * self.cell.capacity_ah

    def remaining_wh(self, load_c: float) -> float:
        load_c = self._magnitude(load_c)
        seconds = self._endurance_s(load_c)
        midpoints_s = (np.arange(ENERGY_POINTS) + 0.5) / ENERGY_POINTS * seconds
        return float(self.voltage(load_c, midpoints_s).mean()) * load_c * self.cell.capacity_ah * seconds / 3600

    def time_to_empty_s(self, load_c: float) -> float:
        return min(self._endurance_s(self._magnitude(load_c)), NEVER_S) if load_c > 0 else NEVER_S

    def time_to_full_s(self, load_c: float, end_c: float) -> float:
        """A constant current up to the full voltage, and then a current that falls to `end_c`.

        Each current on the way down has a charge at which it reaches that voltage. Between two of them the current
        falls linearly with the charge, so its mean over time is their logarithmic mean.
        """
        if load_c >= 0:
            return NEVER_S
        first_c = self._magnitude(-load_c)
        currents_c = np.geomspace(first_c, min(self._magnitude(abs(end_c)), first_c), TAPER_STEPS + 1)
        charges = np.maximum.accumulate([current * self._endurance_s(-current) for current in currents_c])
        means_c = [(2 * math.sqrt(a * b) + (a + b) / 2) / 3 for a, b in pairwise(currents_c)]  # Carlson's bound on it
        return min(float(charges[0] / first_c + np.sum(np.diff(charges) / means_c)), NEVER_S)

    def peak_c(self, seconds: float, sign: int) -> float:
        """The size of the largest current of this sign that the cell can hold for so long."""
        seconds = max(seconds, SHORTEST_HOLD_S)
        peak_c = min(self._room(sign) * self.capacity_s / seconds, self.most_c)
        for moment_s in seconds * MOMENT_RATIO ** np.arange(MOMENTS):
            peak_c = self._peak_at(moment_s, sign, peak_c)
        return peak_c

    def _peak_at(self, seconds: float, sign: int, most_c: float) -> float:
        return _largest(most_c, lambda size: self.within_limit(self.voltage(sign * size, seconds), sign))

    def _endurance_s(self, current_c: float, surge_c: float = 0.0) -> float:
        most_s = self._room(current_c) * self.capacity_s / abs(current_c)
        return _largest(most_s, lambda time: self.within_limit(self.voltage(current_c, time, surge_c), current_c))

    def _room(self, direction: float) -> float:
        return self.soc if direction > 0 else 1 - self.soc

    def within_limit(self, voltage_v: Floats, direction: float) -> Floats:
        lowest_v, highest_v = self.hardware.shutdown_voltage_v, self.hardware.charge_voltage_v
        margin_v = voltage_v - lowest_v if direction > 0 else highest_v - voltage_v
        return margin_v > self.reserve_v  # type: ignore[return-value]

    def _magnitude(self, current_c: float) -> float:
        return min(max(current_c, self.least_c), self.most_c)


def _largest(most: float, allowed: Callable[[Floats], Floats]) -> float:
    """Bisect from 0 to `most`, and end on the allowed side."""
    grid = np.linspace(0.0, most, 2**HALVINGS + 1)
    is_allowed, low, high = allowed(grid), 0, 2**HALVINGS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_allowed[middle] else (low, middle)
    return float(grid[low])
