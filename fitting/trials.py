"""Run the gauge on the logs of a fit: on all of them, and on some with a cell that was fitted without them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.fitting.procedure import fit as fit_logs
from gaugegen.fitting.result import Doubt, Fit
from gaugegen.fitting.rows import counted_ah, steps_s
from gaugegen.spec.result import Runner
from gaugegen.spec.samples import Flag

MAX_LEFT_OUT = 3
MIN_SOC_SPAN = 0.3
NEAR_K = 5.0
RESTART_SHARE, SETTLING_S = 1 / 3, 600.0
MAX_WEIGHT_S = 60.0
POOR_PP, GRAVE_PP = 3.0, 6.0  # RMS, from a known start
POOR_RESTART_PP = 6.0
MAX_MISFIT_SHARE = 0.1


class Trial(NamedTuple):
    """RMS errors against the log's own count of charge."""

    log: str
    is_left_out: bool
    nearest_k: float  # from its temperature to that of the nearest fitted log
    error_pp: float  # from the true SOC at the first sample
    restart_error_pp: float | None  # with no guess, a third of the way through the log's charge
    misfit_share: float  # of the time, for which the gauge raised MISFIT


def run_trials(fit: Fit, build: Callable[[Cell], Runner]) -> Iterator[Trial]:
    known = [k for k, rows in enumerate(fit.logs) if fit.anchored[k] and np.ptp(rows.soc) >= MIN_SOC_SPAN]
    if known:
        gauge = build(fit.cell)
        yield from (_trial(gauge, fit, number, is_left_out=False) for number in known)
    for number in _to_leave_out(fit, known):
        others = fit.parts[:number] + fit.parts[number + 1 :]
        try:
            cell = fit_logs(others, fit.ocv, fit.cell.capacity_ah).cell
        except GaugegenError:  # the rest give no cell without it
            continue
        yield _trial(build(cell), fit, number, is_left_out=True)


def doubts_of(trials: Sequence[Trial]) -> Iterator[Doubt]:
    if not trials:
        return
    worst = max(trials, key=lambda trial: trial.error_pp)
    restart = max(trials, key=lambda trial: trial.restart_error_pp or 0.0)
    misfit = max(trials, key=lambda trial: 0.0 if trial.is_left_out else trial.misfit_share)
    if worst.error_pp > POOR_PP:
        text = f"the gauge's SOC is out by {worst.error_pp:.1f} pp on {_described(worst)}"
        # With the only log near its temperature left out, a cell is much worse than the one that was fitted.
        is_grave = worst.error_pp > GRAVE_PP and worst.nearest_k <= NEAR_K
        yield Doubt("gauge_error", text, _repeat(worst), round(worst.error_pp / 2) / 100, is_grave)
    if (error_pp := restart.restart_error_pp or 0.0) > POOR_RESTART_PP:
        text = (
            f"after a restart with no saved state, the gauge's SOC is out by {error_pp:.1f} pp on {_described(restart)}"
        )
        yield Doubt("restart_error", text, _repeat(restart))
    if not misfit.is_left_out and misfit.misfit_share > MAX_MISFIT_SHARE:
        text = f"the gauge raises MISFIT for {misfit.misfit_share:.0%} of {_described(misfit)}"
        yield Doubt("misfit", text, _repeat(misfit))


def _described(trial: Trial) -> str:
    return f"{trial.log}, {'when that is left out' if trial.is_left_out else 'to which it was fitted'}"


def _repeat(trial: Trial) -> str:
    return f"log another load like {trial.log} at its temperature, from a full charge"


def _to_leave_out(fit: Fit, known: Sequence[int]) -> list[int]:
    """Logs whose temperature the others cover. Leaving out the coldest would test an extrapolation instead."""
    medians_c = np.array([np.median(rows.temperature_c) for rows in fit.logs])
    covered = []
    for number in sorted(known, key=lambda number: medians_c[number]):
        others_c = medians_c[[k for k in known if k != number and _discharges(fit, k)]]
        if others_c.size and others_c.min() - NEAR_K <= medians_c[number] <= others_c.max() + NEAR_K:
            covered.append(number)
    spread = np.linspace(0, len(covered) - 1, min(len(covered), MAX_LEFT_OUT))
    return [covered[round(place)] for place in spread]


def _discharges(fit: Fit, number: int) -> bool:
    soc = fit.logs[number].soc
    return bool(np.max(np.maximum.accumulate(soc) - soc) >= MIN_SOC_SPAN)


def _trial(gauge: Runner, fit: Fit, number: int, is_left_out: bool) -> Trial:
    log = fit.parts[number]
    ah, weight_s = counted_ah(log), np.minimum(steps_s(log), MAX_WEIGHT_S)
    truth = fit.logs[number].first_soc - ah / fit.cell.capacity_ah
    # Where a tester moved the cell without logging it, the gauge is given the mean current that the count shows.
    dt_s = steps_s(log)
    is_gap = dt_s > MAX_WEIGHT_S
    current_a = np.where(is_gap, 3600 * np.diff(ah, prepend=0.0) / np.maximum(dt_s, 1), log.current_a)

    def rms_pp(soc: np.ndarray, scored: slice) -> float:
        return 100 * float(np.sqrt(np.average((soc - truth[scored].clip(0, 1)) ** 2, weights=weight_s[scored])))

    whole = gauge.run(log.time_s, current_a, log.voltage_v, log.temperature_c, float(np.clip(truth[0], 0, 1)))
    travelled_ah = np.cumsum(np.abs(np.diff(ah, prepend=0.0)))
    first = int(np.searchsorted(travelled_ah, RESTART_SHARE * travelled_ah[-1]))
    settled = int(np.searchsorted(log.time_s, log.time_s[first] + SETTLING_S))
    restart_pp = None
    if weight_s[settled:].any():
        restarted = gauge.run(log.time_s[first:], current_a[first:], log.voltage_v[first:], log.temperature_c[first:])
        restart_pp = rms_pp(restarted.soc[settled - first :], slice(settled, None))
    misfit_share = float(np.average(whole.flags & Flag.MISFIT != 0, weights=weight_s))
    distances_k = [abs(np.median(rows.temperature_c) - np.median(fit.logs[number].temperature_c)) for rows in fit.logs]
    nearest_k = float(sorted(distances_k)[is_left_out])
    return Trial(log.name, is_left_out, nearest_k, rms_pp(whole.soc, slice(None)), restart_pp, misfit_share)
