"""Fit a cell to the voltage of a device that ran from full to shutdown, with no current logged.

The mean load is taken to be steady, so time stands in for charge.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import CAPACITY_RANGE_AH, OCV_RANGE_V, ROOM_TEMPERATURE_C, Cell, Floats, require_within
from gaugegen.errors import GaugegenError
from gaugegen.fitting.result import Doubt, widened
from gaugegen.fitting.typical.adjustment import Discharge, adjust
from gaugegen.fitting.typical.stretch import Stretch, find_run_down
from gaugegen.inputs.label import CHEMISTRIES, chemistry_called, label_cell
from gaugegen.logs import Log

MAX_RUN_DOWNS = 20
RESTED_BELOW_FULL_V, MOST_DROP_V_PER_C, MOST_DROP_V = 0.1, 0.3, 0.4  # how low a full cell may read
HIGHEST_LAST_SOC = 0.35
UNEVEN_V, UNEVEN_SIGMA = 0.02, 0.03  # a larger RMS error of the fit tells of a load that changed
# Where the voltage is averaged: in seconds while the load's drop builds up, and then in fractions of the run.
_EARLY_S = (2.0, 6.0, 15.0, 40.0, 100.0, 250.0)
_SHARES = np.r_[np.linspace(0.02, 0.9, 34), np.linspace(0.91, 0.99, 9), 0.995, 1.0]


class RunDownFit(NamedTuple):
    cell: Cell
    discharges: list[Discharge]  # with the currents that the label's capacity implies
    remarks: list[str]
    doubts: list[Doubt]


def fit_run_downs(
    logs: Sequence[Log], capacity_ah: float | None, chemistry: str | None = None, charge_voltage_v: float | None = None
) -> RunDownFit:
    if capacity_ah is None:
        raise GaugegenError(f"{logs[0].name} has no current, so its fit needs the label's capacity: give --capacity-ah")
    require_within("the capacity in Ah", capacity_ah, *CAPACITY_RANGE_AH)
    if len(logs) > MAX_RUN_DOWNS:
        raise GaugegenError(f"a fit takes up to {MAX_RUN_DOWNS} logs with no current, not {len(logs)}")
    stretches = [find_run_down(_of_one_cell(log)) for log in logs]
    name = chemistry_called(chemistry or _likeliest_chemistry(stretches[0]))
    remarks = [] if chemistry else [f"the voltage suggests that the chemistry is {name}; if not, give --chemistry"]
    shutdown_v = round(float(np.median([each.last_v for each in stretches])), 2)
    typical = _typical(name, capacity_ah, charge_voltage_v, max(each.first_v for each in stretches), shutdown_v)
    discharges = [_averaged(_checked(each, typical, name), typical) for each in stretches]

    found = adjust(typical, discharges)
    errors_v = np.concatenate([(each.modelled_v(found) - each.voltage_v)[:-5] for each in discharges])
    doubts = list(_doubts(float(np.sqrt(np.mean(errors_v**2))), name))
    discharges = [each._replace(current_a=each.current_a * capacity_ah / found.capacity_ah) for each in discharges]
    remarks += [
        f"{each.name}: {each.time_s[-1] / 3600:.3g} h from full to shutdown, at about {each.current_a[-1]:.3g} A"
        for each in discharges
    ]
    cell = replace(
        found.scaled(capacity_ah),
        cutoff_voltage_v=max(shutdown_v, found.limits.min_voltage_v),
        soc_sigma_floor=widened(found.soc_sigma_floor, doubts),
        notes=f"{typical.notes} Adjusted to a run-down to {shutdown_v:g} V, with no current logged.",
    )
    return RunDownFit(cell, discharges, remarks, doubts)


def _of_one_cell(log: Log) -> Log:
    if not OCV_RANGE_V[0] <= (median_v := np.median(log.voltage_v)) <= OCV_RANGE_V[1]:
        raise GaugegenError(f"{log.name}: {median_v:.4g} V is not one cell's voltage; for a pack, give --series")
    return log


def _likeliest_chemistry(run: Stretch) -> str:
    early_v, late_v = (np.median(part) for part in np.array_split(run.voltage_v, 2))
    if early_v < 2.8 and late_v > 1.9:
        return "lto"
    if early_v < 3.4 and early_v - late_v < 0.2:
        return "lfp"
    if early_v - late_v > 0.55 and late_v < 3.1:
        return "sodium_ion"
    return "lco" if run.first_v > 4.27 else "li_ion"


def _typical(name: str, capacity_ah: float, charge_voltage_v: float | None, first_v: float, shutdown_v: float) -> Cell:
    known, usual_v = CHEMISTRIES[name], label_cell(name, capacity_ah).full_voltage_v
    if charge_voltage_v is None:  # chargers come in steps of 50 mV, and a cell rests a little below its charger
        charge_voltage_v = float(np.clip(np.round(20 * (first_v + 0.005)) / 20, usual_v, known.charge_voltages_v[1]))
    cutoff_v = float(np.clip(shutdown_v - 0.2, known.cutoff_voltages_v[0], known.usual_cutoff_v))
    return label_cell(name, capacity_ah, charge_voltage_v, cutoff_v)


def _checked(run: Stretch, typical: Cell, name: str) -> Stretch:
    drop_v = 0.0 if run.starts_at_rest else min(MOST_DROP_V_PER_C * 3600 / run.time_s[-1], MOST_DROP_V)
    least_v = min(typical.full_voltage_v - RESTED_BELOW_FULL_V, float(typical.ocv(0.95)) - 0.02) - drop_v
    if run.first_v < least_v:
        raise GaugegenError(
            f"{run.name} does not start full: it starts at {run.first_v:.2f} V, and a full {name} cell would read over "
            f"{least_v:.2f} V. Charge the cell first; or if your charger stops lower, give --charge-voltage-v"
        )
    if run.first_v > typical.full_voltage_v + 0.1:
        raise GaugegenError(
            f"{run.name} starts at {run.first_v:.2f} V, which does not suit {name} that is charged to "
            f"{typical.full_voltage_v:g} V; check --chemistry and --series"
        )
    if run.last_v > float(typical.ocv(HIGHEST_LAST_SOC)):
        raise GaugegenError(
            f"{run.name} ends at {run.last_v:.2f} V, where {name} is far from empty; log until the device shuts down"
        )
    return run


def _averaged(run: Stretch, typical: Cell) -> Discharge:
    """Over stretches of time, in which bursts of the load cancel."""
    ends_s = np.union1d([each for each in _EARLY_S if each < _SHARES[0] * run.time_s[-1]], _SHARES * run.time_s[-1])
    groups = np.searchsorted(np.r_[0.0, ends_s], run.time_s)
    groups[-1] = groups[-1] + 1  # the last sample stands alone, since it marks the shutdown
    _, groups, counts = np.unique(groups, return_inverse=True, return_counts=True)

    def means(values: Floats) -> Floats:
        return np.bincount(groups, values) / counts

    scatter_v = 1.05 * np.median(np.abs(np.diff(run.voltage_v)))
    noise_v = np.hypot(scatter_v / np.sqrt(counts), _wander_v(means(run.voltage_v)))
    drawn = 1 - max(float(typical.soc_at(run.last_v)), 0.0)
    current_a = np.full(len(counts), drawn * typical.capacity_ah * 3600 / run.time_s[-1])
    current_a[0] *= not run.starts_at_rest
    noise_v[0] += 0.0 if run.starts_at_rest else MOST_DROP_V  # the load may have been on for any time
    celsius = np.where(np.abs(run.temperature_c) < 100, run.temperature_c, ROOM_TEMPERATURE_C)
    return Discharge(run.name, means(run.time_s), current_a, means(run.voltage_v), means(celsius), noise_v)


def _wander_v(means_v: Floats) -> float:
    """How far one mean lies from its neighbours', as a load that changes slowly makes it."""
    return float(0.6 * np.median(np.abs(np.diff(means_v, 2))))


def _doubts(error_v: float, name: str) -> list[Doubt]:
    doubts = [
        Doubt(
            "no_current",
            "no current was logged, so the capacity is the label's, and the resistance is only roughly known",
            "log one more run-down, at a much lighter or heavier load, and fit both",
        )
    ]
    if error_v > UNEVEN_V:
        text = f"the voltage lies {1e3 * error_v:.0f} mV from that of a steady load, so the load seems to have changed"
        doubts.insert(
            0, Doubt("uneven_load", text, "log a run-down in which the device does the same all along", UNEVEN_SIGMA)
        )
    if name == "lfp":
        text = "LFP's voltage is so flat that a gauge with no current sensor will be far out at times"
        doubts.insert(0, Doubt("flat_curve", text, "add a current sensor to the device"))
    return doubts
