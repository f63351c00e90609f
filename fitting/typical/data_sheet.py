"""A cell from its data sheet: the label's figures, and perhaps a resistance and some discharge curves."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell, require_within
from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import suggest
from gaugegen.fitting.typical.adjustment import Discharge, adjust
from gaugegen.inputs.label import chemistry_called, label_cell, require_number
from gaugegen.logs.curve import Curve, read_curve

MAX_CURVES, MOST_POINTS = 32, 40
RATES_C, TEMPERATURES_C, DROPS_AT_1C_V = (0.001, 50.0), (-45.0, 85.0), (0.002, 1.5)
READING_SIGMA_V = 0.004
FIRST_SHARE, FIRST_SIGMA_V = 0.005, 0.3  # at the axis, a plot may show the voltage before the load or under it
UNCERTAIN_ERROR_V, LARGEST_ERROR_V = 0.03, 0.1  # the median
_KEYS = ("file", "current_a", "temperature_c")


class DataSheet(NamedTuple):
    cell: Cell
    discharges: list[Discharge]


def datasheet_cell(
    chemistry: str,
    capacity_ah: float,
    charge_voltage_v: float | None = None,
    cutoff_voltage_v: float | None = None,
    resistance_ohm: float | None = None,
    curves: Iterable[Mapping[str, Any]] = (),
) -> Cell:
    """The capacity is the rated one, from the charge voltage down to the cut-off. Both default to the usual ones.

    Each of `curves` has a `file` of charge and voltage, its `current_a`, and its `temperature_c` if that is not 25.
    """
    label = label_cell(chemistry, capacity_ah, charge_voltage_v, cutoff_voltage_v)
    return from_data_sheet(label, chemistry, resistance_ohm, curves).cell


def from_data_sheet(
    label: Cell, chemistry: str, resistance_ohm: float | None, curves: Iterable[Mapping[str, Any]]
) -> DataSheet:
    given: list[Any] = [curves] if isinstance(curves, Mapping | str | Path) else list(curves)
    if len(given) > MAX_CURVES:
        raise GaugegenError(f"a data sheet may have up to {MAX_CURVES} curves, not {len(given)}")
    if resistance_ohm is not None:
        limits_ohm = (drop_v / label.capacity_ah for drop_v in DROPS_AT_1C_V)
        require_within("resistance_ohm", require_number("resistance_ohm", resistance_ohm), *limits_ohm)
    elif not given:
        return DataSheet(label, [])
    discharges = [_discharge(label, chemistry_called(chemistry), each) for each in given]
    cell = adjust(label, discharges, resistance_ohm)
    _check_agreement(cell, discharges)
    sources = [f"{each.current_a[0]:g} A and {each.temperature_c[0]:g} °C" for each in discharges]
    added = f" Adjusted to discharge curves at {'; '.join(sources)}." if sources else ""
    added += f" Its resistance is given as {resistance_ohm:g} ohm." if resistance_ohm else ""
    return DataSheet(replace(cell, notes=label.notes + added), discharges)


def _discharge(label: Cell, chemistry: str, given: Any) -> Discharge:
    if not isinstance(given, Mapping) or not {"file", "current_a"} <= set(given):
        raise GaugegenError(f'each curve is like {{"file": "1c.csv", "current_a": 3.0}}, and not {given!r:.80}')
    if unknown := next((key for key in given if key not in _KEYS), None):
        raise GaugegenError(f"a curve has no key {unknown!r:.60}: {suggest(str(unknown), _KEYS)}")
    name, celsius = str(given["file"]), given.get("temperature_c")
    current_a = abs(require_number(f"{name}: current_a", given["current_a"]))
    celsius = ROOM_TEMPERATURE_C if celsius is None else require_number(f"{name}: temperature_c", celsius)
    curve = _thinned(read_curve(given["file"], label.capacity_ah))
    require_within(f"{name}: current_a", current_a, *(rate * label.capacity_ah for rate in RATES_C))
    require_within(f"{name}: temperature_c", celsius, *TEMPERATURES_C)
    noise_v = np.where(curve.charge_ah < FIRST_SHARE * label.capacity_ah, FIRST_SIGMA_V, READING_SIGMA_V)
    ones = np.ones_like(noise_v)
    discharge = Discharge(
        name, 3600 * curve.charge_ah / current_a, current_a * ones, curve.voltage_v, celsius * ones, noise_v
    )
    _check_voltage(label, chemistry, discharge)
    return discharge


def _thinned(curve: Curve) -> Curve:
    """Evenly along the line, so that the bends keep their points. More would only repeat the same errors."""
    if len(curve.charge_ah) <= MOST_POINTS:
        return curve
    length = np.cumsum(np.hypot(*(np.diff(axis, prepend=axis[0]) / np.ptp(axis) for axis in curve)))
    kept = np.unique(np.searchsorted(length, np.linspace(0, length[-1], MOST_POINTS)).clip(max=len(length) - 1))
    return Curve(curve.charge_ah[kept], curve.voltage_v[kept])


def _check_voltage(label: Cell, chemistry: str, discharge: Discharge) -> None:
    """Half way along, it must lie below the typical OCV, but by no more than a poor cell would drop."""
    charge_ah = discharge.charge_ah
    found_v, typical_v = (
        float(np.interp(charge_ah[-1] / 2, charge_ah, each))
        for each in (discharge.voltage_v, discharge.modelled_v(label))
    )
    rested_v = float(label.ocv(1 - charge_ah[-1] / 2 / label.capacity_ah))
    if not rested_v - 0.15 - 3 * (rested_v - typical_v) <= found_v <= rested_v + 0.15:
        hint = "give the voltage of one cell" if found_v > 1.5 * rested_v else "check the chemistry and the current"
        raise GaugegenError(
            f"{discharge.name}: half way along it is at {found_v:.3g} V, which does not suit {chemistry}, "
            f"where it would be near {typical_v:.3g} V; {hint}"
        )
    if (highest_v := discharge.voltage_v.max()) > label.full_voltage_v + 0.05:
        raise GaugegenError(
            f"{discharge.name}: it starts at {highest_v:g} V, above the charge voltage of {label.full_voltage_v:g} V; "
            "give the data sheet's charge voltage, and check the chemistry"
        )


def _check_agreement(cell: Cell, discharges: list[Discharge]) -> None:
    for discharge in discharges:
        error_v = float(np.median(np.abs(discharge.modelled_v(cell) - discharge.voltage_v)))
        text = (
            f"{discharge.name}: the nearest plausible cell is {1e3 * error_v:.0f} mV from this curve; "
            "check each curve's current and temperature, and the resistance"
        )
        if error_v > LARGEST_ERROR_V:
            raise GaugegenError(text)
        if error_v > UNCERTAIN_ERROR_V:
            logging.getLogger("gaugegen").warning("%s", text)
