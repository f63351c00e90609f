"""The guards of a floating-point program: its choices, bounds and guarded blocks, each with its sides.

Code that serves every element of an array stands for as many copies. So there a guard has its sides for each index, and
an access has a side for a loop's first and last pass, and for each index that is only known at run time.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import Function, Node, Program, Range, index_roots
from gaugegen.harness.reach.proof import proven_ranges, settled

SIDES = {
    "select": ("true", "false"),
    "when": ("true", "false"),
    "refuse": ("true", "false"),
    "min": ("within", "high"),
    "cap": ("within", "high"),
    "max": ("low", "within"),
    "clamp": ("low", "within", "high"),
}
COMPARISONS = ("lt", "le", "ne")
ACCESSED = "accessed"
_KINDS = {"select": "choice", "when": "block", "refuse": "refusal"}
_PROVED = "the ranges of the state and of the cell's tables rule it out"


@dataclass(eq=False)
class Side:
    name: str
    stage: str
    outcome: str  # one of SIDES, or ACCESSED
    index: tuple[int, int] | None = None  # which of the node's indices must have which value
    idle: str = ""  # why it cannot be taken, if that is known
    is_guard: bool = True  # otherwise it is an outcome of a comparison, which is worth comparing but not reported


class Site(NamedTuple):
    """A place in the C. A stage that several functions share is printed once, so its copies have the same sites."""

    stage: str
    body: Hashable
    position: int


def sites(function: Function) -> Iterator[tuple[Node, Site]]:
    stages: dict[Node | None, list[Node]] = defaultdict(list)
    for node, stage in Blocks(function.body).stage.items():
        stages[node if node.op == "stage" else stage].append(node)
    for stage, nodes in stages.items():
        name, body = stage.attr.name if stage else function.name, hash(tuple(node.op for node in nodes))
        yield from ((node, Site(name, body, position)) for position, node in enumerate(nodes))


def indices(function: Function) -> dict[Node, list[Node]]:
    """The indices of each access to an array, and the first of them for what its stage works out from the element."""
    found: dict[Node, list[Node]] = {}
    blocks = Blocks(function.body)
    stage = blocks.stage
    for node, path in blocks.path.items():
        if node.op in ("load", "store"):
            # A loop that counts up to an outer counter makes no pass where that is 0.
            counts = {opener.args[0] for opener in path if opener.op == "loop"}
            roots = [root for root in index_roots(node) if root not in counts]
        else:
            roots = next((found[arg][:1] for arg in node.args if arg in found and stage[arg] is stage[node]), [])
        if roots:
            found[node] = roots
    return found


def signals(function: Function) -> dict[Node, str]:
    """The name of the first signal or variable that each node goes into."""
    names: dict[Node, str] = {}
    following = "result"
    for node in reversed(function.body):
        if node.op in ("name", "store", "stage"):
            names[node] = following = node.attr.name
        elif node.op in ("when", "refuse"):
            names[node] = node.args[0].attr.name if node.args[0].op == "name" else following
            names[node] = node.args[1].attr.name if node.op == "refuse" else names[node]
        names |= dict.fromkeys(node.args, names.setdefault(node, "result"))
    return names


def find_sides(program: Program, by_index: bool = True) -> dict[Node, list[Side]]:
    found: dict[Site, dict[Hashable, Side]] = defaultdict(dict)
    sides: dict[Node, list[Side]] = {}
    titles: dict[Site, str] = {}
    taken: Counter[str] = Counter()
    for function in program.functions:
        names, ranges, indexed = signals(function), proven_ranges(function), indices(function) if by_index else {}
        site_of = dict(sites(function))
        for node in function.body:
            site, is_access = site_of[node], node.op in ("load", "store") and node in indexed
            if node.op not in SIDES and node.op not in COMPARISONS and not is_access:
                continue
            if site not in titles:
                kind = (
                    "comparison" if node.op in COMPARISONS else node.op if is_access else _KINDS.get(node.op, "bound")
                )
                title = f"{site.stage}: {node.attr.name if is_access else names[node]}, {kind}"
                taken[title] += 1
                titles[site] = title + (f" {taken[title]}" if taken[title] > 1 else "")
            sides[node] = []
            for outcome in (ACCESSED,) if is_access else SIDES.get(node.op, SIDES["select"]):
                reason = "" if is_access else _reason(node, outcome, ranges)
                for index, where in _cases(indexed.get(node, []), ranges, ends_only=is_access):
                    new = Side(f"{titles[site]}, {outcome}{where}", site.stage, outcome, index, reason)
                    side = found[site].setdefault((outcome, index), new)
                    side.idle = reason and side.idle  # it is idle only if it is so in every function
                    side.is_guard = node.op not in COMPARISONS
                    sides[node].append(side)
            if node.op == "refuse":
                ranges |= settled(node.args[0], False)
    return sides


def _cases(
    roots: list[Node], ranges: dict[Node, Range], ends_only: bool
) -> Iterator[tuple[tuple[int, int] | None, str]]:
    if not roots:
        yield None, ""
    for which, root in enumerate(roots):
        values: Sequence[int] = range(int(ranges[root].low), int(ranges[root].high) + 1)
        name = root.attr.name if root.op in ("loop", "load") else "the index"
        for value in sorted({values[0], values[-1]}) if ends_only and root.op == "loop" else values:
            yield (which, value), f" where {name} is {value}"


def _reason(node: Node, side: str, ranges: dict[Node, Range]) -> str:
    marks = dict(node.idle)
    if node.op in _KINDS:
        condition = node.args[0]
        marks |= dict((condition.args[0] if condition.op == "name" else condition).idle)
    return _PROVED if _is_ruled_out(node, side, [ranges[arg] for arg in node.args]) else marks.get(side, "")


def _is_ruled_out(node: Node, side: str, args: list[Range]) -> bool:
    if node.op in _KINDS:
        return args[0].high == 0 if side == "true" else args[0].low == 1
    if node.op not in ("min", "max", "clamp"):
        return False
    x, low, high = args[0], args[1], args[-1]
    if side == "within":
        return (node.op != "min" and x.high < low.low) or (node.op != "max" and x.low > high.high)
    return x.low >= low.high if side == "low" else x.high <= high.low
