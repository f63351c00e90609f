"""gaugegen bench: what a gauge costs."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import (
    TARGETS,
    device_option,
    format_option,
    json_option,
    load_log_for,
    log_options,
    preset_option,
)

if TYPE_CHECKING:
    from gaugegen.codegen.generate import Code
    from gaugegen.logs import Log, LogOptions
    from gaugegen.simulation import SimulatedLog
    from gaugegen.spec.samples import Samples

_RANGES = {"--clock-mhz": (0.001, 100_000.0, "MHz"), "--ua-per-mhz": (0.1, 10_000.0, "µA/MHz")}
_MOST_OUT_OF_RANGE = 0.05
_DRIVE_PERIODS_S = (0.001, 300.0)


@click.command(short_help="Measure what a gauge costs.")
@click.argument("cell")
@click.argument("log", required=False)
@preset_option
@device_option
@format_option()
@click.option(
    "--target",
    type=click.Choice([*TARGETS, "atmega1284p"], case_sensitive=False),
    default="host",
    show_default=True,
    help="The core to build for.",
)
@click.option("--clock-mhz", type=float, metavar="X", help="Also give the time of a sample at this clock rate.")
@click.option("--ua-per-mhz", type=float, metavar="X", help="Also give the gauge's own mean current on such a core.")
@click.option(
    "--toolchain",
    type=click.Choice(["auto", "gcc", "zig"], case_sensitive=False),
    default="auto",
    show_default=True,
    help="The cross-compiler; auto takes gcc where it is installed.",
)
@click.option("--profile", is_flag=True, help="List the instructions and the flash of each part.")
@json_option
@log_options
def command(
    cell: str,
    log: str | None,
    preset: str,
    device: str | None,
    format: str,
    target: str,
    clock_mhz: float | None,
    ua_per_mhz: float | None,
    toolchain: str,
    profile: bool,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Measure a sample's time on the host, or its instructions, cycles and memory on an emulated core.

    The whole gauge comes first, with its display, booting and saving, and then the step alone. Without LOG, a drive is
    simulated on CELL, with a sample every --period-s, or else at the preset's own period.
    """
    from gaugegen.api import code_for
    from gaugegen.commands.bench import text as bench_text
    from gaugegen.spec.samples import to_samples

    given = {"--clock-mhz": clock_mhz, "--ua-per-mhz": ua_per_mhz}
    if target == "host" and (clock_mhz is not None or ua_per_mhz is not None or profile or toolchain != "auto"):
        raise GaugegenError(
            "--clock-mhz, --ua-per-mhz, --profile and --toolchain are for an emulated core: name one with --target"
        )
    for option, (low, high, unit) in _RANGES.items():
        if (value := given[option]) is not None and not low <= value <= high:
            raise GaugegenError(f"{option} must be from {low:g} to {high:g}, not {value:g}; is it in {unit}?")
    code = code_for(cell, preset, format, device=device)
    drive = (
        _drive(code, log_options.period_s) if log is None else load_log_for(code.device, log, log_options, code.cell)
    )
    measured = drive.time_s, drive.current_a, drive.voltage_v, drive.temperature_c
    _require_mostly_legal(code, measured, drive.name)
    _note_if_too_slow(code, drive.time_s, drive.name)
    figures: dict[str, Any] = {"preset": code.preset.name, "format": format, "target": target, "log": drive.name}
    if target == "host":
        figures |= _time_on_host(code, measured)
        lines = bench_text.host_lines(figures)
    else:
        figures |= _count_on_core(code, to_samples(*measured), target, toolchain, profile)
        if code.string and target in TARGETS:
            figures["string"] = _count_string(code, drive, target, toolchain)
        _add_budget(figures, clock_mhz, ua_per_mhz)
        lines = bench_text.core_lines(figures, profile)
    click.echo(json.dumps(figures) if as_json else "\n".join(lines))


def _drive(code: "Code", period_s: float | None) -> "SimulatedLog":
    from gaugegen.simulation import simulated_drive

    shortest, longest = _DRIVE_PERIODS_S
    if period_s is None:
        period_s = getattr(code.preset.identification, "period_s", 1.0)
    if not shortest <= period_s <= longest:
        raise GaugegenError(f"with no log, --period-s must be from {shortest:g} to {longest:g}, not {period_s:g}")
    return simulated_drive(code.cell, step_s=round(period_s, 3))


