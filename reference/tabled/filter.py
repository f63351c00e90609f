"""A UKF on the SOC and the lasting causes of error, with dense matrices and every sigma point.

State: one value for each key of `RANGES`, `covariance`, and `fade`, the long-term mean of `rate`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gaugegen.inputs.cell import OCV_SOC, Cell, Floats
from gaugegen.inputs.constants import tabled as c
from gaugegen.inputs.preset import LearningFilter
from gaugegen.reference import kalman
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.tabled.model import lasting_drop_v

RANGES = {
    "curve_soc": c.CURVE_SOC_RANGE,
    "transient": (-c.MAX_TRANSIENT_V, c.MAX_TRANSIENT_V),
    "rate": c.RATE_RANGE,
    "current_bias": (-c.MAX_CURRENT_BIAS_C, c.MAX_CURRENT_BIAS_C),
    "shape": (-c.MAX_SHAPE, c.MAX_SHAPE),
    "drop_scale": c.DROP_SCALE_RANGE,
    "voltage_bias": (-c.MAX_VOLTAGE_BIAS_V, c.MAX_VOLTAGE_BIAS_V),
}
AT = {name: index for index, name in enumerate(RANGES)}


class Interval(NamedTuple):
    """What has happened since the filter last ran."""

    seconds: float
    discharged: float  # credibly, as a share of the capacity
    biased_hours: float  # in which the current sensor was read
    resistance_rise: float


class View(NamedTuple):
    """The voltage as the sigma points see it."""

    forecast: kalman.Forecast
    bend_v: float  # their mean OCV, less that at their centre
    shape_sigma_v: float
    lasting_drop_v: float


class Filter:
    def __init__(self, cell: Cell, settings: LearningFilter) -> None:
        self.cell, self.settings = cell, settings
        self.unscented = kalman.Unscented(len(RANGES), alpha=1.0, beta=2.0, kappa=3.0 - len(RANGES))

    def initial_variances(self, state: State) -> dict[str, float]:
        transient_v2 = c.STARTING_SLOW_VARIANCE_C2 * state["r2"] ** 2
        return {
            "curve_soc": self.settings.initial_soc_variance,
            "transient": min(transient_v2 + c.MIN_TRANSIENT_VARIANCE_V2, c.MAX_TRANSIENT_VARIANCE_V2),
            "rate": self.settings.initial_capacity_variance,
            "current_bias": c.CURRENT_BIAS_SIGMA_C**2,
            "shape": 1.0,
            "drop_scale": self.settings.resistance_sigma**2,
            "voltage_bias": c.VOLTAGE_BIAS_SIGMA_V**2,
        }

    def restart(self, state: State, names: Iterable[str]) -> None:
        p, variances = state.get("covariance", np.zeros((len(AT), len(AT)))).copy(), self.initial_variances(state)
        for name in names:
            p[AT[name], :] = p[:, AT[name]] = 0.0
            p[AT[name], AT[name]] = variances[name]
        state["covariance"] = p

    def predict(self, state: State, interval: Interval) -> None:
        """The SOC itself has been counted at every sample."""
        settings, seconds, moved = self.settings, interval.seconds, abs(interval.discharged)
        kept = {
            "transient": math.exp(-seconds / self.cell.tau2_s),
            "shape": math.exp(-seconds / c.SHAPE_TAU_S - moved / settings.shape_length_soc),
        }
        settled = {"transient": settings.lasting_error_share * state["variance"], "shape": 1.0}
        rate_noise = settings.capacity_variance_per_soc * haste(state)
        noise = {
            "curve_soc": settings.soc_variance_per_s * seconds + settings.soc_variance_per_soc * moved,
            "rate": (rate_noise + settings.capacity_variance_per_soc_and_gain * interval.resistance_rise) * moved,
            "current_bias": c.CURRENT_BIAS_DRIFT_C2_PER_S * seconds,
            "drop_scale": c.DROP_VARIANCE_PER_SOC * haste(state) * moved,
            "voltage_bias": c.VOLTAGE_BIAS_DRIFT_V2_PER_S * seconds,
        }
        largest = self.initial_variances(state) | {"curve_soc": math.inf, "rate": c.MAX_RATE_VARIANCE}

        jacobian = np.diag([kept.get(name, 1.0) for name in AT])
        jacobian[0, AT["rate"]] = -interval.discharged
        jacobian[0, AT["current_bias"]] = interval.biased_hours * (1 + state["rate"])
        p = jacobian @ state["covariance"] @ jacobian.T
        for name, share in kept.items():
            state[name] *= share
            p[AT[name], AT[name]] += (1 - share**2) * settled[name]
        for name, variance in noise.items():
            p[AT[name], AT[name]] = min(p[AT[name], AT[name]] + variance, largest[name])
        p[0, 0] = max(p[0, 0], c.MIN_SOC_VARIANCE)
        state["covariance"] = p
        if p[0, 0] >= settings.initial_soc_variance:
            self.restart(state, ["curve_soc"])

    def view(self, state: State) -> View:
        settings, spread = self.settings, math.sqrt(self.unscented.scale * state["covariance"][0, 0])
        below, centre, above = self.ocv(state["curve_soc"] + np.array([-spread, 0.0, spread]))
        age = 1 + settings.shape_growth_per_fade * abs(state["fade"])
        aged_v = age * math.hypot(c.SHAPE_FLOOR_V, settings.shape_sigma_soc * (above - below) / (2 * spread))
        shape_sigma_v = min(math.sqrt(aged_v**2 + state["fitted_shape_variance"]), c.MAX_SHAPE_V)
        drop_v = lasting_drop_v(state)

        def measure(points: Floats) -> Floats:
            x = state | dict(zip(AT, points.T, strict=True))
            return self.ocv(x["curve_soc"]) + known_error_v(x, shape_sigma_v, drop_v)

        forecast = self.unscented.forecast(_vector(state), state["covariance"], measure)
        return View(forecast, (above + below - 2 * centre) * self.unscented.mean_weights[1], shape_sigma_v, drop_v)

    def take_voltage(self, state: State, view: View, innovation_v: float, weight_s: float, settling: bool) -> None:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        noise_v2 = (
            self.settings.noise_share * state["variance"]
            + self.settings.noise_per_squared_innovation * innovation_v**2
            + c.NOISE_PER_SQUARED_BEND * min(abs(view.bend_v), c.MAX_BEND_V) ** 2
            + settling * c.SETTLING_RESTRAINT_V2 * state["covariance"][0, 0]
        ) / min(weight_s, c.WEIGHT_RANGE_S[1])
        total_v2 = view.forecast.variance + noise_v2
        total_v2 *= max(abs(innovation_v) / math.sqrt(total_v2) / c.OUTLIER_SIGMAS, 1.0)  # Huber's weight
        self._correct(state, view.forecast, innovation_v, total_v2 - view.forecast.variance)

    def take_full(self, state: State, shortfall: float) -> None:
        innovation, p = 1 - shortfall - state["curve_soc"], state["covariance"].copy()
        p[0, 0] = max(p[0, 0], min((innovation / c.FULL_SURPRISE_SIGMAS) ** 2, self.settings.initial_soc_variance))
        state["covariance"] = p
        forecast = kalman.linear_forecast(p, state["curve_soc"], np.eye(len(AT))[0])
        self._correct(state, forecast, innovation, c.FULL_SIGMA**2 + shortfall**2)

    def _correct(self, state: State, forecast: kalman.Forecast, innovation: float, noise: float) -> None:
        x, p = kalman.correct(_vector(state), state["covariance"], forecast._replace(mean=0.0), innovation, noise)
        p[0, 0] = max(p[0, 0], c.MIN_SOC_VARIANCE)
        state.update({name: clamp(float(x[AT[name]]), *bounds) for name, bounds in RANGES.items()}, covariance=p)

    def ocv(self, soc: Floats | float) -> Floats:
        """Past an end, the curve is mirrored through it."""
        end = np.clip(soc, 0.0, 1.0)
        return 2 * np.interp(end, OCV_SOC, self.cell.ocv_v) - np.interp(2 * end - soc, OCV_SOC, self.cell.ocv_v)


def known_error_v(x: State, shape_sigma_v: float, lasting_drop_v: float) -> Floats:
    """What the causes of error add to the circuit's voltage."""
    return ocv_error_v(x, shape_sigma_v) - x["drop_scale"] * lasting_drop_v + x["voltage_bias"]


def ocv_error_v(x: State, shape_sigma_v: float) -> Floats:
    return shape_sigma_v * x["shape"] - x["transient"]


def haste(state: State) -> float:
    """What the variances of ageing are multiplied by."""
    return (1 + c.FADE_HASTE * max(state["fade"], 0.0)) ** 2


def _vector(state: State) -> Floats:
    return np.array([state[name] for name in AT])
