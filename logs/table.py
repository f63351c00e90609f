"""What every kind of file is reduced to: headings, and blocks of cells."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column
from gaugegen.logs.columns.headings import Heading, parse_heading
from gaugegen.logs.limits import MAX_ROWS, require_within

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
    period_s: float | None = None  # if the file states it in place of a column of time


def text_cells(cells: Sequence[str]) -> Cells:
    array = np.empty(len(cells), object)
    array[:] = cells
    return array


def vector_table(container: str, names: Sequence[str], vectors: Sequence[NDArray[Any]]) -> Table:
    """A table whose columns are in memory already."""
    require_within(len(vectors[0]), MAX_ROWS, "rows")

    def as_cells(vector: NDArray[Any]) -> Cells:
        return vector.astype(float) if vector.dtype.kind in "fiu" else text_cells([str(cell) for cell in vector])

    def blocks(columns: Sequence[Column]) -> Iterator[Block]:
        for start in range(0, len(vectors[0]), BLOCK_ROWS):
            cells = [as_cells(vectors[column.position][start : start + BLOCK_ROWS]) for column in columns]
            yield Block(np.arange(len(cells[0])) + start + 1, cells)

    return Table(container, [parse_heading(name) for name in names], blocks)


@contextmanager
def needing_extra(kind: str, package: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise GaugegenError(
            f'this {kind} needs {package}, which is not installed: pip install "gaugegen[native]", '
            f"or pip install {package}. Or export the log as text or xlsx from the tester's software"
        ) from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail on a damaged file in every way there is, including a Rust panic."""
    try:
        yield
    except (GaugegenError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise GaugegenError(f"it is a damaged or unsupported {kind} ({error!s:.120}); export it again") from error
