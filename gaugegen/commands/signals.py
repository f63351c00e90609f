"""gaugegen signals"""

import json
from typing import TYPE_CHECKING

import click

from gaugegen.terminal.options import device_option, json_option, load_log_for, log_options, preset_option, soc0_option
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.logs import LogOptions


@click.command()
@click.argument("cell")
@click.argument("log_path", metavar="[LOG]", required=False)
@preset_option
@device_option
@click.option(
    "--format",
    type=click.Choice(("q31", "q15"), case_sensitive=False),
    default="q31",
    show_default=True,
    help="The number format.",
)
@soc0_option
@json_option
@log_options
def command(
    cell: str,
    log_path: str | None,
    preset: str,
    device: str | None,
    format: str,
    soc0: float | None,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Simulate fixed point with no compiler, and list every signal.

    The table gives each signal's format, the range that it is proven to keep, the range that the log used, the
    headroom between the two in bits, its saturations, and its error against float64. Without LOG, a drive is
    simulated on CELL.
    """
    from gaugegen.api import signal_table
    from gaugegen.codegen.simulator.signals import COLUMNS
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device_file import load_device

    log = load_log_for(load_device(device), log_path, log_options, load_cell(cell)) if log_path else None
    signals = signal_table(cell, log, preset, format, soc0, device=device)
    if as_json:
        described = {"preset": preset, "format": format, "simulated": not log_path}
        click.echo(json.dumps(described | {"signals": [signal.as_json() for signal in signals]}))
        return
    click.echo(f"{preset} in {format}, on {log_path or 'a simulated drive'}\n")
    click.echo(format_table(COLUMNS, [signal.cells() for signal in signals], text_columns=3))
