"""What a gauge costs: generated code on each core, beside filterpy with padasip, and the reference.

    python -m benchmarks.cost.tables [LOG] [--cell CELL] [--only TABLE]... [--write]

Without LOG, a drive is simulated. It needs the cross-compilers of .ci/run, simavr and Node.js, and fetches rp2040js
through npm and CMSIS-DSP through pip.
"""

import os
import platform
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from threading import Lock
from typing import Any

import click

import gaugegen
from benchmarks import pages
from benchmarks.cost import cmsis_peer, forgetting_cost, rp2040_cycles
from benchmarks.cost.python_filters import run_filterpy_and_padasip
from gaugegen.api import code_for
from gaugegen.cost.step import Cost, at_steady_period, measure_cost, unoptimised_stack_bytes
from gaugegen.cost.timing import ns_per_step
from gaugegen.cost.whole import WholeCost, mean_current_ua, measure_whole
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.logs import read_log
from gaugegen.simulation import simulated_drive
from gaugegen.spec.samples import PPM, to_samples
from gaugegen.terminal.table import format_table

FORMATS = ("f32", "q31", "q15", "f64")
PRESETS = ("default", "tables", "counting", "lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019")
TABLES = ("whole", "budget", "headline", "rp2040", "cores", "presets", "setup", "peer", "host", "laws")
M4F, M0PLUS, AVR = ("f32", "cortex-m4f"), ("q15", "cortex-m0plus"), ("f32", "atmega1284p")
CLOCKS_MHZ = {M4F: 80, M0PLUS: 48, AVR: 16}
WHOLE = [
    *((*pair, "mean") for pair in (M4F, ("f32", "cortex-m7"), ("q31", "cortex-m3"), ("q31", "rv32imc"), M0PLUS, AVR)),
    *((*pair, "none") for pair in CLOCKS_MHZ),
]
UA_PER_MHZ = 100
GUESS = 0.8
_PYTHON_STEPS = 500
_ROUNDS = 5
_DEBUG_STEPS = 500


