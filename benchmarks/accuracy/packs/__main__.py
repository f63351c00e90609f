"""Score strings on a plant that is not the gauge's model, measure their cost, and put both tables in the manual.

python -m benchmarks.accuracy.packs "$GAUGEGEN_DATA"
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import pages
from benchmarks.accuracy.campaign.plant import KINDS, from_label, from_laboratory
from benchmarks.accuracy.campaign.uses import DAY_S
from benchmarks.accuracy.packs import cars
from benchmarks.accuracy.packs.plant import CAPACITY, LEAK_PER_S, Pack, days, device_for
from gaugegen.api import code_for
from gaugegen.cost.string import measure_string
from gaugegen.harness.string.scenarios import drive
from gaugegen.spec.samples import PPM
from gaugegen.spec.string import CellFlag
from gaugegen.terminal.table import format_table

CELLS, DAYS, SEEDS = 12, 40, range(100, 104)
WEAK, LEAKING = 3, 7


def figures(pack: Pack) -> list[float]:
    pack.cells[WEAK, CAPACITY] *= 0.85
    pack.cells[LEAKING, LEAK_PER_S] = 0.006 / DAY_S
    rows = pack.live(days(DAYS, pack.random))
    late, report, flags = rows[len(rows) // 2 :], rows["report"], rows["cells"]["flags"][-1]
    error, band = report["soc_ppm"] / PPM - pack.soc(rows), 3 * report["soc_sigma_ppm"] / PPM
    of_cells = late["cells"]["soc_ppm"] / PPM - late["soc"]
    named = bool(flags[WEAK] & CellFlag.WEAK) + bool(flags[LEAKING] & CellFlag.LEAKING)
    return [
        100 * np.sqrt(np.mean(error**2)),
        100 * np.mean(np.abs(error) <= band),
        100 * band.mean(),
        100 * np.sqrt(of_cells.var(axis=1).mean()),
        100 * (1 - sum(pack.ends(late[-2880:])).mean() / pack.cells[:, CAPACITY].min()),
        50 * named,
        np.count_nonzero(np.delete(flags, [WEAK, LEAKING])),
    ]


def accuracy(data: Path) -> str:
    rows = []
    for name, source in product(("lfp", "nca"), ("fit", "label")):
        kind = KINDS[name]
        cell = from_label(kind) if source == "label" else from_laboratory(data, kind)
        code = code_for(cell, "default", "f32", device=device_for(kind, CELLS))
        for use, ceiling in (("filled", 2.0), ("never filled", 0.85)):
            found = np.mean([figures(Pack(data, kind, code, seed, ceiling=ceiling)) for seed in SEEDS], axis=0)
            rows.append([f"{name.upper()} from a {source}, {use}", *(f"{value:.1f}" for value in found)])
    columns = "Pack", "RMSE, pp", "Within 3σ, %", "3σ, pp", "Cells, pp", "Lost, %", "Faults named, %", "Cells blamed"
    return format_table(columns, rows)


def cost() -> str:
    kind, rows = KINDS["nca"], []
    for (format, target), cells in product((("f32", "cortex-m4f"), ("q15", "cortex-m0plus")), (4, 16, 96)):
        code = code_for(from_label(kind), "default", format, device=device_for(kind, cells))
        found = measure_string(code, target, drive(code.cell, cells))
        values = (
            cells,
            found.instructions_mean,
            found.instructions_max,
            found.ram_bytes,
            found.flash_bytes,
            found.added_flash_bytes,
        )
        rows.append([f"`{format}` on {target}", *(f"{value:,.0f}" for value in values)])
    return format_table(
        ["Build", "Cells", "Mean step", "Worst step", "RAM, B", "Flash, B", "Of it, the string's"], rows
    )


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for marker, text in (("packs", accuracy(data)), ("cars", cars.describe(data)), ("string cost", cost())):
        print(text)
        pages.put("docs/packs.md", marker, text)
