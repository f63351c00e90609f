"""Run a string's C on an emulated core."""

from collections.abc import Iterator

from gaugegen.codegen.generate import Code
from gaugegen.harness.running.emulator import BUFFER, Emulator
from gaugegen.harness.toolchain.cores import find_core
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import Samples

_ROWS_AT_ONCE = 64


def emulated_string(code: Code, target: str, toolchain: str = "auto") -> Emulator:
    core = find_core(target)
    return Emulator(
        core, Image(find_toolchain(core, toolchain).build(with_driver(code.files, code.prefix, "string.c")))
    )


def step_through(emulator: Emulator, samples: Samples) -> Iterator[int]:
    """Now and then, it yields how many are done."""
    for first in range(0, len(samples), _ROWS_AT_ONCE):
        chunk = samples[first : first + _ROWS_AT_ONCE]
        emulator.write(BUFFER, chunk.tobytes())
        emulator.call("drive", BUFFER, len(chunk))
        yield first + len(chunk)


def states_on_target(code: Code, samples: Samples, target: str) -> Iterator[tuple[int, bytes]]:
    emulator = emulated_string(code, target)
    state = emulator.image.symbols["driven"]
    return ((rows, emulator.read(state.start, state.size)) for rows in step_through(emulator, samples))
