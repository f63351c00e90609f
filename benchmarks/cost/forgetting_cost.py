"""The cost of sun2019's forgetting law against Albu's, in one run: python -m benchmarks.cost.forgetting_cost

The paper times identification alone, so a charge counter stands in for the filter.
"""

from functools import partial

import numpy as np

import gaugegen
from gaugegen.api import code_for, samples_of
from gaugegen.cost.step import measure_cost
from gaugegen.cost.timing import SUN_2019_MS, SUN_2019_SAMPLES, TYPICAL_CLOCKS_MHZ, ns_per_step
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.simulation import Sensor, simulate
from gaugegen.terminal.table import format_table

PRESETS = ("sun2019", "sun2019_albu")
SETTINGS = {"filter.kind": "counting", "identification.period_s": 10.0, "identification.adopt_every_steps": 1}
ROUNDS = 10


def comparison() -> str:
    cell = gaugegen.load_cell("sun2019")
    sensor = Sensor.typical(cell.capacity_ah)
    samples = samples_of(
        simulate(cell, peak_a=36, step_s=10, duration_s=10 * (SUN_2019_SAMPLES - 1), sensor=sensor), cell
    )
    presets = [gaugegen.load_preset(name).with_settings(SETTINGS) for name in PRESETS]
    runs = [partial(gaugegen.build(cell, preset, "f32").run_samples, samples) for preset in presets]
    # Taking turns gives both the same fraction of whatever else the machine is doing.
    rounds = [[ns_per_step(run, SUN_2019_SAMPLES, budget_s=0.1) for run in runs] for _ in range(ROUNDS)]
    fastest_ns = [min(times) for times in zip(*rounds, strict=True)]
    figures = {
        f"the paper, ms a sample or a run of {SUN_2019_SAMPLES:,}": list(SUN_2019_MS),
        "host, ms a sample": [ns / 1e6 for ns in fastest_ns],
        "host, ms a run": [ns * SUN_2019_SAMPLES / 1e6 for ns in fastest_ns],
    }
    files = [code_for(cell, preset, "f32").files for preset in presets]
    for target in CORES:
        costs = [measure_cost(each, "gauge", target, samples) for each in files]
        figures[f"{target}, emulated instructions a sample"] = [cost.identification_instructions for cost in costs]
        if clock_mhz := TYPICAL_CLOCKS_MHZ.get(target):
            ms = [cost.cycles_mean / clock_mhz / 1000 for cost in costs]
            figures[f"{target} at {clock_mhz} MHz, estimated ms a sample"] = ms
            figures[f"{target} at {clock_mhz} MHz, estimated ms a run"] = [each * SUN_2019_SAMPLES for each in ms]
    rows = [[what, *map(_figure, pair), f"{pair[0] / pair[1]:.2f}"] for what, pair in figures.items()]
    return format_table(["f32", *PRESETS, "ratio"], rows)


def _figure(value: float) -> str:
    return (
        f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 4 if value > 1 else 2, fractional=False)
    )


if __name__ == "__main__":
    print(comparison())
