"""Let settings and constants keep their names in the C."""

from typing import Any, TypeVar, cast

Source = TypeVar("Source")


class Named(float):
    """A number that the program refers to by name. What is computed from it is a plain number again."""

    name: str


class _Naming:
    def __init__(self, source: object) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._source, name)
        if type(value) is float:
            value = Named(value)
            value.name = name.lower()
        return value


def with_names(source: Source) -> Source:
    """A view of a preset's part, or of a module, whose float attributes are ``Named``."""
    return cast(Source, _Naming(source))
