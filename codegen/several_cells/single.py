"""What a program for several cells is for one of them. That is what gets proved, simulated and verified."""

from dataclasses import replace
from functools import cache

from gaugegen.codegen.program.nodes import (
    GAUGE,
    Constant,
    Function,
    Node,
    Program,
    Range,
    Ranges,
    Table,
    Type,
    Variable,
    with_args,
)

CHOSEN = Variable(None, "chosen", Type.INT)  # the argument that tells a starting function its cell
CELL = "cell"  # the member of the gauge that keeps it


def cell_member(count: int) -> Variable:
    return Variable(GAUGE, CELL, Type.INT, Range(0, count - 1), doc="which of the cells this is")


def for_cell(mark: tuple[str, str], cell: int) -> tuple[str, str]:
    """The mark of an idle side, made to hold for that cell alone."""
    return f"{mark[0]}@{cell}", mark[1]


def cells_in(node: Node) -> int:
    """How many versions of its numbers the node has."""
    if node.op == "lookup":
        return node.attr.table.cells
    return len(node.attr.each) if node.op == "figure" or isinstance(node.attr, Ranges) else 1


def node_of_cell(node: Node, cell: int) -> Node:
    if cells_in(node) == 1:
        return node
    if node.op == "lookup":
        return replace(node, attr=node.attr._replace(table=table_of_cell(node.attr.table, cell)))
    return replace(node, op="const" if node.op == "figure" else node.op, attr=node.attr.each[cell])


@cache
def table_of_cell(table: Table, cell: int) -> Table:
    if table.cells == 1:
        return table
    rows = len(table.columns[0].values) // table.cells
    columns = (replace(column, values=column.values[cell * rows : (cell + 1) * rows]) for column in table.columns)
    return replace(table, columns=tuple(columns), cells=1)


def program_of_cell(program: Program, cell: int) -> Program:
    variables = (replace(v, range=Range(cell, cell)) if v.key == CELL else v for v in program.variables)
    return Program(tuple(variables), tuple(_function_of_cell(function, cell) for function in program.functions))


def _function_of_cell(function: Function, cell: int) -> Function:
    own: dict[Node, Node] = {}
    for node in function.body:
        if node.op == "load" and node.attr.key == CHOSEN.key:
            own[node] = Node("const", Type.INT, attr=Constant(cell))
        else:
            marks = ((*side.partition("@")[::2], reason) for side, reason in node.idle)
            idle = tuple((side, reason) for side, whose, reason in marks if whose in ("", str(cell)))
            own[node] = replace(node_of_cell(with_args(node, own), cell), idle=idle)
    parameters = tuple(parameter for parameter in function.parameters if parameter.what.name != CHOSEN.name)
    return replace(function, parameters=parameters, body=tuple(own.values()))


def count_cells(program: Program) -> int:
    return next((int(member.range.high) + 1 for member in program.members() if member.name == CELL), 1)
