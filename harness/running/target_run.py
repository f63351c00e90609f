"""Run generated C over samples on the host or on an emulated core, and keep the bits of every step."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

import cffi
import numpy as np
from numpy.typing import NDArray

from gaugegen.harness.running.emulator import BUFFER, BUFFER_SIZE, Emulator
from gaugegen.harness.toolchain.compiler import build_library, host_compiler, zig_compiler
from gaugegen.harness.toolchain.cores import HOST, Core, find_core
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import SAMPLE_DTYPE, Samples

_COLUMNS = ("status", "state", "soc_ppm", "soc_sigma_ppm")
_HARD_SUM = 1.0, float.fromhex("-0x1.4bbb04830497p-33")
_LIBGCC_FAULT = (
    "libgcc rounds some subtractions of doubles wrongly on this core, so its builds can differ in the last bit"
)


@dataclass(frozen=True)
class TargetRun:
    """One row per sample. Rows before the first sample that init accepts hold its status and zeros."""

    status: NDArray[np.int32]
    state: NDArray[np.uint8]  # the bytes of gauge_t
    soc_ppm: NDArray[np.int32]
    soc_sigma_ppm: NDArray[np.int32]
    compiler: str  # and why, if it is not the one that was first in line

    def first_difference(self, other: "TargetRun") -> int | None:
        """The first step at which any bit differs."""
        if self.state.shape != other.state.shape:
            return 0
        ours, theirs = (np.column_stack([getattr(run, name) for name in _COLUMNS]) for run in (self, other))
        differs = (ours != theirs).any(axis=1)
        return int(differs.argmax()) if differs.any() else None


def run_on_target(
    files: Mapping[str, str],
    prefix: str,
    target: str,
    samples: Samples,
    soc_ppm: int | None = None,
    toolchain: str = "auto",
    cell: int = 0,
) -> TargetRun:
    """Start the gauge at the first sample, from `soc_ppm` if that is given, and step it through the others."""
    program = with_driver(files, prefix, "record.c", cell)
    samples = np.ascontiguousarray(samples, SAMPLE_DTYPE)
    start = struct.pack("<ii", 0, -1 if soc_ppm is None else soc_ppm)
    if target == HOST:
        records, compiler = _on_host(program, samples, start), host_compiler().version
    else:
        emulator, compiler = _load(program, find_core(target), toolchain)
        records = _on_core(emulator, samples, start)
    return TargetRun(**{name: records[name] for name in _COLUMNS}, compiler=compiler)


def _empty_records(count: int, state_size: int) -> NDArray[np.void]:
    """An array of record.c's record_t."""
    words = [(name, "<i4") for name in ("status", "soc_ppm", "soc_sigma_ppm", "padding")]
    return np.zeros(count, [*words, ("state", "u1", (state_size,))])


def _on_host(program: Mapping[str, str], samples: Samples, start: bytes) -> NDArray[np.void]:
    ffi = cffi.FFI()
    ffi.cdef("extern uint32_t statesize; void drive(void *, const void *, uint32_t, void *);")
    library = ffi.dlopen(str(build_library(program)))
    records = _empty_records(len(samples), library.statesize)
    run = np.frombuffer(start + bytes(library.statesize), np.uint8).copy()
    library.drive(ffi.from_buffer(run), ffi.from_buffer(samples), len(samples), ffi.from_buffer(records))
    return records


def _load(program: Mapping[str, str], core: Core, toolchain: str) -> tuple[Emulator, str]:
    """No code gives the host's bits on a library that breaks IEEE 754, so `auto` passes it over, and says so."""
    tools = find_toolchain(core, toolchain)
    emulator = Emulator(core, Image(tools.build(program)))
    if tools.compiler.is_zig or not _misrounds_doubles(emulator):
        return emulator, tools.compiler.version
    if toolchain == "auto" and zig_compiler():
        emulator, version = _load(program, core, "zig")
        return emulator, f"{version}, because {core.gnu_compiler}'s {_LIBGCC_FAULT}"
    return emulator, f"{tools.compiler.version}, whose {_LIBGCC_FAULT}"


def _misrounds_doubles(emulator: Emulator) -> bool:
    """gcc 12.2's routine for Thumb-2 does, when a power of two loses a number 2^33 times smaller."""
    if "__aeabi_dadd" not in emulator.image.symbols:
        return False
    low_word = emulator.call("__aeabi_dadd", *struct.unpack("<4I", struct.pack("<2d", *_HARD_SUM)))
    return struct.pack("<i", low_word) != struct.pack("<d", _HARD_SUM[0] + _HARD_SUM[1])[:4]


def _on_core(emulator: Emulator, samples: Samples, start: bytes) -> NDArray[np.void]:
    (state_size,) = struct.unpack("<I", emulator.read(emulator.image.symbols["statesize"].start, 4))
    records = _empty_records(len(samples), state_size)
    samples_at, records_at = BUFFER + BUFFER_SIZE // 4, BUFFER + BUFFER_SIZE // 2
    batch_size = min(4096, BUFFER_SIZE // 2 // records.itemsize)
    emulator.write(BUFFER, start)
    for first in range(0, len(samples), batch_size):
        batch = samples[first : first + batch_size]
        emulator.write(samples_at, batch.tobytes())
        emulator.call("drive", BUFFER, samples_at, len(batch), records_at)
        written = emulator.read(records_at, len(batch) * records.itemsize)
        records[first : first + batch_size] = np.frombuffer(written, records.dtype)
    return records
