"""Remove operations that leave their argument as it is."""

from collections.abc import Callable

from gaugegen.codegen.passes.ranges import find_ranges
from gaugegen.codegen.program.nodes import HINTS, Function, Node, Program, Range, with_args


def strip_hints(program: Program) -> Program:
    """What guides the choice of scales means nothing in floating point."""
    return program.map(lambda function: _strip(function, lambda node: node.op in HINTS))


def strip_idle_clamps(program: Program) -> Program:
    """Drop each minimum, maximum and clamp that the ranges show can never act."""
    return program.map(lambda function: _strip(function, _idle(find_ranges(function))))


def _idle(ranges: dict[Node, Range]) -> Callable[[Node], bool]:
    def is_idle(node: Node) -> bool:
        if node.op not in ("min", "max", "clamp"):
            return False
        x, *limits = (ranges[arg] for arg in node.args)
        return (node.op == "min" or x.low >= limits[0].high) and (node.op == "max" or x.high <= limits[-1].low)

    return is_idle


def _strip(function: Function, passes_through: Callable[[Node], bool]) -> list[Node]:
    body: list[Node] = []
    kept: dict[Node, Node] = {}
    for node in function.body:
        if passes_through(node):
            kept[node] = kept[node.args[0]]
        else:
            kept[node] = with_args(node, kept)
            body.append(kept[node])
    return body
