"""The OCV curves and every table, from one bounded and regularised linear least-squares problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import nnls

from gaugegen.battery.cell import OCV_POINTS, OCV_SOC, ROOM_TEMPERATURE_C, Floats, arrhenius
from gaugegen.fitting.rows import Rows

SOC_KNOTS = np.array([0, 3, 6, 13, 19, 29, 38, 51, 64]) / 64
KNEE_SOC = (0.2, 0.45)  # the resistances climb below the first, and are nearly level above the second
MAX_TEMPERATURES = 7
MIN_TEMPERATURE_STEP_C = 7.0
CURVES, TABLES = 3, 5  # the OCV and its two gaps; R0, R1, R2, diffusion and the offset
MIN_RESISTANCE_V_PER_C = (1e-3, 5e-4, 5e-4, 0.0)
ERROR_FLOOR_V = 0.001
TYPICAL_VARIANCE_V2 = 1e-4  # a second of data with this error has a weight of 1


@dataclass(frozen=True)
class Priors:
    """What is believed before the data speak. Each weight is that of so many seconds of typical data."""

    fast_activation_k: float = 2400.0
    slow_activation_k: float = 4500.0
    self_heating_k_per_c2: float = 2.1
    ocv_size: float = 3.0  # of its departure from the slow discharge
    ocv_slope: float = 150.0
    ocv_bend: float = 300.0  # with no slow discharge to follow
    gap_size: float = 0.02
    gap_slope: float = 200.0
    soc_slope: float = 20.0
    temperature_slope: float = 0.45
    twist: float = 70.0  # a table's shape along the SOC changes little with the temperature
    branch_ratio: float = 0.05  # each branch has about half of R0
    diffusion_v_per_c: float = 0.007
    diffusion_size: float = 6.0  # of its departure from that
    offset_size: float = 0.3
    # Beyond the tested temperatures. The activation temperatures are of R0, R1, R2 and diffusion, at 10 °C.
    r0_k: float = 1500.0
    r1_k: float = 2800.0
    r2_k: float = 4100.0
    diffusion_k: float = 4500.0
    steepening_per_k: float = 0.007  # they rise in the cold, as the ohmic part of each resistance counts for less
    extrapolation_error_v: float = 0.022  # in the OCV and the hysteresis, whatever the load
    outlier_sigmas: float = 2.0
    variance_floor_v2: float = 3e-6
    variance_cap_v2: float = 3e-3  # however poorly a region fits, its data still count
    knee_freedom: float = 3.0  # how much more freely a table may change near empty


@dataclass(frozen=True)
class Tables:
    """Resistances are in V/C at 25 °C, with a row for each temperature."""

    temperatures_c: Floats
    ocv_v: Floats
    charge_gap_v: Floats
    light_load_gap_v: Floats
    resistances: Floats
    offset_v: Floats
    variance_v2: Floats
    typical_error_v: float  # a geometric mean, which the few large errors near empty do not sway


def temperature_knots(logs: Sequence[Rows]) -> Floats:
    """One for each temperature at which a log spent its time, and more where a log went far beyond those."""
    medians = [np.median(log.temperature_c) for log in logs]
    reaches = np.concatenate([np.percentile(log.temperature_c, [10, 90]) for log in logs])
    step_c = MIN_TEMPERATURE_STEP_C
    while True:
        knots: list[float] = []
        for candidates, room_c in ((medians, step_c), (reaches, 2 * step_c)):
            coldest, *rest = np.sort(np.round(candidates) + 0.0)
            for candidate in (coldest, *rest[-1:], *rest):
                if all(abs(candidate - knot) >= room_c for knot in knots):
                    knots.append(candidate)
        if len(knots) <= MAX_TEMPERATURES:
            return np.array(sorted(knots))
        step_c += 5.0


def fit_tables(logs: Sequence[Rows], slow: Rows | None, slow_discharge_v: Floats | None, priors: Priors) -> Tables:
    temperatures_c = temperature_knots(logs)
    every = [*logs, slow] if slow else logs
    parts = [_design(rows, temperatures_c, priors) for rows in every]
    design, nodes = (sparse.vstack(part, format="csr") for part in zip(*parts, strict=True))
    design.eliminate_zeros()  # a row has at most one of the two hysteresis gaps, and no drop across R0 at rest
    soc, voltage_v, temperature_c, slow_c, weight_s = (
        np.concatenate(column)
        for column in zip(
            *((r.soc, r.voltage_v, r.temperature_c, r.history.slow_c, r.weight_s) for r in every), strict=True
        )
    )
    base_v = np.full(OCV_POINTS, np.median(voltage_v)) if slow_discharge_v is None else slow_discharge_v
    target_v = voltage_v - np.interp(soc, OCV_SOC, base_v)
    penalty = _penalty(temperatures_c, priors, follows_slow_test=slow is not None)
    table_size = nodes.shape[1]
    lower = np.r_[np.full(CURVES * OCV_POINTS, -3.0), np.repeat([*MIN_RESISTANCE_V_PER_C, -1.0], table_size)]
    usual = np.r_[np.zeros(CURVES * OCV_POINTS), np.repeat([0, 0, 0, priors.diffusion_v_per_c, 0], table_size)]
    dynamic_s = np.where(np.arange(len(soc)) < sum(len(rows.soc) for rows in logs), weight_s, 0.0)

    # The first pass only expects larger errors in the cold; the second knows where they are.
    weights = weight_s / (1 + np.maximum(ROOM_TEMPERATURE_C - temperature_c, 0) / 12) ** 2
    for _ in range(2):
        solution = usual + _solve(design, target_v - design @ usual, weights, penalty, lower - usual)
        squares = (target_v - design @ solution) ** 2
        variance = _variances(nodes, squares, dynamic_s, slow_c) + priors.variance_floor_v2
        expected = np.where(
            dynamic_s > 0, np.minimum(nodes @ variance.ravel(), priors.variance_cap_v2), TYPICAL_VARIANCE_V2
        )
        weights = weight_s * TYPICAL_VARIANCE_V2 / (expected + squares / priors.outlier_sigmas**2)

    ocv_v, charge_gap_v, light_load_gap_v = solution[: CURVES * OCV_POINTS].reshape(CURVES, -1)
    tables = solution[CURVES * OCV_POINTS :].reshape(TABLES, *variance.shape)
    typical_error_v = np.exp(np.average(np.log(squares + ERROR_FLOOR_V**2), weights=dynamic_s) / 2)
    return Tables(
        temperatures_c,
        base_v + ocv_v,
        charge_gap_v,
        light_load_gap_v,
        tables[:-1],
        tables[-1],
        variance,
        float(typical_error_v),
    )


def _design(rows: Rows, temperatures_c: Floats, priors: Priors) -> tuple[Any, Any]:
    """What each unknown adds to each row's voltage; and each row's share in each node of a table."""
    history = rows.history
    inner_c = rows.temperature_c + priors.self_heating_k_per_c2 * history.heat_c2
    fast, slow = arrhenius(inner_c, priors.fast_activation_k), arrhenius(inner_c, priors.slow_activation_k)
    on_curve = _neighbours(OCV_SOC, rows.soc)
    (row, row_share), (column, column_share) = _neighbours(temperatures_c, inner_c), _neighbours(SOC_KNOTS, rows.soc)
    on_table = (
        (row[:, :, None] * len(SOC_KNOTS) + column[:, None, :]).reshape(-1, 4),
        (row_share[:, :, None] * column_share[:, None, :]).reshape(-1, 4),
    )
    ones, table_size = np.ones(len(inner_c)), len(temperatures_c) * len(SOC_KNOTS)
    rises = (ones, np.maximum(history.hysteresis, 0), np.maximum(-history.hysteresis, 0))
    drops = (fast * rows.current_c, fast * history.fast_c, slow * history.slow_c, slow * history.diffusion_c, ones)
    blocks = [_block(*on_curve, rise, OCV_POINTS) for rise in rises]
    blocks += [_block(*on_table, -drop, table_size) for drop in drops]
    return sparse.hstack(blocks, format="csr"), _block(*on_table, ones, table_size)


def _neighbours(knots: Floats, values: Floats) -> tuple[Any, Floats]:
    """The two knots around each value, and their shares in it."""
    position = np.interp(values, knots, np.arange(len(knots)))
    below = position.astype(int)
    return np.c_[below, np.minimum(below + 1, len(knots) - 1)], np.c_[1 - position + below, position - below]


def _block(columns: Any, shares: Floats, signal: Floats, width: int) -> Any:
    starts = np.arange(len(signal) + 1) * columns.shape[1]
    return sparse.csr_array(((shares * signal[:, None]).ravel(), columns.ravel(), starts), shape=(len(signal), width))


def _roughness(size: int, order: int = 1) -> Floats:
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def _penalty(temperatures_c: Floats, priors: Priors, follows_slow_test: bool) -> Floats:
    curve, curve_slope = np.eye(OCV_POINTS), _roughness(OCV_POINTS)
    if follows_slow_test:
        ocv = priors.ocv_size * curve + priors.ocv_slope * curve_slope
    else:
        ocv = priors.ocv_bend * _roughness(OCV_POINTS, 2)
    gap = priors.gap_size * curve + priors.gap_slope * curve_slope

    rows, columns = len(temperatures_c), len(SOC_KNOTS)
    table = np.eye(rows * columns)
    steps = np.diff(np.eye(columns), axis=0)
    along_soc = (steps.T * np.interp(SOC_KNOTS[1:], KNEE_SOC, [1 / priors.knee_freedom, 1.0])) @ steps
    smooth = (
        priors.soc_slope * np.kron(np.eye(rows), along_soc)
        + priors.temperature_slope * np.kron(_roughness(rows), np.eye(columns))
        + priors.twist * np.kron(_roughness(rows), along_soc)
    )
    # The OCV curve is that of the temperature nearest to the room's, so the offset is 0 there.
    offset_sizes = np.full(rows, priors.offset_size)
    offset_sizes[np.argmin(np.abs(temperatures_c - ROOM_TEMPERATURE_C))] = 1e7
    offset = smooth + np.kron(np.diag(offset_sizes), np.eye(columns))
    ratios = np.array([[0.5, -1, 0, 0, 0], [0.5, 0, -1, 0, 0], [0, 0, 0, 1, 0]])
    ratio_weights = np.array([priors.branch_ratio, priors.branch_ratio, priors.diffusion_size])
    tables = block_diag(*[smooth] * (TABLES - 1), offset) + np.kron((ratios.T * ratio_weights) @ ratios, table)
    penalty = block_diag(ocv, gap, gap, tables)
    return penalty + 1e-6 * np.eye(len(penalty))


def _solve(design: Any, target: Floats, weights: Floats, penalty: Floats, lower: Floats) -> Floats:
    """The bounds act on the Cholesky factor of the normal equations, which is small whatever the logs' length."""
    weighted = (sparse.diags_array(weights) @ design).T
    factor = np.linalg.cholesky((weighted @ design).toarray() + penalty)
    reduced = solve_triangular(factor, weighted @ target, lower=True)
    return lower + nnls(factor.T, reduced - factor.T @ lower, maxiter=50 * len(lower))[0]


def _variances(nodes: Any, squares: Floats, weight_s: Floats, slow_c: Floats) -> Floats:
    """The error to expect under load. Rests are easy to fit, so they add their errors but hardly count."""
    loaded = np.minimum(0.05 + 5 * np.abs(slow_c), 1.0)
    seconds, summed = ((nodes.T @ (weight_s * part)).reshape(-1, len(SOC_KNOTS)) for part in (loaded, squares))
    row_mean = (summed.sum(axis=1, keepdims=True) + summed.sum() / seconds.sum()) / (
        seconds.sum(axis=1, keepdims=True) + 1
    )
    # A node that the logs barely visited tends to four times its temperature's mean.
    return (summed + 20 * 4 * row_mean) / (seconds + 20)
