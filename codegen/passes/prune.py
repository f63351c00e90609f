"""Drop what nothing uses."""

from gaugegen.codegen.program.nodes import EFFECTS, Function, Node, Program


def prune(program: Program) -> Program:
    return program.map(_prune)


def _changes_nothing(function: Function, node: Node) -> bool:
    """Whether this stores back what was loaded, with no other store to that variable in between."""
    if node.op != "store" or node.args[0].op != "load" or node.args[0].attr != node.attr:
        return False
    between = function.body[function.body.index(node.args[0]) : function.body.index(node)]
    return not any(other.op == "store" and other.attr == node.attr for other in between)


def _prune(function: Function) -> list[Node]:
    used: set[Node] = set()
    kept: list[Node] = []
    for node in reversed(function.body):
        if node.op in ("stage", "when") and kept[-1].op == "end":
            kept.pop()
        elif (node.op == "else" and kept[-1].op == "end") or _changes_nothing(function, node):
            continue
        elif node.op in EFFECTS or node in used:
            used.update(node.args)
            kept.append(node)
    return kept[::-1]
