"""Arithmetic on values whose scale is fixed at generation. Each shift is chosen from proven integer bounds."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from gaugegen.codegen.fixed.intervals import ADDEND, FINE_FACTOR, FINE_SHIFTS, LIMIT, SHORT, USABLE, interval_of
from gaugegen.codegen.passes.ranges import hull
from gaugegen.codegen.program.nodes import INT32, Constant, Node, Range, Type, joined
from gaugegen.codegen.several_cells.single import cells_in, node_of_cell
from gaugegen.errors import GaugegenError

STORED_LIMIT = 2**29 - 1  # two spare bits, so that sums and differences of stored values need no shift
_FULL_WITHIN_BITS = 3  # a value this close to filling its word gains nothing from a finer constant
_SHORT_FIGURE_RATIO = 2  # between the cells; past it, the smallest would keep too few of 16 bits


class Fixed(NamedTuple):
    """The integer ``node`` times 2 ** -bits."""

    node: Node
    bits: int


Static = Fixed | Constant


def bits_for(bound: float, limit: int = LIMIT) -> int:
    """The most fraction bits at which ±bound stays within ±limit."""
    if bound == 0:
        return 30
    bits = limit.bit_length() - math.frexp(bound)[1]
    return bits if math.ldexp(bound, bits) <= limit else bits - 1


def is_power_of_two(x: object) -> bool:
    return isinstance(x, Constant) and not x.each and math.frexp(abs(x.value))[0] == 0.5


def room_for(declared: Range, bits: int) -> Range:
    """Integer bounds around a declared range, ending at a power of two, which is the cheapest bound to test."""
    top = 2 ** math.floor(math.ldexp(declared.bound, bits)).bit_length()
    return Range(-top if declared.low < 0 else math.ceil(math.ldexp(declared.low, bits)), top - 1)


def _stored(x: Constant, bits: int, rounded: Callable[[float], int]) -> Constant:
    stored = rounded(math.ldexp(x.value, bits))
    if x.name and x.value and not stored:
        raise GaugegenError(
            f"{x.name} = {x.value:g} cannot be represented in fixed point, where the values beside it move in "
            f"steps of {2.0**-bits:.1g}; make it larger, narrow the cell's limits, or use a float format"
        )
    return Constant(stored, x.name, x.value if x.value else None)


class StaticArithmetic:
    """Emits integer nodes, and knows the exact bounds of each."""

    def __init__(self, *, flags_saturation: bool, short_products: bool, quick: bool) -> None:
        self.body: list[Node] = []
        self.intervals: dict[Node, Range] = {}
        self._of_cells: dict[Node, list[Range]] = {}  # a large cell's current never meets a small one's figures
        self._factors_of: dict[Fixed, tuple[Static, Static]] = {}
        self._before_holding: dict[Node, Node] = {}
        self.flags_saturation = flags_saturation
        self.short_factors = short_products and quick
        self.factors = USABLE if short_products else INT32

    def emit(self, op: str, *args: Node, type: Type = Type.INT, attr: Any = None) -> Node:
        node = Node("figure" if op == "const" and attr.each else op, type, args, attr)
        given = [self._of_cells[arg] for arg in args]
        self._of_cells[node] = each = [
            interval_of(node_of_cell(node, k), [ranges[k % len(ranges)] for ranges in given])
            for k in range(max([cells_in(node), *map(len, given)]))
        ]
        self.intervals[node] = hull(*each)
        self.body.append(node)
        return node

    def integer(self, value: float) -> Node:
        return self.emit("const", attr=Constant(int(value)))

    def span(self, x: Static) -> Range:
        if isinstance(x, Constant):
            return Range(min(x.values), max(x.values))
        return Range(*(math.ldexp(end, -x.bits) for end in self.intervals[x.node]))

    def room(self, x: Static, limit: int = LIMIT) -> int:
        bits = bits_for(self.span(x).bound, limit)
        return bits if isinstance(x, Constant) else min(bits, x.bits + 30)

    def at(self, x: Static, bits: int) -> Node:
        """x as an integer with that many fraction bits, rounded to nearest."""
        if isinstance(x, Constant):
            return self._constant(x, bits, round)
        if bits > x.bits:
            return self.emit("shift_left", x.node, attr=bits - x.bits)
        if bits < x.bits:
            return self.emit("shift_round", x.node, attr=x.bits - bits) if x.bits - bits < 32 else self.integer(0)
        return x.node

    def _constant(self, x: Constant, bits: int, rounded: Callable[[float], int]) -> Node:
        return self.emit("const", attr=x.map(lambda own: _stored(own, bits, rounded)))

    def filled(self, x: Static, limit: int = LIMIT) -> Fixed:
        bits = self.room(x, limit)
        return Fixed(self.at(x, bits), bits)

    def common_bits(self, *operands: Static, result: float = 0.0) -> int:
        """The finest scale that an operand has and that all of them, and the result, fit."""
        variables = [x for x in operands if isinstance(x, Fixed)]
        wanted = [x.bits for x in variables]
        if all(self.room(x) - x.bits > _FULL_WITHIN_BITS for x in variables):
            values = [value for x in operands if isinstance(x, Constant) for value in x.values]
            wanted += [value.as_integer_ratio()[1].bit_length() - 1 for value in values]
        bounds = [result, *(self.span(x).bound for x in operands if isinstance(x, Constant))]
        return min(max(wanted), *(self.room(x) for x in variables), *(bits_for(b) for b in bounds if b))

    def add(self, op: str, a: Static, b: Static) -> Fixed:
        x, y = self.span(a), self.span(b)
        ends = (x.low + y.low, x.high + y.high) if op == "add" else (x.low - y.high, x.high - y.low)
        bits = self.common_bits(a, b, result=Range(*ends).bound)
        return Fixed(self.emit(op, self.at(a, bits), self.at(b, bits)), bits)

    def unary(self, op: str, x: Fixed) -> Fixed:
        return x if op == "abs" and self.span(x).low >= 0 else Fixed(self.emit(op, x.node), x.bits)

    def multiply(self, a: Static, b: Static) -> Fixed:
        for x, y in ((a, b), (b, a)):
            if isinstance(y, Constant) and isinstance(x, Fixed) and is_power_of_two(y):
                return Fixed(x.node if y.value > 0 else self.emit("neg", x.node), x.bits + 1 - math.frexp(y.value)[1])
            if isinstance(y, Constant) and isinstance(x, Fixed) and y.each:
                a, b = self._levelled(x, y)
        if self._is_short(a) and self._is_short(b):
            first, second = (self.filled(x, int(SHORT.high)) if isinstance(x, Constant) else x for x in (a, b))
            return Fixed(self.emit("mul_16", first.node, second.node), first.bits + second.bits)
        for x, y in ((a, b), (b, a)):
            if self._is_short(y):
                long, short = self.filled(x), self.filled(y, int(SHORT.high))
                return Fixed(self.emit("mul_short", long.node, short.node), long.bits + short.bits - 16)
        first = self._factor(a)
        second = first if a == b else self._factor(b)
        high = Fixed(self.emit("mul_high", first.node, second.node, attr=self.factors), first.bits + second.bits - 32)
        self._factors_of[high] = a, b
        return high

    def addend(self, x: Static, bits: int) -> Node:
        """x at a given scale, within twice a stored value's room. A product keeps every bit that the scale has."""
        if isinstance(x, Fixed) and x.bits < bits and x in self._factors_of:
            x = self._fine_product(*self._factors_of[x], bits)
        if isinstance(x, Fixed) and x.bits < bits:
            return self.convert(x, bits, ADDEND, flagged=False)
        return self.held(self.at(x, bits))

    def _fine_product(self, a: Static, b: Static, bits: int) -> Fixed:
        """The top word of a product has room for both factors at their largest, which they seldom are together."""
        finest = [self._finest_factor(x) for x in (a, b)]
        scales = [min(x.bits, top) if isinstance(x, Fixed) else top for x, top in zip((a, b), finest, strict=True)]
        for k in (0, 1):
            scales[k] = min(finest[k], scales[k] + max(FINE_SHIFTS[0] - (sum(scales) - bits), 0))
        shift = max(sum(scales) - bits, FINE_SHIFTS[0])
        factors = (self.at(x, scale) for x, scale in zip((a, b), scales, strict=True))
        if shift not in FINE_SHIFTS:
            return Fixed(self.emit("mul_high", *factors, attr=self.factors), sum(scales) - 32)
        return Fixed(self.emit("mul_shift", *factors, attr=shift), sum(scales) - shift)

    def _finest_factor(self, x: Static) -> int:
        bits = self.room(x, int(FINE_FACTOR.high))
        return max(bits, x.bits) if isinstance(x, Fixed) and self.intervals[x.node].within(FINE_FACTOR) else bits

    def held(self, node: Node) -> Node:
        """Within what can be added to a stored value. If it was beyond, that sum is sure to saturate."""
        within = self.limit(node, ADDEND)
        self._before_holding[within] = node
        return within

    def _levelled(self, x: Fixed, figure: Constant) -> tuple[Fixed, Constant]:
        """The same product, with a small cell's x lifted to fill the word as a large one's does, to lose no bits."""
        whole = self.intervals[x.node]
        lifts = [int(whole.bound / own.bound).bit_length() - 1 if own.bound else 0 for own in self._of_cells[x.node]]
        if not any(lifts) or not whole.within(USABLE):
            return x, figure
        lifted = self.emit("shift_by", x.node, self.emit("const", attr=joined([Constant(lift) for lift in lifts])))
        lowered = [Constant(own.value / 2**lift, own.name) for own, lift in zip(figure.each, lifts, strict=True)]
        return Fixed(lifted, x.bits), joined(lowered)

    def _factor(self, x: Static) -> Fixed:
        """As large as the multiply takes. A range that ends at a power of two gains a bit where that is any int32_t."""
        bits = self.room(x)
        if isinstance(x, Fixed) and bits < x.bits + 30:
            bits += Range(*(math.ldexp(end, bits + 1) for end in self.span(x))).within(self.factors)
        return Fixed(self.at(x, bits), bits)

    def _is_short(self, x: Static) -> bool:
        if isinstance(x, Constant):
            sizes = [abs(value) for value in x.values if value]
            return self.short_factors and max(sizes, default=0) <= _SHORT_FIGURE_RATIO * min(sizes, default=0)
        return self.short_factors and self.intervals[x.node].within(SHORT)

    def compare(self, op: str, a: Static, b: Static) -> Node:
        bits = self.common_bits(a, b)
        return self.emit(op, self.at(a, bits), self.at(b, bits), type=Type.BOOL)

    def select(self, condition: Node, a: Static, b: Static) -> Fixed:
        bits = self.common_bits(a, b)
        return Fixed(self.emit("select", condition, self.at(a, bits), self.at(b, bits)), bits)

    def clamp(self, x: Static, low: Static | None, high: Static | None) -> Static:
        """Only the sides that the bounds of x do not already rule out cost anything."""
        span = self.span(x)
        low = None if low is None or self.span(low).high <= span.low else low
        high = None if high is None or self.span(high).low >= span.high else high
        limits = [limit for limit in (low, high) if limit is not None]
        if not limits:
            return x
        bits = self.common_bits(x, *limits)
        op = "clamp" if len(limits) == 2 else "min" if low is None else "max"
        # A constant limit is rounded inwards, so that the result keeps to it exactly.
        nodes = [
            self._constant(limit, bits, inwards) if isinstance(limit, Constant) else self.at(limit, bits)
            for limit, inwards in ((low, math.ceil), (high, math.floor))
            if limit is not None
        ]
        return Fixed(self.emit(op, self.at(x, bits), *nodes), bits)

    def limit(self, node: Node, limits: Range, *, flagged: bool = False) -> Node:
        """Hold an integer within limits, unless it provably is."""
        if self.intervals[node].within(limits):
            return node
        node = self._before_holding.get(node, node) if limits.within(ADDEND) else node
        known = self.intervals[node]
        if flagged and self.flags_saturation:
            return self.emit("saturate", node, attr=limits)
        if known.low >= limits.low:
            return self.emit("min", node, self.integer(limits.high))
        if known.high <= limits.high:
            return self.emit("max", node, self.integer(limits.low))
        return self.emit("clamp", node, self.integer(limits.low), self.integer(limits.high))

    def convert(self, x: Static, bits: int, limits: Range, *, flagged: bool) -> Node:
        """x at a given scale and within integer limits. A value that must grow is limited first."""
        if isinstance(x, Fixed) and x.bits < bits:
            step = 2 ** min(bits - x.bits, 30)
            inner = Range(-(-int(limits.low) // step), int(limits.high) // step)
            if inner.low > inner.high or bits - x.bits > 30:
                raise GaugegenError(f"a value that moves in steps of {2.0**-x.bits:.1g} is too coarse for its range")
            x = Fixed(self.limit(x.node, inner, flagged=flagged), x.bits)
        return self.limit(self.at(x, bits), limits, flagged=flagged)
