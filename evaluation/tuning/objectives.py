"""What tuning minimises, and on which logs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.comparison import run_on
from gaugegen.evaluation.metrics import measure, voltage_errors
from gaugegen.logs import Log
from gaugegen.spec.result import Runner

MIN_ROWS = 100
_SETTLE_S = 600.0
# (How far into the log, the guess's error): a right start, a wrong one, and two restarts under load.
_STARTS = ((0.0, 0.0), (0.0, -0.3), (1 / 3, 0.2), (1 / 3, -0.2))
_TUNED_SHARE_OF_ONE_LOG = 0.6


@dataclass(frozen=True)
class Case:
    """A log and, for the objectives that need it, its true SOC."""

    log: Log
    truth: Floats | None = None

    def __post_init__(self) -> None:
        if len(self.log) < MIN_ROWS / 4:
            raise GaugegenError(f"{self.log.name} is too short to tune on: use at least {MIN_ROWS} rows")

    def part(self, start: float, end: float = 1.0) -> "Case":
        """The rows between these fractions of the log."""
        log, rows = self.log, slice(round(start * len(self.log)), round(end * len(self.log)))
        columns = (log.time_s[rows], log.current_a[rows], log.voltage_v[rows], log.temperature_c[rows])
        name = log.name if (start, end) == (0, 1) else f"{log.name} (rows {rows.start + 1} to {rows.stop})"
        return Case(Log(*columns, name=name), None if self.truth is None else self.truth[rows])


@dataclass(frozen=True)
class Objective:
    """`sections` are the preset's tables whose settings are searched unless the user names some."""

    title: str
    score: Callable[[Runner, Sequence[Case]], float]
    sections: tuple[str, ...]
    needs_truth: bool


def soc_error_pp(estimator: Runner, cases: Sequence[Case]) -> float:
    """The mean RMSE over every log and start. A wrong start is scored once it has had time to settle."""
    errors = []
    for case in cases:
        for position, guess_error in _STARTS:
            run = case.part(position)
            assert run.truth is not None
            guess = run.truth[0] + guess_error
            if not 0 <= guess <= 1:
                guess = run.truth[0] - guess_error
            result = run_on(estimator, run.log, float(np.clip(guess, 0, 1)))
            half_s = run.log.time_s[len(run.log) // 2] - run.log.time_s[0]
            errors.append(measure(run.log, run.truth, result, min(_SETTLE_S, half_s) if guess_error else 0).rmse_pp)
    return float(np.mean(errors))


def squared_voltage_errors_v2(estimator: Runner, cases: Sequence[Case]) -> float:
    """J, from equation 9 of Lao et al. 2018, summed over the logs."""
    errors = (voltage_errors(case.log, run_on(estimator, case.log, None))[0] for case in cases)
    return float(sum(error_v @ error_v for error_v in errors))


OBJECTIVES = {
    "soc": Objective("SOC RMSE, pp", soc_error_pp, ("filter", "forgetting"), needs_truth=True),
    "j": Objective("J, V²", squared_voltage_errors_v2, ("forgetting",), needs_truth=False),
}


def hold_out(cases: Sequence[Case]) -> tuple[list[Case], list[Case]]:
    """The cases to tune on, and those to check on: every third from the second, or the end of a single log."""
    if len(cases) == 1:
        return [cases[0].part(0, _TUNED_SHARE_OF_ONE_LOG)], [cases[0].part(_TUNED_SHARE_OF_ONE_LOG)]
    return [case for n, case in enumerate(cases) if n % 3 != 1], list(cases[1::3])
