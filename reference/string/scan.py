"""The extremes of a string's readings, and the typical cell's sample.

State: `typical_uv`, `lowest_uv`, `highest_uv`, `coldest_mc`, `warmest_mc`, `bleeding` and each cell's `bled_ms`.
"""

from typing import Any

import numpy as np

from gaugegen.inputs.string import StringHardware
from gaugegen.reference.estimator import State
from gaugegen.spec.constants import string as c
from gaugegen.spec.samples import INT32_MAX, Sample, Status


def is_credible(string: StringHardware, voltage_uv: Any) -> Any:
    limits = string.cell.limits
    return (limits.min_voltage_uv <= voltage_uv) & (voltage_uv <= limits.max_voltage_uv)


def scan(string: StringHardware, s: State, readings: State, step_ms: int) -> tuple[Status, Sample | None]:
    limits, current_ua = string.cell.limits, readings["current_ua"]
    if abs(current_ua) > limits.max_current_ua:
        return Status.ERROR_CURRENT, None
    voltages_uv, temperatures_mc, is_on = readings["voltage_uv"], readings["temperature_mc"], readings["balancing"] != 0
    s["lowest_uv"], s["highest_uv"] = np.clip([voltages_uv.min(), voltages_uv.max()], 0, c.MOST_UV).tolist()
    s["bleeding"] = int(is_on.sum())
    s["bled_ms"] = np.minimum(s["bled_ms"] + is_on * min(step_ms, c.MAX_ROUND_MS - 1), c.MAX_ROUND_MS)

    is_shunned = (s["odd_rounds"] > 0) & (0 < 2 * s["distrusted"] <= string.cells)
    s["typical_uv"] = _typical_uv(np.sort(voltages_uv[is_credible(string, voltages_uv) & ~is_shunned]), s["typical_uv"])
    sound_mc = [t for t in temperatures_mc.tolist() if limits.min_temperature_mc <= t <= limits.max_temperature_mc]
    s["coldest_mc"], s["warmest_mc"] = min(sound_mc, default=INT32_MAX), max(sound_mc, default=-INT32_MAX)
    temperature_mc = (s["coldest_mc"] + s["warmest_mc"]) // 2 if sound_mc else INT32_MAX
    bled_ua = min(s["bleeding"] * round(string.bleed_ua / string.cells), limits.max_current_ua - max(current_ua, 0))
    return Status.OK, Sample(current_ua + bled_ua, s["typical_uv"], temperature_mc, step_ms)


def _typical_uv(rising_uv: Any, last_uv: int) -> int:
    if len(rising_uv) == 2 and rising_uv[1] - rising_uv[0] > c.SPLIT_UV:
        return int(rising_uv[int(rising_uv.mean() <= last_uv)])
    kept_uv = rising_uv[1:-1] if len(rising_uv) > 2 else rising_uv
    return int(kept_uv.mean() + 0.5) if len(kept_uv) else 0
