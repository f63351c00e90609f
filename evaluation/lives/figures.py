"""Replay a life through ordinary sensors, and score what the gauge showed."""

from collections.abc import Callable, Collection
from dataclasses import astuple, dataclass, replace
from statistics import fmean

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.evaluation.lives.counter import counted_soc
from gaugegen.evaluation.lives.folder import Entry, Life
from gaugegen.evaluation.lives.patterns import Pattern, used_as
from gaugegen.spec.result import Readout
from gaugegen.spec.samples import Samples, to_samples

CURRENT_GAIN, CURRENT_OFFSET_C, VOLTAGE_OFFSET_V = 1.005, 1 / 500, 0.003
LONGEST_WEIGHT_S = 120.0  # so that rests and bridges do not outweigh use
LEAST_LOAD_C = 1 / 20

Run = Callable[[Samples, float, Floats], Readout]  # of the samples, a guess, and the loads at which to look ahead


@dataclass(frozen=True)
class Figures:
    rmse: float  # pp
    counter: float  # the plain counter's RMSE
    coverage: float  # the fraction of samples within 3 sigma, in the first quarter
    promise: float | None  # the RMS error, in per cent, of the charge promised at full, in the second half


def score_life(run: Run, measured: Life, entry: Entry, new_capacity_ah: float, pattern: Pattern) -> Figures:
    """The gauge starts from the true SOC, and is told nothing after that."""
    life = sensed(used_as(measured, pattern), entry.nominal_ah)
    truth, displayed = life.true_soc.clip(0, 1), entry.truth_of == "display"
    loads_a = _loads_to_predict_for(life, entry) if displayed and pattern.bottom_soc is None else np.zeros(len(truth))
    readout = run(to_samples(life.time_s, life.current_a, life.voltage_v, life.temperature_c), truth[0], loads_a)
    weights = np.diff(life.time_s, prepend=life.time_s[0]).clip(max=LONGEST_WEIGHT_S)
    # Sigma is that of the SOC, which a displayed truth leaves as the resistance grows.
    young = slice(max(len(truth) // 4, 1))
    asked = np.flatnonzero(loads_a)
    return Figures(
        rmse=_rms_percent((readout.display if displayed else readout.soc) - truth, weights),
        counter=_rms_percent(counted_soc(life, new_capacity_ah, entry.cutoff_v) - truth, weights),
        coverage=float(np.mean(np.abs(readout.soc - truth)[young] <= 3 * readout.soc_sigma[young])),
        promise=_rms_percent(readout.remaining_ah[asked] / life.capacity_ah[asked + 1] - 1) if asked.size else None,
    )


def mean_of(lives: Collection[Figures]) -> Figures:
    rmse, counter, coverage, promises = zip(*map(astuple, lives), strict=True)
    given = [promise for promise in promises if promise is not None]
    return Figures(fmean(rmse), fmean(counter), fmean(coverage), fmean(given) if given else None)


def sensed(life: Life, nominal_ah: float) -> Life:
    current_a = CURRENT_GAIN * life.current_a + CURRENT_OFFSET_C * nominal_ah
    return replace(life, current_a=current_a, voltage_v=life.voltage_v + VOLTAGE_OFFSET_V)


def _loads_to_predict_for(life: Life, entry: Entry) -> Floats:
    """The life's usual load, at each full charge of its second half that a whole cycle follows; elsewhere 0."""
    loads_a, full = np.zeros(len(life.time_s)), life.full_rows
    discharging_a = life.current_a[life.current_a > LEAST_LOAD_C * entry.nominal_ah]
    if discharging_a.size:
        loads_a[full[len(full) // 2 : -1]] = np.median(discharging_a)
    return loads_a


def _rms_percent(errors: Floats, weights: Floats | None = None) -> float:
    return 100 * float(np.sqrt(np.average(errors**2, weights=weights)))
