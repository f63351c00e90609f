"""Check the number of cells in series by which a pack's voltage was divided."""

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.logs import Log
from gaugegen.spec.history import RESTED, History, advance

_MOST_ROWS, _STARTS = 2000, np.linspace(0.0, 1.0, 51)
_CLEARLY_BETTER, _CLEAR_MISS_V = 0.6, 0.03


def likelier_count(cell: Cell, log: Log, series: int) -> int | None:
    """Another count, if the cell's model fits the log clearly better with it."""
    counts = [count for count in range(max(series - 2, 1), series + 3) if count != series]
    steps_s, current_c = np.diff(log.time_s, prepend=log.time_s[0]), log.current_a / cell.capacity_ah
    rows = slice(None, None, len(log) // _MOST_ROWS + 1)
    history = advance(RESTED, current_c, steps_s, cell.tau1_s, cell.tau2_s)
    soc = _STARTS[:, None] - np.cumsum(current_c * steps_s)[rows] / 3600
    history = History(*(column[rows] for column in history))
    modelled_v = cell.voltage(soc.clip(0, 1), log.temperature_c[rows], current_c[rows], history)

    def miss_v(count: int) -> float:
        return float(np.abs(log.voltage_v[rows] * series / count - modelled_v).mean(axis=1).min())

    best = min(counts, key=miss_v)
    return best if miss_v(best) < _CLEARLY_BETTER * miss_v(series) and miss_v(series) > _CLEAR_MISS_V else None
