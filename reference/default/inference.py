"""The current that explains the voltage, where no sensor sees it."""

from gaugegen.inputs.hardware import Hardware
from gaugegen.reference.default.model import Model, resistances
from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.spec.constants import inferred as c
from gaugegen.spec.constants.default import CHARGING_C, MAX_TIMER_MS, STOPPED_C
from gaugegen.spec.samples import SECONDS_PER_HOUR


def slope_v(model: Model, state: State) -> float:
    soc = state["curve_soc"]
    return float(model.ocv(soc + c.SLOPE_WINDOW_SOC) - model.ocv(soc - c.SLOPE_WINDOW_SOC)) / (2 * c.SLOPE_WINDOW_SOC)


def open_voltage_v(model: Model, state: State) -> float:
    """What the voltage would be after this step, had no current flowed."""
    fast_v = state["live_r1"] * state["fast_c"] * (1 - state["fast_fraction"])
    slow_v = state["r2"] * state["slow_c"] * (1 - state["slow_fraction"])
    return float(model.ocv(state["curve_soc"])) - state["offset"] - fast_v - slow_v + state.get("voltage_bias", 0.0)


def step_resistance(model: Model, state: State) -> float:
    """What a current meets in one step."""
    branches = state["live_r1"] * state["fast_fraction"] + state["r2"] * state["slow_fraction"]
    return state["live_r0"] + branches + model.hardware.wiring_r


def inferred_c(model: Model, state: State, reading: Reading) -> float:
    """The OCV's own change is a part of the equation, so that a long step is stable."""
    along_curve = slope_v(model, state) * reading.dt_s / SECONDS_PER_HOUR * state.get("stretch", 1.0)
    current_c = (open_voltage_v(model, state) - reading.voltage_uv / 1e6) / (
        step_resistance(model, state) + along_curve
    )
    most_c = model.cell.limits.max_current_a / model.cell.capacity_ah
    return clamp(current_c, -most_c, most_c)


def is_credible(hardware: Hardware, reading: Reading) -> bool:
    return reading.voltage_v is not None and reading.voltage_uv <= hardware.overfull_uv


def is_regular(state: State, reading: Reading) -> bool:
    """Before the period is renewed. The time switched off is not, and then no second reading is waited for."""
    return min(reading.dt_ms, MAX_TIMER_MS) <= 2 * min(state["period_ms"], MAX_TIMER_MS // 4)


def waits(state: State, reading: Reading, surprise_c: float, regular: bool) -> bool:
    """State: `waiting`, which is 1 after a reading that was not believed."""
    is_large = surprise_c * min(reading.dt_s / SECONDS_PER_HOUR, c.LONGEST_SURPRISE_H) > c.SURPRISE_SOC
    state["waiting"] = int(regular and is_large and not state["waiting"])
    return bool(state["waiting"])


def follow_charger(model: Model, state: State, reading: Reading, measured_c: float, regular: bool) -> None:
    """State: `charger`, and `unseen_c`, the current while it is on. With no voltage, both stay as they were."""
    hardware = model.hardware
    if not is_credible(hardware, reading):
        return
    current_c = inferred_c(model, state, reading)
    rise_v = (measured_c - current_c) * step_resistance(model, state)
    if state["charger"]:
        holds_voltage = (reading.voltage_v or 0.0) > hardware.taper_voltages_v[0]
        is_on = rise_v > 0 and (current_c < -CHARGING_C or holds_voltage)
    else:
        load_c = max(reading.current_c, state["fast_c"])
        is_on = rise_v > c.CHARGER_V + c.CHARGER_DROP_FRACTION * resistances(state).sum() * load_c
    is_on = is_on and current_c < -STOPPED_C
    is_new = is_on and not state["charger"]
    state.update(charger=int(not waits(state, reading, -current_c, regular and is_new) and is_on), unseen_c=current_c)
