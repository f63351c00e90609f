"""From a label alone, on simulated cells that no tuning saw: PyBaMM's sets, each left out of its typical cell.

pip install pybamm && python -m benchmarks.accuracy.published_lives "$GAUGEGEN_DATA"
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pybamm

from benchmarks import pages
from benchmarks.accuracy.typical_cells import Member, measured_members, published_members, typical_cell
from gaugegen.battery.cell import ROOM_TEMPERATURE_C
from gaugegen.codegen.generate import generate_code
from gaugegen.evaluation.lives.figures import CURRENT_GAIN, CURRENT_OFFSET_C, VOLTAGE_OFFSET_V
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.label import labelled
from gaugegen.inputs.preset_file import load_preset
from gaugegen.spec.samples import to_samples
from gaugegen.terminal.table import format_table

# Each with its chemistry, and the voltages of its label.
LABELS = {
    "Mohtat2020": ("nmc", 4.2, 3.0),
    "Ecker2015": ("li_ion", 4.2, 2.75),
    "NCA_Kim2011": ("nca", 4.2, 2.75),
    "Ai2020": ("lco", 4.2, 3.0),
    "Marquis2019": ("lco", 4.1, 3.2),
    "Prada2013": ("lfp", 3.6, 2.5),
}
LOADS_C = {"1C": 1.0, "C/5": 0.2, "C/50": 0.02}
CYCLES, PERIOD_S = 4, 10


def cycled(name: str, load_c: float, full_v: float, empty_v: float) -> pybamm.Solution:
    """The first cycle only fills the cell."""
    values = pybamm.ParameterValues(name)
    values.update({"Upper voltage cut-off [V]": full_v + 0.1, "Lower voltage cut-off [V]": empty_v - 0.1})
    charge = (f"Charge at 0.5C until {full_v} V", f"Hold at {full_v} V until C/20", "Rest for 1 hour")
    discharge = (f"Discharge at {load_c}C for 100 hours or until {empty_v} V", "Rest for 30 minutes")
    cycles = [(f"Discharge at 0.5C for 20 minutes or until {empty_v} V", *charge), *[(*discharge, *charge)] * CYCLES]
    experiment = pybamm.Experiment(cycles, period=f"{PERIOD_S} seconds")
    return pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=values, experiment=experiment).solve(
        initial_soc=0.7
    )


def errors_pp(gauge: DisplayedGauge, solution: pybamm.Solution, rated_ah: float) -> Iterator[float]:
    """The display's RMSE in each discharge. The gauge starts from the voltage of the full cell."""
    time_s, current_a, voltage_v = (solution[key].entries for key in ("Time [s]", "Current [A]", "Voltage [V]"))
    kept = (time_s >= solution.cycles[0].t[-1] - PERIOD_S) & (np.diff(time_s, prepend=0.0) > 1e-3)
    time_s, read_a = time_s[kept], CURRENT_GAIN * current_a[kept] + CURRENT_OFFSET_C * rated_ah
    shown = gauge.run(to_samples(time_s, read_a, voltage_v[kept] + VOLTAGE_OFFSET_V, ROOM_TEMPERATURE_C), None).display
    for cycle in solution.cycles[1:]:
        start_s, end_s = cycle.steps[0].t[[0, -1]]
        rows = (time_s > start_s) & (time_s <= end_s)
        yield 100 * float(np.sqrt(np.mean((shown[rows] - (end_s - time_s[rows]) / (end_s - start_s)) ** 2)))


def row(name: str, members: Sequence[Member]) -> list[str]:
    chemistry, full_v, empty_v = LABELS[name]
    solutions = {title: cycled(name, load_c, full_v, empty_v) for title, load_c in LOADS_C.items()}
    rated = solutions["C/5"].cycles[1].steps[0]["Discharge capacity [A.h]"].entries
    rated_ah = float(f"{np.ptp(rated):.2g}")  # as a maker would rate it
    typical = typical_cell(chemistry, [member for member in members if not member.credit.endswith(name)])
    gauge = DisplayedGauge(
        generate_code(labelled(typical, chemistry, rated_ah, full_v, empty_v), load_preset("default"))
    )
    errors = [list(errors_pp(gauge, solution, rated_ah)) for solution in solutions.values()]
    return [name, f"`{chemistry}`", *(f"{each[k]:.1f}" for each in errors for k in (0, -1))]


def table(members: Sequence[Member]) -> str:
    header = ["Parameter set", "Label", *(text for load in LOADS_C for text in (f"{load}: first", "fourth"))]
    return format_table(header, [row(name, members) for name in LABELS])


if __name__ == "__main__":
    print(text := table([*measured_members(Path(sys.argv[1])), *published_members()]))
    pages.put("docs/accuracy.md", "published", text)
