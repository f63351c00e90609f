"""The two ends of the SOC: a charge that has finished, and the knee before the cut-off.

State: `taper_ms` and `full`; `stranded`, the charge on the OCV curve below the real empty over that above
it, and `stranded_covariance`.
"""

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset_parts import LearningFilter
from gaugegen.reference import kalman
from gaugegen.reference.default.filter import haste
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec import history
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants import display


def initial_state() -> State:
    stranded = {"stranded": 0.0, "stranded_covariance": np.array([[c.STRANDED_SIGMA**2]])}
    return stranded | {"taper_ms": 0, "full": 0}


def usable_soc(state: State) -> float:
    return 1 - (1 - state["curve_soc"]) * (1 + state["stranded"])


def has_finished(state: State, current_c: float) -> bool:
    return state["taper_ms"] >= c.TAPER_MS and current_c >= -c.STOPPED_C


def shortfall(state: State, hardware: Hardware, soc_change: float) -> float:
    """How far from full a charge has stopped, by its last current, and what has been taken since."""
    last_c = -state["held_c"]
    return min(max(last_c - hardware.charge_end_c, 0.0) * c.TAPER_HOURS + max(-soc_change, 0.0), 1.0)


def watch_taper(state: State, hardware: Hardware, current_c: float, voltage_v: float, elapsed_ms: int) -> None:
    falling = current_c > c.FALLING_SHARE * min(state["slow_c"], state["diffusion_c"])
    (least_c, most_c), least_v = hardware.taper_c, hardware.taper_voltages_v[0 if falling else 1]
    if least_c < -current_c < most_c and state["slow_c"] < 0 and voltage_v > least_v:
        state["taper_ms"] = min(state["taper_ms"] + elapsed_ms, c.MAX_TAPER_MS)
    elif not c.STOPPED_C < -current_c <= least_c:  # a trickle neither counts nor undoes
        state["taper_ms"] = max(state["taper_ms"] - elapsed_ms, 0)
    if current_c >= display.IDLE_C or state["soc"] <= display.STILL_FULL * hardware.full_soc:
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
    if not (current_c > c.KNEE_LOAD_C and height_v < c.KNEE_MARGIN_V and state["curve_soc"] < c.KNEE_SOC):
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
