"""Progress bars: shown on a terminal once the work proves slow, and never in a pipe."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
_DELAY_S = 0.5


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Loop over `items` with a bar."""
    return _bar(description, iterable=items, total=total)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """Give a function `report(done, total)`, for code that should not know about terminals."""
    with _bar(description, total=1) as bar:

        def report(done: float, total: float) -> None:
            bar.total = max(total, done)
            bar.update(done - bar.n)

        yield report


def _bar(description: str, **settings: Any) -> Any:
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    return tqdm(desc=description, disable=None, leave=False, delay=_DELAY_S, bar_format=layout, **settings)
