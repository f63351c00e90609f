"""A battery tester with a simulated cell in it: apply steps, then take the log."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gaugegen.battery.cell import Cell, Floats, require_within
from gaugegen.errors import GaugegenError
from gaugegen.simulation.patterns import Pattern
from gaugegen.simulation.plant import Plant
from gaugegen.simulation.sensor import Sensor

MAX_SAMPLES = 10_000_000
_STRETCH = 4096  # samples worked out at once
_HOLD_STRETCH = 256
_HOLD_TOLERANCE_V = 1e-6
_HOLD_ITERATIONS = 12
_SOC_TOLERANCE = 1e-9
_TAPER_SOC = 0.01


@dataclass(frozen=True, eq=False)
class SimulatedLog:
    """What the sensor measured, and the truth: `ah`, `soc` and the two healths have no error."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    ah: Floats
    soc: Floats
    capacity_health: Floats
    resistance_health: Floats
    name: str = "simulated"

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def measured(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The arguments of an estimator's `run`."""
        return self.time_s, self.current_a, self.voltage_v, self.temperature_c


class Cycler:
    """Starts from rest. `temperature_c` is a number or a function of time; nothing is recorded past `duration_s`."""

    def __init__(
        self,
        cell: Cell,
        soc0: float = 1.0,
        temperature_c: float | Callable[[Floats], Floats] = 25.0,
        step_s: float = 1.0,
        duration_s: float = math.inf,
    ) -> None:
        require_within("soc0", soc0, 0, 1)
        require_within("step_s", step_s, 0.001, 3600)
        require_within("duration_s", duration_s, step_s, math.inf)
        self.cell = cell
        self.step_s = step_s
        self.time_s = 0.0
        self._duration_s = duration_s
        self._temperature_c = temperature_c
        self._plant = Plant(cell)
        self._state = self._plant.rested(soc0)
        self._stretches: list[Floats] = []
        self._samples = 0
        self._current_a = 0.0
        self.apply(np.zeros(1), dt_s=0.0)

    @property
    def soc(self) -> float:
        return float(self._state[0])

    @property
    def out_of_time(self) -> bool:
        return self.time_s + self.step_s * (1 - 1e-6) > self._duration_s

    def age(self, capacity_health: float, resistance_health: float) -> None:
        """From now on, the capacity and the resistances are these multiples of the cell file's."""
        self._plant = replace(self._plant, capacity_health=capacity_health, resistance_health=resistance_health)

    def rest(self, seconds: float) -> None:
        self.play(Pattern([(seconds, 0.0)]))

    def play(self, pattern: Pattern, repeats: float = 1, end_soc: float = 0.0) -> bool:
        """Draw a pattern of amperes. False if `end_soc`, the cut-off voltage or the duration ended it."""
        steps = pattern.duration_s * repeats / self.step_s
        done = 0
        while (count := round(min(steps - done, _STRETCH))) > 0:
            current_a = pattern.means(self.step_s * np.arange(done, done + count + 1, dtype=np.float64))
            if not self.apply(current_a, min_soc=end_soc, min_voltage_v=self.cell.cutoff_voltage_v):
                return False
            done += count
        return True

    def discharge(self, current_a: float, end_soc: float = 0.0) -> None:
        self.play(Pattern([(3600, current_a)]), math.inf, end_soc)

    def charge(self, current_a: float, end_current_a: float | None = None) -> None:
        """Up to the full-charge voltage, which is then held until the current falls to `end_current_a`, if given."""
        full_v = self.cell.full_voltage_v
        if end_current_a is not None:
            # A cell file ends at SOC 1, perhaps below the charger's voltage. The taper must be over by then.
            full_v = min(full_v, self._voltage_when_full(current_a, end_current_a))
        while self.apply(np.full(_STRETCH, -current_a), max_soc=1.0, max_voltage_v=full_v):
            pass
        while end_current_a is not None:
            holding_a = np.maximum(self._holding_current(full_v, _HOLD_STRETCH), -current_a)
            wanted = _leading(holding_a <= -end_current_a)
            if not self.apply(holding_a[:wanted], max_soc=1.0) or wanted < len(holding_a):
                return

    def apply(
        self,
        current_a: Floats,
        dt_s: ArrayLike | None = None,
        *,
        min_soc: float = -math.inf,
        max_soc: float = math.inf,
        min_voltage_v: float = -math.inf,
        max_voltage_v: float = math.inf,
    ) -> bool:
        """Record these samples, up to the first that would drive the cell past a bound. True if all were recorded."""
        steps_s = np.broadcast_to(np.asarray(self.step_s if dt_s is None else dt_s, dtype=float), current_a.shape)
        for start in range(0, len(current_a), _STRETCH):
            current, dt = current_a[start : start + _STRETCH], steps_s[start : start + _STRETCH]
            time, temperature = self._clock(dt)
            voltage, states = self._plant.respond(self._state, current, dt, temperature)
            too_low = (current > 0) & ((states[0] < min_soc - _SOC_TOLERANCE) | (voltage < min_voltage_v))
            too_high = (current < 0) & ((states[0] > max_soc + _SOC_TOLERANCE) | (voltage > max_voltage_v))
            count = _leading(~too_low & ~too_high & (time <= self._duration_s))
            if count:
                self._record(np.array([time, current, voltage, temperature, states[0]])[:, :count])
                self._state = states[:, count - 1]
            if count < len(current):
                return False
        return True

    def log(self, sensor: Sensor | None = None, seed: int = 0, name: str = "simulated") -> SimulatedLog:
        time, current, voltage, temperature, soc, capacity_health, resistance_health = np.hstack(self._stretches)
        ah = np.cumsum(current * np.diff(time, prepend=0.0)) / 3600
        measured = (sensor or Sensor()).measure(current, voltage, temperature, seed)
        return SimulatedLog(time, *measured, ah, soc, capacity_health, resistance_health, name)

    def _clock(self, dt_s: Floats) -> tuple[Floats, Floats]:
        time_s = np.round(self.time_s + np.cumsum(dt_s), 6)
        if callable(self._temperature_c):
            return time_s, self._temperature_c(time_s)
        return time_s, np.full(len(time_s), self._temperature_c)

    def _record(self, rows: Floats) -> None:
        self._samples += rows.shape[1]
        if self._samples > MAX_SAMPLES:
            raise GaugegenError(
                f"the simulation would have more than {MAX_SAMPLES:,} samples; "
                "use a longer step, a larger current, fewer cycles or a duration"
            )
        healths = np.outer([self._plant.capacity_health, self._plant.resistance_health], np.ones(rows.shape[1]))
        self._stretches.append(np.vstack([rows, healths]))
        self.time_s, self._current_a = float(rows[0, -1]), float(rows[1, -1])

    def _voltage_when_full(self, bulk_a: float, end_a: float) -> float:
        """After a whole charge in two steps: the bulk, which takes the OCV to its charge curve, and the last of it."""
        current_a = np.array([bulk_a, end_a])
        dt_s = 3600 * self._plant.capacity_ah * np.array([1 - _TAPER_SOC, _TAPER_SOC]) / current_a
        _, temperature_c = self._clock(np.zeros(2))
        voltage_v, _ = self._plant.respond(self._plant.rested(0.0), -current_a, dt_s, temperature_c)
        return float(voltage_v[-1])

    def _holding_current(self, voltage_v: float, count: int) -> Floats:
        """The next currents, up to `count` of them, that keep the voltage constant.

        Newton's method, on a Jacobian taken from the cell's step response, so that it needs no second copy of the
        model. Earlier samples do not depend on later ones, so it keeps as many as have converged.
        """
        from scipy.signal import lfilter  # slow to import

        dt_s = np.full(count, self.step_s)
        _, temperature_c = self._clock(dt_s)
        nudge_a = -1e-4 * self.cell.capacity_ah
        current_a = np.full(count, self._current_a)
        for _ in range(_HOLD_ITERATIONS):
            now_v, _ = self._plant.respond(self._state, current_a, dt_s, temperature_c)
            settled = _leading(np.abs(now_v - voltage_v) < _HOLD_TOLERANCE_V)
            if settled == count:
                break
            nudged_v, _ = self._plant.respond(self._state, current_a + nudge_a, dt_s, temperature_c)
            impulse_response = np.diff((nudged_v - now_v) / nudge_a, prepend=0.0)
            correction_a = np.nan_to_num(lfilter([1.0], impulse_response, voltage_v - now_v))
            correction_a[:settled] = 0
            current_a = np.clip(current_a + correction_a, -self.cell.limits.max_current_a, 0.0)
        return current_a[: max(settled, 1)]


def _leading(holds: ArrayLike) -> int:
    """How many entries hold before the first that does not."""
    return int(np.argmin(np.append(holds, False)))
