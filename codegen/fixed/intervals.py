"""Exact bounds of the integer operations, roundings included. They are the proof that nothing overflows."""

from collections.abc import Sequence

from gaugegen.codegen.fixed import arithmetic
from gaugegen.codegen.passes.bounds import rows_of
from gaugegen.codegen.passes.ranges import limited, product, range_of
from gaugegen.codegen.program.nodes import INT32, Function, Node, Range, Type

# Short of the type's end, so that splitting a factor into rounded halves cannot overflow.
LIMIT = 2**31 - 2**22
USABLE = Range(-LIMIT, LIMIT)
SHORT = Range(-32767, 32767)
ADDEND = Range(-(2**30), 2**30)  # what may be added to a wide value
FINE_FACTOR, FINE_SHIFTS = Range(-(2**30), 2**30 - 1), range(18, 32)  # what mul_shift takes
_NEWTON_RESULT = Range(2**29 - 2**18, 2**30 + 2**18)


class OverflowRisk(AssertionError):
    """The lowering produced an operation that it cannot prove safe: a fault of the generator, not of its input."""


def interval_of(node: Node, args: Sequence[Range]) -> Range:
    """The range of one lowered operation, after checking that its arguments are ones that it is defined for."""
    result = INT32 if node.type is Type.WIDE else _interval(node, args)
    if (node.type is Type.INT and not result.within(INT32)) or not _accepts(node, args):
        raise OverflowRisk(f"{node.op} {node.attr} of {list(args)} gives {result}")
    return result


def prove(function: Function) -> dict[Node, Range]:
    """Bound every value of a lowered function afresh, for any sample and any state within its stored ranges."""
    intervals: dict[Node, Range] = {}
    for node in function.body:
        intervals[node] = interval_of(node, [intervals[arg] for arg in node.args])
    return intervals


def _accepts(node: Node, args: Sequence[Range]) -> bool:
    match node.op:
        case "mul_high":
            return all(arg.within(node.attr or USABLE) for arg in args)
        case "mul_short":
            return args[0].within(USABLE) and args[1].within(SHORT)
        case "mul_shift":
            return all(arg.within(FINE_FACTOR) for arg in args) and node.attr in FINE_SHIFTS
        case "mul_16":
            return all(arg.within(SHORT) for arg in args)
        case "shift_round":
            return args[0].high <= INT32.high - 128 and 1 <= node.attr <= 31
        case "shift_by" | "shift_remainder" | "wide_make":
            return args[0].within(USABLE) and args[1].bound < 2**14
        case "wide_add_scaled":
            return args[1].within(ADDEND) and args[2].bound < 2**14
        case "add_aligned":
            return args[2].bound < 2**15
        case "decay" | "exp_minus":
            return args[0].within(node.attr)
        case "headroom":
            return args[0].low >= 1
        case "normalise":
            return args[0].low >= 1 and node.args[1].op == "headroom" and node.args[1].args[0] is node.args[0]
        case "unsigned_top":
            return args[1].within(Range(0, 31))
        case "reciprocal" | "reciprocal_seed":
            return args[0].low >= 2**30
        case "lookup":
            return args[0].within(rows_of(node))
        case "load" if node.args:
            return args[0].within(Range(0, node.attr.shape.count - 1))
        case "store":
            is_placed = not node.attr.shape or args[1].within(Range(0, node.attr.shape.count - 1))
            return is_placed and args[0].within(node.attr.range)
    return True


def _interval(node: Node, args: Sequence[Range]) -> Range:
    a, b = ([Range(int(low), int(high)) for low, high in args] + [INT32, INT32])[:2]
    match node.op:
        case "mul_high":
            exact = product(node, a, b)
            slack = 2**30  # the product of the low halves, which q15 leaves out
            return Range((int(exact.low) - slack + 2**31) >> 32, (int(exact.high) + slack + 2**31) >> 32)
        case "mul_short":
            return Range(*(arithmetic.mul_short(end, 1) for end in product(node, a, b)))
        case "mul_shift":
            return Range(*(arithmetic.mul_shift(end, 1, node.attr) for end in product(node, a, b)))
        case "mul_16":
            return product(node, a, b)
        case "add_aligned":
            return Range(min(a.low, 0) + min(b.low, 0), max(a.high, 0) + max(b.high, 0))
        case "shift_left":
            return Range(*(end * 2**node.attr for end in a))
        case "shift_round":
            return Range(*(arithmetic.shift_round(end, node.attr) for end in a))
        case "shift_floor":
            return Range(*(int(end) >> node.attr for end in a))
        case "decay" | "exp_minus":
            return Range(0, 2**30)
        case "shift_by":
            corners = [arithmetic.shift_by(x, bits) for x in a for bits in b]
            return Range(min(corners), max(corners))
        case "shift_remainder" | "low_half":
            return Range(-32768, 32767)
        case "saturate":
            return limited(a, node.attr)
        case "headroom":
            return Range(arithmetic.headroom(a.high), arithmetic.headroom(a.low))
        case "unsigned_headroom":
            return Range(0, 30)
        case "unsigned_top":
            return Range(0, 2**30 - 1)
        case "normalise":
            return Range(2**30, INT32.high)
        case "reciprocal" | "wide_rsqrt":
            return _NEWTON_RESULT
        case "reciprocal_seed" | "wide_rsqrt_seed":
            return Range(16384, 32767)
        case "wide_mantissa":
            return Range(-(2**23), 2**23 - 1)
        case "wide_exponent":
            return Range(0, 255)
    return range_of(node, args)
