"""What a log went on to deliver, which is what a display and a time to empty should have shown."""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.logs import Log
from gaugegen.logs.truth import summed_current_ah

NEAR_SHUTDOWN_V = 0.05
LEAST_DEPTH, FULL_SOC, CHARGED_SHARE = 0.2, 0.9, 0.05


class Delivered(NamedTuple):
    """For each row. Outside a discharge that ends in a shutdown, they are NaN."""

    share: Floats  # of what that discharge delivered from full; NaN too if it did not start full
    seconds: Floats


def delivered(log: Log, cell: Cell, device: Device) -> Delivered:
    """With no current, the load is taken to be steady."""
    share, seconds = np.full((2, len(log)), np.nan)
    shutdown_v, full_v = Hardware(cell, device).shutdown_voltage_v, float(cell.ocv(FULL_SOC))
    low = np.flatnonzero((log.voltage_v <= shutdown_v + NEAR_SHUTDOWN_V) & (log.voltage_v > cell.limits.min_voltage_v))
    if log.has_current:
        drawn = summed_current_ah(log) / cell.capacity_ah
    else:
        drawn = 1 - np.clip(cell.soc_at(log.voltage_v), 0, 1)
    after, noise = 0, CHARGED_SHARE * (1 if log.has_current else 6)
    while len(low := low[low > after]):
        is_charged = drawn[low[0] :] < np.maximum.accumulate(drawn[low[0] :]) - noise
        before, after = after, low[0] + int(np.argmax(is_charged) if is_charged.any() else len(is_charged))
        spell = low[low < after]
        last = spell[np.argmax(log.voltage_v[spell] <= max(shutdown_v, log.voltage_v[spell].min()))]
        first = before + _start_of_discharge(drawn[before : last + 1], noise)
        if drawn[last] - drawn[first] >= LEAST_DEPTH:
            rows, used = slice(first, last + 1), drawn if log.has_current else log.time_s
            seconds[rows] = log.time_s[last] - log.time_s[rows]
            if log.voltage_v[max(first - 1, 0) : first + 2].max() >= full_v:
                share[rows] = (used[last] - used[rows]) / (used[last] - used[first])
    return Delivered(share, seconds)


def _start_of_discharge(drawn: Floats, noise: float) -> int:
    """Where the last charge ended. Braking, or a voltage that recovers, gives back less than the noise."""
    backwards = drawn[::-1]
    is_charge = backwards > np.minimum.accumulate(backwards) + noise
    since = backwards[: np.argmax(is_charge)] if is_charge.any() else backwards
    return len(drawn) - 1 - int(np.argmin(since))
