"""Estimate each Thumb instruction's cycles, with no wait states, from Arm's Technical Reference Manuals.

Those are DDI 0484C for the Cortex-M0+, and DDI 0439D for the Cortex-M4.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MEAN_DIVISION = 7  # of 2 to 12
_DIVISION_OR_ROOT = 14


class Instruction(NamedTuple):
    first: int
    second: int  # the next halfword, which a 16-bit instruction has no use for

    def matches(self, mask: int, bits: int, second_mask: int = 0, second_bits: int = 0) -> bool:
        return self.first & mask == bits and self.second & second_mask == second_bits

    @property
    def halfwords(self) -> int:
        return 2 if self.first >= 0xE800 else 1


class Timing(NamedTuple):
    cycles: Callable[[Instruction, Instruction], int]  # of an instruction before that one, without a branch's refill
    refill: int  # what any branch adds when it is taken


def _moves_one_register(x: Instruction) -> bool:
    return 0x4800 <= x.first < 0xA000 or x.matches(0xFE00, 0xF800)


def _loads_one_register(x: Instruction) -> bool:
    if x.halfwords == 2:
        return x.matches(0xFE10, 0xF810)
    return x.first >= 0x5600 if x.matches(0xF000, 0x5000) else _moves_one_register(x) and bool(x.first & 0x0800)


def _listed_registers(x: Instruction) -> int:
    """Of PUSH, POP, LDM and STM."""
    if x.matches(0xF600, 0xB400):
        return (x.first & 0x1FF).bit_count()
    if x.matches(0xF000, 0xC000):
        return (x.first & 0xFF).bit_count()
    return x.second.bit_count() if x.matches(0xFE40, 0xE800) else 0


def _m0plus(x: Instruction, _: Instruction) -> int:
    """With the single-cycle multiplier. The only 32-bit instruction that a compiler uses is BL."""
    return 2 if x.halfwords == 2 or _moves_one_register(x) else 1 + _listed_registers(x)


def _m4(x: Instruction, following: Instruction) -> int:
    if x.matches(0xFC00, 0xEC00, 0x0E00, 0x0A00):
        return _floating_point(x, following)
    if _loads_one_register(x):
        # A load hides a cycle of the next load. A store that follows has none to lose, unless its offset is a register.
        return 1 if _loads_one_register(following) or _stores_by_register(following) else 2
    if _stores_by_register(x) or x.matches(0xFFF0, 0xE8D0, 0xFFE0, 0xF000):  # or TBB and TBH
        return 2
    if x.matches(0xFE40, 0xE840):  # LDRD and STRD
        return 3
    return _MEAN_DIVISION if x.matches(0xFFD0, 0xFB90) else 1 + _listed_registers(x)


def _stores_by_register(x: Instruction) -> bool:
    return 0x5000 <= x.first < 0x5600 or x.matches(0xFF90, 0xF800, 0x0FC0, 0)


def _floating_point(x: Instruction, following: Instruction) -> int:
    if x.matches(0xFFE0, 0xEC40):  # VMOV of two registers
        return 2
    if x.matches(0xFF20, 0xED00):  # VLDR and VSTR
        return 3 if x.second & 0x0100 else 2
    if x.matches(0xFE00, 0xEC00):  # VLDM, VSTM, VPUSH and VPOP, which count in words
        return 1 + (x.second & 0xFF)
    if x.second & 0x10:  # VMOV of a single register, or else VMRS and the like
        return 2 if x.matches(0xFFE0, 0xEE00) else 1
    operation = x.first & 0xB0
    if _has_one_operand(x):
        is_root = x.matches(0x0F, 0x01, 0xC0, 0xC0)
        if not (is_root or (x.second & 0x40 and x.first & 0x08)):  # of the others, only conversions are arithmetic
            return 1
        cycles = _DIVISION_OR_ROOT if is_root else 1
    else:
        cycles = {0x20: 1, 0x30: 1, 0x80: _DIVISION_OR_ROOT}.get(operation, 3)
    return cycles + (_destination(x) in _sources(following))


def _has_one_operand(x: Instruction) -> bool:
    return x.first & 0xB0 == 0xB0


def _destination(x: Instruction) -> int:
    return (x.second >> 12) << 1 | (x.first >> 6 & 1)


def _sources(x: Instruction) -> list[int]:
    """The single-precision registers that an instruction reads at once."""
    left, right = (x.first & 15) << 1 | (x.second >> 7 & 1), (x.second & 15) << 1 | (x.second >> 5 & 1)
    if x.matches(0xFF30, 0xED00, 0x0F00, 0x0A00):  # VSTR
        return [_destination(x)]
    if x.matches(0xFFF0, 0xEE10, 0x0F10, 0x0A10):  # VMOV to the core
        return [left]
    if not x.matches(0xFF00, 0xEE00, 0x0F10, 0x0A00):
        return []
    if not _has_one_operand(x):
        return [left, right]
    if not x.second & 0x40:  # VMOV of a constant
        return []
    return {4: [_destination(x), right], 5: [_destination(x)]}.get(x.first & 15, [right])  # VCMP, and VCMP with 0


# The M4's refill takes 1 to 3 cycles.
TIMINGS = {"cortex-m0plus": Timing(_m0plus, 1), "cortex-m4f": Timing(_m4, 2)}


def cycle_table(timing: Timing, code: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """For each halfword, the cycles of an instruction that starts there."""
    padded = [*code.tolist(), 0, 0, 0]
    starts = list(map(Instruction, padded, padded[1:]))
    return np.array([timing.cycles(x, starts[at + x.halfwords]) for at, x in enumerate(starts[: len(code)])], np.uint16)
