"""Drop a store that a later one replaces before anything has read it."""

from gaugegen.codegen.program.nodes import EFFECTS, Function, Node, Program


def drop_dead_stores(program: Program) -> Program:
    """Only within one straight run, so that a stage comes out the same wherever it is called."""
    return program.map(_drop)


def _drop(function: Function) -> list[Node]:
    unread: dict[str, Node] = {}
    dead: set[Node] = set()
    for node in function.body:
        if node.op == "load":
            unread.pop(node.attr.key, None)
        elif node.op == "store" and not node.attr.shape:
            if node.attr.key in unread:
                dead.add(unread[node.attr.key])
            unread[node.attr.key] = node
        elif node.op in EFFECTS and node.op != "store":
            unread.clear()
    return [node for node in function.body if node not in dead]
