"""No count or size may grow by more than 3 % unnoticed. To accept a change, run this with --rewrite."""

import json
from pathlib import Path

import pytest

from gaugegen.api import code_for, samples_of
from gaugegen.cost.step import measure_cost
from gaugegen.inputs.cell_file import load_cell

FIGURES = Path(__file__).with_name("cost_figures.json")
ALLOWED_GROWTH = 1.03
CASES = (
    "default f32 cortex-m4f",
    "default q31 cortex-m4f",
    "default q31 cortex-m0plus",
    "default q15 cortex-m0plus",
    "default q31 rv32imc",
    "sun2019 f32 cortex-m4f",
    "sun2019 q15 cortex-m0plus",
)
WATCHED = (
    "instructions_mean",
    "instructions_max",
    "jitter_instructions_mean",
    "flash_bytes",
    "ram_bytes",
    "stack_bytes",
)


def grown(measured, committed):
    return {key: (committed[key], measured[key]) for key in WATCHED if measured[key] > ALLOWED_GROWTH * committed[key]}


@pytest.mark.exhaustive
@pytest.mark.parametrize("case", CASES)
def test_cost_has_not_grown(case, tool, request):
    tool("arm-none-eabi-gcc"), tool("riscv64-unknown-elf-gcc")
    preset, format, target = case.split()
    cell = load_cell("lg_18650hg2")
    cost = measure_cost(code_for(cell, preset, format).files, "gauge", target, samples_of(None, cell), 900_000, "gcc")
    measured = {"compiler": cost.compiler} | {key: round(getattr(cost, key)) for key in WATCHED}
    figures = json.loads(FIGURES.read_text())
    if request.config.getoption("--rewrite"):
        figures[case] = measured
        FIGURES.write_text(json.dumps({name: figures[name] for name in CASES if name in figures}, indent=2) + "\n")
    if figures[case]["compiler"] != cost.compiler:
        tool(figures[case]["compiler"])  # no such program: skipped, as for any missing tool, and a failure in CI
    assert not grown(measured, figures[case]), "(committed, measured); if that is intended, run with --rewrite"


def test_growth_of_any_figure_is_noticed():
    committed = dict.fromkeys(WATCHED, 100)
    assert not grown(dict.fromkeys(WATCHED, 103), committed)
    assert grown(committed | {"stack_bytes": 104}, committed) == {"stack_bytes": (100, 104)}
