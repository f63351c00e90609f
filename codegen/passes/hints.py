"""Attach to named values what fixed point needs to know of them, so that no equation has to say it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gaugegen.codegen.program.nodes import Function, Node, Program, Range, Type, with_args


@dataclass(frozen=True)
class Hints:
    """Each entry is the name of a local of the C, or for `short` of a member too. None changes a result on paper."""

    room: Mapping[str, float] = field(default_factory=dict)  # a static scale for ± this, which saturates with the flag
    within: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the same, where only rounding lies beyond
    wide: frozenset[str] = frozenset()  # these carry an exponent
    short: frozenset[str] = frozenset()  # in q15, the top 16 bits of these are enough in a product

    def __or__(self, other: "Hints") -> "Hints":
        return Hints(
            {**self.room, **other.room},
            {**self.within, **other.within},
            self.wide | other.wide,
            self.short | other.short,
        )


def names(text: str) -> frozenset[str]:
    return frozenset(text.split())


def apply_hints(program: Program, hints: Hints) -> Program:
    return program.map(lambda function: _hinted(function, hints))


def _hinted(function: Function, hints: Hints) -> list[Node]:
    body: list[Node] = []
    hinted: dict[Node, Node] = {}

    def hint(op: str, x: Node, attr: Range | None = None) -> Node:
        body.append(Node(op, Type.REAL, (x,), attr))
        return body[-1]

    def as_factor(x: Node) -> Node:
        return hint("coarse", x) if x.op in ("name", "load") and x.attr.name in hints.short else x

    for original in function.body:
        node = with_args(original, hinted)
        if node.type is Type.REAL and node.op == "name":
            name, (x,) = node.attr.name, node.args
            x = hint("fit", x, Range(-hints.room[name], hints.room[name])) if name in hints.room else x
            x = hint("known", x, Range(*hints.within[name])) if name in hints.within else x
            node = Node("name", node.type, (hint("wide", x) if name in hints.wide else x,), node.attr)
        elif node.type is Type.REAL and node.op == "mul":
            node = Node("mul", node.type, tuple(map(as_factor, node.args)))
        hinted[original] = node
        body.append(node)
    return body
