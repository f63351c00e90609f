"""gaugegen verify"""

import json
import math
import os
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from gaugegen.terminal.options import (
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
@soc0_option
@json_option
@log_options
def command(
    files: tuple[str, ...],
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

    Several cells are checked in the code that they share. LOG is then of the first.
    """
    from gaugegen.api import verify
    from gaugegen.inputs.cell_file import built_in_cells
    from gaugegen.inputs.device_file import load_device

    last = files[-1]
    is_cell = (
        len(files) == 1 or last.lower().endswith(".toml") or (last in built_in_cells() and not os.path.isfile(last))
    )
    cells, log_path = (files, None) if is_cell else (files[:-1], last)
    log = load_log_for(load_device(device), log_path, log_options) if log_path else None
    result = verify(cells, log, preset, format, target, soc0, device=device)
    if as_json:
        values = {key: None if isinstance(v, float) and math.isnan(v) else v for key, v in asdict(result).items()}
        click.echo(json.dumps(values | {"format": format, "simulated": not log_path}))
    else:
        click.echo(f"{preset} in {format}, on {log_path or 'a simulated drive'}")
        click.echo("\n".join(result.describe()))
    if not result.passed:
        raise click.exceptions.Exit(1)
