"""Text that holds one reading to a line: Home Assistant's history, and Victron's VE.Direct frames."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.limits import MAX_COLUMNS, MAX_ROWS, require_within
from gaugegen.logs.table import Table, text_cells, vector_table
from gaugegen.logs.text.clocks import parse_clocks
from gaugegen.logs.text.numbers import parse_numbers

_HISTORY = re.compile(r'(?i)\A\s*"?entity_id"?([,;\t])"?state"?\1"?last_(changed|updated)')
_FRAME_FIELDS = {"V": "Voltage (mV)", "I": "Current (mA)", "CE": "Ah (mAh)", "T": "Battery temperature (°C)"}
_SAME_UPDATE_S = 0.5  # a device's entities are stamped a moment apart
_QUANTITY = re.compile("voltage|current|temperature|power")


def stream_table(head: str, chunks: Iterable[str]) -> Table | None:
    """``chunks`` are the whole text, of which ``head`` is the start."""
    lines = (line for chunk in chunks for line in chunk.split("\n"))
    if history := _HISTORY.match(head):
        return _history(lines, history[1])
    if all(re.search(rf"(?m)^{label}\t{value}", head[:5000]) for label, value in (("V", r"\d+$"), ("Checksum", ""))):
        return _frames(lines)
    return None


def _frames(lines: Iterator[str]) -> Table:
    """A frame comes every second, and is followed by one of history, which has no voltage."""
    rows: list[list[str]] = []
    frame: dict[str, str] = {}
    for line in lines:
        label, _, value = line.partition("\t")
        frame[label] = value
        if label == "Checksum":
            rows += [[frame.get(field, "") for field in _FRAME_FIELDS]] if "V" in frame else []
            require_within(len(rows), MAX_ROWS, "rows")
            frame = {}
    if not rows:
        raise GaugegenError("it has no whole VE.Direct frame")
    columns = {
        name: parse_numbers(text_cells(cells), ".", "")
        for name, cells in zip(_FRAME_FIELDS.values(), zip(*rows, strict=True), strict=True)
    }
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    table = vector_table("VE.Direct frames", list(columns), list(columns.values()))
    return replace(table, preamble="VE.Direct", period_s=1.0)


def _history(lines: Iterator[str], separator: str) -> Table:
    """An entity is listed only when it changes, so each value holds until its next."""
    changes: dict[str, list[list[str]]] = defaultdict(list)
    rows = (row for line in lines if line.strip() for row in csv.reader([line], delimiter=separator))
    for count, row in enumerate(rows):
        require_within(count, MAX_ROWS, "rows")
        if len(row) >= 3 and row[0].lower() != "entity_id":
            changes[row[0]].append(row[1:3])
            require_within(len(changes), MAX_COLUMNS, "entities")
    series = {}
    for entity, entries in changes.items():
        states, dates = map(text_cells, zip(*entries, strict=True))
        values, seconds = parse_numbers(states, ".,", ""), parse_clocks(dates)[0]
        order = np.argsort(seconds)[: np.count_nonzero(~np.isnan(seconds))]
        if not np.isnan(values[order]).all():
            series[entity] = seconds[order], values[order]
    if not series:
        raise GaugegenError("no entity in it has a number with a date")
    stamps = np.unique(np.concatenate([seconds for seconds, _ in series.values()]))
    is_last = np.diff(stamps, append=np.inf) > _SAME_UPDATE_S
    stamps = stamps[is_last] if is_last.sum() * (len(series) + 1) >= len(stamps) else stamps
    require_within(len(stamps) * len(series), 10 * MAX_ROWS, "values")
    held = [np.r_[np.nan, values][np.searchsorted(seconds, stamps, "right")] for seconds, values in series.values()]
    return vector_table("Home Assistant's history", ["time (s)", *_short_names(series)], [stamps - stamps[0], *held])


def _short_names(entities: Iterable[str]) -> list[str]:
    """sensor.shed_bms_voltage is the voltage, unless another entity is one too."""
    quantities = {entity: "".join(_QUANTITY.findall(entity)[-1:]) for entity in entities}
    found = list(quantities.values())
    return [quantity if quantity and found.count(quantity) == 1 else entity for entity, quantity in quantities.items()]
