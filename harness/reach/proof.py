"""Bound the values of a function, to show which sides of its guards cannot be taken.

It goes further than the generator's own ranges: it takes the state to lie in its declared ranges, and follows
conditions, interpolations and what has been stored. Like those, it ignores rounding.
"""

import math

from gaugegen.codegen.passes.ranges import hull, range_of
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import Function, Node, Range, Type, Variable

PAST_BOUND = 1.01  # a range that fixed point makes room for does not bind in float


def proven_ranges(function: Function) -> dict[Node, Range]:
    ranges: dict[Node, Range] = {}
    stored: dict[Variable, Range] = {}
    other_ways: list[dict[Variable, Range]] = []  # for each open block: what is stored if this case of it is not run
    blocks = Blocks(function.body)
    for node, path in blocks.path.items():
        args = [ranges[arg] for arg in node.args]
        if node.op == "loop":  # a later pass may find anything that an earlier one has stored
            stored |= {variable: _anything(variable) for variable in blocks.stored_in(node)}
        if node.op in ("when", "loop"):
            other_ways.append(dict(stored))
        elif node.op == "else":
            stored, other_ways[-1] = other_ways[-1], stored
        elif node.op == "end" and path[-1].op != "stage":
            other = other_ways.pop()
            stored = {v: hull(_held(v, stored), _held(v, other)) for v in stored.keys() | other.keys()}
        elif node.op == "store":  # the other elements of an array stay as they were
            stored[node.attr] = hull(args[0], _held(node.attr, stored)) if node.attr.shape else args[0]
        if node.op == "load":
            ranges[node] = _held(node.attr, stored)
        elif ends := _interpolated(node, ranges):
            ranges[node] = hull(*(ranges[end] for end in ends))
        else:
            ranges[node] = _range_of(node, args)
    return ranges


def _declared(variable: Variable) -> Range:
    is_exact = variable.clamped or variable.type is not Type.REAL
    return variable.range if is_exact else Range(*(PAST_BOUND * end for end in variable.range))


def _held(variable: Variable, stored: dict[Variable, Range]) -> Range:
    return stored.get(variable) or _declared(variable)


def _anything(variable: Variable) -> Range:
    return range_of(Node("load", variable.type, attr=variable), [])


def _range_of(node: Node, args: list[Range]) -> Range:
    a, b = [*args, Range(0, 0), Range(0, 0)][:2]
    match node.op:
        case "lt":
            return Range(a.high < b.low, a.low < b.high)
        case "le":
            return Range(a.high <= b.low, a.low <= b.high)
        case "and":
            return Range(min(a.low, b.low), min(a.high, b.high))
        case "or":
            return Range(max(a.low, b.low), max(a.high, b.high))
        case "not":
            return Range(1 - a.high, 1 - a.low)
        case "exp_minus":
            return Range(math.exp(-a.high), math.exp(-max(a.low, 0)))
    return range_of(node, args)


def _interpolated(node: Node, ranges: dict[Node, Range]) -> tuple[Node, ...]:
    """The ends, if this sum is a + w (b - a) with w from 0 to 1."""
    if node.op != "add":
        return ()
    start, product = node.args
    for weight, span in (product.args, product.args[::-1]) if product.op == "mul" else ():
        if span.op == "sub" and span.args[1] is start and ranges[weight].within(Range(0, 1)):
            return span.args
    return ()


def settled(condition: Node, holds: bool) -> dict[Node, Range]:
    """What is known of conditions once this one is known."""
    known = {condition: Range(holds, holds)}
    if condition.op in ("name", "not", "and" if holds else "or"):
        for arg in condition.args:
            known |= settled(arg, holds != (condition.op == "not"))
    return known
