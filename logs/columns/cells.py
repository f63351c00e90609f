"""Find the columns of a pack's log that are numbered by cell."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column, candidates
from gaugegen.logs.columns.headings import Heading
from gaugegen.logs.log import LogOptions

# Of a heading's words, with # for its number.
_VOLTAGE = re.compile(
    r"((bms|pack|bat|battery) )?((c|cells?|zelle|tap|[vu]|[vu]?cellv?|cv|vc|voltages?|volts?) )+#"
    r"( (m ?v|v|volts?|voltage))*"
)
_BALANCER = re.compile(r"(cell # )?(bal|balance|balancer|balancing|bleed|bleeding)( cell)?( #)?")
_NAMELESS = Heading("", "")


class CellColumns(NamedTuple):
    others: Sequence[Heading]  # all headings, with those that were taken left blank
    voltages: Sequence[Column] = ()
    balancers: Sequence[Column] = ()

    def all(self) -> list[Column]:
        return [*self.voltages, *self.balancers]


def cell_columns(headings: Sequence[Heading], options: LogOptions, cells: int | None) -> CellColumns:
    """They are read where the device or --series says that this is a pack, and no column of voltage is named."""
    wanted = cells or options.series
    voltages = _numbered(headings, _VOLTAGE) if wanted > 1 and not options.voltage_column else []
    if not voltages:
        return CellColumns(headings)
    balancers = _numbered(headings, _BALANCER)
    balancers = balancers if len(balancers) == len(voltages) else []
    others = [_NAMELESS if at in voltages or at in balancers else heading for at, heading in enumerate(headings)]
    totals = [column.position for column in candidates("voltage", others)]
    if len(voltages) != wanted:
        if totals and not cells:
            return CellColumns(headings)
        source = "the device file's 'series_cells'" if cells else "--series"
        span = f"'{headings[voltages[0]].text}' to '{headings[voltages[-1]].text}'"
        raise GaugegenError(f"it has the voltages of {len(voltages)} cells, from {span}, but {source} is {wanted}")
    return CellColumns(
        [_NAMELESS if at in totals else heading for at, heading in enumerate(others)],
        [candidates("voltage", headings, str(at + 1))[0]._replace(position=at) for at in voltages],
        [Column(at, "balancer", headings[at]) for at in balancers],
    )


def _numbered(headings: Sequence[Heading], pattern: re.Pattern[str]) -> list[int]:
    """The positions of the largest family of headings that differ only in a number, in the order of that."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for position, heading in enumerate(headings):
        numbers, family = re.findall(r"\d+", heading.words), re.sub(r"\d+", "#", heading.words)
        if len(numbers) == 1 and pattern.fullmatch(family):
            families[family][int(numbers[0])] = position
    largest = max(families.values(), key=len, default={})
    return [largest[number] for number in sorted(largest)] if len(largest) > 1 else []
