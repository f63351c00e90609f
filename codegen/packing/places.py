"""Number the places that packed code reads and writes: the gauge's members, and then the words of a call's frame.

An octet numbers them, so arrays lie outside: in the gauge after its places, and before the frame in other records.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count, takewhile

from gaugegen.codegen.packing.runs import Get, Put, Run
from gaugegen.codegen.parts.learnt import LEARNT
from gaugegen.codegen.program.blocks import Path
from gaugegen.codegen.program.nodes import GAUGE, Function, Node, Program, Record, Variable

CELL_WORD = 0  # the frame's first, in a gauge for several cells


def places_in_gauge(program: Program) -> int:
    return len(list(takewhile(lambda v: not v.shape, (v for v in program.variables if v.record == GAUGE))))


def record_words(program: Program, first: int) -> dict[Record, range]:
    """The same in every function, so that functions can share runs. Records that never meet lie on one another.

    One that has an array lies before the frame, at negative words. So does the long record of learnt values.
    """
    company = [records_of(function) for function in program.functions]
    words: dict[Record, range] = {}
    for record, _ in Counter(record for records in company for record in records).most_common():
        taken = {word for records in company if record in records for met in records for word in words.get(met, ())}
        size = len(program.members(record))
        has_array = any(variable.shape for variable in program.variables if variable.record == record)
        starts = count(-size, -1) if has_array or record == LEARNT else count(first)
        start = next(start for start in starts if taken.isdisjoint(range(start, start + size)))
        words[record] = range(start, start + size)
    return words


def records_of(function: Function) -> list[Record]:
    given = [what for what, _ in function.parameters if isinstance(what, Record) and what != GAUGE]
    return given + function.locals


def value_words(function: Function, runs: Sequence[Run], first: int) -> dict[str | Node, int]:
    """For the values that are put by, and by their keys for plain arguments.

    Those that one run has to itself come first, then those of each stage, from the innermost out. So neither a run's
    bytes nor a stage's depend on where it stands, and it can be shared.
    """
    run_of = {each.place: run for run in runs for each in run.code if isinstance(each, Put)}
    passed = {e.place for run in runs for e in run.code if isinstance(e, Get) and run_of.get(e.place, run) is not run}
    passed |= {node for run in runs for node in run.counters}
    homes: dict[Node, Path] = {}  # the stages that hold every use
    for run in runs:
        for node in _values(run):
            homes[node] = tuple(stage for stage in homes.get(node, _stages(run)) if stage in run.path)
    words: dict[str | Node, int] = {}
    for run in runs:
        words |= _allot([(node, False) for node in _values(run) if node not in passed], first)
    for home in sorted(dict.fromkeys(homes.values()), key=len, reverse=True):
        inside = [run for run in runs if _stages(run)[: len(home)] == home]
        taken = [words[n] for run in inside for n in _values(run) if n in words]
        uses = [
            (node, _is_repeated(run, home))
            for run in inside
            for node in _values(run)
            if node in passed and homes[node] == home
        ]
        words |= _allot(uses, max(taken, default=first - 1) + 1)
    arguments = [what.key for what, _ in function.parameters if isinstance(what, Variable)]
    return words | dict(zip(arguments, count(max(words.values(), default=first - 1) + 1), strict=False))


def _stages(run: Run) -> Path:
    return tuple(opener for opener in run.path if opener.op == "stage")


def _is_repeated(run: Run, home: Path) -> bool:
    """By a loop inside the last of those stages."""
    return any(opener.op == "loop" for opener in run.path[run.path.index(home[-1]) if home else 0 :])


def _values(run: Run) -> list[Node]:
    in_code = [each.place for each in run.code if isinstance(each, Get | Put) and isinstance(each.place, Node)]
    return in_code + run.counters


def _allot(uses: Sequence[tuple[Node, bool]], first: int) -> dict[str | Node, int]:
    """A word is free again after its value's last use, unless a loop may come back to that."""
    last = {node: position for position, (node, _) in enumerate(uses)}
    words: dict[str | Node, int] = {}
    taken: set[int] = set()
    for position, (node, in_loop) in enumerate(uses):
        if node not in words:
            words[node] = next(word for word in count(first) if word not in taken)
            taken.add(words[node])
        if last[node] == position and not in_loop:
            taken.remove(words[node])
    return words
