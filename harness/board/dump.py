"""Compare outputs that were captured elsewhere with the golden vectors."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import Type
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.capture import Capture, read_capture
from gaugegen.harness.board.layout import WordLayout
from gaugegen.harness.board.script import Run
from gaugegen.harness.board.vectors import CALL, GETTERS, STATE, Vectors, state_columns
from gaugegen.harness.board.verdict import BuildVerdict
from gaugegen.harness.checks.bit_check import inputs_of_steps, step_name
from gaugegen.harness.checks.causes import Diagnosis, Outcome, diagnose, result_key
from gaugegen.harness.checks.difference import Difference, name_difference, one_lane
from gaugegen.harness.checks.quantities import STATUS

_PLACES = "in the dump", "on the host"
_MADE_FOR = {
    "version": "another release of gaugegen; write the vectors again",
    "gauge_id": "another cell, preset, format or device; give verify what `gaugegen vectors` was given",
    "guess_ppm": "another --soc0; give verify the one that `gaugegen vectors` was given",
}
_ANOTHER_LOG = "another log, or the line was damaged; give verify the log that `gaugegen vectors` was given"


def check_dump(code: Code, run: Run, vectors: Vectors, path: str | Path) -> BuildVerdict:
    """A board that was reset may have made some calls twice. Every row must be right, and every call be there."""
    columns = vectors.inputs | vectors.outputs
    capture = read_capture(path, list(columns))
    rows = _words(path, capture)
    calls = rows[:, capture.columns.index(CALL)].astype(np.int64) if CALL in capture.columns else np.arange(len(rows))
    total, lines = len(run.samples), [row.line for row in capture.rows]
    expected = np.column_stack([columns[name] for name in capture.columns]).astype(np.uint32)
    wrong = rows != expected[np.minimum(calls, total - 1)]
    if CALL not in capture.columns and len(rows) != total:
        raise GaugegenError(f"{path} has {len(rows):,} rows, and the log {total:,} calls{_unreadable(capture, 0)}")
    for name in (*_MADE_FOR, *vectors.inputs):
        if name in capture.columns and wrong[:, at := capture.columns.index(name)].any():
            row = int(wrong[:, at].argmax())
            found = f"{path}, line {lines[row]}: {name} is {capture.rows[row].values[at]}"
            raise GaugegenError(f"{found}, so the dump is of {_MADE_FOR.get(name, _ANOTHER_LOG)}")
    _check_columns(path, capture)

    is_wrong = wrong.any(axis=1)
    if capture.ends_in_a_row and wrong[-1, -1] and wrong.sum() == 1:
        raise GaugegenError(f"{path} may end in the middle of line {lines[-1]}, whose last number is wrong")
    missing = np.setdiff1d(np.arange(total), calls)
    first = int(calls[is_wrong].min(initial=total))
    if len(missing) and missing[0] < first:
        after = max((line for line, call in zip(lines, calls, strict=True) if call == missing[0] - 1), default=0)
        lacks = f"{path} lacks {len(missing):,} of the {total:,} calls, starting with call {missing[0]}"
        raise GaugegenError(f"{lacks}{_unreadable(capture, after)}; capture the whole run")
    left_out = tuple(name for name in vectors.outputs if name not in capture.columns)
    if first == total:
        return BuildVerdict(str(path), total, not_compared=left_out)
    row = int((is_wrong & (calls == first)).argmax())
    if (~is_wrong & (calls == first)).any():
        raise GaugegenError(f"{path}, line {lines[row]}: call {first} is wrong here and right in another run; keep one")
    found_row = dict(zip(capture.columns, rows[row].tolist(), strict=True))
    difference = _difference(code, run, vectors, first, found_row, is_alone=is_wrong.sum() == 1 and first < total - 1)
    return BuildVerdict(str(path), first, f"{difference.text} See line {lines[row]}.", difference, {}, left_out)


def _words(path: str | Path, capture: Capture) -> NDArray[np.uint32]:
    """A word may have been printed with a sign or without, and a negative one as wide as a PC's long."""
    for line, values in capture.rows:
        if not all(-(2**31) <= value < 2**32 or 2**64 - 2**31 <= value < 2**64 for value in values):
            raise GaugegenError(f"{path}, line {line}: a number has more than 32 bits, so the line was damaged")
    return np.array([[value % 2**32 for value in row.values] for row in capture.rows], np.uint32)


def _check_columns(path: str | Path, capture: Capture) -> None:
    if other := [name for name in capture.strangers if name.startswith(STATE)]:
        raise GaugegenError(f"{path} has the column {other[0][:60]}, so it is of {_MADE_FOR['gauge_id']}")
    if not any(name == "soc_ppm" or name.startswith(f"{STATE}soc") for name in capture.columns):
        raise GaugegenError(f"{path} has no column soc_ppm, and without the SOC it shows too little")


def _unreadable(capture: Capture, after: int) -> str:
    line, text = next((each for each in capture.unreadable if each[0] > after), (0, ""))
    return f", and line {line} cannot be read: {text[:80]!r}" if line else ""


def _difference(code: Code, run: Run, vectors: Vectors, call: int, row: dict[str, int], is_alone: bool) -> Difference:
    """A column that the dump lacks is taken to be right."""
    simulator, dtype = code.simulator, run.states.dtype
    words = {name: np.uint32(row.get(name, values[call] % 2**32)) for name, values in vectors.outputs.items()}
    members = [name for name, _ in state_columns(dtype)]
    state = WordLayout(dtype).values(np.array([[words[name] for name in members]]))[0]
    function, before = inputs_of_steps(code, run.samples, run.soc_ppm, run.states, slice(call, call + 1))
    found = simulator.unpack(state) | {STATUS: int(words["status"].view(np.int32))}
    expected = simulator.unpack(run.states[call]) | {STATUS: int(run.status[call])}
    outcomes = [Outcome(function, one_lane(before, 0), found, expected)]
    for name in GETTERS:
        results = int(words[name].view(np.int32)), int(vectors.outputs[name][call])
        outcomes.append(Outcome(name, expected, *({result_key(name, Type.INT): result} for result in results)))
    outcome = next(outcome for outcome in outcomes if outcome.differing)
    member = outcome.differing[0]
    if set(members) <= set(row):
        diagnosis = diagnose(code, outcome)
    elif not simulator.format.fixed and abs(outcome.found[member] - outcome.expected[member]) == 1 and member != STATUS:
        diagnosis = Diagnosis(member, "rounding, as by fused multiply-adds; a dump with the state's columns would tell")
    else:
        diagnosis = Diagnosis(member)
    if is_alone and not diagnosis.cause:
        diagnosis = diagnosis._replace(cause="the capture is damaged, since every other row is right")
    return name_difference(code, outcome, step_name(code, call, outcome.function), _PLACES, diagnosis)
