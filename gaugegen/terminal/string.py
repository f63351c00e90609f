"""A string's run, as a table and in words."""

from collections.abc import Iterator

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.spec.samples import PPM
from gaugegen.spec.string import CellFlag, StringResult

_MEANINGS = {
    CellFlag.LEAKING: "discharges itself faster than the others",
    CellFlag.WEAK: "has less capacity or more resistance than the others",
    CellFlag.SENSOR: "had an out-of-range reading, or one that does not fit the others'",
}
_UNITS = {"ppm": ("", PPM), "uah": ("_ah", 1e6), "mwh": ("_wh", 1e3), "ua": ("_a", 1e6)}
_MOST_NAMED = 8


def columns(time_s: Floats, result: StringResult) -> dict[str, Floats]:
    """The report, in fractions and SI units."""
    table = {"time_s": time_s}
    for name in result.report.dtype.names or ():
        stem, _, unit = name.rpartition("_")
        if unit in _UNITS:
            table[stem + _UNITS[unit][0]] = result.report[name] / _UNITS[unit][1]
        else:
            table[name] = result.report[name].astype(np.int64)
    return table | {"status": result.status.astype(np.int64)}


def summary(time_s: Floats, result: StringResult) -> Iterator[str]:
    """Cells are counted from 1, as in a log."""
    report, last = result.report, result.cells[-1]
    start, end = (report["soc_ppm"][row] / PPM for row in (np.argmax(result.status >= 0), -1))
    band_pp = 300 * report["soc_sigma_ppm"][-1] / PPM
    size = f"{len(report):,} samples of {len(last)} cells"
    yield f"{size}: SOC from {start:.1%} to {end:.1%}, ±{band_pp:.1f} pp at 3 sigma"
    for title, member in (("SOC", "soc_ppm"), ("capacity", "capacity_health_ppm")):
        values = last[member] / PPM
        low, high = (f"{values[k]:.1%} in cell {k + 1}" for k in (values.argmin(), values.argmax()))
        yield f"{title} at the end: from {low} to {high}"
    for flag, meaning in _MEANINGS.items():
        raised = result.cells["flags"] & flag != 0
        flagged = np.flatnonzero(raised.any(axis=0))
        for k in flagged[np.argsort(-raised.sum(axis=0)[flagged], kind="stable")][:_MOST_NAMED]:
            hours = (time_s[result.cell_rows[raised[:, k].argmax()]] - time_s[0]) / 3600
            share = f"{raised[:, k].mean():.1%} of the samples"
            yield f"cell {k + 1} {meaning}: flagged first after {hours:,.1f} h, and in {share}"
        if len(flagged) > _MOST_NAMED:
            yield f"{len(flagged) - _MOST_NAMED} more cells had the flag {flag.name} less often"
