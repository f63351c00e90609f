"""The looped stages of a covariance, against filterpy's dense matrices, with states of very different sizes."""

import numpy as np
import pytest
from filterpy.kalman import predict, update

from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.model.declaration import State, symbols
from gaugegen.codegen.parts.api import WRITES
from gaugegen.codegen.parts.covariance import CovarianceArray
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import Program
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.harness.checks.mirror import real_value

SIZE, STEPS = 16, 40
SIGMAS = np.geomspace(1.0, 1e-6, SIZE)
STATES = [State(symbols(f"x{k}"), "", "", (-1, 1)) for k in range(SIZE)]
FED, KEPT = {0: 1.0, 5: 30.0, 15: -2e4}, 0.9
MEASURED = [{0: 1.0}, {0: -0.7, 1: 2.0, 7: 50.0, 15: 1e4}, {9: 1.0, 10: 3.0}]
NOISES = [1e-4, 1e-6, 1e-13]
GROWTH = 1e-3 * SIGMAS**2
TOLERANCES = {"f64": 1e-9, "f32": 1e-3, "q31": 1e-3, "q15": 1e-3}  # of the two sigmas


def program():
    layout, start, step = Layout(), Builder(), Builder()
    p = CovarianceArray(layout, STATES, SIGMAS, SIGMAS)
    p.restart(start, dict(zip(STATES, SIGMAS**2, strict=True)))
    p.replace(step, STATES[0], p.project(step, {STATES[k]: factor for k, factor in FED.items()}) + GROWTH[0])
    p.fade(step, STATES[1], step.value(KEPT), GROWTH[1])
    for state, noise in zip(STATES[2:], GROWTH[2:], strict=True):
        p.add_noise(step, state, noise, 1.0)
    for factors, noise in zip(MEASURED, NOISES, strict=True):
        variance = p.project(step, {STATES[k]: factor for k, factor in factors.items()}) + noise
        p.correct(step, 1 / variance.sqrt())
    return Program(layout.in_order(), (start.finish("start", [WRITES]), step.finish("step", [WRITES]))), layout.mirrors


def dense(factors):
    return np.array([factors.get(k, 0.0) for k in range(SIZE)])


@pytest.mark.parametrize("format", FORMATS)
def test_each_entry_keeps_the_precision_that_its_two_sigmas_need(format):
    source, mirrors = program()
    simulator = Simulator(compile_program(source, FORMATS[format]), FORMATS[format])
    members, memory = {v.name: v for v in simulator.program.members()}, {"saturated": 0}
    assert ("p_exp[0]" in members) == FORMATS[format].fixed
    transition = np.diag([1.0, KEPT, *np.ones(SIZE - 2)])
    transition[0] = dense(FED)
    x, expected = np.zeros(SIZE), np.diag(SIGMAS**2)
    simulator.call("start", memory)
    for _ in range(STEPS):
        simulator.call("step", memory)
        expected = predict(x, expected, transition, np.diag(GROWTH))[1]
        for factors, noise in zip(MEASURED, NOISES, strict=True):
            expected = update(x, expected, 0.0, noise, dense(factors)[None])[1]
    sigmas = np.sqrt(expected.diagonal())
    assert (sigmas / SIGMAS).min() < 0.01
    for name, mirror in mirrors.items():
        value = real_value(members[name], np.asarray(memory[name])) * 2.0 ** sum(
            memory.get(e, 0) for e in mirror.exponents
        )
        assert abs(value - expected[mirror.entry]) < TOLERANCES[format] * sigmas[list(mirror.entry)].prod(), name
    assert not memory["saturated"]
