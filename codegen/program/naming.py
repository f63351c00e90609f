"""Let settings and constants keep their names in the C.

A name that is an identifier becomes a constant there. Any other is a formula, which stands beside the number.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

Source = TypeVar("Source")
_LONGEST_FORMULA = 56


def formula(first: tuple[str, float], symbol: str, second: tuple[str, float]) -> str:
    """From two names, each with the value to use if it is empty."""
    if not (first[0] or second[0]):
        return ""
    texts = [name or f"{value:.6g}" for name, value in (first, second)]
    looser = {"+": ("", ""), "-": ("", "+-"), "*": ("+-", "+-"), "/": ("+-", "+-*/")}[symbol]
    left, right = (
        f"({text})" if any(f" {sign} " in text for sign in signs) else text
        for text, signs in zip(texts, looser, strict=True)
    )
    text = f"{left} {symbol} {right}"
    return text if len(text) <= _LONGEST_FORMULA else ""


def negated(name: str) -> str:
    return name and (f"-({name})" if " " in name else f"-{name}")


def _with_formula(symbol: str, compute: Callable[[Any, Any], Any], swapped: bool = False) -> Any:
    def method(own: Any, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        terms = [(getattr(x, "name", "") if isinstance(x, Naming) else "", x.real) for x in (own, other)]
        first, second = terms[::-1] if swapped else terms
        value = compute(first[1], second[1])
        if symbol == "/" and first == ("", 1) and isinstance(own, float) and second[0].isidentifier():
            return _named(f"per_{second[0]}", value)
        return _named(formula(first, symbol, second), value)

    return method


class Naming:
    name: str
    real: Any
    __add__, __radd__ = (_with_formula("+", operator.add, swapped) for swapped in (False, True))
    __sub__, __rsub__ = (_with_formula("-", operator.sub, swapped) for swapped in (False, True))
    __mul__, __rmul__ = (_with_formula("*", operator.mul, swapped) for swapped in (False, True))
    __truediv__, __rtruediv__ = (_with_formula("/", operator.truediv, swapped) for swapped in (False, True))

    def __neg__(self) -> Any:
        return _named(negated(self.name), -self.real)

    def __pow__(self, exponent: Any, modulus: None = None) -> Any:
        is_square = exponent == 2 and self.name.isidentifier() and isinstance(self, float)
        return _named(f"{self.name}_squared" * is_square, self.real**exponent)


class _NamedFloat(Naming, float):
    pass


class _NamedInt(Naming, int):  # type: ignore[misc]
    pass


def _named(name: str, value: Any) -> Any:
    if type(value) is tuple:
        return tuple(_named(f"{name}[{k}]", each) for k, each in enumerate(value))
    if not name or type(value) not in (int, float):
        return value
    number = _NamedFloat(value) if type(value) is float else _NamedInt(value)
    number.name = name
    return number


class _View:
    def __init__(self, source: object) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return _named(name.lower(), getattr(self._source, name))


def with_names(source: Source) -> Source:
    """A view of a preset's part, or of a module, whose numbers know their names."""
    return cast(Source, _View(source))
