"""Work on a second core, in a copy of this process. A copy needs no import, and has every program generated already."""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import TypeVar, cast

from gaugegen.errors import GaugegenError

Result = TypeVar("Result")
_is_allowed = ContextVar("is_allowed", default=False)


@contextmanager
def on_two_cores() -> Iterator[None]:
    """For the command line. A library must not copy a process whose threads and locks it does not know."""
    token = _is_allowed.set(sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1)
    try:
        yield
    finally:
        _is_allowed.reset(token)


@contextmanager
def meanwhile(job: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Gives a function that waits for the job's result. Outside `on_two_cores`, that does the job itself."""
    if not _is_allowed.get():
        yield cache(job)
        return
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the progress bar's idle thread
        child = os.fork()
    if not child:
        _answer(job, writing)
    os.close(writing)
    with open(reading, "rb") as pipe:

        @cache
        def result() -> Result:
            try:
                value, error = pickle.load(pipe)
            except (EOFError, pickle.UnpicklingError):
                raise GaugegenError("a second process died, perhaps for lack of memory; try a shorter log") from None
            if error:
                raise error
            return cast(Result, value)

        try:
            yield result
        finally:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _answer(job: Callable[[], object], descriptor: int) -> None:
    try:
        try:
            outcome: tuple[object, BaseException | None] = job(), None
        except BaseException as error:
            outcome = None, error
        with open(descriptor, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)  # with none of the parent's clean-up, which would remove its files
