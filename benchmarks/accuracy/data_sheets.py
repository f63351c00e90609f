"""Score cells that are made from curves of 15 points, read off measured steady discharges as off a data sheet's plot.

Each cell is left out of its own typical cell, and is scored on its other discharges.

    pip install pybamm && python -m benchmarks.accuracy.data_sheets "$GAUGEGEN_DATA"
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import pages
from benchmarks.accuracy.tuning.cases import BOOT, TOLD_FULL, discharges, label_cell, shutdown_voltage_v
from benchmarks.accuracy.typical_cells import Member, measured_members, published_members
from gaugegen import Device, read_log
from gaugegen.api import code_for
from gaugegen.battery.cell import Cell, Floats
from gaugegen.evaluation.scoring.catalogue import Trial, chamber_c, read_trials
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.fitting.typical.adjustment import Discharge
from gaugegen.fitting.typical.data_sheet import from_data_sheet
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.terminal.table import format_table

SHARES = np.array([0, 2, 6, 12, 20, 30, 40, 50, 60, 70, 80, 88, 94, 98, 100]) / 100
CURVES = {"lg_m50": ("25C_0.5c.csv", "25C_2c.csv"), "melasta_lipo": ("25C_1c.csv", "25C_5c.csv")}
# These have drives, and no steady discharge but a slow one. So theirs are simulated, on the laboratory's fit.
DRIVEN, SIMULATED_RATES_C = ("panasonic_18650pf", "lg_18650hg2", "calce_inr18650_20r"), (0.2, 2.0)


def read_off(charge_ah: Floats, voltage_v: Floats, file: Path) -> Path:
    points = np.c_[SHARES * charge_ah[-1], np.interp(SHARES * charge_ah[-1], charge_ah, voltage_v)]
    np.savetxt(file, points, ["%.3f", "%.2f"], ",", header="Capacity (Ah),Voltage (V)", comments="")
    return file


def measured_curve(path: Path, folder: Path) -> dict[str, Any]:
    log = read_log(path)
    assert log.ah is not None
    loaded = np.flatnonzero(log.current_a[: log.ah.argmax() + 1] > 0.5 * log.current_a.max())
    file = read_off(log.ah[loaded], log.voltage_v[loaded], folder / f"{path.parent.name}_{path.name}")
    return {"file": file, "current_a": float(np.median(log.current_a[loaded])), "temperature_c": chamber_c(path.name)}


def simulated_curve(cell: Cell, rate_c: float, cutoff_v: float, folder: Path) -> dict[str, Any]:
    time_s, ones = np.linspace(0, 3600 / rate_c, 1000), np.ones(1000)
    steady = Discharge("", time_s, rate_c * cell.capacity_ah * ones, ones, 25 * ones, ones)
    voltage_v = steady.modelled_v(cell)
    kept = np.minimum.accumulate(voltage_v) >= cutoff_v
    file = read_off(steady.charge_ah[kept], voltage_v[kept], folder / f"{rate_c}c.csv")
    return {"file": file, "current_a": rate_c * cell.capacity_ah}


def display_error_pp(cell: Cell, trial: Trial, label: dict[str, Any], sensing: str = "mean") -> float:
    """The mean RMSE over the cell's test discharges, from full to shutdown."""
    shutdown_v, errors = shutdown_voltage_v(label), []
    gauge = DisplayedGauge(
        code_for(cell, "default", "f32", device=Device(shutdown_voltage_v=shutdown_v, current_sensing=sensing))
    )
    for test in discharges(trial, trial.entry.test, shutdown_v, tested=True):
        errors.append(test.rms_pp(gauge.play(test.samples(), [BOOT, TOLD_FULL]).display - test.truth, 1e-3))
    return float(np.mean(errors))


def cells_of(data: Path, name: str, members: Sequence[Member], folder: Path) -> tuple[Trial, dict, list[Cell]]:
    (trial,) = read_trials(data / ("more-cells" if name in CURVES else "cells"), "all", [name])
    found = label_cell(data, name, members)
    assert found
    (typical, label), fitted = found, prepare(trial)[0]
    if name in CURVES:
        curves = [measured_curve(trial.folder / log, folder) for log in CURVES[name]]
    else:
        curves = [simulated_curve(fitted, rate, label["cutoff_voltage_v"], folder) for rate in SIMULATED_RATES_C]
    adjusted = [from_data_sheet(typical, label["chemistry"], None, curves[:count]).cell for count in (1, 2)]
    return trial, label, [typical, *adjusted, fitted]


def rows(data: Path, members: Sequence[Member]) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name in (*CURVES, *DRIVEN):
            trial, label, cells = cells_of(data, name, members, Path(folder))
            kinds = ("measured", "steady loads") if name in CURVES else ("simulated", "drives")
            yield [name, *kinds, *(f"{display_error_pp(cell, trial, label):.2f}" for cell in cells)]


def main(data: Path, members: Sequence[Member]) -> None:
    columns = ["Cell", "Curves", "Scored on", "Label", "One rate", "Two rates", "Laboratory fit"]
    print(table := format_table(columns, rows(data, members), text_columns=3))
    pages.put("docs/data-sheet.md", "data sheets", table)


if __name__ == "__main__":
    main(folder := Path(sys.argv[1]), [*measured_members(folder), *published_members()])
