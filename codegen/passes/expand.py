"""Rewrite the operations whose form depends on the format's precision into plain arithmetic."""

import math
from dataclasses import replace

from gaugegen.codegen.exponential import SERIES_REACH, exponential, series_terms
from gaugegen.codegen.formats import Format
from gaugegen.codegen.passes.ranges import find_ranges
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Entry, Function, Node, Program, Range, Type
from gaugegen.errors import GaugegenError

_LARGEST_LOG = 35.0
_LOG_HALVINGS = 7


def expand(program: Program, format: Format) -> Program:
    """Logarithms and small exponentials become series, and in floating point a lossless sum becomes Kahan's."""
    return program.map(lambda function: _expand(function, format))


def _expand(function: Function, format: Format) -> list[Node]:
    b = Builder()
    ranges = find_ranges(function)
    values: dict[Node, Value] = {}
    for node in function.body:
        args = [values[arg] for arg in node.args]
        if node.op == "decay" and ranges[node.args[0]].high <= SERIES_REACH:
            values[node] = _short_decay(args[0], ranges[node.args[0]].high, format)
        elif node.op == "exp":
            values[node] = _exp(args[0], ranges[node.args[0]], format)
        elif node.op == "log1p":
            values[node] = _log1p(args[0], format)
        elif node.op == "sum" and not format.fixed:
            total, carry, increment = args
            values[node] = total + (increment + carry).named("carried")
        elif node.op == "residue" and not format.fixed:
            total, carry, increment, new_total = args
            values[node] = (increment + carry).named("carried") - (new_total - total)
        elif node.op == "scale" and node.args[1].op == "const":
            values[node] = args[0] * 2.0 ** node.args[1].attr.value
        elif node.op == "may_exceed" and not format.fixed:
            values[node] = b.total([abs(x) for x in args]) > node.attr
        elif node.op == "index" and not format.fixed and _is_just_held(node.args[0], node.attr, ranges):
            values[node] = b.emit("whole", Type.INT, *args, attr=node.attr)
        elif node.op == "lookup" and not format.fixed:
            values[node] = _lookup_without_rises(args[0], node.attr)
        else:
            values[node] = b.emit(node.op, node.type, *args, attr=node.attr)
            for side, reason in node.idle:
                values[node] = values[node].never(side, reason)
    return b.body


def _is_just_held(x: Node, count: int, ranges: dict[Node, Range]) -> bool:
    """Whether x has just been held within the rows, and so needs no second test. A minimum also turns a NaN away."""
    if x.op != "min" or x.args[1].op != "const" or x.args[1].attr.value > count - 1:
        return False
    return ranges[x].low >= 0


def _lookup_without_rises(row: Value, entry: Entry) -> Value:
    """Floating point has no use for a rise's tight range, and gains by sharing the row's value with other reads."""
    b, column = row.builder, entry.table.column(entry.column)
    table = replace(entry.table, columns=entry.table.stored_columns)
    if not column.rise_of:
        return b.lookup(table, column.name, row, entry.offset)
    return b.lookup(table, column.rise_of, row, entry.offset + 1) - b.lookup(table, column.rise_of, row, entry.offset)


def _exp(x: Value, bounds: Range, format: Format) -> Value:
    top = max(bounds.high, 0.0)
    if top > exponential(format).reach:
        raise GaugegenError(f"an exponent can reach {bounds.high:g}, too much to represent; narrow the cell's limits")
    return math.exp(top) * x.builder.emit("exp_minus", Type.REAL, top - x)


def _short_decay(x: Value, reach: float, format: Format) -> Value:
    """1 - exp(-x) by its Taylor series, in Horner's form."""
    nested = x.builder.value(0.0)
    for power in range(series_terms(reach, format), 0, -1):
        nested = 1 / math.factorial(power) - x * nested
    return x * nested


def _log1p(x: Value, format: Format) -> Value:
    """Square roots halve the logarithm until the series of ln(1 + x) = 2 atanh(x / (2 + x)) is short."""
    x = x.wide().clamp(0.0, math.expm1(_LARGEST_LOG))
    for _ in range(_LOG_HALVINGS):
        x = x / (1 + (1 + x).sqrt())
    y = x / (2 + x)
    largest = math.tanh(_LARGEST_LOG / 2 ** (_LOG_HALVINGS + 1))
    terms = math.ceil(format.series_bits / -math.log2(largest**2))
    nested = x.builder.value(0.0)
    for power in reversed(range(terms)):
        nested = 1 / (2 * power + 1) + y * y * nested
    return 2 ** (_LOG_HALVINGS + 1) * (y * nested)
