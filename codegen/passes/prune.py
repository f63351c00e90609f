"""Drop what nothing uses."""

from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import EFFECTS, OPENERS, Function, Node, Program, index_of


def prune(program: Program) -> Program:
    return program.map(_prune)


def _idle_stores(function: Function) -> set[Node]:
    """Those that put back what was loaded from the same place, with no other store to its variable in between."""
    stores = [node for node in function.body if node.op == "store" and node.args[0].op == "load"]
    stores = [s for s in stores if s.args[0].attr == s.attr and index_of(s.args[0]) is index_of(s)]
    blocks = Blocks(function.body if stores else ())
    return {s for s in stores if not blocks.is_overwritten(s.args[0], blocks.last_position(s.args[0], s))}


def _prune(function: Function) -> list[Node]:
    used: set[Node] = set()
    kept: list[Node] = []
    idle = _idle_stores(function)
    for node in reversed(function.body):
        if node.op in OPENERS and kept[-1].op == "end":
            kept.pop()
        elif (node.op == "else" and kept[-1].op == "end") or node in idle:
            continue
        elif node.op in EFFECTS or node in used:
            used.update(node.args)
            kept.append(node)
    return kept[::-1]
