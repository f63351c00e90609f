"""How well the functions that look ahead foretell a simulated cell, and the display the end of a measured drive.

The display's table needs GAUGEGEN_DATA.
"""

import copy
import json
import os
import sys
from pathlib import Path

import click
import numpy as np

from benchmarks import pages

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "support"))

from firmware import Firmware, Screen, samples_of

from gaugegen.battery.cell import Cell
from gaugegen.logs import read_log
from gaugegen.simulation import Cycler, Sensor
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import to_samples
from gaugegen.terminal.table import format_table

END_OF_CHARGE_C = 0.05
NEAR_CUTOFF_V = 0.1  # the logs keep one sample a second, which may miss the lowest


def measured(cycler: Cycler) -> np.ndarray:
    return samples_of(cycler.log(Sensor.typical(cycler.cell.capacity_ah)))


def prepared(cell: Cell, soc: float, temperature_c: float, aged: bool) -> Cycler:
    """An aged cell has lost 10 % of its capacity and gained 20 % of resistance, and is first cycled five times."""
    cycler = Cycler(cell, soc, temperature_c)
    if aged:
        cycler.age(0.9, 1.2)
        for _ in range(5):
            cycler.play(DST.peaking_at(2 * cell.capacity_ah), np.inf, 0.15)
            cycler.charge(0.5 * cell.capacity_ah, END_OF_CHARGE_C * cell.capacity_ah)
            cycler.rest(1800)
    return cycler


def discharge_errors(gauge: Firmware, c_rate: float, temperature_c: float, aged: bool = False) -> dict[str, float]:
    """The worst relative errors from half way through a steady discharge until 5 % of it is left."""
    cycler, load_a = prepared(gauge.cell, 1.0, temperature_c, aged), c_rate * gauge.cell.capacity_ah
    start = len(cycler.log())
    cycler.discharge(load_a)
    truth, samples, load_ua = cycler.log(), measured(cycler), round(load_a * 1e6)
    errors, done = [], 0
    for row in np.interp(np.linspace(0.5, 0.95, 10), [0, 1], [start, len(samples)]).astype(int):
        gauge.feed(samples[done : row + 1])
        done = row + 1
        left_s = truth.time_s[-1] - truth.time_s[row]
        true = [left_s, left_s * load_ua / 3600, truth.voltage_v[done:].sum() * load_a / 3.6]
        told = [gauge.time_to_empty_s(load_ua), gauge.remaining_uah(load_ua), gauge.remaining_mwh(load_ua)]
        errors.append(np.divide(told, true) - 1)
    return dict(zip(("time", "charge", "energy"), np.abs(errors).max(axis=0), strict=True))


def charge_error(gauge: Firmware, c_rate: float, temperature_c: float) -> float:
    """The worst error of the time to full during a charge from 10 %, as a fraction of the whole charge's time."""
    cycler, capacity_ua = Cycler(gauge.cell, 0.1, temperature_c), gauge.cell.capacity_ah * 1e6
    cycler.charge(c_rate * capacity_ua / 1e6, END_OF_CHARGE_C * capacity_ua / 1e6)
    samples, errors, done = measured(cycler), [], 0
    for row in np.linspace(0.05 * len(samples), 0.95 * len(samples), 10).astype(int):
        gauge.feed(samples[done : row + 1])
        done = row + 1
        told_s = gauge.time_to_full_s(-round(c_rate * capacity_ua), round(END_OF_CHARGE_C * capacity_ua))
        errors.append(abs(told_s - (len(samples) - done)) / len(samples))
    return max(errors)


