"""Bring an OCV curve, as people have it, onto the cell's even grid."""

import numpy as np
from numpy.typing import ArrayLike

from gaugegen.battery.cell import OCV_RANGE_V, OCV_SOC, Floats, interpolate_and_extend, require_within
from gaugegen.errors import GaugegenError

MAX_DIP_V = 0.02  # measured plateaus wobble by a few mV; more is a mistake
MIN_SPAN_V = 0.05
MIN_SLOPE_V = 0.002  # per unit of SOC, given to a flat stretch so that the curve has an inverse
MAX_UNCOVERED_SOC = 0.2  # at each end


def curve_from_points(key: str, soc: ArrayLike | None, voltage_v: ArrayLike) -> Floats:
    """Points in any order and spacing; without `soc`, evenly spaced from empty to full."""
    voltage = np.asarray(voltage_v, dtype=float)
    points = np.linspace(0.0, 1.0, voltage.size) if soc is None else np.asarray(soc, dtype=float)
    if points.size != voltage.size:
        raise GaugegenError(f"{key}.soc has {points.size} values and {key}.voltage_v has {voltage.size}")
    if not ((points >= 0) & (points <= 1)).all():
        raise GaugegenError(f"{key}.soc must hold fractions from 0 to 1, not percentages")
    order = np.argsort(points)
    points, voltage = points[order], voltage[order]
    if (np.diff(points) < 1e-9).any():
        raise GaugegenError(f"{key}.soc holds {points[np.argmin(np.diff(points))]:g} twice")
    if points[0] > MAX_UNCOVERED_SOC or points[-1] < 1 - MAX_UNCOVERED_SOC:
        raise GaugegenError(f"{key}.soc must reach from {MAX_UNCOVERED_SOC} or less to {1 - MAX_UNCOVERED_SOC} or more")
    _require_plausible(f"{key}.voltage_v", points, voltage)
    if np.array_equal(points, OCV_SOC):
        return made_rising(voltage)
    return made_rising(np.round(interpolate_and_extend(OCV_SOC, points, voltage), 6))


def curve_from_polynomial(key: str, coefficients_v: ArrayLike) -> Floats:
    """The coefficients of 1, SOC, SOC², ..."""
    with np.errstate(all="ignore"):
        voltage = np.polynomial.polynomial.polyval(OCV_SOC, np.asarray(coefficients_v, dtype=float))
    _require_plausible(f"the curve of {key}.polynomial_v (constant term first)", OCV_SOC, voltage)
    return made_rising(np.round(voltage, 6))


def made_rising(voltage_v: Floats) -> Floats:
    """The nearest strictly rising curve on the grid; one that already rises is returned as it is."""
    if (np.diff(voltage_v) > 0).all():
        return voltage_v
    from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

    ramp = MIN_SLOPE_V * OCV_SOC
    return np.round(isotonic_regression(voltage_v - ramp).x + ramp, 6)


def _require_plausible(subject: str, soc: Floats, voltage_v: Floats) -> None:
    require_within(subject, voltage_v, *OCV_RANGE_V)
    dip_v = np.maximum.accumulate(voltage_v) - voltage_v
    if dip_v.max() > MAX_DIP_V:
        raise GaugegenError(
            f"{subject} must rise from empty to full, but has fallen by {1e3 * dip_v.max():.0f} mV "
            f"at SOC {soc[np.argmax(dip_v)]:.3g}"
        )
    if voltage_v[-1] - voltage_v[0] < MIN_SPAN_V:
        raise GaugegenError(f"{subject} must rise by at least {MIN_SPAN_V} V from empty to full")
