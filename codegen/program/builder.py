"""Write a program as ordinary arithmetic on ``Value`` objects."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import reduce
from typing import Any

from gaugegen.codegen.program.naming import Naming
from gaugegen.codegen.program.nodes import (
    SMALLEST_DIVISOR,
    Constant,
    Entry,
    Function,
    Label,
    Node,
    Parameter,
    Range,
    Stage,
    Table,
    Type,
    Variable,
    row_start,
)
from gaugegen.spec.samples import Status


class Value:
    """A node under construction. Operators and methods add nodes to its function."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the operators here

    def __init__(self, builder: "Builder", node: Node) -> None:
        self.builder = builder
        self.node = node

    def _apply(self, op: str, *others: "Operand", type: Type | None = None, attr: Any = None) -> "Value":
        args = [self, *(self.builder.value(other, self.node.type) for other in others)]
        return self.builder.emit(op, type or self.node.type, *args, attr=attr)

    def _lift(self, other: "Operand") -> "Value":
        return self.builder.value(other, self.node.type)

    def __add__(self, other: "Operand") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Operand") -> "Value":
        return self._apply("mul", other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self._apply("div", other)

    def over_any(self, divisor: "Value") -> "Value":
        """A quotient that stays finite even where the divisor is 0. In fixed point, every quotient does."""
        return self._apply("div", divisor, attr=SMALLEST_DIVISOR)

    def __radd__(self, other: float) -> "Value":
        return self._lift(other) + self

    def __rsub__(self, other: float) -> "Value":
        return self._lift(other) - self

    def __rmul__(self, other: float) -> "Value":
        return self._lift(other) * self

    def __rtruediv__(self, other: float) -> "Value":
        return self._lift(other) / self

    def __neg__(self) -> "Value":
        return self._apply("neg")

    def __abs__(self) -> "Value":
        return self._apply("abs")

    def __lt__(self, other: "Operand") -> "Value":
        return self._apply("lt", other, type=Type.BOOL)

    def __le__(self, other: "Operand") -> "Value":
        return self._apply("le", other, type=Type.BOOL)

    def __gt__(self, other: "Operand") -> "Value":
        return self._lift(other) < self

    def __ge__(self, other: "Operand") -> "Value":
        return self._lift(other) <= self

    def __and__(self, other: "Value") -> "Value":
        return self._apply("and", other)

    def __or__(self, other: "Value") -> "Value":
        return self._apply("or", other)

    def __invert__(self) -> "Value":
        return self._apply("not")

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until the C runs; use select() or Builder.when()")

    def differs(self, other: "Operand") -> "Value":
        """For integers only: rounding must never decide an equality."""
        return self._apply("ne", other, type=Type.BOOL)

    def between(self, low: "Operand", high: "Operand") -> "Value":
        return (self >= low) & (self <= high)

    def select(self, if_true: "Operand", if_false: "Operand") -> "Value":
        typed = [choice.node.type for choice in (if_true, if_false) if isinstance(choice, Value)]
        type = typed[0] if typed else Type.STATUS if isinstance(if_true, Status) else Type.REAL
        return self.builder.emit("select", type, self, *(self.builder.value(c, type) for c in (if_true, if_false)))

    def at_most(self, other: "Operand") -> "Value":
        return self._apply("min", other)

    def at_least(self, other: "Operand") -> "Value":
        return self._apply("max", other)

    def clamp(self, low: "Operand", high: "Operand", rarely: bool = False, usually_within: bool = False) -> "Value":
        """``rarely`` marks code that hardly ever runs, which is better small than fast. ``usually_within`` marks
        bounds that hardly ever act, which are better passed by a branch.
        """
        return self._apply("clamp", low, high, attr="rarely" if rarely else "within" if usually_within else None)

    def sqrt(self) -> "Value":
        return self._apply("sqrt")

    def exp(self) -> "Value":
        """The program's clamps must bound the argument from above."""
        return self._apply("exp")

    def decay(self) -> "Value":
        """1 - exp(-x) for x >= 0, without the cancellation at small x."""
        return self._apply("decay")

    def log1p(self) -> "Value":
        """ln(1 + x), with x taken as at least 0."""
        return self._apply("log1p")

    def real(self) -> "Value":
        return self._apply("real", type=Type.REAL)

    def index(self, count: int) -> "Value":
        """The whole part of a value from 0 to just under ``count``. Whatever the value, the result is below that."""
        return self._apply("index", type=Type.INT, attr=count)

    def split(self, count: int) -> tuple["Value", "Value"]:
        """The ``index``, and the fraction that it leaves."""
        return self.index(count), self._apply("fraction", attr=count)

    def rounded(self, low: int, high: int) -> "Value":
        """The nearest integer between two bounds."""
        return self._apply("round", type=Type.INT, attr=Range(low, high))

    def capped(self, limit: int) -> "Value":
        """An unsigned integer as a signed one of at most ``limit``."""
        return self._apply("cap", type=Type.INT, attr=limit)

    def bits(self, first: int, count: int) -> "Value":
        """A field of an integer's bits."""
        return self._apply("bits", attr=(first, count))

    def next_random(self, multiplier: int, increment: int) -> "Value":
        """A linear congruential step modulo 2 ** 16."""
        return self._apply("random", attr=(multiplier, increment))

    def checked(self, low: int, high: int) -> "Value":
        """An integer that an enclosing ``when`` or an earlier ``refuse`` has tested against these bounds."""
        return self._apply("checked", attr=Range(low, high))

    def fit(self, bound: float, low: float | None = None) -> "Value":
        """For fixed point: give this a static scale with room for ±bound (or low to bound), and saturate there."""
        return self._apply("fit", attr=Range(-bound if low is None else low, bound))

    def known(self, low: float, high: float) -> "Value":
        """For fixed point: hold this from low to high with no flag, since beyond them lies only rounding, or nothing
        that changes a result.
        """
        return self._apply("known", attr=Range(low, high))

    def wide(self) -> "Value":
        """For fixed point: let this, and what is computed from it, carry its own exponent."""
        return self._apply("wide")

    def coarse(self) -> "Value":
        """For q15: the top 16 bits of this value's range are enough when it is a factor."""
        return self._apply("coarse")

    def exponent(self, of_root: bool = False) -> "Value":
        """For fixed point: a power of two that this value, or its square root, lies just under. In floating point
        it is 0, as is every variable that ``is_exponent``.
        """
        return self._apply("exponent", type=Type.INT, attr=of_root)

    def scaled(self, exponent: "Value") -> "Value":
        """Times 2 ** exponent, for a sum or difference of such exponents."""
        return self._apply("scale", exponent)

    def never(self, sides: str, reason: str) -> "Value":
        """Tell ``verify`` why sides of the guard that was just made cannot be taken. The C keeps the guard.

        A bound's sides are "low", "within" and "high", and those of a choice or a condition "true" and "false".
        Several are set apart by spaces.
        """
        assert self.builder.body[-1] is self.node, "only the value that was made last can be marked"
        self.builder.body[-1] = replace(self.node, idle=(*self.node.idle, *((side, reason) for side in sides.split())))
        return Value(self.builder, self.builder.body[-1])

    def named(self, name: str, unit: str = "") -> "Value":
        return self._apply("name", attr=Label(name, unit))


Operand = Value | float
Index = Value | int
Place = Variable | tuple[Variable, Index]


class Builder:
    """Collects the body of one function."""

    def __init__(self) -> None:
        self.body: list[Node] = []

    def emit(self, op: str, type: Type, *args: Value, attr: Any = None) -> Value:
        self.body.append(Node(op, type, tuple(arg.node for arg in args), attr))
        return Value(self, self.body[-1])

    def value(self, operand: Operand, type: Type = Type.REAL) -> Value:
        if isinstance(operand, Value):
            return operand
        if isinstance(operand, Status):
            return self.emit("const", Type.STATUS, attr=Constant(int(operand), operand.name))
        name = operand.name if isinstance(operand, Naming) else ""
        return self.emit("const", type, attr=Constant(float(operand) if type is Type.REAL else int(operand), name))

    def constant(self, name: str, value: float) -> Value:
        return self.emit("const", Type.REAL, attr=Constant(float(value), name))

    def integer(self, value: int, macro: str = "") -> Value:
        """With ``macro`` in capitals, the C says PREFIX_<macro>, which the header must define as this value.
        Any other name stands beside the number.
        """
        return self.emit("const", Type.INT, attr=Constant(int(value), macro or getattr(value, "name", "").lower()))

    def __getitem__(self, place: Place) -> Value:
        """A scalar is ``b[variable]``, and an array's element ``b[array, position]``."""
        variable, index = self._located(place)
        return self.emit("load", variable.type, *index, attr=variable)

    def __setitem__(self, place: Place, value: Operand) -> None:
        variable, index = self._located(place)
        self.emit("store", Type.NONE, self.value(value, variable.type), *index, attr=variable)

    def _located(self, place: Place) -> tuple[Variable, list[Value]]:
        if isinstance(place, Variable):
            return place, []
        array, position = place
        is_labelled = isinstance(position, int) and array.shape and 0 <= position < array.shape.count
        label = array.shape.label(position) if is_labelled else ""  # type: ignore[union-attr, arg-type]
        return array, [position if isinstance(position, Value) else self.integer(position, label)]

    def entry(self, row: Index, column: Index) -> Index:
        """Its position in a triangle. Unless both are numbers, the column must not be past the row."""
        if isinstance(row, int) and isinstance(column, int):
            return int(row_start(max(row, column))) + min(row, column)
        return self.emit("row_start", Type.INT, self.value(row, Type.INT)) + column

    def row_of(self, triangle: Variable, row: Value) -> Callable[[Index], Value]:
        """Gives the position of each entry in a whole row of the matrix, on either side of the diagonal."""
        assert triangle.shape
        table, first = triangle.shape.positions(), (row * triangle.shape.size).named("row")
        return lambda column: self.lookup(table, "position", first + column)

    def lookup(self, table: Table, column: str, row: Value, offset: int = 0) -> Value:
        type = table.column(column).type
        return self.emit("lookup", Type.INT if type is Type.SHORT else type, row, attr=Entry(table, column, offset))

    def accumulate(self, total: Variable, carry: Variable, increment: Value) -> Value:
        """Return total + increment, and keep in ``carry`` what that sum's rounding would lose."""
        args = self[total], self[carry], increment
        new_total = self.emit("sum", Type.REAL, *args).named(f"new_{total.name}")
        self[carry] = self.emit("residue", Type.REAL, *args, new_total)
        return new_total

    def total(self, terms: list[Value]) -> Value:
        return reduce(Value.__add__, terms) if terms else self.value(0.0)

    def may_exceed(self, values: list[Value], bound: float) -> Value:
        """A cheap test that holds if any value lies beyond ±bound. It may also hold if they only come near that."""
        return self.emit("may_exceed", Type.BOOL, *values, attr=bound)

    def refuse(self, condition: Value, status: Status) -> None:
        self.emit("refuse", Type.NONE, condition, self.value(status))

    @contextmanager
    def stage(
        self, name: str, doc: str, repeats: int = 1, rare: bool = False, quick: bool | None = None
    ) -> Iterator[None]:
        with self.loop(repeats) if repeats != 1 else nullcontext():
            self.emit("stage", Type.NONE, attr=Stage(name, doc, rare, quick))
            yield
            self.emit("end", Type.NONE)

    @contextmanager
    def loop(self, count: Index, counter: str = "k") -> Iterator[Value]:
        """Gives the counter, which runs from 0. The count may depend on the counters of the loops around it."""
        yield self.emit("loop", Type.INT, self.value(count, Type.INT), attr=Label(counter))
        self.emit("end", Type.NONE)

    @contextmanager
    def when(self, condition: Value) -> Iterator[Callable[[], object]]:
        """Gives a function, which may be called once to pass on to the case that the condition does not hold."""
        self.emit("when", Type.NONE, condition)
        yield lambda: self.emit("else", Type.NONE)
        self.emit("end", Type.NONE)

    def finish(self, name: str, parameters: list[Parameter], result: Operand | None = None) -> Function:
        if result is None:
            return Function(name, tuple(parameters), Type.NONE, tuple(self.body))
        returned = self.value(result)
        self.emit("return", Type.NONE, returned)
        return Function(name, tuple(parameters), returned.node.type, tuple(self.body))
