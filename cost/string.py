"""What a string of cells costs on an emulated core."""

from dataclasses import dataclass, replace

from gaugegen.codegen.generate import Code
from gaugegen.cost.counter import counting
from gaugegen.harness.running.string_target import emulated_string, step_through
from gaugegen.harness.toolchain.cores import find_core
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import Samples

MOST_STEPS = 4000


@dataclass(frozen=True)
class StringCost:
    """The flash is that of harness/c/string_linked.c at -Os, with tables and library routines."""

    cells: int
    instructions_mean: float  # emulated, of a step
    instructions_max: int
    stack_bytes: int
    ram_bytes: int
    flash_bytes: int
    added_flash_bytes: int  # beyond the same calls of a single gauge


def measure_string(code: Code, target: str, samples: Samples, toolchain: str = "auto") -> StringCost:
    """The first sample boots it, and does not count."""
    emulator, steps = emulated_string(code, target, toolchain), samples[1 : MOST_STEPS + 1]
    list(step_through(emulator, samples[:1]))
    with counting(emulator, [f"{code.prefix}_string_step"], len(steps)) as counts:
        list(step_through(emulator, steps))
    tools, sources = (
        find_toolchain(find_core(target), toolchain),
        with_driver(code.files, code.prefix, "string_linked.c"),
    )
    images = (
        Image(replace(tools, flags=(*tools.flags, "-Os", *more)).build(sources)) for more in ((), ("-DONE_CELL",))
    )
    flash, single_flash = (image.flash_bytes - image.symbols["drive"].size for image in images)
    return StringCost(
        cells=samples["voltage_uv"].shape[1],
        instructions_mean=float(counts.per_call.mean()),
        instructions_max=int(counts.per_call.max()),
        stack_bytes=counts.stack_bytes,
        ram_bytes=emulator.image.symbols["driven"].size,
        flash_bytes=flash,
        added_flash_bytes=flash - single_flash,
    )
