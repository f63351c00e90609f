"""What every kind of file is reduced to: headings, and blocks of cells."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.calibration.logs.columns import Column
from gaugegen.calibration.logs.headings import Heading
from gaugegen.inputs.errors import GaugegenError

Cells = NDArray[Any]  # float64, or objects that are all str
Rows = NDArray[np.int64]  # as the user's editor numbers them
Report = Callable[[float, float], None]
BLOCK_ROWS = 1 << 15
SUMMARY = "a summary of a step or cycle"


class Block(NamedTuple):
    rows: Rows
    cells: list[Cells]  # of each column that was asked for


@dataclass
class Table:
    container: str  # for the user: "comma-separated text"
    headings: list[Heading]
    blocks: Callable[[Sequence[Column]], Iterator[Block]]
    preamble: str = ""
    decimal_marks: str = "."
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(
        default_factory=lambda: defaultdict(list)
    )  # rows, by reason; filled as it is read


def text_cells(cells: Sequence[str]) -> Cells:
    array = np.empty(len(cells), object)
    array[:] = cells
    return array


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail on a damaged file in every way there is, including a Rust panic."""
    try:
        yield
    except (GaugegenError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise GaugegenError(f"it is a damaged or unsupported {kind} ({error!s:.120}); export it again") from error
