"""A folder of measured cells: which logs each is fitted to, and which it is tested on."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from gaugegen.errors import GaugegenError
from gaugegen.files.text import read_text
from gaugegen.files.toml_file import suggest, validate

INDEX = "cells.json"
MAX_INDEX_BYTES = 1_000_000
ROOM_C = 25.0


class Entry(BaseModel):
    """One cell of the index. File names are relative to the cell's own folder."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    chemistry: str = ""
    capacity_ah: Annotated[float, Field(gt=0)]
    ocv: str | None = None
    fit: list[str] = []
    hppc: list[str] = []
    test: dict[str, Annotated[int, Field(ge=0)]]  # the row at which each drive starts


@dataclass(frozen=True)
class Trial:
    """One fit, and the logs that test it."""

    folder: Path
    entry: Entry
    fit: list[str]
    test: list[str]


def chamber_c(name: str) -> float:
    try:
        return float(Path(name).name.partition("C_")[0])
    except ValueError:
        raise GaugegenError(f"{name}: a log's name must start with its chamber's temperature, as in 25C_") from None


Split = tuple[list[str], list[str]]


def _all(entry: Entry) -> Split:
    return entry.fit, list(entry.test)


def _room(entry: Entry) -> Split:
    tested = [name for name in entry.test if chamber_c(name) >= 0 and chamber_c(name) != ROOM_C]
    return [name for name in entry.fit if chamber_c(name) == ROOM_C], tested


def _warmer(entry: Entry) -> Split:
    temperatures_c = sorted({chamber_c(name) for name in entry.fit})
    if len(temperatures_c) < 2:
        return [], []
    kept = [name for name in entry.fit if chamber_c(name) >= temperatures_c[1]]
    return kept, [name for name in entry.test if chamber_c(name) < temperatures_c[1]]


def _pulses(entry: Entry) -> Split:
    return entry.hppc, list(entry.test)


CALIBRATIONS: dict[str, Callable[[Entry], Split]] = {"all": _all, "25c": _room, "warmer": _warmer, "hppc": _pulses}


def read_trials(folder: Path, calibration: str, cells: Sequence[str] = ()) -> list[Trial]:
    """A trial for each cell, or each of `cells`, that has logs for this calibration."""
    index = _read_entries(folder / INDEX)
    for name in cells:
        if name not in index:
            raise GaugegenError(f"{folder / INDEX} lists no cell '{name}': {suggest(name, index)}")
    trials = [
        Trial(folder / name, entry, *CALIBRATIONS[calibration](entry))
        for name, entry in index.items()
        if not cells or name in cells
    ]
    return [trial for trial in trials if trial.fit and trial.test]


def _read_entries(path: Path) -> dict[str, Entry]:
    if not path.is_file():
        raise GaugegenError(f"{path.parent} has no {INDEX}, which lists the logs to score on, and no lives.json")
    return {name: validate(entry, Entry, f"{path}, cell '{name[:60]}'") for name, entry in read_index(path).items()}


def read_index(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, MAX_INDEX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise GaugegenError(f"{path} is not JSON: {error}") from None
    if not isinstance(content, dict):
        raise GaugegenError(f"{path} must hold an object with one entry for each cell")
    return content
