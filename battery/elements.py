"""The elements of an RC circuit, per unit: resistances in volts per C, and time constants in place of capacitances."""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell, Floats

NOMINAL_SOC = 0.5


class Elements(NamedTuple):
    """The fast branch comes first."""

    r0: float
    branch_r: Floats
    branch_tau: Floats

    @property
    def total_r(self) -> float:
        return self.r0 + float(self.branch_r.sum())


def nominal_elements(cell: Cell, branches: int) -> Elements:
    """The cell at half charge and 25 °C. A single branch has both branches' resistance, and their mean delay."""
    circuit = cell.circuit_at(NOMINAL_SOC, ROOM_TEMPERATURE_C)
    r = np.array([circuit.r1_ohm, circuit.r2_ohm]) * cell.capacity_ah
    tau = np.array([circuit.tau1_s, circuit.tau2_s])
    if branches == 1:
        r, tau = np.array([r.sum()]), np.array([r @ tau / r.sum()])
    return Elements(float(circuit.r0_ohm) * cell.capacity_ah, r, tau)
