"""The default gauge over a simulated life: on PyBaMM's DFN model, and for 200 cycles on gaugegen's own simulator.

pip install pybamm && python benchmarks/life.py
"""

from dataclasses import replace

import numpy as np
from dfn_cell import DfnCell

import gaugegen
from gaugegen.simulation import Sensor, simulate
from gaugegen.table import format_table

CYCLES = 10
AGES = {
    "new": {},
    "20 % of active material lost": {"material_lost": 0.2},
    "20 % of lithium lost": {"lithium_lost": 0.2},
}
SENSOR_OFFSET_C = 0.005
HEADER = ["cell", "true capacity", "learnt", "range", "SOC RMSE, last tenth (pp)", "within 3σ"]


def row(name: str, result: gaugegen.Result, true_soc: np.ndarray, true_health: float) -> list[str]:
    error, health = result.soc - true_soc, result.capacity_health
    return [
        name,
        f"{true_health:.1%}",
        f"{health[-1]:.1%}",
        f"{health.min():.1%} to {health.max():.1%}",
        f"{100 * np.sqrt(np.mean(error[-len(error) // 10 :] ** 2)):.2f}",
        f"{np.mean(np.abs(error) <= 3 * result.soc_sigma):.0%}",
    ]


def sensor_for(cell: gaugegen.Cell) -> Sensor:
    return replace(Sensor.typical(cell.capacity_ah), current_offset_a=SENSOR_OFFSET_C * cell.capacity_ah)


def dfn_rows() -> list[list[str]]:
    new = DfnCell()
    cell = gaugegen.fit_cell(ocv=new.slow_cycle(), logs=[new.cycles(1, seed=100)])
    gauge, rows = gaugegen.build(cell), []
    for name, losses in AGES.items():
        plant = DfnCell(**losses)
        capacity_ah = plant.slow_cycle().ah.max()
        log = plant.cycles(CYCLES, seed=7)
        measured = sensor_for(cell).measure(log.current_a, log.voltage_v, log.temperature_c, seed=0)
        result = gauge.run(log.time_s, *measured)
        rows.append(row(f"DFN, {name}", result, 1 - log.ah / capacity_ah, capacity_ah / cell.capacity_ah))
    return rows


def long_row() -> list[str]:
    cell = gaugegen.load_cell("lg_18650hg2")
    ageing = {"capacity_fade": 0.2, "resistance_growth": 0.3}
    log = simulate(cell, "dst", cycles=200, step_s=2, end_soc=0.1, sensor=sensor_for(cell), **ageing)
    return row("own model, 200 cycles", gaugegen.build(cell).run(*log.measured), log.soc, log.capacity_health[-1])


if __name__ == "__main__":
    print(format_table(HEADER, [*dfn_rows(), long_row()]))
