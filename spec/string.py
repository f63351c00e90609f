"""Samples and results of a string of cells in series, as the C API has them."""

from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaugegen.errors import GaugegenError
from gaugegen.spec.samples import Samples, to_int32, to_samples


class CellFlag(IntFlag):
    LEAKING = 1
    WEAK = 2
    SENSOR = 4


CELL_FLAG_SHIFT = 16  # the pack's flags have those of any cell, this many bits up

REPORT = {
    "display_ppm": "the percentage to show: smooth, and 0 and 100 % at the shutdown and charge voltages",
    "soc_ppm": "what the emptiest cell can give, over that plus what the fullest can take",
    "soc_sigma_ppm": "its standard deviation",
    "capacity_health_ppm": "those two together, over the cell file's capacity",
    "resistance_health_ppm": "the typical cell's resistance, over the cell file's",
    "imbalance_ppm": "the fraction of the smallest cell's capacity that balancing could win back",
    "remaining_uah": "until the emptiest cell is empty",
    "full_uah": "the same after a full charge",
    "remaining_mwh": "of the whole string, at a light load",
    "time_to_empty_s": "at the mean current of the last minutes, or NEVER_S",
    "time_to_full_s": "the same; a charger that tapers takes longer",
    "cycles": "the charge that has been drawn, in capacities of the cell file",
    "charge_limit_ua": "the size of the largest current that every cell can take now",
    "discharge_limit_ua": "the same for giving",
    "flags": "the FLAG_ bits of the typical cell, and the STRING_FLAG_ bits",
}
CELL = {
    "soc_ppm": "of its own capacity",
    "capacity_health_ppm": "its capacity, over the cell file's",
    "resistance_health_ppm": "its resistance, over the cell file's",
    "leak_ppm_per_day": "how much faster than the typical cell it discharges itself",
    "balance": "1 to bleed it now, or 0",
    "flags": "the CELL_FLAG_ bits",
}


class StringResult(NamedTuple):
    """Structured arrays in the C's units: a row of the report for each sample, and of the cells for some."""

    status: NDArray[np.int32]
    report: NDArray[np.void]
    cell_rows: NDArray[np.int64]
    cells: NDArray[np.void]


def sample_dtype(cells: int) -> np.dtype[np.void]:
    arrays = [("voltage_uv", "<i4", cells), ("temperature_mc", "<i4", cells), ("balancing", "u1", cells)]
    return np.dtype([("current_ua", "<i4"), *arrays, ("dt_ms", "<u4")], align=True)


def to_string_samples(
    time_s: ArrayLike, current_a: ArrayLike, voltages_v: ArrayLike, temperatures_c: ArrayLike, balancing: ArrayLike = 0
) -> Samples:
    """The voltages have a column for each cell. Temperatures may too, or be one column or one number."""
    voltages_v, temperatures_c = np.asarray(voltages_v, float), np.asarray(temperatures_c, float)
    if voltages_v.ndim != 2:
        raise GaugegenError("voltages_v must have a row for each sample, and a column for each cell")
    common = to_samples(time_s, current_a, voltages_v[:, 0], 0.0)
    samples = np.zeros(len(common), sample_dtype(voltages_v.shape[1]))
    samples["current_ua"], samples["dt_ms"] = common["current_ua"], common["dt_ms"]
    samples["voltage_uv"], samples["balancing"] = to_int32(voltages_v * 1e6), balancing
    samples["temperature_mc"] = to_int32(
        1e3 * (temperatures_c[:, None] if temperatures_c.ndim == 1 else temperatures_c)
    )
    return samples
