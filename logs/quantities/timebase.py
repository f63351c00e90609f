"""Find the running time in seconds among a log's columns of time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column
from gaugegen.logs.columns.headings import parse_heading
from gaugegen.logs.columns.units import UNITS, Unit, symbols, unit_of
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.faults import runs_forward
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.scales import stated_unit
from gaugegen.logs.quantities.values import Series
from gaugegen.logs.text.clocks import DAY_S, Form

_UNIX_TIMES_S = (6e8, 4e9)  # 1989 to 2096
_SPREADSHEET_DAYS = (3e4, 7e4)
_MATLAB_DAYS = (7.2e5, 7.7e5)  # counted from the year 0
_MAX_DATED_STEP_S = 3600  # a count of microseconds since boot can look like a Unix time, but for its steps
_PLAUSIBLE_STEPS_S = (0.005, 99)  # outside these, bare numbers are as likely to be hours or milliseconds


def steady_time(rows: int, period_s: float, findings: Findings) -> Series:
    findings.understood["time"] = f"one row every {period_s:g} s"
    seconds = np.arange(rows, dtype=np.float64) * period_s
    return Series(Column(-1, "running time", parse_heading("time")), seconds, Form.NUMBER, {})


def running_time(times: Sequence[Series], steps: Sequence[Series], findings: Findings) -> Series:
    """Seconds, with NaN in the rows that have none, and with isolated faults left in."""
    counts = [np.count_nonzero(~np.isnan(series.values)) for series in times]
    times = [series for series, count in zip(times, counts, strict=True) if count > max(counts) / 2] or times[:1]
    wall = next(filter(None, map(_wall_clock, times)), None)
    if wall and (dated := _date_plus_time_of_day(times[0], wall, findings)):
        return dated
    failure = None
    for series in times:
        if len(times) > 1 and len(times[0].values) > 1 and not np.nanmax(series.values) > np.nanmin(series.values):
            continue
        attempt = replace(findings, notes=[], understood={})
        try:
            seconds = _in_seconds(series, wall, attempt)
            seconds = _made_continuous(seconds, series is times[-1], steps, wall, attempt)
        except GaugegenError as error:
            failure = failure or error
            continue
        if len(times) == 1 or runs_forward(seconds.values):
            findings.notes += attempt.notes
            findings.understood |= attempt.understood
            return seconds
        if series.column.rank == 0 and series.column.role == "running time":
            return seconds  # the tester's own running time is broken, and the search for faults will say where
    if failure:
        raise failure
    return _in_seconds(times[0], wall, findings)


def _wall_clock(series: Series) -> Series | None:
    """The column in seconds, if it holds dates in any form."""
    if series.form == Form.DATE:
        return series
    unit = _calendar_unit(series) if series.column.role == "date" and series.form == Form.NUMBER else None
    return replace(series, values=series.values * unit.scale) if unit else None


def _date_plus_time_of_day(clock: Series, date: Series, findings: Findings) -> Series | None:
    if clock.form != Form.CLOCK or np.nanmax(clock.values) >= DAY_S or np.nansum(date.values % DAY_S):
        return None
    new_day = np.diff(date.values) > 0
    # An elapsed time beside the date starts near 0, and runs on through midnight.
    if not (np.diff(clock.values)[new_day] < 0).any() and not np.nanmin(clock.values) > 600:
        return None
    findings.understood["time"] = f"{date.column} and {clock.column}"
    return replace(clock, values=_since_first(date.values + clock.values))


def _since_first(seconds: Floats) -> Floats:
    return np.round(seconds - seconds[np.argmax(~np.isnan(seconds))], 6)


def _calendar_unit(series: Series) -> Unit | None:
    typical, step = _typical(series.values), _typical_step(series.values)
    if any(low < typical < high for low, high in (_SPREADSHEET_DAYS, _MATLAB_DAYS)):
        # Seconds that have run this far step by whole milliseconds, as fractions of a day seldom do.
        in_milliseconds = step > 5e-4 and abs(step * 1000 - round(step * 1000)) < 1e-4
        dated = series.column.role == "date" or (step > 0 and not in_milliseconds)
        return unit_of("time", "d") if dated and step * DAY_S <= _MAX_DATED_STEP_S else None
    fitting = [
        unit for unit in UNITS["time"] if unit.scale <= 1 and _UNIX_TIMES_S[0] < typical * unit.scale < _UNIX_TIMES_S[1]
    ]
    return fitting[0] if fitting and step * fitting[0].scale <= _MAX_DATED_STEP_S else None


def _in_seconds(series: Series, wall: Series | None, findings: Findings) -> Series:
    if series.form in (Form.DATE, Form.CLOCK):
        findings.understood["time"] = f"{series.column}, as {'dates' if series.form == Form.DATE else 'h:min:s'}"
        values, dated = series.values, series.form == Form.DATE
    else:
        unit = _unit(series, wall, findings)
        findings.understood["time"] = f"{series.column}, in {unit.symbol}"
        values = series.values if unit.scale == 1 else series.values * unit.scale
        dated = series.column.role == "date" or (unit.symbol == "d" and _calendar_unit(series) == unit)
    return replace(series, values=_since_first(values) if dated else values)


def _unit(series: Series, wall: Series | None, findings: Findings) -> Unit:
    column = series.column
    if series.form == Form.SHORT_CLOCK and not findings.options.time_unit:
        if ":" not in column.unit:
            raise GaugegenError(f"{column} could be mm:ss or hh:mm; give --time-unit s or --time-unit min")
        return unit_of("time", "s" if column.unit.lower().endswith("s") else "min")
    stated = stated_unit("time", column, findings.options)
    if findings.options.time_unit or findings.is_own_format or findings.tester.time_unit not in ("s", ""):
        return stated or unit_of("time", findings.tester.time_unit)
    if wall and wall.column != column and (timed := _unit_by_wall_clock(series.values, wall.values)):
        if stated and stated != timed:
            findings.notes.append(
                f"{column} counts in {timed.symbol}, to judge by {wall.column}; --time-unit overrules"
            )
        return timed
    if unit := stated or _calendar_unit(series):
        return unit
    step = _typical_step(series.values)
    if not findings.tester.time_unit:
        raise GaugegenError(f"{column} has no unit, and this export may count in minutes; give --time-unit min or s")
    if not findings.is_known_format:
        if column.heading.text == "T" and not findings.options.time_column and _could_be_celsius(series.values):
            raise GaugegenError(f"{column} looks like a temperature; give --period-s, or --time-column T if it is time")
        if step and not _could_be_seconds(step):
            raise GaugegenError(f"{column} has no unit, and steps by {step:.6g}; give --time-unit ({symbols('time')})")
        findings.notes.append(f"{column} has no unit, and was taken to be in s; --time-unit overrules")
    return unit_of("time", "s")


def _could_be_celsius(values: Floats) -> bool:
    return bool(abs(values[0]) > 2 and np.nanmax(np.abs(values)) < 100)


def _could_be_seconds(step: float) -> bool:
    def is_whole(count: float) -> bool:
        return count > 0.5 and abs(count - round(count)) < 0.01

    sixtieths = is_whole(step * 60) and not is_whole(step * 20)  # such as 0.0167 min
    return _PLAUSIBLE_STEPS_S[0] <= step <= _PLAUSIBLE_STEPS_S[1] and not sixtieths


def _unit_by_wall_clock(values: Floats, wall: Floats) -> Unit | None:
    both = np.flatnonzero(~(np.isnan(values) | np.isnan(wall)))
    if len(both) < 2:
        return None
    marks = both[np.linspace(0, len(both) - 1, 4).astype(int)]
    counted, passed = np.diff(values[marks]), np.diff(wall[marks])
    # Two thirds of the log must agree: the test may have been paused in the other.
    return next((u for u in UNITS["time"] if (np.abs(counted * u.scale - passed) < 0.2 * passed).sum() >= 2), None)


def _made_continuous(
    series: Series, last_resort: bool, steps: Sequence[Series], wall: Series | None, findings: Findings
) -> Series:
    """Mend a time that starts again at midnight or with each step."""
    present = ~np.isnan(series.values)
    values = series.values if present.all() else series.values[present]
    falls = values[1:] < values[:-1]
    if not falls.any() or series.form == Form.DATE or findings.is_own_format:
        return series
    new_step = np.diff(steps[0].values[present]) != 0 if steps else np.zeros(len(falls), bool)
    may_be_step_time = series.column.role == "step time" or (
        series.column.rank > 0 and (findings.tester.name == "Neware" or new_step[falls].all())
    )
    if may_be_step_time:
        mended, how = _joined_steps(values, falls, new_step), "starts again with each step"
    elif series.form != Form.NUMBER and not runs_forward(values):
        period = 3600 if values.max() <= 3600 else DAY_S
        wraps = np.diff(values) < -0.75 * period
        mended, how = values + period * np.cumsum(np.r_[0, wraps]), "is a clock that wraps around"
    else:
        return series
    if wall and not last_resort and not _spans_agree(mended, wall.values[present]):
        return series
    if not runs_forward(mended):
        return series
    findings.notes.append(f"{series.column} {how}, so its stretches were joined")
    result = series.values.copy()
    result[present] = mended
    return replace(series, values=result)


def _joined_steps(values: Floats, falls: np.ndarray, new_step: np.ndarray) -> Floats:
    # A short step may end before the next one's first record is due, so that time rises across the change.
    restarts = falls | new_step if (falls & new_step).sum() >= new_step.sum() / 4 else falls
    return values + np.cumsum(np.r_[0, np.where(restarts, values[:-1], 0)])


def _spans_agree(seconds: Floats, wall: Floats) -> bool:
    wall = wall[~np.isnan(wall)]
    slack = DAY_S if not (wall % DAY_S).any() else 60  # dates alone, or dates with times to the minute at worst
    return not len(wall) or bool(abs(np.ptp(seconds) - (wall[-1] - wall[0])) <= slack + 0.01 * np.ptp(seconds))


def _typical(values: Floats) -> float:
    sample = values[:: len(values) // 1000 + 1]
    sample = sample[~np.isnan(sample)]
    return float(np.median(sample)) if len(sample) else 0.0


def _typical_step(values: Floats) -> float:
    steps = np.diff(values[:100_000])
    return _typical(steps[steps > 0])
