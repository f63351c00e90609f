"""gaugegen vectors"""

from typing import TYPE_CHECKING

import click

from gaugegen.terminal.options import (
    cells_and_log,
    device_option,
    force_option,
    format_option,
    load_log_for,
    log_options,
    prefix_option,
    preset_option,
    refuse_to_overwrite,
    soc0_option,
)

if TYPE_CHECKING:
    from gaugegen.logs import LogOptions


@click.command(short_help="Write golden vectors for your own tests.")
@click.argument("files", metavar="CELL... [LOG]", nargs=-1, required=True)
@preset_option
@device_option
@format_option()
@prefix_option
@soc0_option
@click.option("-o", "--output", required=True, metavar="FILE", help="A CSV file, or a C header if it ends in .h.")
@click.option("--no-state", is_flag=True, help="Leave out the members of gauge_t, to fit a small flash.")
@log_options
@force_option
def command(
    files: tuple[str, ...],
    preset: str,
    device: str | None,
    format: str,
    prefix: str,
    soc0: float | None,
    output: str,
    no_state: bool,
    log_options: "LogOptions",
) -> None:
    """Write the integers that go into the gauge for each sample of LOG, and those that must come out.

    Without LOG, a drive is simulated on CELL. `gaugegen verify --dump` compares what a target gave back.
    """
    from gaugegen.api import vectors
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device_file import load_device

    refuse_to_overwrite(output, (*files, preset, device))
    cells, log_path = cells_and_log(files)
    log = load_log_for(load_device(device), log_path, log_options, load_cell(cells[0])) if log_path else None
    path = vectors(cells, output, log, preset, format, soc0, device=device, prefix=prefix, state=not no_state)
    click.echo(f"wrote {path}")
