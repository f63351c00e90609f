"""The search. Each trial builds an estimator, so it must do with some tens of them.

It is dynamically dimensioned search (Tolson and Shoemaker, 2007): perturb a random, shrinking subset of the best
settings so far. Where there are few settings, half of the trials first survey the whole range.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import qmc

from gaugegen.battery.cell import Cell, Floats
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.comparison import Builder
from gaugegen.evaluation.tuning.objectives import Case, Objective
from gaugegen.evaluation.tuning.space import Axis
from gaugegen.inputs.preset import Preset

_ROUNDS = 16  # a round's trials run at once; its size does not follow the machine, so neither does the outcome
_MIN_ROUND_SIZE = 4
_MAX_SURVEYED_AXES = 3
_FIRST_STEP, _LAST_STEP = 0.25, 0.06  # of each axis's range
_NEGLIGIBLE = 0.002  # of the score


@dataclass(frozen=True)
class Tuning:
    """The scores are (before, after). The check logs play no part in the choice."""

    preset: Preset
    settings: dict[str, float]
    tuned_scores: tuple[float, float]
    check_scores: tuple[float, float]
    trials: list[tuple[dict[str, float], float]]  # a score of infinity: that preset was refused


def tune(
    build: Builder,
    cell: Cell,
    preset: Preset,
    objective: Objective,
    axes: Sequence[Axis],
    cases: Sequence[Case],
    check_cases: Sequence[Case],
    *,
    trials: int = 64,
    seed: int = 0,
    jobs: int = -1,
    report: Callable[[float, float], None] = lambda done, total: None,
) -> Tuning:
    def score(settings: dict[str, float]) -> float:
        try:
            return objective.score(build(cell, preset.with_settings(settings)), cases)
        except GaugegenError:  # settings that are allowed one by one may not be together, or in this number format
            return math.inf

    untuned = build(cell, preset)
    before, check_before = objective.score(untuned, cases), objective.score(untuned, check_cases)
    best_settings, best_score = {axis.key: axis.start for axis in axes}, before
    best_position = np.array([axis.start_position for axis in axes])
    random = np.random.default_rng(seed)
    history: list[tuple[dict[str, float], float]] = []
    with Parallel(n_jobs=jobs, return_as="generator") as parallel:
        while len(history) < trials:
            positions = _next_round(best_position, len(history), trials, random)
            candidates = [
                {
                    axis.key: best_settings[axis.key] if at == best_at else axis.value(at)
                    for axis, at, best_at in zip(axes, position, best_position, strict=True)
                }
                for position in positions
            ]
            scores = parallel(delayed(score)(settings) for settings in candidates)
            for position, settings, value in zip(positions, candidates, scores, strict=True):
                history.append((settings, value))
                report(len(history), trials)
                if value < best_score:
                    best_position, best_settings, best_score = position, settings, value
    # A setting that merely moved along with a useful one may matter to something unscored, such as the reported sigma.
    tolerated = min(best_score * (1 + _NEGLIGIBLE), before)
    for axis in axes:
        undone = best_settings | {axis.key: axis.start}
        if undone != best_settings and (value := score(undone)) <= tolerated:
            best_settings, best_score = undone, value
    tuned = preset.with_settings(best_settings)
    check_after = objective.score(build(cell, tuned), check_cases)
    return Tuning(tuned, best_settings, (before, best_score), (check_before, check_after), history)


def _next_round(best: Floats, done: int, trials: int, random: np.random.Generator) -> Floats:
    if done == 0 and best.size <= _MAX_SURVEYED_AXES:
        return qmc.Halton(best.size, seed=random).random(math.ceil(trials / 2))
    size = min(max(trials // _ROUNDS, _MIN_ROUND_SIZE), trials - done)
    moved = random.random((size, best.size)) < 1 - math.log(done + size) / math.log(trials + 1)
    moved[np.arange(size), random.integers(best.size, size=size)] = True
    step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (done / trials)
    return np.clip(best + moved * random.normal(0, step, moved.shape), 0, 1)
