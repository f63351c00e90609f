"""A measured test as a product would meet it, and the figures of a gauge on it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from statistics import fmean
from typing import Any, Protocol

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.evaluation.lives.figures import LONGEST_WEIGHT_S
from gaugegen.evaluation.lives.folder import Life
from gaugegen.evaluation.scoring.catalogue import Trial, chamber_c
from gaugegen.evaluation.scoring.runs import WARM_FROM_C
from gaugegen.evaluation.scoring.scenarios import true_soc
from gaugegen.logs import Log
from gaugegen.spec.result import Readout
from gaugegen.spec.samples import Samples, to_samples

Figures = dict[str, float]


class Firmware(Protocol):
    def run(
        self, samples: Samples, soc0: float | None, *, full_at: int | None = None, reboot_at: int | None = None
    ) -> Readout: ...


@dataclass(frozen=True, eq=False)
class Stretch:
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    truth: Floats

    def samples(self) -> Samples:
        return to_samples(self.time_s, self.current_a, self.voltage_v, self.temperature_c)

    def rows(self, which: Any) -> "Stretch":
        """Each row keeps the step that led to it."""
        steps_s = np.diff(self.time_s, prepend=self.time_s[0])[which]
        return Stretch(np.cumsum(steps_s) - steps_s[0], *(getattr(self, f.name)[which] for f in fields(self)[1:]))

    def rms_pp(self, errors: Floats, from_s: float = 0.0) -> float:
        weights = np.diff(self.time_s, prepend=self.time_s[0]).clip(max=LONGEST_WEIGHT_S) * self._after(from_s)
        return 100 * float(np.sqrt(np.average(errors**2, weights=weights)))

    def figures(self, readout: Readout, from_s: float = 0.0) -> Figures:
        errors, band, scored = readout.soc - self.truth, 3 * readout.soc_sigma, self._after(from_s)
        return {
            "rmse_pp": self.rms_pp(errors, from_s),
            "within_3_sigma": float(np.mean((np.abs(errors) <= band)[scored])),
            "band_pp": 100 * float(band[scored].mean()),
        }

    def _after(self, from_s: float) -> Any:
        return self.time_s - self.time_s[0] >= from_s


def drives(trial: Trial, logs: dict[str, Log]) -> Iterator[tuple[str, Stretch]]:
    """Each test log, with its group: the cell, warm or cold."""
    for name, log in logs.items():
        group = f"{trial.folder.name} {'warm' if chamber_c(name) >= WARM_FROM_C else 'cold'}"
        truth = true_soc(log, trial.entry.capacity_ah)
        yield group, Stretch(log.time_s, log.current_a, log.voltage_v, log.temperature_c, truth)


def whole_life(life: Life) -> Stretch:
    return Stretch(life.time_s, life.current_a, life.voltage_v, life.temperature_c, life.true_soc.clip(0, 1))


def first_cycles(life: Life, count: int) -> Stretch:
    return whole_life(life).rows(slice(life.full_rows[: count + 1][-1] + 1))


def mean_of(runs: Iterable[Figures]) -> Figures:
    runs = list(runs)
    return {key: fmean(run[key] for run in runs) for key in runs[0]}
