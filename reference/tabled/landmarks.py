"""The two ends of the SOC: a charge that has finished, and the knee before the cut-off.

State: `taper_ms`, `shortfall` and `full`; `stranded`, the charge on the OCV curve below the real empty over that above
it, and `stranded_covariance`.
"""

import numpy as np

from gaugegen.inputs import history
from gaugegen.inputs.cell import Cell
from gaugegen.inputs.constants import display
from gaugegen.inputs.constants import tabled as c
from gaugegen.inputs.preset import LearningFilter
from gaugegen.reference import kalman
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.tabled.filter import haste


def initial_state() -> State:
    stranded = {"stranded": 0.0, "stranded_covariance": np.array([[c.STRANDED_SIGMA**2]])}
    return stranded | {"taper_ms": 0, "shortfall": 0.0, "full": 0}


def usable_soc(state: State) -> float:
    return 1 - (1 - state["curve_soc"]) * (1 + state["stranded"])


def has_finished(state: State, current_c: float) -> bool:
    return state["taper_ms"] >= c.TAPER_MS and current_c >= -c.STOPPED_C


def watch_taper(state: State, cell: Cell, current_c: float, voltage_v: float, elapsed_ms: int) -> None:
    falling = current_c > c.FALLING_SHARE * min(state["slow_c"], state["diffusion_c"])
    below_v = cell.full_voltage_v - float(cell.ocv(c.TAPER_SOC, charging=True))
    margin_v = clamp(below_v, *c.TAPER_MARGINS_V) if falling else c.STEADY_MARGIN_V
    if -c.TAPER_C < current_c < -c.LEAST_TAPER_C and state["slow_c"] < 0 and voltage_v > cell.full_voltage_v - margin_v:
        state["taper_ms"] = min(state["taper_ms"] + elapsed_ms, c.MAX_TAPER_MS)
        state["shortfall"] = max(-current_c - c.FULL_END_C, 0.0) * c.TAPER_HOURS
    elif not -c.LEAST_TAPER_C <= current_c < -c.STOPPED_C:  # a trickle neither counts nor undoes
        state["taper_ms"] = max(state["taper_ms"] - elapsed_ms, 0)
    if current_c >= display.IDLE_C or state["soc"] <= display.STILL_FULL_SOC:
        state["full"] = 0


def age(state: State, settings: LearningFilter, moved: float) -> None:
    """Charge is stranded at the knee as the capacity fades."""
    variance = state["stranded_covariance"] + settings.stranded_variance_per_soc * haste(state) * moved
    state["stranded_covariance"] = np.minimum(variance, c.MAX_STRANDED_VARIANCE)
    lag, share = state["rate"] - state["fade"], moved / settings.health_soc
    state["stranded"] = clamp(state["stranded"] + settings.stranded_share * share * lag, *c.STRANDED_RANGE)
    state["fade"] += min(share, 1.0) * lag


def learn_empty(state: State, cell: Cell, current_c: float, voltage_v: float, implied_soc: float, moved: float) -> None:
    height_v = voltage_v - cell.cutoff_voltage_v
    if not (current_c > c.LEAST_TAPER_C and height_v < c.KNEE_MARGIN_V and state["curve_soc"] < c.KNEE_SOC):
        return
    swing_c2 = max(min(state["heat_c2"], history.MAX_HEAT_C2) - state["slow_c"] ** 2, 0.0)
    noise = (
        c.KNEE_SIGMA**2
        + (c.KNEE_SIGMA_PER_SWING_V * (state["r0"] + state["r1"])) ** 2 * swing_c2
        + (c.KNEE_SIGMA_PER_V * max(height_v, 0.0)) ** 2
        + (c.KNEE_SIGMA_PER_SOC * implied_soc) ** 2
    ) / clamp(moved / c.KNEE_SOC_PER_READING, c.LEAST_READING, 1.0)
    p = state["stranded_covariance"]
    forecast = kalman.linear_forecast(p, usable_soc(state), np.array([state["curve_soc"] - 1]))
    (stranded,), p = kalman.correct(np.array([state["stranded"]]), p, forecast, implied_soc, noise)
    state.update(stranded=clamp(float(stranded), *c.STRANDED_RANGE), stranded_covariance=p)
