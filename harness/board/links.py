"""The two ways to a target: a program's standard input and output, and a serial port. Neither ever waits for long."""

import os
import queue
import shlex
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, Protocol

from gaugegen.errors import GaugegenError

POLL_S = 0.1
_LAST_LINES = 6  # of a program's standard error, which are shown when it fails


class LinkError(GaugegenError):
    """The target gave no usable answer, which says nothing of whether its gauge is right."""


class Link(Protocol):
    byte_s: float  # how long one takes on the wire

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """What has come, or nothing after ``POLL_S``."""

    def remarks(self) -> str:
        """What the target has said beside the link."""


class _Program:
    byte_s = 0.0

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        self._chunks: queue.Queue[bytes] = queue.Queue(64)
        self._errors: deque[bytes] = deque(maxlen=16)
        # Threads, since Windows cannot wait for a pipe with a time limit.
        self._readers = [_follow(process.stdout, self._chunks.put), _follow(process.stderr, self._errors.append)]

    def write(self, data: bytes) -> None:
        """A request fits into the pipe, so this returns even if the program does not read."""
        assert self._process.stdin
        with suppress(OSError):  # it has ended, and reading will say how
            self._process.stdin.write(data)

    def read(self) -> bytes:
        try:
            chunk = self._chunks.get(timeout=POLL_S)
        except queue.Empty:
            return b""
        if not chunk:
            raise LinkError(f"the program {self._ending()}")
        return chunk

    def remarks(self) -> str:
        lines = b"".join(self._errors.copy()).decode(errors="replace").strip().splitlines()
        return "\n".join(line[:200] for line in lines[-_LAST_LINES:])

    def _ending(self) -> str:
        self._readers[1].join(1)
        try:
            status = self._process.wait(1)
        except subprocess.TimeoutExpired:
            return "closed its standard output"
        return f"ended with status {status}" if status >= 0 else f"was stopped by a signal: {signal.strsignal(-status)}"

    def close(self) -> None:
        """With all that it started: an emulator does not end with its input."""
        assert self._process.stdin
        with suppress(OSError, subprocess.TimeoutExpired):
            self._process.stdin.close()
            self._process.wait(2 * POLL_S)  # one that does may have a profile to write
        if os.name == "nt":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True, check=False)
        else:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(OSError, subprocess.TimeoutExpired):
                    os.killpg(self._process.pid, number)
                    self._process.wait(1)
        with suppress(queue.Empty):
            for _ in range(10 * self._chunks.maxsize):  # so that its reader comes to the end of the pipe
                self._chunks.get_nowait()


def _follow(stream: IO[bytes] | None, take: Callable[[bytes], None]) -> threading.Thread:
    def pass_on() -> None:
        assert stream
        with stream:
            while chunk := stream.read(1 << 16):
                take(chunk)
        take(b"")

    thread = threading.Thread(target=pass_on, daemon=True)
    thread.start()
    return thread


@contextmanager
def program_link(command: str | Sequence[str | os.PathLike[str]]) -> Iterator[Link]:
    """A string is given to the shell."""
    words = command if isinstance(command, str) else [os.fspath(word) for word in command]
    if not "".join(words).strip():
        raise GaugegenError("the command to run is empty")
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            words, 0, stdin=pipe, stdout=pipe, stderr=pipe, shell=isinstance(words, str), start_new_session=True
        )
    except OSError as error:
        shown = words if isinstance(words, str) else shlex.join(words)
        raise LinkError(f"cannot run {shown}: {error.strerror or error}") from error
    link = _Program(process)
    try:
        with _unwinding_when_ended():
            yield link
    finally:
        link.close()


@contextmanager
def _unwinding_when_ended() -> Iterator[None]:
    """The program has a session of its own, so a signal that ends this process would leave it running."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]

    def leave(number: int, frame: Any) -> None:
        raise SystemExit(128 + number)

    for number in numbers:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


class _Port:
    def __init__(self, port: Any) -> None:
        self._port, self.byte_s = port, 10 / port.baudrate

    def write(self, data: bytes) -> None:
        with self._explained():
            self._port.write(data)

    def read(self) -> bytes:
        with self._explained():
            return bytes(self._port.read(self._port.in_waiting or 1))

    def remarks(self) -> str:
        return ""

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(f"the port failed, as when it is unplugged: {error}") from error


@contextmanager
def serial_link(device: str | os.PathLike[str], baud: int, timeout_s: float) -> Iterator[Link]:
    """Eight bits, no parity, one stop bit and no flow control."""
    import serial

    if baud <= 0:
        raise GaugegenError(f"the baud rate must be positive, not {baud}")
    try:
        port = serial.Serial(os.fspath(device), baud, timeout=POLL_S, write_timeout=timeout_s, exclusive=True)
    except (OSError, ValueError, OverflowError) as error:
        hint = "check its name and your right to use it, and close any terminal that has it open"
        raise GaugegenError(f"cannot open the serial port {device} at {baud} baud: {error}; {hint}") from error
    with port:
        yield _Port(port)
