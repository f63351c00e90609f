"""The passes and the lowering, on small programs, with no compiler."""

import operator

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from gaugegen.codegen.fixed.intervals import OverflowRisk, prove
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.parts.symbolic import evaluate
from gaugegen.codegen.passes.fold import fold_constants
from gaugegen.codegen.passes.prune import prune
from gaugegen.codegen.passes.ranges import find_ranges
from gaugegen.codegen.passes.share import share_subexpressions
from gaugegen.codegen.passes.strip import strip_idle_clamps
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import GAUGE, INT32, SATURATED, Parameter, Program, Range, Type, Variable
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.errors import GaugegenError
from gaugegen.harness.checks.mirror import real_value
from gaugegen.harness.checks.stress import draw

X = Variable(GAUGE, "x", Type.REAL, Range(-3.0, 3.0), clamped=True)
Y = Variable(GAUGE, "y", Type.REAL, Range(0.25, 20.0), clamped=True)
OUT = Variable(GAUGE, "out", Type.REAL)
SMALL = Variable(GAUGE, "small", Type.REAL, Range(-0.9, 0.9))
CARRY = Variable(GAUGE, "carry", Type.REAL)
COUNT = Variable(GAUGE, "count", Type.INT, INT32)
SYMPY = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv, "neg": operator.neg}


def program_of(write):
    b = Builder()
    write(b)
    return Program((SATURATED, X, Y, OUT, SMALL, CARRY, COUNT), (b.finish("f", [Parameter(GAUGE, True)]),))


def storing(formula, variable=OUT):
    return program_of(lambda b: b.__setitem__(variable, formula(b[X], b[Y])))


def as_expression(node):
    if node.op in ("const", "load"):
        return sp.Rational(node.attr.value) if node.op == "const" else sp.Symbol(node.attr.name)
    return SYMPY[node.op](*map(as_expression, node.args))


def operations(program):
    return [node.op for node in program.nodes() if node.op not in ("const", "load", "store")]


def formulas(*unary):
    """Random arithmetic on x and y, as functions that take builder values."""
    leaves = st.sampled_from([lambda x, y: x, lambda x, y: y]) | st.sampled_from([0.0, 1.0, -1.0, 0.5, 3.0, 0.375]).map(
        lambda k: lambda x, y: x.builder.value(k)
    )

    def grow(parts):
        binary = st.sampled_from([operator.add, operator.sub, operator.mul])
        return st.builds(lambda op, f, g: lambda x, y: op(f(x, y), g(x, y)), binary, parts, parts) | st.builds(
            lambda op, f: lambda x, y: op(f(x, y), y),
            st.sampled_from([lambda v, y: -v, lambda v, y: v / y, *unary]),
            parts,
        )

    return st.recursive(leaves, grow, max_leaves=8)


@settings(max_examples=150)
@given(formulas())
def test_tidying_keeps_the_expression(formula):
    program = storing(formula)
    tidied = prune(share_subexpressions(fold_constants(program)))
    before, after = (as_expression(p.functions[0].body[-1].args[0]) for p in (program, tidied))
    assert sp.cancel(before - after) == 0
    assert len(operations(tidied)) <= len(operations(program))


def test_folding_sharing_and_pruning_each_remove_their_kind():
    assert operations(prune(fold_constants(storing(lambda x, y: x * 1.0 + y * 0.0 - (-y))))) == ["add"]
    assert operations(share_subexpressions(storing(lambda x, y: x * y + y * x))) == ["mul", "add"]
    assert operations(prune(storing(lambda x, y: [x * y, x + y][1]))) == ["add"]


def test_a_load_is_not_shared_across_a_store_nor_a_value_across_branches():
    def write(b):
        with b.when(b[X] > 0.0) as otherwise:
            b[X] = b[X] * b[Y]
            otherwise()
            b[OUT] = b[X] * b[Y]
        b[SMALL] = b[X]

    memory = {"x": np.array([0.125, -0.125]), "y": 2.0, "out": 0.0, "small": 0.0}
    Simulator(share_subexpressions(program_of(write)), FORMATS["f64"]).call("f", memory)
    assert (list(memory["out"]), list(memory["small"])) == ([0, -0.25], [0.25, -0.125])


def test_only_clamps_that_cannot_act_are_dropped():
    assert operations(strip_idle_clamps(storing(lambda x, y: (x * x).clamp(0.0, 9.0)))) == ["mul"]
    assert operations(strip_idle_clamps(storing(lambda x, y: (x * x).clamp(0.0, 8.0)))) == ["mul", "clamp"]


