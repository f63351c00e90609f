"""Where each member of the gauge stands in a saved blob, and which values a blob may bring in."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gaugegen.codegen.formats import Format
from gaugegen.codegen.printing.expressions import number
from gaugegen.codegen.program import Program, Range, Type, Variable
from gaugegen.codegen.released_layout import RELEASED

VERSION = 1
_MARK = int.from_bytes(b"GG", "little")
_ENVELOPE_WORDS = 9
_ANY_REAL = Range(-1e30, 1e30)
_ROUNDING = 1e-3  # floating point may step just past a bound that holds on paper
# In floating point, the release kept a member near the room that fixed point had for it, unless it is listed here.
_OVERSHOOT = 2.0
_UNLIMITED = ("soc_carry", "predicted_voltage", "recent_voltage", "mean_voltage", "rls_u01")
_POSITIVE = ("p_soc", "rls_d0", "rls_d1")


class SavedMember(NamedTuple):
    name: str
    word: int
    access: str  # real, signed or word: which C helpers read and write it
    low: str
    high: str


class Members(NamedTuple):
    members: int  # a hash of their names and scales
    words: int  # of the whole blob
    state: list[SavedMember]
    checked: list[SavedMember]


class SavedLayout(NamedTuple):
    kind: int
    cell: int
    preset: int
    members: int
    words: int
    state: list[SavedMember]
    checked: list[SavedMember]


def saved_layout(program: Program, format: Format, cell_digest: str, preset_digest: str) -> SavedLayout:
    members = _laid_out(program.members(), format, _legal_range)
    kind = _MARK | VERSION << 16 | format.code << 24
    return SavedLayout(kind, int(cell_digest[:8], 16), int(preset_digest[:8], 16), *members)


def released_layout(migration: Program, format: Format) -> Members:
    return _laid_out(migration.members(RELEASED), format, _sensible_range)


def _laid_out(variables: Sequence[Variable], format: Format, range_of: Callable[[Variable], Range]) -> Members:
    state, checked, word = [], [], _ENVELOPE_WORDS
    for variable in variables:
        access = {Type.REAL: "real", Type.UINT: "word"}.get(variable.type, "signed")
        low, high = (number(end, variable.type, format) for end in range_of(variable))
        state.append(SavedMember(variable.name, word, access, low, high))
        if variable.type in (Type.REAL, Type.INT) or range_of(variable) != variable.range:
            checked.append(state[-1])
        word += 2 if variable.type is Type.REAL and format.c_type == "double" else 1
    description = repr([(v.name, v.type.name, v.unit, v.fraction_bits) for v in variables])
    return Members(zlib.crc32(description.encode()), word + 1, state, checked)


def _legal_range(variable: Variable) -> Range:
    if variable.type is not Type.REAL:
        return variable.range
    if not variable.clamped:
        return _ANY_REAL
    slack = _ROUNDING * variable.range.bound
    return Range(*(float(f"{end:.6g}") for end in (variable.range.low - slack, variable.range.high + slack)))


def _sensible_range(variable: Variable) -> Range:
    """Of a released member. Migration holds a value within its new range, which must not make sense of nonsense."""
    low, high = _legal_range(variable)
    if variable.name == "soc_carry" and variable.type is Type.INT:
        return Range(-32768, 32767)
    if variable.type is Type.REAL and not variable.clamped and variable.name not in _UNLIMITED:
        high = min(high, float(f"{_OVERSHOOT * variable.range.bound:.6g}"))
        low = -high
    return Range(0 if variable.name in _POSITIVE else low, high)
