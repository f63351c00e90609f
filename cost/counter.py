"""Count the instructions, cycles and stack that calls of a function, or of two in turn, take in the emulator."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import cffi
import numpy as np
from numpy.typing import NDArray

from gaugegen.cost.cycles import TIMINGS, cycle_table
from gaugegen.harness.running.emulator import STACK, STACK_SIZE, Emulator
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.cross import c_source
from gaugegen.harness.toolchain.image import Span

_PAINT = b"\xa5"


class Counts:
    """What the calls of `functions` from `drive` executed. With `by_stage`, it also tells its stages apart."""

    def __init__(self, emulator: Emulator, functions: Sequence[str], calls: int, by_stage: bool) -> None:
        self._image = image = emulator.image
        self.per_call = np.zeros(calls, np.uint32)
        self.cycles = np.zeros(calls, np.uint32)  # estimated; 0 on a core whose timings are not modelled
        self.stack_bytes = 0
        self.hits = np.zeros(image.code.size // 2 + 1, np.uint64)  # by halfword of code

        # A stage is a function that the counted one calls directly, whether or not the compiler has inlined it.
        self._names = {function: number for number, function in enumerate(functions)}
        outermost = self._label(image.functions)
        self.in_entry = (outermost < len(functions)).astype(np.uint8)
        inlined = image.inlined if by_stage else []
        direct = [span for around, span in inlined if span.name not in functions and set(around) <= set(functions)]
        self.stage = np.where(self.in_entry, self._label([*image.functions, *direct]), outermost)
        self._innermost = self._label([*image.functions, *(span for _, span in inlined)])
        self.stage_totals = np.zeros(len(self._names), np.uint64)

    def by_stage(self) -> dict[str, float]:
        """Mean instructions a call in each stage, with all that the stage calls."""
        return self._means(self.stage_totals)

    def by_function(self) -> dict[str, float]:
        """Mean instructions a call in each function's own code."""
        return self._means(np.bincount(self._innermost, self.hits, len(self._names)))

    def _means(self, totals: NDArray[Any]) -> dict[str, float]:
        means = {name: float(total) / len(self.per_call) for name, total in zip(self._names, totals, strict=True)}
        return {name: mean for name, mean in sorted(means.items(), key=lambda item: -item[1]) if mean}

    def _label(self, spans: list[Span]) -> NDArray[np.uint16]:
        """For each halfword of code, the number of the name of the last span that covers it."""
        labels = np.full(len(self.hits), self._number("unnamed"), np.uint16)
        origin = self._image.code.start
        for span in spans:
            labels[(span.start - origin) // 2 : (span.end - origin) // 2] = self._number(span.name)
        return labels

    def _number(self, name: str) -> int:
        return self._names.setdefault(name, len(self._names))


@contextmanager
def counting(emulator: Emulator, functions: Sequence[str], calls: int, by_stage: bool = False) -> Iterator[Counts]:
    """Count the `calls` calls of `functions` that the body of the with statement causes."""
    from unicorn import UC_HOOK_BLOCK
    from unicorn.unicorn_py3.unicorn import uclib

    ffi, library = _hook_library()
    image = emulator.image
    counts = Counts(emulator, functions, calls, by_stage)
    code = np.frombuffer(emulator.read(image.code.start, image.code.size + image.code.size % 2), "<u2")
    halfwords, timing = _instruction_lengths(code, emulator.core.is_arm), TIMINGS.get(emulator.core.name)
    cycles = cycle_table(timing, code) if timing else np.zeros(len(code), np.uint16)
    counter = ffi.new(
        "counter_t *",
        {
            "code_start": image.code.start,
            "code_size": image.code.size,
            "entries": [image.symbols[functions[k]].start for k in (0, -1)],
            "entry_count": len(functions),
            "cycles": ffi.from_buffer("uint16_t[]", cycles),
            "refill": timing.refill if timing else 0,
            "call_cycles": ffi.from_buffer("uint32_t[]", counts.cycles),
            "caller_start": image.symbols["drive"].start,
            "caller_end": image.symbols["drive"].end,
            "halfwords": ffi.from_buffer("uint8_t[]", halfwords),
            "in_entry": ffi.from_buffer("uint8_t[]", counts.in_entry),
            "stage": ffi.from_buffer("uint16_t[]", counts.stage),
            "read_register": ffi.cast("void *", ctypes.cast(uclib.uc_reg_read, ctypes.c_void_p).value),
            "stack_register": emulator.stack_register,
            "hits": ffi.from_buffer("uint64_t[]", counts.hits),
            "stage_totals": ffi.from_buffer("uint64_t[]", counts.stage_totals),
            "call_totals": ffi.from_buffer("uint32_t[]", counts.per_call),
            "max_calls": calls,
            "stack_lowest": STACK + STACK_SIZE,
        },
    )
    # The Python binding takes only Python hooks, so this one goes in through the C API underneath it.
    engine, handle = emulator.engine._uch, ctypes.c_size_t()
    hook, argument = (
        ctypes.c_void_p(int(ffi.cast("uintptr_t", pointer))) for pointer in (library.count_block, counter)
    )
    everywhere = ctypes.c_uint64(1), ctypes.c_uint64(0)
    uclib.uc_hook_add(engine, ctypes.byref(handle), UC_HOOK_BLOCK, hook, argument, *everywhere)
    emulator.engine.ctl_flush_tb()  # code that was translated before would go uncounted
    emulator.write(STACK, _PAINT * STACK_SIZE)
    try:
        yield counts
    finally:
        uclib.uc_hook_del(engine, handle)
        emulator.engine.ctl_flush_tb()
    if counter.calls != calls:
        raise RuntimeError(f"counted {counter.calls} calls of {functions[-1]}, not {calls}")
    # Paint misses stack that is reserved and never written, and the pointer what one block pushes and pops.
    lowest_written = STACK + STACK_SIZE - len(emulator.read(STACK, STACK_SIZE).lstrip(_PAINT))
    counts.stack_bytes = counter.stack_at_entry - min(counter.stack_lowest, lowest_written & ~3)


def _instruction_lengths(code: NDArray[np.uint16], is_arm: bool) -> NDArray[np.uint8]:
    is_long = code >= 0xE800 if is_arm else code & 3 == 3
    return np.where(is_long, 2, 1).astype(np.uint8)


@cache
def _hook_library() -> tuple[cffi.FFI, Any]:
    ffi = cffi.FFI()
    ffi.cdef(c_source("counter.h"))
    return ffi, ffi.dlopen(str(build_library({name: c_source(name) for name in ("counter.h", "counter.c")})))
