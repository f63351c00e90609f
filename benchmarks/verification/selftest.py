"""Measure the self-test: the lines of gauge.c that it runs, the size of its data, and the dropped stores that it finds.

    python -m benchmarks.verification.selftest [--cell demo] [--preset default] [--write]

It takes every format and kind of device. With no --preset it leaves out the variants of the papers' presets.
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from typing import NamedTuple, get_args

import click
import numpy as np

from benchmarks import pages
from gaugegen.api import code_for, samples_of
from gaugegen.export.project_files import glue_files
from gaugegen.files.output import write_files
from gaugegen.inputs.device import CurrentSensing, Device
from gaugegen.inputs.device_check import can_run
from gaugegen.inputs.preset_file import load_preset
from gaugegen.spec.samples import PPM, Samples
from gaugegen.terminal.table import format_table

FORMATS = ("f64", "f32", "q31", "q15")
PRESETS = ("default", "sun2019", "lao2018", "wang2021", "pngv2021", "dp_bess", "tables", "counting", "vffrls")
MOVED_PP = 0.1
_STORE = re.compile(r"(?m)^( +)(\w+(?:->|\.)[\w.]+(?:\[[^=;]*\])? [-+]?= [^;]*;)")
_STORES_END = "/* ---- A series pack"  # what follows only moves bytes
# Drops the store that it is given. It prints the self-test's verdict, or the SOCs of a drive from each kind of start.
_DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include "gauge.h"
#include "gauge_selftest.h"
int dropped;
int main(int count, char **arguments)
{
    static gauge_t unaided, guessing;
    gauge_sample_t sample;
    dropped = atoi(arguments[1]);
    if (count == 2) {
        return gauge_selftest() != 0;
    }
    for (int k = 0; fread(&sample, sizeof sample, 1, stdin) == 1; k++) {
        (void)(k ? gauge_step(&unaided, &sample) : gauge_init(&unaided, &sample));
        (void)(k ? gauge_step(&guessing, &sample) : gauge_init_at(&guessing, &sample, 600000));
        const int32_t socs[2] = {gauge_soc_ppm(&unaided), gauge_soc_ppm(&guessing)};
        fwrite(socs, sizeof socs, 1, stdout);
    }
    return 0;
}
"""


class Coverage(NamedTuple):
    passes: bool
    share: float  # of the lines, by gcov, with the migration left out
    data_bytes: int


class Stores(NamedTuple):
    count: int
    missed: dict[str, float]  # those that the self-test passes without, and how far each moves the SOC, in pp


@contextmanager
def _folder_of(files: Mapping[str, str]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        write_files({Path(name) / path: text for path, text in files.items()})
        yield Path(name)


def _run(folder: Path, command: str, given: bytes = b"", check: bool = True) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command.split(), cwd=folder, input=given, capture_output=True, timeout=300, check=check)


def coverage(files: Mapping[str, str]) -> Coverage:
    with _folder_of(files) as folder:
        _run(folder, "gcc -O0 --coverage -DGAUGE_NO_MIGRATION -c gauge.c")
        _run(folder, "gcc -O0 -c gauge_selftest.c")
        _run(folder, "gcc --coverage gauge.o gauge_selftest.o -lm -o selftest")
        passes = _run(folder, "./selftest", check=False).returncode == 0
        runs = re.findall(rb"(?m)^ *(#####|\d+\*?):", _run(folder, "gcov --stdout gauge.c").stdout)
        sizes = re.findall(rb"(?m)^\.(?:rodata|data|bss)\S* +(\d+)", _run(folder, "size -A gauge_selftest.o").stdout)
    return Coverage(passes, 1 - runs.count(b"#####") / len(runs), sum(map(int, sizes)))


def dropped_stores(files: Mapping[str, str], drive: Samples) -> Stores:
    """Leave out each assignment to a member in turn. One build serves for all, with a switch before each."""
    program, end, rest = files["gauge.c"].partition(_STORES_END)
    stores, numbers = [" ".join(match[2].split()) for match in _STORE.finditer(program)], count()
    program = _STORE.sub(lambda match: f"{match[1]}if (dropped != {next(numbers)}) {match[2]}", program)
    with _folder_of({**files, "gauge.c": f"extern int dropped;\n{program}{end}{rest}", "main.c": _DRIVER}) as folder:
        flags = "-O0 -ftrivial-auto-var-init=zero -DGAUGE_SELFTEST_NO_MAIN"
        _run(folder, f"gcc {flags} gauge.c gauge_selftest.c main.c -lm -o dropping")
        _run(folder, "./dropping -1")

        def socs_pp(dropped: int) -> np.ndarray:
            return (
                np.frombuffer(_run(folder, f"./dropping {dropped} drive", drive.tobytes()).stdout, "i4") * 100.0 / PPM
            )

        passing = [k for k in range(len(stores)) if _run(folder, f"./dropping {k}", check=False).returncode == 0]
        sound = socs_pp(-1)
        return Stores(len(stores), {f"{k}: {stores[k]}": float(np.abs(socs_pp(k) - sound).max()) for k in passing})


@click.command(help=__doc__)
@click.option("--cell", default="demo")
@click.option("--preset", "presets", multiple=True)
@click.option("--write", is_flag=True)
def main(cell: str, presets: tuple[str, ...], write: bool) -> None:
    groups: dict[str, list[tuple[Coverage, Stores]]] = {}
    for preset, sensing in product(presets or PRESETS, get_args(CurrentSensing)):
        device = Device(current_sensing=sensing)
        if not can_run(load_preset(preset), device):
            continue
        source = code_for(cell, preset, "f64", device=device).source
        for code in map(source.in_format, FORMATS):
            files = code.files | glue_files(code, selftest=True)
            lines, stores = coverage(files), dropped_stores(files, samples_of(None, code.cell))
            groups.setdefault("default" if preset == "default" else "all others", []).append((lines, stores))
            worst_pp = max(stores.missed.values(), default=0.0)
            click.echo(f"{preset} {sensing} {code.format}: {lines}, {len(stores.missed)}/{stores.count}, {worst_pp} pp")
    columns = (
        "Preset",
        "Builds",
        "Passed",
        "Fewest lines",
        "Most data, B",
        "Stores",
        "Found",
        "Missed, and over 0.1 pp",
    )
    rows = [
        [
            name,
            str(len(each)),
            str(sum(lines.passes for lines, _ in each)),
            f"{min(lines.share for lines, _ in each):.1%}",
            f"{max(lines.data_bytes for lines, _ in each):,}",
            f"{sum(stores.count for _, stores in each):,}",
            f"{sum(stores.count - len(stores.missed) for _, stores in each):,}",
            str(sum(moved >= MOVED_PP for _, stores in each for moved in stores.missed.values())),
        ]
        for name, each in groups.items()
    ]
    click.echo(table := format_table(columns, rows))
    if write:
        pages.put("docs/verification.md", "selftest", table)


if __name__ == "__main__":
    main()
