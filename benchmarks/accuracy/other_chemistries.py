"""Write the typical cells of sodium-ion and of lithium titanate, for which there is too little data to take a mean.

pip install pybamm && python -m benchmarks.accuracy.other_chemistries "$GAUGEGEN_DATA"
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.published_cells import cathode_potential
from gaugegen import fit_cell, load_cell
from gaugegen.battery.cell import OCV_SOC, RESISTANCE_TABLES, ROOM_TEMPERATURE_C, Cell, Limits
from gaugegen.battery.ocv_curve import made_rising
from gaugegen.inputs.label import TYPICAL_FOLDER

SODIUM_RESTED_V, TOP_SOC = 4.08, 0.06
TITANATE_V = 1.555  # against lithium, over nearly all of its charge
LTO_VOLTAGES_V, LTO_KNEE_SOC = (1.5, 2.68, 2.7), 0.02  # empty, rested when full, and on the charger
LTO_RESISTANCE_SHARE, LTO_RESIDUAL_FACTOR = 0.5, 2.0


def sodium_ion(logs: list[Path]) -> Cell:
    """Its logs are of one temperature, so the resistances change with that as lithium-ion's do."""
    fitted, lithium = fit_cell(logs=logs), load_cell(TYPICAL_FOLDER / "li_ion.toml")
    knots, ocv_v = lithium.soc_knots, fitted.ocv_v - fitted.offset_at(OCV_SOC, ROOM_TEMPERATURE_C)
    ocv_v = ocv_v + (SODIUM_RESTED_V - ocv_v[-1]) * np.exp((OCV_SOC - 1) / TOP_SOC)  # no log has a rest when full
    tables: dict[str, Any] = {}
    for name in RESISTANCE_TABLES:
        at_room = fitted.resistance_at(name, knots, ROOM_TEMPERATURE_C) * fitted.capacity_ah + 2e-3
        tables[name] = (
            at_room * getattr(lithium, name) / lithium.resistance_at(name, knots, ROOM_TEMPERATURE_C)
        ).round(4)
    return replace(
        lithium,
        name="sodium_ion",
        notes="A typical sodium_ion cell, drawn from one layered-oxide 18650 that M. Kraft-Schaefer measured.",
        cutoff_voltage_v=1.5,
        full_voltage_v=4.1,
        limits=Limits.wide(1.0, [1.5, 4.1]),
        ocv_v=made_rising(ocv_v.round(5)),
        charge_ocv_v=made_rising((ocv_v + fitted.hysteresis_v(OCV_SOC, 1.0).clip(0)).round(5)),
        **tables,
    )


def lto() -> Cell:
    """An NMC cathode against titanate's flat potential. Nothing of it was measured on a titanate cell."""
    (empty_v, rested_v, full_v), lithium = LTO_VOLTAGES_V, load_cell(TYPICAL_FOLDER / "nmc.toml")
    ocv_v = cathode_potential("Mohtat2020", 3.6, rested_v + TITANATE_V) - TITANATE_V
    ocv_v = ocv_v - (ocv_v[0] - empty_v) * np.exp(-OCV_SOC / LTO_KNEE_SOC)
    tables: dict[str, Any] = {
        name: (LTO_RESISTANCE_SHARE * getattr(lithium, name)).round(4) for name in RESISTANCE_TABLES
    }
    return replace(
        lithium,
        name="lto",
        notes="A typical lto cell, from the NMC532 cathode of Mohtat et al. in PyBaMM against 1.555 V.",
        cutoff_voltage_v=empty_v,
        full_voltage_v=full_v,
        limits=Limits.wide(1.0, [empty_v, full_v]),
        ocv_v=ocv_v.round(5),
        charge_ocv_v=(ocv_v + 0.01).round(5),
        residual_v=LTO_RESIDUAL_FACTOR * lithium.residual_v,
        **tables,
    )


if __name__ == "__main__":
    for cell in (sodium_ion(sorted(Path(sys.argv[1], "field-logs").glob("sodium_*.csv"))), lto()):
        cell.save(TYPICAL_FOLDER / f"{cell.name}.toml")
