"""Turn a model's equations into the program's arithmetic, each quantity when it is first asked for."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from gaugegen.codegen.model import declaration
from gaugegen.codegen.model.declaration import Equations, symbols
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Variable


class Read(NamedTuple):
    """A quantity that is stored, but not as one variable."""

    how: Callable[[Builder], Value]


# A callable is asked once, and only if its quantity is needed.
Source = Operand | Variable | Read | Callable[[], Operand]
_BOUNDS: dict[Any, Callable[..., Value]] = {
    declaration.at_most: Value.at_most,
    declaration.at_least: Value.at_least,
    declaration.clamp: Value.clamp,
}


class Scope:
    """A quantity that is given is taken in place of its definition. That is how a slow one is kept between steps."""

    def __init__(
        self, b: Builder, equations: Equations, constants: Mapping[sp.Symbol, float], given: Mapping[str, Source]
    ) -> None:
        self.b, self.equations, self.given = b, equations, dict(given)
        self.constants = {symbol: sp.Float(value, 17) for symbol, value in constants.items()}
        for symbol, (expression, _) in equations.items():
            if symbol.name not in given and expression.free_symbols <= self.constants.keys():
                self.constants[symbol] = expression.xreplace(self.constants)
        self._values: dict[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            self._values[name] = self._find(name)
        return self._values[name]

    def __setitem__(self, name: str, value: Value) -> None:
        self._values[name] = value

    def work_out(self, *names: str) -> None:
        """Here, and not in the later stage that first needs them."""
        for name in names:
            self[name]

    def unnamed(self, name: str) -> Value:
        """For a value that goes straight into a store, and needs no local of its own."""
        return self.of(self.equations[symbols(name)].expression)

    def _find(self, name: str) -> Value:
        if name in self.given:
            source = self.given[name]
            if isinstance(source, Variable):
                return self.b[source]
            if isinstance(source, Read):
                return source.how(self.b)
            return self.b.value(source() if callable(source) else source)
        symbol = symbols(name)
        if symbol in self.constants:
            value = float(self.constants[symbol])
            return self.b.value(value) if value in (0, 1) else self.b.constant(name, value)
        expression, unit = self.equations[symbol]
        return self.of(expression) if expression.is_Atom else self.of(expression).named(name, unit)

    def of(self, e: Any) -> Value:
        e = sp.sympify(e)
        if e.is_Symbol:
            return self[e.name]
        if e.free_symbols <= self.constants.keys() and not e.is_Relational:
            value = float(e.xreplace(self.constants))
            if e.is_Pow and e.base.is_Symbol and e.exp in (-1, 2) and value not in (0, 1):
                return self.b.constant(f"per_{e.base}" if e.exp == -1 else f"{e.base}_squared", value)
            return self.b.value(value)
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul:
            return self._product(e)
        if e.is_Pow:
            return self._power(e)
        if isinstance(e, sp.Abs):
            return abs(self.of(e.args[0]))
        if isinstance(e, sp.StrictLessThan | sp.StrictGreaterThan):
            return self.of(e.lts) < self.of(e.gts)
        if isinstance(e, declaration.choose):
            condition, if_true, if_false = map(self.of, e.args)
            return condition.select(if_true, if_false)
        if isinstance(e, declaration.OCV):
            return self["ocv"]
        if type(e) in _BOUNDS:
            return _BOUNDS[type(e)](*map(self.of, e.args))
        raise NotImplementedError(f"no program form for {e}")

    def _split(self, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The part of a sum or a product that is known at generation, and the rest."""
        known = [arg for arg in e.args if arg.free_symbols <= self.constants.keys()]
        return e.func(*known), e.func(*(arg for arg in e.args if arg not in known))

    def _sum(self, e: sp.Expr) -> Value:
        known, rest = self._split(e)
        if known == 1 and isinstance(-rest, sp.exp):
            return self.of(-(-rest).args[0]).decay()
        terms = sorted([*rest.as_ordered_terms(), *([known] if known != 0 else [])], key=_is_negative)
        total = self.of(terms[0])
        for term in terms[1:]:
            total = total - self.of(-term) if _is_negative(term) else total + self.of(term)
        return total

    def _product(self, e: sp.Expr) -> Value:
        if _is_negative(e):
            return -self.of(-e)
        known, rest = self._split(e)
        factors = rest.as_ordered_factors()
        divisors = [1 / factor for factor in factors if factor.is_Pow and factor.exp.is_negative]
        factors = [factor for factor in factors if 1 / factor not in divisors] + ([known] if known != 1 else [])
        return reduce(Value.__truediv__, map(self.of, divisors), reduce(Value.__mul__, map(self.of, factors or [1])))

    def _power(self, e: sp.Pow) -> Value:
        if e.exp.is_negative:
            return 1 / self.of(1 / e)
        if e.exp == sp.S.Half:
            return self.of(e.base).sqrt()
        return reduce(Value.__mul__, [self.of(e.base)] * int(e.exp))


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)
