"""Print fixed point's commonest chains of helpers as one call, which is easier to read and takes less flash.

Only the C is shortened. What is proved and simulated keeps the chains, so `verify` holds each call to its chain.
"""

from collections import Counter

from gaugegen.codegen.exponential import ARGUMENT_BITS
from gaugegen.codegen.fixed.arithmetic import WIDE_BIAS
from gaugegen.codegen.passes.prune import prune
from gaugegen.codegen.program.nodes import Function, Node, Program, Type, with_args

ROOT_BIAS, QUOTIENT_BIAS = 92, 29  # a result's fraction bits, less the shift that leads to them


def with_idioms(program: Program) -> Program:
    return prune(program.map(_shorten))


def _shorten(function: Function) -> list[Node]:
    uses = Counter(arg for node in function.body for arg in node.args)
    new: dict[Node, Node] = {}
    single_use: set[Node] = set()
    for original in function.body:
        node = with_args(original, new)
        new[original] = _scaling(node, single_use) or _decay(node) or _clamp(node, single_use) or node
        if uses[original] == 1:
            single_use.add(new[original])
    return list(new.values())


def _scaling(node: Node, single_use: set[Node]) -> Node | None:
    """A wide value, its root, or a quotient, on its way to a static scale."""
    if node.op != "shift_by":
        return None
    x, (exponent, offset) = node.args[0], _split(node.args[1])
    if x.op == "wide_mantissa" and _is(exponent, "wide_exponent", *x.args):
        return Node("wide_to_fixed", Type.INT, x.args, offset + WIDE_BIAS)
    if x.op != "mul_short" or not single_use.issuperset((x, x.args[1])):
        return None
    factor, seed = x.args
    if seed.op == "reciprocal_seed" and seed.args[0].op == "normalise" and seed.args[0].args[1] is exponent:
        return Node("quotient", Type.INT, (factor, seed.args[0].args[0]), offset + QUOTIENT_BIAS)
    if seed.op == "wide_rsqrt_seed" and _is_root(factor, exponent, *seed.args):
        return Node("root_to_fixed", Type.INT, seed.args, offset + ROOT_BIAS)
    return None


def _is_root(factor: Node, exponent: Node, word: Node) -> bool:
    if (factor.op, factor.attr, exponent.op) != ("shift_left", 7, "sub"):
        return False
    whole, half = exponent.args
    halved = _is(half, "shift_floor", whole) and half.attr == 1
    return halved and _is(whole, "wide_exponent", word) and _is(factor.args[0], "wide_mantissa", word)


def _decay(node: Node) -> Node | None:
    if node.op != "decay" or node.args[0].op != "clamp":
        return None
    x, *ends = node.args[0].args
    if (x.op, x.attr) != ("wide_to_fixed", ARGUMENT_BITS):
        return None
    is_whole_domain = [end.attr.value for end in ends if end.op == "const"] == list(node.attr)
    return Node("wide_decay", Type.INT, x.args) if is_whole_domain else None


def _clamp(node: Node, single_use: set[Node]) -> Node | None:
    """A minimum and a maximum with constants, one on the other."""
    if node.type is not Type.INT or node.op not in ("min", "max") or node.args[0] not in single_use:
        return None
    inner = node.args[0]
    if {node.op, inner.op} != {"min", "max"}:
        return None
    low, high = (node.args[1], inner.args[1]) if node.op == "max" else (inner.args[1], node.args[1])
    if low.op == high.op == "const" and low.attr.value <= high.attr.value:
        return Node("clamp", Type.INT, (inner.args[0], low, high))
    return None


def _is(node: Node, op: str, *args: Node) -> bool:
    return node.op == op and node.args == args


def _split(exponent: Node) -> tuple[Node, int]:
    """What varies of it, and what is constant."""
    if exponent.op in ("add", "sub") and exponent.args[1].op == "const":
        return exponent.args[0], exponent.args[1].attr.value * (1 if exponent.op == "add" else -1)
    return exponent, 0
