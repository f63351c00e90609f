"""gaugegen verify"""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from gaugegen.options import (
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
    from gaugegen.calibration.logs import LogOptions


@click.command(short_help="Check the generated C against the reference.")
@click.argument("cell")
@click.argument("log_path", metavar="[LOG]", required=False)
@preset_option
@device_option
@format_option()
@target_option
@soc0_option
@json_option
@log_options
def command(
    cell: str,
    log_path: str | None,
    preset: str,
    device: str | None,
    format: str,
    target: str,
    soc0: float | None,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Check the generated C step by step against the float64 reference.

    Without LOG, a drive is simulated on CELL. The exit status is 1 if the check fails.
    """
    from gaugegen.api import verify
    from gaugegen.inputs.device_file import load_device

    log = load_log_for(load_device(device), log_path, log_options) if log_path else None
    result = verify(cell, log, preset, format, target, soc0, device=device)
    if as_json:
        values = {key: None if isinstance(v, float) and math.isnan(v) else v for key, v in asdict(result).items()}
        click.echo(json.dumps(values | {"format": format, "simulated": not log_path}))
    else:
        click.echo(f"{preset} in {format}, on {log_path or 'a simulated drive'}")
        click.echo("\n".join(result.describe()))
    if not result.passed:
        raise click.exceptions.Exit(1)
