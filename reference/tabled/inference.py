"""The current that explains the voltage, where no sensor sees it."""

from gaugegen.inputs.constants import inferred as c
from gaugegen.inputs.constants.tabled import STOPPED_C
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.samples import SECONDS_PER_HOUR
from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.reference.tabled.model import Model, resistances


def slope_v(model: Model, state: State) -> float:
    soc = state["curve_soc"]
    return float(model.ocv(soc + c.SLOPE_WINDOW_SOC) - model.ocv(soc - c.SLOPE_WINDOW_SOC)) / (2 * c.SLOPE_WINDOW_SOC)


def open_voltage_v(model: Model, state: State) -> float:
    """What the voltage would be after this step, had no current flowed."""
    fast_v = state["live_r1"] * state["fast_c"] * (1 - state["fast_share"])
    slow_v = state["r2"] * state["slow_c"] * (1 - state["slow_share"])
    return float(model.ocv(state["curve_soc"])) - state["offset"] - fast_v - slow_v + state.get("voltage_bias", 0.0)


def step_resistance(model: Model, state: State) -> float:
    """What a current meets in one step."""
    branches = state["live_r1"] * state["fast_share"] + state["r2"] * state["slow_share"]
    return state["live_r0"] + branches + model.hardware.wiring_r


def inferred_c(model: Model, state: State, reading: Reading) -> float:
    """The OCV's own change is a part of the equation, so that a long step is stable."""
    along_curve = slope_v(model, state) * reading.dt_s / SECONDS_PER_HOUR * (1 + state.get("rate", 0.0))
    current_c = (open_voltage_v(model, state) - reading.voltage_uv / 1e6) / (
        step_resistance(model, state) + along_curve
    )
    most_c = model.cell.limits.max_current_a / model.cell.capacity_ah
    return clamp(current_c, -most_c, most_c)


def follow_charger(model: Model, hardware: Hardware, state: State, reading: Reading, measured_c: float) -> None:
    """State: `charger`, and `unseen_c`, the current while it is on. With no voltage, both stay as they were."""
    if reading.voltage_v is None:
        return
    current_c = inferred_c(model, state, reading)
    rise_v = (measured_c - current_c) * step_resistance(model, state)
    if state["charger"]:
        is_on = rise_v > 0 and (current_c < -c.CHARGER_STOPPED_C or reading.voltage_v > hardware.taper_voltages_v[0])
    else:
        load_c = max(reading.current_c, state["fast_c"])
        is_on = rise_v > c.CHARGER_V + c.CHARGER_DROP_SHARE * resistances(state).sum() * load_c
    state.update(charger=int(is_on and current_c < -STOPPED_C), unseen_c=current_c)
