"""Run `gaugegen score` on the measured lives and cells, and write docs/accuracy.md's tables.

python -m benchmarks.accuracy.scores "$GAUGEGEN_DATA"
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import click

from benchmarks import pages
from gaugegen.terminal.table import format_table

PAGE = "docs/accuracy.md"
CALIBRATIONS = {
    "25c": "Drives at 25 °C (3 cells), tested from 0 to 45 °C",
    "warmer": "All but the coldest drives (4 cells), tested colder",
    "hppc": "Pulse tests alone (1 cell)",
}
_HEADER = ["Mean", "Warm", "Cold", "Worst run", "Within 3σ", "3σ band"]


def score(folder: Path, *options: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "gaugegen", "score", str(folder), "--json", *options]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _pp(*values: float | None) -> list[str]:
    return ["" if value is None else f"{value:.2f}" for value in values]


def _figures(summary: dict[str, Any]) -> list[str]:
    errors = _pp(*(summary[f"{key}_pp"] for key in ("mean", "warm", "cold", "worst")))
    return [*errors, f"{summary['within_3_sigma']:.1%}", f"±{summary['band_pp']:.1f}"]


def lives_table(by_format: dict[str, dict[str, Any]]) -> str:
    rows = []
    for pattern, presets in by_format["f32"].items():
        mean = presets["default"]
        errors = _pp(*(scores[pattern]["default"]["rmse"] for scores in by_format.values()), mean["counter"])
        promise = "" if mean["promise"] is None else f"{mean['promise']:.1f}%"
        lost = sum(life["counter"] < life["rmse"] for life in mean["lives"].values())
        rows.append([f"`{pattern}`", *errors, f"{lost} of {len(mean['lives'])}", f"{mean['coverage']:.0%}", promise])
    return format_table(
        [
            "Pattern",
            *(f"`{format}`" for format in by_format),
            "Counter",
            "Lives that the counter wins",
            "Within 3σ",
            "Predicted capacity",
        ],
        rows,
    )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    lives = {format: score(data / "lives", "--format", format) for format in ("f32", "q31", "q15")}
    pages.put(PAGE, "lives", lives_table(lives))

    drives = score(data / "cells")["all"]
    rows = [
        [f"`{name}`", *_figures(summary), *_pp(summary["true_start_pp"], summary["true_start_warm_pp"])]
        for name, summary in drives.items()
    ]
    pages.put(PAGE, "drives", format_table(["Preset", *_HEADER, "From the true SOC", "The same, warm"], rows))

    other = score(data / "more-cells", "--preset=default")["all"]["default"]
    less = score(data / "cells", "--preset=default", *(f"--calibration={name}" for name in CALIBRATIONS))
    rows = [[f"`{name}`: {title}", *_figures(less[name]["default"])] for name, title in CALIBRATIONS.items()]
    rows.append(["Four other cells, with charges and steady loads", *_figures(other)])
    pages.put(PAGE, "calibrations", format_table(["Fitted to", *_HEADER], rows))


if __name__ == "__main__":
    main()
