"""Programs with one operation or constant changed: a sign, swapped operands, a dropped term, or 2 %."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from gaugegen.codegen.passes.fold import fold_constants
from gaugegen.codegen.passes.prune import prune
from gaugegen.codegen.program.nodes import Constant, Function, Node, Program, Type, with_args
from gaugegen.harness.reach.guards import Site, signals, sites

Change = Callable[[Node], Node]


def _constant(factor: float) -> Change:
    def change(node: Node) -> Node:
        value = factor * node.attr.value
        return replace(node, attr=Constant(value if node.type is Type.REAL else round(value)))

    return change


def _changes(node: Node) -> Iterator[tuple[str, Change]]:
    if node.op in ("add", "sub"):
        yield "sign", lambda n: replace(n, op="sub" if n.op == "add" else "add")
        yield "second term dropped", lambda n: n.args[0]
    if node.op == "add":
        yield "first term dropped", lambda n: n.args[1]
    if node.op in ("neg", "abs"):
        yield "sign", lambda n: n.args[0]
    if node.op in ("sub", "div", "lt", "le", "select"):
        yield "operands swapped", lambda n: replace(n, args=(*n.args[:-2], n.args[-1], n.args[-2]))
    if node.op == "const" and node.type is not Type.STATUS:
        if node.type is Type.REAL and node.attr.value:
            yield "sign", _constant(-1)
        if _constant(1.02)(node).attr.value != node.attr.value:
            yield "2 % more", _constant(1.02)


class Mutant(NamedTuple):
    name: str
    program: Program
    nodes: set[Node]  # a stage that several functions share is changed in all of them, as it would be in the C
    change: Change

    def functions(self) -> list[Function]:
        """Those that it changes."""
        return [self._changed(f) for f in self.program.functions if not self.nodes.isdisjoint(f.body)]

    def whole(self) -> Program:
        return with_functions(self.program, self.functions())

    def _changed(self, function: Function) -> Function:
        copies: dict[Node, Node] = {}
        for node in function.body:
            copy = with_args(node, copies)
            copies[node] = self.change(copy) if node in self.nodes else copy
        return replace(function, body=tuple(dict.fromkeys(copies.values())))


def with_functions(program: Program, functions: list[Function]) -> Program:
    by_name = {function.name: function for function in functions}
    return replace(program, functions=tuple(by_name.get(f.name, f) for f in program.functions))


def mutants(source: Program) -> list[Mutant]:
    program = prune(fold_constants(source))
    places: dict[Site, set[Node]] = {}
    found = []
    for function in program.functions:
        names = signals(function)
        for node, site in sites(function):
            if site not in places:
                places[site] = set()
                what = f"{node.attr.name} {node.attr.value:g}".strip() if node.op == "const" else node.op
                name = f"{site.stage}: {names[node]}, {what} at {site.position}"
                found += [Mutant(f"{name}, {kind}", program, places[site], change) for kind, change in _changes(node)]
            places[site].add(node)
    return found
