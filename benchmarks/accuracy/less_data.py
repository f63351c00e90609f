"""The default's accuracy with less to fit to than `gaugegen score` has, and on the slow OCV logs.

python -m benchmarks.accuracy.less_data FOLDER
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

import gaugegen
from benchmarks import pages
from gaugegen.evaluation.scoring.catalogue import Trial, read_trials
from gaugegen.evaluation.scoring.runs import Outcome, outcomes_of, prepare, summarise
from gaugegen.logs import Log
from gaugegen.terminal.table import format_table


def without_start(log: Log) -> Log:
    """From a quarter of the way down, under load."""
    first = int(np.argmax(log.ah > log.ah.max() / 4))
    columns = (log.time_s, log.current_a, log.voltage_v, log.temperature_c, log.ah - log.ah[first])
    return Log(*(column[first:] for column in columns), name=log.name)


def cells_from_less(trial: Trial, slow: Log) -> dict[str, gaugegen.Cell]:
    logs, capacity_ah = [gaugegen.read_log(trial.folder / name) for name in trial.fit], trial.entry.capacity_ah
    return {
        "no OCV log": gaugegen.fit_cell(None, logs, capacity_ah),
        "no ah column": gaugegen.fit_cell(replace(slow, ah=None), [replace(log, ah=None) for log in logs], capacity_ah),
        "no log starts full or at rest": gaugegen.fit_cell(slow, list(map(without_start, logs)), capacity_ah),
        "no logs: a generic cell": gaugegen.load_cell(
            "generic_lfp" if trial.entry.chemistry == "LFP" else "generic_nmc", capacity_ah
        ),
    }


def slow_rmse_pp(cell: gaugegen.Cell, log: Log) -> float:
    """Each leg's truth is scaled to run between 0 and 1."""
    empty = np.argmax(log.ah)
    returned_ah = log.ah[empty] - log.ah[empty:]
    truth = np.r_[1 - log.ah[:empty] / log.ah[empty], returned_ah / returned_ah.max()]
    soc = gaugegen.build(cell).run(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1.0).soc
    return 100 * float(np.sqrt(np.mean((soc - truth) ** 2)))


def main(folder: Path) -> None:
    outcomes: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    slow_rows = []
    for trial in read_trials(folder, "all"):
        (cell, tests), slow = prepare(trial), gaugegen.read_log(trial.folder / trial.entry.ocv)
        slow_rows.append([trial.folder.name, f"{slow_rmse_pp(cell, slow):.2f}"])
        chemistry = "LFP" if trial.entry.chemistry == "LFP" else "NMC, NCA"
        for case, poorer in cells_from_less(trial, slow).items():
            outcomes[case, chemistry] += outcomes_of(gaugegen.build(poorer).run, trial, tests)
    summaries = {key: summarise(scored) for key, scored in sorted(outcomes.items())}
    rows = [[*key, f"{s.mean_pp:.2f}", f"{s.within_3_sigma:.0%}", f"±{s.band_pp:.1f}"] for key, s in summaries.items()]
    table = format_table(["Fitted with", "Cells", "Mean", "Within 3σ", "3σ band"], rows, text_columns=2)
    pages.put("docs/accuracy.md", "less-data", table)
    print(table, end="\n\n")
    print(format_table(["slow OCV log of", "RMSE"], slow_rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
