"""A cell from the figures on its label, and from what is typical of its chemistry."""

from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaugegen.battery.cell import CAPACITY_RANGE_AH, OCV_SOC, TABLES, Cell, Floats, Limits, require_within
from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import fold, suggest
from gaugegen.inputs.cell_file import load_cell

TYPICAL_FOLDER = Path(__file__).parent / "chemistries"
_TOP = 1 / 8  # above the typical charge voltage, the curve goes on as it does over this last fraction of it


class Chemistry(NamedTuple):
    charge_voltages_v: tuple[float, float]  # the lowest and highest that a label may give
    cutoff_voltages_v: tuple[float, float]
    usual_cutoff_v: float


_LAYERED_OXIDE = Chemistry((4.0, 4.4), (2.0, 3.4), 2.75)
CHEMISTRIES = {
    "li_ion": _LAYERED_OXIDE,
    "nmc": _LAYERED_OXIDE,
    "nca": _LAYERED_OXIDE,
    "lco": Chemistry((4.0, 4.5), (2.5, 3.5), 3.0),
    "lfp": Chemistry((3.45, 3.85), (1.8, 3.0), 2.5),
    "lto": Chemistry((2.55, 2.95), (1.3, 2.1), 1.5),
    "sodium_ion": Chemistry((3.7, 4.25), (1.2, 2.6), 1.5),
}
_OTHER_NAMES = {"lipo": "lco", "li_po": "lco", "lifepo4": "lfp", "ncm": "nmc", "liion": "li_ion"}
_OTHER_NAMES |= {"lithium_titanate": "lto", "sodium": "sodium_ion", "na_ion": "sodium_ion"}


def label_cell(
    chemistry: str, capacity_ah: float, charge_voltage_v: float | None = None, cutoff_voltage_v: float | None = None
) -> Cell:
    name = chemistry_called(chemistry)
    return labelled(load_cell(TYPICAL_FOLDER / f"{name}.toml"), name, capacity_ah, charge_voltage_v, cutoff_voltage_v)


def chemistry_called(chemistry: str) -> str:
    name = fold(str(chemistry)).replace("-", "_").replace(" ", "_")
    name = _OTHER_NAMES.get(name, name)
    if name not in CHEMISTRIES:
        raise GaugegenError(
            f"there is no typical cell for the chemistry {str(chemistry)[:60]!r}: {suggest(name, CHEMISTRIES)}. "
            "For another chemistry, `gaugegen fit` on its logs may still work"
        )
    return name


def labelled(
    typical: Cell, chemistry: str, capacity_ah: float, charge_voltage_v: float | None, cutoff_voltage_v: float | None
) -> Cell:
    """The stretch of the typical cell's curve that lies between the two voltages, with the label's capacity."""
    known = CHEMISTRIES[chemistry]
    require_within("capacity_ah", require_number("capacity_ah", capacity_ah), *CAPACITY_RANGE_AH)
    full_v = _voltage("charge_voltage_v", charge_voltage_v, typical.full_voltage_v, known.charge_voltages_v, chemistry)
    cutoff_v = _voltage("cutoff_voltage_v", cutoff_voltage_v, known.usual_cutoff_v, known.cutoff_voltages_v, chemistry)
    top_v = typical.ocv_v[-1] + full_v - typical.full_voltage_v  # a charged cell rests a little below its charger
    top_slope_v = float(typical.ocv(1.0) - typical.ocv(1 - _TOP)) / _TOP
    is_flat = chemistry in ("lfp", "lto")  # its last rise holds next to no charge, so a higher voltage adds none
    if top_v > typical.ocv_v[-1]:
        highest = 1.0 if is_flat else 1 + (top_v - typical.ocv_v[-1]) / top_slope_v
    else:
        highest = float(typical.soc_at(top_v))
    lowest = max(float(typical.soc_at(cutoff_v)), 0.0)

    def along(soc: Floats, values: Floats, at: Floats) -> Floats:
        return np.interp(lowest + at * (highest - lowest), soc, values)

    ocv_v = along(OCV_SOC, typical.ocv_v, OCV_SOC) + top_slope_v * (lowest + OCV_SOC * (highest - lowest) - 1).clip(0)
    gaps = {name: getattr(typical, name) for name in ("charge_ocv_v", "light_load_ocv_v")}
    gaps = {name: along(OCV_SOC, curve - typical.ocv_v, OCV_SOC) for name, curve in gaps.items() if curve is not None}
    knots = typical.soc_knots
    arrays: dict[str, Any] = {
        **{name: np.maximum.accumulate(ocv_v + gap).round(5) + 1e-4 * OCV_SOC for name, gap in gaps.items()},
        **{name: np.array([along(knots, row, knots) for row in getattr(typical, name)]).round(5) for name in TABLES},
    }
    arrays["residual_v"] = np.sqrt(_in_15_bits(arrays["residual_v"] ** 2)).round(5)
    cell = replace(
        typical,
        name=f"{chemistry}_{capacity_ah:g}ah".replace(".", "_"),
        notes=f"From a label: {capacity_ah:g} Ah, from {full_v:g} V down to {cutoff_v:g} V. {typical.notes}",
        full_voltage_v=full_v,
        cutoff_voltage_v=cutoff_v,
        limits=Limits.wide(typical.capacity_ah, [min(cutoff_v, ocv_v[0]), full_v]),
        ocv_v=ocv_v.round(5),
        **arrays,
    )
    return cell.scaled(float(capacity_ah))


def _in_15_bits(variances: Floats) -> Floats:
    """A typical cell's span four decades. Rounded here as q15 would round them, they are the same in every format."""
    step = 2.0 ** (np.ceil(np.log2(variances.max())) - 15)
    return np.asarray(np.maximum(np.rint(variances / step), 1) * step)


def require_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise GaugegenError(f"{key} must be a number, not {value!r:.60}")
    return float(value)


def _voltage(key: str, given: float | None, usual_v: float, span_v: tuple[float, float], chemistry: str) -> float:
    volts, (low, high) = usual_v if given is None else require_number(key, given), span_v
    if low <= volts <= high:
        return volts
    hint = "check the chemistry"
    if low <= volts / 1000 <= high:
        hint = "give it in volts, not millivolts"
    elif volts > 1.5 * high:
        hint = "give the voltage of one cell, not of the pack"
    elif key == "charge_voltage_v" and volts < low:
        hint = "give the voltage at which the charger stops, not the nominal one"
    raise GaugegenError(
        f"{key} = {volts:g} does not suit {chemistry}, for which it is from {low:g} to {high:g}: {hint}"
    )
