"""Run the experiments, and judge whether each paper's ranking held."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from joblib import Parallel, delayed

from gaugegen.battery.cell import Cell, Floats
from gaugegen.evaluation.comparison import Builder, run_on
from gaugegen.evaluation.metrics import Metrics, measure
from gaugegen.evaluation.reproduction.experiments import Claim, Experiment
from gaugegen.inputs.cell_file import BUILT_IN_FOLDER, load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.logs import Log
from gaugegen.simulation import Sensor, simulate

SIMULATED = "simulated"
TIE = 0.02  # figures within this fraction of each other rank as equal
_CURRENT_GAIN_ERROR = 0.005
_CURRENT_OFFSET_C = 0.001


@dataclass(frozen=True)
class MeasuredCell:
    """A cell, and the logs to score on, each with its true SOC."""

    name: str
    cell: Cell
    runs: Sequence[tuple[Log, Floats]]


@dataclass(frozen=True)
class Outcome:
    """One claim on one cell. `figures` has each contender's mean over the runs; None if some run gave none."""

    figures: list[float | None]
    runs: int
    runs_upheld: int  # in which the paper's own contender came first, or every one converged
    verdict: str


@dataclass(frozen=True)
class Finding:
    experiment: Experiment
    claim: Claim
    outcomes: dict[str, Outcome]  # by cell; one with no log at the paper's temperatures is left out


def reproduce(
    build: Builder,
    experiments: Sequence[Experiment],
    measured: Sequence[MeasuredCell] = (),
    *,
    seeds: int = 5,
    jobs: int = -1,
    unguarded: bool = False,
    report: Callable[[float, float], None] = lambda done, total: None,
) -> list[Finding]:
    """`unguarded` runs each RLS under a steady load too, as the papers do."""
    subjects = [_subjects(experiment, measured, seeds) for experiment in experiments]
    tasks = {
        (number, subject.name, contender.label): delayed(_measure_runs)(
            build, subject, contender.preset, contender.soc0, experiment, unguarded
        )
        for number, experiment in enumerate(experiments)
        for subject in subjects[number]
        for claim in experiment.claims
        for contender in claim.contenders
    }
    metrics = {}
    for key, runs in zip(tasks, Parallel(n_jobs=jobs, return_as="generator")(tasks.values()), strict=True):
        metrics[key] = runs
        report(len(metrics), len(tasks))

    def outcome(number: int, claim: Claim, cell_name: str) -> Outcome:
        rows = [metrics[number, cell_name, contender.label] for contender in claim.contenders]
        return judge(claim, np.array([[getattr(run, claim.metric) for run in row] for row in rows], dtype=float))

    return [
        Finding(experiment, claim, {subject.name: outcome(number, claim, subject.name) for subject in subjects[number]})
        for number, experiment in enumerate(experiments)
        for claim in experiment.claims
    ]


def judge(claim: Claim, values: Floats) -> Outcome:
    """`values` has a row for each contender and a column for each run. A signed error counts by its size."""
    values = np.abs(values)
    means = values.mean(axis=1)
    figures = [None if math.isnan(mean) else mean for mean in means.tolist()]
    if not claim.ranked:
        upheld = np.isfinite(values).all(axis=0)
        return Outcome(figures, upheld.size, int(upheld.sum()), "held" if upheld.all() else "failed")
    own, rival = means[0], means[1:].min()
    published = [(c.published, mean) for c, mean in zip(claim.contenders, means, strict=True) if c.published]
    if math.isclose(own, rival, rel_tol=TIE):
        verdict = "tie"
    elif own > rival:
        verdict = "failed"
    elif any(
        then < other_then and now > (1 + TIE) * other for (then, now), (other_then, other) in permutations(published, 2)
    ):
        verdict = "partly"
    else:
        verdict = "held"
    return Outcome(figures, values.shape[1], int((values[0] < values[1:].min(axis=0)).sum()), verdict)


def _subjects(experiment: Experiment, measured: Sequence[MeasuredCell], seeds: int) -> list[MeasuredCell]:
    """The paper's own cell, simulated behind the same imperfect sensor for every paper, and then the measured ones."""
    cell = load_cell(BUILT_IN_FOLDER / f"{experiment.paper}.toml")
    sensor = replace(
        Sensor.typical(cell.capacity_ah),
        current_gain_error=_CURRENT_GAIN_ERROR,
        current_offset_a=_CURRENT_OFFSET_C * cell.capacity_ah,
    )
    simulated = [simulate(cell, **experiment.simulation, sensor=sensor, seed=seed) for seed in range(seeds)]
    subjects = [MeasuredCell(SIMULATED, cell, [(Log(*run.measured, name=run.name), run.soc) for run in simulated])]
    low, high = experiment.temperatures_c
    for subject in measured:
        if runs := [(log, truth) for log, truth in subject.runs if low <= log.temperature_c[0] <= high]:
            subjects.append(replace(subject, runs=runs))
    return subjects


def _measure_runs(
    build: Builder, subject: MeasuredCell, preset_name: str, soc0: float | None, experiment: Experiment, unguarded: bool
) -> list[Metrics]:
    preset = load_preset(preset_name).with_settings(experiment.simulated_settings if subject.name == SIMULATED else {})
    if unguarded and preset.identification.kind == "arx":
        preset = preset.with_settings({"identification.min_current_step_c": 0.0})
    estimator = build(subject.cell, preset)
    return [
        measure(log, truth, run_on(estimator, log, float(np.clip(truth[0], 0, 1)) if soc0 is None else soc0))
        for log, truth in subject.runs
    ]
