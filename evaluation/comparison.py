"""Several estimators on the same log, with the significance tests of sun2019."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gaugegen.battery.cell import Cell, Floats
from gaugegen.evaluation.metrics import Metrics, measure, voltage_errors
from gaugegen.inputs.preset import Preset
from gaugegen.logs import Log
from gaugegen.spec.result import Result, Runner

Builder = Callable[[Cell, Preset], Runner]


@dataclass(frozen=True)
class Significance:
    """Two-sided tests on two sets of errors: F on the ratio of their variances, Welch's t on their means."""

    f: float
    f_p: float
    t: float
    t_p: float


@dataclass(frozen=True)
class Comparison:
    """Each mapping is by the estimator's label. `tests` holds each but the first against the first."""

    log: Log
    truth: Floats
    soc: dict[str, Floats]
    metrics: dict[str, Metrics]
    tests: dict[str, Significance | None]


def run_on(estimator: Runner, log: Log, soc0: float | None) -> Result:
    return estimator.run(log.time_s, log.current_a, log.voltage_v, log.temperature_c, soc0=soc0)


def worst_run(
    estimator: Runner, logs: Sequence[Log], truth: Floats, soc0: float | None, settle_s: float = 0.0
) -> tuple[int, Result]:
    """Of several readings of one test, the place of that with the largest RMS error of the SOC, and the run on it."""
    results = [run_on(estimator, log, soc0) for log in logs]
    scored = logs[0].time_s - logs[0].time_s[0] >= settle_s
    worst = max(range(len(logs)), key=lambda k: float(((results[k].soc - truth)[scored] ** 2).sum()))
    return worst, results[worst]


def compare(
    estimators: Mapping[str, Runner],
    log: Log,
    truth: Floats,
    soc0: float | None = None,
    settle_s: float = 0.0,
    readings: Mapping[str, Sequence[Log]] | None = None,
) -> Comparison:
    """An estimator that has ``readings`` of the log is scored on the worst of those."""
    soc, metrics, relative_errors = {}, {}, {}
    for label, estimator in estimators.items():
        seen = (readings or {}).get(label, [log])
        worst, result = worst_run(estimator, seen, truth, soc0, settle_s)
        soc[label] = result.soc
        metrics[label] = measure(seen[worst], truth, result, settle_s)
        _, relative_errors[label] = voltage_errors(seen[worst], result, settle_s)
    first, *others = estimators
    tests = {label: significance(relative_errors[label], relative_errors[first]) for label in others}
    return Comparison(log, truth, soc, metrics, tests)


def significance(errors: Floats, baseline: Floats) -> Significance | None:
    """None if either set is constant, which leaves nothing to test."""
    from scipy import stats  # slow to import

    if min(errors.std(), baseline.std()) < 1e-12:
        return None
    ratio = errors.var(ddof=1) / baseline.var(ddof=1)
    distribution = stats.f(errors.size - 1, baseline.size - 1)
    welch = stats.ttest_ind(errors, baseline, equal_var=False)
    f_p = 2 * min(distribution.cdf(ratio), distribution.sf(ratio))
    return Significance(float(ratio), float(f_p), float(welch.statistic), float(welch.pvalue))
