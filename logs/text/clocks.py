"""Times written as text: `26:03:04.5`, `2d 02:52:51`, `09/20/2024 08:32:34 AM`.

A column has few distinct shapes, a shape being the text with every digit made 0. Each shape is matched once, and
then the fields of all its cells are read together.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.logs.log import Floats
from gaugegen.logs.table import Cells

DAY_S = 86400
_MAX_CHARACTERS = 48
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Form(IntEnum):
    NUMBER = 0
    CLOCK = 1  # a duration or a time of day, in seconds
    SHORT_CLOCK = 2  # mm:ss or hh:mm, in the smaller of its two units
    DATE = 3  # in seconds since 1970


class Times(NamedTuple):
    values: Floats  # NaN where the form is NUMBER, which is for another parser
    forms: NDArray[np.int8]
    day_first: Floats  # the same, but with 01/02/2024 read as 1 February


_SECONDS = r"(?P<second>0+)(?:[.,:](?P<fraction>0+))?"
_HALF_DAY = r" ?(?:(?P<half>[ap])\.?m\.?)?"
_ZONE = r" ?(?:z|utc|gmt)?(?:(?P<zone_sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?"
_TIME_OF_DAY = rf"(?:(?:,? +|[t_-])(?P<hour>00?)[:.-](?P<minute>00?)(?:[:.-]{_SECONDS})?{_HALF_DAY}{_ZONE})?"
_MONTH_NAME = rf"(?P<month_name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = "(?P<year>0000|00)"
_GRAMMAR = [
    (form, re.compile(rf"""[\s"']*{pattern}[\s"']*"""))
    for form, pattern in (
        (Form.CLOCK, rf"(?:(?P<days>0+)(?: ?d(?:ays?)?,? *|[-. ]))?(?P<hour>0+):(?P<minute>00?):{_SECONDS}{_HALF_DAY}"),
        (Form.CLOCK, r"(?P<hour>00?):(?P<minute>00) ?(?P<half>[ap])m"),
        (Form.CLOCK, r"(?P<minute>0+):(?P<second>00?)[.,](?P<fraction>0+)"),
        (Form.SHORT_CLOCK, r"(?P<minute>0+):(?P<second>00)"),
        (Form.DATE, rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_TIME_OF_DAY}"),
        (Form.DATE, rf"(?P<either>00?)[-/.](?P<other>00?)[-/.]{_YEAR}{_TIME_OF_DAY}"),
        (Form.DATE, rf"(?:[a-z]+,? )?(?P<day>00?)[- ]{_MONTH_NAME}[- ]{_YEAR}{_TIME_OF_DAY}"),
        (Form.DATE, rf"(?:[a-z]+,? )?{_MONTH_NAME} +(?P<day>00?),? {_YEAR}{_TIME_OF_DAY}"),
    )
]


def is_clock(cell: str) -> bool:
    return len(cell) <= _MAX_CHARACTERS and _match(re.sub(r"\d", "0", cell)) is not None


def parse_clocks(cells: Cells) -> Times:
    width = min(max(map(len, cells), default=0), _MAX_CHARACTERS) + 1
    codes = np.minimum(cells.astype(f"U{width}").view(np.uint32), 255).astype(np.uint8).reshape(-1, width)
    digits = codes - np.uint8(ord("0"))
    shapes = np.where(digits < 10, np.uint8(ord("0")), codes).view(f"S{width}").ravel()
    times = Times(np.full(len(cells), np.nan), np.zeros(len(cells), np.int8), np.full(len(cells), np.nan))
    order = np.argsort(shapes, kind="stable")
    for rows in np.split(order, np.flatnonzero(shapes[order[1:]] != shapes[order[:-1]]) + 1):
        if len(rows) and (found := _match(shapes[rows[0]].decode("latin-1"))):
            times.forms[rows] = found[0]
            times.values[rows], times.day_first[rows] = _evaluate(found[1], digits[rows])
    return times


@lru_cache(maxsize=1024)
def _match(shape: str) -> tuple[Form, re.Match[str]] | None:
    shape = shape.lower().replace("\xff", " ").replace("\xa0", " ")  # Windows puts a narrow space before PM
    return next(((form, found) for form, pattern in _GRAMMAR if (found := pattern.fullmatch(shape))), None)


def _evaluate(shape: re.Match[str], digits: NDArray[np.uint8]) -> tuple[Floats, Floats]:
    present = {name: text for name, text in shape.groupdict().items() if text}

    def field(name: str) -> Floats:
        start, end = shape.span(name) if name in present else (0, 0)
        return digits[:, start:end] @ 10.0 ** np.arange(end - start - 1, -1, -1)

    hour = field("hour")
    if "half" in present:
        hour = hour % 12 + 12 * (present["half"] == "p")
    seconds = field("days") * DAY_S + hour * 3600 + field("minute") * 60 + field("second")
    seconds += field("fraction") / 10.0 ** len(present.get("fraction", ""))
    if "zone_sign" in present:
        seconds -= int(present["zone_sign"] + "1") * (field("zone_hour") * 3600 + field("zone_minute") * 60)
    if "year" not in present:
        return seconds, seconds
    year = field("year") + 2000 * (len(present["year"]) == 2)
    if "either" in present:
        either, other = field("either"), field("other")
        return seconds + _midnight(year, either, other), seconds + _midnight(year, other, either)
    month = field("month") + (_MONTHS.index(present["month_name"]) + 1 if "month_name" in present else 0)
    seconds += _midnight(year, month, field("day"))
    return seconds, seconds


def _midnight(year: Floats, month: Floats, day: Floats) -> Floats:
    first_of_month = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31), (first_of_month + day - 1) * DAY_S, np.nan)
