"""A log as the fit uses it: thinned to the samples that matter, each with the cell's history at that moment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaugegen.battery.cell import OCV_RANGE_V, Cell, Floats, Limits
from gaugegen.logs import Log
from gaugegen.logs.truth import summed_current_ah
from gaugegen.spec.history import RESTED, History, advance

REST_C = 0.005
ROW_SPACING_S = 3.0  # under load; resting rows lie further apart
RESTING_SPARSITY = 6.0
MAX_ROWS = 12_000  # of one log
MAX_WEIGHT_S = 5.0  # a sample stands for no more time than this, however sparse the log
# A tester that stops logging while it moves the cell to the next SOC leaves a jump in its count.
UNLOGGED_SOC = 0.003
UNLOGGED_SETTLING_S = 600.0
UNLOGGED_SHARE = 0.3  # such a step ends in a rest, so only this much of its mean current is still felt


@dataclass(frozen=True)
class Rows:
    """Arrays of one length. `discharged` is a fraction of the capacity, counted from the log's first sample."""

    name: str
    time_s: Floats
    current_c: Floats
    voltage_v: Floats
    temperature_c: Floats
    history: History
    weight_s: Floats
    discharged: Floats
    first_soc: float = 1.0

    @property
    def soc(self) -> Floats:
        return self.first_soc - self.discharged

    def starting_at(self, soc: float) -> "Rows":
        return replace(self, first_soc=soc)

    def where(self, chosen: Any) -> "Rows":
        """The rows at an index, a slice or a mask."""
        arrays = {key: value[chosen] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, history=History(*(values[chosen] for values in self.history)), **arrays)

    def error_v(self, cell: Cell) -> Floats:
        """Measured less modelled."""
        return self.voltage_v - cell.voltage(self.soc, self.temperature_c, self.current_c, self.history)

    def rms(self, values: Floats) -> float:
        return float(np.sqrt(np.average(values**2, weights=self.weight_s)))


def counted_ah(log: Log) -> Floats:
    return summed_current_ah(log) if log.ah is None else log.ah - log.ah[0]


def is_plausible(log: Log) -> Any:
    """False where a sensor has failed."""
    return (
        (log.voltage_v >= OCV_RANGE_V[0])
        & (log.voltage_v <= OCV_RANGE_V[1])
        & (log.temperature_c >= Limits.min_temperature_c)
        & (log.temperature_c <= Limits.max_temperature_c)
    )


def steps_s(log: Log) -> Floats:
    return np.diff(log.time_s, prepend=log.time_s[0])


def to_rows(log: Log, capacity_ah: float, discharged: Floats | None = None, start: History = RESTED) -> Rows:
    dt_s, current_c = steps_s(log), log.current_a / capacity_ah
    counted = counted_ah(log) / capacity_ah
    moved = np.diff(counted, prepend=0.0)
    unlogged = (dt_s > 30) & (np.abs(moved - current_c * dt_s / 3600) > UNLOGGED_SOC) & (np.abs(current_c) < REST_C)
    felt_c = np.where(unlogged, UNLOGGED_SHARE * 3600 * moved / np.maximum(dt_s, 1), current_c)
    history = advance(start, felt_c, dt_s, Cell.tau1_s, Cell.tau2_s)
    if unlogged.any():  # nothing says that those steps were light ones
        history = history._replace(hysteresis=np.maximum(history.hysteresis, 0.0))

    last_jump_s = np.maximum.accumulate(np.where(unlogged, log.time_s, -np.inf))
    weight_s = np.minimum(dt_s, MAX_WEIGHT_S) * (log.time_s - last_jump_s >= UNLOGGED_SETTLING_S)
    weight_s *= is_plausible(log)
    active = np.maximum(np.abs(current_c), np.abs(history.fast_c)) > REST_C
    sparsity = np.where(active, 1.0, RESTING_SPARSITY)
    progress = np.cumsum(weight_s / sparsity)
    spacing = max(min(ROW_SPACING_S, progress[-1] / 500), progress[-1] / MAX_ROWS, 1e-9)
    kept = np.flatnonzero(np.diff(np.floor(progress / spacing), prepend=0.0) > 0)
    return Rows(
        name=log.name,
        time_s=log.time_s[kept] - log.time_s[0],
        current_c=current_c[kept],
        voltage_v=log.voltage_v[kept],
        temperature_c=log.temperature_c[kept],
        history=History(*(values[kept] for values in history)),
        weight_s=np.maximum(spacing * sparsity, weight_s)[kept],
        discharged=(counted if discharged is None else discharged)[kept],
    )
