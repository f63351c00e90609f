"""Turn the chosen columns' cells into arrays, block by block."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gaugegen.logs.columns.choice import TIME_ROLES, Column
from gaugegen.logs.columns.units import squash
from gaugegen.logs.limits import MAX_ROWS, require_within
from gaugegen.logs.log import Floats
from gaugegen.logs.table import Cells, Rows, Table
from gaugegen.logs.text.clocks import Form, parse_clocks
from gaugegen.logs.text.numbers import parse_numbers

_MAX_KEPT_CELLS = 1000
_ABSURD = 1e30  # instruments write 9.9e37 for an overload
_CONTROL = "(cc|cv|cccv|cp|cr|rate)"
_DISCHARGE = re.compile(f"^(d|dis|ela|d{_CONTROL}|{_CONTROL}d)$|disch|ds?ch|dsg|d[eé]charg|entlad|放电")
_CHARGE = re.compile(f"^(c|ch|cha|lad|laden|ladung|c{_CONTROL}|{_CONTROL}c)$|charg|chr?g|充电")


@dataclass
class Series:
    """One column's values, NaN where it has none. A state is +1 for discharge, -1 for charge, and otherwise 0."""

    column: Column
    values: Floats
    form: Form
    unreadable: dict[int, str]  # the first few such cells, by row


def read_values(table: Table, columns: Sequence[Column]) -> tuple[Rows, dict[Column, Series]]:
    """The row numbers, and each column's values."""
    collectors = [_Collector(column, table.decimal_marks) for column in columns]
    rows = bytearray()
    for block in table.blocks(columns):
        rows += block.rows.astype(np.int64).tobytes()
        require_within(len(rows) // 8, MAX_ROWS, "rows")
        for collector, cells in zip(collectors, block.cells, strict=True):
            collector.add(cells, block.rows)
    return np.frombuffer(rows, np.int64), {collector.column: collector.finish() for collector in collectors}


class _Collector:
    """Values gather in bytearrays, which grow in place: joining blocks at the end would double the memory."""

    def __init__(self, column: Column, decimal_marks: str) -> None:
        self.column, self.decimal_marks = column, decimal_marks
        self.values, self.forms = bytearray(), bytearray()
        self.day_first: bytearray | None = None
        self.unreadable: dict[int, str] = {}

    def add(self, cells: Cells, rows: Rows) -> None:
        is_text = cells.dtype == object
        if self.column.role == "state":
            values = np.fromiter(map(_direction, cells), float, len(cells)) if is_text else np.zeros(len(cells))
        elif self.column.role == "charger":
            values = np.fromiter(map(_is_charging, cells), float, len(cells)) if is_text else cells
        elif self.column.role in TIME_ROLES:
            values = self._add_times(cells)
        else:
            values = parse_numbers(cells, self.decimal_marks, self.column.unit)
        self.values += values.tobytes()
        if is_text:
            for n in np.flatnonzero(np.isnan(values))[: _MAX_KEPT_CELLS - len(self.unreadable)]:
                self.unreadable[int(rows[n])] = cells[n].strip()[:40]

    def _add_times(self, cells: Cells) -> Floats:
        if cells.dtype == object:
            values, forms, day_first = parse_clocks(cells)
            plain = forms == Form.NUMBER
            values[plain] = day_first[plain] = parse_numbers(cells[plain], self.decimal_marks, self.column.unit)
            if self.day_first is None and not np.array_equal(values, day_first, equal_nan=True):
                self.day_first = self.values.copy()
        else:
            values, forms, day_first = cells, np.zeros(len(cells), np.int8), cells
        self.forms += forms.tobytes()
        if self.day_first is not None:
            self.day_first += day_first.tobytes()
        return values

    def finish(self) -> Series:
        values = np.frombuffer(self.values)
        if self.day_first is not None:
            values = min(values, np.frombuffer(self.day_first), key=_strangeness)
        values[(values > _ABSURD) | (values < -_ABSURD)] = np.nan
        forms = np.frombuffer(self.forms, np.int8)
        if not forms.any():
            return Series(self.column, values, Form.NUMBER, self.unreadable)
        if (forms == Form.CLOCK).any():  # 59:59 runs on to 1:00:00
            forms[forms == Form.SHORT_CLOCK] = Form.CLOCK
        form = Form(int(np.bincount(forms[~np.isnan(values)], minlength=1).argmax()))
        values[forms != form] = np.nan
        return Series(self.column, values, form, self.unreadable)


def _strangeness(dates: Floats) -> tuple[int, float]:
    """Day and month the wrong way round make impossible dates, or leaps of a month at midnight."""
    valid = dates[~np.isnan(dates)]
    return len(dates) - len(valid), float(np.abs(np.diff(valid)).sum())


@lru_cache(maxsize=256)
def _is_charging(status: str) -> bool:
    return _direction(status) < 0 or squash(status) in ("1", "10", "true", "yes", "on", "high", "plugged")


@lru_cache(maxsize=256)
def _direction(state: str) -> int:
    word = squash(state)
    if word.startswith("not"):
        return 0
    return 1 if _DISCHARGE.search(word) else -1 if _CHARGE.search(word) else 0
