"""Work out at generation whatever does not depend on a sample or the state."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from gaugegen.codegen.program.naming import formula, negated
from gaugegen.codegen.program.nodes import (
    HINTS,
    Constant,
    Function,
    Node,
    Program,
    Table,
    constant_node,
    joined,
    with_args,
)
from gaugegen.codegen.several_cells.single import cells_in, node_of_cell, table_of_cell

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_EVALUATE: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "clamp": lambda x, low, high: min(max(x, low), high),
    "sqrt": math.sqrt,
    "exp": math.exp,
    "decay": lambda x: -math.expm1(-x),
    "real": float,
    "lt": operator.lt,
    "le": operator.le,
    "ne": operator.ne,
    "not": operator.not_,
}


def fold_constants(program: Program) -> Program:
    return program.map(_fold)


def _fold(function: Function) -> list[Node]:
    body: list[Node] = []
    folded: dict[Node, Node] = {}
    earlier: set[Node] = set()
    for original in function.body:
        node = with_args(original, folded)
        simpler = _simplify(node)
        if simpler not in earlier:
            earlier.add(simpler)
            body.append(simpler)
        folded[original] = simpler
    return body


def _value(node: Node) -> float | None:
    return node.attr.value if node.op == "const" else None


def _simplify(node: Node) -> Node:
    """Return the node, an earlier one, or one new node over what is already computed."""
    op, args = node.op, node.args
    if op == "lookup":
        table, flat = _without_flat_columns(node.attr.table)
        if node.attr.column in flat:
            return constant_node(node.type, flat[node.attr.column])
        return replace(node, attr=node.attr._replace(table=table))
    if op == "not" and args[0].op == "not":
        return args[0].args[0]
    kinds = {arg.op for arg in args}
    if kinds.isdisjoint(("const", "figure", "neg")):
        return node
    if kinds - {"const"} == {"figure"}:
        cells = range(max(map(cells_in, args)))
        each = [_simplify(replace(node, args=tuple(node_of_cell(arg, k) for arg in args))) for k in cells]
        if all(own.op == "const" for own in each):
            return constant_node(node.type, joined([own.attr for own in each]))
    known = [_value(arg) for arg in args]
    if args and None not in known:
        if op == "add" and known[1] == 0:
            return args[0]  # with its name
        if op in _EVALUATE:
            return Node("const", node.type, attr=Constant(_EVALUATE[op](*known), _formula(node)))
        if op in HINTS:
            return args[0]
        if op == "name":
            return Node("const", node.type, attr=args[0].attr)
        if op == "round":
            value = min(max(math.floor(args[0].attr.value + 0.5), node.attr.low), node.attr.high)
            return Node("const", node.type, attr=Constant(value))
    if op == "cap" and known[0] is not None:
        return Node("const", node.type, attr=Constant(min(known[0], node.attr)))
    if op == "scale" and known[1] == 0:
        return args[0]
    if op == "div" and known[0] == 0:
        return args[0]
    if op == "select" and known[0] is not None:
        return args[1] if known[0] else args[2]
    if op in ("and", "or", "add", "mul"):
        for this, other in ((0, 1), (1, 0)):
            if (simpler := _with_constant(node, args[this], args[other])) is not None:
                return simpler
    if op in ("add", "sub") and args[1].op == "neg":
        return _simplify(Node("sub" if op == "add" else "add", node.type, (args[0], args[1].args[0])))
    if op == "add" and args[0].op == "neg":
        return Node("sub", node.type, (args[1], args[0].args[0]))
    if (op, known[-1:]) in (("sub", [0]), ("div", [1])):
        return args[0]
    if op == "sub" and known[0] == 0:
        return Node("neg", node.type, args[1:])
    return node


def _formula(node: Node) -> str:
    """Of an operation on constants."""
    first, *others = ((arg.attr.name.lower(), arg.attr.value) for arg in node.args)
    if node.op == "neg":
        return negated(first[0])
    return formula(first, _SYMBOLS[node.op], others[0]) if node.op in _SYMBOLS else ""


@cache
def _without_flat_columns(table: Table) -> tuple[Table, dict[str, Constant]]:
    """A column with one value in all of a cell's rows is a constant."""
    flat = {}
    for column in table.columns:
        each = [set(table_of_cell(table, k).column(column.name).values) for k in range(table.cells)]
        if all(len(values) == 1 for values in each) and not column.rise_of:
            name = f"{table.name.removesuffix('_table')}_{column.name}"
            flat[column.name] = joined([Constant(value, name if value else "") for (value,) in each])
    return replace(table, columns=tuple(column for column in table.columns if column.name not in flat)), flat


def _with_constant(node: Node, constant: Node, other: Node) -> Node | None:
    value = _value(constant)
    if (node.op, value) in (("add", 0), ("mul", 1), ("and", True), ("or", False)):
        return other
    if (node.op, value) in (("mul", 0), ("and", False), ("or", True)):
        return constant
    if (node.op, value) == ("mul", -1):
        return Node("neg", node.type, (other,))
    return None
