"""The SOC to show to a person: the usable share of the charge, followed smoothly and in one direction at a time."""

from typing import NamedTuple

from gaugegen.inputs.constants.display import (
    CATCH_UP_S,
    CHARGING_C,
    IDLE_C,
    LEAST_SPAN,
    MAX_PACE,
    MEAN_LOAD_S,
    PEAK_LOAD_S,
    SLEW_PER_S,
    STILL_FULL_SOC,
    USUAL_LOAD_SOC,
)
from gaugegen.reference.application.load import follow_load
from gaugegen.reference.application.outlook import Outlook
from gaugegen.reference.estimator import Reading, clamp


class Display(NamedTuple):
    shown: float
    mean_load: float
    peak_load: float
    usual_load: float
    full: int = 0  # 1 from the end of a charge until the cell is in use again


def start_display(outlook: Outlook, reading: Reading) -> Display:
    display = Display(0.0, reading.current_c, max(reading.current_c, 0.0), max(reading.current_c, 0.0))
    return display._replace(shown=_usable_share(outlook, display))


def update_display(display: Display, outlook: Outlook, reading: Reading) -> Display:
    current_c, dt_s = reading.current_c, reading.dt_s
    mean_c = follow_load(display.mean_load, current_c, dt_s, MEAN_LOAD_S)
    peak_c = max(display.peak_load * max(1 - dt_s / PEAK_LOAD_S, 0.0), current_c)
    full = (bool(display.full) or outlook.is_full) and current_c < IDLE_C and outlook.soc > STILL_FULL_SOC
    drawn = clamp(mean_c * dt_s / 3600 / USUAL_LOAD_SOC, 0.0, 1.0)
    usual_c = display.usual_load + drawn * (mean_c - display.usual_load)
    display = Display(display.shown, mean_c, peak_c, usual_c, int(full))

    at_cutoff = current_c > 0 and reading.voltage_v is not None and reading.voltage_v <= outlook.cell.cutoff_voltage_v
    target = 1.0 if full else 0.0 if at_cutoff else _usable_share(outlook, display)
    if outlook.has_restarted:
        return display._replace(shown=target)
    rising = full or (current_c < 0 and mean_c < -CHARGING_C)
    counted = clamp(-current_c * dt_s / outlook.capacity_s, -1.0, 1.0)

    # Any gap closes with time, and faster as the end that the charge is heading for comes near.
    to_go = 1 - target if rising else target
    closed = 1.0 if to_go < LEAST_SPAN else min(dt_s / CATCH_UP_S + MAX_PACE * abs(counted) / to_go, 1.0)
    change = counted + closed * (target - display.shown - counted)
    most = MAX_PACE * abs(counted) + SLEW_PER_S * dt_s
    change = clamp(change, 0.0, most) if rising else clamp(change, -most, 0.0)
    return display._replace(shown=clamp(display.shown + change, 0.0, 1.0))


def _usable_share(outlook: Outlook, display: Display) -> float:
    """What the load can still take, over what it could take from a full cell."""
    usable = outlook.usable_soc(display.usual_load, max(display.peak_load - display.usual_load, 0.0))
    return min(usable / max(usable + 1 - outlook.soc, LEAST_SPAN), 1.0)
