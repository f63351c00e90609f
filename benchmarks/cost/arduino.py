"""Build the Arduino sketches for an Uno with Debian's packages, run them in simavr, and compare the formats on an AVR.

    python -m benchmarks.cost.arduino [--cell CELL]

It needs arduino-builder, arduino-core-avr, simavr and libsimavr-dev. The drive is simulated.
"""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks import pages
from gaugegen.api import code_for, generate
from gaugegen.codegen.packing.files import print_packed_files
from gaugegen.harness.running import avr
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.simulation import simulated_drive
from gaugegen.spec.samples import Samples, to_samples
from gaugegen.terminal.table import format_table

SKETCHES = ("VoltageDivider", "CurrentSensor")
FLASH_BYTES, RAM_BYTES = 32256, 2048  # the bootloader has the rest of the flash
ERASED = b"\xff" * 1024
_BUILDER = (
    "arduino-builder -compile -warnings all -tools /usr/bin"
    " -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder"
    # Debian 12's core needs this macro in any sketch, and its compiler has it only for C.
    " -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
)


class Played(NamedTuple):
    lines: list[dict[str, int]]
    eeprom: bytes
    stack_bytes: int


class Sketch:
    """An example of a library, which must lie in a folder of libraries, built."""

    def __init__(self, library: Path, name: str, folder: Path, board: str = "uno") -> None:
        source = library / "examples" / name / f"{name}.ino"
        places = ["-libraries", library.parent, "-build-path", folder, "-fqbn", f"arduino:avr:{board}"]
        self.text, self.program = source.read_text("utf-8"), folder / f"{name}.ino.elf"
        self.log = _output(*_BUILDER.split(), *places, source)
        self.flash_bytes = int(re.findall(r"Sketch uses (\d+)", self.log)[0])
        self.ram_bytes = int(re.findall(r"Global variables use (\d+)", self.log)[0])

    def pins_mv(self, samples: Samples) -> np.ndarray:
        """At A0 and A1, on a board that is wired as the sketch says."""
        upper, lower = map(int, re.findall(r"\[ (\d+)k \]", self.text))
        figures = {name: float(value) for name, value in re.findall(r"const float (\w+) = ([\d.]+);", self.text)}
        sensed_v = figures.get("ZERO_VOLTS", 0) + samples["current_ua"] / 1e6 / figures.get("AMPS_PER_VOLT", np.inf)
        volts = [samples["voltage_uv"] / 1e6 * lower / (upper + lower), sensed_v]
        return np.clip(np.rint(1000 * np.column_stack(volts)), 0, 1100).astype(int)

    def play(self, samples: Samples, eeprom: bytes = ERASED) -> Played:
        """From power-up to power loss. The samples must be a second or more apart."""
        source = Path(__file__).with_name("uno.c")
        uno = host_compiler().build({source.name: source.read_text()}, ["-O2"], ".exe", ["-lsimavr"])
        (millis,) = re.findall(r"0080(\w{4}) \w timer0_millis", _output("avr-nm", self.program))
        pauses = [0, *samples["dt_ms"][1:]]
        rows = "".join(f"{a0} {a1} {ms}\n" for (a0, a1), ms in zip(self.pins_mv(samples), pauses, strict=True))
        memory = self.program.with_name("eeprom.bin")
        memory.write_bytes(eeprom)
        shown = _output(uno, self.program, memory, f"0x{millis}", given=rows)
        fields = (re.findall(r"(\w+):(-?\d+)", line) for line in shown.splitlines())
        *lines, last = ({name: int(value) for name, value in line} for line in fields if line)
        return Played(lines, memory.read_bytes(), last["stack"])


def _output(*command: str | Path, given: str = "") -> str:
    finished = subprocess.run(
        command, input=given, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
    )
    if finished.returncode:
        raise click.ClickException(f"{command[0]} failed:\n{finished.stdout[-3000:]}")
    return finished.stdout


def _show(name: str, header: list[str], rows: list[list[str]]) -> None:
    click.echo(table := format_table(header, rows))
    pages.put("docs/integration.md", name, table)


@click.command(help=__doc__)
@click.option("--cell", default="lg_18650hg2", show_default=True)
def main(cell: str) -> None:
    code = code_for(cell, "default", "f32")
    samples = to_samples(*simulated_drive(code.cell).measured)[:300]
    with tempfile.TemporaryDirectory() as scratch:
        library, build = Path(scratch, "libraries", "BatteryGauge"), Path(scratch, "build")
        generate(cell, library, arduino=True)
        build.mkdir()
        rows = []
        for name in SKETCHES:
            sketch = Sketch(library, name, build)
            stack = sketch.play(samples, sketch.play(samples[:2]).eeprom).stack_bytes
            rows.append([f"`{name}`", *(f"{size:,}" for size in (sketch.flash_bytes, sketch.ram_bytes, stack))])
    _show("sketches", ["On an Uno", f"Flash, of {FLASH_BYTES:,} B", f"Variables, of {RAM_BYTES:,} B", "Stack, B"], rows)
    rows = []
    forms = {"f32, packed": code.source.in_format("f32", print_packed_files), "f32": code}
    for name, form in (forms | {format: code.source.in_format(format) for format in ("q15", "q31")}).items():
        image = avr.link(with_driver(form.files, form.prefix, "linked.c"), "-DGAUGE_NO_MIGRATION")
        cycles = avr.count_cycles(form.files, form.prefix, samples, 900_000)
        rows.append([name, *(f"{figure:,.0f}" for figure in (image.flash_bytes, cycles.mean(), cycles.max()))])
    _show("avr", ["On an ATmega1284P", "Flash, B", "Cycles a sample", "Worst"], rows)


if __name__ == "__main__":
    main()
