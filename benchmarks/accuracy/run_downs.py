"""Fit a cell to one discharge's voltage, and score a gauge with no current sensor beside a table of those voltages.

python -m benchmarks.accuracy.run_downs "$GAUGEGEN_DATA"
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import pages
from gaugegen import Device, fit_cell, read_log
from gaugegen.api import code_for
from gaugegen.battery.cell import Floats
from gaugegen.evaluation.lives import folder as lives
from gaugegen.evaluation.scoring.field import Stretch, whole_life
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.logs import Log
from gaugegen.terminal.table import format_table

CYCLES = 30
# For a changed load: the label's capacity, the shutdown voltage, the run-down, and the other logs.
RATES = {
    "lg_m50": (5.0, 3.0, "25C_0.5c.csv", ("25C_0.1c.csv", "25C_1c.csv", "25C_2c.csv")),
    "melasta_lipo": (7.0, 3.1, "25C_1c.csv", ("25C_slow.csv", "25C_2c.csv", "25C_5c.csv")),
}


class Rivals:
    def __init__(self, run_down: Stretch, capacity_ah: float) -> None:
        log = Log(run_down.time_s, 0 * run_down.time_s, run_down.voltage_v, run_down.temperature_c)
        self.cell = fit_cell(logs=[log], capacity_ah=capacity_ah)
        self.gauge = DisplayedGauge(code_for(self.cell, "default", "f32", device=Device(current_sensing="none")))
        loaded = run_down.rows(run_down.current_a > 0.5 * np.median(run_down.current_a[run_down.current_a > 0]))
        self.table = np.sort(loaded.voltage_v), np.linspace(0, 1, len(loaded.time_s))

    def errors(self, stretch: Stretch) -> tuple[Floats, Floats]:
        """Of the gauge's display, and of the table."""
        shown = self.gauge.play(replace(stretch, current_a=0 * stretch.time_s).samples()).display
        return shown - stretch.truth, np.interp(stretch.voltage_v, *self.table) - stretch.truth


def _cells(stretch: Stretch, errors: tuple[Floats, Floats], rows: np.ndarray) -> list[str]:
    return [f"{stretch.rows(rows).rms_pp(each[rows]):.1f}" for each in errors]


def of_life(folder: Path, entry: lives.Entry) -> Iterator[list[str]]:
    life = lives.read_life(folder)
    whole, (first, second) = whole_life(life), life.full_rows[:2]
    last = first + int(np.argmax(life.true_soc[first:second] <= life.true_soc[first:second].min().clip(0)))
    rivals = Rivals(whole.rows(slice(first, last + 1)), entry.nominal_ah)
    later = whole.rows(slice(second, life.full_rows[CYCLES + 1]))
    errors, current_c = rivals.errors(later), later.current_a / entry.nominal_ah
    for name, rows in (
        ("discharging", current_c > 0.05),
        ("charging", current_c < -0.05),
        ("at rest", abs(current_c) < 0.01),
    ):
        if rows.sum() > 10 * CYCLES:
            yield [folder.name, f"{CYCLES} later cycles, {name}", *_cells(later, errors, rows)]


def until_shutdown(path: Path, shutdown_v: float) -> Stretch:
    log = read_log(path)
    assert log.ah is not None
    last = int(np.argmax(log.voltage_v <= shutdown_v))
    whole = Stretch(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1 - log.ah / log.ah[last])
    return whole.rows(slice(last + 1))


def of_rates(folder: Path) -> Iterator[list[str]]:
    capacity_ah, shutdown_v, fitted, others = RATES[folder.name]
    rivals = Rivals(run_down := until_shutdown(folder / fitted, shutdown_v), capacity_ah)
    for other in (until_shutdown(folder / name, shutdown_v) for name in others):
        title = f"{np.median(other.current_a) / np.median(run_down.current_a):.2g} times the load"
        yield [folder.name, title, *_cells(other, rivals.errors(other), other.current_a > 0)]


def rows(data: Path) -> Iterator[list[str]]:
    for name, entry in lives.read_entries(data / "lives").items():
        if not entry.flat_ocv:
            yield from of_life(data / "lives" / name, entry)
    for name in RATES:
        yield from of_rates(data / "more-cells" / name)


if __name__ == "__main__":
    print(
        table := format_table(
            ["Cell", "Scored on", "Gauge", "Table of voltages"], rows(Path(sys.argv[1])), text_columns=2
        )
    )
    pages.put("docs/device-logs.md", "run-downs", table)
