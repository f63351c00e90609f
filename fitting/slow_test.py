"""The slow test from which the OCV is taken: a full discharge, with or without a charge before or after it."""

from dataclasses import dataclass, replace

import numpy as np

from gaugegen.battery.cell import OCV_SOC, Floats
from gaugegen.battery.ocv_curve import MIN_SPAN_V
from gaugegen.errors import GaugegenError
from gaugegen.fitting.rows import Rows, counted_ah, is_plausible, steps_s, to_rows
from gaugegen.logs import Log
from gaugegen.spec.history import History

MAX_MEAN_RATE_C = 0.55
MAX_PEAK_RATE_C = 0.6
MIN_CHARGE_SHARE = 0.8  # a charge leg that returns less than this is too short to be stretched to full
WEIGHT_S = 20_000.0  # the whole test counts as much as this much driving
MIN_SAMPLES = 10


@dataclass(frozen=True)
class SlowTest:
    capacity_ah: float
    discharge_v: Floats  # on OCV_SOC
    rows: Rows  # each leg's SOC is scaled to run between 0 and 1


def read_slow_test(log: Log) -> SlowTest:
    ah = counted_ah(log)
    empty = int(np.argmax(ah - np.minimum.accumulate(ah)))
    full = empty - int(np.argmin(ah[empty::-1]))
    capacity_ah = float(ah[empty] - ah[full])
    if empty - full < MIN_SAMPLES or log.voltage_v[full] - log.voltage_v[full : empty + 1].min() < MIN_SPAN_V:
        raise GaugegenError(
            f"{log.name}: an OCV log needs a discharge from full to empty, and this one has none; "
            "if its discharge current is negative, give --sign discharge-negative"
        )
    hours = (log.time_s[empty] - log.time_s[full]) / 3600
    if hours * MAX_MEAN_RATE_C < 1:
        raise GaugegenError(
            f"{log.name}: its discharge takes {hours:.1f} h, too fast for an OCV log; give it as an ordinary log"
        )
    if (peak_c := np.percentile(log.current_a[full : empty + 1], 99) / capacity_ah) > MAX_PEAK_RATE_C:
        raise GaugegenError(
            f"{log.name}: it reaches {peak_c:.1f}C, too much for an OCV log; give it as an ordinary log"
        )

    index = np.arange(len(log))
    discharging = (index >= full) & (index <= empty)
    discharged = np.where(discharging, (ah - ah[full]) / capacity_ah, 0.0)
    used = discharging.copy()
    first, last = _charge_leg(ah, full, empty)
    if ah[first] - ah[last] >= MIN_CHARGE_SHARE * capacity_ah:
        charging = (index > first) & (index <= last)
        discharged[charging] = (ah[charging] - ah[last]) / (ah[first] - ah[last])
        used |= charging
    rows = to_rows(log, capacity_ah, np.where(used, discharged, np.nan), History(hysteresis=-1.0))
    rows = rows.where(np.isfinite(rows.discharged))
    rows = replace(rows, weight_s=rows.weight_s * WEIGHT_S / rows.weight_s.sum())
    return SlowTest(capacity_ah, _discharge_curve(log, discharged, discharging), rows)


def _charge_leg(ah: Floats, full: int, empty: int) -> tuple[int, int]:
    """The larger of the charges after and before the discharge."""
    after, before = (empty, empty + int(np.argmin(ah[empty:]))), (int(np.argmax(ah[: full + 1])), full)
    return max(after, before, key=lambda leg: ah[leg[0]] - ah[leg[1]])


def _discharge_curve(log: Log, discharged: Floats, discharging: np.ndarray) -> Floats:
    loaded = discharging & (log.current_a > 0) & (steps_s(log) > 0) & is_plausible(log)
    if not loaded.any():
        raise GaugegenError(f"{log.name}: its count of charge rises while its current shows no discharge")
    return np.interp(1 - OCV_SOC, np.maximum.accumulate(discharged[loaded]), log.voltage_v[loaded])
