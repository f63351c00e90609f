"""How much the default's score on a cell depends on that cell having helped to choose the settings.

python -m benchmarks.accuracy.left_out FOLDER [CANDIDATES]

Each candidate has every noise and RLS setting moved at random by a factor of up to 3 either way. The shipped
settings, which all the cells helped to choose, are not among the candidates.
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from tqdm import tqdm

import gaugegen
from benchmarks import pages
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.evaluation.scoring.runs import outcomes_of, prepare, summarise
from gaugegen.terminal.table import format_table

FACTOR = 3.0
SECTIONS = ("circuit", "identification", "filter")
KEPT = ("circuit.refresh_s", "circuit.starting_diffusion_c")  # a cost, and a current rather than a noise


def candidate(random: np.random.Generator) -> gaugegen.Preset:
    preset = gaugegen.load_preset("default")
    tables = preset.tables()
    settings = {f"{section}.{name}": value for section in SECTIONS for name, value in tables[section].items()}
    for key, value in settings.items():
        if isinstance(value, float) and key not in KEPT:
            with suppress(gaugegen.GaugegenError):  # a value past its bound stays as it was
                preset = preset.with_settings({key: value * FACTOR ** random.uniform(-1, 1)})
    return preset


def main(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    presets = [gaugegen.load_preset("default"), *(candidate(random) for _ in range(count))]
    trials = read_trials(folder, "all")
    scores = np.empty((len(trials), len(presets)))
    for row, trial in enumerate(tqdm(trials, disable=None)):
        cell, logs = prepare(trial)
        for column, preset in enumerate(presets):
            scores[row, column] = summarise(list(outcomes_of(gaugegen.build(cell, preset).run, trial, logs))).mean_pp
    shipped, scores = scores[:, 0], scores[:, 1:]
    rows = []
    for row, trial in enumerate(trials):
        without, including = np.argmin(scores.sum(axis=0) - scores[row]), np.argmin(scores.sum(axis=0))
        figures = (scores[row, without], scores[row, including], shipped[row])
        rows.append([trial.folder.name, *(f"{figure:.2f}" for figure in figures)])
    print(table := format_table(["Cell", "Chosen without it", "Chosen with it", "Shipped"], rows))
    pages.put("docs/accuracy.md", "left-out", table)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 24)
