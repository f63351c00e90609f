"""SOC error and acceptance fraction of the papers' presets on the 25 °C test logs of the NMC and NCA cells.

    python -m benchmarks.accuracy.paper_presets CELLS [--preset NAME]... [--format f64] [--write]

CELLS is a folder with a cells.json. Each cell is fitted on its fitting logs. Each test log is run from a start
30 pp low, and scored after 600 s. Acceptance is the fraction of attempts in which every identified value was adopted.
"""

import argparse
import json
from pathlib import Path

import numpy as np

import gaugegen
from benchmarks import pages
from gaugegen.spec.samples import Flag
from gaugegen.terminal.table import format_table

PAPERS = ["lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"]
START_ERROR = -0.3
SETTLING_S = 600


def scored_logs(folder):
    """Yield a fitted cell, a name, and a log's columns from the start of its drive."""
    for name, spec in json.loads((folder / "cells.json").read_text()).items():
        if spec["chemistry"] in ("NMC", "NCA"):
            logs = [folder / name / log for log in spec["fit"]]
            cell = gaugegen.fit_cell(ocv=folder / name / spec["ocv"], logs=logs, capacity_ah=spec["capacity_ah"])
            for log, start in spec["test"].items():
                if log.startswith("25C"):
                    yield (
                        cell,
                        f"{name} {log[4:-4]}",
                        np.loadtxt(folder / name / log, delimiter=",", skiprows=1)[start:].T,
                    )


def score(estimator, capacity_ah, log):
    *measured, ah = log
    truth = 1 - ah / capacity_ah
    result = estimator.run(*measured, soc0=max(truth[0] + START_ERROR, 0))
    scored = log[0] - log[0][0] >= SETTLING_S
    error = (result.soc - truth)[scored]
    adopted = (np.diff([result.r1_ohm, result.c1_f]) != 0).any(axis=0).sum()
    return (
        100 * np.sqrt(np.mean(error**2)),
        100 * adopted / max(adopted + result.rejections[-1], 1),
        100 * np.mean(np.abs(error) <= 3 * result.soc_sigma[scored]),
        bool((result.flags & (Flag.SIGN | Flag.MISFIT)).any()),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cells", type=Path)
    parser.add_argument("--preset", action="append")
    parser.add_argument("--format", default="f32")
    parser.add_argument("--write", action="store_true", help="put the table into docs/presets.md")
    args = parser.parse_args()
    presets = args.preset or PAPERS
    print("RMSE in pp, and in brackets the fraction accepted; ! marks a SIGN or MISFIT flag\n")
    rows, coverage = [], []
    for cell, name, log in scored_logs(args.cells):
        scores = [score(gaugegen.build(cell, preset, args.format), cell.capacity_ah, log) for preset in presets]
        coverage.append([within for _, _, within, _ in scores])
        rows.append([name, *(f"{rmse:.2f} ({accepted:.0f}%){'!' * flagged}" for rmse, accepted, _, flagged in scores)])
    rows.append(["Within 3σ", *(f"{share:.0f}%" for share in np.mean(coverage, axis=0))])
    print(table := format_table(["Log", *presets], rows))
    if args.write:
        pages.put("docs/presets.md", "measured", table)


if __name__ == "__main__":
    main()
