"""The default gauge over a simulated life: on PyBaMM's DFN model, and for 200 cycles on gaugegen's own simulator.

pip install pybamm && python -m benchmarks.accuracy.life
"""

from dataclasses import replace

import numpy as np

import gaugegen
from benchmarks import pages
from benchmarks.accuracy.dfn_cell import DfnCell
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.simulation.patterns import DST
from gaugegen.terminal.table import format_table

CYCLES = 20
DEPTHS_V = {"": 3.1, ", never empty": 3.5}
AGES = {
    "new": {},
    "20 % of active material lost": {"material_lost": 0.2},
    "20 % of lithium lost": {"lithium_lost": 0.2},
}
SENSOR_OFFSET_C = 0.005
HEADER = ["Cell", "True capacity", "Learnt", "RMSE in the last tenth", "Within 3σ", "3σ band there"]


def row(name: str, result: gaugegen.Result, true_soc: np.ndarray, true_health: float) -> list[str]:
    error, health = result.soc - true_soc, result.capacity_health
    return [
        name,
        f"{true_health:.1%}",
        f"{health[-1]:.1%}",
        f"{100 * np.sqrt(np.mean(error[-len(error) // 10 :] ** 2)):.2f}",
        f"{np.mean(np.abs(error) <= 3 * result.soc_sigma):.0%}",
        f"±{300 * result.soc_sigma[-len(error) // 10 :].mean():.1f}",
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
        for depth, until_v in DEPTHS_V.items():
            log = plant.cycles(CYCLES, seed=7, until_v=until_v)
            measured = sensor_for(cell).measure(log.current_a, log.voltage_v, log.temperature_c, seed=0)
            result = gauge.run(log.time_s, *measured)
            rows.append(row(f"DFN, {name}{depth}", result, 1 - log.ah / capacity_ah, capacity_ah / cell.capacity_ah))
    return rows


def long_row() -> list[str]:
    cell = gaugegen.load_cell("lg_18650hg2")
    ageing = {"capacity_fade": 0.2, "resistance_growth": 0.3}
    log = simulate(cell, "dst", cycles=200, step_s=2, end_soc=0.1, sensor=sensor_for(cell), **ageing)
    return row("NMC, 200 cycles", gaugegen.build(cell).run(*log.measured), log.soc, log.capacity_health[-1])


def plateau_row() -> list[str]:
    cell = gaugegen.load_cell("generic_lfp", 3.0)
    cycler = Cycler(cell, 1.0, step_s=2.0)
    cycler.age(0.9, 1.1)
    for _ in range(50):
        cycler.play(DST.peaking_at(2 * cell.capacity_ah), np.inf, end_soc=0.25)
        cycler.rest(1800)
        cycler.apply(np.full(3600, -cell.capacity_ah / 2), max_soc=0.75)
    log = cycler.log(sensor_for(cell))
    return row("LFP, 50 cycles from 25 to 75 %", gaugegen.build(cell).run(*log.measured), log.soc, 0.9)


if __name__ == "__main__":
    print(table := format_table(HEADER, [*dfn_rows(), long_row(), plateau_row()]))
    pages.put("docs/accuracy.md", "simulated", table)
