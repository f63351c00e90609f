"""Name the first call and member in which a build differs, with both values and the likely cause."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.simulator.machine import Memory
from gaugegen.harness.checks.causes import Diagnosis, Outcome, diagnose, differs
from gaugegen.harness.checks.quantities import of_stored, stored_texts, title_of

_MOST_NAMED = 3


@dataclass(frozen=True)
class Difference:
    call: str  # which one, in words
    function: str
    member: str
    found: float | None  # in ``unit``; None if it is not a finite number
    expected: float | None
    unit: str
    cause: str | None
    text: str


def first_lane(found: Memory, expected: Memory, lanes: int) -> int | None:
    """The first call, of so many, in which anything that was found differs."""
    wrong = np.zeros(lanes, bool)
    for key, values in found.items():
        wrong |= differs(values, expected[key])
    return int(wrong.argmax()) if wrong.any() else None


def one_lane(memory: Memory, lane: int) -> Memory:
    def scalar(values: Any) -> Any:
        value = values[lane] if np.ndim(values) else np.asarray(values)[()]
        return value if value.dtype.kind == "f" else int(value)

    return {key: scalar(values) for key, values in memory.items()}


def name_difference(
    code: Code, outcome: Outcome, call: str, places: tuple[str, str], diagnosis: Diagnosis | None = None
) -> Difference:
    """``places`` say where the values were found, and where the right ones are from: "in C", "in the simulator"."""
    member, cause = diagnosis or diagnose(code, outcome)
    pair = outcome.found, outcome.expected
    ours, theirs = stored_texts(code, member, *pair)
    text = f"{call}, {title_of(code, member)} is {ours} {places[0]} and {theirs} {places[1]}."
    if others := [key for key in outcome.differing if key != member]:
        more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        text += f" Also wrong: {', '.join(others[:_MOST_NAMED])}{more}."
    if cause:
        text += f" Likely cause: {cause}."
    quantities = [of_stored(code, member, memory) for memory in pair]
    found, expected = (each.value if np.isfinite(each.value) else None for each in quantities)
    function = f"{code.prefix}_{outcome.function}"
    return Difference(call, function, member, found, expected, quantities[0].unit, cause, text)
