"""The papers' presets under steady loads, with and without their guard.

    python -m benchmarks.accuracy.steady_loads LIVES [--write]

LIVES is the folder of measured lives. Each run starts from the true SOC, and is scored after a minute.
"""

import argparse
from pathlib import Path

import numpy as np

import gaugegen
from benchmarks import pages
from benchmarks.accuracy.paper_presets import PAPERS
from gaugegen.simulation import Cycler, Sensor
from gaugegen.simulation.patterns import DST
from gaugegen.terminal.table import format_table

SIMULATED = ("demo", "lao2018", "pngv2021", "generic_lfp")
LOADS = (
    lambda cycler, one_c: cycler.discharge(one_c),
    lambda cycler, one_c: (cycler.rest(60), cycler.discharge(0.3 * one_c)),
    lambda cycler, one_c: (cycler.play(DST.peaking_at(2 * one_c), 2), cycler.discharge(one_c)),
    lambda cycler, one_c: (cycler.discharge(one_c, 0.1), cycler.rest(3600), cycler.charge(one_c / 2, one_c / 20)),
)


def subjects(lives):
    """Yield a name, a cell, and runs of its measurements and its true SOC."""
    for name in SIMULATED:
        cell, logs = gaugegen.load_cell(name), []
        for load in LOADS:
            load(cycler := Cycler(cell), cell.capacity_ah)
            logs.append(cycler.log(Sensor.typical(cell.capacity_ah)))
        yield f"`{name}`, simulated", cell, [(log.measured, log.soc) for log in logs]
    path = lives / "samsung_30q" / "fit.csv"
    cell, log = gaugegen.fit_cell(logs=[path]), gaugegen.read_log(path)
    counted = 1 - np.cumsum(log.current_a * np.diff(log.time_s, prepend=0)) / 3600 / cell.capacity_ah
    yield "samsung_30q, measured", cell, [((log.time_s, log.current_a, log.voltage_v, log.temperature_c), counted)]


def worst_pp(cell, preset, runs):
    gauge = gaugegen.build(cell, preset)
    return 100 * max(np.abs(gauge.run(*measured, soc0=1.0).soc - truth)[60:].max() for measured, truth in runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lives", type=Path)
    parser.add_argument("--write", action="store_true", help="put the table into docs/presets.md")
    args, rows = parser.parse_args(), []
    for name, cell, runs in subjects(args.lives):
        rows.append([name])
        for preset in map(gaugegen.load_preset, PAPERS):
            unguarded = preset.with_settings({"identification.min_current_step_c": 0})
            rows[-1].append(f"{worst_pp(cell, preset, runs):.1f} ({worst_pp(cell, unguarded, runs):.1f})")
    print(table := format_table(["Cell", *PAPERS], rows))
    if args.write:
        pages.put("docs/presets.md", "steady", table)


if __name__ == "__main__":
    main()
