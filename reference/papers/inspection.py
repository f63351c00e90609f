"""What the papers plot, as the columns of a `Result`. A column that an estimator lacks is left out."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from gaugegen.reference.estimator import Estimator, Reading, State
from gaugegen.reference.papers import arx
from gaugegen.reference.papers.estimator import CircuitEstimator
from gaugegen.reference.papers.identifier import Identifier
from gaugegen.reference.papers.soc_filters import Kalman
from gaugegen.spec.internals import STATES


def correction(estimator: Estimator, state: State, reading: Reading) -> dict[str, float]:
    """How a step from this state would take the reading."""
    if not isinstance(estimator, CircuitEstimator) or reading.voltage_v is None:
        return {}
    prior = dict(state)
    model, kalman = estimator.predict(prior, reading), estimator.filter
    if not isinstance(kalman, Kalman):
        return {"innovation_v": reading.voltage_v - kalman.correct(prior, model, None)}
    forecast = kalman.forecast(prior, model)
    variance = forecast.variance + kalman.settings.voltage_variance_v2
    gains = {f"gain_{x}": float(cross / variance) for x, cross in zip(STATES, forecast.cross_covariance, strict=False)}
    return {"innovation_v": reading.voltage_v - forecast.mean, "innovation_variance_v2": variance} | gains


def internals(estimator: Estimator, state: State) -> dict[str, Any]:
    if not isinstance(estimator, CircuitEstimator):
        return {}
    columns = {f"{u}_v": voltage for u, voltage in zip(STATES[1:], state["branch_voltage"], strict=False)}
    for i, j in combinations_with_replacement(range(len(state.get("covariance", ()))), 2):
        columns[f"p_{STATES[i]}" + (f"_{STATES[j]}" if j > i else "")] = state["covariance"][i, j]
    if estimator.identifier:
        columns |= _regression(estimator.identifier, state["theta"], estimator.cell.capacity_ah)
    return columns


def _regression(identifier: Identifier, theta: Any, capacity_ah: float) -> dict[str, Any]:
    a, b = arx.to_published(theta[: 2 * identifier.order + 1])
    found = identifier.judge(theta)
    columns = {f"theta_a{k}": term for k, term in enumerate(a, start=1)}
    columns |= {f"theta_b{k}": term / capacity_ah for k, term in enumerate(b)}
    columns |= {"raw_r0_ohm": found.r0 / capacity_ah, "implausible": int(found.faults)}
    if found.ocv is not None:
        columns |= {"theta_c": (1 - np.sum(a)) * identifier.fixed_voltage - theta[-1], "raw_ocv_v": found.ocv}
    if found.elements:
        for k, (r, tau) in enumerate(zip(found.elements.branch_r, found.elements.branch_tau, strict=True), start=1):
            columns |= {f"raw_r{k}_ohm": r / capacity_ah, f"raw_tau{k}_s": tau}
    return columns
