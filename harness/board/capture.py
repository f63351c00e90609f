"""Read rows of integers as a serial terminal captured them: among banners, time stamps, colours and resets."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.files.text import read_text

MAX_BYTES = 200_000_000
_CONTROLS = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\u200b]|[\"']")
_DELIMITERS = (",", ";", "\t", "|", None)  # None stands for any white space
_INTEGER = re.compile(r"([-+]?)(?:0[xX]([0-9a-fA-F]{1,16})|([0-9]{1,20})(?:[.,]00?)?)[uUlL]*")


class Row(NamedTuple):
    line: int
    values: list[int]


class Capture(NamedTuple):
    columns: list[str]
    strangers: list[str]  # columns of other names
    rows: list[Row]
    unreadable: list[tuple[int, str]]  # lines with numbers in them, which are no rows
    ends_in_a_row: bool  # with no newline, so that its last number may be cut short


class _Heading(NamedTuple):
    delimiter: str | None
    names: list[str]
    skipped: int = 0  # fields to the left of those

    def row(self, line: str, known: Collection[str]) -> list[int] | None:
        """Columns are counted from the right, since a terminal puts its own words on the left."""
        fields = _fields(line, self.delimiter, may_end_empty=self.names[-1] not in known)
        if len(fields) < len(self.names):
            return None
        before, fields = fields[: -len(self.names)], fields[-len(self.names) :]
        if len(before) > self.skipped and self.delimiter and _integer(before[-1]) is not None:
            return None  # two lines have run together, or a delimiter came from noise
        fields[0] = _last_word(fields[0])
        values = [_integer(field) for name, field in zip(self.names, fields, strict=True) if name in known]
        return None if None in values else [value or 0 for value in values]


def read_capture(path: str | Path, known: Sequence[str]) -> Capture:
    """The heading names some of the ``known`` columns, in any order. Rows with no heading must have them all."""
    text = _CONTROLS.sub("", read_text(path, MAX_BYTES)).replace("\N{MINUS SIGN}", "-")
    lines, names = text.split("\n"), set(known)
    heading = next(filter(None, (_heading(line, names) for line in lines)), None) or _Heading(",", list(known))
    rows, unreadable = [], []
    for number, line in enumerate(lines, 1):
        if values := heading.row(line, names):
            rows.append(Row(number, values))
        elif (again := _heading(line, names)) and not set(again.names) & names <= set(heading.names):
            raise GaugegenError(f"{path}, line {number}: this heading has other columns than the first; keep one run")
        elif sum(_integer(field) is not None for field in _fields(line, heading.delimiter)) > len(heading.names) / 3:
            unreadable.append((number, line))
    if not rows:
        example = f"; line {unreadable[0][0]} is {unreadable[0][1][:80]!r}" if unreadable else ""
        raise GaugegenError(
            f"{path} has no rows of whole numbers under a heading such as call,status,soc_ppm{example}. "
            f"`gaugegen vectors` shows the columns"
        )
    columns = [name for name in heading.names if name in names]
    if twice := [name for name in columns if columns.count(name) > 1]:
        raise GaugegenError(f"{path} has the column {twice[0]} twice")
    strangers = [name for name in heading.names if name not in names]
    return Capture(columns, strangers, rows, unreadable, rows[-1].line == len(lines))


def _heading(line: str, known: Collection[str]) -> _Heading | None:
    if "_" not in line and "." not in line:
        return None
    for delimiter in _DELIMITERS:
        names = [name.lower() for name in _fields(line, delimiter)] or [""]
        first = next((at for at, name in enumerate(names) if _last_word(name) in known), len(names))
        names = [_last_word(name) if not at else name for at, name in enumerate(names[first:])]
        # One name may be a word of a banner, unless it stands alone.
        if sum(name in known for name in names) > 1 or (names and names == [line.strip().lower()]):
            return _Heading(delimiter, names, first)
    return None


def _fields(line: str, delimiter: str | None, may_end_empty: bool = False) -> list[str]:
    """A loop that prints a delimiter after each number leaves one at the end."""
    line = line if may_end_empty else line.rstrip(f"{delimiter or ''} \t")
    return [field.strip() for field in line.split(delimiter)]


def _last_word(field: str) -> str:
    return re.split(r"[\s\]>#:]", field)[-1]


def _integer(field: str) -> int | None:
    if not (match := _INTEGER.fullmatch(field)):
        return None
    return int(match[1] + (match[2] or match[3]), 16 if match[2] else 10)
