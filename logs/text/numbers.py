"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from gaugegen.logs.log import Floats
from gaugegen.logs.table import Cells

_NUMBER = re.compile(r"(\(?)([-+]?) ?([.,]?\d(?:[\d.,']| (?=\d{3}))*)([eE][-+]?\d+)?([-)]?) ?([^\d\s.,:/-]\D{0,11})?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ",."}
_MAX_CHARACTERS = 64


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def unit_beside(cell: str) -> str:
    """The `mA` of `250 mA`."""
    found = _match(cell)
    return (found[6] or "") if found else ""


def decimal_marks(rows: Sequence[Sequence[str]], commas_likely: bool) -> str:
    """Which of point and comma a table uses before decimals. The other one, if any, groups thousands."""
    columns: dict[int, list[str]] = {}
    for row in rows:
        for position, cell in enumerate(row):
            if found := _match(cell):
                columns.setdefault(position, []).append(found[3])
    numbers = {number for column in columns.values() for number in column}
    last_marks = {number: max(".,", key=number.rfind) for number in numbers if "." in number or "," in number}
    sure = [
        mark for number, mark in last_marks.items() if number.count(mark) == 1 and not _GROUPED[mark].fullmatch(number)
    ]
    # A stray cell does not overrule the rest.
    if marks := "".join(mark for mark in ".," if sure.count(mark) > len(sure) / 50):
        return marks
    if "," not in last_marks.values():
        return "."
    # Only the likes of 1,500 are left. They are thousands if a column also holds the likes of 750.
    grouped = any(
        any("," in number for number in column) and any(number.isdigit() and len(number) == 3 for number in column)
        for column in columns.values()
    )
    return "." if grouped and not commas_likely else ".,"


def parse_numbers(cells: Cells, marks: str, unit: str = "") -> Floats:
    """NaN where a cell is no number. A cell may repeat the column's unit."""
    if cells.dtype != object:
        return cells
    texts = cells.tolist()
    if marks != ",":
        try:
            return np.array([text or "nan" for text in texts], dtype=float)
        except ValueError:
            pass
    return np.array([parse_number(text, marks, unit) for text in texts], dtype=float)


def parse_number(cell: str, marks: str, unit: str = "") -> float:
    try:
        if marks != "," or "." not in cell:
            return float(cell.replace(",", ".") if "," in marks else cell)
    except ValueError:
        pass
    found = _match(cell)
    if not found:
        return math.nan
    opening, sign, digits, exponent, closing, suffix = found.groups("")
    if (suffix and suffix.lower() != unit.lower()) or bool(opening) != (closing == ")"):
        return math.nan
    mark = marks if len(marks) == 1 else max(marks, key=digits.rfind)
    other = "," if mark == "." else "."
    if mark not in digits and not _GROUPED[other].fullmatch(digits):  # the other mark cannot be grouping thousands
        mark, other = other, mark
    whole, _, fraction = digits.partition(mark)
    if _GROUPED[other].fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    try:
        return float(f"{'-' if closing else ''}{sign}{whole}.{fraction}{exponent}")
    except ValueError:
        return math.nan


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _MAX_CHARACTERS:
        cell = cell.strip()[: _MAX_CHARACTERS + 1]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    return _NUMBER.fullmatch(cell.strip(" \t\"'")) if len(cell) <= _MAX_CHARACTERS else None
