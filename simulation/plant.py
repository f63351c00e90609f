"""The simulated cell's response to a current, for a whole stretch of samples at once."""

from dataclasses import dataclass

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.spec.history import RESTED, History, advance


@dataclass(frozen=True)
class Plant:
    """A cell at some age. Its state is a vector: the SOC, and then its `History`."""

    cell: Cell
    capacity_health: float = 1.0
    resistance_health: float = 1.0

    @property
    def capacity_ah(self) -> float:
        return self.cell.capacity_ah * self.capacity_health

    def rested(self, soc: float) -> Floats:
        return np.array([soc, *RESTED])

    def respond(self, state: Floats, current_a: Floats, dt_s: Floats, temperature_c: Floats) -> tuple[Floats, Floats]:
        """The voltage after each step, and the state, a column for each. The current is constant within a step."""
        cell = self.cell
        soc = state[0] - np.cumsum(current_a * dt_s) / (3600 * self.capacity_ah)
        current_c = current_a / cell.capacity_ah
        history = advance(History(*state[1:]), current_c, dt_s, cell.tau1_s, cell.tau2_s)
        return cell.voltage(soc, temperature_c, current_c, history, self.resistance_health), np.array([soc, *history])
