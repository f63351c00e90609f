"""Floating point has exponents of its own, so those that a program keeps for fixed point are all 0 there."""

from gaugegen.codegen.program.nodes import Constant, Function, Node, Program, Type, with_args


def drop_exponents(program: Program) -> Program:
    """Their variables go too. Folding then removes each scaling, since it is by 2 ** 0."""
    kept = tuple(variable for variable in program.variables if not variable.is_exponent)
    return Program(kept, program.map(_drop).functions)


def _drop(function: Function) -> list[Node]:
    new: dict[Node, Node] = {}
    for node in function.body:
        if node.op == "exponent" or (node.op == "load" and node.attr.is_exponent):
            new[node] = Node("const", Type.INT, attr=Constant(0))
        elif node.op != "store" or not node.attr.is_exponent:
            new[node] = with_args(node, new)
    return list(new.values())
