"""gaugegen verify"""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from gaugegen.terminal.options import (
    cells_and_log,
    device_option,
    format_option,
    json_option,
    load_log_for,
    log_options,
    preset_option,
    soc0_option,
    target_option,
)

if TYPE_CHECKING:
    from gaugegen.logs import LogOptions


@click.command(short_help="Check the generated C against the reference.")
@click.argument("files", metavar="CELL... [LOG]", nargs=-1, required=True)
@preset_option
@device_option
@format_option()
@target_option
@click.option("--source", metavar="DIR", help="Also check the gauge's C in DIR, built with CC and CFLAGS.")
@click.option("--run", metavar="COMMAND", help="Also check a program that runs the replay loop, such as an emulator.")
@click.option("--port", metavar="DEVICE", help="Also check a board that runs the replay loop on this serial port.")
@click.option("--dump", metavar="FILE", help="Also check captured outputs, in the columns of `gaugegen vectors`.")
@click.option("--baud", type=int, default=115200, show_default=True, metavar="N", help="The speed of --port.")
@click.option(
    "--timeout-s", default=10.0, show_default=True, metavar="X", help="How long your build may take to answer."
)
@click.option("--prefix", metavar="NAME", help="Starts every name in the C.  [default: as in --source, or gauge]")
@soc0_option
@click.option("--detail", is_flag=True, help="Print the figures of each check.")
@json_option
@log_options
def command(
    files: tuple[str, ...],
    preset: str,
    device: str | None,
    format: str,
    target: str,
    soc0: float | None,
    detail: bool,
    as_json: bool,
    log_options: "LogOptions",
    **own_build: Any,
) -> None:
    """Check the generated C step by step against the float64 reference.

    Without LOG, a drive is simulated on CELL. The exit status is 1 if the check fails.

    With --source, --run, --port or --dump, your own build must also give the same bits as that C.

    Several cells are checked in the code that they share. LOG is then of the first.
    """
    from gaugegen.api import verify
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device_file import load_device

    cells, log_path = cells_and_log(files)
    log = load_log_for(load_device(device), log_path, log_options, load_cell(cells[0])) if log_path else None
    result = verify(cells, log, preset, format, target, soc0, device=device, **own_build)
    if as_json:
        values = {key: None if isinstance(v, float) and math.isnan(v) else v for key, v in asdict(result).items()}
        click.echo(json.dumps(values | {"format": format, "simulated": not log_path}))
    else:
        click.echo(f"Checked the preset {preset} in {format}, on {log_path or 'a simulated drive'}.")
        click.echo("\n".join(result.describe() if detail else result.summary()))
    if not result.passed:
        raise click.exceptions.Exit(1)
