"""Fit each trial's cell, replay its test logs, and average the scores."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.scoring.catalogue import Trial, chamber_c
from gaugegen.evaluation.scoring.scenarios import SCENARIOS, Run, Score, replay
from gaugegen.fitting import fit_cell
from gaugegen.logs import Log, read_log

WARM_FROM_C = 20.0


class Outcome(NamedTuple):
    cell: str
    climate: str
    log: str
    scenario: str
    score: Score


@dataclass(frozen=True)
class Summary:
    """A group is one cell, warm or cold. Every mean gives each group, and each scenario, the same weight."""

    groups: dict[str, dict[str, float]]  # the mean RMSE in pp, by scenario
    mean_pp: float
    warm_pp: float | None
    cold_pp: float | None
    true_start_pp: float  # the scenario `right` alone, which is how papers test
    true_start_warm_pp: float | None
    worst_pp: float
    worst_run: str
    within_3_sigma: float
    band_pp: float


def prepare(trial: Trial) -> tuple[Cell, dict[str, Log]]:
    """The fitted cell, and the test logs."""
    entry, folder = trial.entry, trial.folder
    logs = {name: read_log(folder / name) for name in trial.test}
    for name, log in logs.items():
        if entry.test[name] >= len(log):
            raise GaugegenError(f"{log.name} has {len(log)} rows, so its drive cannot start at row {entry.test[name]}")
    ocv = folder / entry.ocv if entry.ocv else None
    return fit_cell(ocv, [folder / name for name in trial.fit], entry.capacity_ah), logs


def outcomes_of(run: Run, trial: Trial, logs: dict[str, Log]) -> Iterator[Outcome]:
    for name, log in logs.items():
        climate = "warm" if chamber_c(name) >= WARM_FROM_C else "cold"
        for title, scenario in SCENARIOS.items():
            if score := replay(run, log, trial.entry.test[name], trial.entry.capacity_ah, scenario):
                yield Outcome(trial.folder.name, climate, name, title, score)


def summarise(outcomes: Sequence[Outcome]) -> Summary:
    grouped: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in sorted(outcomes, key=lambda outcome: outcome[:2]):
        grouped[f"{outcome.cell} {outcome.climate}"].append(outcome)
    groups = {name: _by_scenario(members) for name, members in grouped.items()}
    means = {name: _mean(row.values()) for name, row in groups.items()}
    warm, cold = ([mean for name, mean in means.items() if name.endswith(climate)] for climate in ("warm", "cold"))
    true_start = {name: row["right"] for name, row in groups.items()}
    true_start_warm = [error for name, error in true_start.items() if name.endswith("warm")]
    worst = max(outcomes, key=lambda outcome: outcome.score.rmse_pp)
    return Summary(
        groups=groups,
        mean_pp=_mean(means.values()),
        warm_pp=_mean(warm) if warm else None,
        cold_pp=_mean(cold) if cold else None,
        true_start_pp=_mean(true_start.values()),
        true_start_warm_pp=_mean(true_start_warm) if true_start_warm else None,
        worst_pp=worst.score.rmse_pp,
        worst_run=f"{worst.cell} {worst.log} {worst.scenario}",
        within_3_sigma=_mean(_mean(o.score.within_3_sigma for o in members) for members in grouped.values()),
        band_pp=_mean(_mean(o.score.band_pp for o in members) for members in grouped.values()),
    )


def _by_scenario(outcomes: Sequence[Outcome]) -> dict[str, float]:
    errors = {title: [o.score.rmse_pp for o in outcomes if o.scenario == title] for title in SCENARIOS}
    return {title: _mean(values) for title, values in errors.items() if values}


def _mean(values: Iterable[float]) -> float:
    return float(np.mean(list(values)))
