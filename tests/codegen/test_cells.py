"""Bringing several cells to one shape, and merging their programs."""

from dataclasses import replace

import numpy as np
import pytest

from gaugegen.battery.cell import RESISTANCE_TABLES
from gaugegen.codegen.fixed.intervals import prove
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program, generate_code
from gaugegen.codegen.parts.api import WRITES
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import GAUGE, Program, Range, Type, Variable
from gaugegen.codegen.several_cells.merge import Unlike, merge, merged_variables
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.codegen.several_cells.shapes import in_one_shape
from gaugegen.codegen.several_cells.single import program_of_cell
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.errors import GaugegenError
from gaugegen.harness.checks.calls import simulated
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset

DEMO = load_cell("demo")
X, Y, SOC = (Variable(GAUGE, name, Type.REAL, Range(-100, 100), clamped=True) for name in ("x", "y", "soc"))


def test_one_shape_changes_no_value():
    lg = load_cell("lg_18650hg2")
    tables = {name: getattr(lg, name)[1:3, 4:5] for name in (*RESISTANCE_TABLES, "offset_v", "residual_v")}
    coarse = replace(lg, soc_knots=[0.7], temperatures_c=[-9, 0], tested_c=None, light_load_ocv_v=None, **tables)
    cells = [DEMO, lg, coarse]
    at = np.linspace(0, 1, 41), np.linspace(-60, 90, 31)[:, None]
    for cell, shaped in zip(cells, in_one_shape(cells), strict=True):
        assert shaped.r0_ohm.shape == lg.r0_ohm.shape
        assert shaped.light_load_ocv_v is not None
        assert shaped.fitted_range_c == cell.fitted_range_c
        for read in (
            *(lambda c, table=table: c.resistance_at(table, *at) for table in RESISTANCE_TABLES),
            lambda c: c.offset_at(*at),
            lambda c: c.residual_at(*at),
            lambda c: c.hysteresis_v(at[0], np.array([[-1], [1]])),
        ):
            np.testing.assert_allclose(read(shaped), read(cell), rtol=1e-12, atol=1e-15)


def merged(*formulas):
    programs = []
    for formula in formulas:
        b = Builder()
        b[SOC] = formula(b[X], b[Y])
        programs.append(Program((X, Y, SOC), (b.finish("f", [WRITES]),)))
    return merge(programs, merged_variables(programs), 0)


@pytest.mark.parametrize("format", ["f64", "q31"])
@pytest.mark.parametrize(
    "formulas",
    [
        (lambda x, y: x * 2.0 + y, lambda x, y: x * -0.3 + y),
        (lambda x, y: x + 3.0 - y, lambda x, y: x - y - 4.0, lambda x, y: x - y),
        (lambda x, y: abs(5.0 - x) * y, lambda x, y: abs(-x - 1.0) * y * 0.5),
    ],
    ids=["a factor", "a term of any sign", "a factor of 1"],
)
def test_each_cell_keeps_its_own_arithmetic(formulas, format):
    lowered = compile_program(merged(*formulas), FORMATS[format])
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 50))
    for cell, formula in enumerate(formulas):
        machine = simulated(Simulator(program_of_cell(lowered, cell), FORMATS[format]))
        np.testing.assert_allclose(machine("f", {"x": x, "y": y, "soc": 0 * x})["soc"], formula(x, y), atol=1e-4)


def test_programs_that_differ_in_more_than_numbers_are_refused():
    with pytest.raises(Unlike, match="different arithmetic in f"):
        merged(lambda x, y: x * y, lambda x, y: x / y)


def test_a_cell_is_proved_on_its_own_figures():
    """The largest current times the smallest cell's factor would be 1,920 C."""
    code = generate_code([load_cell("generic_nmc"), load_cell("dp_bess")], load_preset("counting"), "q31")
    intervals = prove(code.program.function("step"))
    current = next(node for node in intervals if node.op == "name" and node.attr.name == "current")
    assert intervals[current].bound * 2.0**-current.attr.fraction_bits == pytest.approx(20, rel=1e-3)
    assert current.attr.fraction_bits >= 23


def test_names_become_identifiers():
    names = ["Molicel P42A (2nd source) */", "électron-3,5Ah"]
    cells = [replace(DEMO.scaled(k + 1), name=name) for k, name in enumerate(names)]
    assert c_names(cells) == ["MOLICEL_P42A_2ND_SOURCE", "ELECTRON_3_5AH"]


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (replace(DEMO, name="twin"), "same figures"),
        (replace(DEMO.scaled(2), name=f"{DEMO.name.upper()}!"), "would both be CELL_DEMO"),
        (replace(DEMO.scaled(2), name="电池"), "ASCII letter"),
    ],
)
def test_cells_that_could_not_be_told_apart_are_refused(other, reason):
    with pytest.raises(GaugegenError, match=reason):
        generate_code([DEMO, other], load_preset("default"))
