"""Find where a log of voltage alone runs from full to shutdown. It may also hold rests and charges."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from gaugegen.battery.cell import Floats
from gaugegen.errors import GaugegenError
from gaugegen.logs import Log

LEAST_SAMPLES, LEAST_S = 20, 300.0
NEAR_V = 0.03  # of the highest and the lowest reading, a charger's or a tester's hold stays so near
CHARGED_SHARE = 0.5  # of the whole fall: a larger rise is a charge, and no rest
STEP_V, SETTLED_V = 0.015, 0.006
LONGEST_GAP_SHARE = 0.1


class Stretch(NamedTuple):
    """Its time starts at 0."""

    name: str
    time_s: Floats
    voltage_v: Floats
    temperature_c: Floats
    starts_at_rest: bool  # the load came on after its first sample
    first_v: float
    last_v: float


def find_run_down(log: Log) -> Stretch:
    """The first of the deepest falls."""
    if len(log) < LEAST_SAMPLES:
        raise GaugegenError(f"{log.name} is too short to fit: it has {len(log)} rows")
    smooth_v = median_filter(log.voltage_v, 5, mode="nearest")
    is_out_of_range = np.abs(log.voltage_v - np.median(log.voltage_v)) > 0.5 * np.median(log.voltage_v)
    voltage_v = np.where(is_out_of_range, smooth_v, log.voltage_v)
    kept = np.abs(voltage_v - np.median(voltage_v)) <= 0.6 * np.median(voltage_v)  # a dying logger may write zeros
    charging = np.zeros(len(log), bool) if log.charging is None else log.charging
    time_s, voltage_v, celsius, charging = (x[kept] for x in (log.time_s, voltage_v, log.temperature_c, charging))
    smooth_v = median_filter(voltage_v, 5, mode="nearest")

    top, bottom = _deepest_fall(smooth_v, charging)
    first, starts_at_rest = _start(smooth_v, voltage_v, top, bottom)
    if _is_held(smooth_v[top : bottom + 1]):
        last = first + int(np.argmax(voltage_v[first : bottom + 1] <= smooth_v[bottom] + 2 * NEAR_V))
    else:
        last = max(bottom - 2, first) + int(np.argmin(voltage_v[max(bottom - 2, first) : bottom + 3]))
    rows = slice(first, last + 1)
    since_s = time_s[rows] - time_s[first]
    if len(since_s) < LEAST_SAMPLES or since_s[-1] < LEAST_S:
        raise GaugegenError(
            f"{log.name} holds no run-down: its longest fall has {len(since_s)} rows over {since_s[-1]:g} s. "
            "Log the voltage from a full charge until the device shuts down, and check the time's unit"
        )
    if (gap_s := np.diff(since_s).max()) > LONGEST_GAP_SHARE * since_s[-1]:
        raise GaugegenError(
            f"{log.name} has no row for {gap_s:,.0f} s of its run-down, so the charge drawn then is unknown"
        )
    return Stretch(log.name, since_s, voltage_v[rows], celsius[rows], starts_at_rest, voltage_v[first], voltage_v[last])


def _deepest_fall(voltage_v: Floats, charging: np.ndarray) -> tuple[int, int]:
    """The rows of its highest and lowest voltage, with no charge between them."""
    falls, top, bottom, charged_v = [], 0, 0, CHARGED_SHARE * np.ptp(voltage_v)
    for row, (volts, is_charging) in enumerate(zip(voltage_v.tolist(), charging.tolist(), strict=True)):
        if is_charging or volts > voltage_v[top] or volts > voltage_v[bottom] + charged_v:
            falls.append((top, bottom))
            top = bottom = row
        elif volts < voltage_v[bottom]:
            bottom = row
    falls.append((top, bottom))
    depths_v = np.array([voltage_v[high] - voltage_v[low] for high, low in falls])
    top, bottom = falls[int(np.argmax(depths_v >= depths_v.max() - 3 * NEAR_V))]
    return min(top + int(charging[top]), bottom), bottom


def _start(smooth_v: Floats, voltage_v: Floats, top: int, bottom: int) -> tuple[int, bool]:
    """A load shows as a step down from a level. With no step, the run starts where the voltage leaves its top."""
    rows = np.arange(top, bottom + 1)
    level = rows[smooth_v[rows] >= smooth_v[top] - 2 * NEAR_V]
    level = level[level < len(voltage_v) - 3]
    steps_v = smooth_v[level] - smooth_v[level + 1]
    later_v = np.abs(smooth_v[level + 1] - smooth_v[level + 2])
    if len(clear := level[(steps_v > STEP_V) & (steps_v > 2 * later_v)]):
        return int(clear[-1]), True
    return int(rows[smooth_v[rows] >= smooth_v[top] - SETTLED_V][-1]), False


def _is_held(fall_v: Floats) -> bool:
    """A tester may hold the cut-off while the current dies away, and that is no part of the run."""
    falls_steeply = fall_v[len(fall_v) * 4 // 5] - fall_v[-1] > 15 * NEAR_V
    return bool(falls_steeply and np.mean(fall_v < fall_v[-1] + 2 * NEAR_V) > 0.02)
