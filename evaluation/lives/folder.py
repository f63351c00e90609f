"""A folder of lives: its index, and each life's table of samples and truths."""

import csv
import gzip
import io
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from gaugegen.battery.cell import Floats
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.scoring.catalogue import read_index
from gaugegen.files.text import cannot_read, decode_text
from gaugegen.files.toml_file import fold, suggest, validate

INDEX = "lives.json"
FORMAT_VERSION = 1
FIT_LOG = "fit.csv"
MAX_LIFE_BYTES = 500_000_000
_LIFE_FILES = ("life.csv.gz", "life.csv")
_GZIP = b"\x1f\x8b"


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    nominal_ah: Annotated[float, Field(gt=0)]
    cutoff_v: Annotated[float, Field(gt=0)]
    truth_of: Literal["display", "soc"] = "display"
    flat_ocv: bool = False  # such cells are scored apart on modest hardware


@dataclass(frozen=True, eq=False)
class Life:
    """The columns of a life's file. They are taken as they stand, since a gauge must bear bad samples too."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    true_soc: Floats
    capacity_ah: Floats  # what the row's cycle delivered
    full: Floats  # 1 where a charge ended

    @property
    def full_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.full > 0)


COLUMNS = [column.name for column in fields(Life)]


def read_entries(folder: Path, wanted: Sequence[str] = ()) -> dict[str, Entry]:
    """Every life in the index, or those that are `wanted`."""
    path = folder / INDEX
    index = read_index(path)
    if (version := index.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise GaugegenError(f"{path}: this gaugegen reads version {FORMAT_VERSION}, not {version!r:.60}")
    if not index:
        raise GaugegenError(f"{path} lists no life")
    for name in wanted:
        if name not in index:
            raise GaugegenError(f"{path} lists no life '{name}': {suggest(name, index)}")
    return {name: validate(index[name], Entry, f"{path}, life '{name[:60]}'") for name in wanted or index}


def read_life(folder: Path) -> Life:
    path = next((folder / name for name in _LIFE_FILES if (folder / name).exists()), None)
    if path is None:
        raise GaugegenError(f"{folder} has no {' or '.join(_LIFE_FILES)}")
    life = Life(*_columns(path))
    for holds, fault in (
        (np.diff(life.time_s, prepend=-np.inf) >= 0, "time_s runs backwards"),
        (np.abs(life.true_soc - 0.5) <= 1, "true_soc is a fraction of 1, and lies far outside that"),
        (life.capacity_ah > 0, "capacity_ah is not above 0"),
    ):
        if not holds.all():
            raise GaugegenError(f"{path}, sample {np.argmin(holds) + 1}: {fault}")
    if len(life.full_rows) < 2 or life.time_s[-1] - life.time_s[0] < 1:
        raise GaugegenError(f"{path} holds no whole cycle: the column 'full' must be 1 at the end of each charge")
    return life


def _columns(path: Path) -> Floats:
    rows = csv.reader(io.StringIO(_text(path)))
    try:
        header = [fold(name.strip()) for name in next(rows, [])]
        missing = [name for name in COLUMNS if name not in header]
        places = [header.index(name) for name in COLUMNS if not missing]
        values = [[float(row[place]) for place in places] for row in filter(any, rows)]
    except (ValueError, IndexError, csv.Error):
        raise GaugegenError(f"{path}, line {rows.line_num}: each column must hold a number") from None
    if missing:
        raise GaugegenError(f"{path}: its first line must name the columns, with commas; '{missing[0]}' is missing")
    table = np.reshape(values, (-1, len(COLUMNS)))
    for row, column in np.argwhere(~np.isfinite(table))[:1]:
        raise GaugegenError(f"{path}, sample {row + 1}: {COLUMNS[column]} is not a finite number")
    return table.T


def _text(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP) else file).read(MAX_LIFE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise cannot_read(path, error) from error
    if len(data) > MAX_LIFE_BYTES:
        raise GaugegenError(f"{path} is larger than the limit of {MAX_LIFE_BYTES / 1e6:g} MB; keep fewer samples")
    return decode_text(data)
