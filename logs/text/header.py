"""Find the header among rows of text, below any preamble, and learn the layout of the records under it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from gaugegen.logs.columns.choice import candidates, is_header
from gaugegen.logs.columns.headings import Heading, parse_heading
from gaugegen.logs.columns.units import UNITS, find_unit
from gaugegen.logs.limits import MAX_COLUMNS, require_within
from gaugegen.logs.log import LogOptions
from gaugegen.logs.text import labview
from gaugegen.logs.text.clocks import is_clock
from gaugegen.logs.text.numbers import is_number, unit_beside

Row = Sequence[str]
MAX_PREAMBLE_ROWS = 50_000
_MAX_HEADINGS_TRIED = 20_000
_SAMPLE_ROWS = 300


@dataclass(frozen=True)
class Layout:
    headings: list[Heading]
    recognised: bool  # the headings name a time, a current and a voltage
    first_row: int  # of the data, from 0
    preamble: str
    records: list[Row]  # the first few
    indent: int  # cells that records leave empty, and that the summary rows between them fill
    segmented: bool = False  # LabVIEW may repeat its tagged rows between the records
    period_s: float | None = None

    def is_summary(self, row: Row) -> bool:
        return any(cell.strip() for cell in row[: self.indent])

    def filled_width(self) -> int:
        """The fields up to the last that is ever filled. A separator after that one is optional."""
        return max((n for row in self.records for n, cell in enumerate(row, 1) if cell.strip()), default=0)

    def usual_widths(self) -> list[int]:
        counts = Counter(map(len, self.records))
        return sorted(width for width, count in counts.items() if count >= max(counts.values()) / 4)


def find_layout(source: Iterable[Row], options: LogOptions) -> Layout | None:
    """None if there is neither a known header nor a row of values."""
    rows: list[Row] = []
    headers: dict[tuple[str, ...], int] = {}
    budget, last_text = _MAX_HEADINGS_TRIED, 0
    for number, row in enumerate(islice(source, MAX_PREAMBLE_ROWS)):
        require_within(len(row), MAX_COLUMNS, "columns")
        rows.append(row)
        if len(row) >= (2 if options.period_s else 3) and _is_text(row):
            budget -= len(row)
            under_header = bool(headers) and last_text == number - 1 and _is_units_row(row)
            if budget > 0 and not under_header and (start := _header_ending(rows, options)) is not None:
                last_text = headers.setdefault(tuple(rows[start]), start)
        if headers and number - last_text > _SAMPLE_ROWS:
            break
    if headers:
        # A preamble may hold a small table of its own, such as the test's schedule.
        starts = [*headers.values(), len(rows)]
        header = starts[max(range(len(headers)), key=lambda n: (starts[n + 1] - starts[n], n))]
        return _layout(rows, header, recognised=True)
    return _unrecognised_layout(rows)


def _header_ending(rows: list[Row], options: LogOptions) -> int | None:
    """The number of the row of names, if the last row is a header or the units that complete one."""
    last, row = len(rows) - 1, rows[-1]
    names = next((n for n in (last - 1, last - 2) if n >= 0 and "".join(rows[n]).strip()), None)
    if names is not None and _is_mostly_units(row) and _is_text(rows[names]) and _filled(rows[names]) >= _filled(row):
        headings = _with_units([parse_heading(cell) for cell in rows[names]], row)
        if is_header(headings, options):
            return names
    return last if is_header([parse_heading(cell) for cell in row], options) else None


def is_tagged(text: str) -> bool:
    return text[:1].isalpha() or text.startswith("***")


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_text(row: Row) -> bool:
    return sum(map(_starts_like_a_value, row)) <= len(row) // 8


def holds_values(row: Row) -> bool:
    return len(list(islice(filter(_is_value, row), 2))) == 2


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _starts_like_a_value(cell: str) -> bool:
    return cell.lstrip(" \t-+.\"'")[:1].isdigit()


def _unrecognised_layout(rows: list[Row]) -> Layout | None:
    """The header is the text just above the records, if there is any."""
    shapes = Counter(_shape(row) for row in rows[-_SAMPLE_ROWS:] if holds_values(row))
    if not shapes:
        return None
    shape = shapes.most_common(1)[0][0]
    like = [holds_values(row) and _shape(row) == shape for row in rows]
    # A preamble's rows of dates or settings can be as wide as the records, but they do not run on.
    runs = (n for n in range(len(rows)) if like[n] and all(map(_may_be_record, rows[n + 1 : n + 3])))
    first = next(runs, like.index(True))
    width = len(rows[first])
    above = [n for n in range(max(first - 3, 0), first) if _filled(rows[n]) >= 2 and not holds_values(rows[n])]
    if len(above) > 1 and _is_units_row(rows[above[-1]]):
        above.pop()
    if above and _names_columns(rows[above[-1]], rows[first]):
        return _layout(rows, above[-1], recognised=False)
    records = rows[first : first + _SAMPLE_ROWS]
    return _with_tags(Layout([Heading("", "")] * width, False, first, "", records, 0), rows[:first])


def _shape(row: Row) -> tuple[int, bool, bool]:
    """A row's width, and whether it starts with a number or with a clock."""
    start = next((cell for cell in row if cell.strip()), "")
    return len(row), is_number(start), is_clock(start)


