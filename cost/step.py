"""What a gauge's step costs on an emulated core: instructions, flash, RAM and stack."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugegen.cost.counter import Counts, counting
from gaugegen.cost.cycles import TIMINGS
from gaugegen.errors import GaugegenError
from gaugegen.harness.running.emulator import BUFFER, Emulator
from gaugegen.harness.running.target_run import run_on_target
from gaugegen.harness.toolchain.cores import HOST, find_core
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import MAX_STEP_MS, SAMPLE_DTYPE, Samples

JITTER = 0.02
IDENTIFICATION_STAGES = "identify"
_BATCH = 4096


@dataclass(frozen=True)
class Cost:
    """Instructions are emulated ones, for a whole call of gauge_step, at a steady period unless named otherwise."""

    target: str
    compiler: str
    flags: str
    steps: int
    period_ms: int
    instructions_mean: float
    instructions_max: int  # after the first step, which also works out what depends on the period
    instructions_first: int
    jitter_instructions_mean: float
    jitter_instructions_max: int
    init_instructions: int
    cycles_mean: float | None  # estimated, on a core whose timings are modelled
    identification_instructions: float
    filter_instructions: float  # all the rest: checks, tables and the filter
    flash_bytes: int  # all that init_at, step and soc_ppm link, with tables and library routines
    ram_bytes: int  # gauge_t
    library_ram_bytes: int  # what the C library adds, once: errno, where sqrtf is a call
    stack_bytes: int  # the deepest that init_at or step went
    stages: dict[str, float]  # mean instructions in each function that gauge_step calls, with what that calls
    functions: dict[str, float]  # mean instructions in each function's own code, inlined or not
    sizes: dict[str, int]  # bytes of flash in each function and table


def measure_cost(
    files: Mapping[str, str],
    prefix: str,
    target: str,
    samples: Samples,
    soc_ppm: int | None = None,
    toolchain: str = "auto",
) -> Cost:
    """Count every step of `samples` twice: at their median period, and with that period jittering."""
    core = find_core(target)
    tools = find_toolchain(core, toolchain)
    image = Image(tools.build(with_driver(files, prefix, "cost.c")))
    steady, soc_ppm = start_of(files, prefix, samples, soc_ppm)
    init, step = count_samples(Emulator(core, image), prefix, ["step"], steady, soc_ppm, by_stage=True)
    _, jittering = count_samples(Emulator(core, image), prefix, ["step"], with_jitter(steady), soc_ppm, by_stage=False)
    stages = step.by_stage()
    mean = float(step.per_call.mean())
    identification = sum(count for name, count in stages.items() if name.startswith(IDENTIFICATION_STAGES))
    state_size = image.symbols["driven"].size
    return Cost(
        target=target,
        compiler=tools.compiler.version,
        flags=" ".join(tools.flags),
        steps=len(step.per_call),
        period_ms=int(steady["dt_ms"][-1]),
        instructions_mean=mean,
        instructions_max=int(step.per_call[1:].max()),
        instructions_first=int(step.per_call[0]),
        jitter_instructions_mean=float(jittering.per_call.mean()),
        jitter_instructions_max=int(jittering.per_call[1:].max()),
        init_instructions=int(init.per_call[0]),
        cycles_mean=float(step.cycles.mean()) if target in TIMINGS else None,
        identification_instructions=identification,
        filter_instructions=mean - identification,
        flash_bytes=image.flash_bytes - image.symbols["drive"].size,
        ram_bytes=state_size,
        library_ram_bytes=image.static_ram_bytes - state_size,
        stack_bytes=max(init.stack_bytes, step.stack_bytes, jittering.stack_bytes),
        stages=stages,
        functions=step.by_function(),
        sizes={name: size for name, size in image.flash_sizes().items() if name != "drive"},
    )


def unoptimised_stack_bytes(files: Mapping[str, str], prefix: str, target: str, samples: Samples, soc_ppm: int) -> int:
    """As `Cost.stack_bytes`, in gcc's debug build. A jittering period reaches every stage that a steady one does."""
    core = find_core(target)
    tools = find_toolchain(core, "gcc")
    image = Image(replace(tools, flags=(*tools.flags, "-O0")).build(with_driver(files, prefix, "cost.c")))
    counts = count_samples(
        Emulator(core, image), prefix, ["step"], with_jitter(at_steady_period(samples)), soc_ppm, by_stage=False
    )
    return max(count.stack_bytes for count in counts)


def start_of(files: Mapping[str, str], prefix: str, samples: Samples, soc_ppm: int | None) -> tuple[Samples, int]:
    """The samples to measure, at their median period, and the SOC to start from."""
    if soc_ppm is None:
        samples, soc_ppm = _own_start(files, prefix, samples)
    if len(samples) < 3:
        raise GaugegenError("measuring needs at least 3 samples from the first that is within the cell's limits")
    return at_steady_period(samples), soc_ppm


def at_steady_period(samples: Samples) -> Samples:
    steady = np.array(samples, SAMPLE_DTYPE)
    periods = samples["dt_ms"][1:]
    if not periods.any():
        raise GaugegenError("measuring needs samples whose time moves on")
    steady["dt_ms"] = np.percentile(periods[periods > 0], 50, method="lower")
    return steady


def with_jitter(steady: Samples) -> Samples:
    """Each period is off by up to JITTER of itself, or by 1 ms if that is more."""
    period = int(steady["dt_ms"][-1])
    reach = max(1, round(JITTER * period))
    jittering = steady.copy()
    # RandomState's stream, unlike Generator's, is the same in every version of NumPy.
    offsets = np.random.RandomState(0).randint(-reach, reach + 1, len(steady), np.int64)
    jittering["dt_ms"] = np.clip(period + offsets, 1, MAX_STEP_MS)
    return jittering


def _own_start(files: Mapping[str, str], prefix: str, samples: Samples) -> tuple[Samples, int]:
    """The samples from the first that gauge_init accepts, and the SOC that it finds. The measured program lacks it."""
    run = run_on_target(files, prefix, HOST, samples[:_BATCH])
    accepted = np.flatnonzero(run.status >= 0)
    if not accepted.size:
        raise GaugegenError("the gauge refuses to start: the samples are beyond the cell's limits")
    return samples[accepted[0] :], int(run.soc_ppm[accepted[0]])


def count_samples(
    emulator: Emulator, prefix: str, functions: Sequence[str], samples: Samples, soc_ppm: int, by_stage: bool
) -> tuple[Counts, Counts]:
    """The start on the first sample, and the calls of these functions on the others."""
    emulator.write(BUFFER, samples[:1].tobytes())
    with counting(emulator, [f"{prefix}_init_at"], 1) as init:
        status = emulator.call("drive", BUFFER, 1, soc_ppm)
    if status < 0:
        raise GaugegenError(f"the gauge refuses to start from the first sample, with status {status}")
    with counting(emulator, [f"{prefix}_{name}" for name in functions], len(samples) - 1, by_stage) as step:
        for first in range(1, len(samples), _BATCH):
            batch = samples[first : first + _BATCH]
            emulator.write(BUFFER, batch.tobytes())
            emulator.call("drive", BUFFER, len(batch), -1)
    return init, step
