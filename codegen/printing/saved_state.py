"""Where each member of the gauge stands in a saved blob, and which values a blob may bring in."""

import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from jinja2 import Template

from gaugegen.battery.cell import MAX_VOLTAGE_V
from gaugegen.codegen.formats import Format
from gaugegen.codegen.parts.learnt import LEARNT, QUANTITIES
from gaugegen.codegen.parts.string.records import STRING
from gaugegen.codegen.printing.render import template_of
from gaugegen.codegen.program.nodes import GAUGE, INT32, SATURATED, Program, Range, Record, Type, Variable
from gaugegen.codegen.several_cells.single import CELL
from gaugegen.inputs.device import ORDINARY_DEVICE, Device

VERSION = STRING_VERSION = 1
_STRING_MARK, _STRING_WORDS = int.from_bytes(b"GS", "little"), 4
_MARK = int.from_bytes(b"GG", "little")
_DEVICE_MARK = ord("D") << 24
_ENVELOPE_WORDS = 9
_ANY_REAL = Range(-1e30, 1e30)
_ROUNDING = 1e-3  # floating point may step just past a bound that holds on paper
_OVERSHOOT = 4.0  # floating point does not saturate, but stays near the room that fixed point makes for a member


class SavedMember(NamedTuple):
    name: str
    type: str  # INTEGER or REAL
    range: int  # its row in the table of ranges
    elements: int


class SavedRange(NamedTuple):
    """Reals are compared as integers: their sign, on the other bits of their top word."""

    low: int
    high: int
    reals: Range | None  # what those stand for


class SavedLayout(NamedTuple):
    kind: int
    cell: int
    presets: list[int]  # the preset's own digest, and then those that earlier releases knew it by
    device: int  # 0 for ordinary hardware, which takes no word
    members: int
    words: int
    state: list[SavedMember]
    ranges: list[SavedRange]
    has_capacity: bool  # a gauge that learns the capacity saves what that is a fraction of


class LearntValue(NamedTuple):
    name: str
    type: str  # REAL, INT or WIDE
    bits: int
    range: int
    most: int  # as a power of 2
    is_size: bool


class Migration(NamedTuple):
    """How states of other layouts come into the record of learnt values."""

    values: list[LearntValue]
    ranges: list[SavedRange]  # they go on from those of today's layout, so that the two share one table
    decoders: Sequence[Any]
    template: Template  # of the decoders' C


def saved_layout(
    program: Program, format: Format, cell_digest: str, preset_digests: Sequence[str], device: Device
) -> SavedLayout:
    variables = [member for member in program.members() if member.name != CELL]
    assert variables[0].name == SATURATED.name, "being 0 or 1, it cannot be taken for a device"
    ranges: list[SavedRange] = []
    state = _saved_members(program, GAUGE, format, ranges)
    named = 0 if device == ORDINARY_DEVICE else _DEVICE_MARK | int(device.digest[:6], 16)
    has_capacity = any(member.name == "per_capacity" for member in state)
    return SavedLayout(
        kind=_MARK | VERSION << 16 | format.code << 24,
        cell=int(cell_digest[:8], 16),
        presets=[int(digest[:8], 16) for digest in preset_digests],
        device=named,
        members=_hash_of(variables),
        words=_ENVELOPE_WORDS + bool(named) + _words(variables, format) + 2 * has_capacity + 1,
        state=state,
        ranges=ranges,
        has_capacity=has_capacity,
    )


def string_layout(program: Program, format: Format, typical: SavedLayout) -> SavedLayout:
    """Its members' ranges join the typical cell's table."""
    variables, state = program.members(STRING), _saved_members(program, STRING, format, typical.ranges)
    kind, words = _STRING_MARK | STRING_VERSION << 16 | format.code << 24, _STRING_WORDS + _words(variables, format)
    return typical._replace(kind=kind, members=_hash_of(variables), words=words, state=state)


def _saved_members(program: Program, record: Record, format: Format, ranges: list[SavedRange]) -> list[SavedMember]:
    return [
        SavedMember(v.name, "REAL" if v.type is Type.REAL else "INTEGER", _row(v, format, ranges), len(v.elements()))
        for v in program.variables
        if v.record == record and v.name != CELL
    ]


def _hash_of(variables: Sequence[Variable]) -> int:
    return zlib.crc32(repr([(v.name, v.type.name, v.unit, v.fraction_bits) for v in variables]).encode())


def _words(variables: Sequence[Variable], format: Format) -> int:
    return sum(2 if v.type is Type.REAL and format.c_type == "double" else 1 for v in variables)


def migration_into(
    adoption: Program, format: Format, saved: SavedLayout, decoders: Sequence[Any], template: str
) -> Migration:
    ranges, values = list(saved.ranges), []
    for v in adoption.members(LEARNT):
        quantity, row = QUANTITIES[v.name], _row(v, format, ranges)
        most = math.ceil(math.log2(quantity.most))
        values.append(LearntValue(v.name, v.type.name, v.fraction_bits or 0, row, most, quantity.is_size))
    return Migration(values, ranges, decoders, template_of(template))


def _row(variable: Variable, format: Format, ranges: list[SavedRange]) -> int:
    """In the table of ranges, which grows by a row if it must."""
    limits = _as_integers(_legal_range(variable), variable.type, format)
    if limits not in ranges:
        ranges.append(limits)
    return ranges.index(limits)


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
