"""Let settings and constants keep their names in the C."""

from typing import Any, TypeVar, cast

Source = TypeVar("Source")


class Named(float):
    """A number that the program refers to by name, as it does to its reciprocal and its square."""

    name: str

    def __rtruediv__(self, other: float) -> float:
        return _named(f"per_{self.name}", 1 / float(self)) if other == 1 else other / float(self)

    def __pow__(self, exponent: Any, modulus: None = None) -> Any:
        return _named(f"{self.name}_squared", float(self) ** 2) if exponent == 2 else float(self) ** exponent


def _named(name: str, value: float) -> Named:
    number = Named(value)
    number.name = name
    return number


class _Naming:
    def __init__(self, source: object) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._source, name)
        return _named(name.lower(), value) if type(value) is float else value


def with_names(source: Source) -> Source:
    """A view of a preset's part, or of a module, whose float attributes are ``Named``."""
    return cast(Source, _Naming(source))
