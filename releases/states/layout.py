"""How releases 0.1.0 and 0.2.0 turned the members of a gauge into words. Never edit."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_ENVELOPE = {"soc_ppm": 5, "soc_sigma_ppm": 6, "capacity_health_ppm": 7, "resistance_health_ppm": 8}
_FIRST_MEMBER = 9
_STORED_BITS = 29  # a value with a static scale was held in so many bits, and a sign
_CARRY_BITS = 16  # and the carry of a sum so many bits below the sum's last


class Member(NamedTuple):
    name: str
    type: str  # REAL, INT or UINT
    unit: str = ""
    bound: float | None = None  # of its size. With none, a real carried its own exponent in fixed point
    is_carry: bool = False  # of a sum with that bound

    @property
    def fraction_bits(self) -> int | None:
        """In fixed point."""
        if self.bound is None:
            return None
        bits = _STORED_BITS - math.frexp(self.bound)[1]
        return bits - (math.ldexp(self.bound, bits) > 2**_STORED_BITS - 1) + _CARRY_BITS * self.is_carry


def real(name: str, unit: str = "", bound: float | None = None) -> Member:
    return Member(name, "REAL", unit, bound)


def integer(name: str) -> Member:
    return Member(name, "INT")


def with_carry(name: str, bound: float) -> list[Member]:
    return [real(name, "", bound), Member(f"{name}_carry", "REAL", "", bound, is_carry=True)]


FIRST_MEMBERS = (integer("saturated"), integer("temperature_mc"), Member("dt_ms", "UINT"))


class Word(NamedTuple):
    """An integer or an IEEE number; or in fixed point, a multiple of 2 ** -fraction_bits.

    In fixed point, a real with no fraction_bits has 24 bits of mantissa above 8 of exponent, which is biased by 150.
    """

    position: int
    fraction_bits: int | None


class Decoder(NamedTuple):
    release: str
    members: int  # the hash by which a saved state names its layout
    words: int  # of the whole state
    learnt: Mapping[str, Word]  # by the names of the record of learnt values


def decoder(
    release: str, each_cell: Sequence[Sequence[Member]], sources: Mapping[str, str], format: str, has_device: bool
) -> Decoder:
    """``sources`` names the member of each learnt value. Cells that shared a gauge shared the widest scales."""
    position, words, described = _FIRST_MEMBER + has_device, {}, []
    for same in zip(*each_cell, strict=True):
        member = max(same, key=lambda own: own.bound or 0)
        is_fixed = member.type == "REAL" and format in ("q31", "q15")
        bits = member.fraction_bits if is_fixed else None
        described.append(
            (member.name, ("WIDE" if bits is None else "INT") if is_fixed else member.type, member.unit, bits)
        )
        words[member.name] = Word(position, bits if member.type == "REAL" else 0)
        position += 2 if member.type == "REAL" and format == "f64" else 1
    learnt = {name: Word(at, 0) for name, at in _ENVELOPE.items()}
    learnt |= {name: words[source] for name, source in sources.items() if source in words}
    return Decoder(release, zlib.crc32(repr(described).encode()), position + 1, learnt)


def same_names(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}
