"""A stored value as an engineer reads it: in volts, amperes, ohms and per cent."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import Type, Variable
from gaugegen.codegen.simulator.machine import Memory
from gaugegen.harness.checks.mirror import real_value
from gaugegen.spec.samples import Status

STATUS = "the status"
# The name of an integer or of an output ends in its unit.
_ENDINGS = {
    "ppm": (1e-4, "%"),
    "ua": (1e-6, "A"),
    "uv": (1e-6, "V"),
    "mc": (1e-3, "°C"),
    "ms": (1e-3, "s"),
    "s": (1.0, "s"),
    "v": (1.0, "V"),
    "ohm": (1.0, "Ω"),
    "f": (1.0, "F"),
    "uohm": (1e-6, "Ω"),
    "df": (0.1, "F"),
    "uah": (1e-6, "Ah"),
    "mwh": (1e-3, "Wh"),
}
_SHARES_OF_CHARGE = ("soc", "curve_soc", "display.shown", "display.goal", "display.empty_soc")


class Quantity(NamedTuple):
    value: float
    unit: str

    def text(self, digits: int = 7) -> str:
        return f"{self.value:.{digits}g} {self.unit}".rstrip()


def variable_of(code: Code, key: str) -> Variable | None:
    return next((variable for variable in code.program.scalars if variable.key == key), None)


def title_of(code: Code, key: str) -> str:
    """An array's element is named by what it stands for too."""
    variable = variable_of(code, key)
    return f"{key} of {variable.doc}" if variable and key.endswith("]") else key


def physical(code: Code, key: str, value: float) -> Quantity:
    """Of a real value as the program holds it: per unit, and a voltage less its origin.

    ``key`` may also be the name of a function that gave the value.
    """
    variable, capacity_ah = variable_of(code, key), code.cell.capacity_ah
    unit = variable.unit if variable else ""
    if key in _SHARES_OF_CHARGE:
        return Quantity(100 * value, "%")
    if not unit:
        scale, unit = _ENDINGS.get(key.rpartition("_")[2], (1.0, "")) if _is_whole(variable) else (1.0, "")
    else:
        per_unit = {"C": (capacity_ah, "A"), "C^2": (capacity_ah**2, "A^2"), "V/C": (1 / capacity_ah, "Ω")}
        scale, unit = per_unit.get(unit, (1.0, unit))
    return Quantity(scale * (value + (code.mirrors[key].origin if key in code.mirrors else 0.0)), unit)


def of_stored(code: Code, key: str, memory: Memory) -> Quantity:
    """In fixed point, a covariance is held over powers of two that other members give."""
    variable, stored = variable_of(code, key), memory[key]
    exponent = sum(memory.get(name, 0) for name in code.mirrors[key].exponents) if key in code.mirrors else 0
    with np.errstate(all="ignore"):  # a faulty build may hold anything
        value = np.ldexp(real_value(variable, np.asarray(stored)), np.clip(exponent, -999, 999)) if variable else stored
    return physical(code, key, float(value))


def side_by_side(first: Quantity, second: Quantity) -> tuple[str, str]:
    """With enough digits to tell them apart."""
    digits = next((digits for digits in range(7, 17) if first.text(digits) != second.text(digits)), 17)
    return first.text(digits), second.text(digits)


def against_reference(code: Code, key: str, in_c: float, expected: float, bound: float) -> str:
    ours, theirs, furthest = (physical(code, key, value) for value in (in_c, expected, expected + bound))
    allowed = Quantity(furthest.value - theirs.value, "pp" if theirs.unit == "%" else theirs.unit).text(2)
    texts = side_by_side(ours, theirs)
    return "{} is {} in C and {} in the reference (the bound is {})".format(title_of(code, key), *texts, allowed)


def stored_texts(code: Code, key: str, *memories: Memory) -> tuple[str, str]:
    """Two values of one member, each with the integer that a debugger would show."""
    pair = [memory[key] for memory in memories]
    if key == STATUS:
        texts = [_status_name(int(status)) for status in pair]
    else:
        quantities = [of_stored(code, key, memory) for memory in memories]
        texts = [
            text if isinstance(stored, float | np.floating) or quantity.value == stored else f"{text} ({stored})"
            for text, quantity, stored in zip(side_by_side(*quantities), quantities, pair, strict=True)
        ]
    return texts[0], texts[1]


def _is_whole(variable: Variable | None) -> bool:
    return not variable or (variable.type not in (Type.REAL, Type.WIDE) and variable.fraction_bits is None)


def _status_name(status: int) -> str:
    with suppress(ValueError):
        return f"{Status(status).name} ({status})"
    return str(status)
