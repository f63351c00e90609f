"""The typed program that every format, the simulator and the operation count read.

A function is a flat list of nodes in execution order, each assigned once. Three operations give it structure:
``stage`` opens what becomes one C function, ``when`` opens a guarded block, which may have an ``else``, and ``end``
closes either. A value made inside a guarded block leaves it only through a ``store``.

In a gauge for several cells, a constant that differs between them is a ``figure``.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple


class Type(Enum):
    REAL = "real"
    INT = "int32_t"
    UINT = "uint32_t"
    SHORT = "int16_t"  # only in tables
    BOOL = "bool"
    STATUS = "status"
    WIDE = "wide"  # after lowering: a mantissa and its exponent in one 32-bit word
    NONE = "void"


class Range(NamedTuple):
    low: float
    high: float

    @property
    def bound(self) -> float:
        return max(abs(self.low), abs(self.high))

    def within(self, other: "Range") -> bool:
        return other.low <= self.low and self.high <= other.high


class Ranges(Range):
    """The hull of a range that differs between cells."""

    each: tuple[Range, ...]


UNBOUNDED = Range(-math.inf, math.inf)
INT32 = Range(-(2**31), 2**31 - 1)
UINT32 = Range(0, 2**32 - 1)


@dataclass(frozen=True)
class Record:
    """A C struct that a function takes by pointer."""

    name: str
    c_type: str  # without the prefix
    doc: str = ""
    local: bool = False  # not a parameter: it lives on the stack of each function that uses it


GAUGE = Record("g", "t")


@dataclass(frozen=True)
class Variable:
    """A member of a record, or with no record a plain argument.

    ``clamped`` says that the algorithm itself keeps the value in its range, in every format. Otherwise the range
    is what fixed point makes room for, and saturates at. A real with no range carries its own exponent there.
    """

    record: Record | None
    name: str
    type: Type
    range: Range = UNBOUNDED
    unit: str = ""
    doc: str = ""
    clamped: bool = False
    fraction_bits: int | None = None  # set by lowering, as is the range in stored integers

    @property
    def key(self) -> str:
        return f"{self.record.name}.{self.name}" if self.record and self.record != GAUGE else self.name


SATURATED = Variable(GAUGE, "saturated", Type.INT, Range(0, 1), doc="1 once a fixed-point value has saturated")


@dataclass(frozen=True)
class Column:
    name: str
    values: tuple[float, ...]
    unit: str = ""
    type: Type = Type.REAL
    fraction_bits: int | None = None
    # This column is the next row of that one, less this row. The C subtracts; the values here give the tight range.
    rise_of: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    coarse: bool = False  # q15 may hold it in 16 bits
    cells: int = 1  # each column holds the rows of so many cells, one after the other

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if not column.rise_of)

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


class Entry(NamedTuple):
    """What a ``lookup`` reads: the column's value in the row that lies ``offset`` past the index."""

    table: Table
    column: str
    offset: int = 0


class Constant(NamedTuple):
    value: float
    name: str = ""
    meaning: float | None = None  # after lowering: the real number that the integer stands for
    each: tuple["Constant", ...] = ()  # of a figure, whose own value is only the first cell's

    @property
    def values(self) -> list[float]:
        return [constant.value for constant in self.each or (self,)]

    def map(self, transform: Callable[["Constant"], "Constant"]) -> "Constant":
        return joined([transform(constant) for constant in self.each]) if self.each else transform(self)


def joined(constants: Sequence[Constant]) -> Constant:
    """From one for each cell."""
    first = constants[0]._replace(name=next((constant.name for constant in constants if constant.name), ""))
    return first if all(c.value == first.value for c in constants) else first._replace(each=tuple(constants))


class Label(NamedTuple):
    """A signal's name. After lowering, the signal is the integer times 2 ** -fraction_bits.

    Where the lowering holds an exponent apart, that is a second signal, with ``_exp`` after the name.
    """

    name: str
    unit: str = ""
    fraction_bits: int | None = None


class Stage(NamedTuple):
    """A stage that is repeated, or lies within another, takes and gives its values through records alone."""

    name: str
    doc: str
    repeats: int = 1
    rare: bool = False  # it runs on few steps, and is better small than fast
    quick: bool = False  # as its function would be; so that functions of both kinds can share it


@dataclass(frozen=True, eq=False)
class Node:
    op: str
    type: Type
    args: tuple["Node", ...] = field(default=(), repr=False)  # printed as a tree, a program would never end
    attr: Any = None
    idle: tuple[tuple[str, str], ...] = ()  # the sides of a guard that are said never to be taken, each with its reason


HINTS = frozenset({"fit", "known", "wide", "coarse"})  # they guide fixed point, and on paper change no value
EFFECTS = frozenset({"store", "refuse", "return", "stage", "when", "else", "end"})


class Parameter(NamedTuple):
    what: Record | Variable
    written: bool = False


@dataclass(frozen=True)
class Function:
    name: str
    parameters: tuple[Parameter, ...]
    returns: Type
    body: tuple[Node, ...]
    quick: bool = False  # in q15, its constants and reciprocals may be rounded to 16 bits

    @property
    def writes_gauge(self) -> bool:
        return Parameter(GAUGE, True) in self.parameters

    @property
    def locals(self) -> list[Record]:
        stored = dict.fromkeys(node.attr.record for node in self.body if node.op == "store")
        return [record for record in stored if record and record.local]


@dataclass(frozen=True)
class Program:
    variables: tuple[Variable, ...]
    functions: tuple[Function, ...]

    def function(self, name: str) -> Function:
        return next(function for function in self.functions if function.name == name)

    def members(self, record: Record = GAUGE) -> list[Variable]:
        return [variable for variable in self.variables if variable.record == record]

    def nodes(self) -> Iterator[Node]:
        for function in self.functions:
            yield from function.body

    def map(self, transform: Callable[[Function], list[Node]]) -> "Program":
        return replace(self, functions=tuple(replace(f, body=tuple(transform(f))) for f in self.functions))


def constant_node(type: Type, constant: Constant) -> Node:
    return Node("figure" if constant.each else "const", type, attr=constant)


def with_args(node: Node, replacements: dict[Node, Node]) -> Node:
    return Node(node.op, node.type, tuple(replacements[arg] for arg in node.args), node.attr, node.idle)
