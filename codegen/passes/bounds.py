"""Prove that no index leaves its array or table, in whatever format the program is printed."""

from gaugegen.codegen.passes.ranges import range_of
from gaugegen.codegen.program.blocks import walk
from gaugegen.codegen.program.check import IllFormed
from gaugegen.codegen.program.nodes import INT32, UNBOUNDED, Node, Program, Range, Type, index_of


def prove_indices(program: Program) -> Program:
    """Returns it as it is.

    The proof uses nothing of the reals, whose rounding differs between formats. It takes each integer member to be
    within its range, and so proves that of every store too.
    """
    for function in program.functions:
        ranges: dict[Node, Range] = {}
        for node, path in walk(function.body):
            is_real = node.type is Type.REAL
            ranges[node] = UNBOUNDED if is_real else range_of(node, [ranges[arg] for arg in node.args])
            for what, value, allowed in _demands(node):
                if not ranges[value].within(allowed):
                    found, legal = ("{:.10g} to {:.10g}".format(*span) for span in (ranges[value], allowed))
                    raise IllFormed(function, path, f"{what} may be from {found}, and must be from {legal}")
    return program


def rows_of(lookup: Node) -> Range:
    """The indices that it may be given."""
    table, name, offset = lookup.attr
    column = table.column(name)
    return Range(-offset, len(column.values) // table.cells - bool(column.rise_of) - 1 - offset)


def _demands(node: Node) -> list[tuple[str, Node, Range]]:
    demands = []
    if node.op == "lookup":
        demands.append((f"the row of {node.attr.table.name}", node.args[0], rows_of(node)))
    elif node.op in ("load", "store") and (index := index_of(node)):
        demands.append((f"the index of {node.attr.key}", index, Range(0, node.attr.shape.count - 1)))
    elif node.op in ("add", "sub", "mul", "neg") and node.type is Type.INT:
        demands.append((f"the result of a {node.op}", node, INT32))
    if node.op == "store" and node.attr.type is Type.INT:
        demands.append((node.attr.key, node.args[0], node.attr.range))
    return demands
