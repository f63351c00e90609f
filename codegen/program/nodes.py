"""The typed program that every format, the simulator and the operation count read.

A function is a flat list of nodes in execution order, each assigned once. Three operations open a block, and ``end``
closes it: ``stage`` becomes one C function, ``when`` is guarded and may have an ``else``, and ``loop`` is repeated,
with its counter as its value. A value leaves a guarded block or a pass of a loop only through a ``store``.
`check.py` holds a program to these rules.

In a gauge for several cells, a constant that differs between them is a ``figure``.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, lru_cache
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

    __hash__ = object.__hash__  # the passes hash it all the time, and an enum's own is slow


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
class Shape:
    """Of an array: a vector, or the lower triangle of a symmetric matrix, row by row."""

    size: int
    triangular: bool = False
    labels: tuple[str, ...] = ()  # what each row stands for

    @property
    def count(self) -> int:
        return row_start(self.size) if self.triangular else self.size

    def entries(self) -> list[tuple[int, ...]]:
        """The row of each element, and in a triangle its column."""
        rows = range(self.size)
        return [(i, j) for i in rows for j in range(i + 1)] if self.triangular else [(i,) for i in rows]

    def positions(self) -> "Table":
        """Of a triangle: where it holds each entry of the whole matrix, row by row."""
        rows = range(self.size)
        values = tuple(row_start(max(i, j)) + min(i, j) for i in rows for j in rows)
        doc = f"Where the lower triangle of a symmetric matrix holds its entry i, j, at {self.size} i + j."
        return Table(f"entries_of_{self.size}", doc, (Column("position", values, type=Type.SHORT),))

    def label(self, position: int) -> str:
        rows = sorted(set(self.entries()[position]))
        return " and ".join(self.labels[row] for row in rows) if self.labels else ""


def row_start(row: Any) -> Any:
    """Where that row of a triangle starts."""
    return row * (row + 1) // 2


@dataclass(frozen=True)
class Variable:
    """A member of a record, or with no record a plain argument.

    ``clamped`` says that the algorithm itself keeps the value in its range, in every format. Otherwise the range
    is what fixed point makes room for, and saturates at. A real with no range carries its own exponent there.
    An array has one range, and so one scale.
    """

    record: Record | None
    name: str
    type: Type
    range: Range = UNBOUNDED
    unit: str = ""
    doc: str = ""
    clamped: bool = False
    fraction_bits: int | None = None  # set by lowering, as is the range in stored integers
    shape: Shape | None = None
    is_exponent: bool = False  # only fixed point has it; in floating point it reads 0
    is_normalised: bool = False  # it is held over a power of two, which such exponents give
    is_octet: bool = False  # an integer that the C holds in an unsigned char
    room: Range | None = field(default=None, compare=False)  # from a hint: a range that only fixed point knows of

    def __hash__(self) -> int:
        return hash(self.name)

    @cached_property
    def key(self) -> str:
        return f"{self.record.name}.{self.name}" if self.record and self.record != GAUGE else self.name

    def elements(self) -> tuple["Variable", ...]:
        """As scalars, each named as C names it. A scalar is its own one element."""
        return _elements(self) if self.shape else (self,)


@lru_cache(maxsize=256)
def _elements(array: Variable) -> tuple[Variable, ...]:
    assert array.shape
    labels = enumerate(map(array.shape.label, range(array.shape.count)))
    return tuple(replace(array, name=f"{array.name}[{k}]", doc=label or array.doc, shape=None) for k, label in labels)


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
    is_factor: bool = False  # each entry's relative error counts, however small the entry


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    coarse: bool = False  # q15 may hold it in 16 bits
    cells: int = 1  # each column holds the rows of so many cells, one after the other

    def __hash__(self) -> int:
        return hash(self.name)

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
    """Stages that come out the same are printed once. They do if they take and give values through records alone."""

    name: str
    doc: str
    rare: bool = False  # it runs on few steps, and is better small than fast
    quick: bool | None = None  # in place of its function's, so that functions of both kinds can share it


@dataclass(eq=False, slots=True)
class Node:
    """It is never changed. It is not frozen only because that would double the time to make one."""

    op: str
    type: Type
    args: tuple["Node", ...] = field(default=(), repr=False)  # printed as a tree, a program would never end
    attr: Any = None
    idle: tuple[tuple[str, str], ...] = ()  # the sides of a guard that are said never to be taken, each with its reason


SMALLEST_DIVISOR = 1e-11  # three such divisions in a row do not overflow a float
HINTS = frozenset({"fit", "known", "onto", "wide", "scaled", "coarse"})  # for fixed point; on paper they do nothing
NUMBERS = frozenset({"const", "figure"})
OPENERS = frozenset({"stage", "when", "loop"})
EFFECTS = OPENERS | {"store", "refuse", "return", "else", "end"}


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

    @cached_property
    def locals(self) -> list[Record]:
        stored = dict.fromkeys(node.attr.record for node in self.body if node.op == "store")
        return [record for record in stored if record and record.local]


@dataclass(frozen=True)
class Program:
    variables: tuple[Variable, ...]
    functions: tuple[Function, ...]

    def function(self, name: str) -> Function:
        return next(function for function in self.functions if function.name == name)

    @cached_property
    def scalars(self) -> tuple[Variable, ...]:
        """The variables, with each array as its elements."""
        return tuple(element for variable in self.variables for element in variable.elements())

    def members(self, record: Record = GAUGE) -> list[Variable]:
        """As scalars, in the order of the struct."""
        return [variable for variable in self.scalars if variable.record == record]

    def nodes(self) -> Iterator[Node]:
        for function in self.functions:
            yield from function.body

    def map(self, transform: Callable[[Function], list[Node]]) -> "Program":
        return replace(self, functions=tuple(replace(f, body=tuple(transform(f))) for f in self.functions))


def index_of(access: Node) -> Node | None:
    """Of a load or a store, if that is of an array."""
    return access.args[-1] if len(access.args) > (access.op == "store") else None


def index_roots(access: Node) -> list[Node]:
    """The counters, members and whole parts that the index of a load or a store is worked out from."""

    def roots(node: Node) -> list[Node]:
        if node.op in ("name", "add", "sub", "mul", "row_start", "lookup"):
            return [root for arg in node.args for root in roots(arg)]
        return [] if node.op in NUMBERS else [node]

    index = index_of(access)
    return list(dict.fromkeys(roots(index))) if index else []


def constant_node(type: Type, constant: Constant) -> Node:
    return Node("figure" if constant.each else "const", type, attr=constant)


def with_args(node: Node, replacements: dict[Node, Node]) -> Node:
    return Node(node.op, node.type, tuple(map(replacements.__getitem__, node.args)), node.attr, node.idle)
