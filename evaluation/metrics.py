"""How far an estimator's run lies from the truth, in the measures that the literature uses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.errors import GaugegenError
from gaugegen.logs import Log
from gaugegen.spec.result import Result
from gaugegen.spec.samples import Status

CONVERGED_PP = 2.0
CONVERGED_FOR_S = 300.0
MAPE_FLOOR = 0.05  # nearer to empty, a relative error says nothing


@dataclass(frozen=True)
class Metrics:
    """`mape_pct` is None on a log that is all but empty, and `converge_s` where the estimate never converged."""

    mae_pp: float
    mape_pct: float | None
    rmse_pp: float
    max_pp: float
    converge_s: float | None
    voltage_mae_mv: float
    voltage_rmse_mv: float
    voltage_max_mv: float
    voltage_relative_mean_pct: float
    voltage_relative_sd_pct: float
    voltage_relative_rmse_pct: float
    voltage_squares_v2: float  # J of lao2018


def measure(log: Log, truth: Floats, result: Result, settle_s: float = 0.0) -> Metrics:
    """Errors count from `settle_s` after the first sample; the time to converge counts from the first."""
    scored = scored_samples(log, settle_s)
    all_errors_pp = 100 * np.abs(result.soc - truth)
    error_pp, scored_truth = all_errors_pp[scored], truth[scored]
    charged = scored_truth >= MAPE_FLOOR
    error_v, relative_pct = voltage_errors(log, result, settle_s)
    return Metrics(
        mae_pp=float(error_pp.mean()),
        mape_pct=float(np.mean(error_pp[charged] / scored_truth[charged])) if charged.any() else None,
        rmse_pp=float(np.sqrt(np.mean(error_pp**2))),
        max_pp=float(error_pp.max()),
        converge_s=time_to_converge(log.time_s, all_errors_pp),
        voltage_mae_mv=float(1e3 * np.abs(error_v).mean()),
        voltage_rmse_mv=float(1e3 * np.sqrt(np.mean(error_v**2))),
        voltage_max_mv=float(1e3 * np.abs(error_v).max()),
        voltage_relative_mean_pct=float(relative_pct.mean()),
        voltage_relative_sd_pct=float(relative_pct.std(ddof=1)),
        voltage_relative_rmse_pct=float(np.sqrt(np.mean(relative_pct**2))),
        voltage_squares_v2=float(np.sum(error_v**2)),
    )


def scored_samples(log: Log, settle_s: float) -> NDArray[np.bool_]:
    scored = log.time_s - log.time_s[0] >= settle_s
    if scored.sum() < 3:
        raise GaugegenError(f"{log.name} is too short to score: it needs three samples from {settle_s:g} s on")
    return scored


def voltage_errors(log: Log, result: Result, settle_s: float = 0.0) -> tuple[Floats, Floats]:
    """Predicted less measured, in volts and in per cent, leaving out the samples that the gauge found wild."""
    heeded = np.isin(result.status, (Status.OK, Status.IGNORED_TEMPERATURE))
    scored = scored_samples(log, settle_s) & heeded
    if scored.sum() < 2:
        raise GaugegenError(f"{log.name}: its samples lie outside the cell's limits; is it a log of this cell?")
    error_v = (result.predicted_voltage_v - log.voltage_v)[scored]
    return error_v, 100 * error_v / log.voltage_v[scored]


def time_to_converge(time_s: Floats, error_pp: Floats) -> float | None:
    """When the error first comes within CONVERGED_PP and stays there for CONVERGED_FOR_S, or for the whole log."""
    inside = error_pp <= CONVERGED_PP
    if inside.all():
        return 0.0
    entries, exits = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
    lasting = entries[time_s[exits - 1] - time_s[entries] >= CONVERGED_FOR_S]
    return float(time_s[lasting[0]] - time_s[0]) if lasting.size else None
