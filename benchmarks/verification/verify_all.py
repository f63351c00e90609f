"""Run `verify` over a folder of measured cells, and print the tables of docs/verification.md.

    python -m benchmarks.verification.verify_all FOLDER [--part default --part fast --part sizes --part papers]

FOLDER is laid out as for `gaugegen score`. Nearly all of the time goes to the NumPy reference, and with no options
it takes hours. The cases at 0.1 s hold each measured sample for ten steps. The sizes scale the cell and currents.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from joblib import Parallel, delayed

import gaugegen
from benchmarks import pages
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.generate import Code
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.evaluation.scoring.scenarios import true_soc
from gaugegen.harness.running.compiled import CompiledGauge
from gaugegen.harness.verify import Verification, verify
from gaugegen.logs import Log
from gaugegen.spec.samples import to_ppm
from gaugegen.terminal.progress import track
from gaugegen.terminal.table import format_table

PAGE = "docs/verification.md"
FORMATS = ("f64", "f32", "q31", "q15")
PARTS = ("default", "fast", "sizes", "papers")
PAPERS = ("lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019")


class Case(NamedTuple):
    title: str
    preset: str = "default"
    guess_error: float = 0.0
    step_s: float | None = None
    capacity_ah: float | None = None


class Drive(NamedTuple):
    log: Log
    first_row: int


def cases(part: str, log_name: str) -> Iterator[Case]:
    for error in (0.0, -0.3):
        if part == "default":
            yield Case("default, as logged", guess_error=error)
        if part == "fast":
            yield Case("default, at 0.1 s", guess_error=error, step_s=0.1)
        if part == "sizes":
            yield from (Case(f"default, {size:g} Ah", guess_error=error, capacity_ah=size) for size in (0.05, 280))
    if part == "papers" and log_name.startswith("25C"):
        yield from (Case(f"{preset}, at 25 °C", preset, -0.3) for preset in PAPERS)


def run(
    case: Case, cell: gaugegen.Cell, drives: dict[str, Drive], stride: int, stand_in: bool
) -> dict[str, list[Verification]]:
    """All of a cell's logs are one job, so that its code is generated once."""
    sized = cell.scaled(case.capacity_ah) if case.capacity_ah else cell
    codes = [code_for(sized, case.preset, format) for format in FORMATS]
    return {name: run_drive(case, cell, codes, drive, stride, stand_in) for name, drive in drives.items()}


def run_drive(
    case: Case, cell: gaugegen.Cell, codes: list[Code], drive: Drive, stride: int, stand_in: bool
) -> list[Verification]:
    log, first = drive
    guess = float(np.clip(true_soc(log, cell.capacity_ah)[first] + case.guess_error, 0, 1))
    time, current, voltage, temperature = (
        column[first:] for column in (log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    )
    if case.step_s:
        fine = np.arange(time[0], time[-1], case.step_s)
        held = np.searchsorted(time, fine)  # a sample's current is the mean over the interval that it ends
        time, current, voltage, temperature = fine, current[held], voltage[held], temperature[held]
    if case.capacity_ah:
        cell, current = codes[0].cell, current * case.capacity_ah / cell.capacity_ah
    samples = samples_of(Log(time, current, voltage, temperature), cell)
    soc_ppm = to_ppm(guess)
    truth = CompiledGauge(codes[0]) if stand_in else gaugegen.build(cell, case.preset, "reference")
    expected = truth.run_samples(samples, soc_ppm).soc
    whole_api = stride == 1 or (not stand_in and case.guess_error == 0)
    checks = {"expected_soc": expected, "stride": stride, "whole_api": whole_api, "reach": False}
    return [verify(code, samples, soc_ppm, **checks) for code in codes]


@click.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--part", "parts", type=click.Choice(PARTS), multiple=True, default=PARTS)
@click.option("--stride", default=1, help="Hold only every Nth step to the reference's single step.")
@click.option("--stand-in", is_flag=True, help="Take the free-running SOC from the f64 C, not from the reference.")
@click.option("--jobs", default=-1)
@click.option("--write", is_flag=True, help="Replace the rows that were measured in docs/verification.md.")
def main(folder: Path, parts: tuple[str, ...], stride: int, stand_in: bool, jobs: int, write: bool) -> None:
    work = []
    for trial in read_trials(folder, "all"):
        cell, logs = prepare(trial)
        drives_of: dict[Case, dict[str, Drive]] = defaultdict(dict)
        for (name, log), part in product(logs.items(), parts):
            for case in cases(part, name):
                drives_of[case][f"{trial.folder.name}/{name}"] = Drive(log, trial.entry.test[name])
        work += [(case, cell, drives, stride, stand_in) for case, drives in drives_of.items()]
    done = Parallel(jobs, return_as="generator")(delayed(run)(*arguments) for arguments in work)
    results: dict[tuple[str, str], list[Verification]] = defaultdict(list)
    for (case, *_), by_log in zip(track(work, "verifying"), done, strict=True):
        for name, checks in by_log.items():
            for format, check in zip(FORMATS, checks, strict=True):
                results[case.title, format].append(check)
                for failure in check.failures:
                    click.echo(f"FAILED {case} {format} {name}: {failure}", err=True)
    header = ["Case", "Format", "Passed", "Median gap", "Worst gap", "Worst after 600 s", "Saturations"]
    rows = [
        [
            *key,
            f"{sum(check.passed for check in checks)}/{len(checks)}",
            f"{np.median([check.max_soc_error_pp for check in checks]):.2g}",
            f"{max(check.max_soc_error_pp for check in checks):.2g}",
            f"{max(check.max_settled_soc_error_pp for check in checks):.2g}",
            str(sum(check.saturations for check in checks)),
        ]
        for key, checks in sorted(results.items())
        if not (stand_in and key[1] == "f64")
    ]
    click.echo(format_table(header, rows, text_columns=2))
    if write:
        old = [line.strip("|").split("|") for line in pages.read(PAGE, "gaps").splitlines()[2:]]
        merged = {tuple(row[:2]): row for row in (*old, *rows)}
        pages.put(PAGE, "gaps", format_table(header, sorted(merged.values()), text_columns=2))
    raise SystemExit(any(not check.passed for checks in results.values() for check in checks))


if __name__ == "__main__":
    main()
