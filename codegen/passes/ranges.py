"""Bound every value of a program by interval arithmetic, from its inputs' ranges and its clamps alone."""

import math
from collections.abc import Sequence

from gaugegen.codegen.program.nodes import INT32, UNBOUNDED, Function, Node, Range, Type, row_start


def find_ranges(function: Function) -> dict[Node, Range]:
    ranges: dict[Node, Range] = {}
    for node in function.body:
        ranges[node] = range_of(node, [ranges[arg] for arg in node.args])
    return ranges


def product(node: Node, a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0 for x in a for y in b]  # zero times an open end is zero
    is_square = node.args[0] is node.args[1]
    return Range(max(min(corners), 0) if is_square else min(corners), max(corners))


def hull(*ranges: Range) -> Range:
    return Range(min(r.low for r in ranges), max(r.high for r in ranges))


def limited(x: Range, limits: Range) -> Range:
    return Range(*(min(max(end, limits.low), limits.high) for end in x))


def range_of(node: Node, args: Sequence[Range]) -> Range:
    """The range of one operation. It is exact on integers, and ignores rounding on reals."""
    a, b, c = [*args, UNBOUNDED, UNBOUNDED, UNBOUNDED][:3]
    match node.op:
        case "const":
            return Range(node.attr.value, node.attr.value)
        case "figure":
            return Range(min(node.attr.values), max(node.attr.values))
        case "load":
            return node.attr.range if node.attr.clamped or node.type is not Type.REAL else UNBOUNDED
        case "lookup":
            values = node.attr.table.column(node.attr.column).values
            return Range(min(values), max(values))
        case "name" | "fit" | "known" | "onto" | "scaled" | "wide" | "coarse" | "real":
            return a
        case "add":
            return Range(a.low + b.low, a.high + b.high)
        case "sub":
            return Range(a.low - b.high, a.high - b.low)
        case "mul":
            return product(node, a, b)
        case "div" if b.low > 0 or b.high < 0:
            return product(node, a, Range(1 / b.high, 1 / b.low))
        case "neg":
            return Range(-a.high, -a.low)
        case "abs":
            return Range(max(a.low, -a.high, 0), a.bound)
        case "min":
            return Range(min(a.low, b.low), min(a.high, b.high))
        case "max":
            return Range(max(a.low, b.low), max(a.high, b.high))
        case "clamp":
            return Range(min(max(a.low, b.low), c.low), min(max(a.high, b.high), c.high))
        case "select":
            return hull(b, c)
        case "sqrt":
            return Range(math.sqrt(max(a.low, 0)), math.sqrt(max(a.high, 0)))
        case "exp":
            return Range(*(math.exp(end) if end < 700 else math.inf for end in a))
        case "decay":
            return Range(*(-math.expm1(-max(end, 0)) for end in a))
        case "index" | "whole":
            return Range(0, node.attr - 1)
        case "loop":
            return Range(0, max(a.high - 1, 0))
        case "row_start" if a.low >= 0:
            return Range(row_start(a.low), row_start(a.high))
        case "exponent":
            return Range(-64, 64) if node.attr else Range(-127, 128)
        case "fraction":
            return Range(0, 1)
        case "round":
            return node.attr
        case "checked":
            return limited(a, node.attr)
        case "cap":
            return Range(0, node.attr)
        case "bits":
            first, count = node.attr
            return Range(0, min(2**count - 1, int(a.high) >> first) if a.low >= 0 else 2**count - 1)
        case "random":
            return Range(0, 0xFFFF)
    return Range(0, 1) if node.type is Type.BOOL else INT32 if node.type is Type.INT else UNBOUNDED
