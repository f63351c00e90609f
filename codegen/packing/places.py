"""Number the places that packed code reads and writes: the gauge's members, and then the words of a call's frame."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

from gaugegen.codegen.packing.runs import Get, Put, Run
from gaugegen.codegen.program.nodes import GAUGE, Function, Node, Program, Record, Variable

CELL_WORD = 0  # the frame's first, in a gauge for several cells


def record_words(program: Program, first: int) -> dict[Record, range]:
    """The same in every function, so that functions can share runs. Records that never meet lie on one another."""
    company = [_records(function) for function in program.functions]
    words: dict[Record, range] = {}
    for record, _ in Counter(record for records in company for record in records).most_common():
        taken = {word for records in company if record in records for met in records for word in words.get(met, ())}
        size = len(program.members(record))
        start = next(start for start in count(first) if taken.isdisjoint(range(start, start + size)))
        words[record] = range(start, start + size)
    return words


def _records(function: Function) -> list[Record]:
    given = [what for what, _ in function.parameters if isinstance(what, Record) and what != GAUGE]
    return given + function.locals


def value_words(function: Function, runs: Sequence[Run], first: int) -> dict[str | Node, int]:
    """For the values that are put by, and by their keys for plain arguments.

    Those that one run has to itself come first, so that its bytes do not depend on the function that it is in.
    """
    run_of = {each.place: run for run in runs for each in run.code if isinstance(each, Put)}
    passed = {e.place for run in runs for e in run.code if isinstance(e, Get) and run_of.get(e.place, run) is not run}
    words: dict[str | Node, int] = {}
    for run in runs:
        words |= _allot([(node, False) for node in _values(run) if node not in passed], first)
    first = max(words.values(), default=first - 1) + 1
    uses = zip(runs, _in_loop(runs), strict=True)
    words |= _allot([(node, again) for run, again in uses for node in _values(run) if node in passed], first)
    arguments = [what.key for what, _ in function.parameters if isinstance(what, Variable)]
    return words | dict(zip(arguments, count(max(words.values(), default=first - 1) + 1), strict=False))


def _values(run: Run) -> list[Node]:
    return [each.place for each in run.code if isinstance(each, Get | Put) and isinstance(each.place, Node)]


def _in_loop(runs: Sequence[Run]) -> Iterator[bool]:
    repeats: list[bool] = []
    for run in runs:
        yield any(repeats)
        if run.end and run.end.op in ("stage", "when"):
            repeats.append(run.end.op == "stage" and run.end.attr.repeats > 1)
        elif run.end and run.end.op == "end":
            repeats.pop()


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
