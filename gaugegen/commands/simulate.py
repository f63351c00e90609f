"""gaugegen simulate"""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import every_option, force_option, load_log, log_options, refuse_to_overwrite

if TYPE_CHECKING:
    from gaugegen.battery.cell import Cell
    from gaugegen.logs import LogOptions
    from gaugegen.simulation import SimulatedLog

_NAMED_PROFILE_ONLY = ("peak_a", "end_soc", "end_temperature_c", "step_s", "cycles")


def _number(name: str, meaning: str) -> Any:
    return click.option(name, type=float, metavar="X", help=meaning)


@click.command(short_help="Write the log of a simulated cell.")
@click.argument("source", metavar="CELL")
@click.option(
    "--profile",
    default="dst",
    show_default=True,
    metavar="NAME|FILE",
    help="dst, bbdst, nedc, hppc, constant, cccv or ocv; or a log whose current is applied.",
)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The CSV to write.")
@_number("--peak-a", "The profile's largest current. Each has its own default, in proportion to the capacity.")
@_number("--soc0", "The SOC at the start, as a fraction.  [default: 1; for cccv, 0.05]")
@_number("--end-soc", "Stop discharging here, if the cut-off voltage does not come first.  [default: 0]")
@_number("--end-temperature-c", "Change the temperature evenly from --temperature-c to this.")
@_number("--step-s", "The time between samples.  [default: 1; for ocv, 30]")
@_number("--duration-s", "Stop after this long.")
@click.option("--cycles", type=int, metavar="N", help="Repeat the profile, recharging in between.")
@_number("--capacity-fade", "The fraction of capacity lost by the last cycle.")
@_number("--resistance-growth", "The fraction of resistance gained by the last cycle.")
@_number("--current-noise-a", "The standard deviation of the current sensor's noise.")
@_number("--current-offset-a", "The current sensor's offset.")
@_number("--current-gain-error", "The current sensor's gain error, as a fraction.")
@_number("--current-step-a", "The current sensor's resolution.")
@_number("--voltage-noise-v", "The standard deviation of the voltage sensor's noise.")
@_number("--voltage-offset-v", "The voltage sensor's offset.")
@_number("--voltage-step-v", "The voltage sensor's resolution.")
@_number("--temperature-noise-c", "The standard deviation of the temperature sensor's noise.")
@click.option("--device", metavar="FILE", help="Measure as this device does, with the errors that its file allows.")
@click.option(
    "--towards",
    type=click.Choice(["empty", "full"], case_sensitive=False),
    help="The way in which the device's errors push a gauge.  [default: empty]",
)
@every_option
@click.option("--seed", type=click.IntRange(0, 2**32), metavar="N", help="Seeds the noise.  [default: 0]")
@click.option("--truth", is_flag=True, help="Add the columns true_soc, capacity_health and resistance_health.")
@log_options
@force_option
def command(
    source: str,
    profile: str,
    output: Path,
    truth: bool,
    device: str | None,
    towards: str | None,
    every_s: float | None,
    log_options: "LogOptions",
    **options: Any,
) -> None:
    """Run a test on a simulated CELL, at 25 °C or at --temperature-c, and write its log.

    The sensors are perfect unless told otherwise. The `ah` column is always exact.

    A device with `series_cells` gets a column for each cell. Those differ a little, at random, from the simulated one.
    """
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device_file import load_device
    from gaugegen.logs import write_csv
    from gaugegen.simulation import PROFILES, Sensor, simulate
    from gaugegen.simulation.hardware import TOWARDS, sampled, with_errors
    from gaugegen.simulation.profiles import profile_key
    from gaugegen.simulation.string import spread

    if towards and device is None:
        raise GaugegenError("--towards is for the errors of a device file: name one with --device")
    cell = load_cell(source)
    hardware = load_device(device, cell)
    settings = {name: value for name, value in options.items() if value is not None}
    settings["sensor"] = Sensor(**{f.name: settings.pop(f.name) for f in fields(Sensor) if f.name in settings})
    refuse_to_overwrite(output, [source, profile, device])
    if profile_key(profile) not in PROFILES and (os.path.exists(profile) or Path(profile).suffix):
        log = _replay_file(cell, profile, log_options, settings)
    else:
        if log_options.temperature_c is not None:
            settings["temperature_c"] = log_options.temperature_c
        log = simulate(cell, profile, **settings)
    log = sampled(
        with_errors(log, hardware, TOWARDS[towards or "empty"]), every_s, hardware.current_sensing == "instant"
    )
    columns = {name: getattr(log, name) for name in ("time_s", "current_a", "voltage_v", "temperature_c", "ah")}
    if hardware.series_cells:
        string = spread(cell, log, hardware.series_cells, settings.get("seed", 0))
        del columns["voltage_v"]
        columns |= {f"cell_{k}_v": each for k, each in enumerate(string.cell_voltages_v.T, start=1)}
        columns |= {f"true_soc_{k}": each for k, each in enumerate(string.cell_socs.T, start=1) if truth}
    if truth:
        columns.update(true_soc=log.soc, capacity_health=log.capacity_health, resistance_health=log.resistance_health)
    write_csv(output, columns, {"ah": 9})
    click.echo(
        f"wrote {output}: {len(log):,} rows, {log.time_s[-1] / 3600:.2f} h, "
        f"SOC from {log.soc[0]:.1%} to {log.soc[-1]:z.1%}",
        err=not output.is_file(),
    )


def _replay_file(cell: "Cell", path: str, options: "LogOptions", settings: dict[str, Any]) -> "SimulatedLog":
    from gaugegen.simulation import replay

    for name in _NAMED_PROFILE_ONLY:
        if name in settings:
            raise GaugegenError(f"--{name.replace('_', '-')} is for a named profile, not for a current from a file")
    given = load_log(path, options, need_voltage=False)
    try:
        log = replay(cell, given.time_s, given.current_a, given.temperature_c, **settings)
    except GaugegenError as error:
        raise GaugegenError(f"{path}: {error}") from error
    if len(log) < len(given) and "duration_s" not in settings:
        state = "overfull; check --soc0 and --sign" if given.current_a[len(log)] < 0 else "empty"
        click.echo(f"warning: stopped after {len(log):,} of {len(given):,} rows, with the cell {state}", err=True)
    return log
