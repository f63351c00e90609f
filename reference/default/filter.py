"""A UKF on the charge, the learnt curve and the lasting causes of error, with dense matrices and every sigma point.

State: one value for each key of `RANGES`, then `knots`, and the `covariance` of them all.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.reference import kalman
from gaugegen.reference.default import curve
from gaugegen.reference.default.model import Model, lasting_lightness
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.covariance import LEAST_VARIANCE_KEPT

RANGES = {
    "depth": c.DEPTH_RANGE,
    "current_bias": (-c.MAX_CURRENT_BIAS_C, c.MAX_CURRENT_BIAS_C),
    "voltage_bias": (-c.MAX_VOLTAGE_BIAS_V, c.MAX_VOLTAGE_BIAS_V),
    "shape": (-c.MAX_SHAPE, c.MAX_SHAPE),
    "drop_scale": c.DROP_SCALE_RANGE,
    "end": c.END_RANGE,
}
AT = {name: index for index, name in enumerate(RANGES)}
SIZE, KNOTS = len(RANGES) + curve.COUNT, slice(len(RANGES), None)


class Interval(NamedTuple):
    """What has happened since the filter last ran."""

    seconds: float
    moved: float  # credibly and either way, as a fraction of the capacity
    biased_hours: float  # in which the current sensor was read
    miscounted: float  # what the kind of sensing adds to the depth's variance


class View(NamedTuple):
    """The voltage as the sigma points see it."""

    forecast: kalman.Forecast
    place_variance: float  # of the place on the file's curve
    shape_sigma_v: float
    lasting_drop_v: float


def _sum_of(knots: Floats | float = 0.0, **factors: float) -> Floats:
    row = np.zeros(SIZE)
    row[KNOTS], row[[AT[name] for name in factors]] = knots, list(factors.values())
    return row


def variance_of(state: State, name: str) -> float:
    return float(state["covariance"][AT[name], AT[name]])


def soc_variance(state: State) -> float:
    per_capacity = state["per_capacity"]
    row = per_capacity * _sum_of(np.eye(curve.COUNT)[-1] * state["depth"] * per_capacity, depth=-1.0)
    return max(float(row @ state["covariance"] @ row), 0.0)


class Filter:
    def __init__(self, model: Model) -> None:
        self.model, self.settings, self.hardware, self.priors = (
            model,
            model.filter_settings,
            model.hardware,
            model.priors,
        )
        self.unscented = kalman.Unscented(SIZE, alpha=1.0, beta=2.0, kappa=3.0 - SIZE)
        self.initial = {
            "depth": self.settings.initial_soc_variance,
            "current_bias": self.hardware.current_bias_sigma_c**2,
            "voltage_bias": self.priors.level_variance_v2,
            "shape": 1.0,
            "drop_scale": self.priors.drop_variance,
            "end": c.SIGMA_FLOOR**2,
        }
        self.largest = self.initial | {"drop_scale": c.MAX_DROP_VARIANCE, "end": c.MAX_END_VARIANCE}
        self.ageing = curve.covariance(1.0, c.AGEING_SHAPE_FRACTION**2, c.AGEING_SKEW)

    # ---- Starting and predicting ----

    def start(self, state: State) -> None:
        state["covariance"] = np.zeros((SIZE, SIZE))
        self.restart(state, RANGES)
        self.reopen_cell(state, 1.0)

    def reopen_cell(self, state: State, fraction: float) -> None:
        """The knots and the lasting drop get this fraction of the variances that they start with."""
        self.restart(state, ["drop_scale"])
        p = state["covariance"]
        p[KNOTS, :] = p[:, KNOTS] = 0.0
        p[KNOTS, KNOTS] = fraction * curve.covariance(self.priors.capacity_variance, self.priors.curve_variance)
        p[AT["drop_scale"], AT["drop_scale"]] *= fraction

    def restart(self, state: State, names: Iterable[str]) -> None:
        state["covariance"] = p = state["covariance"].copy()
        for name in names:
            p[AT[name], :] = p[:, AT[name]] = 0.0
            p[AT[name], AT[name]] = self.initial[name]

    def predict(self, state: State, interval: Interval) -> None:
        """The depth itself has been counted at every sample."""
        settings, seconds, moved, discrepancy = self.settings, interval.seconds, interval.moved, state["discrepancy"]
        kept = math.exp(-seconds / c.SHAPE_TAU_S - moved / settings.shape_length_soc)
        jacobian = np.eye(SIZE)
        jacobian[AT["depth"], AT["current_bias"]], jacobian[AT["shape"], AT["shape"]] = -interval.biased_hours, kept
        state["covariance"] = p = jacobian @ state["covariance"] @ jacobian.T
        state["shape"] *= kept
        p[AT["shape"], AT["shape"]] += 1 - kept**2
        p[0, 0] += settings.soc_variance_per_s * seconds + settings.soc_variance_per_soc * moved + interval.miscounted
        p[0, 0] = max(p[0, 0] + discrepancy**2 * min(seconds / c.OPENING_S, 1.0), c.MIN_SOC_VARIANCE)
        if p[0, 0] >= settings.initial_soc_variance:
            self.restart(state, ["depth"])
        for bias in ("current_bias", "voltage_bias"):
            self.widen(state, bias, self.initial[bias] * seconds / c.SENSOR_DRIFT_S)
        self.widen(state, "drop_scale", c.DROP_VARIANCE_PER_SOC * (1 + state["drop_scale"]) ** 2 * moved)
        self.widen(state, "end", c.END_VARIANCE_PER_SOC * moved)
        is_at_the_knee = state["curve_soc"] < c.NEAR_EMPTY_SOC and state["slow_c"] > 0
        ageing = (settings.capacity_variance_per_soc + is_at_the_knee * c.OPENING_PER_SOC * discrepancy**2) * moved
        self.age(state, min(ageing, c.MAX_AGEING_VARIANCE))

    def widen(self, state: State, name: str, variance: float) -> None:
        state["covariance"] = p = state["covariance"].copy()
        p[AT[name], AT[name]] = min(p[AT[name], AT[name]] + variance, self.largest[name])

    def age(self, state: State, variance: float) -> None:
        state["covariance"] = p = state["covariance"].copy()
        p[KNOTS, KNOTS] += variance * self.ageing * (p[-1, -1] < c.MAX_CAPACITY_VARIANCE)

    def tie_depth(self, state: State, fraction: float, variance: float) -> None:
        """The depth is this fraction of the capacity, to within that variance."""
        jacobian = np.eye(SIZE)
        jacobian[0] = _sum_of(np.eye(curve.COUNT)[-1] * fraction)
        state["covariance"] = jacobian @ state["covariance"] @ jacobian.T
        state["covariance"][0, 0] += variance

    # ---- Measuring ----

    def view(self, state: State) -> View:
        """The sigma points are drawn with the charge that is left before the cell's place standing in for the depth."""
        ocv, soc, to_left = self.model.ocv, state["curve_soc"], np.eye(SIZE)
        to_left[0] = _sum_of(curve.weights(state["anchor_soc"], state["segment"]), depth=-1.0)
        p = to_left @ state["covariance"] @ to_left.T
        place_variance = clamp(state["stretch"] ** 2 * p[0, 0], c.MIN_SOC_VARIANCE, self.settings.initial_soc_variance)
        spread = math.sqrt(self.unscented.scale * place_variance)
        below, above = ocv(soc + np.array([-spread, spread]))
        slope_v, drop_v = (above - below) / (2 * spread), self.model.lasting_drop_v(state)
        of_curve_v = math.hypot(
            self.priors.least_shape_v, self.priors.shape_along_soc_sigma * slope_v, self.priors.drop_in_shape * drop_v
        )
        shape_sigma_v = min(math.sqrt(of_curve_v**2 + state["fitted_shape_variance"]), c.MAX_SHAPE_V)

        def measure(points: Floats) -> Floats:
            """The curve is read within the bounds of the place's variance, and is taken to be straight beyond."""
            x, read = state | dict(zip(RANGES, points.T, strict=False)), np.sign(points[:, 0]) * spread
            beyond = state["stretch"] * points[:, 0] - read
            return ocv(soc + read) + slope_v * beyond + known_error_v(x, shape_sigma_v, drop_v)

        forecast = self.unscented.forecast(np.r_[0.0, self._vector(state)[1:]], p, measure)
        forecast = forecast._replace(cross_covariance=np.linalg.solve(to_left, forecast.cross_covariance).astype(float))
        return View(forecast, place_variance, shape_sigma_v, drop_v)

    def take_voltage(self, state: State, view: View, innovation_v: float, weight_s: float, seconds: float) -> None:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        of_start_v2 = c.UNKNOWN_HISTORY_C2 * state["r2"] ** 2 + c.SETTLING_RESTRAINT_V2 * view.place_variance
        of_residual_v2 = self.settings.noise_per_squared_innovation * innovation_v**2
        noise_v2 = (
            self.settings.noise_share * state["variance"]
            + (of_residual_v2 + lasting_lightness(state, self.hardware) * self.priors.gentle_noise)
            / (1 + seconds / c.OPENING_S)
            + of_start_v2 * state["unsettled"]
        )
        self._correct(state, view.forecast, innovation_v, noise_v2 / min(weight_s, c.MAX_WEIGHT_S))
        # No cell is fuller than full. A voltage that says so therefore fixes the SOC closely.
        if state["depth"] < 0 and state["fast_c"] > -c.CHARGING_C:
            kept = np.r_[min(c.BRIM_SIGMA / math.sqrt(variance_of(state, "depth")), 1.0), np.ones(SIZE - 1)]
            state["covariance"] = state["covariance"] * np.outer(kept, kept)

    def take_full(self, state: State, shortfall: float, variance: float) -> None:
        full_soc = self.hardware.full_soc
        innovation = state["depth"] - curve.depth_at(state, full_soc) - shortfall
        self.widen(state, "depth", max((innovation / c.SURPRISE_SIGMAS) ** 2 - variance_of(state, "depth"), 0.0))
        forecast = kalman.linear_forecast(state["covariance"], 0.0, _sum_of(curve.weights(full_soc), depth=-1.0))
        self._correct(state, forecast, innovation, self.hardware.full_sigma**2 + variance)

    def take_shutdown(self, state: State, pulse_c: float, told: bool) -> None:
        """What is measured is the charge that was left, which was none."""
        place = state["empty_curve_soc"]
        innovation, noise = state["depth"] - curve.depth_at(state, place) - state["end"], c.SIGMA_FLOOR**2
        if not told:
            noise += (c.SHUTDOWN_SIGMA_PER_PULSE_C * pulse_c) ** 2
        left = _sum_of(curve.weights(place), depth=-1.0, end=1.0)
        self._correct(state, kalman.linear_forecast(state["covariance"], 0.0, left), innovation, noise)

    def _correct(self, state: State, forecast: kalman.Forecast, innovation: float, noise: float) -> None:
        x, p = kalman.correct(self._vector(state), state["covariance"], forecast._replace(mean=0.0), innovation, noise)
        np.fill_diagonal(p, np.maximum(p.diagonal(), LEAST_VARIANCE_KEPT * state["covariance"].diagonal()))
        state.update({name: clamp(float(x[AT[name]]), *bounds) for name, bounds in RANGES.items()})
        state.update(knots=curve.kept_apart(x[KNOTS]), covariance=p)
        state["depth"] = min(state["depth"], curve.capacity(state) + c.MARGIN_SOC)
        curve.locate(state)

    def _vector(self, state: State) -> Floats:
        return np.array([*(state[name] for name in RANGES), *state["knots"]])


def known_error_v(x: State, shape_sigma_v: float, lasting_drop_v: float) -> Floats:
    """What the causes of error add to the circuit's voltage."""
    return shape_sigma_v * x["shape"] - x["drop_scale"] * lasting_drop_v + x["voltage_bias"]
