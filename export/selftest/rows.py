"""Choose the self-test's calls, and make each differ from one common start in as few words as it can."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.memo import remembered
from gaugegen.codegen.program.nodes import Node
from gaugegen.export.selftest.candidates import candidates
from gaugegen.export.selftest.evidence import Evidence, Mask
from gaugegen.export.selftest.subject import Subject
from gaugegen.export.selftest.words import Arguments, Words

DATA_BYTES = 7700  # with the few other constants, under 8 kB
_ROW_BYTES, _CHANGE_BYTES = 8, 6
_MOST_EXTRA_ROWS = {"step": 30}
_EXTRA_ROWS, _SHRINKING_ROUNDS = 5, 6


class Row(NamedTuple):
    function: str
    changes: list[tuple[int, int]]  # which word, and its value
    checksum: int  # of the result, and of all words after the call
    is_needed: bool
    shows: frozenset[Hashable]

    @property
    def bytes(self) -> int:
        return _ROW_BYTES + _CHANGE_BYTES * len(self.changes)


class Selftest(NamedTuple):
    arguments: Arguments
    start: list[int]
    rows: list[Row]


def choose_calls(code: Code) -> Selftest:
    """The rows that take every block and show every store, and as many others as there is room for."""
    return remembered((code.program, code.format, code.cell.digest, code.preset.digest), lambda: _choose_calls(code))


def _choose_calls(code: Code) -> Selftest:
    arguments = Arguments(code.simulator)
    scripted, mixed = candidates(code, arguments)
    used = np.count_nonzero(scripted, axis=1)  # a fault in a product does not show while a factor is 0
    richest = np.flatnonzero(used >= np.quantile(used, 0.9))
    start, rows = scripted[richest[len(richest) // 2]], []
    for function in code.program.functions:
        pool = np.concatenate([scripted, mixed]) if function.name == "step" else mixed
        rows += _rows_of(Subject(code.simulator, arguments, function), start, pool, mixed)
    room = DATA_BYTES - 4 * arguments.count - 2 * len(arguments.members)
    return Selftest(arguments, start.tolist(), _fitting(rows, room))


class _Choice(NamedTuple):
    lane: int
    is_needed: bool
    findings: list[Any]  # that it was chosen for


def _rows_of(subject: Subject, start: Words, pool: Words, smaller_pool: Words) -> list[Row]:
    seen, most = Evidence(subject, pool), _MOST_EXTRA_ROWS.get(subject.function.name, _EXTRA_ROWS)
    chosen = _cover(seen, list(seen.needed), is_needed=True) or [_Choice(int(seen.is_portable.argmax()), True, [])]
    chosen += _cover(seen, list(seen.wanted), is_needed=False, most=most)
    words = _shrunk(subject, start, pool, chosen)
    rows = _as_rows(subject, start, words, chosen)

    # What is only read may be masked by what reads it. If those calls do mask it, it gets a call of its own.
    if subject.function.writes_gauge and (doubted := [*seen.only_read(), *subject.handed_on()]):
        shown = Evidence(subject, words[[choice.is_needed for choice in chosen]], doubted).needed
        masked = [node for node in doubted if not shown[node, "dropped"].any()]
        seen = Evidence(subject, smaller_pool, masked)
        if chosen := _cover(seen, [(node, "dropped") for node in masked], is_needed=True):
            found = [node for choice in chosen for node, _ in choice.findings]
            rows += _as_rows(subject, start, _shrunk(subject, start, smaller_pool, chosen, found), chosen)
    return rows


def _as_rows(subject: Subject, start: Words, words: Words, chosen: list[_Choice]) -> list[Row]:
    seen = Evidence(subject, words)
    return [
        Row(
            subject.function.name,
            [(int(word), int(words[k, word])) for word in np.flatnonzero(words[k] != start)],
            int(seen.checksums[k]),
            choice.is_needed,
            frozenset(finding for finding, lanes in seen.wanted.items() if lanes[k]),
        )
        for k, choice in enumerate(chosen)
    ]


def _cover(seen: Evidence, keys: list[Any], *, is_needed: bool, most: float = np.inf) -> list[_Choice]:
    """Each time, take the call that shows the most of the findings that are left."""
    findings: dict[Any, Mask] = seen.needed if is_needed else seen.wanted
    shown = np.array([findings[key] for key in keys], bool).reshape(-1, len(seen.is_portable)) & seen.is_portable
    gains, lacking, chosen = shown.sum(axis=0), np.ones(len(keys), bool), list[_Choice]()
    while gains.max() > 0 and len(chosen) < most:
        best = int(gains.argmax())
        new = shown[:, best] & lacking
        chosen.append(_Choice(best, is_needed, [keys[k] for k in np.flatnonzero(new)]))
        lacking &= ~new
        gains -= shown[new].sum(axis=0)
    return chosen


def _shrunk(subject: Subject, start: Words, pool: Words, chosen: list[_Choice], doubted: Sequence[Node] = ()) -> Words:
    """Give as many words as possible the start's value, while each call still shows what it was chosen for."""

    def hold(trials: list[Words]) -> list[Mask]:
        seen, ends = Evidence(subject, np.concatenate(trials), doubted), np.cumsum([len(each) for each in trials])
        verdicts = []
        for choice, each, end in zip(chosen, trials, ends, strict=True):
            findings, lanes = seen.needed if choice.is_needed else seen.wanted, slice(end - len(each), end)
            holds = seen.is_portable[lanes]
            for key in choice.findings if len(each) else ():
                holds = holds & (findings[key][lanes] if key in findings else False)
            verdicts.append(holds)
        return verdicts

    def trials_of(row: Words, loose: np.ndarray, alone: bool) -> Words:
        trials = np.tile(row, (len(loose), 1))
        trials[:, loose] = np.where(np.eye(len(loose)) if alone else np.tri(len(loose)), start[loose], row[loose])
        return trials

    # First each word alone. Those that are free to go then go together, up to the first that spoils the call.
    words = pool[[choice.lane for choice in chosen]]
    loose = [np.flatnonzero(row != start) for row in words]
    for alone in (True, *[False] * _SHRINKING_ROUNDS):
        if not any(map(len, loose)):
            break
        trials = [trials_of(row, each, alone) for row, each in zip(words, loose, strict=True)]
        for k, holds in enumerate(hold(trials)):
            if alone:
                loose[k] = loose[k][holds]
                continue
            gone = int(np.max(np.flatnonzero(holds) + 1, initial=0))
            words[k], loose[k] = trials[k][gone - 1] if gone else words[k], loose[k][gone + 1 :]
    return words


def _fitting(rows: list[Row], room: int) -> list[Row]:
    """The needed rows, and then those that show the most that is new for their size."""
    kept = {k for k, row in enumerate(rows) if row.is_needed}
    shown = set[Hashable]().union(*(rows[k].shows for k in kept))
    room -= sum(rows[k].bytes for k in kept)
    others = {k: set(row.shows - shown) for k, row in enumerate(rows) if k not in kept}
    while others := {k: new for k, new in others.items() if new and rows[k].bytes <= room}:
        best = max(others, key=lambda k: len(others[k]) / rows[k].bytes)
        kept.add(best)
        room -= rows[best].bytes
        others = {k: new - others[best] for k, new in others.items()}
    return [rows[k] for k in sorted(kept)]
