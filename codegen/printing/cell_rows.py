"""Print what differs between the cells of a gauge: a row for each, with its figures and its tables."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from gaugegen.codegen.formats import Format
from gaugegen.codegen.printing.data import CTable, print_table
from gaugegen.codegen.printing.expressions import c_type, number
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import Function, Node, Program, with_args
from gaugegen.codegen.several_cells.merge import STARTS
from gaugegen.codegen.several_cells.single import CELL, count_cells, table_of_cell

_IN_ROW, _APART = "cell->", f"_by_cell[g->{CELL}]"
_FEW_ROWS = 16


class Figure(NamedTuple):
    name: str
    type: str
    literals: list[str]
    meanings: list[str]  # in fixed point


class Rows(NamedTuple):
    figures: list[Figure]
    apart: list[Figure]  # those that starting and stepping do without: the linker drops them with their functions
    tables: list[list[CTable]]  # each as every cell has it


def name_figures(program: Program) -> Program:
    """Give each figure the C that reads it. Equal ones are one, and one with no name is called after its use."""
    wanted: dict[Hashable, str] = {}
    for function in program.functions:
        for node, use in _uses(function).items():
            if node.op == "figure":
                wanted.setdefault(_key(node), f"for_{use}")
    figures = (node for node in program.nodes() if node.op == "figure" and node.attr.name.isidentifier())
    wanted |= {_key(node): node.attr.name.lower() for node in figures}
    taken = Counter(node.attr.table.name for node in program.nodes() if node.op == "lookup")
    running = (function for function in program.functions if function.name in (*STARTS, "step"))
    in_row = {_key(node) for function in running for node in function.body if node.op == "figure"}
    names = {}
    for key, name in wanted.items():
        taken[name] += 1
        name += f"_no{taken[name]}" * (taken[name] > 1)
        names[key] = f"{_IN_ROW}{name}" if key in in_row else f"{name}{_APART}"

    def named(function: Function) -> list[Node]:
        new: dict[Node, Node] = {}
        for node in function.body:
            is_figure = node.op == "figure"
            new[node] = (
                replace(node, attr=node.attr._replace(name=names[_key(node)])) if is_figure else with_args(node, new)
            )
        return list(new.values())

    return program.map(named)


def _key(figure: Node) -> Hashable:
    return figure.type, *figure.attr.values


def _uses(function: Function) -> dict[Node, str]:
    """For each node, in order, the first signal or variable that it goes into; or else, its stage."""
    uses = {node: stage.attr.name if stage else function.name for node, stage in Blocks(function.body).stage.items()}
    for node in reversed(function.body):
        uses |= dict.fromkeys(node.args, node.attr.name if node.op in ("name", "store") else uses[node])
    return uses


def rows(program: Program, format: Format) -> Rows:
    """The figures, the short tables and the plain curves come first, where the shortest instructions reach them."""
    figures = {node.attr.name: node for node in program.nodes() if node.op == "figure"}
    tables = {node.attr.table.name: node.attr.table for node in program.nodes() if node.op == "lookup"}
    cells = range(count_cells(program))
    by_cell = [[table_of_cell(table, k) for k in cells] for table in tables.values() if table.cells > 1]
    by_cell.sort(key=lambda each: len(each[0].stored_columns) > 1 and len(each[0].columns[0].values) > _FEW_ROWS)
    return Rows(
        [_figure(node, format) for name, node in figures.items() if name.startswith(_IN_ROW)],
        [_figure(node, format) for name, node in figures.items() if name.endswith(_APART)],
        [[print_table(own, format, 8, each) for own in each] for each in by_cell],
    )


def _figure(node: Node, format: Format) -> Figure:
    is_scaled = any(own.meaning for own in node.attr.each)
    return Figure(
        node.attr.name.removeprefix(_IN_ROW).removesuffix(_APART),
        c_type(node.type, format, ""),
        [number(value, node.type, format) for value in node.attr.values],
        [f"{own.meaning or 0:.6g}" if is_scaled else "" for own in node.attr.each],
    )
