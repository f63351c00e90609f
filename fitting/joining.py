"""Join a test that is stored as one file or record for each cycle, or for each step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugegen.fitting.placement import MIN_SAMPLES
from gaugegen.fitting.rows import counted_ah, steps_s
from gaugegen.logs import Log

ASSUMED_REST_S = 1800.0
RELAXED_V = 0.01
UNLOGGED_SHARE = 0.25  # of the test's range of voltage: a larger jump may hide a charge or a discharge


def are_cycles(records: Sequence[Log]) -> bool:
    """Whether many of them run from one end of the cell to the other, as pulse sets at single SOCs do not."""
    moved_ah = np.array([np.ptp(counted_ah(log)) for log in records])
    swept_v = np.array([_swept_v(log) for log in records])
    whole = (swept_v >= _range_v(records) / 3) & (moved_ah >= moved_ah.max() / 3)
    return bool(whole.mean() >= 0.25)


def joined(records: Sequence[Log]) -> list[Log]:
    """The records end to end; but a new stretch starts wherever something was done to the cell between two."""
    least_jump_v = UNLOGGED_SHARE * _range_v(records)
    noise_a = 0.01 * float(np.percentile(np.abs(np.concatenate([log.current_a for log in records])), 99))
    groups = [[records[0]]]
    for log in records[1:]:
        if _hides_a_step(groups[-1][-1], log, least_jump_v, noise_a):
            groups.append([])
        groups[-1].append(log)
    stretches = [_end_to_end(group, noise_a) for group in groups]
    loaded = [log for log in stretches if len(log) >= MIN_SAMPLES and np.abs(log.current_a).max() > noise_a]
    return loaded or stretches


def _swept_v(log: Log) -> float:
    ah = counted_ah(log)
    return float(log.voltage_v[np.argmin(ah)] - log.voltage_v[np.argmax(ah)])


def _range_v(records: Sequence[Log]) -> float:
    return float(np.ptp(np.percentile(np.concatenate([log.voltage_v for log in records]), [0.1, 99.9])))


def _hides_a_step(before: Log, after: Log, least_jump_v: float, noise_a: float) -> bool:
    jump_v = float(after.voltage_v[0] - before.voltage_v[-1])
    if abs(jump_v) < least_jump_v:
        return False
    loaded = np.abs(after.current_a) > noise_a
    if not loaded.any():  # a rest, in which the cell may recover from the last load
        return bool(before.current_a[-1] * np.sign(jump_v) <= noise_a)
    # The voltage rises into a charge and falls into a discharge. The other way round, a step is missing.
    return bool(np.median(after.current_a[loaded][:MIN_SAMPLES]) * jump_v > 0)


def _end_to_end(records: Sequence[Log], noise_a: float) -> Log:
    if len(records) == 1:
        return records[0]
    dt_s, moved_ah = [], []
    for before, log in zip([None, *records], records, strict=False):
        steps = steps_s(log)
        if before is not None:
            steps[0] = _gap_s(before, log, noise_a)
        dt_s.append(steps)
        moved_ah.append(np.diff(counted_ah(log), prepend=0.0))
        moved_ah[-1][0] = log.current_a[0] * steps[0] / 3600 * (abs(log.current_a[0]) > noise_a)
    return replace(
        records[0],
        name=f"{records[0].name} and {len(records) - 1:,} more",
        time_s=np.cumsum(np.concatenate(dt_s)),
        ah=np.cumsum(np.concatenate(moved_ah)),
        sign_doubt=next((log.sign_doubt for log in records if log.sign_doubt), None),
        current_a=np.concatenate([log.current_a for log in records]),
        voltage_v=np.concatenate([log.voltage_v for log in records]),
        temperature_c=np.concatenate([log.temperature_c for log in records]),
    )


def _gap_s(before: Log, after: Log, noise_a: float) -> float:
    """A sample's current flows for all of the time since the last, so only a resting sample may follow a long gap."""
    step_s = float(np.median(np.diff(after.time_s[:MIN_SAMPLES]))) if len(after) > 1 else 1.0
    clock_s = float(after.time_s[0] - before.time_s[-1])
    if abs(after.current_a[0]) > noise_a:
        return min(clock_s, step_s) if clock_s >= 0 else step_s
    if clock_s >= 0:
        return clock_s
    settling_v = abs(after.voltage_v[min(1, len(after) - 1)] - after.voltage_v[0])
    has_relaxed = abs(after.voltage_v[0] - before.voltage_v[-1]) > RELAXED_V and settling_v < RELAXED_V
    is_own_rest = np.abs(after.current_a).max() <= noise_a
    return ASSUMED_REST_S if has_relaxed and not is_own_rest else step_s
