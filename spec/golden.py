"""What one gauge has learnt of a kind of cell, in a form that any other gauge of that cell file can adopt.

The blob has the envelope of a saved state, so the C checks both with the same code. Its SOC is -1, so that no gauge
boots from it.
"""

import struct
import zlib
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.spec.constants.default import KNOT_SOCS
from gaugegen.spec.samples import PPM

VERSION, MARK, GOLDEN_FORMAT = 1, int.from_bytes(b"GG", "little"), ord("L")
KIND = MARK | VERSION << 16 | GOLDEN_FORMAT << 24
FIRST_WORD = 7  # where a saved state has its capacity and its resistance too
MOST_RATIO = 7
MAX_BLOB_BYTES = 1 << 18
_LEAST_WORDS = 10


class Golden(NamedTuple):
    """All are ratios. In the blob and in the C, they are in ppm."""

    capacity_health: float = 1.0
    resistance_health: float = 1.0
    steady_resistance: float = 1.0
    uncertainty: float = 1.0
    knot1: float = 1 - KNOT_SOCS[1]
    knot2: float = 1 - KNOT_SOCS[2]
    knot3: float = 1 - KNOT_SOCS[3]
    knot4: float = 1 - KNOT_SOCS[4]

    @property
    def knots(self) -> tuple[float, ...]:
        return (*self[4:], 1.0)


MEANINGS = {
    "capacity_health": "capacity, over the cell file's",
    "resistance_health": "resistance to a pulse, over the cell file's",
    "steady_resistance": "the same under a steady load",
    "uncertainty": "what is left of a new gauge's standard deviations",
    **{
        f"knot{k}": f"the fraction of the capacity that is drawn where the file's curve is at {100 * soc:.0f} %"
        for k, soc in enumerate(KNOT_SOCS[1:-1], start=1)
    },
}
KNOTS = Golden._fields[4:]
WORDS = FIRST_WORD + len(Golden._fields) + 1


class Envelope(NamedTuple):
    format_code: int
    cell: int
    words: tuple[int, ...]  # signed


def to_blob(golden: Golden, cell_digest: str) -> bytes:
    head = struct.pack("<5I2i", KIND, (0xFFFF - WORDS) << 16 | WORDS, int(cell_digest[:8], 16), 0, 0, -1, PPM)
    body = head + struct.pack(f"<{len(golden)}i", *(round(PPM * value) for value in golden))
    return body + struct.pack("<I", zlib.crc32(body))


def open_envelope(blob: bytes) -> Envelope:
    """Of a saved state or a golden blob. What follows it, as in a dump of a whole page of flash, is ignored."""
    if len(blob) < 4 * _LEAST_WORDS or blob[:2] != b"GG":
        raise GaugegenError("it is neither a state from gauge_save nor a file from `gaugegen golden`")
    kind, length, cell = struct.unpack_from("<3I", blob)
    count = length & 0xFFFF
    if count ^ length >> 16 == 0xFFFF and 4 * count > len(blob):
        raise GaugegenError(f"it has {len(blob)} bytes of a state of {4 * count}; read all of it back")
    if not _LEAST_WORDS <= count <= len(blob) // 4 or (
        zlib.crc32(blob[: 4 * count - 4]) != struct.unpack_from("<I", blob, 4 * count - 4)[0]
    ):
        raise GaugegenError("it is damaged, since its checksum is wrong; read it back again")
    if kind >> 16 & 0xFF != VERSION:
        raise GaugegenError("it was written by a later gaugegen; upgrade this one")
    return Envelope(kind >> 24, cell, struct.unpack_from(f"<{count}i", blob))


def golden_in(envelope: Envelope) -> Golden:
    return Golden(*(word / PPM for word in envelope.words[FIRST_WORD : WORDS - 1]))
