"""Verify sound C on every measured cell, where each failure is a false alarm or a fault.

    python -m benchmarks.verification.false_alarms FOLDER [--seed 0] [--sample N] [--cell NAME]

FOLDER holds `cells/`, `more-cells/` and `lives/`. Each cell meets every method, format and kind of device, though not
every combination of them. The seed chooses the combinations, and the stretches of the logs.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import gaugegen
from benchmarks import pages
from gaugegen.api import code_for, samples_of
from gaugegen.evaluation.lives import folder as lives
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.harness.verify import DRIVE_STRIDE, Verification, verify
from gaugegen.inputs.device import Device
from gaugegen.inputs.preset_file import built_in_presets
from gaugegen.spec.samples import Samples
from gaugegen.terminal.table import format_table

PAGE = "docs/verification.md"
PAPERS = ("lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019")
ROWS, STRIDE = 600, 3


class Measured(NamedTuple):
    """A cell, by the files that it is fitted to and verified on."""

    name: str
    ocv: Path | None
    fit: tuple[Path, ...]
    capacity_ah: float | None
    logs: tuple[tuple[Path, int], ...]  # each with the row at which its drive starts


class Case(NamedTuple):
    measured: Measured
    preset: str
    format: str
    device: str
    reach: bool
    seed: int

    def __str__(self) -> str:
        return f"{self.measured.name} {self.preset} {self.format} {self.device}"


def measured_cells(folder: Path) -> Iterator[Measured]:
    for trial in (*read_trials(folder / "cells", "all"), *read_trials(folder / "more-cells", "all")):
        own, entry = trial.folder, trial.entry
        logs = tuple((own / name, first) for name, first in entry.test.items())
        ocv = own / entry.ocv if entry.ocv else None
        yield Measured(own.name, ocv, tuple(own / name for name in trial.fit), entry.capacity_ah, logs)
    for name in lives.read_entries(folder / "lives"):
        log = folder / "lives" / name / lives.FIT_LOG
        yield Measured(name, None, (log,), None, ((log, 0),))


@cache
def fitted(measured: Measured) -> gaugegen.Cell:
    return gaugegen.fit_cell(measured.ocv, list(measured.fit), measured.capacity_ah)


def device_for(kind: str, cell: gaugegen.Cell) -> Device:
    if kind != "modest":
        return Device.model_validate({"current_sensing": kind})
    return Device(
        current_sensing="instant",
        current_offset_a=cell.capacity_ah / 100,
        current_gain_error=0.02,
        voltage_error_v=0.01,
        temperature_error_k=10,
        series_resistance_ohm=0.02 / cell.capacity_ah,
    )


def cases(folder: Path, seed: int) -> Iterator[Case]:
    """The calls that reach the whole program take longest, so each cell has them once."""
    rng = np.random.default_rng(seed)
    others = rng.permutation(sorted(set(built_in_presets()) - {"default", "tables", *PAPERS})).tolist()
    for number, measured in enumerate(measured_cells(folder)):
        first, second = rng.permutation(["q15", "q31"]).tolist()
        chosen = [("default", first, "mean"), ("default", second, "modest")]
        blind = zip(rng.permutation(["default", "tables"]).tolist(), ("none", "discharge_only"), strict=True)
        chosen += [(preset, str(rng.choice(["q15", "q31", "f32"])), device) for preset, device in blind]
        formats = rng.permutation(["q15", "q15", "q31", "q31", "f32", "f64"]).tolist()
        devices = rng.permutation(["mean"] * 5 + ["modest"]).tolist()
        chosen += zip((*PAPERS, others[number % len(others)]), formats, devices, strict=True)
        in_fixed_point = [k for k, (_, format, _) in enumerate(chosen) if format.startswith("q")]
        reached = rng.choice(in_fixed_point) if number % 2 else 0
        for k, settings in enumerate(chosen):
            yield Case(measured, *settings, reach=k == reached, seed=int(rng.integers(2**32)))


def stretches(case: Case, cell: gaugegen.Cell) -> Iterator[tuple[str, Samples]]:
    """The start of one log, and the end of another, where the cell is empty or full."""
    rng, logs = np.random.default_rng(case.seed), case.measured.logs
    for end in ("start", "end"):
        path, first = logs[rng.integers(len(logs))]
        samples = samples_of(path, cell)[first:]
        yield f"the {end} of {path.name}", samples[:ROWS] if end == "start" else samples[-ROWS:]


def run(case: Case) -> dict[str, Verification]:
    cell = fitted(case.measured)
    code = code_for(cell, case.preset, case.format, device=device_for(case.device, cell))
    checks = {
        name: verify(code, samples, stride=STRIDE, whole_api=bool(k), reach=False)
        for k, (name, samples) in enumerate(stretches(case, cell))
    }
    if case.reach:
        checks["a simulated drive"] = verify(code, samples_of(None, cell), stride=DRIVE_STRIDE)
    return checks


def sampled(every: list[Case], count: int, seed: int) -> list[Case]:
    return [every[k] for k in sorted(np.random.default_rng(seed).choice(len(every), count, replace=False))]


def failures(case: Case, checks: dict[str, Verification]) -> list[str]:
    return [f"{case}, on {name}: {failure}" for name, check in checks.items() for failure in check.failures]


@click.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--seed", default=0)
@click.option("--sample", type=click.IntRange(1), help="Run only this many of the cases.")
@click.option("--cell", "names", multiple=True, help="Run only this cell's cases.")
@click.option("--write", is_flag=True, help="Replace the table in docs/verification.md.")
def main(folder: Path, seed: int, sample: int | None, names: tuple[str, ...], write: bool) -> None:
    logging.getLogger("gaugegen").setLevel(logging.ERROR)  # that a preset ignores a device's figures is known
    chosen = [case for case in cases(folder, seed) if not names or case.measured.name in names]
    results: dict[str, list[list[Verification]]] = defaultdict(list)
    for case in sampled(chosen, min(sample, len(chosen)), seed) if sample else chosen:
        checks = run(case)
        results[case.format].append(list(checks.values()))
        click.echo("\n".join(f"FAILED {failure}" for failure in failures(case, checks)) or f"passed {case}", err=True)
    rows = [
        [
            format,
            f"{sum(all(check.passed for check in checks) for checks in gauges)}/{len(gauges)}",
            f"{sum(check.steps for checks in gauges for check in checks):,}",
            str(sum(any(check.saturations for check in checks) for checks in gauges)),
        ]
        for format, gauges in sorted(results.items())
    ]
    table = format_table(["Format", "Gauges that pass", "Steps", "Gauges that saturate"], rows)
    click.echo(table)
    if write:
        pages.put(PAGE, "false-alarms", table)
    raise SystemExit(any(not check.passed for gauges in results.values() for checks in gauges for check in checks))


if __name__ == "__main__":
    main()
