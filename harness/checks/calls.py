"""Call a gauge's functions on real values, whatever its number format, many calls at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.fixed.arithmetic import wide_make
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import Function, Node, Program, Type, Variable
from gaugegen.codegen.simulator.machine import Memory, Observer, Simulator
from gaugegen.codegen.simulator.operations import real_type
from gaugegen.harness.checks.mirror import real_value
from gaugegen.harness.running.library import Library

Calls = dict[str, NDArray[Any]]  # by Variable.key, a lane for each call; reals are float64, and integers int64
Lane = dict[str, Any]  # one of those calls
Machine = Callable[[str, Calls], Calls]  # runs a function; what it returns is added as RESULT
RESULT = "the result"


def count(calls: Calls) -> int:
    return len(calls["soc"])


def take(calls: Calls, lanes: Any) -> Calls:
    return {key: values[lanes] for key, values in calls.items()}


def lane(calls: Calls, index: int) -> Lane:
    return {key: values[index].item() for key, values in calls.items()}


def each_lane(calls: Calls) -> Iterator[Lane]:
    return (dict(zip(calls, row, strict=True)) for row in zip(*(x.tolist() for x in calls.values()), strict=True))


def joined(parts: Sequence[Calls]) -> Calls:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def decode(program: Program, memory: Memory, lanes: int) -> Calls:
    def value(variable: Variable) -> NDArray[Any]:
        stored = np.broadcast_to(memory[variable.key], lanes)
        is_real = variable.type in (Type.REAL, Type.WIDE) or variable.fraction_bits is not None
        return real_value(variable, stored) if is_real else stored.astype(np.int64)

    return {variable.key: value(variable) for variable in program.scalars if variable.key in memory}


def encode(simulator: Simulator, calls: Calls) -> Memory:
    def stored(variable: Variable) -> NDArray[Any]:
        values = calls[variable.key]
        if variable.type is Type.REAL:
            return values.astype(real_type(simulator.format), copy=False)
        if variable.type is not Type.WIDE and variable.fraction_bits is None:
            return values
        if variable.type is Type.WIDE:
            fraction, exponent = np.frexp(values)
            return wide_make(np.rint(fraction * 2**30).astype(np.int64), exponent.astype(np.int64) - 30)
        return np.clip(np.rint(np.ldexp(values, variable.fraction_bits or 0)), *variable.range).astype(np.int64)

    return {variable.key: stored(variable) for variable in simulator.program.scalars if variable.key in calls}


def simulated(simulator: Simulator, observer: Observer | None = None) -> Machine:
    return _machine(simulator, lambda name, memory, lanes: simulator.call(name, memory, observer))


def compiled(library: Library, stages: Sequence[str] = ()) -> Machine:
    """A stage cannot be called in the C, so ``stages`` are simulated, which gives the same bits."""
    simulator = with_stages(library.code.simulator, stages)
    return _machine(
        simulator,
        lambda name, memory, lanes: (
            simulator.call(name, memory) if name in stages else library.call(name, memory, lanes)
        ),
    )


def _machine(simulator: Simulator, call: Callable[[str, Memory, int], Any]) -> Machine:
    def run(name: str, calls: Calls) -> Calls:
        memory, lanes = encode(simulator, calls), count(calls)
        given = dict(memory)
        result = call(name, memory, lanes)
        stored = {key: values for key, values in memory.items() if values is not given.get(key)}
        results = np.broadcast_to(0 if result is None else result, lanes).astype(np.int64)
        return calls | decode(simulator.program, stored, lanes) | {RESULT: results}

    return run


def with_stages(simulator: Simulator, stages: Sequence[str]) -> Simulator:
    """The same, with each of these stages as a function too. They must talk through records alone."""
    program = simulator.program
    functions = (Function(name, (), Type.NONE, _stage(program, name)) for name in stages)
    return Simulator(replace(program, functions=(*program.functions, *functions)), simulator.format)


def _stage(program: Program, name: str) -> tuple[Node, ...]:
    for function in program.functions:
        for node in function.body:
            if node.op == "stage" and node.attr.name == name:
                return tuple(Blocks(function.body).whole(node))
    raise LookupError(f"the program has no stage called {name}")
