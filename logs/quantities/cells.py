"""The voltages of a pack's cells, and the typical cell's."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.units import UNITS
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.scales import stated_unit
from gaugegen.logs.quantities.values import Series

_CELL_V = 0.5, 5.5
_TAP_TOLERANCE = 0.35  # as a fraction of the mean cell's voltage


def each_voltage(series: Sequence[Series], findings: Findings) -> Floats:
    """A column for each cell. Taps, which are measured from the pack's negative end, are told by their equal steps."""
    values, first, last = np.column_stack([each.values for each in series]), series[0].column, series[-1].column
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a column may be empty
        usual = np.nan_to_num(np.nanmedian(values[:: len(values) // 10_000 + 1], axis=0))
    said, steps = f"{first} to {last}", np.diff(usual, prepend=0.0)
    if (np.abs(steps - steps.mean()) < _TAP_TOLERANCE * steps.mean()).all():
        values, usual = np.diff(values, axis=1, prepend=0.0), steps
        findings.notes.append(f"{said} rise in equal steps, so they were taken for taps, and each cell is a difference")
    stated = stated_unit("voltage", first, findings.options)
    fitting = [
        unit for unit in ([stated] if stated else UNITS["voltage"]) if _is_of_a_cell(usual * unit.scale).mean() > 0.5
    ]
    if not fitting:
        raise GaugegenError(
            f"{said} are typically from {usual.min():.4g} to {usual.max():.4g}, which is neither the voltage of each "
            "cell nor that of each tap in order; check them, and --voltage-unit"
        )
    findings.understood["voltage"] = f"the median of {len(series)} cells, {said}, in {fitting[0].symbol}"
    return np.nan_to_num(values * fitting[0].scale)


def typical_voltage(each_v: Floats, time_s: Floats) -> Floats:
    """Rows in which most cells are out of range take it from those around them."""
    median_v = np.median(each_v, axis=1)
    is_sound = _is_of_a_cell(median_v)
    return (
        np.where(is_sound, median_v, np.interp(time_s, time_s[is_sound], median_v[is_sound]))
        if is_sound.any()
        else median_v
    )


def _is_of_a_cell(volts: Floats) -> NDArray[np.bool_]:
    return (volts > _CELL_V[0]) & (volts < _CELL_V[1])
