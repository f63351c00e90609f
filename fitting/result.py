"""What a fit gives: a cell, what it was fitted to, and the reasons to doubt it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import hypot

from gaugegen.battery.cell import Cell
from gaugegen.fitting.rows import Rows
from gaugegen.fitting.slow_test import SlowTest
from gaugegen.logs import Log

MAX_SIGMA_FLOOR = 0.25


@dataclass(frozen=True)
class Doubt:
    """Something that the logs did not determine, or on which they disagree."""

    kind: str
    text: str
    remedy: str
    soc_sigma: float = 0.0  # what it adds to the gauge's uncertainty
    is_grave: bool = False  # the cell is not to be trusted anywhere


@dataclass(frozen=True)
class Fit:
    """A cell, and what it was fitted to. `parts` and `anchored` have an entry for each of `logs`."""

    cell: Cell
    logs: list[Rows]
    slow: SlowTest | None
    remarks: list[str]
    parts: list[Log] = field(default_factory=list)
    anchored: list[bool] = field(default_factory=list)  # placed by a full charge, so that its SOC is known
    ocv: Log | None = None
    doubts: list[Doubt] = field(default_factory=list)


def widened(soc_sigma: float, doubts: Iterable[Doubt]) -> float:
    return round(min(hypot(soc_sigma, *(doubt.soc_sigma for doubt in doubts)), MAX_SIGMA_FLOOR), 4)
