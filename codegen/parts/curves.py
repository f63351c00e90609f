"""The OCV curves as a table, read forwards and backwards."""

import math
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import OCV_POINTS, Floats
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Column, Table

SEGMENTS = OCV_POINTS - 1


class OnCurve(NamedTuple):
    volts: Value
    slope: Value  # V per unit of SOC
    row: Value  # less the table's margin
    within_row: Value


class OcvTable:
    """One row for each segment of each curve, and a margin at both ends, so that sigma points need no special case."""

    def __init__(self, curves: list[Floats], origin_v: float, reach: float, span: tuple[float, float] = (0, 1)) -> None:
        """``reach`` is the furthest, in SOC, that a sigma point lies from the centre, which lies within ``span``."""
        self.below, self.above = (math.ceil(SEGMENTS * beyond) for beyond in (-span[0], span[1] - 1))
        self.reach = reach * SEGMENTS
        self.reach_rows = math.ceil(self.reach + 0.01) if reach else 0
        self.margin = self.reach_rows + max(self.below, self.above)
        self.rows_per_curve = SEGMENTS + 2 + 2 * self.margin
        extended = [_mirrored(curve, self.margin + 1)[1:] for curve in curves]
        starts = np.concatenate(extended) - origin_v
        rises = np.concatenate([np.diff(curve, append=2 * curve[-1] - curve[-2]) for curve in extended])
        doc = (
            f"OCV less the voltage origin at SOC = (row - {self.margin}) / {SEGMENTS}. "
            "Past SOC 0 and 1 the curve is mirrored through its end."
        )
        self.table = Table(
            "ocv_table",
            doc + (f" The charge curve starts at row {self.rows_per_curve}." if len(curves) > 1 else ""),
            (Column("volts", _tidy(starts), "V"), Column("rise", _tidy(rises), "V", rise_of="volts")),
        )
        # Close sigma points magnify a corner, so a difference of rounded rises would not do.
        turns = np.diff(np.diff(extended[0]), prepend=extended[0][1] - extended[0][0])
        doc = "How much steeper the first curve is in each row of the OCV table than in the row before."
        self.corners = Table("ocv_corners", doc, (Column("turn", tuple(turns.tolist()), "V"),))

    def at(self, soc: Value, name: str, first_row: Value | None = None) -> OnCurve:
        """``soc`` lies within the span, and ``first_row`` picks the curve."""
        b = soc.builder
        segment, within_row = (soc * SEGMENTS + self.below).split(self.below + SEGMENTS + self.above + 1)
        row = (segment if first_row is None else first_row + segment).named(f"{name}_row")
        within_row = within_row.named(f"{name}_within_row")
        rise = b.lookup(self.table, "rise", row, self.margin - self.below)
        volts = b.lookup(self.table, "volts", row, self.margin - self.below) + rise * within_row.coarse()
        return OnCurve(volts.named(name, "V"), rise * SEGMENTS, row, within_row)

    def on_curve(self, curve: Value, point: OnCurve) -> Value:
        """The voltage of that curve, counted from 0, at the SOC of a point on the first."""
        b, row = curve.builder, (point.row + curve * self.rows_per_curve).named("curve_row")
        start, rise = (b.lookup(self.table, column, row, self.margin - self.below) for column in ("volts", "rise"))
        return start + rise * point.within_row.coarse()

    def rows_on(self, point: OnCurve, rows: int) -> Value:
        """The first curve, that many rows above a point."""
        b, offset = point.row.builder, self.margin - self.below + rows
        start, rise = (b.lookup(self.table, column, point.row, offset) for column in ("volts", "rise"))
        return start + rise * point.within_row.coarse()

    def either_side(self, centre: OnCurve, reach: Value) -> tuple[Value, Value]:
        """The curve that many rows above and below a point."""
        b, start = reach.builder, centre.within_row + self.reach_rows
        skipped = self.margin - self.below - self.reach_rows

        def read(position: Value, name: str) -> Value:
            further, within_row = position.split(2 * self.reach_rows + 1)
            row = (centre.row + further).named(f"{name}_row")
            volts = (
                b.lookup(self.table, "volts", row, skipped)
                + b.lookup(self.table, "rise", row, skipped) * within_row.coarse()
            )
            return volts.named(name, "V")

        return read(start + reach, "ocv_above"), read(start - reach, "ocv_below")

    def changes_either_side(self, centre: OnCurve, reach: Value) -> tuple[Value, Value]:
        """How far the curve has risen that many rows above and below a point, for a reach of under one row."""
        b, row = reach.builder, self.margin - self.below
        own = b.lookup(self.table, "rise", centre.row, row)
        lower_turn, upper_turn = (b.lookup(self.corners, "turn", centre.row, row + offset) for offset in (0, 1))
        past_upper = (reach - (1 - centre.within_row)).at_least(0.0).named("past_upper_corner", "rows")
        past_lower = (reach - centre.within_row).at_least(0.0).named("past_lower_corner", "rows")
        straight = (own * reach).named("straight_rise", "V")
        above, below = straight + upper_turn * past_upper, lower_turn * past_lower - straight
        return above.named("rise_above", "V"), below.named("rise_below", "V")

    def soc_at(self, b: Builder, volts: Value) -> Value:
        """The SOC, from 0 to 1, at which the first curve has this voltage."""
        row = search(self.table, "volts", SEGMENTS, volts, self.margin).named("row")
        start, rise = (b.lookup(self.table, column, row, self.margin) for column in ("volts", "rise"))
        return (row.real() + ((volts - start) / rise).clamp(0.0, 1.0).fit(1.0)) * (1 / SEGMENTS)


def _mirrored(curve: Floats, margin: int) -> Floats:
    """The curve with that many more points at each end. Beyond a whole mirror image it goes on straight."""
    below = 2 * curve[0] - np.pad(curve, (0, margin), "linear_ramp", end_values=_further(curve, margin))[margin:0:-1]
    top = curve[::-1]
    above = 2 * top[0] - np.pad(top, (0, margin), "linear_ramp", end_values=_further(top, margin))[1 : margin + 1]
    return np.concatenate([below, curve, above])


def _further(curve: Floats, points: int) -> float:
    return float(curve[-1] + points * (curve[-1] - curve[-2]))


def _tidy(values: Floats) -> tuple[float, ...]:
    """Without the noise that subtraction leaves in the last digits, which would only lengthen the C."""
    return tuple(round(value, 14) for value in values.tolist())


def search(table: Table, column: str, rows: int, x: Value, first: int = 0) -> Value:
    """Among ``rows`` rows from ``first``, how far on the last lies whose entry is at most x: an unrolled bisection."""
    b, values = x.builder, table.column(column).values
    row = b.integer(0)
    while rows > 1:
        half = rows // 2
        # The first probe is known at generation.
        probe = b.lookup(table, column, row, first + half) if row.node.op != "const" else values[first + half]
        row = (x >= probe).select(row + half, row).named("bisected")
        rows -= half
    return row
