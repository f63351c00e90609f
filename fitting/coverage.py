"""Which SOCs, temperatures and loads the logs of a fit did not reach."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaugegen.fitting.result import Fit
from gaugegen.fitting.rows import REST_C, Rows, is_plausible
from gaugegen.logs import Log

END_GAP, INNER_GAP = 0.03, 0.15  # a pulse test visits every tenth of the scale, which is enough
USUAL_RANGE_C = (-20.0, 45.0)
MIN_STEP_C, MAX_STEP_S = 0.1, 30.0
STEP_BANDS = np.linspace(0.15, 0.95, 5)  # of SOC; a step at either end of the scale says little of the rest
_NEAR_K = 5.0
_GLITCH_SAMPLES = 5


class Coverage(NamedTuple):
    """What the loaded samples of one tested temperature leave out."""

    temperature_c: float
    missing_soc: list[tuple[float, float]]


def coverage(fit: Fit) -> list[Coverage]:
    """A log counts at the row nearest to its median temperature, however far it warmed as it ran."""
    coldest_c, warmest_c = fit.cell.fitted_range_c
    tested_c = np.array([row_c for row_c in fit.cell.temperatures_c if coldest_c <= row_c <= warmest_c])
    visits: dict[int, list[np.ndarray]] = {}
    for rows in fit.logs:
        row = int(np.argmin(np.abs(tested_c - np.median(rows.temperature_c))))
        visits.setdefault(row, []).append(rows.soc[np.abs(rows.current_c) > REST_C])
    return [Coverage(float(tested_c[row]), gaps(np.concatenate(visits[row]))) for row in sorted(visits)]


def not_covered(fit: Fit) -> list[str]:
    """A phrase for each stretch in which the cell file rests on assumptions."""
    phrases = [
        f"SOC {soc_ranges(row.missing_soc)} at {row.temperature_c:g} °C" for row in coverage(fit) if row.missing_soc
    ]
    loaded_c = temperature_range_c(fit.parts)
    logged_c = temperature_range_c([*fit.parts, fit.ocv]) if fit.ocv else loaded_c
    for end, (word, outwards) in enumerate((("below", -1), ("above", 1))):
        if outwards * (logged_c[end] - loaded_c[end]) > _NEAR_K:
            phrases.append(f"any load but the slow test's {word} {loaded_c[end]} °C")
        if outwards * (USUAL_RANGE_C[end] - logged_c[end]) > _NEAR_K:
            phrases.append(f"temperatures {word} {logged_c[end]} °C")
    if is_steady(fit.logs):
        phrases.append(f"steps of {MIN_STEP_C:g}C in the current at most SOCs, so the resistances are guesses")
    if fit.cell.charge_ocv_v is None:
        phrases.append("charging, so the cell file has no hysteresis")
    return phrases


def temperature_range_c(logs: Iterable[Log]) -> tuple[int, int]:
    """The coldest and warmest that the logs were for more than a glitch."""
    coldest_c, warmest_c = np.inf, -np.inf
    for log in logs:
        readings_c = log.temperature_c[is_plausible(log)]
        if len(readings_c) >= _GLITCH_SAMPLES:
            shifted_c = sliding_window_view(readings_c, len(readings_c) - _GLITCH_SAMPLES + 1)
            coldest_c = min(coldest_c, shifted_c.max(axis=0).min())
            warmest_c = max(warmest_c, shifted_c.min(axis=0).max())
    return round(coldest_c), round(warmest_c)


def current_steps(rows: Rows) -> np.ndarray:
    """The rows after which the current changes fast enough to show R0 apart from the slower elements."""
    sharp = (np.abs(np.diff(rows.current_c)) >= MIN_STEP_C) & (np.diff(rows.time_s) <= MAX_STEP_S)
    return np.flatnonzero(sharp & (rows.soc[1:] > STEP_BANDS[0]))


def is_steady(logs: Sequence[Rows]) -> bool:
    visited, stepped = (
        np.count_nonzero(np.histogram(np.concatenate(soc), STEP_BANDS)[0])
        for soc in ([rows.soc for rows in logs], [rows.soc[current_steps(rows)] for rows in logs])
    )
    return bool(2 * stepped <= visited) if visited else not any(len(current_steps(rows)) > 2 for rows in logs)


def gaps(soc: np.ndarray) -> list[tuple[float, float]]:
    visited = np.unique(np.round(np.clip(soc, 0, 1), 2))
    if not visited.size:
        return [(0.0, 1.0)]
    edges = np.r_[0.0, visited, 1.0]
    least = np.r_[END_GAP, np.full(len(visited) - 1, INNER_GAP), END_GAP]
    return [(float(edges[k]), float(edges[k + 1])) for k in np.flatnonzero(np.diff(edges) > least)]


def soc_ranges(ranges: Iterable[tuple[float, float]]) -> str:
    return " and ".join(f"{low:.0%} to {high:.0%}" for low, high in ranges)
