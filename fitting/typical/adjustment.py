"""Move a typical cell as little as is needed to explain some steady discharges.

The capacity, the OCV curve and the logarithms of the resistances each have a Gaussian prior around the typical cell's.
The most probable cell is found by least squares, and what is left of the prior's variance is its uncertainty.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gaugegen.battery.cell import (
    GENERIC_SOC_SIGMA,
    OCV_SOC,
    RESISTANCE_TABLES,
    ROOM_TEMPERATURE_C,
    Cell,
    Floats,
    Limits,
    interpolate_and_extend,
)
from gaugegen.battery.ocv_curve import made_rising
from gaugegen.fitting.rounding import significant
from gaugegen.spec.history import RESTED, History, advance

# How cells of one chemistry differ, as standard deviations. A pair is one of those, and the SOC over which it lasts.
CAPACITY_SIGMA = 0.07
# The logarithm of the charge in each stretch of the typical curve: smoothly and in detail. It varies more near empty.
STRETCHES, NEAR_EMPTY_SOC, NEAR_EMPTY_FACTOR = ((0.25, 0.2), (0.15, 0.05)), 0.15, 3.0
LEVEL = (0.03, 0.3)  # in volts
RESISTANCE_SIGMA, OWN_RESISTANCE_SIGMA, RESISTANCE_SHAPE = 0.6, 0.5, (0.3, 0.25)  # of the logarithms
COLD_SIGMA_PER_K = 0.012
# The model's error at one point: a floor, a fraction of the drop, and an error along the SOC.
LEAST_ERROR_V, DROP_FRACTION, SOC_ERROR = 0.005, 0.05, 0.004
STATED_RESISTANCE_SIGMA = 0.05
LEAST_UNCERTAINTY = 0.3  # steady discharges say nothing of pulses, and the cell in hand is not the one in the plot
_LEAST_SHARE_OF_VARIANCE = 1e-4


class Discharge(NamedTuple):
    """From full and at rest. Each current has flowed since the point before."""

    name: str
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    noise_v: Floats

    @property
    def charge_ah(self) -> Floats:
        return np.cumsum(self.current_a * np.diff(self.time_s, prepend=0.0)) / 3600

    def history(self, cell: Cell) -> History:
        steps_s = np.diff(self.time_s, prepend=0.0)
        return advance(RESTED, self.current_a / cell.capacity_ah, steps_s, cell.tau1_s, cell.tau2_s)

    def modelled_v(self, cell: Cell) -> Floats:
        soc, current_c = 1 - self.charge_ah / cell.capacity_ah, self.current_a / cell.capacity_ah
        return np.asarray(cell.voltage(soc, self.temperature_c, current_c, self.history(cell)))


def adjust(typical: Cell, discharges: Sequence[Discharge], resistance_ohm: float | None = None) -> Cell:
    """``resistance_ohm`` is R0 at half charge and room temperature."""
    prior = _Prior(typical)
    points = [_Points(typical, each) for each in discharges]

    def residuals(x: Floats) -> Floats:
        change = prior.change(x)
        stated = [] if resistance_ohm is None else [prior.log_r0(change) - np.log(resistance_ohm)]
        return np.concatenate(
            [x, np.divide(stated, STATED_RESISTANCE_SIGMA), *(each.residuals(change) for each in points)]
        )

    found = least_squares(residuals, np.zeros(prior.size), max_nfev=60)
    left = prior.share_left(np.linalg.inv(found.jac.T @ found.jac))
    uncertainty = round(LEAST_UNCERTAINTY + (1 - LEAST_UNCERTAINTY) * left, 2)
    return _changed(typical, prior.change(found.x), uncertainty)


class _Change(NamedTuple):
    capacity: float  # a factor
    ocv_v: Floats
    log_resistances: Floats  # for each table, at each knot of the SOC
    log_per_k: float  # more, for each degree below room temperature


def _smooth_shapes(at: Floats, length: float) -> Floats:
    """Columns whose sum, with independent weights of variance 1, is a random curve that is smooth over this length."""
    variances, shapes = np.linalg.eigh(np.exp(-0.5 * (np.subtract.outer(at, at) / length) ** 2))
    kept = variances > _LEAST_SHARE_OF_VARIANCE * variances.max()
    return np.asarray(shapes[:, kept] * np.sqrt(variances[kept]))


class _Prior:
    """Of a vector whose entries are independent, with variance 1."""

    def __init__(self, typical: Cell) -> None:
        self.typical = typical
        middles = (OCV_SOC[1:] + OCV_SOC[:-1]) / 2
        stretches = np.hstack([sigma * _smooth_shapes(np.sqrt(middles), span) for sigma, span in STRETCHES])
        self.stretches = (1 + NEAR_EMPTY_FACTOR * np.exp(-middles / NEAR_EMPTY_SOC))[:, None] * stretches
        self.level = LEVEL[0] * _smooth_shapes(OCV_SOC, LEVEL[1])
        self.along = RESISTANCE_SHAPE[0] * _smooth_shapes(typical.soc_knots, RESISTANCE_SHAPE[1])
        shapes = self.along, self.stretches, self.level
        self._ends = np.cumsum([1, 1, 1, len(RESISTANCE_TABLES), *(x.shape[1] for x in shapes)])
        self.size = int(self._ends[-1])

    def change(self, x: Floats) -> _Change:
        (capacity,), (cold,), (common,), own, along, stretches, level = np.split(x, self._ends[:-1])
        logs = RESISTANCE_SIGMA * common + OWN_RESISTANCE_SIGMA * own[:, None] + self.along @ along
        places = np.cumsum(np.r_[0.0, np.exp(self.stretches @ stretches)])
        moved_v = np.interp(OCV_SOC, places / places[-1], self.typical.ocv_v) - self.typical.ocv_v + self.level @ level
        return _Change(np.exp(CAPACITY_SIGMA * capacity), moved_v, logs, COLD_SIGMA_PER_K * cold)

    def log_r0(self, change: _Change) -> float:
        typical_ohm = self.typical.resistance_at("r0_ohm", 0.5, ROOM_TEMPERATURE_C)
        return float(np.log(typical_ohm) + np.interp(0.5, self.typical.soc_knots, change.log_resistances[0]))

    def share_left(self, covariance: Floats) -> float:
        """Of the prior's standard deviation: the mean of that of the OCV and that of the resistance."""
        units = [self.change(unit / 100) for unit in np.eye(self.size)]
        of_ocv = np.array([each.ocv_v[OCV_SOC > NEAR_EMPTY_SOC] for each in units])
        of_resistance = np.array([each.log_resistances.mean(axis=0) for each in units])
        shares = (np.sum(x * (covariance @ x), axis=0) / np.sum(x * x, axis=0) for x in (of_ocv, of_resistance))
        return float(np.mean([np.sqrt(share.mean()) for share in shares]))


