"""Take one device's rows from a table that holds those of several."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column, position_of
from gaugegen.logs.table import Block, Cells, Table

_NAMES_A_DEVICE = re.compile(
    "(device|dev|node|sensor|unit|cell|batt|battery|pack|bms|station|logger|vehicle|asset|tracker|client)"
    "(id|uid|eui|no|name|number|serial)|device|node|serial(no|number)?|mac(addr|address)?|imei|vin|host(name)?"
)
_MOST_DEVICES = 1000  # a column with more values numbers the rows


def of_one_device(table: Table, select: str | None) -> Table:
    """``select`` is COLUMN=VALUE. Without it, a column that names several devices is refused."""
    name, _, wanted = (part.strip() for part in (select or "").partition("="))
    named = [n for n, heading in enumerate(table.headings) if _NAMES_A_DEVICE.fullmatch(heading.name)]
    if not (named := [position_of(name, table.headings, "--select")] if select else named[:1]):
        return table
    which = Column(named[0], "device", table.headings[named[0]])

    def blocks(columns: Sequence[Column]) -> Iterator[Block]:
        seen: dict[str, None] = {}
        count, found = 0, False
        for rows, (*cells, ids) in table.blocks([*columns, which]):
            labels, count = _labels(ids), count + len(rows)
            if len(seen) <= _MOST_DEVICES:
                seen |= dict.fromkeys(label for label in labels.tolist() if label)
            kept = labels == wanted if select else np.ones(len(rows), bool)
            found |= bool(kept.any())
            yield Block(rows[kept], [column[kept] for column in cells])
        listed = ", ".join(repr(label[:40]) for label in list(seen)[:8]) + " and more" * (len(seen) > 8)
        if select and not found:
            raise GaugegenError(f"--select: no row has {wanted[:40]!r} in {which}, which holds {listed}")
        if not select and 1 < len(seen) <= min(count / 2, _MOST_DEVICES):
            raise GaugegenError(
                f"its column {which} names {len(seen)} devices ({listed}), and a log is of one; "
                f"pick one with --select '{which.heading.text}={next(iter(seen))[:40]}'"
            )

    return replace(table, blocks=blocks)


def _labels(cells: Cells) -> np.ndarray:
    if cells.dtype == object:
        return np.array([cell.strip().strip('"') for cell in cells], object)
    return np.array(["" if np.isnan(cell) else f"{cell:.15g}" for cell in cells], object)
