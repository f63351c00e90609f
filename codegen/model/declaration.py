"""The words in which a model is declared: states, named quantities, and the few functions that SymPy lacks."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import sympy as sp


def symbols(names: str) -> Any:
    return sp.symbols(names, real=True)


# A step lasts this long, and moves this fraction of the capacity in either direction.
SECONDS, HOURS, MOVED = symbols("seconds hours moved")
OCV = sp.Function("OCV")


class Bound(sp.Function):
    """Unlike SymPy's Min and Max, these keep their arguments in order: the value first, and then its limits."""

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        if not all(arg.is_number for arg in args):
            return None
        x, *limits = args
        return min(x if cls is at_most else max(x, limits[0]), sp.oo if cls is at_least else limits[-1])


class at_most(Bound):
    pass


class at_least(Bound):
    pass


class clamp(Bound):
    pass


class choose(sp.Function):
    """choose(condition, if true, if false)"""


class Definition(NamedTuple):
    expression: sp.Expr
    unit: str = ""


class Equations(dict[sp.Symbol, Definition]):
    """Named quantities, each in terms of others. The names become those of the C."""

    def let(self, name: str, expression: Any, unit: str = "") -> Any:
        symbol = symbols(name)
        assert symbol not in self, f"{name} is defined twice"
        self[symbol] = Definition(sp.sympify(expression), unit)
        return symbol

    def inputs_of(self, expression: sp.Expr) -> set[sp.Symbol]:
        """Every symbol that the expression rests on, at any depth."""
        direct = set(expression.free_symbols)
        return direct.union(*(self.inputs_of(self[symbol].expression) for symbol in direct if symbol in self))

    def slope(self, expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        """The derivative, by the chain rule through the named quantities, which keep their names in it."""
        between = [s for s in expression.free_symbols if s in self and symbol in self.inputs_of(s)]
        return expression.diff(symbol) + sum(
            expression.diff(s) * self.slope(self[s].expression, symbol) for s in between
        )


@dataclass(frozen=True)
class Uncertainty:
    """A state either wanders, by its two noises, or forgets its past and tends to `settled_variance`."""

    initial_variance: Any
    largest_variance: Any
    noise_per_second: Any = 0
    noise_per_charge: Any = 0
    settled_variance: Any = None
    more_noise: Any = 0  # in a step, beside the two


@dataclass(frozen=True)
class State:
    """dx = per_second dt + per_charge |dq|. With no `uncertainty`, it follows from the inputs alone."""

    symbol: sp.Symbol
    unit: str
    doc: str
    range: tuple[float, float]
    per_second: Any = 0
    per_charge: Any = 0
    uncertainty: Uncertainty | None = None
    every_sample: bool = False  # otherwise it moves at the filter's slower rate
    discretisation: str = "zoh"
    ceiling: Any = None  # a bound that depends on other states

    @property
    def moves(self) -> bool:
        return self.per_second != 0 or self.per_charge != 0

    @property
    def name(self) -> str:
        return str(self.symbol)


@dataclass(frozen=True)
class Model:
    """`observed` holds what can be measured, by name. `constants` gives the value of each symbol that has one."""

    states: tuple[State, ...]
    observed: Mapping[str, sp.Expr]
    equations: Equations
    constants: Mapping[sp.Symbol, float]

    @property
    def uncertain(self) -> list[State]:
        return [state for state in self.states if state.uncertainty]

    def number(self, expression: Any) -> float:
        return float(sp.sympify(expression).xreplace(self.constants))

    def state(self, name: str) -> State:
        return next(state for state in self.states if state.name == name)


class Constants(dict[sp.Symbol, float]):
    """Numbers that stand in the equations, and in the C, under their names."""

    def named(self, name: str, value: float) -> Any:
        self[symbols(name)] = float(value)
        return symbols(name)

    def of(self, source: object) -> Any:
        """A view of a preset's part, a cell or a module, whose attributes are such numbers."""
        constants = self

        class View:
            def __getattr__(self, name: str) -> sp.Symbol:
                return constants.named(name, getattr(source, name.upper() if isinstance(source, ModuleType) else name))

        return View()