class _Points:
    def __init__(self, typical: Cell, discharge: Discharge) -> None:
        self.typical, self.discharge, self.depth = typical, discharge, discharge.charge_ah / typical.capacity_ah
        history = discharge.history(typical)
        self.inner_c = typical.inner_temperature_c(discharge.temperature_c, history.heat_c2)
        lags_c = history.fast_c, history.slow_c, history.diffusion_c
        self.currents_a = np.array([discharge.current_a, *(typical.capacity_ah * lag for lag in lags_c)])
        drop_v = self._drops_v(1 - self.depth.clip(max=1)).sum(axis=0)
        fall_v = np.abs(np.diff(discharge.voltage_v, prepend=discharge.voltage_v[0]))
        slope_v = fall_v / np.diff(self.depth, prepend=0.0).clip(min=2 * SOC_ERROR)
        self.sigma_v = np.sqrt(
            LEAST_ERROR_V**2 + discharge.noise_v**2 + (DROP_FRACTION * drop_v) ** 2 + (SOC_ERROR * slope_v) ** 2
        )

    def _drops_v(self, soc: Floats) -> Floats:
        return self.currents_a * [self.typical.resistance_at(table, soc, self.inner_c) for table in RESISTANCE_TABLES]

    def residuals(self, change: _Change) -> Floats:
        typical, soc = self.typical, 1 - self.depth / change.capacity
        logs = np.array([np.interp(soc, typical.soc_knots, row) for row in change.log_resistances])
        factors = np.exp(logs + change.log_per_k * (ROOM_TEMPERATURE_C - self.inner_c))
        rested_v = interpolate_and_extend(soc, OCV_SOC, typical.ocv_v + change.ocv_v)
        voltage_v = rested_v - typical.offset_at(soc, self.inner_c) - np.sum(factors * self._drops_v(soc), axis=0)
        return np.asarray((voltage_v - self.discharge.voltage_v) / self.sigma_v)


def _changed(typical: Cell, change: _Change, uncertainty: float) -> Cell:
    ocv_v = made_rising((typical.ocv_v + change.ocv_v).round(5))
    colder = np.exp(change.log_per_k * (ROOM_TEMPERATURE_C - typical.temperatures_c))[:, None]
    arrays: dict[str, Any] = {
        name: significant(getattr(typical, name) * np.exp(logs) * colder)
        for name, logs in zip(RESISTANCE_TABLES, change.log_resistances, strict=True)
    }
    if typical.charge_ocv_v is not None:
        arrays["charge_ocv_v"] = made_rising((typical.charge_ocv_v + ocv_v - typical.ocv_v).round(5))
    wide = Limits.wide(typical.capacity_ah, ocv_v)
    return replace(
        typical,
        capacity_ah=float(significant(np.array(typical.capacity_ah * change.capacity))),
        uncertainty=uncertainty,
        soc_sigma_floor=round(GENERIC_SOC_SIGMA * uncertainty, 4),
        limits=replace(typical.limits, min_voltage_v=min(typical.limits.min_voltage_v, wide.min_voltage_v)),
        ocv_v=ocv_v,
        **arrays,
    )
