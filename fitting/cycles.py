"""Find the cycles in a test. A cell ages and a count of charge drifts, so a long test is fitted by its first cycles."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaugegen.fitting.placement import MIN_SAMPLES, PAUSE_S
from gaugegen.fitting.rows import counted_ah, is_plausible, steps_s
from gaugegen.logs import Log

EARLY_CYCLES = 3
MAX_CYCLES = 8  # more are a cycling test, whether or not the cell has faded yet
OPENING_CYCLES = 20  # a test may open with this many at several temperatures and loads
MAX_FADE = 0.05
MAX_DRIFT = 0.08  # of the count between full charges, as a fraction of one discharge
MIN_CHARGE_S = 600.0
MIN_SHARE = 0.3  # a smaller charge or discharge than this fraction of the largest is no cycle
MIN_TOP_UP_SHARE = 0.1  # unless its taper shows that it filled the cell
NEAR_TOP_V, UNLOGGED_JUMP_V = 0.1, 0.2
TAPERED_SHARE = 0.25  # of a charge's largest current
SAME_TEMPERATURE_K, SAME_LOAD_RATIO = 7.0, 1.2


class Recharge(NamedTuple):
    row: int  # at which it is over
    is_complete: bool
    is_logged: bool = True


class Cycle(NamedTuple):
    stretch: int
    end: int  # the row after its last
    depth_ah: float
    temperature_c: float
    mean_a: float  # while discharging
    rms_a: float

    def is_like(self, other: "Cycle") -> bool:
        ratios = (self.mean_a / other.mean_a, self.rms_a / other.rms_a)
        return abs(self.temperature_c - other.temperature_c) < SAME_TEMPERATURE_K and all(
            1 / SAME_LOAD_RATIO < ratio < SAME_LOAD_RATIO for ratio in ratios
        )


class Early(NamedTuple):
    logs: list[Log]
    remark: str | None = None
    later_gain: float = 0.0  # the fraction by which later cycles hold more than these


def early_cycles(stretches: Sequence[Log]) -> Early:
    """The stretches of one test, in order: all of them, or the first cycles of a long one, each as a log."""
    ends = [recharges(log) for log in stretches]
    if sum(map(len, ends)) + len(stretches) <= EARLY_CYCLES:
        return Early(list(stretches))
    cycles = [cycle for number, log in enumerate(stretches) for cycle in _cycles(number, log, ends[number])]
    least_ah = MIN_SHARE * max((cycle.depth_ah for cycle in cycles[:OPENING_CYCLES]), default=0.0)
    cycles = [cycle for cycle in cycles if cycle.depth_ah >= least_ah]
    novel = [
        number
        for number, cycle in enumerate(cycles[:OPENING_CYCLES])
        if not any(cycle.is_like(old) and cycle.depth_ah < SAME_LOAD_RATIO * old.depth_ah for old in cycles[:number])
    ]
    count = max(EARLY_CYCLES, max(novel, default=0) + 1)
    kept = cycles[:count]
    healths = [
        cycle.depth_ah / max(depths)
        for cycle in cycles[count:]
        if (depths := [old.depth_ah for old in kept if cycle.is_like(old)])
    ]
    has_faded = bool(healths) and healths[-1] < 1 - MAX_FADE
    if len(cycles) <= count or (len(cycles) <= MAX_CYCLES and not has_faded):
        return Early(list(stretches))

    last = kept[-1]
    logs = []
    for number, log in enumerate(stretches[: last.stretch + 1]):
        end = last.end if number == last.stretch else len(log)
        fulls = [each.row for each in ends[number] if each.is_complete and each.row < end]
        logs += _parts(log, list(pairwise([0, *fulls, end])))
    name = stretches[0].name + (f" to {stretches[-1].name}" if len(stretches) > 1 else "")
    remark = f"{name}: of {len(cycles):,} cycles, only the first {count} were fitted, since a cell ages"
    return Early(logs, remark, float(np.percentile(healths, 90)) - 1 if healths else 0.0)


def without_drift(log: Log) -> tuple[list[Log], float]:
    """If the count does not return between full charges: the discharges alone, and its miss on a logged charge."""
    fulls = [each for each in recharges(log) if each.is_complete]
    if not fulls:
        return [log], 0.0
    ah, rows = counted_ah(log), [each.row for each in fulls]
    if rows[0] > 0 and log.current_a[0] >= 0 and log.voltage_v[0] >= log.voltage_v[rows[0]] - NEAR_TOP_V:
        rows.insert(0, 0)
    spans = [(first, first + int(np.argmax(ah[first:end])) + 1) for first, end in pairwise([*rows, len(log)])]
    depths_ah = [ah[end - 1] - ah[first] for first, end in spans]
    if max(depths_ah) <= 0 or np.ptp(ah[rows]) <= MAX_DRIFT * max(depths_ah):
        return [log], 0.0
    deep = [span for span, depth_ah in zip(spans, depths_ah, strict=True) if depth_ah >= MIN_SHARE * max(depths_ah)]
    logged = {each.row for each in fulls if each.is_logged}
    miss_ah = max((abs(ah[end] - ah[first]) for first, end in pairwise(rows) if end in logged), default=0.0)
    return _parts(log, deep) or [log], float(miss_ah / max(depths_ah))


def recharges(log: Log) -> list[Recharge]:
    """Where the cell has been charged again: by a long charge, or during a gap in the log."""
    plausible = is_plausible(log)
    if not plausible.any():
        return []
    dt_s, voltage_v = steps_s(log), log.voltage_v
    noise_a = 0.01 * float(np.percentile(np.abs(log.current_a), 99))
    found = _long_charges(log, dt_s, noise_a)
    calm = np.abs(log.current_a) <= noise_a
    jumps = (np.diff(voltage_v) > UNLOGGED_JUMP_V) & plausible[1:] & plausible[:-1] & (log.current_a[1:] >= -noise_a)
    rows = 1 + np.flatnonzero(jumps & ((dt_s[1:] > PAUSE_S) | (calm[1:] & calm[:-1])))
    if rows.size:
        ah, last = counted_ah(log), 0
        top_v = np.percentile(voltage_v[plausible & (log.current_a >= -noise_a)], 99.9)
        # A cell that recovers from a hard pulse jumps too, but has given little since it was last at the top.
        for row in rows[voltage_v[rows] >= top_v - NEAR_TOP_V]:
            if np.ptp(ah[last:row]) >= MIN_SHARE * np.ptp(ah) / len(rows) and voltage_v[row : row + 3].min() > (
                voltage_v[max(row - 3, 0) : row].max()
            ):
                found.append(Recharge(int(row), is_complete=True, is_logged=False))
                last = row
    return sorted(found)


def _long_charges(log: Log, dt_s: np.ndarray, noise_a: float) -> list[Recharge]:
    charging = np.flatnonzero(log.current_a < -noise_a)
    if dt_s[charging].sum() < MIN_CHARGE_S:
        return []
    # A charge goes on through rests, until the next discharge.
    discharges_before = np.cumsum(log.current_a > noise_a)[charging]
    starts = np.flatnonzero(np.diff(discharges_before, prepend=-1))
    current_a, seconds = -log.current_a[charging], dt_s[charging]
    added_ah, lasted_s = (np.add.reduceat(each, starts) for each in (current_a * seconds / 3600, seconds))
    rows = charging[np.r_[starts[1:], len(charging)] - 1]
    long = np.flatnonzero(lasted_s >= MIN_CHARGE_S)
    if not long.size:
        return []
    opening = long[: EARLY_CYCLES + 1]
    span_ah = np.ptp(counted_ah(log)[: rows[opening[-1]] + 1])
    tapered = -log.current_a[rows] <= TAPERED_SHARE * np.maximum.reduceat(current_a, starts)
    long = long[added_ah[long] >= np.where(tapered[long], MIN_TOP_UP_SHARE, MIN_SHARE) * span_ah]
    if not long.size:
        return []
    top_v = np.percentile(log.voltage_v[rows[long]], 90, method="higher")
    return [Recharge(int(rows[k]), bool(tapered[k])) for k in long if log.voltage_v[rows[k]] >= top_v - NEAR_TOP_V]


def _cycles(stretch: int, log: Log, ends: Sequence[Recharge]) -> list[Cycle]:
    ah, dt_s = counted_ah(log), steps_s(log)
    cycles = []
    for first, end in pairwise(sorted({0, *(each.row for each in ends), len(log)})):
        current_a = log.current_a[first:end]
        weight_s = dt_s[first:end] * (current_a > 0.01 * np.abs(current_a).max())
        if weight_s.any() and (depth_ah := largest_discharge_ah(ah[first:end])) > 0:
            temperature_c, mean_a, square_a2 = (
                float(np.average(values, weights=weight_s))
                for values in (log.temperature_c[first:end], current_a, current_a**2)
            )
            cycles.append(Cycle(stretch, end, depth_ah, temperature_c, mean_a, square_a2**0.5))
    return cycles


def largest_discharge_ah(ah: np.ndarray) -> float:
    return float(np.max(ah - np.minimum.accumulate(ah)))


def _parts(log: Log, spans: Sequence[tuple[int, int]]) -> list[Log]:
    # What follows a test's last charge may be a rest alone.
    least_ah = 0.01 * max(np.ptp(counted_ah(log)[first:end]) for first, end in spans if end > first)
    spans = [(a, b) for a, b in spans if b - a >= MIN_SAMPLES and np.ptp(counted_ah(log)[a:b]) > least_ah]
    return [
        replace(
            log,
            name=f"{log.name}, cycle {number}" if len(spans) > 1 else log.name,
            ah=None if log.ah is None else log.ah[first:end] - log.ah[first],
            **{key: getattr(log, key)[first:end] for key in ("time_s", "current_a", "voltage_v", "temperature_c")},
        )
        for number, (first, end) in enumerate(spans, start=1)
    ]