def _may_be_record(row: Row) -> bool:
    return holds_values(row) or not _filled(row)


def _names_columns(row: Row, record: Row) -> bool:
    """A title has fewer fields than the records, and names no current."""
    return _filled(row) >= _filled(record) - 1 or bool(candidates("current", [parse_heading(cell) for cell in row]))


def _with_tags(layout: Layout, preamble: list[Row]) -> Layout:
    if not (tags := labview.tags_of(preamble)):
        return layout
    return replace(
        layout,
        headings=labview.with_units(layout.headings, tags),
        records=[row for row in layout.records if row and not is_tagged(row[0])],
        segmented=True,
        period_s=labview.period_of(tags),
    )


def _layout(rows: list[Row], header: int, recognised: bool) -> Layout:
    headings = [parse_heading(cell) for cell in rows[header]]
    first = header + 1
    for number, row in enumerate(rows[first : first + 3], first):
        if holds_values(row):
            break
        if _is_units_row(row):
            headings = _with_units(headings, row)
            first = number + 1
    records = [row for row in rows[first : first + _SAMPLE_ROWS] if holds_values(row)]
    indent = next((n for n, heading in enumerate(headings) if heading.text), 0)
    indented = [row for row in records if not any(cell.strip() for cell in row[:indent])]
    # An unnamed column that is always filled is an index, not an indent.
    records, indent = (indented, indent) if len(indented) > len(records) / 4 else (records, 0)
    headings = [_with_unit(heading, _unit_in_cells(headings, records, n)) for n, heading in enumerate(headings)]
    preamble = "\n".join(" ".join(row) for row in rows[:header])
    return _with_tags(Layout(headings, recognised, first, preamble, records, indent), rows[:header])


def _is_units_row(row: Row) -> bool:
    return any(map(_is_unit, row))


def _is_mostly_units(row: Row) -> bool:
    return sum(map(_is_unit, row)) >= max(2, _filled(row) / 3)


def _is_unit(cell: str) -> bool:
    return any(find_unit(quantity, cell) for quantity in UNITS)


def _with_units(headings: list[Heading], units: Row) -> list[Heading]:
    return [_with_unit(heading, _cell(units, n).strip(" \t()[]{}<>-")) for n, heading in enumerate(headings)]


def _unit_in_cells(headings: list[Heading], records: list[Row], position: int) -> str:
    """A unit may stand beside each number, or in a column of its own to the right."""
    if position + 1 < len(headings) and headings[position + 1].name in ("unit", "units"):
        units = {_cell(row, position + 1).strip() for row in records}
    else:
        units = {unit_beside(_cell(row, position)) for row in records[:3]}
    return units.pop() if len(units) == 1 else ""


def _with_unit(heading: Heading, unit: str) -> Heading:
    return replace(heading, unit=unit) if unit and not heading.unit else heading


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""
