"""Make discharge positive. The options, a column of states, the format or the voltage tell how, in that order."""

from collections.abc import Sequence

import numpy as np

from gaugegen.calibration.logs.findings import Findings
from gaugegen.calibration.logs.log import Floats
from gaugegen.calibration.logs.sign_evidence import weigh_evidence
from gaugegen.calibration.logs.values import Series
from gaugegen.inputs.errors import GaugegenError

_WORDS = {1: "positive", -1: "negative"}
_UNSIGNED = (
    "the current looks unsigned: it keeps one sign while the cell both charges and discharges. "
    "Export it with its sign or with the tester's state column; if it is right as it is, confirm with --sign"
)


def discharge_positive(
    time_s: Floats, current: Floats, voltage: Floats, states: Sequence[Series], findings: Findings
) -> Floats:
    given = findings.options.sign
    state = next((series for series in states if series.values.any()), None)
    if state and not findings.is_own_format and _is_unsigned(current, state.values, must_be_sure=bool(given)):
        findings.understood["sign"] = f"the current is unsigned, and {state.column} gives its direction"
        return current * _held(state.values) + 0.0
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
    sign, source = findings.tester.discharge_sign, f"{findings.tester.name} has it so"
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


def _is_unsigned(current: Floats, directions: Floats, must_be_sure: bool) -> bool:
    if current.min() < -0.01 * current.max():
        return False
    discharges, charges = ((current[directions == way] > 0.01 * current.max()).any() for way in (1, -1))
    return bool(discharges and (charges or not must_be_sure))


def _held(directions: Floats) -> Floats:
    """A row with another state, such as the end of a step, keeps the last direction."""
    known = directions != 0
    return directions[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
