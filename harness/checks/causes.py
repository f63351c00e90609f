"""Why one call gave other values than it should. The simulator repeats the call with each known fault in it."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import Function, Node, Type, index_of
from gaugegen.codegen.simulator.machine import Memory, Simulator
from gaugegen.harness.checks.quantities import STATUS

FUSED = (
    "fused multiply-adds, which round in just this way; "
    "compile with -ffp-contract=off, and with no fast or relaxed floating point"
)
FLUSHED = "subnormal numbers are flushed to zero; turn that mode of the FPU off, and link without -ffast-math"
_FUSED_RUNS = 256


class Outcome(NamedTuple):
    """One call. Each value is a scalar, and what the function returns is under its ``result_key``."""

    function: str
    before: Memory
    found: Memory
    expected: Memory

    @property
    def differing(self) -> list[str]:
        return [key for key, value in self.found.items() if differs(value, self.expected[key])]


class Diagnosis(NamedTuple):
    member: str  # the one that went wrong first, from which the others may follow
    cause: str | None = None


def differs(ours: Any, theirs: Any) -> Any:
    """In any bit. A NaN differs from everything."""
    is_real = np.asarray(ours).dtype.kind == "f"
    return (ours != theirs) | (is_real and np.signbit(ours) != np.signbit(theirs))


def result_key(name: str, returns: Type) -> str:
    """A getter's name gives its result's unit."""
    return STATUS if returns is Type.STATUS else f"the result of {name}"


def diagnose(code: Code, outcome: Outcome) -> Diagnosis:
    """A function that is written by hand cannot be simulated, and is judged by its values alone."""
    differing = outcome.differing
    if function := next((each for each in code.program.functions if each.name == outcome.function), None):
        stores = _stores_made(code, function, outcome.before)
        last = {key: position for position, (_, key) in enumerate(stores)}
        differing.sort(key=lambda key: last.get(key, len(stores) if key not in outcome.before else -1))
        if not code.simulator.format.fixed:
            if _is_flushed(code, function, outcome):
                return Diagnosis(differing[0], FLUSHED)
            if _is_rounded_as_if_fused(code, function, outcome):
                return Diagnosis(differing[0], FUSED)
        if missing := _missing_store(code, function, outcome, stores):
            variable, where = missing[0].attr, missing[1]
            member = next((each.key for each in variable.elements() if each.key in differing), differing[0])
            return Diagnosis(member, f"the store to {variable.key} in {where}() is missing")
    return Diagnosis(differing[0], _by_value(outcome, differing[0]))


def _stores_made(code: Code, function: Function, before: Memory) -> list[tuple[Node, str]]:
    """In their order, each with the member or element that it went to."""
    made = []

    def watch(node: Node, value: Any, arguments: list[Any], lanes: Any) -> None:
        if node.op == "store" and np.any(lanes):
            made.append((node, node.attr.elements()[int(arguments[-1]) if index_of(node) else 0].key))

    code.simulator.call(function.name, dict(before), watch)
    return made


def _missing_store(
    code: Code, function: Function, outcome: Outcome, stores: list[tuple[Node, str]]
) -> tuple[Node, str] | None:
    """The one without which the simulator gives exactly what was found, and the C function that it stands in.

    A stage that is used twice is printed once, so one line of C may be several stores of the program.
    """
    stage_of, lines, seen = Blocks(function.body).stage, defaultdict(list), Counter[tuple[Node | None, str]]()
    for node in function.body:
        if node.op == "store":
            stage = stage_of[node]
            seen[stage, node.attr.key] += 1
            name = stage.attr.name if stage else f"{code.prefix}_{function.name}"
            lines[name, node.attr.key, seen[stage, node.attr.key]].append(node)
    made = {node for node, key in stores if key in outcome.before}  # a local has no value to keep
    for (name, *_), line in lines.items():
        if made.intersection(line):
            faulty = replace(function, body=tuple(node for node in function.body if node not in line))
            simulator = Simulator(replace(code.program, functions=(faulty,)), code.simulator.format)
            result = simulator.call(faulty.name, memory := dict(outcome.before))
            if _gives(outcome, memory, result):
                return line[0], name
    return None


def _is_flushed(code: Code, function: Function, outcome: Outcome) -> bool:
    def flush(node: Node, value: Any, arguments: list[Any], lanes: Any) -> None:
        if node.type is Type.REAL and node.op in ("add", "sub", "mul", "div") and np.ndim(value):
            value *= np.abs(value) >= np.finfo(value.dtype).smallest_normal

    memory = {key: np.full(1, value) for key, value in outcome.before.items()}
    return _gives(outcome, memory, code.simulator.call(function.name, memory, flush))


def _gives(outcome: Outcome, memory: Memory, result: Any) -> bool:
    return not any(np.any(differs(value, memory.get(key, result))) for key, value in outcome.found.items())


def _is_rounded_as_if_fused(code: Code, function: Function, outcome: Outcome) -> bool:
    """Each compiler fuses other products, so many choices are tried at once. The values must lie among the results."""
    rng, factors = np.random.default_rng(0), {}
    shares = rng.uniform(0, 1.2, _FUSED_RUNS)  # of the products that each run fuses

    def fuse(node: Node, value: Any, arguments: list[Any], lanes: Any) -> None:
        if node.type is not Type.REAL or not np.ndim(value):
            return
        chosen = rng.random(_FUSED_RUNS) < shares
        if node.op == "mul":
            factors[node] = arguments
        elif node.op in ("name", "neg") and node.args[0] in factors:
            left, right = factors[node.args[0]]
            factors[node] = [-left if node.op == "neg" else left, right]
        elif node.op in ("add", "sub") and (products := [k for k in (0, 1) if node.args[k] in factors]):
            signs, which = (1, 1 if node.op == "add" else -1), rng.choice(products, _FUSED_RUNS)
            for k in products:
                left, right = factors[node.args[k]]
                fused = _fused(signs[k] * left, right, signs[1 - k] * arguments[1 - k])
                np.copyto(value, fused, where=chosen & (which == k))
        elif node.op in ("decay", "exp_minus"):  # their series are sums of products too
            value += (chosen * rng.integers(-2, 3, _FUSED_RUNS) * np.spacing(value)).astype(value.dtype)

    memory = {key: np.full(_FUSED_RUNS, value) for key, value in outcome.before.items()}
    result = code.simulator.call(function.name, memory, fuse)

    def is_among(key: str) -> bool:
        runs, expected = np.asarray(memory.get(key, result), float), float(outcome.expected[key])
        return bool(abs(float(outcome.found[key]) - expected) <= 2 * np.abs(runs - expected).max())

    return all(map(is_among, outcome.differing))


def _fused(left: Any, right: Any, addend: Any) -> NDArray[Any]:
    """left * right + addend with one rounding, from Dekker's exact product and Knuth's exact sum."""
    product = left * right
    splitter = product.dtype.type(2 ** (np.finfo(product.dtype).nmant // 2 + 1) + 1)
    left_high, right_high = (splitter * x - (splitter * x - x) for x in (left, right))
    left_low, right_low = left - left_high, right - right_high
    lost = ((left_high * right_high - product) + left_high * right_low + left_low * right_high) + left_low * right_low
    total = product + addend
    part = total - product
    return total + (((product - (total - part)) + (addend - part)) + lost)


def _by_value(outcome: Outcome, key: str) -> str | None:
    found = outcome.found[key]
    if key not in outcome.before:
        return None
    if not differs(found, outcome.before[key]):
        return f"{key} has kept its value from before the call, so a store to it did not run"
    twins = [other for other, value in outcome.expected.items() if other != key and not differs(found, value)]
    is_distinctive = found != round(found) or abs(found) > 2**16 if np.isfinite(found) else False
    if is_distinctive and twins:
        return f"that is the value of {twins[0]}, so a store may have gone to the wrong member"
    return None
