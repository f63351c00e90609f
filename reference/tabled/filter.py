"""A UKF on x = (SOC, e, k), and a slow learner of the current sensor's offset beside it.

e is the model's lasting voltage error, which fades with tau2. The SOC moves 1 + k times as fast as the cell file's
capacity says.

State: `soc`, `voltage_error` (e), `rate_error` (k), `covariance`, `mean_rate_error`, `current_offset` (in C) and
`offset_hours`, the SOC error that an offset of 1C would have left by now.
"""

import math
from typing import NamedTuple

import numpy as np

from gaugegen.inputs.cell import OCV_SOC, Cell, Floats
from gaugegen.inputs.constants.tabled import (
    MAX_BEND_V,
    MAX_DOUBTFUL_SOC,
    MAX_INNOVATION_V,
    MAX_LEARNING_S,
    MAX_OFFSET_C,
    MAX_OFFSET_HOURS,
    MAX_SIGMA,
    MAX_UNCORRECTED_SOC,
    MAX_VOLTAGE_ERROR_V,
    MAX_VOLTAGE_ERROR_VARIANCE_V2,
    MIN_VARIANCES,
    RATE_ERROR,
    RATE_ERROR_RANGE,
    SOC,
    VOLTAGE_ERROR,
)
from gaugegen.inputs.preset import LearningFilter
from gaugegen.reference import kalman
from gaugegen.reference.estimator import State, clamp


class Curve(NamedTuple):
    """The OCV as the sigma points see it."""

    centre_v: float
    slope_v: float  # between the outer two
    bend_v: float  # their weighted mean, less the centre


