"""Cut a function into straight runs of postfix code. What decides or repeats stays between them, for C to do."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gaugegen.codegen.formats import number_format
from gaugegen.codegen.printing.expressions import Text, expression
from gaugegen.codegen.program.nodes import EFFECTS, Function, Node, Type, Variable

F32 = number_format("f32")
ANSWERED = ("when", "refuse", "return")  # the run before one of these leaves its first argument on the stack
_OPERANDS = ("a", "b", "top[2]")  # as the machine calls them


class Operation(NamedTuple):
    """It takes its operands off the stack, and pushes its result."""

    operands: int
    name: str
    statement: str


class Literal(NamedTuple):
    words: tuple[int, ...]  # one, or one for each cell


class Get(NamedTuple):
    place: Variable | Node


class Put(NamedTuple):
    place: Variable | Node


Instruction = Operation | Literal | Get | Put


@dataclass
class Run:
    """It ends at a node that opens or closes a block, or that may return."""

    stage: str
    end: Node | None = None
    code: list[Instruction] = field(default_factory=list)


def member(type: Type) -> str:
    """Of the machine's word."""
    return {Type.REAL: "real", Type.UINT: "natural"}.get(type, "integer")


def runs_of(function: Function) -> list[Run]:
    body = _without_names(function.body)
    kept = _kept(body)

    def push(node: Node) -> Iterator[Instruction]:
        return iter([Get(node)]) if node in kept else compute(node)

    def compute(node: Node) -> Iterator[Instruction]:
        if node.op in ("const", "figure"):
            yield Literal(tuple(_bits(value, node.type) for value in node.attr.values))
        elif node.op == "load":
            yield Get(node.attr)
        elif node.op == "lookup":
            yield from (*push(node.args[0]), *_lookup(node))
        else:
            operands, operation = _operation(node)
            for operand in operands:
                yield from push(operand)
            yield operation

    stages = [function.name]
    runs = [Run(function.name)]
    for node in body:
        if node in kept:
            runs[-1].code += [*compute(node), Put(node)]
        elif node.op == "store":
            runs[-1].code += [*push(node.args[0]), Put(node.attr)]
        elif node.op in EFFECTS:
            if node.op in ANSWERED:
                runs[-1].code += push(node.args[0])
            runs[-1].end = node
            if node.op in ("stage", "when"):
                stages.append(node.attr.name if node.op == "stage" else stages[-1])
            elif node.op == "end":
                stages.pop()
            runs.append(Run(stages[-1]))
    return runs


def _without_names(body: tuple[Node, ...]) -> list[Node]:
    new: dict[Node, Node] = {}
    for node in body:
        args = tuple(new[arg] for arg in node.args)
        new[node] = args[0] if node.op in ("name", "checked") else replace(node, args=args)
    return list(dict.fromkeys(new.values()))


def _kept(body: list[Node]) -> set[Node]:
    """The values that are worked out where they stand, and put by. Any other is worked out where it is used."""
    users: dict[Node, list[Node]] = defaultdict(list)
    run_of, run = {}, 0
    for node in body:
        for arg in node.args:
            users[arg].append(node)
        run_of[node] = run
        run += node.op in EFFECTS and node.op != "store"
    loops = list(_loops(body))
    kept, worked_out_at = set(), dict[Node, int]()
    for position, node in reversed(list(enumerate(body))):
        worked_out_at[node] = position
        if node.op in EFFECTS or node.op in ("const", "figure") or not users[node]:
            continue
        last_use = max(worked_out_at[user] for user in users[node])
        if node.op == "load":
            last_use = max([last_use, *(end for start, end in loops if position < start < last_use)])
            if any(other.op == "store" and other.attr.key == node.attr.key for other in body[position:last_use]):
                kept.add(node)
        elif len(users[node]) == 1 and run_of[users[node][0]] == run_of[node]:
            worked_out_at[node] = last_use
        else:
            kept.add(node)
    return kept


def _loops(body: list[Node]) -> Iterator[tuple[int, int]]:
    opened = []
    for position, node in enumerate(body):
        if node.op in ("stage", "when"):
            opened.append(position)
        elif node.op == "end" and body[start := opened.pop()].op == "stage" and body[start].attr.repeats > 1:
            yield start, position


def _bits(value: float, type: Type) -> int:
    return int(np.float32(value).view(np.uint32)) if type is Type.REAL else int(value) % 2**32


def _lookup(node: Node) -> tuple[Literal, Operation]:
    """The literal counts words from the start of the row. The cells' rows follow one another in one table."""
    table, column, offset = node.attr
    names = [each.name for each in table.columns]
    rows = len(table.columns[0].values) // table.cells
    words = tuple((cell * rows + offset) * len(names) + names.index(column) for cell in range(table.cells))
    statement = f"result.natural = ((const IN_FLASH word *)&{table.name}[a.integer])[b.integer].natural;"
    return Literal(words), Operation(2, table.name, statement)


def _operation(node: Node) -> tuple[list[Node], Operation]:
    """With the arguments that it needs. Its C is what the written-out gauge has."""
    args = node.args
    if node.op != "clamp":  # whose helper depends on its limits; the others are only worded otherwise for a constant
        node = replace(node, args=tuple(Node("load", arg.type) for arg in args))
    text = expression(node, [Text(f"<{k}>") for k in range(len(args))], F32, "").code
    needed = [k for k in range(len(args)) if f"<{k}>" in text]
    moves_bits = node.op == "select"
    for operand, k in zip(_OPERANDS, needed, strict=False):
        text = text.replace(f"<{k}>", f"{operand}.{member(Type.INT if moves_bits else args[k].type)}")
    statement = f"result.{member(Type.INT if moves_bits else node.type)} = {text};"
    return [args[k] for k in needed], Operation(len(needed), node.op, statement)
