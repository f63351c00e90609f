"""Attach to named values what fixed point needs to know of them, so that no equation has to say it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from gaugegen.codegen.program.nodes import GAUGE, Function, Node, Program, Range, Type, Variable, with_args


@dataclass(frozen=True)
class Hints:
    """Each entry is the name of a local of the C, or for `short` of a member too. None changes a result on paper."""

    room: Mapping[str, float] = field(default_factory=dict)  # a static scale for ± this, which saturates with the flag
    within: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the same, where only rounding lies beyond
    wide: frozenset[str] = frozenset()  # these carry an exponent
    short: frozenset[str] = frozenset()  # in q15, the top 16 bits of these are enough in a product
    fine: Mapping[str, float] = field(default_factory=dict)  # as `room`, and each term is worked out at that scale
    held: Mapping[str, float] = field(default_factory=dict)  # in the step `fine` with no flag, and else wide
    members: Mapping[str, float] = field(default_factory=dict)  # as `fine`, for members that declare no range
    scaled: frozenset[str] = frozenset()  # these carry an exponent beside them, which spares a factor its packing
    optional: frozenset[str] = frozenset()  # the names that only some gauges have

    def __or__(self, other: "Hints") -> "Hints":
        return Hints(*(getattr(self, kind.name) | getattr(other, kind.name) for kind in fields(self)))


class UnknownName(AssertionError):
    """A fault of the part that gave the hint. Left alone, it would cost precision in silence."""


def names(text: str) -> frozenset[str]:
    return frozenset(text.split())


def unmatched(program: Program, hints: Hints) -> set[str]:
    """The hints that name nothing in the program."""
    members = {variable.name for variable in program.variables if variable.record == GAUGE}
    locals = {node.attr.name for node in program.nodes() if node.op == "name"}
    of_locals = {*hints.room, *hints.within, *hints.wide, *hints.fine, *hints.held, *hints.scaled}
    return (of_locals - locals) | (set(hints.members) - members) | (hints.short - locals - members)


def check_hints(program: Program, hints: Hints) -> None:
    if unknown := unmatched(program, hints) - hints.optional:
        raise UnknownName(f"a hint names no value: {', '.join(sorted(unknown))}")


def apply_hints(program: Program, hints: Hints) -> Program:
    def with_room(variable: Variable) -> Variable:
        is_hinted = variable.record == GAUGE and variable.name in hints.members
        return replace(variable, room=_either_side(hints.members[variable.name])) if is_hinted else variable

    hinted = program.map(lambda function: _Hinter(function, hints).body)
    return replace(hinted, variables=tuple(map(with_room, program.variables)))


def _either_side(bound: float) -> Range:
    return Range(-bound, bound)


class _Hinter:
    def __init__(self, function: Function, hints: Hints) -> None:
        self.hints, self.function = hints, function.name
        self.body: list[Node] = []
        hinted: dict[Node, Node] = {}
        for original in function.body:
            node = with_args(original, hinted)
            if node.type is Type.REAL and node.op == "name":
                node = replace(node, args=(self._named(node.attr.name, *node.args),))
            elif node.op == "store" and node.attr.record == GAUGE and node.attr.name in hints.members:
                room = _either_side(hints.members[node.attr.name])
                node = replace(node, args=(self._terms(node.args[0], room), *node.args[1:]))
            elif node.type is Type.REAL and node.op == "mul":
                node = replace(node, args=tuple(map(self._as_factor, node.args)))
            hinted[original] = self._add(node)

    def _add(self, node: Node) -> Node:
        self.body.append(node)
        return node

    def _hint(self, op: str, x: Node, attr: Range | None = None) -> Node:
        return self._add(Node(op, Type.REAL, (x,), attr))

    def _named(self, name: str, x: Node) -> Node:
        hints = self.hints
        x = self._fitted(x, _either_side(hints.fine[name])) if name in hints.fine else x
        if name in hints.held:
            room = _either_side(hints.held[name])
            x = self._fitted(x, room, "known") if self.function == "step" else self._hint("wide", x)
        x = self._hint("fit", x, _either_side(hints.room[name])) if name in hints.room else x
        x = self._hint("known", x, Range(*hints.within[name])) if name in hints.within else x
        x = self._hint("scaled", x) if name in hints.scaled else x
        return self._hint("wide", x) if name in hints.wide else x

    def _as_factor(self, x: Node) -> Node:
        return self._hint("coarse", x) if x.op in ("name", "load") and x.attr.name in self.hints.short else x

    def _fitted(self, x: Node, room: Range, op: str = "fit") -> Node:
        return self._hint(op, self._terms(x, room, op), room)

    def _terms(self, x: Node, room: Range, op: str = "fit") -> Node:
        """x at the room's scale. Each term is added to a sum that fits the room, so one that is too large shows."""
        if x.op in ("add", "sub"):
            first, second = x.args
            last = self._fitted if second.op in ("add", "sub") else self._terms
            return self._add(replace(x, args=(self._fitted(first, room, op), last(second, room, op))))
        if x.op in ("neg", "min", "max", "clamp"):
            return self._add(replace(x, args=(self._terms(x.args[0], room, op), *x.args[1:])))
        return self._hint("onto", x, room)
