"""Whole simulated tests: a named profile, a given current, or the standard drive."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell, Floats, require_within
from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import suggest
from gaugegen.simulation.cycler import Cycler, SimulatedLog
from gaugegen.simulation.patterns import BBDST, DST, NEDC
from gaugegen.simulation.profiles import CHARGE_C, PROFILES, profile_key
from gaugegen.simulation.sensor import Sensor

MAX_CYCLES = 10_000
_REST_BETWEEN_S = 1800
_SHARE_OF_CURRENT_LIMIT = 0.9  # a default current leaves room for the sensor's error
_REPLAY_SOC_MARGIN = 0.02  # a measured current may take a little more than the cell file's capacity


def simulate(
    cell: Cell,
    profile: str = "dst",
    *,
    peak_a: float | None = None,
    soc0: float | None = None,
    end_soc: float = 0.0,
    temperature_c: float = ROOM_TEMPERATURE_C,
    end_temperature_c: float | None = None,
    step_s: float | None = None,
    duration_s: float = math.inf,
    cycles: int = 1,
    capacity_fade: float = 0.0,
    resistance_growth: float = 0.0,
    sensor: Sensor | None = None,
    seed: int = 0,
) -> SimulatedLog:
    """Run a profile until the cell is down to `end_soc` or its cut-off voltage; between cycles, recharge it.

    Cycle k of n has lost k/n of `capacity_fade`, and gained k/n of `resistance_growth`; both are fractions.
    """
    name = profile_key(profile)
    if name not in PROFILES:
        raise GaugegenError(f"there is no profile '{profile}': {suggest(profile, PROFILES)}")
    chosen = PROFILES[name]
    peak = _default_current_a(cell, chosen.peak_c) if peak_a is None else peak_a
    start = chosen.soc0 if soc0 is None else soc0
    require_within("peak_a", peak, 1e-6, cell.limits.max_current_a)
    require_within("end_soc", end_soc, 0, 1)
    require_within("cycles", cycles, 1, MAX_CYCLES)

    def run(temperature: float | Callable[[Floats], Floats]) -> Cycler:
        cycler = Cycler(cell, start, temperature, chosen.step_s if step_s is None else step_s, duration_s)
        for cycle in range(1, cycles + 1):
            _age(cycler, capacity_fade, resistance_growth, cycle / cycles)
            chosen.run(cycler, peak, end_soc)
            if cycle == cycles or cycler.out_of_time:
                break
            _return_to_start(cycler, was_charge=name == "cccv", end_soc=end_soc)
        return cycler

    _require_temperature(cell, "temperature_c", temperature_c)
    if end_temperature_c is None:
        cycler = run(temperature_c)
    else:
        # The ramp needs the test's length, which is not known until it has been run.
        _require_temperature(cell, "end_temperature_c", end_temperature_c)
        length_s = run(end_temperature_c).time_s
        cycler = run(lambda time_s: np.interp(time_s, [0, length_s], [temperature_c, end_temperature_c]))
    if cycler.time_s == 0:
        raise GaugegenError(
            f"the {name} profile ends at once: at {peak:g} A from SOC {start:g}, the cell is already at the end of "
            "its range; change the current or the starting SOC"
        )
    return cycler.log(sensor, seed, f"simulated {name}")


def replay(
    cell: Cell,
    time_s: ArrayLike,
    current_a: ArrayLike,
    temperature_c: ArrayLike = ROOM_TEMPERATURE_C,
    *,
    soc0: float = 1.0,
    duration_s: float = math.inf,
    capacity_fade: float = 0.0,
    resistance_growth: float = 0.0,
    sensor: Sensor | None = None,
    seed: int = 0,
) -> SimulatedLog:
    """Apply a given current, at any spacing. The log is shorter than the input if the cell runs empty or overfull."""
    time, current = np.asarray(time_s, dtype=float), np.asarray(current_a, dtype=float)
    if (
        time.ndim != 1
        or time.size < 2
        or current.shape != time.shape
        or np.shape(temperature_c) not in ((), time.shape)
    ):
        raise GaugegenError("time_s, current_a and temperature_c must be arrays of one length, at least 2")
    time = time - time[0]
    temperature = np.broadcast_to(np.asarray(temperature_c, dtype=float), time.shape)
    require_within("each step of time_s", np.diff(time), 0, 1e9)
    require_within("current_a", current, -cell.limits.max_current_a, cell.limits.max_current_a)
    _require_temperature(cell, "temperature_c", temperature)
    cycler = Cycler(cell, soc0, lambda at_s: np.interp(at_s, time, temperature), 0.001, duration_s)
    _age(cycler, capacity_fade, resistance_growth)
    cycler.apply(current[1:], np.diff(time), min_soc=-_REPLAY_SOC_MARGIN, max_soc=1 + _REPLAY_SOC_MARGIN)
    return cycler.log(sensor, seed, "simulated replay")


def simulated_drive(cell: Cell, seed: int = 0, step_s: float = 1.0) -> SimulatedLog:
    """An hour of mixed driving at 1 s from 90 % SOC, warming from 15 to 30 °C, through a typical sensor.

    The peak is 3C, or less for a cell that could not deliver it. A shorter step plays the same currents faster.
    """
    limits = cell.limits
    temperatures_c = np.clip([15.0, 30.0], limits.min_temperature_c, limits.max_temperature_c)
    circuit = cell.circuit_at(0.5, temperatures_c[0])
    headroom_v = cell.ocv(0.5) - cell.cutoff_voltage_v
    deliverable_a = 0.6 * headroom_v / (circuit.r0_ohm + circuit.r1_ohm + circuit.r2_ohm)
    peak_a = min(_default_current_a(cell, 3.0), deliverable_a)
    cycler = Cycler(cell, 0.9, lambda time_s: np.interp(time_s, [0, 3600], temperatures_c), step_s)
    stride_s = max(step_s, 1.0)
    for pattern, share, seconds in ((DST, 1.0, 1440), (NEDC, 1.0, 1180), (BBDST, 0.6, 900)):
        cycler.apply(pattern.peaking_at(share * peak_a).means(np.arange(0, seconds + 1.0, stride_s)))
    cycler.rest(3599 * step_s / stride_s - cycler.time_s)
    return cycler.log(Sensor.typical(min(cell.capacity_ah, peak_a)), seed, "simulated drive")


def _default_current_a(cell: Cell, c_rate: float) -> float:
    return min(c_rate * cell.capacity_ah, _SHARE_OF_CURRENT_LIMIT * cell.limits.max_current_a)


def _age(cycler: Cycler, capacity_fade: float, resistance_growth: float, share: float = 1.0) -> None:
    require_within("capacity_fade", capacity_fade, -0.5, 0.9)
    require_within("resistance_growth", resistance_growth, -0.9, 9)
    cycler.age(1 - share * capacity_fade, 1 + share * resistance_growth)


def _return_to_start(cycler: Cycler, was_charge: bool, end_soc: float) -> None:
    cycler.rest(_REST_BETWEEN_S)
    PROFILES["constant" if was_charge else "cccv"].run(cycler, _default_current_a(cycler.cell, CHARGE_C), end_soc)
    cycler.rest(_REST_BETWEEN_S)


def _require_temperature(cell: Cell, key: str, temperature_c: ArrayLike) -> None:
    require_within(key, temperature_c, cell.limits.min_temperature_c, cell.limits.max_temperature_c)
