"""Keep the results of the generator's slow steps, since one command may ask for the same gauge several times."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast

Result = TypeVar("Result")
_MOST_KEPT = 160  # a program takes a few megabytes
_is_on = ContextVar("is_on", default=True)


@dataclass(frozen=True)
class _Work:
    key: Hashable
    do: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=_MOST_KEPT)
def _result_of(work: _Work) -> Any:
    return work.do()


def remembered(key: Hashable, do: Callable[[], Result]) -> Result:
    """The key must stand for all that the result depends on."""
    return cast(Result, _result_of(_Work(key, do))) if _is_on.get() else do()


@contextmanager
def afresh() -> Iterator[None]:
    """For code that changes the generator itself while it runs. Nothing is looked up, and nothing is kept."""
    token = _is_on.set(False)
    try:
        yield
    finally:
        _is_on.reset(token)
