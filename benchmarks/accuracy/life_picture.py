"""Draw the README's picture: the NASA cell's life, with the truth, the gauge's display and a plain counter.

    python -m benchmarks.accuracy.life_picture "$GAUGEGEN_DATA/lives"

The fit, the sensors and the counter are those of `gaugegen score`.
"""

import io
from pathlib import Path

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.pages import ROOT
from gaugegen import fit_cell
from gaugegen.api import code_for
from gaugegen.battery.cell import Floats
from gaugegen.evaluation.lives.counter import counted_soc
from gaugegen.evaluation.lives.figures import LONGEST_WEIGHT_S, sensed
from gaugegen.evaluation.lives.folder import FIT_LOG, Life, read_entries, read_life
from gaugegen.evaluation.lives.patterns import PATTERNS, used_as
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.spec.samples import to_samples

LIFE = "nasa_18650"
CREDIT = "Cell B0005, measured by B. Saha and K. Goebel, NASA Ames Prognostics Center of Excellence."
METHOD = "Sensor errors are added. The counter is told when each charge ends. Topped-up cycles are cut from full ones."
TITLES = {"full": "Full cycles", "topped_up": "Topped up, never empty"}
LINES = {
    "truth": {"color": "#c4c4c4", "linewidth": 4.5},
    "plain counter": {"color": "#d55e00", "linewidth": 1.3},
    "gauge": {"color": "#0060a8", "linewidth": 1.3},
}
LAST_CYCLES = 3


def draw_last_cycles(axes: Axes, life: Life, socs: dict[str, Floats]) -> None:
    rows = slice(life.full_rows[-1 - LAST_CYCLES], life.full_rows[-1] + 1)
    hours = (life.time_s[rows] - life.time_s[rows.start]) / 3600
    for name, soc in socs.items():
        axes.plot(hours, 100 * soc[rows], label=name, **LINES[name])
    axes.set(xlabel=f"hours, in the last {LAST_CYCLES} cycles", ylim=(-3, 103))


def draw_errors(axes: Axes, life: Life, socs: dict[str, Floats]) -> None:
    weights = np.diff(life.time_s, prepend=life.time_s[0]).clip(max=LONGEST_WEIGHT_S)
    cycles = [rows for rows in np.split(np.arange(len(weights)), life.full_rows)[:-1] if weights[rows].any()]
    for name in ("plain counter", "gauge"):
        squares = (100 * (socs[name] - socs["truth"])) ** 2
        errors = [np.sqrt(np.average(squares[rows], weights=weights[rows])) for rows in cycles]
        axes.plot(range(1, len(errors) + 1), errors, **LINES[name])
    axes.set(xlabel="cycle")


def save(figure: Figure, path: Path) -> None:
    """With a palette, the file is smaller."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=110)
    Image.open(drawn).convert("RGB").quantize(48, Image.Quantize.FASTOCTREE).save(path, optimize=True)


@click.command(help=__doc__)
@click.argument("lives", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path), default=ROOT / "docs" / "life.png")
def main(lives: Path, output: Path) -> None:
    entry, measured = read_entries(lives, [LIFE])[LIFE], read_life(lives / LIFE)
    cell = fit_cell(logs=[lives / LIFE / FIT_LOG])
    gauge = DisplayedGauge(code_for(cell, "default", "f32"))
    figure = Figure(figsize=(8.6, 4.3), layout="constrained")
    grid = figure.subplots(2, len(TITLES), sharey="row")
    for (pattern, title), (above, below) in zip(TITLES.items(), grid.T, strict=True):
        life = sensed(used_as(measured, PATTERNS[pattern]), entry.nominal_ah)
        truth = life.true_soc.clip(0, 1)
        samples = to_samples(life.time_s, life.current_a, life.voltage_v, life.temperature_c)
        socs = {
            "truth": truth,
            "plain counter": counted_soc(life, cell.capacity_ah, entry.cutoff_v),
            "gauge": gauge.run(samples, truth[0]).display,
        }
        draw_last_cycles(above, life, socs)
        draw_errors(below, life, socs)
        above.set_title(title, fontsize=11)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    grid[0, 0].set_ylabel("displayed SOC, %")
    grid[1, 0].set(ylabel="RMS error, pp", ylim=(0, None))
    grid[1, 0].legend(*grid[0, 0].get_legend_handles_labels(), loc="upper left", ncols=3, frameon=False)
    figure.supxlabel(f"{CREDIT}\n{METHOD}", fontsize=8.5, color="#444444")
    save(figure, output)


if __name__ == "__main__":
    main()
