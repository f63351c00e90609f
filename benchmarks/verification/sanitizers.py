"""Run generated C on random and extreme samples under the address and undefined-behaviour sanitizers.

    python -m benchmarks.verification.sanitizers [--steps 10000000] [--preset P]... [--format F]...

The other functions of the API are called in between, with arguments of any size.
No operation may make a NaN or an infinity.
"""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np

from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import Code, generate_code
from gaugegen.codegen.parts.reading import SAMPLE
from gaugegen.codegen.program.nodes import GAUGE, INT32, Function, Record
from gaugegen.harness.checks.stress import extreme_samples
from gaugegen.harness.toolchain.compiler import FLAGS, host_compiler
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.simulation import simulated_drive
from gaugegen.spec.samples import Samples, to_samples

SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow,bounds-strict", "-fno-sanitize-recover=all", "-g")
_STRETCH = 2000


def hostile_samples(code: Code, count: int) -> Samples:
    """Stretches of senseless samples, of a few such samples held, which winds filters up, and of a sound drive."""
    rng = np.random.default_rng(0)
    samples = extreme_samples(code.cell.limits, count)
    drive = to_samples(*simulated_drive(code.cell).measured)
    for start in range(0, count, _STRETCH):
        stretch = samples[start : start + _STRETCH]
        if start // _STRETCH % 4 == 1:
            stretch[:] = np.resize(stretch[: rng.integers(1, 4)], len(stretch))
        elif start // _STRETCH % 4 == 3:
            stretch[:] = drive[rng.integers(len(drive) - _STRETCH) :][: len(stretch)]
    return samples


def other_calls(code: Code) -> str:
    """C that calls every function but the step. Structs that keep a memory get it only from the API."""
    records = {variable.record for variable in code.program.variables} - {None, GAUGE, SAMPLE}
    records = {record for record in records if not record.local}
    plain = {record for record in records if all(member.range == INT32 for member in code.program.members(record))}

    def call(function: Function) -> str:
        arguments = [
            {GAUGE: "g", SAMPLE: "sample"}.get(what, f"&{what.name}") if isinstance(what, Record) else "any()"
            for what, _ in function.parameters
        ]
        fills = [
            f"{what.name}.{member.name} = any(); "
            for what, written in function.parameters
            if what in plain and not written
            for member in code.program.members(what)
        ]
        return f"{''.join(fills)}(void)gauge_{function.name}({', '.join(arguments)});"

    def starts_a_memory(function: Function) -> bool:
        read = {node.attr.record for node in function.body if node.op == "load"}
        return any(written and what in records - plain - read for what, written in function.parameters)

    others = [function for function in code.program.functions if function.name != "step"]
    writers = [function for function in others if function.writes_gauge or starts_a_memory(function)]
    return "\n".join(
        [
            *sorted(f"static gauge_{record.c_type} {record.name};" for record in records),
            "static void start_memories(const gauge_t *g, const gauge_sample_t *sample) {",
            *(call(function) for function in others if starts_a_memory(function)),
            "}\nstatic void read_everything(const gauge_t *g, const gauge_sample_t *sample) {",
            *(call(function) for function in others if function not in writers),
            "}\nstatic void write_something(gauge_t *g, const gauge_sample_t *sample) {",
            f"switch (draw() % {len(writers)}u) {{",
            *(f"case {number}: {call(function)} break;" for number, function in enumerate(writers)),
            "}\n}\n",
        ]
    )


def report(code: Code, steps: int, replaced: Mapping[str, str] | None = None) -> str:
    """What went wrong in at least that many steps, or nothing."""
    compiler = host_compiler()
    flags = [flag.replace(",bounds-strict", "") if "clang" in compiler.version else flag for flag in SANITIZERS]
    driver = Path(__file__).with_suffix(".c").read_text()
    files = {**code.files, "main.c": driver, "calls.h": other_calls(code), **(replaced or {})}
    optimisation = ["-O0"] if steps < 1_000_000 else []  # optimising would take longer than a short run
    program = compiler.build(files, [*FLAGS, *optimisation, *flags], ".exe", ["-lm"])
    samples = hostile_samples(code, steps + 100)
    finished = subprocess.run([program], input=samples.tobytes(), capture_output=True, check=False)
    if finished.returncode or finished.stderr:
        return finished.stderr.decode() or f"exit status {finished.returncode}"
    return "" if int(finished.stdout) >= steps else f"only {int(finished.stdout)} steps ran"


@click.command(help=__doc__)
@click.option("--cell", default="lg_18650hg2", show_default=True)
@click.option("--steps", default=10_000_000, show_default=True)
@click.option("--preset", "presets", multiple=True, default=["default"], show_default=True)
@click.option("--format", "formats", type=click.Choice(FORMATS), multiple=True, default=list(FORMATS))
def main(cell: str, steps: int, presets: tuple[str, ...], formats: tuple[str, ...]) -> None:
    failed = False
    for preset in presets:
        for format in formats:
            found = report(generate_code(load_cell(cell), load_preset(preset), format), steps)
            click.echo(f"{preset} in {format}, {steps:,} steps: {found or 'no report'}")
            failed |= bool(found)
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