def peak_misses(
    gauge: Firmware, temperature_c: float, aged: bool = False, durations_s: tuple[int, ...] = (1, 10, 30)
) -> np.ndarray:
    """At points along a drive, apply each reported peak. Gives how far inside its limit the voltage stayed, in volts.

    A row has the margin at the end, and the least on the way. Where the current's limit or the charge bounds a peak,
    the voltage need not reach its limit, so only a margin below 0 counts.
    """
    cell: Cell = gauge.cell
    cycler, done, rows = prepared(cell, 0.95, temperature_c, aged), 0, []
    pattern = DST.peaking_at(cell.capacity_ah)
    for end_soc in (0.85, 0.7, 0.55, 0.4, 0.25):
        cycler.play(pattern, np.inf, end_soc)
        samples = measured(cycler)
        gauge.feed(samples[done:])
        done = len(samples)
        for seconds in durations_s:
            for sign, peak_ua in (
                (1, gauge.max_discharge_ua(1000 * seconds)),
                (-1, gauge.max_charge_ua(1000 * seconds)),
            ):
                trial = copy.deepcopy(cycler)
                trial.apply(np.full(10 * seconds, sign * peak_ua / 1e6), 0.1)
                voltage_v = trial.log().voltage_v[done:]
                margin_v = voltage_v - cell.cutoff_voltage_v if sign > 0 else cell.full_voltage_v - voltage_v
                bounded = peak_ua > 0.999 * cell.limits.max_current_ua or not 0.005 < trial.soc < 0.995
                rows.append(np.minimum([margin_v[-1], margin_v.min()], 0 if bounded else np.inf))
    return np.array(rows)


def display_on(gauge: Firmware, path: Path) -> tuple[float, float] | None:
    """What is shown when a measured drive first reaches the cut-off, and what is left when 0 is first shown."""
    log = read_log(path)
    near = log.voltage_v < gauge.cell.cutoff_voltage_v + NEAR_CUTOFF_V
    if log.ah is None or not near.any():
        return None
    end = int(near.argmax())
    samples = to_samples(log.time_s, log.current_a, log.voltage_v, log.temperature_c)[: end + 1]
    shown = Screen(gauge, samples).catch_up(samples)
    return shown[-1], 1 - log.ah[np.count_nonzero(shown[:-1] > 0)] / log.ah[end]


def ahead_table() -> str:
    rows = []
    for name in ("demo", "panasonic_18650pf", "lg_18650hg2"):
        for temperature_c, aged in ((25.0, False), (0.0, False), (25.0, True)):
            slow, fast = (discharge_errors(Firmware(name), c_rate, temperature_c, aged) for c_rate in (0.2, 1.0))
            shares = [slow["time"], fast["time"], max(slow["energy"], fast["energy"])]
            to_full = "" if aged else f"{charge_error(Firmware(name), 0.5, temperature_c):.1%}"
            misses = 1e3 * peak_misses(Firmware(name), temperature_c, aged)
            peaks = f"{np.abs(misses[:, 0]).max():.0f}", f"{max(0, -misses[:, 1].min()):.0f}"
            label = f"`{name}`{', aged' * aged}"
            rows.append([label, f"{temperature_c:g}", *(f"{share:.1%}" for share in shares), to_full, *peaks])
    header = ["Cell", "°C", "Time to empty at C/5", "at 1C", "Energy", "Time to full"]
    return format_table([*header, "Peak's gap to the limit, mV", "Overshoot, mV"], rows)


def display_table(cells: Path) -> str:
    rows, specs = [], json.loads((cells / "cells.json").read_text())
    for name in ("panasonic_18650pf", "lg_18650hg2"):
        drives = [display_on(Firmware(name), cells / name / log) for log in specs[name]["test"]]
        shares = np.array([drive for drive in drives if drive])
        figures = (f"{figure:.1%}" for column in shares.T for figure in (np.median(column), column.max()))
        rows.append([f"`{name}`", str(len(shares)), *figures])
    header = ["Cell", "Drives", "Shown at the cut-off: median", "worst", "Left when 0 is shown: median", "worst"]
    return format_table(header, rows)


@click.command(help=__doc__)
@click.option("--write", is_flag=True, help="Put the tables into docs/c-api.md.")
def main(write: bool) -> None:
    tables = {"ahead": ahead_table()}
    if data := os.environ.get("GAUGEGEN_DATA"):
        tables["display"] = display_table(Path(data, "cells"))
    for name, table in tables.items():
        click.echo(f"{table}\n")
        if write:
            pages.put("docs/c-api.md", name, table)


if __name__ == "__main__":
    main()
