"""Choose the scale of every stored value and table."""

import math
from dataclasses import replace
from functools import cache

from gaugegen.codegen.fixed.intervals import SHORT
from gaugegen.codegen.fixed.static import STORED_LIMIT, bits_for, room_for
from gaugegen.codegen.program.nodes import INT32, UNBOUNDED, Column, Program, Range, Table, Type, Variable

CARRY_BITS = 16  # a lossless sum keeps this many bits below its total's last
_LEAST_SHORT_FACTOR = 1024  # in steps; a smaller entry would be rounded by over 0.05 %, so its column gets 32 bits


def scale_variables(program: Program) -> dict[Variable, Variable]:
    scaled = {variable: _scale_variable(variable) for variable in program.variables}
    for node in program.nodes():
        if node.op == "residue":
            total, carry = (arg.attr for arg in node.args[:2])
            bits = (scaled[total].fraction_bits or 0) + CARRY_BITS
            scaled[carry] = replace(carry, type=Type.INT, range=Range(-32768, 32767), fraction_bits=bits)
    return scaled


def _scale_variable(variable: Variable) -> Variable:
    if variable.type is not Type.REAL:
        return variable
    variable = replace(variable, range=variable.room or variable.range)
    if variable.range == UNBOUNDED:
        return replace(variable, type=Type.WIDE, range=INT32)
    bits = bits_for(variable.range.bound, STORED_LIMIT)
    low, high = (math.ldexp(end, bits) for end in variable.range)
    stored = Range(math.floor(low), math.ceil(high)) if variable.clamped else room_for(variable.range, bits)
    return replace(variable, type=Type.INT, range=stored, fraction_bits=bits)


@cache
def scale_table(table: Table, short_products: bool) -> Table:
    short = table.coarse and short_products
    stored = {column.name: _scale_column(column, short) for column in table.stored_columns}
    columns = (_rises(c, stored[c.rise_of], table.cells) if c.rise_of else stored[c.name] for c in table.columns)
    return replace(table, columns=tuple(columns))


def _rises(column: Column, of: Column, cells: int) -> Column:
    """A cell's last row has no next one and is never read, so it repeats the rise before it."""
    rows = len(of.values) // cells
    starts = (row - (row % rows == rows - 1) for row in range(len(of.values)))
    values = tuple(of.values[row + 1] - of.values[row] for row in starts)
    return replace(column, values=values, type=Type.INT, fraction_bits=of.fraction_bits)


def _scale_column(column: Column, short: bool) -> Column:
    if column.type is not Type.REAL:
        return column
    # Neighbouring rows get subtracted, and their difference should fit as they do.
    span = max(*column.values, 0) - min(*column.values, 0)
    bits = bits_for(span, int(SHORT.high) - 1) if short else bits_for(max(map(abs, column.values)), STORED_LIMIT)
    values = tuple(round(math.ldexp(value, bits)) for value in column.values)
    if short and column.is_factor and any(0 < math.ldexp(value, bits) < _LEAST_SHORT_FACTOR for value in column.values):
        return _scale_column(column, short=False)
    return replace(column, values=values, type=Type.SHORT if short else Type.INT, fraction_bits=bits)