class Filter:
    def __init__(self, cell: Cell, settings: LearningFilter) -> None:
        self.cell = cell
        self.settings = settings
        self.unscented = kalman.Unscented(3, alpha=1.0, beta=2.0, kappa=0.0)
        self.max_rate_variance = max(settings.max_capacity_variance, settings.initial_capacity_variance)

    def init(self, soc: float, r2: float) -> State:
        settings = self.settings
        error_variance = min(settings.initial_slow_current_variance_c2 * r2**2, MAX_VOLTAGE_ERROR_VARIANCE_V2)
        variances = [settings.initial_soc_variance, error_variance, settings.initial_capacity_variance]
        zeros = ("voltage_error", "rate_error", "mean_rate_error", "current_offset", "offset_hours")
        return {"soc": soc, "covariance": np.diag(np.maximum(variances, MIN_VARIANCES))} | dict.fromkeys(zeros, 0.0)

    def predict(self, state: State, current_c: float, dt_s: float) -> float:
        """Returns the SOC's change. The transition is linear, so it needs no sigma points."""
        kept, last_soc = math.exp(-dt_s / self.cell.tau2_s), state["soc"]
        state["soc"] = clamp(last_soc - current_c * dt_s / 3600 * (1 + state["rate_error"]), 0.0, 1.0)
        state["voltage_error"] *= kept
        transition = np.diag([1.0, kept, 1.0])
        p = transition @ state["covariance"] @ transition.T
        p[VOLTAGE_ERROR, VOLTAGE_ERROR] += (1 - kept**2) * self.settings.lasting_error_share * state["variance"]
        state["covariance"] = p
        return state["soc"] - last_soc

    def tick(self, state: State, elapsed_s: float, discharged: float, doubtful: float, surprise: float) -> None:
        """The part of the prediction that builds up slowly, and the bounds that are slow to be reached.

        `discharged` is the share of the capacity that has credibly left. `doubtful` may be no more than the sensor's
        offset, so it teaches nothing about the capacity.
        """
        settings, moved = self.settings, abs(discharged)
        transition = np.eye(3)
        transition[SOC, RATE_ERROR] = -discharged
        p = transition @ state["covariance"] @ transition.T
        soc_noise = (
            settings.soc_variance_per_s * elapsed_s
            + (settings.soc_variance_per_soc + settings.soc_variance_per_soc_and_gain * surprise) * moved
            + settings.soc_variance_per_doubtful_soc * doubtful
            + min(doubtful, MAX_DOUBTFUL_SOC) ** 2  # over one long step, an offset does not average out
        )
        rate_noise = (
            settings.capacity_variance_per_soc + settings.capacity_variance_per_soc_and_gain * surprise
        ) * moved
        p[SOC, SOC] = min(p[SOC, SOC] + soc_noise, settings.initial_soc_variance)
        p[RATE_ERROR, RATE_ERROR] = min(p[RATE_ERROR, RATE_ERROR] + rate_noise, self.max_rate_variance)
        most = MAX_UNCORRECTED_SOC * p[RATE_ERROR, RATE_ERROR]
        p[SOC, RATE_ERROR] = p[RATE_ERROR, SOC] = clamp(p[SOC, RATE_ERROR], -most, most)
        for index in (VOLTAGE_ERROR, RATE_ERROR):
            p[index, index] = max(p[index, index], MIN_VARIANCES[index])
        state.update(
            covariance=p,
            voltage_error=clamp(state["voltage_error"], -MAX_VOLTAGE_ERROR_V, MAX_VOLTAGE_ERROR_V),
            rate_error=clamp(state["rate_error"], *RATE_ERROR_RANGE),
            offset_hours=min(state["offset_hours"] + elapsed_s / 3600, MAX_OFFSET_HOURS),
        )
        renewed = min(moved / settings.health_soc, 1.0)
        state["mean_rate_error"] += renewed * (state["rate_error"] - state["mean_rate_error"])

    def curve(self, state: State) -> Curve:
        spread = math.sqrt(self.unscented.scale * state["covariance"][SOC, SOC])
        below, centre, above = self._ocv(state["soc"] + np.array([-spread, 0.0, spread]))
        bend_v = (above + below - 2 * centre) * self.unscented.mean_weights[1]
        return Curve(float(centre), float((above - below) / (2 * spread)), float(bend_v))

    def correct(
        self, state: State, curve: Curve, innovation_v: float, weight_s: float, elapsed_s: float | None
    ) -> None:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure.

        The offset is learnt only at a tick, when this sample stands for all of those in `elapsed_s`.
        """
        settings, p = self.settings, state["covariance"]
        x = np.array([state["soc"], state["voltage_error"], state["rate_error"]])
        forecast = self.unscented.forecast(x, p, lambda points: self._ocv(points[:, SOC]) - points[:, VOLTAGE_ERROR])
        innovation_v = clamp(innovation_v, -MAX_INNOVATION_V, MAX_INNOVATION_V)
        noise_v2 = (
            settings.noise_share * state["variance"]
            + settings.noise_per_squared_innovation * innovation_v**2
            + settings.noise_per_squared_bend * min(abs(curve.bend_v), MAX_BEND_V) ** 2
        ) / weight_s
        # Whatever the slope, P·H/(H²·P + R) is at most sqrt(P/R)/2.
        noise_v2 += p[SOC, SOC] / (2 * settings.max_soc_gain_per_v) ** 2
        x, p = kalman.correct(x, p, forecast, forecast.mean + innovation_v, noise_v2)
        p[SOC, SOC] = max(p[SOC, SOC], MIN_VARIANCES[SOC])
        if elapsed_s is not None:
            samples = min(elapsed_s, MAX_LEARNING_S) / weight_s
            self._learn_offset(state, curve, forecast, innovation_v, (forecast.variance + noise_v2) / samples)

        # What the SOC cannot take, at either end, is handed to the voltage error along their covariance.
        soc = clamp(float(x[SOC]), 0.0, 1.0)
        error_v = x[VOLTAGE_ERROR] - (x[SOC] - soc) * p[SOC, VOLTAGE_ERROR] / p[SOC, SOC]
        state.update(soc=soc, voltage_error=float(error_v), rate_error=float(x[RATE_ERROR]), covariance=p)

    def soc_sigma(self, state: State) -> float:
        variance = (
            self.settings.reported_variance_factor * state["covariance"][SOC, SOC]
            + self.settings.reported_variance_per_v2 * state["variance"]
            + self.settings.reported_variance_per_squared_fade * state["mean_rate_error"] ** 2
            + self.settings.unmodelled_soc_variance
            + self.cell.soc_sigma_floor**2
        )
        return min(math.sqrt(variance), MAX_SIGMA)

    def _learn_offset(
        self, state: State, curve: Curve, forecast: kalman.Forecast, innovation_v: float, variance_v2: float
    ) -> None:
        """The second stage of a two-stage Kalman filter, with a constant variance for the offset."""
        sensitivity_v = curve.slope_v * state["offset_hours"]
        learnt_c = self.settings.offset_variance_c2 * sensitivity_v * innovation_v / variance_v2
        state["current_offset"] = clamp(state["current_offset"] + learnt_c, -MAX_OFFSET_C, MAX_OFFSET_C)
        corrected = float(forecast.cross_covariance[SOC]) / variance_v2 * sensitivity_v
        state["offset_hours"] = clamp(state["offset_hours"] - corrected, 0.0, MAX_OFFSET_HOURS)

    def _ocv(self, soc: Floats) -> Floats:
        """Past an end, the curve is mirrored through it."""
        end = np.clip(soc, 0.0, 1.0)
        return 2 * np.interp(end, OCV_SOC, self.cell.ocv_v) - np.interp(2 * end - soc, OCV_SOC, self.cell.ocv_v)
