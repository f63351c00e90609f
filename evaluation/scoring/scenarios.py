"""The ways in which each test log is replayed, and the score of one replay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.fitting.rows import counted_ah
from gaugegen.logs import Log
from gaugegen.spec.result import Result

SETTLING_S = 600.0  # a run that does not start right is scored from then on

Run = Callable[[Floats, Floats, Floats, Floats, float | None], Result]
Fault = Callable[[Floats, Floats, float], tuple[Floats, Floats]]  # of the current and voltage, given the capacity


def _poor_sensor(current_a: Floats, voltage_v: Floats, capacity_ah: float) -> tuple[Floats, Floats]:
    current_noise, voltage_noise = np.random.default_rng(0).standard_normal((2, len(current_a)))
    read_a = current_a * 1.01 + capacity_ah * (1 / 50 + current_noise / 200)
    return read_a, np.round(voltage_v + 0.002 * voltage_noise, 3)


def _aged(current_a: Floats, voltage_v: Floats, capacity_ah: float) -> tuple[Floats, Floats]:
    """The same voltages from less current, as from a smaller cell; and 20 mV more drop for each C."""
    smaller_a = current_a * 0.9
    return smaller_a, voltage_v - smaller_a * (0.02 / capacity_ah)


class Scenario(NamedTuple):
    guess_error: float | None = 0.0  # None: no guess is given
    mid_drive: bool = False
    fault: Fault | None = None


SCENARIOS = {
    "right": Scenario(),
    "wrong": Scenario(-0.3),
    "reboot_high": Scenario(0.2, mid_drive=True),
    "reboot_low": Scenario(-0.2, mid_drive=True),
    "no_guess": Scenario(None, mid_drive=True),
    "sensor": Scenario(fault=_poor_sensor),
    "aged": Scenario(fault=_aged),
}


class Score(NamedTuple):
    rmse_pp: float
    within_3_sigma: float  # the fraction of samples
    band_pp: float  # the mean of 3 sigma


def true_soc(log: Log, capacity_ah: float) -> Floats:
    """A log starts full, unless it is in our own format and its `ah` starts from the charge already removed."""
    return 1 - (counted_ah(log) if log.ah is None else log.ah) / capacity_ah


def replay(run: Run, log: Log, drive_row: int, capacity_ah: float, scenario: Scenario) -> Score | None:
    """There is no score if the log ends before the gauge has had its time to settle."""
    rows = slice(drive_row + (len(log) - drive_row) // 3 * scenario.mid_drive, None)
    time_s, current_a, voltage_v = log.time_s[rows], log.current_a[rows], log.voltage_v[rows]
    scored = time_s >= time_s[0] + (0.0 if scenario.guess_error == 0 else SETTLING_S)
    if not scored.any():
        return None
    truth = true_soc(log, capacity_ah)[rows]
    if scenario.fault:
        current_a, voltage_v = scenario.fault(current_a, voltage_v, capacity_ah)
    guess = None if scenario.guess_error is None else float(np.clip(truth[0] + scenario.guess_error, 0, 1))
    result = run(time_s, current_a, voltage_v, log.temperature_c[rows], guess)
    error_pp, band_pp = 100 * np.abs(result.soc - truth)[scored], 300 * result.soc_sigma[scored]
    return Score(float(np.sqrt(np.mean(error_pp**2))), float(np.mean(error_pp <= band_pp)), float(band_pp.mean()))
