"""Call a function in a process of its own.

On a damaged file, the compiled parsers of binary formats can crash, hang, or print a backtrace.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from threading import Timer
from typing import Any, TypeVar

Answer = TypeVar("Answer")


class Crashed(Exception):
    """The process died, or ran out of time."""


def call_isolated(function: Callable[..., Answer], *arguments: Any, timeout_s: float) -> Answer:
    # Unlike multiprocessing, this does not run the user's script again.
    command = [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!a}; import {__name__} as m; m.serve()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdin
        assert child.stdout
        watchdog = Timer(timeout_s, child.kill)
        watchdog.start()
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.close()
            answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise Crashed from error
        finally:
            watchdog.cancel()
            child.kill()
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """The child's side."""
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        answer = function(*arguments)
    except Exception as error:
        answer = error
    pickle.dump(answer, output, pickle.HIGHEST_PROTOCOL)
    output.flush()
