"""Tables in Excel workbooks: on any sheet, or continued over several."""

import datetime
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column, candidates
from gaugegen.logs.formats.binary import binary_error
from gaugegen.logs.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, require_within
from gaugegen.logs.log import LogOptions
from gaugegen.logs.table import BLOCK_ROWS, SUMMARY, Block, Cells, Table, parsing, text_cells
from gaugegen.logs.text.header import Layout, find_layout
from gaugegen.logs.text.numbers import decimal_marks

_MAX_PACKING_RATIO = 200  # sheets of measurements pack about tenfold
_FAR_COLUMN = re.compile(rb'c r="([A-Z]{2,})\d+"[^>/]*>')
_ROW = re.compile(rb'row r="(\d{1,12})')


class Sheet(NamedTuple):
    name: str
    content: Any
    layout: Layout


def open_workbook(file: IO[bytes], options: LogOptions) -> Table:
    from python_calamine import CalamineWorkbook

    with parsing("workbook"):
        if zipfile.is_zipfile(file):
            _check_size(zipfile.ZipFile(file))
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        found = []
        for name in _names_to_search(book.sheet_names, options.sheet):
            content = book.get_sheet_by_name(name)
            if layout := find_layout(([_text(cell) for cell in row] for row in _rows(content)), options):
                found.append(Sheet(name, content, layout))
    sheets, rivals = _choose(found)
    layout = sheets[0].layout
    beside = None if len(sheets) > 1 else _temperature_sheet(sheets[0], found)
    probes = candidates("temperature", beside.layout.headings) if beside else []

    def blocks(columns: Sequence[Column]) -> Iterator[Block]:
        rows_before = 0
        for sheet in sheets:
            rows: Iterator[tuple[int, list[Any]]] = islice(
                enumerate(_rows(sheet.content), rows_before + 1), sheet.layout.first_row, None
            )
            if beside:
                others = islice(_rows(beside.content), beside.layout.first_row, None)
                rows = (
                    (n, row + [other[p.position] for p in probes]) for (n, row), other in zip(rows, others, strict=True)
                )
            while batch := list(islice(rows, BLOCK_ROWS)):
                filled = [(number, row) for number, row in batch if row.count("") < len(row)]
                indent = sheet.layout.indent
                table.skipped[SUMMARY] += [number for number, row in filled if row[:indent].count("") < indent]
                records = [(number, row) for number, row in filled if row[:indent].count("") == indent]
                cells = [_cells([row[column.position] for _, row in records]) for column in columns]
                yield Block(np.array([number for number, _ in records], int), cells)
            rows_before += sheet.content.end[0] + 1

    names = ", ".join(repr(sheet.name) for sheet in sheets)
    marks = "." if decimal_marks(layout.records, commas_likely=False) == "." else ".,"
    table = Table(
        f"workbook, sheet {names}",
        layout.headings + [probe.heading for probe in probes],
        blocks,
        layout.preamble,
        marks,
        period_s=layout.period_s,
    )
    if beside:
        table.container += f", with temperatures from {beside.name!r}"
    if len(sheets) > 1:
        table.notes.append(f"read the sheets {names} as one log, counting rows on through them; --sheet reads one")
    if rivals:
        table.notes.append(f"read the sheet {names} and not {rivals[0].name!r}; --sheet chooses")
    return table


def _check_size(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise binary_error("a zip archive, to be unpacked first")
    unpacked = sum(member.file_size for member in members)
    packed = sum(member.compress_size for member in members)
    require_within(unpacked, min(MAX_UNPACKED_BYTES, 10**7 + packed * _MAX_PACKING_RATIO), "bytes unpacked")
    # A sheet is held as a full rectangle, so one far-off cell can cost gigabytes.
    cells = 0
    for member in members:
        rows, columns = 0, 26
        with archive.open(member) as part:
            while chunk := part.read(1 << 22) + part.readline(1 << 10):
                rows = max([rows, *map(int, _ROW.findall(chunk))])
                columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(chunk)))])
        cells += rows * columns
        require_within(cells, MAX_SHEET_CELLS, "cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters[:8])))


def _names_to_search(names: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return names
    if matches := [name for name in names if name.strip().lower() == wanted.strip().lower()]:
        return matches
    raise GaugegenError(f"--sheet: there is no sheet {wanted!r}; choose from {', '.join(map(repr, names))}")


def _choose(found: list[Sheet]) -> tuple[list[Sheet], list[Sheet]]:
    """The longest log, with the sheets that continue it; and other sheets that could be taken for it."""
    if not found:
        raise GaugegenError("no sheet holds a table of time, current and voltage")
    longest = max(found, key=lambda sheet: (sheet.layout.recognised, sheet.content.height))
    headings = longest.layout.headings
    sheets: list[Sheet] = []
    for sheet in found:
        runs_on = bool(sheets) and len(sheet.layout.headings) == len(headings) and sheet.layout.first_row == 0
        if sheet.layout.headings == headings or runs_on:
            sheets.append(sheet)
    others = [sheet for sheet in found if sheet not in sheets and sheet.layout.recognised]
    return sheets, [sheet for sheet in others if sheet.content.height > longest.content.height / 4]


def _temperature_sheet(main: Sheet, found: list[Sheet]) -> Sheet | None:
    """Neware and Arbin may put the probes on a sheet of their own, row for row with the records."""

    def records(sheet: Sheet) -> int:
        return int(sheet.content.end[0]) - sheet.layout.first_row

    if candidates("temperature", main.layout.headings):
        return None
    others = [sheet for sheet in found if not sheet.layout.recognised and records(sheet) == records(main)]
    return next((sheet for sheet in others if candidates("temperature", sheet.layout.headings)), None)


def _rows(content: Any) -> Iterator[list[Any]]:
    """From the sheet's first row, but from its first column in use."""
    return content.iter_rows() if content.height else iter(())


def _cells(values: list[Any]) -> Cells:
    if all(type(value) is float for value in values):
        return np.array(values)
    return text_cells([_text(value) for value in values])


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year == 1900:  # a duration past 24 hours, shown as a time
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.date) and value.year == 1900:
        value -= datetime.date(1899, 12, 31)
    return str(value)
