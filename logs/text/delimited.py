"""Tables in text files."""

import io
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column
from gaugegen.logs.formats.binary import refuse_unless_text
from gaugegen.logs.limits import MAX_FILE_BYTES, MAX_LINE_CHARACTERS, require_within
from gaugegen.logs.log import LogOptions
from gaugegen.logs.table import Block, Table
from gaugegen.logs.text.alignment import align
from gaugegen.logs.text.header import Layout, find_layout
from gaugegen.logs.text.lines import WRAPPED_LINE, Dialect, LineParser
from gaugegen.logs.text.numbers import decimal_marks, is_number
from gaugegen.logs.text.streams import stream_table

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_CHUNK_CHARACTERS = 1 << 19
_HEAD_CHUNKS = 8
_FIRST_CHARACTERS = 10_000


def open_text(text: io.TextIOWrapper, options: LogOptions, on_progress: Callable[[], None]) -> Table:
    chunks = _chunks(text, on_progress)
    raw_head = "".join(islice(chunks, _HEAD_CHUNKS))
    refuse_unless_text(raw_head[:_FIRST_CHARACTERS])
    head, chunks = _unpadded(raw_head), map(_unpadded, chunks)
    if stream := stream_table(head, chain([head], chunks)):
        return stream
    dialect, layout = _find_dialect(head, options)
    if not (layout and layout.recognised):  # binary records may follow a long header of text
        refuse_unless_text(raw_head)
    if not layout:
        raise GaugegenError("found no table of time, current and voltage in it; export the log as text or xlsx")
    layout, notes = align(layout, dialect.separator, options)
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

    table = Table(container, layout.headings, blocks, layout.preamble, marks, notes, period_s=layout.period_s)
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
        chunk += rest
        yield chunk if chunk.endswith("\n") else chunk + "\n"


def _unpadded(chunk: str) -> str:
    return chunk.replace("\0", "").replace("\x1a", "")


def _find_dialect(head: str, options: LogOptions) -> tuple[Dialect, Layout | None]:
    if not head.strip():
        raise GaugegenError("it is empty")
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
    return fallback or (Dialect(","), None)
