"""Hints for fixed point: what they promise, and that none is lost."""

import pytest

import gaugegen
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.parts.api import WRITES
from gaugegen.codegen.parts.gauge import Gauge
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.passes.hints import Hints, UnknownName, apply_hints, names, unmatched
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import Program
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.inputs.device import Device
from gaugegen.inputs.preset_file import load_preset
from gaugegen.spec.samples import Status


def sum_of_products(hints, format, **values):
    """total = a * b - c * d, where each factor has room for 1,000. Returns that, and whether it saturated."""
    layout, b = Layout(), Builder()
    factors = [layout.real(name, "", "", None, bound=1000.0) for name in "abcd"]
    total = layout.real("total", "", "", None)
    first, second, third, fourth = (b[factor] for factor in factors)
    b[total] = first * second - third * fourth
    program = apply_hints(Program(tuple(layout.variables), (b.finish("step", [WRITES], Status.OK),)), hints)
    lowered = compile_program(program, FORMATS[format])
    scales = {member.name: 2.0 ** (member.fraction_bits or 0) for member in lowered.members()}
    memory = {name: round(values.get(name, 0) * scale) for name, scale in scales.items()}
    Simulator(lowered, FORMATS[format]).call("step", memory)
    return memory["total"] / scales["total"], bool(memory["saturated"])


@pytest.mark.parametrize("format", ["q15", "q31"])
def test_a_sum_of_products_keeps_small_terms_and_flags_a_term_beyond_it(format):
    hints, small = Hints(members={"total": 100.0}), 2.0**-10
    assert sum_of_products(hints, format, a=3 * small, b=small, c=small, d=-2 * small) == (5 * small**2, False)
    assert sum_of_products(hints, format, a=10, b=10, c=20, d=10) == (-100, False)
    assert sum_of_products(hints, format, a=1000, b=1000, c=1000, d=999.9375)[1]
    assert sum_of_products(hints, format, a=10, b=12.5, c=1000, d=1000) == (-128, True)


@pytest.mark.parametrize("hints", [Hints(wide=names("inovation")), Hints(members={"innovation": 1.0})])
def test_a_hint_that_names_no_value_is_refused(hints):
    gauge = Gauge(gaugegen.load_cell("demo"), load_preset("counting"))
    gauge.estimator.hints |= hints
    with pytest.raises(UnknownName, match="novation"):
        gauge.program()


def test_each_optional_hint_names_a_value_of_some_gauge():
    cell, preset = gaugegen.load_cell("panasonic_18650pf"), load_preset("default")
    gauges = [Gauge(cell, preset, Device(current_sensing=sensing)) for sensing in ("mean", "none")]
    optional, matched = set(), set()
    for gauge in gauges:
        hints = gauge.estimator.hints
        optional |= hints.optional
        matched |= hints.optional - unmatched(gauge.program(), hints)
    assert optional == matched
