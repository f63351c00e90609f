"""A string of cells in series, spread around one simulated cell."""

from dataclasses import dataclass

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.simulation.cycler import SimulatedLog

SOC_SPREAD, CAPACITY_SPREAD, RESISTANCE_SPREAD, CHANNEL_SPREAD_V = 0.01, 0.02, 0.08, 0.001  # standard deviations


@dataclass(frozen=True, eq=False)
class SimulatedString:
    """The arrays of the cells have a column for each."""

    typical: SimulatedLog
    cell_voltages_v: Floats
    cell_socs: Floats


def spread(cell: Cell, log: SimulatedLog, cells: int, seed: int = 0) -> SimulatedString:
    """Each cell has the log's overpotential times its own resistance. The string is balanced near the top."""
    start, capacity, resistance, channel = np.random.default_rng(seed).standard_normal((4, cells))
    socs = 1 - (1 - log.soc[:, None]) / (1 + CAPACITY_SPREAD * capacity) - SOC_SPREAD * (start.max() - start)
    overpotential_v = (log.voltage_v - cell.ocv(log.soc))[:, None] * (1 + RESISTANCE_SPREAD * resistance)
    return SimulatedString(log, cell.ocv(socs.clip(0, 1)) + overpotential_v + CHANNEL_SPREAD_V * channel, socs)
