"""Say in words how far a fitted cell can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gaugegen.battery.cell import Cell
from gaugegen.fitting.coverage import temperature_range_c
from gaugegen.fitting.result import Doubt, Fit, widened
from gaugegen.fitting.trials import Trial, doubts_of, run_trials
from gaugegen.spec.result import Runner

GOOD, LIMITED, UNTRUSTED = "good", "usable within limits", "not to be trusted"


@dataclass(frozen=True)
class Verdict:
    cell: Cell  # with its sigma widened by what the trials showed
    doubts: list[Doubt]  # the gravest first
    trials: list[Trial]
    range_c: tuple[int, int]

    @property
    def grade(self) -> str:
        return GOOD if not self.doubts else UNTRUSTED if self.doubts[0].is_grave else LIMITED

    @property
    def best_next_test(self) -> str:
        if self.doubts:
            return self.doubts[0].remedy
        return "log a load on another cell of the batch, and check the gauge on it with `gaugegen compare`"

    def describe(self) -> list[str]:
        headline = {
            GOOD: "The fit is good, from {} to {} °C.".format(*self.range_c),
            LIMITED: "The fit is usable within these limits:",
            UNTRUSTED: "The fit is not to be trusted:",
        }[self.grade]
        return [
            headline,
            *(f"- {doubt.text}" for doubt in self.doubts),
            f"What would help most: {self.best_next_test}.",
        ]


def judge(fit: Fit, build: Callable[[Cell], Runner] | None = None) -> Verdict:
    """With `build`, which makes a gauge from a cell, the gauge is tried on the logs too."""
    trials = list(run_trials(fit, build)) if build else []
    shown = list(doubts_of(trials))
    # A large error of the gauge is a symptom, so a cause that the logs show comes before it.
    doubts = sorted([*fit.doubts, *shown], key=lambda doubt: (not doubt.is_grave, not doubt.soc_sigma))
    floor = max(fit.cell.soc_sigma_floor, widened(0.0, shown))
    return Verdict(replace(fit.cell, soc_sigma_floor=floor), doubts, trials, temperature_range_c(fit.parts))
