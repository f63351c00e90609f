"""Split lines of text into cells: quickly where they are regular, and carefully where they are not."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gaugegen.logs.columns.choice import Column
from gaugegen.logs.table import SUMMARY, Block, Cells, Rows, Table, text_cells
from gaugegen.logs.text.header import Layout, Row, holds_values, is_tagged

_FEW_LINES = 128
# NumPy reads only decimal points. Points that group thousands become commas, which it refuses.
_TO_POINTS = {",": str.maketrans(",.", ".,"), ".,": str.maketrans(",", ".")}
_SPACED_FIELD = re.compile(r'"[^"]*"|\S+(?: [(\[]\S*[)\]])?')
WRAPPED_LINE = re.compile(r'"((?:[^"]++|"")*+)"[,;\t ]*')
_PLAIN_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Dialect:
    separator: str
    wrapped: bool = False  # a spreadsheet took each line for one cell, and quoted it

    def unwrap(self, line: str) -> str:
        quoted = WRAPPED_LINE.fullmatch(line) if self.wrapped else None
        return quoted[1].replace('""', '"') if quoted else line

    def split(self, line: str) -> Row:
        if self.separator == " ":
            return _SPACED_FIELD.findall(line.lstrip("#% "))
        if '"' in line:
            with suppress(csv.Error):  # one line at a time, so that a stray quote cannot swallow the rest
                return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)


class LineParser:
    def __init__(self, dialect: Dialect, layout: Layout, table: Table, columns: Sequence[Column]) -> None:
        self.dialect, self.layout, self.skipped = dialect, layout, table.skipped
        self.positions = [column.position for column in columns]
        self.widths = layout.usual_widths() or [len(layout.headings)]
        self.narrowest = min(self.widths[0], layout.filled_width() or self.widths[0])
        self.swap = _TO_POINTS.get(table.decimal_marks)
        self.dtype = np.dtype([("", float if self._is_plain(c) else object) for c in columns])

    def _is_plain(self, column: Column) -> bool:
        cells = [cell for row in self.layout.records for cell in row[column.position : column.position + 1]]
        return column.role not in ("state", "device") and sum(
            bool(_PLAIN_NUMBER.fullmatch(c)) for c in cells
        ) > 0.9 * len(cells)

    def parse(self, chunk: str, first_row: int) -> Iterator[Block]:
        lines = chunk.split("\n")[:-1]
        rows = np.arange(len(lines)) + first_row
        irregular = self.layout.indent or self.dialect.wrapped or (self.layout.segmented and "***" in chunk)
        if not irregular and (block := self._parse_quickly(chunk, lines, rows)):
            yield block
            return
        if self.dialect.wrapped:
            lines = [self.dialect.unwrap(line) for line in lines]
        is_record = np.array([bool(line.strip(' \t,;|"')) for line in lines])
        if "#" in chunk:
            is_comment = [line.startswith("#") and not holds_values(self.dialect.split(line)) for line in lines]
            self._skip("a comment", is_comment, is_record, rows)
        if self.layout.segmented:
            self._skip("a segment's header", [is_tagged(line) for line in lines], is_record, rows)
        if self.layout.indent:
            indent = self.dialect.separator * self.layout.indent
            is_summary = [
                not line.startswith(indent) and self.layout.is_summary(self.dialect.split(line)) for line in lines
            ]
            self._skip(SUMMARY, is_summary, is_record, rows)
        yield from self._narrow_down(list(compress(lines, is_record.tolist())), rows[is_record], bool(is_record.all()))

    def _skip(self, reason: str, unwanted: list[bool], is_record: np.ndarray, rows: Rows) -> None:
        self.skipped[reason] += rows[is_record & unwanted].tolist()
        is_record &= ~np.array(unwanted)

    def _narrow_down(self, lines: list[str], rows: Rows, known_faulty: bool = False) -> Iterator[Block]:
        """Leave to the slow parser only the few lines around each fault."""
        if not known_faulty and (block := self._parse_quickly("\n".join(lines), lines, rows)):
            yield block
        elif len(lines) <= _FEW_LINES:
            yield self._parse_carefully(lines, rows)
        else:
            size = max(len(lines) // 10 + 1, _FEW_LINES)
            for start in range(0, len(lines), size):
                yield from self._narrow_down(lines[start : start + size], rows[start : start + size])

    def _parse_quickly(self, text: str, lines: list[str], rows: Rows) -> Block | None:
        """NumPy's parser, for lines in which nothing is amiss."""
        separator, spaced = self.dialect.separator, self.dialect.separator == " "
        fields = len(text.split()) if spaced else text.count(separator) + len(lines)
        if not lines or fields != self.widths[0] * len(lines) or (self.swap and separator == ","):
            return None
        try:
            records = np.loadtxt(
                text.translate(self.swap).split("\n") if self.swap else lines,
                self.dtype,
                delimiter=None if spaced else separator,
                usecols=self.positions,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        if len(records) != len(lines):
            return None
        return Block(rows, [self._swapped_back(records[name]) for name in self.dtype.names or ()])

    def _swapped_back(self, cells: Cells) -> Cells:
        if not self.swap or cells.dtype != object:
            return cells
        return text_cells("\n".join(cells).translate(self.swap).split("\n"))

    def _parse_carefully(self, lines: list[str], rows: Rows) -> Block:
        narrowest, widest = self.narrowest, max(self.widths[-1], len(self.layout.headings))
        padding = [""] * widest
        records = []
        for row in map(self.dialect.split, lines):
            # A row that was cut short, or run into the next, has its values in the wrong places.
            misshapen = len(row) < narrowest or (len(row) > widest and "".join(row[widest:]).strip())
            records.append(padding if misshapen else row if len(row) >= widest else [*row, *padding])
        return Block(rows, [text_cells([row[n] for row in records]) for n in self.positions])
