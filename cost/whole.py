"""What the whole gauge costs, as firmware that follows the manual pays it: the display, booting and saving too."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from gaugegen.cost.cycles import TIMINGS
from gaugegen.cost.step import count_samples, start_of, with_jitter
from gaugegen.errors import GaugegenError
from gaugegen.harness.running import avr
from gaugegen.harness.running.emulator import Emulator
from gaugegen.harness.toolchain.cores import find_core
from gaugegen.harness.toolchain.cross import Toolchain, find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import Samples

EACH_SAMPLE = ("step", "display_update")


@dataclass(frozen=True)
class PerSample:
    """At a steady period, and with that period jittering. The first sample counts too."""

    mean: float
    max: int
    jitter_mean: float
    jitter_max: int

    @classmethod
    def of(cls, steady: NDArray[Any], jittering: NDArray[Any]) -> "PerSample":
        return cls(float(steady.mean()), int(steady.max()), float(jittering.mean()), int(jittering.max()))


@dataclass(frozen=True)
class Memory:
    """The flash is that of harness/c/linked.c at -Os, with tables and library routines."""

    flash_bytes: int
    flash_without_migration_bytes: int | None  # None where it was not asked for
    ram_bytes: int  # gauge_t
    display_ram_bytes: int
    sizes: dict[str, int]  # bytes of that flash in each function and table


@dataclass(frozen=True)
class WholeCost:
    target: str
    compiler: str
    flags: str
    steps: int
    period_ms: int
    memory: Memory
    instructions: PerSample | None  # emulated; simavr does not count them
    cycles: PerSample | None  # None for a core whose timings are not modelled
    cycles_are: str | None  # "estimated" or "counted"
    stack_bytes: int | None
    stages: dict[str, float]  # mean instructions in each function that the two call, with what that calls


def measure_whole(
    files: Mapping[str, str],
    prefix: str,
    target: str,
    samples: Samples,
    soc_ppm: int | None = None,
    toolchain: str = "auto",
    *,
    by_stage: bool = False,
    without_migration: bool = True,
) -> WholeCost:
    steady, soc_ppm = start_of(files, prefix, samples, soc_ppm)
    if target == avr.AVR:
        if toolchain == "zig":
            raise GaugegenError(f"{target} is built with avr-gcc alone")
        return _on_avr(files, prefix, steady[: avr.MOST_SAMPLES], soc_ppm)
    core = find_core(target)
    tools = find_toolchain(core, toolchain)
    image = Image(tools.build(with_driver(files, prefix, "whole.c")))
    even, jittering = (
        count_samples(Emulator(core, image), prefix, EACH_SAMPLE, given, soc_ppm, by_stage and given is steady)[1]
        for given in (steady, with_jitter(steady))
    )
    return WholeCost(
        target=target,
        compiler=tools.compiler.version,
        flags=" ".join(tools.flags),
        steps=len(steady) - 1,
        period_ms=int(steady["dt_ms"][-1]),
        memory=_memory(files, prefix, tools, without_migration),
        instructions=PerSample.of(even.per_call, jittering.per_call),
        cycles=PerSample.of(even.cycles, jittering.cycles) if target in TIMINGS else None,
        cycles_are="estimated" if target in TIMINGS else None,
        stack_bytes=max(even.stack_bytes, jittering.stack_bytes),
        stages=even.by_stage() if by_stage else {},
    )


def _on_avr(files: Mapping[str, str], prefix: str, steady: Samples, soc_ppm: int) -> WholeCost:
    cycles = (avr.count_cycles(files, prefix, given, soc_ppm) for given in (steady, with_jitter(steady)))
    return WholeCost(
        target=avr.AVR,
        compiler=avr.avr_compiler().version,
        flags=" ".join(avr.FLAGS),
        steps=len(steady) - 1,
        period_ms=int(steady["dt_ms"][-1]),
        memory=_memory(files, prefix, None),
        instructions=None,
        cycles=PerSample.of(*cycles),
        cycles_are="counted",
        stack_bytes=None,
        stages={},
    )


def _memory(files: Mapping[str, str], prefix: str, tools: Toolchain | None, without_migration: bool = True) -> Memory:
    """With no toolchain, on the AVR."""
    sources, macro = with_driver(files, prefix, "linked.c"), f"{prefix.upper()}_NO_MIGRATION"

    def link(*flags: str) -> Image:
        if tools is None:
            return avr.link(sources, *flags)
        return Image(replace(tools, flags=(*tools.flags, "-Os", *flags)).build(sources))

    image = link()
    lean = link(f"-D{macro}") if without_migration and macro in files[f"{prefix}.c"] else image
    flash, lean_flash = (each.flash_bytes - each.symbols["drive"].size for each in (image, lean))
    sizes = {name: size for name, size in image.flash_sizes().items() if name != "drive"}
    ram = image.symbols["driven"].size, image.symbols["driven_display"].size
    return Memory(flash, lean_flash if without_migration else None, *ram, sizes)


def mean_current_ua(cycles: float, period_ms: int, ua_per_mhz: float) -> float:
    """µA/MHz is the charge of a million cycles, so the clock drops out. Sleeping and waking come on top."""
    return ua_per_mhz * cycles / (1000 * period_ms)
