"""Write columns of numbers as CSV, by array arithmetic: formatting each number in Python is ten times slower."""

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaugegen.files.output import write_file
from gaugegen.logs.log import Log

_BLOCK_ROWS = 20_000  # not a power of two, which would make the transposition fight the cache
_DEFAULT_DECIMALS = 6


def write_csv(path: str | Path, columns: Mapping[str, ArrayLike], decimals: Mapping[str, int] | None = None) -> None:
    write_file(path, format_csv(columns, decimals))


def write_log(path: str | Path, log: Log) -> None:
    """Save a log in the product's own format."""
    columns = {name: getattr(log, name) for name in ("time_s", "current_a", "voltage_v", "temperature_c", "ah")}
    write_csv(path, {name: values for name, values in columns.items() if values is not None}, {"ah": 9})


def format_csv(columns: Mapping[str, ArrayLike], decimals: Mapping[str, int] | None = None) -> Iterator[bytes]:
    """The file, block by block. A column has up to six decimals, unless `decimals` names it."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)
    yield header.getvalue().encode()
    arrays = [np.asarray(values) for values in columns.values()]
    places = [(decimals or {}).get(name, _DEFAULT_DECIMALS) for name in columns]
    for start in range(0, len(arrays[0]), _BLOCK_ROWS):
        fields = [_characters(a[start : start + _BLOCK_ROWS], n) for a, n in zip(arrays, places, strict=True)]
        fields[-1][-1] = ord("\n")
        characters = np.concatenate(fields)
        yield characters[characters.any(axis=1)].T.tobytes().translate(None, b"\0")


def _characters(values: NDArray[np.generic], places: int) -> NDArray[np.uint8]:
    """One column of characters for each value, ending in a comma. A zero byte is no character."""
    if values.dtype.kind != "f":
        places = 0
    numbers = values.astype(float)
    if not (np.abs(numbers) < 2.0**53 / 10**places).all():
        text = np.array([f"{value}" for value in values.tolist()], dtype=bytes)
        padded = text.view(np.uint8).reshape(len(values), -1).T
        return np.vstack([padded, np.full(len(values), ord(","), np.uint8)])
    rest = np.rint(np.abs(numbers) * 10.0**places).astype(np.uint64)
    largest = int(rest.max())
    rest = rest.astype(np.uint32) if largest < 2**32 else rest
    width = max(len(str(largest)), places + 1)
    characters = np.empty((width + 3, len(values)), np.uint8)
    characters[0] = ((numbers < 0) & (rest > 0)) * np.uint8(ord("-"))
    characters[-1] = ord(",")
    has_fraction = np.zeros(len(values), bool)
    for place in range(width):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8)
        if place < places:
            has_fraction |= digit > 0
            characters[-2 - place] = (digit + ord("0")) * has_fraction
        else:
            characters[-3 - place] = (digit + ord("0")) * ((rest > 0) | (place == places))
        rest = higher
    characters[-2 - places] = has_fraction * np.uint8(ord("."))
    return characters
