"""The plain charge counter that a gauge has to beat."""

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.evaluation.lives.folder import Life
from gaugegen.spec.samples import SECONDS_PER_HOUR

CUTOFF_MARGIN_V = 0.03
LEAST_TRUE_VOLTAGE_V = 1.0  # a lower reading is a fault
LEAST_CAPACITY_SHARE = 0.5  # of the last capacity: a cut-off that comes sooner is only a dip


def counted_soc(life: Life, capacity_ah: float, cutoff_v: float) -> Floats:
    """It is told when each charge ends. The first cut-off after that gives it the capacity."""
    flowed_ah = life.current_a * np.diff(life.time_s, prepend=life.time_s[0]) / SECONDS_PER_HOUR
    empty = (flowed_ah > 0) & (life.voltage_v > LEAST_TRUE_VOLTAGE_V) & (life.voltage_v < cutoff_v + CUTOFF_MARGIN_V)
    soc = np.empty(len(flowed_ah))
    flowed_ah[life.full_rows] = 0.0
    for rows in np.split(np.arange(len(soc)), life.full_rows):
        total_ah = np.cumsum(flowed_ah[rows])
        used_ah = total_ah - np.minimum.accumulate(total_ah.clip(max=0))  # nothing is counted above full
        soc[rows] = 1 - used_ah / capacity_ah
        for first in np.flatnonzero(empty[rows] & (used_ah > LEAST_CAPACITY_SHARE * capacity_ah))[:1]:
            capacity_ah = used_ah[first]
            soc[rows[first:]] = 1 - used_ah[first:] / capacity_ah
    return soc.clip(min=0)
