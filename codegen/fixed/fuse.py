"""Join a wide product with the sum that it goes into, which spares normalising and packing it."""

from collections import Counter

from gaugegen.codegen.program.nodes import Function, Node, Program, Type, with_args


def fuse_products(program: Program) -> Program:
    return program.map(_fuse)


def _fuse(function: Function) -> list[Node]:
    uses = Counter(arg for node in function.body for arg in node.args)
    body: list[Node] = []
    fused: dict[Node, Node] = {}
    products: set[Node] = set()  # of this block, and used only once

    def emit(op: str, *args: Node) -> None:
        body.append(Node(op, Type.WIDE, args))

    for original in function.body:
        node = with_args(original, fused)
        first, second = node.args if node.op in ("wide_add", "wide_sub") else (node, node)
        if second in products:
            emit(f"{node.op}_product", first, *second.args)
        elif first in products and node.op == "wide_add":
            emit("wide_add_product", second, *first.args)
        elif first in products:
            emit("wide_neg", second)
            emit("wide_add_product", body[-1], *first.args)
        else:
            body.append(node)
        fused[original] = body[-1]
        if node.op == "wide_mul" and uses[original] == 1:
            products.add(node)
        elif node.op in ("stage", "loop", "end"):
            products.clear()
    return body
