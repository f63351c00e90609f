"""Hold compiled C to the simulator, bit for bit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.application.display import DISPLAY
from gaugegen.codegen.program.nodes import GAUGE, Function, Range, Record, Type, Variable
from gaugegen.codegen.simulator.machine import LANES, Memory, sample_inputs
from gaugegen.harness.checks.causes import Outcome, result_key
from gaugegen.harness.checks.difference import first_lane, name_difference, one_lane
from gaugegen.harness.checks.quantities import STATUS
from gaugegen.harness.checks.stress import draw, extreme_samples, scattered_states
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import PPM, Samples

STRESS_CALLS = 4000
PLACES = "in C", "in the simulator"


def check_run(
    library: Library, samples: Samples, soc_ppm: int | None, states: NDArray[np.void], status: Any
) -> str | None:
    """Each step is simulated from the state that the C had before it, so by induction the whole run is the same.

    ``samples`` starts at the one that ``init`` accepted. Returns the first difference.
    """
    code = library.code
    for now in (slice(0, 1), *(slice(first, first + LANES) for first in range(1, len(states), LANES))):
        name, before = inputs_of_steps(code, samples, soc_ppm, states, now)
        in_c = code.simulator.unpack(states[now]) | {STATUS: status[now]}
        if found := first_outcome(code, code.program.function(name), before, in_c, len(states[now])):
            return name_difference(code, found[1], step_name(code, now.start + found[0], name), PLACES).text
    return None


def inputs_of_steps(
    code: Code, samples: Samples, soc_ppm: int | None, states: NDArray[np.void], steps: slice
) -> tuple[str, Memory]:
    """The function that these steps of a run call, and what it is given. Step 0, the start, must stand alone."""
    given = sample_inputs(samples[steps])
    if steps.start:
        return "step", code.simulator.unpack(states[steps.start - 1 : min(steps.stop, len(states)) - 1]) | given
    given |= code.simulator.unpack(np.zeros_like(states[:1]))
    return ("init", given) if soc_ppm is None else ("init_at", given | {"soc_ppm": np.array([soc_ppm])})


def step_name(code: Code, step: int, function: str) -> str:
    return f"at step {step}, in {code.prefix}_{function}"


def check_every_function(library: Library, reached: NDArray[np.void]) -> str | None:
    """Call each function on extreme inputs, from scattered states. Returns the first difference."""
    code = library.code
    for function, before in extreme_calls(library, reached):
        in_c = dict(before)
        result = library.call(function.name, in_c, STRESS_CALLS)
        if function.returns is not Type.NONE:
            in_c[result_key(function.name, function.returns)] = result
        if found := first_outcome(code, function, before, in_c, STRESS_CALLS):
            call = f"in {code.prefix}_{function.name}, on extreme input {found[0]}"
            return name_difference(code, found[1], call, PLACES).text
    return None


def extreme_calls(library: Library, reached: NDArray[np.void]) -> Iterator[tuple[Function, Memory]]:
    """For each function, the inputs of ``STRESS_CALLS`` calls."""
    code = library.code
    period_ms = getattr(code.preset.identification, "period_ms", 1000)
    samples = extreme_samples(code.cell.limits, STRESS_CALLS, period_ms=period_ms)
    status, stressed = library.trace(samples, PPM // 2)
    pool = np.concatenate([np.random.default_rng(0).choice(reached, STRESS_CALLS), stressed[status >= 0]])
    inputs = code.simulator.unpack(scattered_states(code, pool, STRESS_CALLS)) | sample_inputs(samples)
    for function in code.program.functions:
        yield function, _other_inputs(library, function) | inputs


def _other_inputs(library: Library, function: Function) -> Memory:
    """Values for the arguments beside the gauge and the sample. Those that take any integer get mostly ppm."""
    rng, program = np.random.default_rng(1), library.code.program
    variables: list[Variable] = []
    for what, _ in function.parameters:
        variables += (program.members(what) if what != GAUGE else []) if isinstance(what, Record) else [what]
    values: Memory = {}
    for variable in variables:
        if variable.type.name == "REAL":
            low, high = np.clip(variable.range, -1, 1)
            real = library.record_dtype(variable.record or GAUGE)[variable.name]
            values[variable.key] = rng.uniform(low, high, STRESS_CALLS).astype(real)
        else:
            usual = np.clip(draw(rng, Range(0, PPM), STRESS_CALLS), *variable.range)
            values[variable.key] = np.where(
                rng.random(STRESS_CALLS) < 0.7, usual, draw(rng, variable.range, STRESS_CALLS)
            )
    if display := [variable for variable in variables if variable.record == DISPLAY]:
        # One that is all zeros has not started, which the C sees to before it comes to the program.
        unstarted = np.all([values[variable.key] == 0 for variable in display], axis=0)
        values[display[0].key][unstarted] = display[0].range.high
    return values


def first_outcome(
    code: Code, function: Function, before: Memory, in_c: Memory, lanes: int
) -> tuple[int, Outcome] | None:
    """The first of the calls that the simulator ends otherwise."""
    simulated = dict(before)
    simulated[result_key(function.name, function.returns)] = code.simulator.call(function.name, simulated)
    if (lane := first_lane(in_c, simulated, lanes)) is None:
        return None
    expected = {key: simulated[key] for key in in_c}
    return lane, Outcome(function.name, *(one_lane(memory, lane) for memory in (before, in_c, expected)))
