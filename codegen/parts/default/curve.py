"""The learnt curve's knots, and the two ways between the charge that is out and a place on the file's curve."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from gaugegen.codegen.model.curve import FILE_DEPTHS, KNOTS
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import GAUGE, Column, Range, Record, Shape, Table, Type, Variable
from gaugegen.spec.constants import default

POINT = Record("point", "point_t", "A point on the learnt curve.", local=True)
COUNT = len(KNOTS)
_SPANS = tuple(round(high - low, 12) for low, high in pairwise(FILE_DEPTHS))
_SEGMENTS = Table(
    "segment_table",
    "The learnt curve's segments, from full to empty: the SOC on the file's curve where each starts, and its fraction.",
    (
        Column("top", default.KNOT_SOCS[:-1]),
        Column("span", _SPANS),
        Column("per_span", tuple(1 / span for span in _SPANS)),
    ),
)
_LEAST_WIDTH = 1 / default.MAX_STRETCH


class Place(NamedTuple):
    segment: Value
    along: Value  # from 0 to 1


class Curve:
    def __init__(self, layout: Layout, states: States) -> None:
        self.states, self.depth = states, states.charge.soc
        doc = "the charge that is out where each segment of the OCV curve ends; the last is the capacity"
        shape, room = Shape(COUNT, labels=tuple(knot.name for knot in KNOTS)), Range(*KNOTS[0].range)
        self.knots = layout.add(Variable(GAUGE, "knots", Type.REAL, room, doc=doc, clamped=True, shape=shape))
        layout.mirrors |= {each.name: Mirror("knots", (k,), 0.05) for k, each in enumerate(self.knots.elements())}
        self.soc = states.keep(
            "curve_soc", "", "where on the file's OCV curve the cell is", 0.05, default.CURVE_SOC_RANGE
        )
        doc = "curve_soc, followed with some play"
        self.anchor = states.keep("anchor_soc", "", doc, 0.05, default.CURVE_SOC_RANGE)
        self.segment = layout.integer("segment", "which segment that is in", 0, COUNT - 1)
        most = (0.0, default.MAX_STRETCH)
        self.stretch = states.keep("stretch", "", "how fast it moves there with the depth", 1.0, most, relative=20.0)
        self.per_capacity = states.keep("per_capacity", "", "1 over the last knot", 1.0, most)

        def member(name: str, doc: str, limits: tuple[float, float]) -> Variable:
            return layout.add(Variable(POINT, name, Type.REAL, Range(*limits), doc=doc, clamped=True))

        self._depth = member("depth", "the charge that is out", default.DEPTH_RANGE)
        self._soc = member("soc", "on the file's curve", default.CURVE_SOC_RANGE)
        self._lower_knot = member("lower_knot", "where its segment starts", KNOTS[0].range)
        self._stretch = member("stretch", "of its segment", most)
        self._segment = layout.add(Variable(POINT, "segment", Type.INT, Range(0, COUNT - 1)))

    def capacity(self, b: Builder) -> Value:
        return b[self.knots, COUNT - 1]

    def start(self, b: Builder) -> None:
        self.stretch_to(b, 1.0)
        b[self.per_capacity], b[self.anchor] = 1.0, 1.0

    def stretch_to(self, b: Builder, capacity: Operand) -> None:
        """The file's curve, at this capacity."""
        for k, depth in enumerate(FILE_DEPTHS[1:]):
            b[self.knots, k] = b.value(capacity) * depth

    def move_to(self, b: Builder, depths: list[Value]) -> None:
        """As far as keeps the knots apart."""
        lower = b.value(0.0)
        for k, (depth, (top, soc)) in enumerate(zip(depths, pairwise(default.KNOT_SOCS), strict=True)):
            most = default.CAPACITY_RANGE[1] - soc * _LEAST_WIDTH
            b[self.knots, k] = lower = depth.clamp(lower + (top - soc) * _LEAST_WIDTH, most).named(f"knot{k + 1}")

    def strand(self, b: Builder, stranded: Value) -> None:
        """The capacity stays, and the curve holds this fraction more. What does not fit is taken from its end."""
        capacity = self.capacity(b).named("capacity")
        whole = (capacity * (1 + stranded)).at_least(_LEAST_WIDTH).named("whole_curve")
        for k, depth in enumerate(FILE_DEPTHS[1:-1]):
            b[self.knots, k] = (whole * depth).at_most(capacity - (1 - depth) * _LEAST_WIDTH)

    def follow(self, b: Builder, drawn: Value) -> Value:
        """Between two searches, the cell keeps to a straight line. Returns the change of its place."""
        change = (-(drawn * b[self.stretch])).named("soc_change")
        b[self.soc] = (b[self.soc] + change).clamp(*default.CURVE_SOC_RANGE, usually_within=True)
        return change

    def _lower(self, b: Builder, segment: Value) -> Value:
        """The curve starts at a depth of 0, which is no knot."""
        b[self._lower_knot] = 0.0
        with b.when(segment > 0):
            b[self._lower_knot] = b[self.knots, self.before(segment)]
        return b[self._lower_knot].named("lower_knot")

    @staticmethod
    def before(segment: Value) -> Value:
        """The knot at which a segment starts. Any will do for the first."""
        return (segment - 1).at_least(0).never("low", "the first segment is set apart")

    def soc_at(self, b: Builder, depth: Value) -> Value:
        b[self._depth] = depth
        with b.stage(
            "find_on_curve", "The place on the file's curve at which so much charge is out.", rare=True, quick=False
        ):
            depth = b[self._depth]
            passed = [(depth > b[self.knots, k]).select(b.integer(1), 0) for k in range(COUNT - 1)]
            b[self._segment] = segment = b.total(passed).named("segment")
            lower, span = self._lower(b, segment), b.lookup(_SEGMENTS, "span", segment)
            width = (b[self.knots, segment] - lower).at_least(span * _LEAST_WIDTH)
            width = width.never("low", "the knots are kept so far apart").named("width")
            b[self._stretch] = (span / width).known(0.0, default.MAX_STRETCH)
            with b.stage(
                "go_along_segment", "It is straight, and goes on so past the curve's ends.", rare=True, quick=False
            ):
                soc = (
                    b.lookup(_SEGMENTS, "top", b[self._segment])
                    - (b[self._depth] - b[self._lower_knot]) * b[self._stretch]
                )
                b[self._soc] = soc.clamp(*default.CURVE_SOC_RANGE)
        return b[self._soc]

    def depth_at(self, b: Builder, soc: Operand) -> tuple[Value, Place]:
        """Of a place from 0 to 1."""
        b[self._soc] = soc
        with b.stage("find_depth", "The charge that is out at a place on the file's curve.", rare=True, quick=False):
            passed = [(b[self._soc] < top).select(b.integer(1), 0) for top in default.KNOT_SOCS[1:-1]]
            b[self._segment] = segment = b.total(passed).named("segment")
            lower, along = self._lower(b, segment), self._along(b, segment, b[self._soc])
            b[self._depth] = (lower + along * (b[self.knots, segment] - lower)).known(*default.DEPTH_RANGE)
        return b[self._depth], Place(b[self._segment], self._along(b, b[self._segment], b[self._soc]))

    def _along(self, b: Builder, segment: Value, soc: Value) -> Value:
        along = (b.lookup(_SEGMENTS, "top", segment) - soc) * b.lookup(_SEGMENTS, "per_span", segment)
        return along.known(0.0, 1.0).named("along")

    def here(self, b: Builder) -> Place:
        """Since it was last found, the cell may have left its segment."""
        segment, play = b[self.segment], default.ANCHOR_PLAY_SOC
        b[self.anchor] = b[self.anchor].clamp(b[self.soc] - play, b[self.soc] + play).known(*self.anchor.range)
        along = (b.lookup(_SEGMENTS, "top", segment) - b[self.anchor]) * b.lookup(_SEGMENTS, "per_span", segment)
        return Place(segment, along.clamp(0.0, 1.0).named("along"))

    def locate(self, b: Builder) -> None:
        with b.stage("locate", "Find the cell on its curve.", rare=True, quick=False):
            b[self.soc] = self.soc_at(b, b[self.depth])
            b[self.segment], b[self.stretch] = b[self._segment], b[self._stretch]
            capacity = self.capacity(b).at_least(default.CAPACITY_RANGE[0]).never("low", "the knots are kept apart")
            b[self.per_capacity] = (1 / capacity).known(0.0, default.MAX_STRETCH)

    def correct(self, b: Builder, change: Callable[[Value], Value]) -> None:
        """Each segment keeps some charge, and leaves some for those after it."""
        b[self._lower_knot] = 0.0
        with b.loop(COUNT) as k:
            span = b.lookup(_SEGMENTS, "span", k).named("span")
            least = (b[self._lower_knot] + span * _LEAST_WIDTH).named("least")
            most = (default.CAPACITY_RANGE[1] - (b.lookup(_SEGMENTS, "top", k) - span) * _LEAST_WIDTH).named("most")
            b[self._lower_knot] = b[self.knots, k] = (b[self.knots, k] + change(k)).clamp(least, most)
