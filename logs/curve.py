"""Read a discharge curve that was taken off a data sheet's plot: a column of charge, and one of voltage."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.files.text import cannot_read
from gaugegen.logs.columns.choice import Column, candidates
from gaugegen.logs.columns.headings import Heading
from gaugegen.logs.formats.containers import open_table
from gaugegen.logs.log import Floats, LogOptions
from gaugegen.logs.quantities.values import read_values
from gaugegen.logs.table import Table

POINTS = (5, 100_000)
DELIVERED = (0.3, 1.35)  # of the rated capacity; a cold cell gives little
MOST_RISE_V = 0.3  # a cold cell's voltage recovers as the load warms it
_MILLIVOLTS_FROM = 500.0
_CHARGE = re.compile(r"cap|charge|soc|dod|depth|remain|percent|%|\bm? ?a ?h\b|^q\b")
_LEFT = re.compile(r"\bso ?c\b|state of charge|remain|left")
_UNITS = {"mAh": r"\bm ?a ?h\b", "Ah": r"\ba ?h\b", "%": r"percent|pct"}


class Curve(NamedTuple):
    charge_ah: Floats  # drawn since full, in rising order
    voltage_v: Floats


def read_curve(path: str | Path, capacity_ah: float) -> Curve:
    """The rated capacity gives a meaning to per cent, and tells Ah from mAh where the heading does not."""
    try:
        with open_table(path, LogOptions(current_column="none", period_s=1.0), None) as table:
            heading, charge, voltage = _columns(table)
        return _checked(Curve(_drawn_ah(heading, charge, capacity_ah), _in_volts(voltage)))
    except OSError as error:
        raise cannot_read(path, error) from error
    except GaugegenError as error:
        raise GaugegenError(f"{path}: {error}") from error


def _columns(table: Table) -> tuple[Heading, Floats, Floats]:
    """With no headings to go by, the charge comes first, as on the plot."""
    rows, series = read_values(
        table, [Column(k, "ah", heading, heading.unit) for k, heading in enumerate(table.headings[:30])]
    )
    filled = [each for each in series.values() if np.isfinite(each.values).any()]
    named = {column.position for column in candidates("voltage", table.headings)}
    voltages = [each for each in filled if each.column.position in named] or filled[1:]
    others = [each for each in filled if not any(each is voltage for voltage in voltages)]
    charges = [each for each in others if _CHARGE.search(_words(each.column.heading))] or others
    if len(voltages) != 1 or not charges:
        raise GaugegenError("a curve needs one column of charge (Ah, mAh or %) and one of voltage, and a file each")
    charge, voltage = charges[0].values, voltages[0].values
    if (lone := np.isnan(charge) != np.isnan(voltage)).any():
        raise GaugegenError(f"row {rows[lone][0]} needs both a charge and a voltage, as numbers")
    kept = ~np.isnan(charge)
    if not POINTS[0] <= kept.sum() <= POINTS[1]:
        raise GaugegenError(f"it has {kept.sum():,} points; read 10 to 30 off the plot, with most where it bends")
    return charges[0].column.heading, charge[kept], voltage[kept]


def _words(heading: Heading) -> str:
    return f"{heading.words} {heading.unit.lower()} {'percent' * ('%' in heading.text + heading.unit)}"


def _drawn_ah(heading: Heading, charge: Floats, capacity_ah: float) -> Floats:
    words, most = _words(heading), float(charge.max())
    scales = {"Ah": 1.0, "mAh": 1e-3, "%": capacity_ah / 100}
    if _LEFT.search(words) and not re.search(f"{_UNITS['Ah']}|{_UNITS['mAh']}", words):
        return capacity_ah * (1 - charge / (100 if most > 2 else 1))
    fitting = [unit for unit, scale in scales.items() if DELIVERED[0] <= most * scale / capacity_ah <= DELIVERED[1]]
    stated = next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words)), None)
    if stated in fitting or (stated is None and len(fitting) == 1):
        return scales[stated or fitting[0]] * (most - charge if _LEFT.search(words) else charge)
    if stated is None and fitting:
        raise GaugegenError(f"its charge may be in {' or '.join(fitting)}; name the unit in the column's heading")
    hint = f"is the column in {fitting[0]}? Then say so in its heading" if fitting else "check both, and their units"
    raise GaugegenError(f"it ends at {most:g} {stated or 'units'}, but the capacity is {capacity_ah:g} Ah; {hint}")


def _in_volts(voltage: Floats) -> Floats:
    return voltage / 1000 if np.median(voltage) > _MILLIVOLTS_FROM else voltage


def _checked(curve: Curve) -> Curve:
    order = np.lexsort((-curve.voltage_v, curve.charge_ah))
    charge_ah, voltage_v = curve.charge_ah[order], curve.voltage_v[order]
    if voltage_v[-1] >= voltage_v[0]:
        raise GaugegenError(
            f"its voltage rises from {voltage_v[0]:g} to {voltage_v[-1]:g} V, but a discharge curve falls. "
            "If the column is the charge that is left, call it SOC. A charging curve cannot be used"
        )
    rises_v = voltage_v - np.minimum.accumulate(voltage_v)
    if rises_v.max() > MOST_RISE_V:
        at = int(rises_v.argmax())
        raise GaugegenError(
            f"its voltage rises by {rises_v[at]:.2f} V on the way to {charge_ah[at]:.4g} Ah; "
            "check the points there, and that the file holds only one curve"
        )
    if charge_ah[0] < -0.02 * charge_ah[-1]:
        raise GaugegenError("its charge is negative in places; give the charge that has been drawn since full")
    return Curve(charge_ah.clip(min=0), voltage_v)
