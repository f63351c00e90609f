"""Real arithmetic over the kinds of value that fixed point has.

A value is static unless the derivation calls it wide, or it comes from a division or a square root. Those carry an
exponent: packed with the mantissa in one word (``Wide``), or beside it (``Scaled``), which spares a product that goes
straight back to a static scale the cost of packing.
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

from gaugegen.codegen.fixed.arithmetic import WIDE_BIAS, to_wide, wide_exponent
from gaugegen.codegen.fixed.intervals import ADDEND, LIMIT, SHORT
from gaugegen.codegen.fixed.static import (
    STORED_LIMIT,
    Fixed,
    Static,
    StaticArithmetic,
    bits_for,
    is_power_of_two,
    room_for,
)
from gaugegen.codegen.program.nodes import INT32, Constant, Node, Range, Type
from gaugegen.errors import GaugegenError

_WIDE_MAGNITUDES = Range(2.0**-126, 2.0**126)


class Wide(NamedTuple):
    node: Node


class Scaled(NamedTuple):
    """mantissa times 2 ** exponent. A square root keeps its reciprocal, which it was made from."""

    mantissa: Fixed
    exponent: Node
    inverse: "Scaled | None" = None


Real = Fixed | Constant | Wide | Scaled


def _packed(x: Constant) -> Constant:
    if x.value and not Range(abs(x.value), abs(x.value)).within(_WIDE_MAGNITUDES):
        raise GaugegenError(f"{x.name or 'a constant'} = {x.value:g} cannot be represented in fixed point")
    return Constant(to_wide(x.value), x.name, x.value or None)


class Arithmetic(StaticArithmetic):
    aligns_sums = False  # leave a sum of scaled values unpacked: quicker than packing each term, but longer

    def scaled(self, x: Real) -> Scaled:
        if isinstance(x, Wide):
            return Scaled(Fixed(self.emit("wide_mantissa", x.node), WIDE_BIAS), self.emit("wide_exponent", x.node))
        return x if isinstance(x, Scaled) else Scaled(self.filled(x), self.integer(0))

    def plus(self, exponent: Node, amount: int) -> Node:
        if exponent.op == "const":
            return self.integer(exponent.attr.value + amount)
        if exponent.op in ("add", "sub") and exponent.args[1].op == "const":
            inner, earlier = exponent.args
            return self.plus(inner, amount + earlier.attr.value * (1 if exponent.op == "add" else -1))
        if exponent.op == "neg":
            return self.emit("sub", self.integer(amount), exponent.args[0])
        return self.emit("add" if amount > 0 else "sub", exponent, self.integer(abs(amount))) if amount else exponent

    def _parts(self, x: Real, limit: int = LIMIT) -> tuple[Node, Node]:
        scaled = self.scaled(x)
        mantissa = self.filled(x if isinstance(x, Fixed) else scaled.mantissa, limit)
        return mantissa.node, self.plus(scaled.exponent, -mantissa.bits)

    def packed(self, x: Real) -> Node:
        if isinstance(x, Wide):
            return x.node
        if isinstance(x, Constant):
            return self.emit("const", type=Type.WIDE, attr=x.map(_packed))
        return self.emit("wide_make", *self._parts(x), type=Type.WIDE)

    def normalised(self, x: Real) -> Real:
        """A static size with its exponent beside it, so that its products keep their bits. 0 counts as the last bit."""
        if not isinstance(x, Fixed) or self.span(x).low < 0:
            return x if isinstance(x, Constant) else self.scaled(Wide(self.packed(x)))
        size = self.limit(x.node, Range(1, INT32.high))
        shift = self.emit("headroom", size)
        mantissa = self.emit("shift_floor", self.emit("normalise", size, shift), attr=1)
        return Scaled(Fixed(mantissa, x.bits - 1), self.emit("neg", shift))

    def from_unsigned(self, x: Node) -> Wide | Scaled:
        if not self.short_factors:
            return Wide(self.emit("wide_from_unsigned", x, type=Type.WIDE))
        shift = self.emit("unsigned_headroom", x)
        return Scaled(Fixed(self.emit("unsigned_top", x, shift), -2), self.emit("neg", shift))

    def _wide(self, op: str, *operands: Real) -> Wide:
        return Wide(self.emit(op, *(self.packed(x) for x in operands), type=Type.WIDE))

    def shifted(self, x: Wide | Scaled, bits: int, op: str = "shift_by") -> Node:
        scaled = self.scaled(x)
        return self.emit(op, scaled.mantissa.node, self.plus(scaled.exponent, bits - scaled.mantissa.bits))

    def sum(self, op: str, a: Real, b: Real) -> Real:
        if isinstance(a, Static) and isinstance(b, Static):
            return self.add(op, a, b)
        if isinstance(a, Scaled) and isinstance(b, Fixed | Scaled) and self.aligns_sums:
            return self._aligned_sum(a, b if op == "add" else self.sign("neg", b))
        if isinstance(a, Fixed | Scaled) and isinstance(b, Wide | Constant):
            return self.sum("add", b if op == "add" else self.sign("neg", b), a)
        if isinstance(b, Fixed | Scaled):
            parts = self._parts(b if op == "add" else self.sign("neg", b), int(ADDEND.high))
            return Wide(self.emit("wide_add_scaled", self.packed(a), *parts, type=Type.WIDE))
        return self._wide(f"wide_{op}", a, b)

    def _aligned_sum(self, a: Real, b: Real) -> Scaled:
        """It is left as it comes, and so is as fine as the coarser of the two."""
        (first, own), (second, other) = (self._parts(x, LIMIT // 2) for x in (a, b))
        gap = self.plus(own, -other.attr.value) if other.op == "const" else self.emit("sub", own, other)
        mantissa = self.emit("add_aligned", first, second, gap)
        return Scaled(Fixed(mantissa, 0), self.emit("max", own, other))

    def sign(self, op: str, x: Real) -> Real:
        """Negate, or take the absolute value."""
        if isinstance(x, Constant):
            return x.map(lambda own: Constant(-own.value if op == "neg" else abs(own.value)))
        if isinstance(x, Scaled):
            return Scaled(self.unary(op, x.mantissa), x.exponent)
        return self._wide(f"wide_{op}", x) if isinstance(x, Wide) else self.unary(op, x)

    def product(self, a: Real, b: Real) -> Real:
        if isinstance(a, Static):
            return self.multiply(a, b) if isinstance(b, Static) else self.product(b, a)
        if isinstance(a, Wide) and isinstance(b, Wide | Constant) and not is_power_of_two(b):
            return self._wide("wide_mul", a, b)
        first = self.scaled(a)
        if isinstance(b, Static):
            return Scaled(self.multiply(first.mantissa, b), first.exponent)
        second = self.scaled(b)
        return Scaled(self.multiply(first.mantissa, second.mantissa), self.emit("add", first.exponent, second.exponent))

    def quotient(self, a: Real, b: Real) -> Real:
        inverse = self._reciprocal(b)
        return inverse if a == Constant(1.0) else self.product(a, inverse)

    def _reciprocal(self, x: Real) -> Real:
        if isinstance(x, Constant):
            return x.map(
                lambda own: Constant(
                    1 / own.value, own.name and (f"per_{own.name}" if own.name.isidentifier() else f"1 / ({own.name})")
                )
            )
        if isinstance(x, Scaled) and x.inverse:
            return x.inverse
        if not isinstance(x, Fixed) or self.intervals[x.node].low < 1:
            return self._wide("wide_reciprocal", x)
        shift = self.emit("headroom", x.node)
        normal = self.emit("normalise", x.node, shift)
        if self.short_factors:
            return Scaled(Fixed(self.emit("reciprocal_seed", normal), 45 - x.bits), shift)
        return Scaled(Fixed(self.emit("reciprocal", normal), 60 - x.bits), shift)

    def root(self, x: Real) -> Scaled:
        word = Wide(self.packed(x))
        half = self.emit("shift_floor", self.emit("wide_exponent", word.node), attr=1)
        op, bits = ("wide_rsqrt_seed", -49) if self.short_factors else ("wide_rsqrt", -34)
        inverse = Scaled(Fixed(self.emit(op, word.node), bits), self.emit("neg", half))
        whole = self.scaled(word)
        return Scaled(self.multiply(whole.mantissa, inverse.mantissa), self.emit("sub", whole.exponent, half), inverse)

    def coarse(self, x: Real) -> Real:
        if not self.short_factors or isinstance(x, Constant):
            return x
        if isinstance(x, Fixed):
            return self.filled(x, int(SHORT.high))
        scaled = self.scaled(x)
        return Scaled(self.filled(scaled.mantissa, int(SHORT.high)), scaled.exponent)

    def order(self, op: str, a: Real, b: Real) -> Node:
        if isinstance(a, Static) and isinstance(b, Static):
            return self.compare(op, a, b)
        if op == "lt":
            return self.emit("wide_less", self.packed(a), self.packed(b), type=Type.BOOL)
        return self.emit("not", self.order("lt", b, a), type=Type.BOOL)

    def may_exceed(self, values: Sequence[Real], bound: float) -> Node:
        able = [x for x in values if not isinstance(x, Static) or self.span(x).bound > bound] or values[:1]
        return reduce(partial(self.emit, "or", type=Type.BOOL), [self._may_exceed(x, bound) for x in able])

    def _may_exceed(self, x: Real, bound: float) -> Node:
        if not isinstance(x, Wide):
            return self.order("lt", Constant(bound), self.sign("abs", x))
        least = self.integer(wide_exponent(to_wide(bound)))
        return self.emit("le", least, self.emit("wide_exponent", x.node), type=Type.BOOL)

    def choice(self, condition: Node, a: Real, b: Real) -> Real:
        if isinstance(a, Static) and isinstance(b, Static):
            return self.select(condition, a, b)
        return Wide(self.emit("select", condition, self.packed(a), self.packed(b), type=Type.WIDE))

    def bounded(self, x: Real, low: Real | None, high: Real | None) -> Real:
        if isinstance(x, Static) and isinstance(low, Static | None) and isinstance(high, Static | None):
            return self.clamp(x, low, high)
        if isinstance(x, Scaled) and isinstance(low, Constant) and isinstance(high, Constant):
            held = self.between(x, Range(min(low.values), max(high.values)))
            return self.clamp(held, low if low.each else None, high if high.each else None)
        if low is not None:
            x = self._wide("wide_max", x, low)
        return x if high is None else self._wide("wide_min", x, high)

    def known(self, x: Real, limits: Range) -> Real:
        """The bounds that a wide value has just been given, and its packing, are left to the static ones."""
        if not isinstance(x, Wide):
            return self.bounded(x, *(Constant(float(end)) for end in limits))
        op, args = x.node.op, x.node.args
        if op in ("wide_min", "wide_max") and args[1].op == "const":
            end = args[1].attr.meaning or 0.0
            if limits.low <= end <= limits.high:
                narrower = limits._replace(high=end) if op == "wide_min" else limits._replace(low=end)
                return self.known(Wide(args[0]), narrower)
        if op == "wide_make" and args[1].op == "const":
            return self.between(Fixed(args[0], -args[1].attr.value), limits)
        return self.between(Scaled(Fixed(args[0], 0), args[1]) if op == "wide_make" else x, limits)

    def between(self, x: Real, limits: Range) -> Fixed:
        bits = bits_for(limits.bound, STORED_LIMIT)
        inwards = Range(math.ceil(math.ldexp(limits.low, bits)), math.floor(math.ldexp(limits.high, bits)))
        return Fixed(self.to_scale(x, bits, inwards, flagged=False), bits)

    def to_scale(self, x: Real, bits: int, limits: Range, *, flagged: bool) -> Node:
        if isinstance(x, Static):
            return self.convert(x, bits, limits, flagged=flagged)
        return self.limit(self.shifted(x, bits), limits, flagged=flagged)

    def onto(self, x: Real, declared: Range) -> Fixed:
        """A term of a sum, at the scale that ``fit`` will give the sum."""
        bits = bits_for(declared.bound, STORED_LIMIT)
        return Fixed(self.addend(x, bits) if isinstance(x, Static) else self.held(self.shifted(x, bits)), bits)

    def fit(self, x: Real, declared: Range) -> Fixed:
        bits = x.bits if isinstance(x, Fixed) else bits_for(declared.bound, STORED_LIMIT)
        limits = room_for(declared, bits)
        if isinstance(x, Fixed) and limits.high > 2**31:  # the word itself is the tighter bound
            return Fixed(self.limit(x.node, Range(max(limits.low, -(2**31)), 2**31 - 1), flagged=True), bits)
        return Fixed(self.to_scale(x, bits, limits, flagged=True), bits)
