"""Cut a function into straight runs of postfix code. What decides or repeats stays between them, for C to do."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gaugegen.codegen.formats import number_format
from gaugegen.codegen.printing.expressions import Text, expression
from gaugegen.codegen.program.blocks import Blocks, Path, innermost
from gaugegen.codegen.program.nodes import EFFECTS, NUMBERS, Function, Node, Type, Variable, index_of

F32 = number_format("f32")
ANSWERED = ("when", "refuse", "return")  # the run before one of these leaves its first argument on the stack
OPERANDS = ("a", "b", "top[2]")  # as the machine calls them


class Operation(NamedTuple):
    """It takes its operands off the stack, and pushes its result."""

    operands: int
    name: str
    statement: str
    pushes: bool = True


class Literal(NamedTuple):
    words: tuple[int, ...]  # one, or one for each cell


class Get(NamedTuple):
    """For an array, the index is taken off the stack, as it is by `Put` before the value."""

    place: Variable | Node


class Put(NamedTuple):
    place: Variable | Node


Instruction = Operation | Literal | Get | Put


@dataclass
class Run:
    """It ends at a node that opens or closes a block, or that may return."""

    stage: str
    path: Path = ()  # the blocks that it lies in
    end: Node | None = None
    counters: list[Node] = field(default_factory=list)  # what the C that follows it counts with, and up to
    code: list[Instruction] = field(default_factory=list)


def member(type: Type) -> str:
    """Of the machine's word."""
    return {Type.REAL: "real", Type.UINT: "natural"}.get(type, "integer")


def runs_of(function: Function) -> list[Run]:
    body = _without_names(function.body)
    blocks = Blocks(body)
    kept = _kept(blocks)

    def push(node: Node) -> Iterator[Instruction]:
        return iter([Get(node)]) if node in kept or node.op == "loop" else compute(node)

    def compute(node: Node) -> Iterator[Instruction]:
        if node.op in ("const", "figure"):
            yield Literal(tuple(_bits(value, node.type) for value in node.attr.values))
        elif node.op == "load":
            yield from access(node, Get)
        elif node.op == "lookup":
            yield from (*push(node.args[0]), *_lookup(node))
        else:
            operands, operation = _operation(node)
            for operand in operands:
                yield from push(operand)
            yield operation

    def access(node: Node, kind: type[Get | Put]) -> Iterator[Instruction]:
        index = index_of(node)
        if index and index.op != "const":
            yield from (*push(index), kind(node.attr))
        else:
            yield kind(node.attr.elements()[index.attr.value if index else 0])

    used = {arg for node in body for arg in node.args}
    runs = [Run(function.name)]
    for node, path in blocks.path.items():
        if node in kept:
            runs[-1].code += [*compute(node), Put(node)]
        elif node.op == "store":
            runs[-1].code += [*push(node.args[0]), *access(node, Put)]
        elif node.op in EFFECTS:
            if node.op in ANSWERED:
                runs[-1].code += push(node.args[0])
            loop = path[-1] if node.op == "end" else node
            if loop.op == "loop" and (loop in used or loop.args[0] in kept or loop.args[0].op == "loop"):
                runs[-1].counters = [loop, *(count for count in loop.args if count.op != "const")]
            runs[-1].end = node
            inside = path[:-1] if node.op == "end" else (*path, node) if node in blocks.end else path
            stage = innermost(inside, "stage")
            runs.append(Run(stage.attr.name if stage else function.name, inside))
    return runs


def _without_names(body: tuple[Node, ...]) -> list[Node]:
    new: dict[Node, Node] = {}
    for node in body:
        args = tuple(new[arg] for arg in node.args)
        new[node] = args[0] if node.op in ("name", "checked") else replace(node, args=args)
    return list(dict.fromkeys(new.values()))


def _kept(blocks: Blocks) -> set[Node]:
    """The values that are worked out where they stand, and put by. Any other is worked out where it is used."""
    users: dict[Node, list[Node]] = defaultdict(list)
    body, run_of, run = blocks.body, {}, 0
    for node in body:
        for arg in node.args:
            users[arg].append(node)
        run_of[node] = run
        run += node.op in EFFECTS and node.op != "store"
    kept, worked_out_in = set(), dict[Node, list[Node]]()
    for node in reversed(body):
        worked_out_in[node] = [node]
        if node.op in EFFECTS or node.op in NUMBERS or not users[node]:
            continue
        places = [place for user in users[node] for place in worked_out_in[user]]
        is_plain_load = node.op == "load" and all(index.op == "const" for index in node.args)
        follows = len(users[node]) == 1 and run_of[users[node][0]] == run_of[node] and users[node][0].op != "loop"
        last_use = max(blocks.last_position(node, place) for place in places)
        if (is_plain_load or follows) and not (node.op == "load" and blocks.is_overwritten(node, last_use)):
            worked_out_in[node] = places
        else:
            kept.add(node)
    return kept


def _bits(value: float, type: Type) -> int:
    return int(np.float32(value).view(np.uint32)) if type is Type.REAL else int(value) % 2**32


def _lookup(node: Node) -> tuple[Literal, Operation]:
    """The literal counts words from the start of the row. The cells' rows follow one another in one table."""
    table, column, offset = node.attr
    names = [each.name for each in table.columns]
    rows = len(table.columns[0].values) // table.cells
    words = tuple((cell * rows + offset) * len(names) + names.index(column) for cell in range(table.cells))
    statement = f"result.natural = ((const IN_FLASH word *)&{table.name}[a.integer])[b.integer].natural;"
    if table.columns[0].type is Type.SHORT:
        assert len(names) == 1, "a table of half words has one column"
        statement = f"result.integer = {table.name}[a.integer + b.integer];"
    return Literal(words), Operation(2, table.name, statement)


def _operation(node: Node) -> tuple[list[Node], Operation]:
    """With the arguments that it needs. Its C is what the written-out gauge has."""
    args = node.args
    if node.op != "clamp":  # whose helper depends on its limits; the others are only worded otherwise for a constant
        node = replace(node, args=tuple(Node("load", arg.type) for arg in args))
    text = expression(node, [Text(f"<{k}>") for k in range(len(args))], F32, "").code
    needed = [k for k in range(len(args)) if f"<{k}>" in text]
    moves_bits = node.op == "select"
    for operand, k in zip(OPERANDS, needed, strict=False):
        text = text.replace(f"<{k}>", f"{operand}.{member(Type.INT if moves_bits else args[k].type)}")
    statement = f"result.{member(Type.INT if moves_bits else node.type)} = {text};"
    return [args[k] for k in needed], Operation(len(needed), node.op, statement)
