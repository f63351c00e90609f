"""Compute each expression once within a stage."""

from collections.abc import Hashable

from gaugegen.codegen.program.nodes import EFFECTS, Function, Node, Program, with_args

_COMMUTATIVE = {"add", "mul", "mul_high", "wide_add", "wide_mul"}


def share_subexpressions(program: Program) -> Program:
    """Stages share nothing unnamed, so that what passes between the C functions always has a name."""
    return program.map(_share)


def _key(node: Node) -> Hashable:
    args: Hashable = frozenset(node.args) if node.op in _COMMUTATIVE else node.args
    attr = (node.attr.table.name, *node.attr[1:]) if node.op == "lookup" else node.attr
    return node.op, node.type, args, attr


def _share(function: Function) -> list[Node]:
    body: list[Node] = []
    shared: dict[Node, Node] = {}
    scopes: list[dict[Hashable, Node]] = [{}]
    for original in function.body:
        node = with_args(original, shared)
        if node.op in ("stage", "when"):
            scopes.append(dict(scopes[-1]) if node.op == "when" else {})
        elif node.op == "else":
            scopes[-1] = dict(scopes[-2])
        elif node.op == "end":
            scopes.pop()
        elif node.op == "store":
            for scope in scopes:
                scope.pop(_key(Node("load", node.attr.type, attr=node.attr)), None)
        shared[original] = node if node.op in EFFECTS else scopes[-1].setdefault(_key(node), node)
        if shared[original] is node:
            body.append(node)
    return body
