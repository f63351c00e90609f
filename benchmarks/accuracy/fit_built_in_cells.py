"""Fit the built-in measured cells again.

python -m benchmarks.accuracy.fit_built_in_cells FOLDER   (the folder that docs/accuracy.md describes)
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

from gaugegen import fit_cell
from gaugegen.inputs.cell_file import BUILT_IN_FOLDER

CREDITS = {
    "panasonic_18650pf": (
        "Panasonic NCR18650PF (NCA), fitted to drives from -20 to 25 °C. Measured by P. Kollmeyer, University of "
        "Wisconsin-Madison: doi:10.17632/wykht8y7tg.1, CC BY 4.0."
    ),
    "lg_18650hg2": (
        "LG INR18650HG2 (NMC), fitted to drives from -20 to 40 °C. Measured by P. Kollmeyer, C. Vidal, M. Naguib and "
        "M. Skells, McMaster University: Mendeley Data cp3473x7xv, CC BY 4.0."
    ),
}


def main(folder: Path) -> None:
    index = json.loads((folder / "cells.json").read_text())
    for name, credit in CREDITS.items():
        entry = index[name]
        cell = fit_cell(
            folder / name / entry["ocv"], [folder / name / log for log in entry["fit"]], entry["capacity_ah"]
        )
        replace(cell, name=name, notes=credit).save(BUILT_IN_FOLDER / f"{name}.toml")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
