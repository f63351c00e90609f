"""Hold compiled C to the simulator, bit for bit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.parts.application.display import DISPLAY
from gaugegen.codegen.program.nodes import GAUGE, Function, Range, Record, Variable
from gaugegen.codegen.simulator.machine import LANES, Memory, sample_inputs
from gaugegen.harness.checks.stress import draw, extreme_samples, scattered_states
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import PPM, Samples

_STRESS_CALLS = 4000


def check_run(
    library: Library, samples: Samples, soc_ppm: int | None, states: NDArray[np.void], status: Any
) -> str | None:
    """Each step is simulated from the state that the C had before it, so by induction the whole run is the same.

    ``samples`` starts at the one that ``init`` accepted. Returns the first difference.
    """
    simulator = library.code.simulator
    memory = simulator.unpack(np.zeros_like(states[:1])) | sample_inputs(samples[:1])
    started = simulator.start(memory, soc_ppm)
    in_c = simulator.unpack(states[:1]) | {"the status": status[:1]}
    if difference := _first_difference(in_c, memory | {"the status": started}, 1):
        return f"at the start, {difference[1]}"
    for first in range(1, len(states), LANES):
        now, before = slice(first, first + LANES), slice(first - 1, min(first + LANES, len(states)) - 1)
        memory = simulator.unpack(states[before]) | sample_inputs(samples[now])
        stepped = simulator.call("step", memory)
        in_c = simulator.unpack(states[now]) | {"the status": status[now]}
        if difference := _first_difference(in_c, memory | {"the status": stepped}, len(states[now])):
            return f"at step {first + difference[0]}, {difference[1]}"
    return None


def check_every_function(library: Library, reached: NDArray[np.void]) -> str | None:
    """Call each function on extreme inputs, from scattered states. Returns the first difference."""
    code = library.code
    period_ms = getattr(code.preset.identification, "period_ms", 1000)
    samples = extreme_samples(code.cell.limits, _STRESS_CALLS, period_ms=period_ms)
    status, stressed = library.trace(samples, PPM // 2)
    pool = np.concatenate([np.random.default_rng(0).choice(reached, _STRESS_CALLS), stressed[status >= 0]])
    inputs = code.simulator.unpack(scattered_states(code, pool, _STRESS_CALLS)) | sample_inputs(samples)
    for function in code.program.functions:
        in_c = _other_inputs(library, function) | inputs
        simulated = dict(in_c)
        in_c["the result"] = library.call(function.name, in_c, _STRESS_CALLS)
        result = code.simulator.call(function.name, simulated)
        simulated["the result"] = 0 if result is None else result
        if difference := _first_difference(in_c, simulated, _STRESS_CALLS):
            return f"in {code.prefix}_{function.name}, on extreme input {difference[0]}, {difference[1]}"
    return None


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
            values[variable.key] = rng.uniform(low, high, _STRESS_CALLS).astype(real)
        else:
            usual = np.clip(draw(rng, Range(0, PPM), _STRESS_CALLS), *variable.range)
            values[variable.key] = np.where(
                rng.random(_STRESS_CALLS) < 0.7, usual, draw(rng, variable.range, _STRESS_CALLS)
            )
    if display := [variable for variable in variables if variable.record == DISPLAY]:
        # One that is all zeros has not started, which the C sees to before it comes to the program.
        unstarted = np.all([values[variable.key] == 0 for variable in display], axis=0)
        values[display[0].key][unstarted] = display[0].range.high
    return values


def _first_difference(in_c: Memory, simulated: Memory, lanes: int) -> tuple[int, str] | None:
    first = None
    for name, value in in_c.items():
        ours, theirs = np.broadcast_to(value, lanes), np.broadcast_to(simulated[name], lanes)
        differs = ours != theirs
        if ours.dtype.kind == "f":
            differs |= np.signbit(ours) != np.signbit(theirs)
        if differs.any() and (first is None or differs.argmax() < first[0]):
            lane = int(differs.argmax())
            first = lane, f"{name} is {ours[lane].item()!r} in C and {theirs[lane].item()!r} in the simulator"
    return first
