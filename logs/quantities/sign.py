"""Make discharge positive. The options, a column of states, the format or the voltage tell how, in that order."""

from collections.abc import Sequence

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.sign_evidence import weigh_evidence
from gaugegen.logs.quantities.stretches import find_directions
from gaugegen.logs.quantities.values import Series

_WORDS = {1: "positive", -1: "negative"}
_MAX_UNTOLD = 0.03  # the fraction of the charge whose direction may be taken from the rows before it
_UNSIGNED = (
    "the current looks unsigned: it keeps one sign while the cell both charges and discharges. "
    "Export it with its sign or with the tester's state column; if it is right as it is, confirm with --sign"
)


def discharge_positive(
    time_s: Floats, current: Floats, voltage: Floats, states: Sequence[Series], findings: Findings
) -> Floats:
    given = findings.options.sign
    state = max(states, key=lambda series: np.count_nonzero(series.values), default=None)
    state = state if state and state.values.any() else None
    if _keeps_one_sign(current) and (directions := _directions(time_s, current, voltage, state, findings)) is not None:
        return np.abs(current) * _held(directions) + 0.0
    if given:
        sign, source = (1 if given == "discharge-positive" else -1), "--sign says so"
    else:
        sign, source = _deduce(time_s, current, voltage, state, findings)
    findings.understood["sign"] = f"discharge is {_WORDS[sign]} in the file: {source}"
    return current if sign > 0 else np.subtract(0.0, current, out=current)


def _deduce(
    time_s: Floats, current: Floats, voltage: Floats, state: Series | None, findings: Findings
) -> tuple[int, str]:
    evidence = weigh_evidence(time_s, current, voltage)
    sign, source = findings.tester.discharge_sign, f"that is the convention of {findings.tester.name}"
    if state and not findings.is_own_format:
        balance = state.values @ current
        if abs(balance) > 0.8 * (np.abs(state.values) @ np.abs(current)):
            sign, source = int(np.sign(balance)), f"{state.column} shows it"
    if sign and evidence.discharge_sign == -sign:
        doubt = (
            f"the current's sign looks reversed: the voltage rises under {_WORDS[sign]} current, which should be "
            f"discharge ({source}). If it is reversed, give --sign discharge-{_WORDS[-sign]}; "
            f"if not, confirm with --sign discharge-{_WORDS[sign]}"
        )
        if evidence.strong and not findings.is_own_format:
            raise GaugegenError(doubt)
        findings.sign_doubt = doubt
    elif evidence.unsigned and not sign:
        raise GaugegenError(_UNSIGNED)
    elif evidence.unsigned and not state:
        findings.sign_doubt = _UNSIGNED
    if sign:
        return sign, source
    if not current.any():
        return 1, "no current flows"
    if not evidence.discharge_sign:
        raise GaugegenError(
            "cannot tell which sign of the current is discharge: the format is unknown, and the voltage does not "
            "follow the current clearly. Give --sign discharge-positive or --sign discharge-negative"
        )
    findings.notes.append(
        f"discharge was taken to be {_WORDS[evidence.discharge_sign]}, since the voltage falls then; --sign overrules"
    )
    return evidence.discharge_sign, "the voltage falls then"


def _keeps_one_sign(current: Floats) -> bool:
    lesser, greater = sorted([current.max(), -current.min()])
    return bool(lesser < 0.02 * greater)


def _directions(
    time_s: Floats, current: Floats, voltage: Floats, state: Series | None, findings: Findings
) -> Floats | None:
    """Each row's direction, if the cell both charged and discharged under this current of one sign."""
    usual = 1 if current.max() > -current.min() else -1
    size = (current * usual).clip(0)  # what has the other sign is noise, or a slight current that is signed already
    charge = size * np.diff(time_s, prepend=time_s[0])

    def is_complete(directions: Floats) -> bool:
        return bool(charge[directions == 0].sum() <= _MAX_UNTOLD * charge.sum())

    stated = state.values if state else np.zeros(len(size))
    loaded = size > 0.002 * size.max()
    stated_both_ways = min(charge[loaded & (stated == way)].sum() for way in (1, -1)) > 1e-4 * charge.sum()
    if state and (is_complete(stated) or findings.options.sign):
        if not stated_both_ways:
            return None
        findings.understood["sign"] = f"the current is unsigned, and {state.column} gives its direction"
        return stated
    if findings.options.sign:
        return None
    found = find_directions(time_s, size, voltage)
    if not (found.both_ways or stated_both_ways):
        return None
    directions = np.where(stated != 0, stated, found.values)
    if findings.is_own_format or not is_complete(directions):
        unclear = f"{state.column} does not say charge or discharge in every row under load, and " if state else ""
        raise GaugegenError(unclear + _UNSIGNED)
    findings.understood["sign"] = "the current is unsigned, and the voltage gives each stretch's direction"
    findings.notes.append(
        f"the current has no sign, so {charge[_held(directions) < 0].sum() / 3600:.4g} Ah of it was taken for charge, "
        "where the voltage rises under it; --sign reads it as it stands"
    )
    return directions


def _held(directions: Floats) -> Floats:
    """A row with another state, such as the end of a step, keeps the last direction."""
    known = directions != 0
    return directions[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