def _note_if_too_slow(code: "Code", time_s: Any, name: str) -> None:
    import numpy as np

    from gaugegen.spec.constants.circuit import PERIOD_TOLERANCE_PERCENT

    period_s = getattr(code.preset.identification, "period_s", np.inf)
    if len(time_s) > 1 and (step_s := np.median(np.diff(time_s))) > period_s * (1 + PERIOD_TOLERANCE_PERCENT / 100):
        click.echo(
            f"{name}: a sample every {step_s:g} s is too slow for identification.period_s = {period_s:g}, "
            "so the figures leave the RLS out",
            err=True,
        )


def _require_mostly_legal(code: "Code", measured: tuple[Any, ...], name: str) -> None:
    """An out-of-range sample skips most of the step, so a log of them would flatter the figures."""
    limits, (_, current_a, voltage_v, _) = code.cell.limits, measured
    legal = (abs(current_a) <= limits.max_current_a) & (voltage_v >= limits.min_voltage_v)
    out_of_range = 1 - (legal & (voltage_v <= limits.max_voltage_v)).mean()
    if out_of_range > _MOST_OUT_OF_RANGE:
        raise GaugegenError(
            f"{name}: {out_of_range:.0%} of the samples are beyond the cell's limits of current or voltage, "
            "and would skip most of the step; is the log of this cell?"
        )


def _time_on_host(code: "Code", measured: tuple[Any, ...]) -> dict[str, Any]:
    from gaugegen.cost.timing import ns_per_step
    from gaugegen.harness.running.compiled import CompiledGauge
    from gaugegen.harness.running.display_run import DisplayedGauge
    from gaugegen.harness.toolchain.compiler import host_compiler, host_flags
    from gaugegen.spec.samples import to_samples

    estimator, displayed, compiler, steps = CompiledGauge(code), DisplayedGauge(code), host_compiler(), len(measured[0])
    return {
        "whole": {"ns_per_sample": ns_per_step(lambda: displayed.run(to_samples(*measured), None), steps)},
        "steps": steps,
        "ns_per_step": ns_per_step(lambda: estimator.run(*measured), steps),
        "compiler": compiler.version,
        "flags": " ".join(host_flags(compiler)),
    }


def _count_on_core(code: "Code", samples: "Samples", target: str, toolchain: str, profile: bool) -> dict[str, Any]:
    """The keys outside `whole` are those of the step alone, which is not measured on the AVR."""
    from gaugegen.cost.step import measure_cost
    from gaugegen.cost.whole import measure_whole
    from gaugegen.harness.toolchain.cores import CORES

    arguments = code.files, code.prefix, target, samples
    whole = {"whole": asdict(measure_whole(*arguments, toolchain=toolchain, by_stage=profile))}
    return whole | (asdict(measure_cost(*arguments, toolchain=toolchain)) if target in CORES else {})


def _count_string(code: "Code", log: "Log | SimulatedLog", target: str, toolchain: str) -> dict[str, Any]:
    from gaugegen.api import string_samples_of
    from gaugegen.cost.string import measure_string
    from gaugegen.harness.string.scenarios import drive

    samples = string_samples_of(log)
    is_simulated = samples is None
    if samples is None:
        samples = drive(code.cell, code.device.series_cells or 0)
    return asdict(measure_string(code, target, samples, toolchain)) | {
        "log": "a simulated drive" if is_simulated else log.name
    }


def _add_budget(figures: dict[str, Any], clock_mhz: float | None, ua_per_mhz: float | None) -> None:
    """Where cycles are not modelled, an instruction stands for one."""
    from gaugegen.cost.whole import mean_current_ua

    whole = figures["whole"]
    cycles = whole["cycles"] or whole["instructions"]
    if clock_mhz is not None:
        figures["clock_mhz"] = clock_mhz
        for key in ("mean", "max"):
            whole[f"us_{key}"] = cycles[key] / clock_mhz
            if f"instructions_{key}" in figures:
                figures[f"estimated_us_{key}"] = figures[f"instructions_{key}"] / clock_mhz
    if ua_per_mhz is not None:
        figures["ua_per_mhz"] = ua_per_mhz
        whole["mean_current_ua"] = mean_current_ua(cycles["mean"], whole["period_ms"], ua_per_mhz)
