"""Where each member of the gauge stands in a saved blob, and which values a blob may bring in."""

import math
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gaugegen.battery.cell import MAX_VOLTAGE_V
from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.nodes import INT32, SATURATED, Program, Range, Type, Variable
from gaugegen.codegen.released_layout import RELEASED
from gaugegen.codegen.several_cells.single import CELL
from gaugegen.inputs.device import ORDINARY_DEVICE, Device

VERSION = 1
_MARK = int.from_bytes(b"GG", "little")
_DEVICE_MARK = ord("D") << 24
_ENVELOPE_WORDS = 9
_ANY_REAL = Range(-1e30, 1e30)
_ROUNDING = 1e-3  # floating point may step just past a bound that holds on paper
_OVERSHOOT = 4.0  # floating point does not saturate, but stays near the room that fixed point makes for a member
# So did the release, and nearer, unless the member is listed here.
_RELEASED_OVERSHOOT = 2.0
_UNLIMITED = ("soc_carry", "predicted_voltage", "recent_voltage", "mean_voltage", "rls_u01")
_POSITIVE = ("p_soc", "rls_d0", "rls_d1")


class SavedMember(NamedTuple):
    name: str
    type: str  # INTEGER, SHORT or REAL
    range: int  # its row in the table of ranges


class SavedRange(NamedTuple):
    """Reals are compared as integers: their sign, on the other bits of their top word."""

    low: int
    high: int
    reals: Range | None  # what those stand for


class Members(NamedTuple):
    members: int  # a hash of their names and scales
    words: int  # of the whole blob
    state: list[SavedMember]
    ranges: list[SavedRange]


class SavedLayout(NamedTuple):
    kind: int
    cell: int
    presets: list[int]  # the preset's own digest, and then those that earlier releases knew it by
    device: int  # 0 for ordinary hardware, which takes no word
    members: int
    words: int
    state: list[SavedMember]
    ranges: list[SavedRange]


def saved_layout(
    program: Program, format: Format, cell_digest: str, preset_digests: Sequence[str], device: Device
) -> SavedLayout:
    assert program.members()[0].name == SATURATED.name, "being 0 or 1, it cannot be taken for a device"
    members = laid_out([member for member in program.members() if member.name != CELL], format, _legal_range)
    kind = _MARK | VERSION << 16 | format.code << 24
    named = 0 if device == ORDINARY_DEVICE else _DEVICE_MARK | int(device.digest[:6], 16)
    members = members._replace(words=members.words + bool(named))
    return SavedLayout(
        kind, int(cell_digest[:8], 16), [int(digest[:8], 16) for digest in preset_digests], named, *members
    )


def released_layout(migration: Program, format: Format, saved: SavedLayout) -> Members:
    """Its ranges go on from those of today's layout, so that the two share one table."""
    return laid_out(migration.members(RELEASED), format, _sensible_range, saved.ranges)


def laid_out(
    variables: Sequence[Variable],
    format: Format,
    range_of: Callable[[Variable], Range],
    known: Sequence[SavedRange] = (),
) -> Members:
    state, ranges, words = [], list(known), _ENVELOPE_WORDS + 1
    for variable in variables:
        limits = _as_integers(range_of(variable), variable.type, format)
        if limits not in ranges:
            ranges.append(limits)
        type = variable.type.name if variable.type in (Type.REAL, Type.SHORT) else "INTEGER"
        state.append(SavedMember(variable.name, type, ranges.index(limits)))
        words += 2 if variable.type is Type.REAL and format.c_type == "double" else 1
    description = repr([(v.name, v.type.name, v.unit, v.fraction_bits) for v in variables])
    return Members(zlib.crc32(description.encode()), words, state, ranges)


def _as_integers(limits: Range, type: Type, format: Format) -> SavedRange:
    if type is not Type.REAL:
        low, high = limits if limits.within(INT32) else INT32  # which any word passes
        return SavedRange(int(low), int(high), None)
    code = ">d" if format.c_type == "double" else ">f"
    low, high = (math.copysign(int.from_bytes(struct.pack(code, abs(end))[:4]), end) for end in limits)
    return SavedRange(int(low), int(high), limits)


def _legal_range(variable: Variable) -> Range:
    if variable.type is not Type.REAL:
        return variable.range
    low, high = variable.range
    if variable.clamped:
        slack = _ROUNDING * variable.range.bound
        return Range(float(f"{low - slack:.6g}"), float(f"{high + slack:.6g}"))
    # A whole voltage of the model follows any current through any resistance.
    if math.isinf(high) or (variable.unit == "V" and high > MAX_VOLTAGE_V):
        return _ANY_REAL
    room = 4.0 ** math.ceil(math.log(_OVERSHOOT * variable.range.bound, 4))  # so that many share a row
    return Range(-room, room)


def _sensible_range(variable: Variable) -> Range:
    """Of a released member. Migration holds a value within its new range, which must not make sense of nonsense."""
    low, high = _legal_range(variable)
    if variable.name == "soc_carry" and variable.type is Type.INT:
        return Range(-32768, 32767)
    if variable.type is Type.REAL and not variable.clamped:
        limited = variable.name not in _UNLIMITED
        high = min(_ANY_REAL.high, float(f"{_RELEASED_OVERSHOOT * variable.range.bound:.6g}") if limited else math.inf)
        low = -high
    return Range(0 if variable.name in _POSITIVE else low, high)
