"""Draw a gauge that is given only a label, as it learns a measured cell and follows its ageing.

python -m benchmarks.accuracy.learning_picture "$GAUGEGEN_DATA/lives"
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gaugegen
from benchmarks.accuracy.life_picture import CREDIT, LIFE, LINES, save
from benchmarks.pages import ROOT
from gaugegen.evaluation.lives.figures import sensed
from gaugegen.evaluation.lives.folder import read_entries, read_life

DISCHARGES = (1, 2, 5)


def main(lives: Path) -> None:
    entry = read_entries(lives, [LIFE])[LIFE]
    life = sensed(read_life(lives / LIFE), entry.nominal_ah)
    label = gaugegen.datasheet_cell("li_ion", entry.nominal_ah, cutoff_voltage_v=entry.cutoff_v)
    result = gaugegen.build(label).run(life.time_s, life.current_a, life.voltage_v, life.temperature_c)
    cycles = [rows for rows in np.split(np.arange(len(life.time_s)), life.full_rows) if len(rows) > 20]
    cycles = [rows for rows in cycles if life.true_soc[rows].min() < 0.02]

    figure = Figure(figsize=(8.6, 3.3), layout="constrained")
    errors, capacity = figure.subplots(1, 2)
    for number, colour in zip(DISCHARGES, ("#d55e00", "#e6a800", "#0060a8"), strict=True):
        rows = cycles[number - 1]
        rows = rows[: np.argmin(life.true_soc[rows].clip(0)) + 1]
        error_pp = 100 * (result.shown[rows] - life.true_soc[rows].clip(0, 1))
        errors.plot(100 * life.true_soc[rows], error_pp, color=colour, label=f"discharge {number}")
    errors.axhline(0, color="#888888", linewidth=0.6)
    errors.set(xlabel="true SOC, %", ylabel="error of the display, pp", xlim=(100, 0))

    starts, numbers = [rows[0] for rows in cycles], np.arange(1, len(cycles) + 1)
    delivered = [life.capacity_ah[rows[len(rows) // 4]] for rows in cycles]
    capacity.plot(numbers, delivered, label="delivered", **LINES["truth"])
    capacity.plot(numbers, label.capacity_ah * result.capacity_health[starts], label="learnt", **LINES["gauge"])
    capacity.axhline(label.capacity_ah, color="#d55e00", linewidth=1, linestyle="--", label="label")
    capacity.set(xlabel="cycle", ylabel="capacity, Ah")
    for axes in (errors, capacity):
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    figure.supxlabel(f"{CREDIT} Sensor errors are added.", fontsize=8.5, color="#444444")
    save(figure, ROOT / "docs" / "learning.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
