"""Gather a report's contents and lay them out. The page needs no other file, no network and no script."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gaugegen.api import build, code_for, samples_of, string_samples_of
from gaugegen.battery.cell import Cell
from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.preset_equations import preset_equations
from gaugegen.codegen.simulator.signals import COLUMNS
from gaugegen.cost.timing import SUN_2019_SAMPLES
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.metrics import CONVERGED_PP
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.preset import Preset
from gaugegen.logs import Log
from gaugegen.plots.cells import cell_figure, residual_figure
from gaugegen.plots.runs import render, string_figure
from gaugegen.report.checks import Checks, Design, running_checks
from gaugegen.report.runs import Trial, as_seen, run_log
from gaugegen.report.timing import times
from gaugegen.spec.samples import to_ppm
from gaugegen.terminal.progress import track
from gaugegen.terminal.string import summary


class Report(NamedTuple):
    html: bytes
    checks: Checks


class StringRun(NamedTuple):
    name: str
    notes: list[str]
    figure: bytes


def make_report(
    cell: Cell,
    logs: Sequence[Log],
    preset: Preset,
    format: str,
    check_rows: int,
    soc0: float | None = None,
    true_soc0: float | None = None,
    *,
    device: Device = ORDINARY_DEVICE,
    worst_errors: bool = False,
    every_s: float | None = None,
) -> Report:
    """Every log is run whole. The slow checks take the first `check_rows` rows of the first."""
    soc_ppm, code = to_ppm(soc0), code_for(cell, preset, format, device=device)
    no_compiler = _lack_of_compiler()
    runnable = "reference" if no_compiler else format
    ordinary = build(cell, preset, runnable) if worst_errors else None
    trial = Trial(build(cell, preset, runnable, device=device), cell, device, soc0, true_soc0, every_s, ordinary)
    named = list(zip(logs, _short_names(logs), strict=True))
    checked = samples_of(as_seen(trial, logs[0])[0], cell)[:check_rows]
    with running_checks(Design(cell, preset, device, format), checked, soc_ppm) as finish_checks:
        runs = [run_log(trial, log, name) for log, name in track(named, "running")]
        strings = [_string_run(code, log, name) for log, name in named if code.string and not no_compiler]
        checks = finish_checks()
    residuals = [(run.name, run.residuals) for run in runs if run.residuals]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"as": _formatted, "image": _data_url, "digits": _digits}
    html = environment.get_template("page.html.j2").render(
        version=version("gaugegen"),
        code=code,
        cell=cell,
        settings=tomli_w.dumps(preset.tables()),
        device=tomli_w.dumps(device.figures()),
        worst_errors=worst_errors,
        soc0=soc0,
        converged_pp=CONVERGED_PP,
        no_compiler=no_compiler,
        runs=runs,
        strings=list(filter(None, strings)),
        checks=checks,
        equations=preset_equations(cell, preset, device),
        times=times(None if no_compiler else trial.estimator, checked, checks.costs),
        paper_samples=SUN_2019_SAMPLES,
        signal_columns=COLUMNS,
        cell_figure=render(cell_figure(cell), "svg"),
        residual_figure=render(residual_figure(residuals), "svg") if residuals else None,
    )
    return Report(html.encode(errors="replace"), checks)


def _string_run(code: Code, log: Log, name: str) -> StringRun | None:
    if (samples := string_samples_of(log)) is None:
        return None
    result = CompiledString(code).run(samples)
    return StringRun(name, list(summary(log.time_s, result)), render(string_figure(log.time_s, result), "svg"))


def _lack_of_compiler() -> str | None:
    try:
        host_compiler()
    except GaugegenError as error:
        return str(error)
    return None


def _short_names(logs: Sequence[Log]) -> list[str]:
    """The author's folders are no business of the reviewers', unless they tell two logs apart."""
    names = [Path(log.name).name for log in logs]
    return [name if names.count(name) == 1 else log.name for name, log in zip(names, logs, strict=True)]


def _formatted(value: float | None, specification: str) -> str:
    return "–" if value is None else f"{value:{specification}}"


def _digits(value: float) -> str:
    """Three of them, with no exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def _data_url(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
