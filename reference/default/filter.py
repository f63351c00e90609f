"""A UKF on the SOC and the lasting causes of error, with dense matrices and every sigma point.

State: one value for each key of `RANGES` that the device needs, `covariance`, and `fade`, the long-term mean of `rate`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.reference import kalman
from gaugegen.reference.default.model import Model, lasting_drop_v
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.covariance import LEAST_VARIANCE_KEPT

RANGES = {
    "curve_soc": c.CURVE_SOC_RANGE,
    "transient": (-c.MAX_TRANSIENT_V, c.MAX_TRANSIENT_V),
    "rate": c.RATE_RANGE,
    "current_bias": (-c.MAX_CURRENT_BIAS_C, c.MAX_CURRENT_BIAS_C),
    "shape": (-c.MAX_SHAPE, c.MAX_SHAPE),
    "drop_scale": c.DROP_SCALE_RANGE,
    "voltage_bias": (-c.MAX_VOLTAGE_BIAS_V, c.MAX_VOLTAGE_BIAS_V),
}


class Interval(NamedTuple):
    """What has happened since the filter last ran."""

    seconds: float
    discharged: float  # credibly, as a share of the capacity
    biased_hours: float  # in which the current sensor was read
    resistance_rise: float
    counted: bool  # not so while the current is inferred
    miscounted: float  # what the kind of sensing adds to the SOC's variance


class View(NamedTuple):
    """The voltage as the sigma points see it."""

    forecast: kalman.Forecast
    bend_v: float  # their mean OCV, less that at their centre
    shape_sigma_v: float
    lasting_drop_v: float


class Filter:
    def __init__(self, model: Model) -> None:
        self.cell, self.settings, self.hardware, self.ocv = model.cell, model.filter_settings, model.hardware, model.ocv
        self.ranges = {x: RANGES[x] for x in RANGES if x != "voltage_bias" or self.hardware.voltage_bias_sigma_v}
        self.at = {name: index for index, name in enumerate(self.ranges)}
        self.drop_variance = self.settings.resistance_sigma**2 * (1 if model.gains else c.DROP_VARIANCE_WITHOUT_RLS)
        self.unscented = kalman.Unscented(len(self.at), alpha=1.0, beta=2.0, kappa=3.0 - len(self.at))

    def initial_variances(self, state: State) -> dict[str, float]:
        transient_v2 = c.STARTING_SLOW_VARIANCE_C2 * state["r2"] ** 2
        return {
            "curve_soc": self.settings.initial_soc_variance,
            "transient": min(transient_v2 + c.MIN_TRANSIENT_VARIANCE_V2, c.MAX_TRANSIENT_VARIANCE_V2),
            "rate": self.settings.initial_capacity_variance + self.hardware.current_gain_variance,
            "current_bias": self.hardware.current_bias_sigma_c**2,
            "shape": 1.0,
            "drop_scale": self.drop_variance,
            "voltage_bias": self.hardware.voltage_bias_sigma_v**2,
        }

    def restart(self, state: State, names: Iterable[str], more_rate_variance: float = 0.0) -> None:
        p, variances = (
            state.get("covariance", np.zeros((len(self.at), len(self.at)))).copy(),
            self.initial_variances(state),
        )
        variances["rate"] = min(variances["rate"] + more_rate_variance, c.MAX_RATE_VARIANCE)
        for name in names:
            p[self.at[name], :] = p[:, self.at[name]] = 0.0
            p[self.at[name], self.at[name]] = variances[name]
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
            "curve_soc": settings.soc_variance_per_s * seconds
            + settings.soc_variance_per_soc * moved
            + interval.miscounted,
            "rate": (rate_noise + settings.capacity_variance_per_soc_and_gain * interval.resistance_rise) * moved,
            "current_bias": c.CURRENT_BIAS_DRIFT_C2_PER_S * seconds,
            "drop_scale": c.DROP_VARIANCE_PER_SOC * haste(state) * moved,
            "voltage_bias": c.VOLTAGE_BIAS_DRIFT_V2_PER_S * seconds,
        }
        largest = self.initial_variances(state) | {"curve_soc": math.inf, "rate": c.MAX_RATE_VARIANCE}

        jacobian = np.diag([kept.get(name, 1.0) for name in self.at])
        jacobian[0, self.at["rate"]] = -interval.discharged * interval.counted
        jacobian[0, self.at["current_bias"]] = interval.biased_hours * (1 + state["rate"]) * interval.counted
        p = jacobian @ state["covariance"] @ jacobian.T
        for name, share in kept.items():
            state[name] *= share
            p[self.at[name], self.at[name]] += (1 - share**2) * settled[name]
        for name in noise.keys() & self.at.keys():
            p[self.at[name], self.at[name]] = min(p[self.at[name], self.at[name]] + noise[name], largest[name])
        p[0, 0] = max(p[0, 0], c.MIN_SOC_VARIANCE)
        state["covariance"] = p
        if p[0, 0] >= settings.initial_soc_variance:
            self.restart(state, ["curve_soc"])

    def view(self, state: State) -> View:
        settings, spread = self.settings, math.sqrt(self.unscented.scale * state["covariance"][0, 0])
        below, centre, above = self.ocv(state["curve_soc"] + np.array([-spread, 0.0, spread]))
        age = 1 + settings.shape_growth_per_fade * min(abs(state["fade"]), c.MAX_AGEING_FADE)
        aged_v = age * math.hypot(c.SHAPE_FLOOR_V, settings.shape_sigma_soc * (above - below) / (2 * spread))
        shape_sigma_v = min(math.sqrt(aged_v**2 + state["fitted_shape_variance"]), c.MAX_SHAPE_V)
        drop_v = lasting_drop_v(state)

        def measure(points: Floats) -> Floats:
            x = state | dict(zip(self.at, points.T, strict=True))
            return self.ocv(x["curve_soc"]) + known_error_v(x, shape_sigma_v, drop_v)

        forecast = self.unscented.forecast(self._vector(state), state["covariance"], measure)
        return View(forecast, (above + below - 2 * centre) * self.unscented.mean_weights[1], shape_sigma_v, drop_v)

    def take_voltage(self, state: State, view: View, innovation_v: float, weight_s: float, settling: bool) -> None:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        noise_v2 = (
            self.settings.noise_share * state["variance"]
            + self.settings.noise_per_squared_innovation * innovation_v**2
            + c.NOISE_PER_SQUARED_BEND * min(abs(view.bend_v), c.MAX_BEND_V) ** 2
            + settling * c.SETTLING_RESTRAINT_V2 * state["covariance"][0, 0]
        ) / min(weight_s, c.MAX_WEIGHT_S)
        total_v2 = view.forecast.variance + noise_v2
        total_v2 *= max(abs(innovation_v) / math.sqrt(total_v2) / c.OUTLIER_SIGMAS, 1.0)  # Huber's weight
        self._correct(state, view.forecast, innovation_v, total_v2 - view.forecast.variance)

    def take_full(self, state: State, shortfall: float) -> None:
        innovation, p = self.hardware.full_soc - shortfall - state["curve_soc"], state["covariance"].copy()
        p[0, 0] = max(p[0, 0], min((innovation / c.FULL_SURPRISE_SIGMAS) ** 2, self.settings.initial_soc_variance))
        state["covariance"] = p
        forecast = kalman.linear_forecast(p, state["curve_soc"], np.eye(len(self.at))[0])
        self._correct(state, forecast, innovation, self.hardware.full_sigma**2 + shortfall**2)

    def _correct(self, state: State, forecast: kalman.Forecast, innovation: float, noise: float) -> None:
        x, p = kalman.correct(self._vector(state), state["covariance"], forecast._replace(mean=0.0), innovation, noise)
        np.fill_diagonal(p, np.maximum(p.diagonal(), LEAST_VARIANCE_KEPT * state["covariance"].diagonal()))
        state.update(
            {name: clamp(float(x[self.at[name]]), *bounds) for name, bounds in self.ranges.items()}, covariance=p
        )

    def open_soc(self, state: State, variance: float) -> None:
        state["covariance"] = p = state["covariance"].copy()
        p[0, 0] = min(p[0, 0] + variance, self.settings.initial_soc_variance)

    def soc_per_rate(self, state: State) -> float:
        """How far an error in the rate has moved the SOC since that was last known."""
        p, rate = state["covariance"], self.at["rate"]
        return p[0, rate] / max(p[rate, rate], c.MIN_RATE_VARIANCE)

    def _vector(self, state: State) -> Floats:
        return np.array([state[name] for name in self.at])


def known_error_v(x: State, shape_sigma_v: float, lasting_drop_v: float) -> Floats:
    """What the causes of error add to the circuit's voltage."""
    return ocv_error_v(x, shape_sigma_v) - x["drop_scale"] * lasting_drop_v + x.get("voltage_bias", 0.0)


def ocv_error_v(x: State, shape_sigma_v: float) -> Floats:
    return shape_sigma_v * x["shape"] - x["transient"]


def haste(state: State) -> float:
    """What the variances of ageing are multiplied by."""
    return (1 + c.FADE_HASTE * max(state["fade"], 0.0)) ** 2
