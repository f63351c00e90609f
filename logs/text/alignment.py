"""Line up a header with records that have more fields than it has."""

from dataclasses import replace

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column, select_columns
from gaugegen.logs.columns.headings import Heading
from gaugegen.logs.log import Floats, LogOptions
from gaugegen.logs.table import text_cells
from gaugegen.logs.text.clocks import parse_clocks
from gaugegen.logs.text.header import Layout
from gaugegen.logs.text.numbers import parse_numbers

_UNNAMED = Heading("", "")


def align(layout: Layout, separator: str, options: LogOptions) -> tuple[Layout, list[str]]:
    """The layout with a heading for every field, and what the user should be told."""
    width = len(layout.headings)
    wide = [row for row in layout.records if any(cell.strip() for cell in row[width:])]
    if len(wide) <= len(layout.records) / 2:
        return layout, []
    mismatch = f"the header has {width} fields and the rows have {len(wide[0])}"
    at_end = replace(layout, headings=layout.headings + [_UNNAMED] * (len(wide[0]) - width))
    at_start = replace(layout, headings=[_UNNAMED, *at_end.headings[:-1]])
    fits = _fits(at_end, options)
    # R and MATLAB write each row's name or number, with no heading above it.
    if not fits and _fits(at_start, options):
        return at_start, [f"{mismatch}; the first was taken for a row's label, and ignored"]
    if separator == " ":
        raise GaugegenError(f"{mismatch}; save it with commas or tabs between the fields")
    if separator == "," and not any("." in cell for row in wide for cell in row) and not _in_millis(layout):
        raise GaugegenError(f"{mismatch}; if it has decimal commas, save it with semicolons between the fields")
    return at_end, [f"{mismatch}; the last ones have no name, and are read only if given by number"]


def _in_millis(layout: Layout) -> bool:
    """Millivolts are whole numbers, where volts would have had a decimal mark."""
    return any(heading.unit.lower() == "mv" or heading.name.endswith("mv") for heading in layout.headings)


def _fits(layout: Layout, options: LogOptions) -> bool:
    """Whether the time rises, the current does not rise like a time, and the voltage is steady like a voltage."""
    try:
        chosen = select_columns(layout.headings, options, need_voltage=True)
    except GaugegenError:
        return False
    assert chosen.voltage
    voltage = _values(layout, chosen.voltage)
    runs = all(_rises(_values(layout, column)) for column in chosen.times[:1])
    steady = np.mean(np.abs(voltage - np.median(voltage)) < 0.4 * np.median(voltage)) > 0.9
    return bool(runs and steady and not (chosen.current and _rises(_values(layout, chosen.current), 0.99)))


def _rises(values: Floats, share: float = 0.6) -> bool:
    return bool(np.count_nonzero(np.diff(values) > 0) > share * (len(values) - 1))


def _values(layout: Layout, column: Column) -> Floats:
    cells = text_cells(["".join(row[column.position : column.position + 1]) for row in layout.records])
    numbers = parse_numbers(cells, ".,", column.unit)
    return np.nan_to_num(np.where(np.isnan(numbers), parse_clocks(cells).values, numbers)).clip(-1e30, 1e30)
