"""The guards of a floating-point program: its choices, bounds and guarded blocks, each with its sides."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gaugegen.codegen.program.nodes import Function, Node, Program, Range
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
_KINDS = {"select": "choice", "when": "block", "refuse": "refusal"}
_PROVED = "the ranges of the state and of the cell's tables rule it out"


@dataclass(eq=False)
class Side:
    name: str
    stage: str
    idle: str = ""  # why it cannot be taken, if that is known
    is_guard: bool = True  # otherwise it is an outcome of a comparison, which is worth comparing but not reported


class Site(NamedTuple):
    """A place in the C. A stage that several functions share is printed once, so its copies have the same sites."""

    stage: str
    body: Hashable
    position: int


@dataclass
class _Block:
    name: str
    nodes: list[Node] = field(default_factory=list)


def sites(function: Function) -> Iterator[tuple[Node, Site]]:
    blocks = [_Block(function.name)]
    open_blocks = blocks[:]
    for node in function.body:
        if node.op == "stage":
            blocks.append(_Block(node.attr.name))
        if node.op in ("stage", "when"):
            open_blocks.append(blocks[-1] if node.op == "stage" else open_blocks[-1])
        open_blocks[-1].nodes.append(node)
        if node.op == "end":
            open_blocks.pop()
    for block in blocks:
        body = hash(tuple(node.op for node in block.nodes))
        yield from ((node, Site(block.name, body, position)) for position, node in enumerate(block.nodes))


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


def find_sides(program: Program) -> dict[Node, dict[str, Side]]:
    found: dict[Site, dict[str, Side]] = {}
    sides: dict[Node, dict[str, Side]] = {}
    titles: Counter[str] = Counter()
    for function in program.functions:
        names, ranges = signals(function), proven_ranges(function)
        order = {node: position for position, node in enumerate(function.body)}
        for node, site in sorted(sites(function), key=lambda pair: order[pair[0]]):
            if node.op not in SIDES and node.op not in COMPARISONS:
                continue
            reasons = {side: _reason(node, side, ranges) for side in SIDES.get(node.op, SIDES["select"])}
            if site not in found:
                kind = "comparison" if node.op in COMPARISONS else _KINDS.get(node.op, "bound")
                title = f"{site.stage}: {names[node]}, {kind}"
                titles[title] += 1
                title += f" {titles[title]}" if titles[title] > 1 else ""
                found[site] = {
                    side: Side(f"{title}, {side}", site.stage, reason, node.op in SIDES)
                    for side, reason in reasons.items()
                }
            if node.op == "refuse":
                ranges |= settled(node.args[0], False)
            sides[node] = found[site]
            for side, reason in reasons.items():  # it is idle only if it is so in every function
                found[site][side].idle = reason and found[site][side].idle
    return sides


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
