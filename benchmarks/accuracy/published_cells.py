"""The OCV curves of published parameter sets, as PyBaMM holds them."""

import numpy as np
import pybamm

from gaugegen.battery.cell import OCV_SOC, Floats

# Each with its chemistry, and the measured cell that is of the same type.
PARAMETER_SETS = {
    "Chen2020": ("nmc", "lg_m50"),
    "Mohtat2020": ("nmc", ""),
    "NCA_Kim2011": ("nca", ""),
    "Ecker2015": ("li_ion", ""),
    "Ai2020": ("lco", ""),
    "Ramadass2004": ("lco", ""),
}


def published_ocv(name: str, empty_v: float, full_v: float) -> Floats:
    values = pybamm.ParameterValues(name)
    values.update({"Open-circuit voltage at 0% SOC [V]": empty_v, "Open-circuit voltage at 100% SOC [V]": full_v})
    values.update({"Lower voltage cut-off [V]": empty_v, "Upper voltage cut-off [V]": full_v})
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(values)
    parameters = pybamm.LithiumIonParameters()

    def potential(electrode: pybamm.Symbol, empty: float, full: float) -> Floats:
        lithium = pybamm.Vector(empty + OCV_SOC * (full - empty))
        return np.ravel(values.evaluate(electrode.prim.U(lithium, parameters.T_ref)))

    return potential(parameters.p, y_0, y_100) - potential(parameters.n, x_0, x_100)


def cathode_potential(name: str, empty_v: float, full_v: float) -> Floats:
    """Against lithium, in even steps of charge between two potentials."""
    lithium, parameters = np.linspace(0.999, 0.001, 2000), pybamm.LithiumIonParameters()
    potential = parameters.p.prim.U(pybamm.Vector(lithium), parameters.T_ref)
    rising_v = np.maximum.accumulate(np.ravel(pybamm.ParameterValues(name).evaluate(potential)))
    first, last = np.interp([empty_v, full_v], rising_v, np.arange(len(lithium)))
    return np.interp(first + OCV_SOC * (last - first), np.arange(len(lithium)), rising_v)
