"""Made-up saved states in the layouts of earlier releases, to run the code that migrates them."""

import zlib
from collections.abc import Iterator

import numpy as np

from gaugegen.codegen.fixed.arithmetic import wide_make
from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.learnt import LEARNT, QUANTITIES
from gaugegen.codegen.program.nodes import Type, Variable
from gaugegen.harness.board.protocol import Words

_LENGTH, _MEMBERS, _ENVELOPE_WORDS = 1, 4, 10


def earlier_states(code: Code, today: Words) -> Iterator[tuple[Words, int]]:
    """Each with its size in bytes. They share the envelope of ``today``, and their values are merely in range."""
    rng = np.random.default_rng(0)
    for decoder in code.decoders:
        if decoder.members == today[_MEMBERS]:  # a build with no migration restores it too, but otherwise
            continue
        blob = np.zeros_like(today)
        blob[:_ENVELOPE_WORDS] = today[:_ENVELOPE_WORDS]
        blob[_LENGTH], blob[_MEMBERS] = (0xFFFF - decoder.words) << 16 | decoder.words, decoder.members
        for variable in code.source.adoption.members(LEARNT):
            position, bits = decoder.learnt.get(variable.name, (0, 0))
            if position >= _ENVELOPE_WORDS:
                words = _stored(code, variable, bits, rng.uniform(0.3, 0.6))
                blob[position : position + len(words)] = words
        blob[decoder.words - 1] = zlib.crc32(blob[: decoder.words - 1].tobytes())
        yield blob, 4 * decoder.words


def _stored(code: Code, variable: Variable, fraction_bits: int | None, share: float) -> Words:
    low, high = max(variable.range.low, 0), min(variable.range.high, QUANTITIES[variable.name].most)
    if variable.type is not Type.REAL:
        return np.array([np.ceil(low + share * (high - low))], np.uint32)
    value = low + share * min(high - low, 0.1)
    if not code.simulator.format.fixed:
        return np.array([value], "<f4" if code.format == "f32" else "<f8").view("<u4")
    if fraction_bits is None:
        fraction, exponent = np.frexp(value)
        return np.array([wide_make(int(fraction * 2**30), int(exponent) - 30) % 2**32], np.uint32)
    return np.array([min(np.ldexp(value, fraction_bits), 2**28)], np.uint32)
