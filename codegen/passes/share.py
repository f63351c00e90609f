"""Compute each expression once within a stage."""

from collections.abc import Hashable

from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import EFFECTS, Function, Node, Program, Variable, with_args

_COMMUTATIVE = {"add", "mul", "mul_high", "wide_add", "wide_mul"}


def share_subexpressions(program: Program) -> Program:
    """Stages share nothing unnamed, so that what passes between the C functions always has a name."""
    return program.map(_share)


def _key(node: Node) -> Hashable:
    operands = tuple((arg.type, arg.attr.value) if arg.op == "const" else arg for arg in node.args)  # by any name
    args: Hashable = frozenset(operands) if node.op in _COMMUTATIVE else operands
    attr = (node.attr.table.name, *node.attr[1:]) if node.op == "lookup" else node.attr
    return node.op, node.type, args, attr


class _Known:
    """What has been worked out by some point. Loads are kept by their variable, which a store makes stale."""

    def __init__(self, outer: "_Known | None" = None) -> None:
        self.values: dict[Hashable, Node] = dict(outer.values) if outer else {}
        self.loads: dict[str, dict[Hashable, Node]] = dict(outer.loads) if outer else {}

    def share(self, node: Node) -> Node:
        if node.op == "load":
            known = self.loads.get(node.attr.key, {})
            if node.args not in known:
                self.loads[node.attr.key] = known = known | {node.args: node}  # a copy, since outer blocks share it
            return known[node.args]
        return self.values.setdefault(_key(node), node)

    def forget(self, variable: Variable) -> None:
        self.loads.pop(variable.key, None)


def _share(function: Function) -> list[Node]:
    body: list[Node] = []
    shared: dict[Node, Node] = {}
    blocks, scopes = Blocks(function.body), [_Known()]
    for original in function.body:
        node = with_args(original, shared)
        if node.op in ("stage", "when"):
            scopes.append(_Known(scopes[-1] if node.op == "when" else None))
        elif node.op == "loop":
            scopes.append(_Known(scopes[-1]))
            for variable in blocks.stored_in(original):  # a later pass sees what an earlier one stored
                scopes[-1].forget(variable)
        elif node.op == "else":
            scopes[-1] = _Known(scopes[-2])
        elif node.op == "end":
            scopes.pop()
        elif node.op == "store":
            for scope in scopes:
                scope.forget(node.attr)
        shared[original] = node if node.op in EFFECTS else scopes[-1].share(node)
        if shared[original] is node:
            body.append(node)
    return body
