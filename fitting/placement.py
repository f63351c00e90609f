"""Where on the scale of SOC each log lies, and how much the cell holds."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gaugegen.battery.cell import OCV_SOC, Cell, Floats
from gaugegen.errors import GaugegenError
from gaugegen.fitting.rows import REST_C, Rows, counted_ah, steps_s
from gaugegen.logs import Log

FULL_SOC = 0.985  # a voltage above this point of the slow discharge is taken for a full cell's
FULL_SAG_V = 0.06  # with no slow discharge: a full cell stands this close to the highest voltage of any log's start
TAPER_C = 0.12  # a charge is complete once its current has fallen to this
EMPTY_VOLTAGE_SHARE = 0.84  # of a full cell's; a discharge that stays above it has not reached the knee
PAUSE_S, PAUSE_JUMP_V = 600.0, 0.01
MIN_OPENING_REST_S = 5.0
REST_ERROR_V, MAX_REST_SPREAD = 0.01, 0.08  # a rested voltage places a log if that much either way spans no more SOC
MIN_SAMPLES = 10
_NEARBY_SAMPLES = 300
_SEARCH_ROWS = 1500


def split_at_unlogged_steps(log: Log) -> list[Log]:
    """With no count of charge, a pause across which a resting voltage jumps hides an unknown amount."""
    if log.ah is not None:
        return [log]
    dt_s = steps_s(log)
    resting = np.abs(log.current_a) <= 0.002 * np.abs(log.current_a).max()
    pause = (dt_s[1:] > np.maximum(PAUSE_S, 10 * dt_s[:-1])) & resting[1:] & resting[:-1]
    cuts = 1 + np.flatnonzero(pause & (np.abs(np.diff(log.voltage_v)) > PAUSE_JUMP_V))
    if not cuts.size:
        return [log]
    columns = ("time_s", "current_a", "voltage_v", "temperature_c")
    return [
        replace(log, name=f"{log.name}, part {number}", **{key: getattr(log, key)[first:end] for key in columns})
        for number, (first, end) in enumerate(pairwise([0, *cuts, len(log)]), start=1)
        if end - first >= MIN_SAMPLES
    ]


def fullest_voltage(log: Log) -> float:
    """Roughly the OCV at the log's fullest moment, or -inf if a charge was cut short there."""
    ah = counted_ah(log)
    span_ah = float(np.ptp(ah))
    fullest = 0 if ah.min() > -0.005 * span_ah else int(np.argmin(ah))
    if log.current_a[fullest] < -TAPER_C * span_ah:
        return -np.inf
    return float(_unloaded_v(log, slice(fullest, fullest + _NEARBY_SAMPLES))[0])


def _unloaded_v(log: Log, near: slice) -> Floats:
    """These samples' voltages, with the drop of a discharge across the resistance that they show taken out."""
    current_a, voltage_v = log.current_a[near], log.voltage_v[near]
    current_steps, token_step_a = np.diff(current_a), 0.05 * np.ptp(counted_ah(log)) + 1e-6
    resistance_ohm = -(current_steps @ np.diff(voltage_v)) / (current_steps @ current_steps + token_step_a**2)
    return voltage_v + max(float(resistance_ohm), 0.0) * np.maximum(current_a, 0.0)


def reaches_empty(log: Log) -> bool:
    ah = counted_ah(log)
    deepest = int(np.argmax(ah))
    near = slice(max(deepest - _NEARBY_SAMPLES, 0), deepest + 1)
    last = (ah[near] >= ah[deepest] - 0.01 * np.ptp(ah)) & (log.current_a[near] > 0)
    return bool(last.any() and np.median(_unloaded_v(log, near)[last]) <= EMPTY_VOLTAGE_SHARE * log.voltage_v.max())


def reaches_full(logs: Sequence[Log], slow_discharge_v: Floats | None) -> list[bool]:
    voltages = [fullest_voltage(log) for log in logs]
    if slow_discharge_v is not None:
        least_v = float(np.interp(FULL_SOC, OCV_SOC, slow_discharge_v))
    else:
        # Undoing a load can overshoot, but no cell is fuller than the highest voltage that was measured.
        least_v = min(max(voltages), max(float(log.voltage_v.max()) for log in logs)) - FULL_SAG_V
    return [bool(np.isfinite(voltage) and voltage >= least_v) for voltage in voltages]


def deepest_discharge(logs: Sequence[Log]) -> tuple[float, Log]:
    """The most charge that a log takes from a full cell on its way to an empty one."""
    emptied = [log for log in logs if reaches_empty(log)]
    if not emptied:
        raise GaugegenError("no log runs from full to empty, so none shows the capacity; give --capacity-ah or --ocv")
    return max(((float(np.ptp(counted_ah(log))), log) for log in emptied), key=lambda pair: pair[0])


def from_full(rows: Rows) -> Rows:
    """Place a log whose fullest moment is a full cell."""
    least = float(rows.discharged.min())
    return rows.starting_at(1.0 + least if least < -0.005 else 1.0)


def by_voltage(rows: Rows, log: Log, cell: Cell) -> Rows:
    """Place a log by the voltage at which it starts, if it starts at rest and off any plateau; or else by its shape."""
    loaded = np.abs(log.current_a) > REST_C * cell.capacity_ah
    rested = int(np.argmax(loaded)) - 1 if loaded.any() else len(log) - 1
    if rested >= 0 and log.time_s[rested] - log.time_s[0] >= MIN_OPENING_REST_S:
        curve_v = cell.ocv_v - cell.offset_at(OCV_SOC, log.temperature_c[rested])
        low, soc, high = np.interp(
            log.voltage_v[rested] + REST_ERROR_V * np.array([-1, 0, 1]), np.sort(curve_v), OCV_SOC
        )
        if high - low <= MAX_REST_SPREAD:
            return rows.starting_at(float(soc))
    return _by_shape(rows, cell)


def _by_shape(rows: Rows, cell: Cell) -> Rows:
    """Place a log where this cell's OCV explains it best, whatever its resistances turn out to be."""
    some = rows.where(slice(None, None, max(len(rows.soc) // _SEARCH_ROWS, 1)))
    inner_c = cell.inner_temperature_c(some.temperature_c, some.history.heat_c2)
    currents_c = np.column_stack([some.current_c, some.history.fast_c, some.history.slow_c])
    discharged, root_weight = some.discharged, np.sqrt(some.weight_s)

    def misfit(first_soc: float) -> float:
        placed = some.starting_at(first_soc)
        error_v, circuit = placed.error_v(cell), cell.circuit_at(placed.soc, inner_c)
        drops_v = currents_c * np.column_stack([circuit.r0_ohm, circuit.r1_ohm, circuit.r2_ohm])
        gains = np.linalg.lstsq(drops_v * root_weight[:, None], error_v * root_weight)[0]
        return float(np.abs(error_v - drops_v @ gains) @ some.weight_s)

    highest = 1.0 + min(float(discharged.min()), 0.0)
    lowest = min(float(discharged.max()) - 0.03, highest)
    best = min(np.linspace(lowest, highest, 101), key=misfit)
    step = (highest - lowest) / 100
    best = min(np.linspace(max(best - step, lowest), min(best + step, highest), 21), key=misfit)
    return rows.starting_at(float(best))
