"""A scope's arithmetic, run as a program in f64, against SymPy's own evaluation of the same equations."""

import numpy as np
import pytest
import sympy as sp
from symbolic_evaluation import evaluate

import gaugegen
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.model.declaration import Equations, at_least, at_most, choose, clamp, symbols
from gaugegen.codegen.model.prediction import derive_prediction
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import GAUGE, UNBOUNDED, Program, Type, Variable
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware

X, Y, Z, K = symbols("x y z k")
F64, OCV_V = number_format("f64"), 3.7


def run(equations, constants, given):
    """Every quantity that is not given."""
    inputs = {name: Variable(GAUGE, name, Type.REAL, UNBOUNDED) for name in given}
    outputs = {s.name: Variable(GAUGE, f"{s}_out", Type.REAL, UNBOUNDED) for s in equations if s.name not in given}
    b = Builder()
    scope = Scope(b, equations, constants, inputs)
    for name, variable in outputs.items():
        b[variable] = scope[name]
    program = Program((*inputs.values(), *outputs.values()), (b.finish("work", [(GAUGE, True)]),))
    memory = {inputs[name].key: np.float64(value) for name, value in given.items()}
    Simulator(compile_program(program, F64), F64).call("work", memory)
    return {name: float(memory[variable.key]) for name, variable in outputs.items()}


def assert_as_in_sympy(equations, constants, given):
    known = given | {symbol.name: value for symbol, value in constants.items()}
    ours = run(equations, constants, given)
    theirs = {name: evaluate(symbols(name), equations, known, lambda soc: OCV_V) for name in ours}
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize(
    "expression",
    [
        -X - Y - 2,
        K - X + 3 * Y - K * Z,
        -X * Y / (K * Z),
        1 / (X * Y),
        X**3 / Y**2 - Z**-1,
        (X - K) ** 2 / sp.sqrt(Y**2 + K),
        1 - sp.exp(-(X**2) / K),
        sp.Abs(X - Y) * K**2,
        at_most(X, Y) - at_least(Z, -K) + clamp(X * Y, -0.2, K),
        choose(X < Y, Z, -Z) + choose(X > 0, K, Y),
        sp.sqrt(K) + at_most(K, 1),
    ],
    ids=str,
)
def test_each_form_has_sympys_value(expression):
    equations = Equations()
    equations.let("twice", 2 * equations.let("once", expression))
    for row in np.random.default_rng(0).uniform(-2, 2, (6, 3)):
        assert_as_in_sympy(equations, {K: 0.3}, dict(zip("xyz", row, strict=True)))


@pytest.mark.parametrize("seed", range(3))
def test_the_defaults_model_and_prediction_have_sympys_values(seed):
    model = declare_cell(
        cell := gaugegen.load_cell("demo"),
        gaugegen.load_preset("default"),
        Hardware(cell, Device(voltage_error_v=0.02)),
    )
    equations, random = derive_prediction(model), np.random.default_rng(seed)
    used = set().union(*(expression.free_symbols for expression, _ in equations.values()))
    given = {name: random.uniform(0, 0.1) for name in sorted(map(str, used - {*equations, *model.constants}))}
    given |= {state.name: random.uniform(*np.clip(state.range, -1, 1)) for state in model.states}
    assert_as_in_sympy(equations, model.constants, given | {"ocv": OCV_V, "load": random.normal()})


def test_a_quantity_that_is_given_stands_in_place_of_its_definition():
    equations = Equations()
    equations.let("result", equations.let("kept", 2 * K) + 1)
    assert run(equations, {K: 0.25}, {"kept": 5.0}) == {"result": 6.0}


def test_a_function_with_no_form_in_the_program_is_refused():
    with pytest.raises(NotImplementedError, match="sin"):
        Scope(Builder(), Equations(), {}, {"x": 1.0}).of(sp.sin(X))
