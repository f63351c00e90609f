"""Tables in Parquet files."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from gaugegen.logs.columns.choice import Column
from gaugegen.logs.columns.headings import Heading, parse_heading
from gaugegen.logs.limits import MAX_COLUMNS, require_within
from gaugegen.logs.table import BLOCK_ROWS, Block, Cells, Table, parsing, text_cells


def open_parquet(file: IO[bytes]) -> Table:
    from arro3.io import read_parquet

    with parsing("Parquet file"):
        batches = read_parquet(file, batch_size=BLOCK_ROWS)
        headings = [_heading(name, kind) for name, kind in zip(batches.schema.names, batches.schema.types, strict=True)]
    require_within(len(headings), MAX_COLUMNS, "columns")

    def blocks(columns: Sequence[Column]) -> Iterator[Block]:
        first_row = 1
        with parsing("Parquet file"):
            for batch in batches:
                cells = [_cells(batch.column(column.position)) for column in columns]
                yield Block(np.arange(batch.num_rows) + first_row, cells)
                first_row += batch.num_rows

    return Table("Parquet file", headings, blocks)


def _heading(name: str, kind: Any) -> Heading:
    """A timestamp or a duration is read as a count of its type's own unit."""
    heading = parse_heading(name)
    if kind.time_unit is None:
        return heading
    return Heading(heading.text, "timestamp" if name.startswith("__index") else heading.name, kind.time_unit)


def _cells(array: Any) -> Cells:
    from arro3.core import DataType

    if array.type.time_unit is not None:
        array = array.cast(DataType.int64())
    if not DataType.is_numeric(array.type):
        return text_cells([cell or "" for cell in array.cast(DataType.string()).to_pylist()])
    array = array.cast(DataType.float64())
    return np.array(array.to_pylist() if array.null_count else array.to_numpy(), dtype=float)
