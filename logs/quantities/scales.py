"""Bring voltage and current to volts and amperes of one cell."""

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.choice import Column
from gaugegen.logs.columns.headings import BY_UNIT_RANK
from gaugegen.logs.columns.units import UNITS, Unit, find_unit, symbols, unit_of
from gaugegen.logs.log import Floats, LogOptions
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.values import Series
from gaugegen.logs.table import Rows
from gaugegen.spec.samples import MAX_CURRENT_A

_MAX_CELL_V = 5.5
_MIN_CELL_V = 0.01  # half cells go this low; volts taken for millivolts go lower
_MIN_FULL_CELL_V = 0.5
_MAX_BARE_CURRENT_A = 50  # above this, bare numbers are as likely to be mA
_MAX_WHOLE_CURRENT_A = 20  # and sooner if they are all whole
_MAX_LEADS_DROP_V = 0.6
_MAX_CELL_AH = 1000


def stated_unit(quantity: str, column: Column, options: LogOptions) -> Unit | None:
    """The unit that the options or the heading give."""
    given = getattr(options, f"{quantity}_unit", None)
    unit = find_unit(quantity, given or column.unit)
    if given and not unit:
        raise GaugegenError(f"--{quantity}-unit is one of {symbols(quantity)}, not {given!r}")
    if column.unit and not unit and quantity in ("time", "current", "voltage"):
        raise GaugegenError(
            f"{column} is in {column.unit!r}, which is not a known unit; give --{quantity}-unit ({symbols(quantity)})"
        )
    return unit


def cell_voltage(series: Series, findings: Findings) -> tuple[Floats, Unit]:
    options, column = findings.options, series.column
    typical = float(np.median(series.values[:: len(series.values) // 100_000 + 1]))
    fitting = [u for u in UNITS["voltage"] if _MIN_FULL_CELL_V < typical * u.scale / options.series < _MAX_CELL_V]
    unit = stated_unit("voltage", column, options)
    if not unit:
        unit = fitting[0] if fitting else unit_of("voltage", "V")
        if unit.scale != 1:
            findings.notes.append(f"{column} has no unit, and was taken to be in {unit.symbol}")
    volts = typical * unit.scale / options.series
    if not _MIN_CELL_V < volts < _MAX_CELL_V:
        trouble = f"{column} is typically {volts:.4g} V per cell, which no cell gives"
        # A tester's volts are volts, even from an empty channel or with the leads crossed.
        from_tester = findings.is_known_format and not findings.is_own_format and unit.scale == 1
        if not options.voltage_unit and not (from_tester and abs(volts) < _MAX_CELL_V):
            remedy = f"give --voltage-unit {fitting[0].symbol}, or " if fitting else "check --voltage-unit, or "
            raise GaugegenError(f"{trouble}; {remedy}give --series for a pack, or choose another --voltage-column")
        findings.notes.append(f"warning: {trouble}; check the leads, --voltage-unit and --series")
    return _scaled(series, "voltage", unit, options.series, findings), unit


def across_the_cell(volts: Floats, unit: Unit, beside: Series, findings: Findings) -> Floats:
    """A potentiostat may log each electrode against a reference, and a charger both pairs of its leads."""
    column, said = beside.column, findings.understood["voltage"]
    other = beside.values * (find_unit("voltage", column.unit) or unit).scale
    if column.role == "counter electrode":
        findings.understood["voltage"] = f"{said}, less {column}"
        return volts - np.nan_to_num(other)
    is_sensed = np.abs(other - volts) < _MAX_LEADS_DROP_V
    if is_sensed.mean() < 0.9:
        return volts
    findings.understood["voltage"] = f"{column}, through the sense leads"
    findings.notes.append(
        f"{column} was taken for the voltage, as it lacks the leads' drop; --voltage-column overrules"
    )
    return np.where(is_sensed, other, volts)


def current_of_power(series: Series, voltage_v: Floats, findings: Findings) -> Floats:
    options, column = findings.options, series.column
    unit = find_unit("power", column.unit) or unit_of("power", "W")
    findings.understood["current"] = f"{column}, in {unit.symbol}, over the voltage"
    findings.notes.append(f"there is no current, so {column} in {unit.symbol} over the voltage stands in for it")
    return series.values * unit.scale / options.series / options.parallel / np.maximum(voltage_v, _MIN_FULL_CELL_V)


def cell_current(series: Series, time_s: Floats, voltage_unit: Unit, rows: Rows, findings: Findings) -> Floats:
    unit = stated_unit("current", series.column, findings.options)
    if not unit and findings.is_known_format:
        unit = unit_of("current", "A")
    if not unit:
        unit = _current_unit_by_size(series, time_s, voltage_unit, findings.options.parallel)
        findings.notes.append(
            f"{series.column} has no unit, and was taken to be in {unit.symbol}; --current-unit overrules"
        )
    current = _scaled(series, "current", unit, findings.options.parallel, findings)
    if max(current.max(), -current.min()) > MAX_CURRENT_A:
        row = np.argmax(np.abs(current) > MAX_CURRENT_A)
        raise GaugegenError(
            f"the current in row {rows[row]} is {current[row]:,.6g} A, beyond the gauge's ±{MAX_CURRENT_A:,.0f} A; "
            "check that row, --current-unit and --parallel"
        )
    return current


def _current_unit_by_size(series: Series, time_s: Floats, voltage_unit: Unit, parallel: int) -> Unit:
    peak = float(np.abs(series.values).max()) / parallel
    most_a = _MAX_BARE_CURRENT_A if (series.values % 1).any() else _MAX_WHOLE_CURRENT_A
    if peak == 0 or (peak <= most_a and voltage_unit.symbol == "V"):
        return unit_of("current", "A")
    swing_ah = np.ptp(np.cumsum(series.values * np.diff(time_s, prepend=time_s[0]))) / 3600 / parallel
    too_large_for_amperes = peak > MAX_CURRENT_A or swing_ah > _MAX_CELL_AH
    milli = voltage_unit.symbol == "mV" or (voltage_unit.symbol == "V" and too_large_for_amperes)
    if milli and _MAX_BARE_CURRENT_A < peak < 1000 * _MAX_BARE_CURRENT_A:
        return unit_of("current", "mA")
    raise GaugegenError(f"{series.column} has no unit, and reaches {peak:.6g}; give --current-unit (A, mA or uA)")


def _scaled(series: Series, quantity: str, unit: Unit, cells: int, findings: Findings) -> Floats:
    findings.understood[quantity] = f"{series.column}, in {unit.symbol}" + f", divided by {cells} cells" * (cells > 1)
    if series.column.rank == BY_UNIT_RANK:
        findings.notes.append(
            f"{series.column} was taken for the {quantity} by its unit; --{quantity}-column overrules"
        )
    series.values /= cells / unit.scale
    return series.values
