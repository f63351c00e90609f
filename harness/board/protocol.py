"""The host's side of the messages that templates/replay/replay.c.j2 describes."""

import re
import time
import zlib
from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.harness.board.links import Link, LinkError

PROTOCOL = 1
Words = NDArray[np.uint32]
_WORD = re.compile(rb"[P-o]{0,6}[0-O]")
_REPLY = re.compile(rb"~((?:%b)+)%b\r*\n" % (_WORD.pattern, _WORD.pattern))
_SHIFTS = np.arange(30, -1, -5, dtype=np.uint32)  # of a word's digits
_ZEROS = np.frombuffer(b"PPPPPP0", np.uint8)
_LONGEST_LINE = 1 << 16
_FIRST_WAIT_S = 0.5
_CHECK_THE_WIRE = "check the wiring, or lower the baud rate"


class Operation(IntEnum):
    HELLO = 0
    READ = 1
    NOTHING = 2
    FIRST_FUNCTION = 3
    RESTARTED = 0xFE  # the last two are the target's complaints
    DAMAGED = 0xFF


class Hello(NamedTuple):
    protocol: int
    release: int
    interface: int
    counter_bits: int
    double_alignment: int  # in words
    is_high_word_first: int


class Answer(NamedTuple):
    result: int
    crc: int  # of the parts that were to be reported
    cycles: int


def release_word(release: str) -> int:
    return int.from_bytes(bytes(int(number) % 256 for number in re.findall(r"\d+", release)[:3]))


def release_name(word: int) -> str:
    return ".".join(map(str, word.to_bytes(4)[1:]))


def crc(*parts: Words) -> int:
    return zlib.crc32(b"".join(words[::-1].astype("<u4").tobytes() for words in parts))


class Target:
    """Parts are named by their numbers."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        self._link, self._timeout_s = link, timeout_s
        self._serial, self._unread, self._other_text = 0, b"", b""
        self.sizes: list[int] = []  # of the parts, in words
        self.held: dict[int, Words] = {}  # a caller enters here what a call has changed
        self.start_afresh()

    def start_afresh(self) -> None:
        """Every part then holds zeros."""
        try:
            greeting = self._greet()
        except LinkError as error:
            raise self._with_context(error) from None
        if greeting[:1] != [PROTOCOL] or len(greeting) < len(Hello._fields):
            raise LinkError("the target's replay loop is of another release of gaugegen; generate and build it again")
        self.hello, self.sizes = Hello(*greeting[: len(Hello._fields)]), greeting[len(Hello._fields) :]
        self.held = {}

    def call(self, operation: int, loaded: Mapping[int, Words], reported: Iterable[int]) -> Answer:
        changes = {part: words ^ self.held.get(part, np.uint32(0)) for part, words in loaded.items()}
        changes = {part: words for part, words in changes.items() if words.any()}
        result, parts_crc, cycles = self._exchange(operation, changes, reported, len(Answer._fields))
        self.held |= loaded
        return Answer(result - (result >> 31 << 32), parts_crc, cycles % 2 ** min(self.hello.counter_bits, 32))

    def read(self, part: int) -> Words:
        return np.array(self._exchange(Operation.READ, {}, [part], self.sizes[part]), np.uint32)

    def _greet(self) -> list[int]:
        """Again and again, since a board may still be starting, or be half-way through an earlier run's request."""
        end, wait_s = time.monotonic() + self._timeout_s, _FIRST_WAIT_S + 400 * self._link.byte_s
        while time.monotonic() < end:
            header, until = self._send(Operation.HELLO, {}, ()), min(time.monotonic() + wait_s, end)
            while (line := self._next_reply(until)) is not None:
                if (words := _decode(line)) is None:
                    self._pass_over(line)
                elif words[0] == header:
                    return words[1:]
            wait_s *= 1.5
        hint = "check that it runs the loop of `generate --replay`, and flushes each line"
        hint += ", at this baud rate" * bool(self._link.byte_s)
        raise LinkError(f"the target did not answer within {self._timeout_s:g} s; {hint}")

    def _exchange(self, operation: int, loaded: Mapping[int, Words], reported: Iterable[int], length: int) -> list[int]:
        self._other_text = b""
        on_the_wire_s = 7 * (sum(map(len, loaded.values())) + length + 8) * self._link.byte_s
        try:
            header = self._send(operation, loaded, reported)
            line = self._next_reply(time.monotonic() + self._timeout_s + on_the_wire_s)
            if line is None:
                raise LinkError(self._silence())
            if (words := _decode(line)) is None:
                raise LinkError(f"a byte from the target was lost or damaged; {_CHECK_THE_WIRE}")
            if words[0] == Operation.DAMAGED:
                raise LinkError(f"a byte to the target was lost or damaged; {_CHECK_THE_WIRE}")
            if words[0] == Operation.RESTARTED:
                raise LinkError("the target was reset; check its watchdog, its supply and the size of its stack")
            if words[0] != header or len(words) != 1 + length:
                raise LinkError("the target answered another request; check that no other program talks to it")
        except LinkError as error:
            raise self._with_context(error) from None
        return words[1:]

    def _silence(self) -> str:
        """A target that still answers a new line did not hang."""
        silent = f"the target did not answer within {self._timeout_s:g} s"
        self._send(Operation.NOTHING, {}, ())
        if self._next_reply(time.monotonic() + min(self._timeout_s, 1)) is None:
            return f"{silent}; it has crashed or hangs, or needs a longer --timeout-s"
        return f"{silent}, but still runs; a byte was lost or damaged, or it needs a longer --timeout-s"

    def _send(self, operation: int, loaded: Mapping[int, Words], reported: Iterable[int]) -> int:
        self._serial = self._serial % 127 + 1
        header = self._serial << 8 | operation
        masks = (sum(1 << part for part in parts) for parts in (loaded, reported))
        words = np.concatenate([np.array([header, *masks], np.uint32), *(loaded[part] for part in sorted(loaded))])
        text = _encode(words)
        self._link.write(b"$%b%b\n" % (text, _encode(np.array([zlib.crc32(text)], np.uint32))))
        return header

    def _next_reply(self, until: float) -> bytes | None:
        """The next line with a reply's mark in it. Firmware may print other lines of its own."""
        while time.monotonic() < until:
            line, newline, rest = self._unread.partition(b"\n")
            if not newline:
                self._unread = self._unread[-_LONGEST_LINE:] + self._link.read()
                continue
            self._unread = rest
            if b"~" in line:
                return line + newline
            self._pass_over(line + newline)
        return None

    def _pass_over(self, text: bytes) -> None:
        self._other_text = (self._other_text + text)[-_LONGEST_LINE:]

    def _with_context(self, error: LinkError) -> LinkError:
        text, remarks = (self._other_text + self._unread).strip()[-100:], self._link.remarks()
        lines = [str(error), f"Its last output was {repr(text)[1:]}" if text else "", remarks]
        return LinkError("\n".join(filter(None, lines)))


def _encode(words: Words) -> bytes:
    tops = words[:, None] >> _SHIFTS
    return ((tops & 31) + _ZEROS).astype(np.uint8)[(tops != 0) | (_SHIFTS == 0)].tobytes()


def _decode(line: bytes) -> list[int] | None:
    if not (match := _REPLY.search(line)):
        return None
    words = [reduce(lambda word, letter: word << 5 | (letter - 48) % 32, each, 0) for each in _WORD.findall(match[0])]
    return words[:-1] if zlib.crc32(match[1]) == words[-1] and max(words) < 2**32 else None
