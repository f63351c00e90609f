"""From a file to a Log."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.files.text import cannot_read
from gaugegen.logs.columns.cells import cell_columns
from gaugegen.logs.columns.choice import select_columns
from gaugegen.logs.columns.testers import identify
from gaugegen.logs.columns.units import unit_of
from gaugegen.logs.devices import of_one_device
from gaugegen.logs.formats.containers import is_binary, open_table
from gaugegen.logs.formats.frame import frame_table, is_frame
from gaugegen.logs.formats.isolation import Crashed, call_isolated
from gaugegen.logs.log import Log, LogOptions
from gaugegen.logs.quantities.cells import each_voltage, typical_voltage
from gaugegen.logs.quantities.charger import charging_rows
from gaugegen.logs.quantities.counter import charge_removed
from gaugegen.logs.quantities.faults import find_faults
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.scales import across_the_cell, cell_current, cell_voltage, current_of_power
from gaugegen.logs.quantities.sign import discharge_positive
from gaugegen.logs.quantities.temperature import cell_temperature
from gaugegen.logs.quantities.timebase import running_time, steady_time
from gaugegen.logs.quantities.values import read_values
from gaugegen.logs.table import Report, Table

NO_CURRENT = "found no column of current"
_SLOWEST_BYTES_PER_S = 50_000


class _Wanted(NamedTuple):
    voltage: bool
    cells: int | None


def read_log(
    path: str | Path | Any,
    options: LogOptions | None = None,
    report: Report | None = None,
    need_voltage: bool = True,
    *,
    cells: int | None = None,
) -> Log:
    """Read a tester's export or a logger's table, or a DataFrame. `report(done, total)` hears of the progress.

    What is ambiguous raises GaugegenError. What was assumed, mended or dropped is in the log's `remarks()`.
    Without `need_voltage`, a profile of current alone is read too, with voltages of 0.
    With `cells`, a log that has a column for each cell must have so many, and any other log is of one cell.
    """
    options, wanted = options or LogOptions(), _Wanted(need_voltage, cells)
    if is_frame(path):
        return _read_frame(path, options, wanted)
    try:
        if not is_binary(path):
            return _read(path, options, str(path), wanted, report)
        timeout_s = time_allowed_s(path)
        return call_isolated(_read, os.path.realpath(path), options, str(path), wanted, timeout_s=timeout_s)
    except OSError as error:
        raise cannot_read(path, error) from error
    except Crashed as error:
        raise GaugegenError(f"{path}: it is damaged, or too large for the memory; export it again") from error
    except GaugegenError as error:
        raise GaugegenError(f"{path}: {error}") from error


def read_any_log(
    path: str | Path | Any, options: LogOptions | None = None, report: Report | None = None, cells: int | None = None
) -> Log:
    """As `read_log`, but a log with no column of current is read too, with currents of 0."""
    options = options or LogOptions()
    try:
        return read_log(path, options, report, cells=cells)
    except GaugegenError as error:
        if options.current_column or NO_CURRENT not in str(error):
            raise
        try:
            log = read_log(path, replace(options, current_column="none"), report, cells=cells)
        except GaugegenError as other:
            raise (error if "found no column" in str(other) else other) from None
    note = "no column holds a current, so only the voltage is read; if one does, name it with --current-column"
    return replace(log, notes=(*log.notes, note))


def _read_frame(frame: object, options: LogOptions, wanted: _Wanted) -> Log:
    try:
        return interpret(frame_table(frame), options, "the DataFrame", *wanted)
    except GaugegenError as error:
        raise GaugegenError(f"the DataFrame: {error}") from error


def time_allowed_s(path: str | Path) -> float:
    return 20 + os.path.getsize(path) / _SLOWEST_BYTES_PER_S


def _read(path: str | Path, options: LogOptions, name: str, wanted: _Wanted, report: Report | None = None) -> Log:
    with open_table(path, options, report) as table:
        try:
            return interpret(table, options, name, *wanted)
        except GaugegenError as error:
            raise GaugegenError(str(error) + "".join(f" ({note})" for note in table.notes)) from error


def interpret(table: Table, options: LogOptions, name: str, need_voltage: bool, cells: int | None = None) -> Log:
    if table.period_s and not (options.period_s or options.time_column):
        options = replace(options, period_s=table.period_s)
    of_cells = cell_columns(table.headings, options, cells)
    if of_cells.voltages:
        options = replace(options, series=len(of_cells.voltages))
    chosen = select_columns(of_cells.others, options, need_voltage and not of_cells.voltages)
    tester = identify(of_cells.others, table.preamble)
    findings = Findings(options, tester, {"format": tester.name, "file": table.container}, list(table.notes))
    rows, series = read_values(of_one_device(table, options.select), chosen.all() + of_cells.all())
    if not len(rows):
        raise GaugegenError("it has a header but no rows of data")

    if options.period_s:
        time = steady_time(len(rows), options.period_s, findings)
    else:
        time = running_time([series.pop(c) for c in chosen.times], [series.pop(c) for c in chosen.steps], findings)
    each_v = each_voltage([series[c] for c in of_cells.voltages], findings) if of_cells.voltages else None
    faults = find_faults(rows, [time, *(series[c] for c in (chosen.current, chosen.voltage) if c)])
    dropped = {reason: rows[mask] for reason, mask in faults.items()}
    dropped |= {reason: np.array(skipped) for reason, skipped in table.skipped.items() if skipped}
    if faults:
        kept = ~np.any(list(faults.values()), axis=0)
        rows, each_v = rows[kept], None if each_v is None else each_v[kept]
        for each in (time, *series.values()):
            each.values = each.values[kept]
    time_s = time.values
    _check_time(time_s, findings)

    if each_v is not None:
        voltage_v, voltage_unit = typical_voltage(each_v, time_s), unit_of("voltage", "V")
    elif chosen.voltage:
        voltage_v, voltage_unit = cell_voltage(series[chosen.voltage], findings)
        for column in chosen.beside_voltage:
            voltage_v = across_the_cell(voltage_v, voltage_unit, series[column], findings)
    else:
        voltage_v, voltage_unit = np.zeros(len(time_s)), unit_of("voltage", "V")
    current_a = np.zeros(len(time_s))
    if chosen.current:
        if chosen.current.role == "power":
            current_a = current_of_power(series[chosen.current], voltage_v, findings)
        else:
            current_a = cell_current(series[chosen.current], time_s, voltage_unit, rows, findings)
        current_a = discharge_positive(time_s, current_a, voltage_v, [series.pop(c) for c in chosen.states], findings)
    temperature_c = cell_temperature([series.pop(c) for c in chosen.temperatures], time_s, rows, findings)
    ah = charge_removed([series.pop(c) for c in chosen.counters], time_s, current_a, findings)
    return Log(
        *(time_s, current_a, voltage_v, temperature_c, ah),
        name=name,
        understood=findings.understood,
        notes=tuple(findings.notes),
        dropped=dropped,
        sign_doubt=findings.sign_doubt,
        cell_voltages_v=each_v,
        charging=charging_rows([series[c] for c in chosen.chargers], voltage_v, findings),
        balancing=np.column_stack([series[c].values > 0 for c in of_cells.balancers]) if of_cells.balancers else None,
    )


def _check_time(time_s: np.ndarray, findings: Findings) -> None:
    if not len(time_s):
        raise GaugegenError("no row has a time, a current and a voltage together")
    if len(time_s) > 1 and time_s[-1] == time_s[0]:
        raise GaugegenError("time stands still from the first row to the last; choose another --time-column")
    repeats = np.count_nonzero(time_s[1:] == time_s[:-1])
    if repeats > max(len(time_s) / 3, 10):
        findings.notes.append(f"warning: {repeats:,} rows repeat the time before them; export a finer time if you can")
