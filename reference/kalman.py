"""The unscented and the extended Kalman filter, for one measurement.

A model maps an array with one state in each row to its results, row for row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats

Model = Callable[[Floats], Floats]


class Forecast(NamedTuple):
    """What a state says of the coming measurement, before that measurement's own noise."""

    mean: float
    variance: float
    cross_covariance: Floats


class Unscented:
    """The scaled unscented transform, with 2n + 1 sigma points."""

    def __init__(self, n: int, alpha: float, beta: float, kappa: float) -> None:
        self.scale = alpha**2 * (n + kappa)  # n + λ
        self.mean_weights = np.full(2 * n + 1, 1 / (2 * self.scale))
        self.mean_weights[0] = 1 - n / self.scale
        self.covariance_weights = self.mean_weights.copy()
        self.covariance_weights[0] += 1 - alpha**2 + beta

    def sigma_points(self, x: Floats, p: Floats) -> Floats:
        offsets = lower_root(self.scale * p).T
        return np.vstack([x, x + offsets, x - offsets])

    def predict(self, x: Floats, p: Floats, transition: Model) -> tuple[Floats, Floats]:
        """The next state and its covariance, before process noise."""
        points = transition(self.sigma_points(x, p))
        # Summing about the centre keeps a state that does not move from drifting by rounding.
        mean = points[0] + self.mean_weights @ (points - points[0])
        deviations = points - mean
        return mean, (deviations.T * self.covariance_weights) @ deviations

    def forecast(self, x: Floats, p: Floats, measure: Model) -> Forecast:
        points = self.sigma_points(x, p)
        values = measure(points)
        mean = values[0] + self.mean_weights @ (values - values[0])
        weighted = self.covariance_weights * (values - mean)
        return Forecast(float(mean), float(weighted @ (values - mean)), weighted @ (points - x))


def linear_forecast(p: Floats, value: float, jacobian: Floats) -> Forecast:
    """The extended filter's forecast, from the measurement function's value and gradient at the state."""
    return Forecast(value, float(jacobian @ p @ jacobian), p @ jacobian)


def correct(x: Floats, p: Floats, forecast: Forecast, measured: float, noise: float) -> tuple[Floats, Floats]:
    variance = forecast.variance + noise
    gain = forecast.cross_covariance / variance
    return x + gain * (measured - forecast.mean), p - np.outer(gain, gain) * variance


def lower_root(p: Floats) -> Floats:
    """The lower Cholesky factor. Where rounding has left p singular, the directions with no variance get none."""
    try:
        return np.linalg.cholesky(p).astype(float, copy=False)
    except np.linalg.LinAlgError:
        root, rest = np.zeros_like(p), p.copy()
        for column in range(len(p)):
            if rest[column, column] > 0:
                root[column:, column] = rest[column:, column] / np.sqrt(rest[column, column])
                rest -= np.outer(root[:, column], root[:, column])
        return root


def with_first_variance(p: Floats, variance: float) -> Floats:
    """The first state is known afresh, and independently of the others."""
    p = p.copy()
    p[0, :] = p[:, 0] = 0.0
    p[0, 0] = variance
    return p
