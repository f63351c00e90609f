"""A 5 Ah NMC cell on a tester, simulated by PyBaMM's Doyle-Fuller-Newman model, which shares nothing with the gauge."""

import numpy as np
import pybamm

from gaugegen.logs import Log

NOMINAL_AH = 5.0
FULL_V, EMPTY_V = 4.2, 2.5
ROOM_C = 25.0


class DfnCell:
    """Chen et al.'s (2020) LG M50. It can have lost a fraction of its active material, or of its lithium alone."""

    def __init__(self, material_lost: float = 0.0, lithium_lost: float = 0.0) -> None:
        values = pybamm.ParameterValues("Chen2020")
        for electrode in ("Negative", "Positive"):
            values[f"{electrode} electrode active material volume fraction"] *= 1 - material_lost
        values["Initial concentration in negative electrode [mol.m-3]"] *= 1 - lithium_lost
        values.update(
            {"Current function [A]": "[input]", "Upper voltage cut-off [V]": 4.6, "Lower voltage cut-off [V]": 2}
        )
        model = pybamm.lithium_ion.DFN()
        mesh = model.default_var_pts | {"x_n": 8, "x_s": 4, "x_p": 8}
        self._simulation = pybamm.Simulation(model, parameter_values=values, var_pts=mesh)
        self._rows: list[tuple[float, float, float]] = []
        self.hold(0.0, 10, 10)
        self.charge(0.3)
        self.hold(0.0, 7200, 600)
        self.take_log("")

    def hold(self, rate_c: float, duration_s: float, period_s: float = 1.0) -> float:
        """Apply a current, and return the voltage at the end."""
        times = np.arange(0, duration_s + period_s / 2, period_s)
        inputs = {"Current function [A]": rate_c * NOMINAL_AH}
        solution = self._simulation.step(duration_s, t_interp=times, inputs=inputs, save=False)
        voltages = solution["Voltage [V]"].entries[1:]
        self._rows += [(period_s, rate_c * NOMINAL_AH, voltage) for voltage in voltages]
        return float(voltages[-1])

    def charge(self, rate_c: float) -> None:
        """Constant current, then a current that tapers to hold the voltage, down to C/50."""
        while rate_c > 0.02:
            voltage = self.hold(-rate_c, 20 if rate_c > 0.1 else 60, 2)
            rate_c -= max(voltage - FULL_V, 0) / 0.2

    def drive(self, random: np.random.Generator, until_v: float) -> None:
        """Random loads from 0.5C of charge to 1.5C of discharge."""
        while self.hold(random.uniform(-0.5, 1.5), int(random.integers(5, 60))) > until_v:
            pass

    def slow_cycle(self) -> Log:
        """C/20 down to empty and back."""
        self.hold(0.0, 60, 60)
        voltage = FULL_V
        while voltage > EMPTY_V:
            voltage = self.hold(0.05, 600 if voltage > 3.1 else 60, 60)
        self.hold(0.0, 3600, 60)
        while voltage < FULL_V:
            voltage = self.hold(-0.05, 600 if voltage < 4.15 else 60, 60)
        self.charge(0.05)
        self.hold(0.0, 3600, 60)
        return self.take_log("slow")

    def cycles(self, count: int, seed: int, until_v: float = 3.1) -> Log:
        """Each is a drive, a rest, a charge at 0.5C to 1C and a rest."""
        random = np.random.default_rng(seed)
        self.hold(0.0, 10)
        for _ in range(count):
            self.drive(random, until_v)
            self.hold(0.0, 1800, 10)
            self.charge(random.uniform(0.5, 1.0))
            self.hold(0.0, 1800, 10)
        return self.take_log(f"cycles{seed}")

    def take_log(self, name: str) -> Log:
        """Everything since the last log was taken."""
        step_s, current_a, voltage_v = np.array(self._rows).T
        self._rows = []
        ah = np.cumsum(step_s * current_a) / 3600
        return Log(np.cumsum(step_s), current_a, voltage_v, np.full(len(ah), ROOM_C), ah - ah[0], name)
