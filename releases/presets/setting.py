"""A setting of some version of the preset file."""

import math
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from gaugegen.files.toml_file import fold

Tables = dict[str, Any]  # a preset as its file holds it, with the keys in lower case


class Setting(NamedTuple):
    """A number, a count, a switch, a word or a pair, by the type of its default. Only the first two have bounds."""

    default: Any
    low: float = -math.inf
    high: float = math.inf

    def typed(self, value: Any) -> Any:
        """The value as the release held it, however it was spelt. None if it was no value of this setting."""
        kind: type = type(self.default)
        if isinstance(value, bool) and kind is not bool:
            return None
        with suppress(ValidationError, OverflowError):
            typed = _adapter(kind).validate_python(value)
            return fold(typed) if kind is str else typed
        return None

    def allows(self, value: Any) -> bool:
        typed = self.typed(value)
        return self.low <= typed <= self.high if isinstance(typed, int | float) else typed is not None

    def nearest(self, value: Any) -> Any:
        return type(value)(min(max(value, self.low), self.high)) if type(value) in (int, float) else value


def kind_of(section: str, table: Any) -> str | None:
    """The kind or the law that a section names, which is "" for the monitor."""
    if not isinstance(table, dict):
        return None
    return fold(str(table.get(selector(section), "")))


def selector(section: str) -> str:
    return "law" if section == "forgetting" else "kind"


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(list[float] if kind is list else kind)
