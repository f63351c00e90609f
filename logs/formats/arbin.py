"""Arbin's own files, .res, which are Access databases, through access-parser."""

from pathlib import Path
from typing import Any

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.formats.binary import binary_error
from gaugegen.logs.log import Floats, LogOptions
from gaugegen.logs.table import Table, needing_extra, parsing, vector_table

Fields = dict[str, Any]  # each a list with a value for every row
_KIND = "Arbin .res file"
_RECORDS = "Channel_Normal_Table"
_READ = ("Data_Point", "Test_Time", "Step_Index", "Current", "Voltage", "Charge_Capacity", "Discharge_Capacity")
_TEMPERATURE = 1  # an auxiliary input's Data_Type


def open_arbin(path: str | Path, options: LogOptions) -> Table:
    with needing_extra(_KIND, "access-parser"):
        from access_parser import AccessParser

    with parsing(_KIND):
        database = AccessParser(str(path))
        if _RECORDS not in database.catalog:
            raise binary_error("an Access database with no Arbin records")
        records, auxiliary = _fields(database, _RECORDS), _fields(database, "Auxiliary_Table")
        vectors = vectors_of(records, auxiliary, _fields(database, "Aux_Global_Data_Table"), options.sheet)
    return vector_table(_KIND, list(vectors), list(vectors.values()))


def _fields(database: Any, name: str) -> Fields:
    if name not in database.catalog:
        return {}
    table = database.get_table(name)
    fields = {field: list(values) for field, values in table.parse().items()}
    # The parser passes over pages that are missing or damaged.
    found, stated = len(fields.get("Data_Point", ())), table.table_header.number_of_rows
    if name == _RECORDS and found < stated:
        raise GaugegenError(f"it is damaged: only {found:,} of its {stated:,} records can be read; copy it again")
    return fields


def vectors_of(records: Fields, auxiliary: Fields, inputs: Fields, test: str | None) -> dict[str, Floats]:
    """One test's records, which are stored in no order, with its temperatures beside them."""
    if not records["Data_Point"]:
        raise GaugegenError("it holds no records")
    tests = [str(number) for number in sorted(set(records["Test_ID"]))]
    if len(tests) > 1 and test not in tests:
        raise GaugegenError(f"it holds {len(tests)} tests; choose with --sheet from {', '.join(tests[:12])}")
    chosen = int(test if test in tests else tests[0])
    rows = np.flatnonzero(np.equal(records["Test_ID"], chosen))
    rows = rows[np.argsort(np.array(records["Data_Point"])[rows], kind="stable")]
    vectors = {name: np.array(records[name], float)[rows] for name in _READ}

    probes: dict[int, dict[int, float]] = {}
    for test_id, kind, index, point, value in _rows(auxiliary, "Test_ID Data_Type Auxiliary_Index Data_Point X"):
        if (test_id, kind) == (chosen, _TEMPERATURE):
            probes.setdefault(index, {})[point] = value
    described = _rows(inputs, "Data_Type Auxiliary_Index Nickname Unit")
    labels = {index: (nickname, unit) for kind, index, nickname, unit in described if kind == _TEMPERATURE}
    for index, readings in sorted(probes.items()):
        nickname, unit = labels.get(index, ("", ""))
        heading = f"{nickname or 'Aux'} Temperature {index + 1} ({unit or 'C'})"
        vectors[heading] = np.array([readings.get(point) for point in vectors["Data_Point"]], float)
    return vectors


def _rows(fields: Fields, names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(fields.get(name, ()) for name in names.split()), strict=True))
