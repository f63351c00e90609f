"""Merge the programs of several cells into one, in which what differs between them is data."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from gaugegen.codegen.passes.ranges import hull
from gaugegen.codegen.program.nodes import (
    EFFECTS,
    GAUGE,
    Constant,
    Function,
    Node,
    Parameter,
    Program,
    Range,
    Ranges,
    Table,
    Type,
    Variable,
    constant_node,
    joined,
)
from gaugegen.codegen.several_cells.single import CHOSEN, cell_member, for_cell

STARTS = ("init", "init_at", "resume")  # they are told the cell; every other function finds it in the gauge
_ROUNDED = "it is the bound of a rounding, which differs between the cells"
Nodes = tuple[Node, ...]  # the same one in each cell's program
Terms = list[tuple[float, Node]]


class Unlike(Exception):
    """The programs differ in more than their numbers. The text says where."""


def merged_variables(programs: Sequence[Program]) -> dict[str, Variable]:
    """By key, each with room for every cell."""
    kinds = [{(variable.key, variable.type, variable.clamped) for variable in p.variables} for p in programs]
    if odd := set.union(*kinds) - set.intersection(*kinds):
        raise Unlike(f"only some of them need {min(key for key, _, _ in odd)}")
    return {
        same[0].key: replace(
            same[0],
            range=hull(*(variable.range for variable in same)),
            room=same[0].room and hull(*(variable.room or variable.range for variable in same)),
        )
        for same in zip(*(program.variables for program in programs), strict=True)
    }


def merge(programs: Sequence[Program], variables: dict[str, Variable], widest: int) -> Program:
    """A function that takes no gauge cannot know the cell, and is that of the cell numbered ``widest``."""
    count, functions = len(programs), []
    for same in zip(*(program.functions for program in programs), strict=True):
        takes_gauge = any(parameter.what == GAUGE for parameter in same[0].parameters)
        merger = _Merger(same if takes_gauge else [same[widest]] * count, variables, takes_gauge or widest == 0)
        function = replace(same[0], body=merger.body())
        functions.append(_told_its_cell(function, count) if function.name in STARTS else function)
    return Program(tuple(variables[variable.key] for variable in programs[0].variables), tuple(functions))


def _told_its_cell(function: Function, count: int) -> Function:
    """It keeps the cell after its last refusal, since a refused call changes nothing."""
    body, (gauge, *others) = function.body, function.parameters
    at = max((position + 1 for position, node in enumerate(body) if node.op == "refuse"), default=0)
    assert not any(node.op == "stage" for node in body[:at]), "a stage takes its cell from the gauge"
    chosen = replace(CHOSEN, range=Range(0, count - 1))
    load = Node("load", Type.INT, attr=chosen)
    store = Node("store", Type.NONE, (load,), cell_member(count))
    return replace(function, parameters=(gauge, Parameter(chosen), *others), body=(*body[:at], load, store, *body[at:]))


class _Merger:
    """It pairs the effects in their order, and from each follows the arguments."""

    def __init__(self, functions: Sequence[Function], variables: dict[str, Variable], with_macros: bool) -> None:
        """The header's macros are the first cell's, so they are of no use in another cell's function."""
        self.with_macros = with_macros
        self.functions, self.variables, self.stage = functions, variables, functions[0].name
        self.position = {node: position for position, node in enumerate(functions[0].body)}
        self.effects_before: dict[Node, int] = {}
        for function in functions:
            effects = 0
            for node in function.body:
                self.effects_before[node] = effects
                effects += node.op in EFFECTS
        self.merged: dict[Nodes, Node] = {}
        self.made: dict[Node, int] = {}  # with the position in the first cell's program that each takes

    def body(self) -> Nodes:
        effects = [[node for node in function.body if node.op in EFFECTS] for function in self.functions]
        for nodes in zip(*effects, strict=False):
            self.stage = nodes[0].attr.name if nodes[0].op == "stage" else self.stage
            self._merge(nodes)
        if len(set(map(len, effects))) > 1:
            raise self._unlike()
        return tuple(sorted(self.made, key=self.made.__getitem__))

    def _unlike(self) -> Unlike:
        return Unlike(f"they need different arithmetic in {self.stage}")

    def _merge(self, nodes: Nodes) -> Node:
        if nodes not in self.merged:
            if len({self._shape(node) for node in nodes}) > 1:
                self.merged[nodes] = self._as_sums(nodes)
            else:
                args = [self._merge(same) for same in zip(*(node.args for node in nodes), strict=True)]
                self.merged[nodes] = self._alike(nodes, args)
        return self.merged[nodes]

    def _shape(self, node: Node) -> Hashable:
        """All that must be the same for every cell."""
        attr: Hashable = node.attr
        match node.op:
            case "load" | "store":
                attr = node.attr.key, self.effects_before[node]
            case "lookup":
                table = node.attr.table
                attr = table.name, tuple((c.name, len(c.values)) for c in table.columns), *node.attr[1:]
            case "stage":
                attr = node.attr._replace(doc="")
            case "add" | "sub" | "mul":
                attr = tuple(arg.op == "const" for arg in node.args)
            case "const" | "checked" | "fit" | "known" | "onto" | "round" | "cap":
                attr = None
        return node.op, node.type, attr

    def _make(self, nodes: Nodes, op: str, *args: Node, attr: Any = None, idle: Iterable[tuple[str, str]] = ()) -> Node:
        node = Node(op, nodes[0].type, args, attr, tuple(idle))
        self.made[node] = self.position.get(nodes[0], 0)
        return node

    def _number(self, nodes: Nodes, constants: Iterable[Constant]) -> Node:
        node = constant_node(nodes[0].type, joined(list(constants)))
        return self._make(nodes, node.op, attr=node.attr)

    def _alike(self, nodes: Nodes, args: list[Node]) -> Node:
        op, attrs = nodes[0].op, [node.attr for node in nodes]
        attr, idle = attrs[0], [for_cell(mark, k) for k, node in enumerate(nodes) for mark in node.idle]
        match op:
            case "const":
                is_named = self.with_macros or nodes[0].type is not Type.INT
                return self._number(nodes, attrs if is_named else [Constant(attr.value)])
            case "load" | "store":
                attr = self.variables.get(attr.key, attr)
            case "lookup":
                attr = attr._replace(table=_stacked([entry.table for entry in attrs]))
            case "fit" | "known" | "onto" | "round":
                attr = hull(*attrs)
            case "checked" if len(set(attrs)) > 1:
                attr = Ranges(*hull(*attrs))
                attr.each = tuple(attrs)
            case "cap":
                attr = max(attrs)
        node = self._make(nodes, op, *args, attr=attr, idle=idle)
        if op == "cap" and len(set(attrs)) > 1:
            return self._make(nodes, "min", node, self._number(nodes, map(Constant, attrs)), idle=idle)
        if op == "round" and len(set(attrs)) > 1:
            ends = [self._number(nodes, map(Constant, end)) for end in zip(*attrs, strict=True)]
            return self._make(nodes, "clamp", node, *ends, idle=[("low", _ROUNDED), ("high", _ROUNDED)])
        return node

    def _as_sums(self, nodes: Nodes) -> Node:
        """SymPy drops a term of 0 and a factor of 1, and moves a negative term. The rest of such sums is alike."""
        terms, offsets = zip(*map(_sum_of, nodes), strict=True)
        is_bare = all(own == [(1, node)] for own, node in zip(terms, nodes, strict=True))
        if is_bare or len(set(map(len, terms))) > 1:
            raise self._unlike()
        total = self._number(nodes, map(Constant, offsets))
        for same in zip(*(sorted(own, key=_label) for own in terms), strict=True):
            factors, values = zip(*same, strict=True)
            term = self._make(nodes, "mul", self._merge(values), self._number(nodes, map(Constant, factors)))
            total = self._make(nodes, "add", total, term)
        return total


def _sum_of(node: Node, factor: float = 1) -> tuple[Terms, float]:
    """The node, times a factor, as its terms and a number."""
    number = float if node.type is Type.REAL else int
    if node.op == "const":
        return [], number(factor * node.attr.value)
    if node.op == "neg":
        return _sum_of(node.args[0], -factor)
    if node.op in ("add", "sub"):
        first, second = _sum_of(node.args[0], factor), _sum_of(node.args[1], factor if node.op == "add" else -factor)
        return first[0] + second[0], first[1] + second[1]
    if node.op == "mul":
        for x, y in (node.args, node.args[::-1]):
            if y.op == "const":
                return _sum_of(x, factor * y.attr.value)
    return [(number(factor), node)], number(0)


def _label(term: tuple[float, Node]) -> tuple[str, str]:
    _, node = term
    return node.op, node.attr.name if node.op in ("load", "name") else ""


def _stacked(tables: Sequence[Table]) -> Table:
    if all(table.columns == tables[0].columns for table in tables):
        return tables[0]
    columns = (
        replace(same[0], values=tuple(value for column in same for value in column.values))
        for same in zip(*(table.columns for table in tables), strict=True)
    )
    return replace(tables[0], columns=tuple(columns), cells=len(tables))
