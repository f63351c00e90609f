"""Print a program's structs, tables and named constants."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from gaugegen.codegen.formats import Format
from gaugegen.codegen.printing.expressions import c_type, number, scale_note
from gaugegen.codegen.printing.functions import LINE_WIDTH
from gaugegen.codegen.program.nodes import Column, Program, Record, Table, Type, Variable


class Member(NamedTuple):
    declaration: str
    note: str


class CTable(NamedTuple):
    name: str
    doc: str
    members: list[Member]
    type: str  # of a table with one column, which needs no struct
    length: int
    lines: list[str]


def members(program: Program, record: Record, format: Format) -> list[Member]:
    return [_member(variable, variable.doc, format) for variable in program.variables if variable.record == record]


def _member(value: Variable | Column, doc: str, format: Format) -> Member:
    scale = scale_note(value.type, value.fraction_bits, value.unit)
    note = f"{doc} ({scale})" if doc and scale else doc or scale
    count = f"[{value.shape.count}]" if isinstance(value, Variable) and value.shape else ""
    type = "unsigned char" if isinstance(value, Variable) and value.is_octet else c_type(value.type, format, "")
    return Member(f"{type} {value.name}{count};", note)


def tables(program: Program, format: Format) -> list[CTable]:
    used = {node.attr.table.name: node.attr.table for node in program.nodes() if node.op == "lookup"}
    return [print_table(table, format) for table in used.values() if table.cells == 1]


def print_table(table: Table, format: Format, indent: int = 4, alike: Sequence[Table] = ()) -> CTable:
    """The tables ``alike`` share its C type."""
    stored = table.stored_columns
    columns = [[number(value, column.type, format) for value in column.values] for column in stored]
    rows = ["{" + ",\0".join(row) + "}" for row in zip(*columns, strict=True)] if len(columns) > 1 else columns[0]
    lines = textwrap.wrap(", ".join(rows), LINE_WIDTH - indent, break_long_words=False, break_on_hyphens=False)
    values = (x for each in (table, *alike) for column in each.stored_columns for x in column.values)
    is_tiny = stored[0].type is Type.SHORT and all(abs(x) <= 127 for x in values)
    return CTable(
        table.name,
        table.doc,
        [_member(column, "", format) for column in stored],
        "signed char" if is_tiny else c_type(stored[0].type, format, ""),
        len(rows),
        [line.replace("\0", " ") for line in lines],
    )


def constants(program: Program, format: Format) -> dict[str, str]:
    """The named reals. In fixed point each use has a scale of its own, so there the name stands beside the number."""
    literals: dict[str, str] = {}
    for node in program.nodes():
        if node.op == "const" and node.type is Type.REAL and node.attr.name.isidentifier():
            literal = number(node.attr.value, node.type, format)
            if literals.setdefault(node.attr.name.upper(), literal) != literal:
                raise ValueError(f"two constants are called {node.attr.name}")
    return dict(sorted(literals.items()))
