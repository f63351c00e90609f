"""Read a test that is stored in pieces: numbered files, or the numbered records or sheets of one file."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.logs.formats.containers import is_binary
from gaugegen.logs.formats.isolation import Crashed, call_isolated
from gaugegen.logs.formats.matlab import log_names, matlab_table, matlab_tables
from gaugegen.logs.formats.workbook import open_workbook
from gaugegen.logs.log import Log, LogOptions
from gaugegen.logs.read import interpret, time_allowed_s
from gaugegen.logs.table import Table, parsing

MAX_SHEETS = 64  # each opens the workbook anew
# A number before C or ° is a temperature or a rate, and tells tests apart.
_COUNTER = re.compile(r"\d+(?![\d.]*[_ ]?(?:c(?![a-z])|°|deg))")
_STEP = re.compile(r"(?:dis)?charge|d?chg|rest")
_SIGN = re.compile(r"discharge is (positive|negative)")

Reader = Callable[[LogOptions], Log]


class Records(NamedTuple):
    logs: list[Log]
    faults: list[str]  # one for each piece that was left out


def natural_order(name: str) -> tuple[list[int], str]:
    """cycle_2 comes before cycle_10, and discharge_1 before charge_2."""
    return [int(digits[:18]) for digits in re.findall(r"\d+", name)], name


def series_of(name: str) -> str:
    """What the names of one test's pieces have in common."""
    return _STEP.sub("", _COUNTER.sub("#", name.lower()))


def read_pieces(readers: Mapping[str, Reader], options: LogOptions) -> Records:
    """A piece of steady current or of rest may not show its sign, so it is given that of the others."""
    logs, errors = {}, {}
    for name, read in readers.items():
        try:
            logs[name] = read(options)
        except GaugegenError as error:
            errors[name] = error
    signs = Counter(
        found[1]
        for log in logs.values()
        if log.current_a.any() and (found := _SIGN.match(log.understood.get("sign", "")))
    )
    if len(signs) == 1 and not options.sign:
        for name in list(errors):
            try:
                logs[name] = readers[name](replace(options, sign=f"discharge-{next(iter(signs))}"))
                del errors[name]
            except GaugegenError as error:
                errors[name] = error
    if len(errors) >= len(logs):
        raise next(iter(errors.values()))
    return Records([logs[name] for name in readers if name in logs], [str(error) for error in errors.values()])


def read_records(path: str | Path, options: LogOptions) -> Records | None:
    """The records that `options.sheet` matches with a *, or else all if they are one series; or None."""
    if not is_binary(path):
        return None
    try:
        return call_isolated(
            _read_records, os.path.realpath(path), options, str(path), timeout_s=3 * time_allowed_s(path)
        )
    except Crashed:
        return None


def _read_records(path: str, options: LogOptions, name: str) -> Records | None:
    def read(open_table: Callable[[], Table], record: str, options: LogOptions) -> Log:
        try:
            return interpret(open_table(), options, f"{name}, {record}", True)
        except GaugegenError as error:
            raise GaugegenError(f"{name}, {record}: {error}") from error

    def open_sheet(sheet: str) -> Table:
        file.seek(0)
        return open_workbook(file, replace(options, sheet=sheet))

    with open(path, "rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
        file.seek(0)
        try:
            if is_matlab:
                found = matlab_tables(file)
                names = _series(log_names(found, options), options.sheet, all_of_them=True)
                tables = {each: partial(matlab_table, each, found[each]) for each in names}
            else:
                from python_calamine import CalamineWorkbook

                with parsing("workbook"):
                    names = _series(CalamineWorkbook.from_filelike(file).sheet_names, options.sheet, all_of_them=False)
                tables = {each: partial(open_sheet, each) for each in names[:MAX_SHEETS]}
        except GaugegenError:  # `read_log` says what is wrong with it
            return None
        if not tables:
            return None
        records = read_pieces({each: partial(read, table, each) for each, table in tables.items()}, options)
    unread = [f"{name}: the sheets after the first {MAX_SHEETS}"] if len(names) > len(tables) else []
    return Records(records.logs, records.faults + unread)


def _series(names: Iterable[str], pattern: str | None, all_of_them: bool) -> list[str]:
    """A workbook has sheets of notes beside its series. A MATLAB file's other logs would be lost in silence."""
    names = list(names)
    if pattern is not None:
        chosen = [name for name in names if "*" in pattern and fnmatchcase(name.lower(), pattern.lower())]
        return sorted(chosen, key=natural_order)
    common = Counter(map(series_of, names)).most_common(1)
    chosen = [name for name in names if series_of(name) == common[0][0]]
    is_series = len(chosen) > 1 and (len(chosen) == len(names) or not all_of_them)
    return sorted(chosen, key=natural_order) if is_series else []
