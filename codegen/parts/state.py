"""Declare the gauge's state once. The struct, the saved blob and the check against the reference follow from it."""

from typing import NamedTuple

from gaugegen.codegen.program.nodes import GAUGE, SATURATED, UINT32, UNBOUNDED, Range, Type, Variable


class Mirror(NamedTuple):
    """Where a variable stands in the reference's state, and the size of a change in it that matters."""

    key: str
    entry: tuple[int, ...] = ()
    typical: float = 0.0
    origin: float = 0.0  # the reference's value less the variable's
    symmetric: bool = False
    relative: float = 0.0  # the typical size grows by this many times the value
    exponents: tuple[str, ...] = ()  # in fixed point, the variable is held over 2 to the sum of these members
    largest: float = 0.0  # the most that it can be, where that is less than the variable's range says


class Layout:
    def __init__(self) -> None:
        self.variables: list[Variable] = [SATURATED]
        self.mirrors: dict[str, Mirror] = {}

    def in_order(self) -> tuple[Variable, ...]:
        """Arrays come last, so that the scalars lie where the shortest instructions reach them."""
        return tuple(sorted(self.variables, key=lambda variable: variable.shape is not None))

    def add(self, variable: Variable, mirror: Mirror | None = None) -> Variable:
        """A variable with no mirror is one that the reference works out afresh at each step."""
        self.variables.append(variable)
        if mirror:
            self.mirrors[variable.name] = mirror
        return variable

    def real(
        self,
        name: str,
        unit: str,
        doc: str,
        mirror: Mirror | None,
        bound: float | None = None,
        clamped: tuple[float, float] | None = None,
    ) -> Variable:
        """``clamped`` is a range that the algorithm keeps to; ``bound`` one that fixed point makes room for.

        With neither, the value is wide in fixed point.
        """
        range = Range(*clamped) if clamped else UNBOUNDED if bound is None else Range(-bound, bound)
        return self.add(Variable(GAUGE, name, Type.REAL, range, unit, doc, clamped is not None), mirror)

    def integer(self, name: str, doc: str, low: int, high: int) -> Variable:
        return self.add(Variable(GAUGE, name, Type.INT, Range(low, high), doc=doc), Mirror(name))

    def unsigned(self, name: str, doc: str) -> Variable:
        return self.add(Variable(GAUGE, name, Type.UINT, UINT32, doc=doc))
