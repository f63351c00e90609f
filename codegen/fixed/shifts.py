"""Merge the shifts that the lowering, working one operation at a time, leaves next to each other.

Each rewrite rounds less often than what it replaces, so it is both cheaper and closer.
"""

from collections import Counter

from gaugegen.codegen.fixed.arithmetic import shift_round
from gaugegen.codegen.program.nodes import Constant, Function, Node, Program, Type, with_args

_PRODUCTS = ("mul_high", "mul_short")
_LEAST_CONSTANT_BITS = {"mul_high": 24, "mul_short": 15}


def merge_shifts(program: Program) -> Program:
    return program.map(lambda function: _Merger(function).body)


class _Merger:
    def __init__(self, function: Function) -> None:
        self.body: list[Node] = []
        uses = Counter(arg for node in function.body for arg in node.args)
        self.single_use: set[Node] = set()
        merged: dict[Node, Node] = {}
        for original in function.body:
            node = with_args(original, merged)
            if node.op in ("shift_left", "shift_round"):
                node = self._shift(node.args[0], node.attr if node.op == "shift_left" else -node.attr)
            else:
                self.body.append(node)
            merged[original] = node
            if uses[original] == 1 and self.body[-1] is node:
                self.single_use.add(node)

    def _emit(self, op: str, *args: Node, attr: object = None) -> Node:
        self.body.append(Node(op, Type.INT, args, attr))
        return self.body[-1]

    def _shift(self, x: Node, places: int) -> Node:
        """x times 2 ** places, rounded."""
        if not places:
            return x
        if x.op == "shift_left" and places + x.attr <= 30:
            return self._shift(x.args[0], places + x.attr)
        if x.op == "select" and x in self.single_use and all(arg.op == "const" for arg in x.args[1:]):
            choices = (self._emit("const", attr=_shifted(arg.attr, places)) for arg in x.args[1:])
            return self._emit("select", x.args[0], *choices)
        if places < 0 and x in self.single_use:
            if x.op == "shift_round" and x.attr - places <= 31:
                return self._shift(x.args[0], places - x.attr)
            if x.op in ("add", "sub") and any(_spare_bits(arg) >= -places for arg in x.args):
                return self._emit(x.op, *(self._shift(arg, places) for arg in x.args))
            if x.op in _PRODUCTS and x.args[0] is not x.args[1]:
                return self._smaller_product(x, -places)
        return self._emit("shift_left" if places > 0 else "shift_round", x, attr=abs(places))

    def _smaller_product(self, product: Node, places: int) -> Node:
        """Shift a product down by scaling its factors up less."""
        factors = []
        for factor in product.args:
            if factor.op in ("const", "figure"):
                least = min((abs(value) for value in factor.attr.values if value), default=0)
                taken = min(places, max(least.bit_length() - _LEAST_CONSTANT_BITS[product.op], 0))
                smaller = _shifted_down(factor.attr, taken)
                factor = self._emit("figure" if smaller.each else "const", attr=smaller)
            else:
                taken = min(places, _spare_bits(factor))
                factor = self._shift(factor, -taken)
            factors.append(factor)
            places -= taken
        return self._shift(self._emit(product.op, *factors, attr=product.attr), -places)


def _shifted_down(constant: Constant, places: int) -> Constant:
    return constant.map(lambda own: own._replace(value=round(own.value / 2**places)))


def _shifted(constant: Constant, places: int) -> Constant:
    """Exactly as the C would have."""
    value = int(constant.value)
    return Constant(value << places if places > 0 else shift_round(value, -places), meaning=constant.meaning)


def _spare_bits(x: Node) -> int:
    return x.attr if x.op == "shift_left" else 0
