"""Faulty rows: an isolated one is dropped and reported, and a stretch of them is an error."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gaugegen.errors import GaugegenError
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.values import Series
from gaugegen.logs.table import Rows
from gaugegen.spec.samples import MAX_STEP_MS

Mask = NDArray[np.bool_]
MAX_FAULTY_RUN = 5
MAX_FAULTY_SHARE = 0.2
_MAX_STEP_S = MAX_STEP_MS / 1000


def find_faults(rows: Rows, series: Sequence[Series]) -> dict[str, Mask]:
    """The rows to drop, by reason. `series` are the columns that every row needs, time first."""
    time = series[0]
    missing = [np.isnan(each.values) for each in series]
    for each, absent in zip(series, missing, strict=True):
        if absent.all():
            raise GaugegenError(f"{each.column} holds no readable values{_example(rows[0], [each])}")
    unreadable = np.any(missing, axis=0)
    has_value = ~np.all(missing, axis=0)
    outside = np.ones(len(rows), bool)
    outside[has_value.argmax() : len(rows) - has_value[::-1].argmax()] = False
    unreadable &= ~outside
    _refuse_stretches(unreadable, rows, series)
    readable = ~(unreadable | outside)
    disordered = np.zeros(len(rows), bool)
    if readable.all():
        disordered = _out_of_order(time.values, rows)
    else:
        disordered[readable] = _out_of_order(time.values[readable], rows[readable])
    faults = {
        "no values, before or after the data": outside,
        "a missing or unreadable value": unreadable,
        "a time out of order": disordered,
    }
    return {reason: mask for reason, mask in faults.items() if mask.any()}


def runs_forward(time: Floats) -> bool:
    """Whether a time is in order, but for isolated rows."""
    time = time[~np.isnan(time)]
    try:
        _out_of_order(time, np.arange(len(time)))
    except GaugegenError:
        return False
    return len(time) > 1 and time[-1] > time[0]


def _refuse_stretches(faulty: Mask, rows: Rows, series: Sequence[Series]) -> None:
    positions = np.flatnonzero(faulty)
    if not len(positions):
        return
    starts = np.flatnonzero(np.diff(positions, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(positions))
    if lengths.max() > MAX_FAULTY_RUN:
        run = int(np.argmax(lengths > MAX_FAULTY_RUN))
        first, last = positions[starts[run]], positions[starts[run] + lengths[run] - 1]
        culprits = [each for each in series if np.isnan(each.values[first])]
        raise GaugegenError(
            f"rows {rows[first]} to {rows[last]} have no readable value for {culprits[0].column}"
            f"{_example(rows[first], culprits)}; mend them, or split the log there"
        )
    if _too_many(len(positions), len(rows)):
        culprits = [each for each in series if np.isnan(each.values[positions[0]])]
        raise GaugegenError(
            f"{len(positions):,} of {len(rows):,} rows have no readable time, current or voltage, starting with "
            f"{culprits[0].column} in row {rows[positions[0]]}; mend or remove them"
        )


def _too_many(faulty: int, rows: int) -> bool:
    return faulty > max(MAX_FAULTY_RUN, MAX_FAULTY_SHARE * rows)


def _example(row: int, series: Sequence[Series]) -> str:
    text = series[0].unreadable.get(int(row))
    return f" (row {row} has {text!r})" if text else ""


def _out_of_order(time: Floats, rows: Rows) -> Mask:
    dropped = np.zeros(len(time), bool)
    breaks = np.flatnonzero(time[1:] < time[:-1])
    if _too_many(len(breaks), len(time)):
        raise GaugegenError(
            f"time runs backwards at row {rows[breaks[0] + 1]} and {len(breaks) - 1:,} more; sort the rows"
        )
    for before in breaks.tolist():
        if not (dropped[before] or dropped[before + 1]):
            dropped[_intruders(time, before)] = True
    kept = np.flatnonzero(~dropped) if len(breaks) else None
    steps = np.diff(time if kept is None else time[kept])
    for step in np.flatnonzero((steps < 0) | (steps > _MAX_STEP_S)).tolist():
        before, after = (step, step + 1) if kept is None else kept[step : step + 2]
        if (
            steps[step] > 0 and len(steps) > 2 and step in (0, len(steps) - 1)
        ):  # an out-of-range time with one neighbour
            dropped[after if step else before] = True
            continue
        fault = "runs backwards" if steps[step] < 0 else "jumps by more than 49 days"
        raise GaugegenError(
            f"time {fault} at row {rows[after]}, from {time[before]:.10g} s to {time[after]:.10g} s. "
            "Split the log there, or check --time-column and --time-unit"
        )
    return dropped


def _intruders(time: Floats, before: int) -> slice:
    """The fewest rows, on one side of a backward step, without which time runs on. None if that takes a stretch."""
    after = before + 1
    for count in range(1, MAX_FAULTY_RUN + 1):
        if after + count < len(time) and time[after + count] >= time[before]:
            return slice(after, after + count)
        if before - count >= 0 and time[before - count] <= time[after]:
            return slice(after - count, after)
    if after == len(time) - 1:
        return slice(after, None)
    return slice(0, 1 if before == 0 else 0)
