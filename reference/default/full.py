"""Find a charge that has finished. State: `taper_ms` and `full`."""

from gaugegen.inputs.hardware import Hardware
from gaugegen.reference.estimator import State
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants import display


def has_finished(state: State, current_c: float) -> bool:
    return state["taper_ms"] >= c.TAPER_MS and current_c >= -c.STOPPED_C


def shortfall(state: State, hardware: Hardware, drawn: float) -> float:
    """How far from full a charge has stopped, by its last current, and what has been taken since."""
    last_c = -state["held_c"]
    return min(max(last_c - hardware.charge_end_c, 0.0) * c.TAPER_HOURS + max(drawn, 0.0), 1.0)


def watch_taper(state: State, hardware: Hardware, current_c: float, voltage_v: float, elapsed_ms: int) -> None:
    falling = current_c > c.FALLING_FRACTION * min(state["slow_c"], state["diffusion_c"])
    (least_c, most_c), least_v = hardware.taper_c, hardware.taper_voltages_v[0 if falling else 1]
    if least_c < -current_c < most_c and state["slow_c"] < 0 and voltage_v > least_v:
        state["taper_ms"] = min(state["taper_ms"] + elapsed_ms, c.MAX_TAPER_MS)
    elif not c.STOPPED_C < -current_c <= least_c:  # a trickle neither counts nor undoes
        state["taper_ms"] = max(state["taper_ms"] - elapsed_ms, 0)
    if current_c >= display.IDLE_C or state["soc"] <= display.STILL_FULL * hardware.full_soc:
        state["full"] = 0
