"""The tester's own count of charge, which also covers what happened between the logged rows."""

from collections.abc import Sequence

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.units import find_unit
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.values import Series

_TOLERANCE = 0.03  # of the charge that has passed
_GAP_STEPS = 20  # a step this many times the usual one may hide charge that was not logged


def charge_removed(counters: Sequence[Series], time_s: Floats, current_a: Floats, findings: Findings) -> Floats | None:
    """Ah since the first row. A count that the user vouches for is trusted; any other must agree with the current."""
    by_role = {series.column.role: series for series in counters if not np.isnan(series.values).all()}
    net, charged, discharged = (by_role.get(role) for role in ("ah", "charged", "discharged"))
    if findings.options.ah_column and not net:
        raise GaugegenError(f"{counters[0].column} holds no readable values; check --ah-column")
    if net and (findings.options.ah_column or (findings.is_own_format and net.column.heading.name == "ah")):
        return _trusted(net, time_s, current_a, findings)
    if not by_role or len(time_s) < 3:
        return None
    steps_s = np.diff(time_s)
    expected = (current_a[1:] + current_a[:-1]) * steps_s / 7200
    logged = steps_s <= _GAP_STEPS * np.median(steps_s)
    for parts in ([net], [discharged, charged], [discharged]):
        if not all(parts):
            continue
        found = [part for part in parts if part]
        first, *rest = (_increments(_in_ah(part, time_s, findings), expected, len(found) > 1) for part in found)
        counted = first - sum(rest)
        counted *= np.sign(counted[logged] @ expected[logged])
        drift = np.abs(np.cumsum((counted - expected)[logged])).max()
        if drift < _TOLERANCE * np.abs(expected[logged]).sum():
            findings.understood["charge count"] = " less ".join(str(part.column) for part in found)
            return np.r_[0, np.cumsum(counted)]
    return None


def _trusted(series: Series, time_s: Floats, current_a: Floats, findings: Findings) -> Floats:
    findings.understood["charge count"] = str(series.column)
    if missing := np.isnan(series.values).sum():
        findings.notes.append(f"{series.column} has no value in {missing:,} of the rows, where it was interpolated")
    ah = _in_ah(series, time_s, findings)
    if not findings.sign_doubt and np.sign(np.diff(ah)) @ current_a[1:] < -0.5 * np.abs(current_a).sum():
        findings.notes.append(f"{series.column} falls as the cell discharges, so its sign was reversed")
        ah = -ah
    return ah if findings.is_own_format else ah - ah[0]


def _in_ah(series: Series, time_s: Floats, findings: Findings) -> Floats:
    values, missing = series.values, np.isnan(series.values)
    if missing.any():
        values[missing] = np.interp(time_s[missing], time_s[~missing], values[~missing])
    unit = find_unit("ah", series.column.unit)
    scale = (unit.scale if unit else 1) / findings.options.parallel
    return values if scale == 1 else values * scale


def _increments(ah: Floats, expected: Floats, only_rises: bool) -> Floats:
    """Counters are set back to zero at a new step or cycle."""
    increments = np.diff(ah)
    one_step = 2 * np.abs(expected) + 1e-3 * np.abs(ah[:-1])
    was_reset = (np.abs(ah[1:]) <= one_step) & (np.abs(increments) > 2 * one_step)
    if only_rises:
        was_reset |= ah[1:] < ah[:-1] / 2
    return np.where(was_reset, ah[1:], increments)
