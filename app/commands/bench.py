"""gaugegen bench: what one step costs."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from gaugegen.inputs.errors import GaugegenError
from gaugegen.options import (
    device_option,
    format_option,
    json_option,
    load_log_for,
    log_options,
    preset_option,
    target_option,
)

if TYPE_CHECKING:
    from gaugegen.calibration.logs import LogOptions
    from gaugegen.inputs.cell import Cell
    from gaugegen.inputs.device import Device
    from gaugegen.inputs.preset import Preset

_CLOCK_RANGE_MHZ = (0.001, 100_000.0)
_MOST_WILD = 0.05


@click.command(short_help="Measure what a step costs.")
@click.argument("cell")
@click.argument("log", required=False)
@preset_option
@device_option
@format_option()
@target_option
@click.option("--clock-mhz", type=float, metavar="X", help="Also estimate the time of a step at this clock rate.")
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
    toolchain: str,
    profile: bool,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Measure a step's time on the host, or its instructions and memory on an emulated core.

    Without LOG, a drive is simulated on CELL.
    """
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device_file import load_device
    from gaugegen.inputs.preset_file import load_preset
    from gaugegen.simulation import simulated_drive

    if target == "host" and (clock_mhz is not None or profile or toolchain != "auto"):
        raise GaugegenError("--clock-mhz, --profile and --toolchain are for an emulated core: name one with --target")
    if clock_mhz is not None and not _CLOCK_RANGE_MHZ[0] <= clock_mhz <= _CLOCK_RANGE_MHZ[1]:
        raise GaugegenError(f"--clock-mhz must be from 0.001 to 100000, not {clock_mhz:g}; is it in MHz?")
    battery, parts = load_cell(cell), load_preset(preset)
    hardware = load_device(device, battery)
    drive = simulated_drive(battery) if log is None else load_log_for(hardware, log, log_options)
    measured = drive.time_s, drive.current_a, drive.voltage_v, drive.temperature_c
    _require_mostly_legal(battery, measured, drive.name)
    figures: dict[str, Any] = {"preset": parts.name, "format": format, "target": target, "log": drive.name}
    if target == "host":
        figures |= _time_on_host(battery, parts, hardware, format, measured)
        lines = _host_lines(figures)
    else:
        figures |= _count_on_core(battery, parts, hardware, format, measured, target, toolchain)
        if clock_mhz is not None:
            figures |= {
                "clock_mhz": clock_mhz,
                "estimated_us_mean": figures["instructions_mean"] / clock_mhz,
                "estimated_us_max": figures["instructions_max"] / clock_mhz,
            }
        lines = _core_lines(figures, profile)
    click.echo(json.dumps(figures) if as_json else "\n".join(lines))


def _require_mostly_legal(cell: "Cell", measured: tuple[Any, ...], name: str) -> None:
    """A wild sample skips most of the step, so a log of them would flatter the figures."""
    limits, (_, current_a, voltage_v, _) = cell.limits, measured
    legal = (abs(current_a) <= limits.max_current_a) & (voltage_v >= limits.min_voltage_v)
    wild_share = 1 - (legal & (voltage_v <= limits.max_voltage_v)).mean()
    if wild_share > _MOST_WILD:
        raise GaugegenError(
            f"{name}: {wild_share:.0%} of the samples are beyond the cell's limits of current or voltage, "
            "and would skip most of the step; is the log of this cell?"
        )


def _time_on_host(
    cell: "Cell", preset: "Preset", device: "Device", format: str, measured: tuple[Any, ...]
) -> dict[str, Any]:
    import gaugegen
    from gaugegen.harness.compiler import host_compiler, host_flags
    from gaugegen.harness.timing import ns_per_step

    estimator, compiler, steps = gaugegen.build(cell, preset, format, device=device), host_compiler(), len(measured[0])
    return {
        "steps": steps,
        "ns_per_step": ns_per_step(lambda: estimator.run(*measured), steps),
        "compiler": compiler.version,
        "flags": " ".join(host_flags(compiler)),
    }


def _count_on_core(
    cell: "Cell",
    preset: "Preset",
    device: "Device",
    format: str,
    measured: tuple[Any, ...],
    target: str,
    toolchain: str,
) -> dict[str, Any]:
    from gaugegen.codegen.generate import generate_code
    from gaugegen.harness.cost import measure_cost
    from gaugegen.inputs.samples import to_samples

    code = generate_code(cell, preset, format, device=device)
    return asdict(measure_cost(code.files, code.prefix, target, to_samples(*measured), toolchain=toolchain))


def _host_lines(figures: dict[str, Any]) -> Iterator[str]:
    yield "{preset} in {format} on the host: {steps:,} steps of {log}".format_map(figures)
    yield "{compiler}: {flags}\n".format_map(figures)
    yield "{ns_per_step:,.1f} ns a step through run(), with its conversions; the fastest of several runs".format_map(
        figures
    )


_CORE_REPORT = """\
{preset} in {format} on {target}: {steps:,} steps of {log}
{compiler}: {flags}

Emulated instructions a step      mean    worst
  steady period               {instructions_mean:8,.0f} {instructions_max:8,}   {period_ms:,} ms; the first step takes {instructions_first:,}
    identification            {identification_instructions:8,.0f}
    filter and checks         {filter_instructions:8,.0f}
  jittering period            {jitter_instructions_mean:8,.0f} {jitter_instructions_max:8,}

Flash {flash_bytes:7,} B   init_at, step and soc_ppm, with tables and library routines
RAM   {ram_bytes:7,} B   for each gauge
Stack {stack_bytes:7,} B   the deepest on this log"""  # noqa: E501


def _core_lines(figures: dict[str, Any], profile: bool) -> Iterator[str]:
    yield _CORE_REPORT.format_map(figures)
    if figures["library_ram_bytes"]:
        yield "The C library adds {library_ram_bytes:,} B of RAM, once.".format_map(figures)
    if profile:
        for key, title in (("stages", "By stage, with what it calls"), ("functions", "By function, its own code")):
            yield f"\n{title}"
            for name, mean in figures[key].items():
                yield f"  {name:<32}{mean:10,.1f} {mean / figures['instructions_mean']:7.1%}"
        yield "\nFlash, B"
        yield from (f"  {name:<32}{size:10,}" for name, size in figures["sizes"].items())
    yield "\nThese are instructions counted in an emulator, not cycles on a board."
    if "clock_mhz" in figures:
        yield (
            "Estimate at {clock_mhz:g} MHz and one cycle an instruction: {estimated_us_mean:,.1f} µs a step, "
            "{estimated_us_max:,.1f} µs at worst.\nLoads, branches, divisions and flash wait states take longer."
        ).format_map(figures)
