"""Every measured cell's cases, scored for one candidate after another."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.accuracy.tuning.adjustable import Numbers, applied
from benchmarks.accuracy.tuning.cases import Case, Figures, cases_of_drives, cases_of_life
from benchmarks.accuracy.typical_cells import Member, measured_members, published_members
from gaugegen.evaluation.lives.folder import read_entries
from gaugegen.evaluation.scoring.catalogue import read_trials

Scores = dict[tuple[str, str], Figures]  # by scenario and cell


def _listed(cases: Callable[..., Iterable[Case]], *arguments: object) -> list[Case]:
    return list(cases(*arguments))


class Bench:
    def __init__(self, data: Path, members: list[Member] | None = None) -> None:
        members = members or [*measured_members(data), *published_members()]
        trials = [trial for part in ("cells", "more-cells") for trial in read_trials(data / part, "all")]
        with ProcessPoolExecutor() as pool:
            jobs = {trial.folder.name: pool.submit(_listed, cases_of_drives, trial, members) for trial in trials}
            for name, entry in read_entries(data / "lives").items():
                jobs[name] = pool.submit(_listed, cases_of_life, data / "lives" / name, entry, members)
            self.cases = {name: job.result() for name, job in jobs.items()}
        self._shipped: dict[int, tuple[tuple[float, ...], Figures]] = {}

    def score(self, numbers: Numbers) -> Scores:
        """A case whose gauge the numbers leave as it is shipped is run only once."""
        every = [(name, case) for name, cases in self.cases.items() for case in cases]
        with applied(numbers) as preset:
            held = {gauge: gauge.adjust(preset) for gauge in {case.gauge for _, case in every}}

        def figures(number: int) -> Figures:
            case = every[number][1]
            constants, known = self._shipped.get(number, (None, None))
            if known and constants == held[case.gauge]:
                return known
            found = case.figures()
            if not numbers:
                self._shipped[number] = held[case.gauge], found
            return found

        runs = defaultdict(list)
        with ThreadPoolExecutor(2) as pool:
            for (name, case), found in zip(every, pool.map(figures, range(len(every))), strict=True):
                runs[case.scenario, name].append(found)
        return {key: Figures(*np.mean(found, axis=0)) for key, found in runs.items()}


def by_scenario(scores: Scores) -> dict[str, Figures]:
    """Each cell has the same weight."""
    scenarios = dict.fromkeys(scenario for scenario, _ in scores)
    return {x: Figures(*np.mean([found for key, found in scores.items() if key[0] == x], axis=0)) for x in scenarios}