class Benchmark:
    def __init__(self, cell: str, log: str | None) -> None:
        self.cell = gaugegen.load_cell(cell)
        self.drive = simulated_drive(self.cell) if log is None else read_log(log)
        self.measured = self.drive.time_s, self.drive.current_a, self.drive.voltage_v, self.drive.temperature_c
        self.samples = to_samples(*self.measured)
        self.cost = cache(self._cost)
        self.whole_cost = cache(self._whole_cost)
        self._generated = cache(
            lambda preset, format, sensing: (
                code_for(self.cell, preset, format, device={"current_sensing": sensing}).files
            )
        )
        self._generating = Lock()

    def _files(self, preset: str, format: str, sensing: str = "mean") -> dict[str, str]:
        with self._generating:
            return self._generated(preset, format, sensing)

    def _cost(self, preset: str, format: str, target: str) -> Cost:
        return measure_cost(self._files(preset, format), "gauge", target, self.samples, round(GUESS * PPM), "gcc")

    def _whole_cost(self, format: str, target: str, sensing: str) -> WholeCost:
        files = self._files("default", format, sensing)
        return measure_whole(files, "gauge", target, self.samples, round(GUESS * PPM), "gcc")

    def _debug_stack(self, format: str, target: str) -> int:
        files, few = self._files("default", format), self.samples[:_DEBUG_STEPS]
        return unoptimised_stack_bytes(files, "gauge", target, few, round(GUESS * PPM))

    def whole(self) -> str:
        rows = []
        for (format, target, sensing), cost in zip(WHOLE, _each(self.whole_cost, WHOLE), strict=True):
            each, memory = cost.instructions, cost.memory
            counts = _whole(each.mean, each.max, each.jitter_mean) if each else [""] * 3
            sizes = _whole(memory.flash_bytes, memory.flash_without_migration_bytes, memory.ram_bytes)
            stack = _whole(cost.stack_bytes) if cost.stack_bytes else [""]
            rows.append([target, format, "no" if sensing == "none" else "yes", *counts, *sizes, *stack])
        header = ["Core", "Format", "Current sensor", "Mean", "Worst", "Jittering, mean", "Flash, B"]
        return format_table([*header, "With no migration, B", "RAM, B", "Stack, B"], rows, 3)

    def budget(self) -> str:
        rows = []
        costs = _each(self.whole_cost, [(*pair, "mean") for pair in CLOCKS_MHZ])
        for ((format, target), clock_mhz), cost in zip(CLOCKS_MHZ.items(), costs, strict=True):
            mean, most = cost.cycles.mean, cost.cycles.max
            times = (f"{cycles / clock_mhz / 1000:.3f}" for cycles in (mean, most))
            current = f"{mean_current_ua(mean, cost.period_ms, UA_PER_MHZ):.2f}"
            rows.append([target, format, cost.cycles_are, *_whole(mean, most, clock_mhz), *times, current])
        header = ["Core", "Format", "Cycles are", "Mean", "Worst", "MHz", "Mean, ms", "Worst, ms"]
        return format_table([*header, f"µA at {UA_PER_MHZ} µA/MHz"], rows, 3)

    def headline(self) -> str:
        m4f, m0plus = _each(self.whole_cost, [(*M4F, "mean"), (*M0PLUS, "mean")])
        return (
            f"the gauge takes {m4f.instructions.mean:,.0f} emulated instructions a sample in `f32` on a\n"
            f"  Cortex-M4F, and {m0plus.instructions.mean:,.0f} in `q15` on a Cortex-M0+. With saving, restoring and "
            f"the time to empty linked in, it takes\n  {m4f.memory.flash_bytes:,} and {m0plus.memory.flash_bytes:,} "
            f"bytes of flash on those two cores. Each cell takes {m4f.memory.ram_bytes} bytes of RAM."
        )

    def rp2040(self) -> str:
        return rp2040_cycles.comparison(self.cell, at_steady_period(self.samples))

    def peer(self) -> str:
        return cmsis_peer.comparison(self.cell, self.drive)

    def setup(self) -> str:
        arm, riscv = (self.cost("default", "f32", target) for target in ("cortex-m4f", "rv32imc"))
        name = "/".join(Path(self.drive.name).parts[-2:])
        rows = [
            ["Cell", f"{self.cell.name}, with tables for {len(self.cell.temperatures_c)} temperatures"],
            ["Drive", f"{name}: {arm.steps:,} steps of {arm.period_ms:,} ms, from a guess of {GUESS:.0%}"],
            ["Cross-compilers", f"{arm.compiler}; {riscv.compiler}"],
            ["Host", f"{_processor()}; {host_compiler().version}; Python {platform.python_version()}"],
        ]
        return format_table(["Measured with", ""], rows, 2)

    def cores(self) -> str:
        header = ["Core", "Format", "Mean", "Worst", "Identification", "Jittering, mean", "Jittering, worst"]
        rows, pairs = [], [(format, target) for target in CORES for format in FORMATS]
        costs, stacks = _each(partial(self.cost, "default"), pairs), _each(self._debug_stack, pairs)
        for (format, target), cost, debug_stack in zip(pairs, costs, stacks, strict=True):
            steady = cost.instructions_mean, cost.instructions_max, cost.identification_instructions
            jittering = cost.jitter_instructions_mean, cost.jitter_instructions_max
            rows.append([target, format, *_whole(*steady, *jittering, *_memory(cost), debug_stack)])
        return format_table([*header, "Flash, B", "RAM, B", "Stack, B", "Stack at -O0, B"], rows, 2)

    def presets(self) -> str:
        header, rows = ["Preset"], [[preset] for preset in PRESETS]
        for format, target, label in (("f32", "cortex-m4f", "f32 on M4F"), ("q15", "cortex-m0plus", "q15 on M0+")):
            header += [f"{label}: mean", "worst", "flash, B", "RAM, B"]
            for row, cost in zip(rows, _each(self.cost, [(preset, format, target) for preset in PRESETS]), strict=True):
                row += _whole(cost.instructions_mean, cost.instructions_max, cost.flash_bytes, cost.ram_bytes)
        return format_table(header, rows)

    def host(self) -> str:
        few, steps = self.samples[:_PYTHON_STEPS], len(self.samples)
        runs: dict[str, tuple[Callable[[], object], int]] = {
            f"generated, {format}": (
                partial(gaugegen.build(self.cell, "default", format).run, *self.measured, GUESS),
                steps,
            )
            for format in FORMATS
        }
        reference = gaugegen.build(self.cell, "default", "reference")
        runs["filterpy's UKF and padasip's RLS"] = partial(run_filterpy_and_padasip, self.cell, few, GUESS), len(few)
        runs["the NumPy reference"] = partial(reference.run_samples, few, round(GUESS * PPM)), len(few)
        # Taking turns gives all the same fraction of whatever else the machine is doing.
        rounds = [{name: ns_per_step(*run, budget_s=0.1) for name, run in runs.items()} for _ in range(_ROUNDS)]
        fastest = {name: min(times[name] for times in rounds) for name in runs}
        rows = [[name, *_whole(ns), f"{ns / fastest['generated, f32']:,.1f}"] for name, ns in fastest.items()]
        return format_table(["`default`", "ns a step", "Ratio"], rows)


def _each(function: Callable[..., Any], arguments: Iterable[tuple[str, ...]]) -> list[Any]:
    """Compilers and emulators run outside Python, so threads share them out over the cores."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda given: function(*given), arguments))


def _whole(*values: float) -> list[str]:
    return [f"{value:,.0f}" for value in values]


def _memory(cost: Cost) -> tuple[int, int, int]:
    return cost.flash_bytes, cost.ram_bytes, cost.stack_bytes


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


@click.command(help=__doc__)
@click.argument("log", required=False)
@click.option("--cell", default="lg_18650hg2", show_default=True)
@click.option(
    "--only", type=click.Choice(TABLES), multiple=True, help="Measure this table alone; give it once for each."
)
@click.option("--write", is_flag=True, help="Put each table into docs/cost.md, and the headline into the README.")
def main(log: str | None, cell: str, only: tuple[str, ...], write: bool) -> None:
    benchmark, failures = Benchmark(cell, log), []
    for name in only or TABLES:
        try:
            table = forgetting_cost.comparison() if name == "laws" else getattr(benchmark, name)()
        except (click.ClickException, gaugegen.GaugegenError) as error:  # the other tables are still worth having
            failures.append(f"{name}: {error}")
            continue
        click.echo(f"{table}\n")
        if write:
            pages.put("README.md" if name == "headline" else "docs/cost.md", name, table)
    if failures:
        raise click.ClickException("\n".join(failures))


if __name__ == "__main__":
    main()