def test_sympy_expressions_become_the_same_arithmetic():
    x, y = sp.symbols("x y")
    expression = (x - 2 * y) / (3 * y**2) + sp.sqrt(y + x**2) - 1 / sp.log(1 + y) + (1 - sp.exp(-y)) * x
    program = storing(lambda a, b: evaluate(a.builder, expression, {x: a, y: b}))
    memory = {"x": np.float64(-1.5), "y": np.float64(0.7)}
    Simulator(compile_program(program, FORMATS["f64"]), FORMATS["f64"]).call("f", memory)
    assert memory["out"] == pytest.approx(float(expression.subs({x: -1.5, y: 0.7})), rel=1e-12)


EVERY_KIND = (
    lambda v, y: abs(v),
    lambda v, y: v.wide(),
    lambda v, y: v.clamp(-1.0, 2.5),
    lambda v, y: v.at_most(y),
    lambda v, y: (v * v + 1.0).sqrt(),
    lambda v, y: abs(v).decay(),
    lambda v, y: (v < y).select(v, y),
)


@pytest.mark.parametrize("format", ["q31", "q15"])
@settings(max_examples=150)
@given(formulas(*EVERY_KIND))
def test_lowered_arithmetic_stays_in_its_proven_bounds_and_near_float64(format, formula):
    program = storing(formula)
    lowered = compile_program(program, FORMATS[format])
    members = {member.name: member for member in lowered.members()}
    rng = np.random.default_rng(0)
    memory = {name: draw(rng, members[name].range, 500) for name in ("x", "y")} | {"saturated": 0}
    exact = {name: real_value(members[name], memory[name]) for name in ("x", "y")}
    intervals = prove(lowered.functions[0])

    def within_bounds(node, value, args, lanes):
        if node.type is Type.INT:
            assert Range(np.min(value), np.max(value)).within(intervals[node])

    Simulator(lowered, FORMATS[format]).call("f", memory, within_bounds)
    Simulator(compile_program(program, FORMATS["f64"]), FORMATS["f64"]).call("f", exact)
    largest = max(1.0, *(r.bound for r in find_ranges(program.functions[0]).values() if np.isfinite(r.bound)))
    assert np.abs(real_value(members["out"], np.asarray(memory["out"])) - exact["out"]).max() <= 3e-5 * largest


def test_a_value_that_outgrows_its_room_saturates_and_raises_the_flag():
    lowered = compile_program(storing(lambda x, y: x, SMALL), FORMATS["q31"])
    x, small = (next(m for m in lowered.members() if m.name == name) for name in ("x", "small"))
    memory = {"x": np.array([-3, 0.5, 3]) * 2**x.fraction_bits, "saturated": 0}
    memory["x"] = memory["x"].astype(np.int64)
    Simulator(lowered, FORMATS["q31"]).call("f", memory)
    assert real_value(small, memory["small"]) == pytest.approx([-1, 0.5, 1], abs=1e-7)
    assert list(memory["saturated"]) == [1, 0, 1]


@pytest.mark.parametrize("format", ["f32", "q31", "q15"])
def test_a_lossless_sum_keeps_increments_far_below_its_last_bit(format):
    def write(b):
        b[X] = b.accumulate(X, CARRY, b[Y].wide() * 1e-9).clamp(-3.0, 3.0)

    lowered = compile_program(program_of(write), FORMATS[format])
    simulator, (x, y) = Simulator(lowered, FORMATS[format]), lowered.members()[1:3]
    memory = simulator.unpack(simulator.pack({v.name: 2 ** (v.fraction_bits or 0) for v in (x, y)})[()])
    for _ in range(5000):
        simulator.call("f", memory)
    assert real_value(x, np.asarray(memory["x"])) - 1 == pytest.approx(5e-6, rel=0.02)


def test_the_proof_fails_where_a_sum_could_overflow():
    with pytest.raises(OverflowRisk):
        prove(program_of(lambda b: b.__setitem__(COUNT, b[COUNT] + 1)).functions[0])


def test_a_constant_too_small_for_its_neighbours_is_refused_by_name():
    with pytest.raises(GaugegenError, match=r"q31 cannot hold out: noise_floor = 1e-12 cannot be represented"):
        compile_program(storing(lambda x, y: y + x.builder.constant("noise_floor", 1e-12)), FORMATS["q31"])
