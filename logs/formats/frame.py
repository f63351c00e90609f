"""Tables that are in memory already, as a pandas or polars DataFrame."""

from typing import Any

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.headings import parse_heading
from gaugegen.logs.table import Table, vector_table
from gaugegen.spec.samples import seconds_of


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "to_numpy")


def frame_table(frame: Any) -> Table:
    """An index that has a name, or holds dates or durations, is a column too."""
    columns = [(str(name), frame[name]) for name in frame.columns]
    index = getattr(frame, "index", None)
    if index is not None and (index.name or seconds_of(index) is not None):
        columns.insert(0, (str(index.name or "time"), index))
    if not columns:
        raise GaugegenError("it has no columns")
    names, vectors = [], []
    for name, column in columns:
        if (values := np.asarray(column)).ndim != 1:
            raise GaugegenError(f"more than one column is called {name[:60]!r}")
        seconds = seconds_of(values)
        is_the_clock = seconds is not None and "time (s)" not in names
        is_measured = parse_heading(name).name.startswith("step")
        names.append("time (s)" if is_the_clock and not is_measured else name)
        vectors.append(values if seconds is None else seconds)
    return vector_table("DataFrame", names, vectors)
