"""Tables in text files."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from gaugegen.calibration.logs.columns import Column
from gaugegen.calibration.logs.header import Layout, find_layout
from gaugegen.calibration.logs.limits import MAX_FILE_BYTES, MAX_LINE_CHARACTERS, require_within
from gaugegen.calibration.logs.lines import WRAPPED_LINE, Dialect, LineParser
from gaugegen.calibration.logs.log import LogOptions
from gaugegen.calibration.logs.numbers import decimal_marks, is_number
from gaugegen.calibration.logs.table import Block, Table
from gaugegen.inputs.errors import GaugegenError

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_CHUNK_CHARACTERS = 1 << 19
_HEAD_CHUNKS = 8
_CONTROL_CHARACTERS = re.compile("[\x01-\x08\x0e-\x1a]")


def open_text(text: io.TextIOWrapper, options: LogOptions, on_progress: Callable[[], None]) -> Table:
    chunks = _chunks(text, on_progress)
    head = "".join(islice(chunks, _HEAD_CHUNKS))
    dialect, layout = _find_dialect(head, options)
    if not layout.records and len(head) > _CHUNK_CHARACTERS * 2:
        raise GaugegenError(f"the rows from {layout.first_row + 1} on, under the header, hold no numbers")
    marks = decimal_marks(layout.records, commas_likely=dialect.separator == ";")
    container = (
        f"{_SEPARATORS[dialect.separator]}-separated text, {text.encoding}{', decimal commas' * ('.' not in marks)}"
    )

    def blocks(columns: Sequence[Column]) -> Iterator[Block]:
        parser = LineParser(dialect, layout, table, columns)
        row = layout.first_row + 1
        for chunk in chain(_chunks(io.StringIO(head.split("\n", layout.first_row)[-1]), on_progress), chunks):
            yield from parser.parse(chunk, row)
            row += chunk.count("\n")

    table = Table(container, layout.headings, blocks, layout.preamble, marks, _check_width(dialect, layout))
    return table


def _chunks(text: io.TextIOBase, on_progress: Callable[[], None]) -> Iterator[str]:
    """Whole lines, each with its newline."""
    total = 0
    while chunk := text.read(_CHUNK_CHARACTERS):
        rest = text.readline(MAX_LINE_CHARACTERS + 1)
        require_within(len(rest), MAX_LINE_CHARACTERS, "characters in a line")
        total += len(chunk) + len(rest)
        require_within(total, MAX_FILE_BYTES, "bytes")
        on_progress()
        chunk = (chunk + rest).replace("\0", "").replace("\x1a", "")
        yield chunk if chunk.endswith("\n") else chunk + "\n"


def _find_dialect(head: str, options: LogOptions) -> tuple[Dialect, Layout]:
    if not head.strip():
        raise GaugegenError("it is empty")
    if len(_CONTROL_CHARACTERS.findall(head, 0, 10_000)) > 200:
        raise GaugegenError("it is neither text nor a workbook, MATLAB or Parquet file; export the log as one of those")
    lines = head.split("\n")
    sample = [line[:2000] for line in lines[:: len(lines) // 30 + 1] + lines[-10:]]
    dialects = [Dialect(separator) for separator in _SEPARATORS if separator in head]
    if any(map(WRAPPED_LINE.fullmatch, sample)):
        dialects += [Dialect(dialect.separator, wrapped=True) for dialect in dialects]

    def merit(dialect: Dialect) -> tuple[bool, int]:
        counts = [sum(map(is_number, dialect.split(dialect.unwrap(line)))) for line in sample]
        return dialect.separator != " " and max(counts) >= 2, sum(counts)

    fallback = None
    for dialect in sorted(dialects, key=merit, reverse=True):
        layout = find_layout((dialect.split(dialect.unwrap(line)) for line in lines), options)
        if layout and layout.recognised:
            return dialect, layout
        if layout and not fallback:
            fallback = dialect, layout
    if not fallback:
        raise GaugegenError("found no table of time, current and voltage in it; export the log as text or xlsx")
    return fallback


def _check_width(dialect: Dialect, layout: Layout) -> list[str]:
    """Records that are wider than their header may not line up with it."""
    width = len(layout.headings)
    wide = [row for row in layout.records if any(cell.strip() for cell in row[width:])]
    if len(wide) <= len(layout.records) / 2:
        return []
    mismatch = f"the header has {width} fields and the rows have {len(wide[0])}"
    if dialect.separator == " ":
        raise GaugegenError(f"{mismatch}; save it with commas or tabs between the fields")
    if dialect.separator == "," and not any("." in cell for row in wide for cell in row):
        raise GaugegenError(f"{mismatch}; if it has decimal commas, save it with semicolons between the fields")
    return [f"{mismatch}; the last ones were ignored"]
