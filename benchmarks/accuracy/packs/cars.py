"""The string on the logs of two real cars, from a label."""

from pathlib import Path

import numpy as np

from gaugegen import Device, datasheet_cell, read_log, run_string
from gaugegen.logs import Log
from gaugegen.spec.string import CellFlag, StringResult

CAPACITY_AH = 118.0


def run_car(path: Path, cells: int) -> tuple[Log, StringResult]:
    log = read_log(path, cells=cells)
    return log, run_string(datasheet_cell("nmc", CAPACITY_AH), log, device=Device(series_cells=cells))


def describe(data: Path) -> str:
    sound, sinking = (data / "field-logs" / name for name in ("car_88s.csv.gz", "car_89s_sinking_cell.csv.gz"))
    gap_pp = run_car(sound, 88)[1].report["soc_ppm"] / 1e4 - np.loadtxt(sound, delimiter=",", skiprows=1, usecols=3)
    log, result = run_car(sinking, 89)
    is_named = result.cells["flags"] & (CellFlag.LEAKING | CellFlag.WEAK) != 0
    named = ", ".join(str(k + 1) for k in np.flatnonzero(is_named.any(axis=0)))
    day = log.time_s[result.cell_rows[is_named.any(axis=1).argmax()]] / 86_400
    return (
        f"On a car with 88 cells, the string's SOC differs from the car's own by {gap_pp.mean():+.1f} pp on average,\n"
        f"with a standard deviation of {gap_pp.std():.1f} pp. On a car with 89 cells, of which one sinks,\n"
        f"it names cell {named}, first on day {day:.0f} of {log.duration_s / 86_400:.0f}."
    )
