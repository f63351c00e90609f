"""gaugegen golden"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gaugegen.terminal.options import (
    device_option,
    force_option,
    format_option,
    json_option,
    load_log_for,
    log_options,
    preset_option,
    refuse_to_overwrite,
)

if TYPE_CHECKING:
    from gaugegen.logs import LogOptions


@click.command(short_help="Learn a cell from logs, and write a file for gauge_adopt.")
@click.argument("cell")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True)
@preset_option
@device_option
@format_option()
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The golden file to write.")
@json_option
@log_options
@force_option
def command(
    cell: str,
    paths: tuple[str, ...],
    preset: str,
    device: str | None,
    format: str,
    output: Path,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Run a gauge for CELL over each LOG in turn, and write what it has learnt.

    Any gauge that was generated from the same cell file takes the result through gauge_adopt. --device describes the
    hardware that recorded the logs. A discharge from full to shutdown teaches most.
    """
    from gaugegen.api import code_for
    from gaugegen.files.output import write_file
    from gaugegen.learning import learn_from
    from gaugegen.spec.golden import to_blob

    refuse_to_overwrite(output, [cell, preset, device, *paths])
    code = code_for(cell, preset, format, device=device)
    learnt = learn_from(code, [load_log_for(code.device, path, log_options, code.cell) for path in paths])
    write_file(output, blob := to_blob(learnt, code.cell.digest))
    if as_json:
        click.echo(json.dumps(learnt._asdict() | {"bytes": len(blob)}))
        return
    click.echo(
        f"The capacity is {learnt.capacity_health:.1%} of the cell file's. The resistance is "
        f"{learnt.resistance_health:.0%} of the file's for a pulse, and {learnt.steady_resistance:.0%} when steady."
    )
    click.echo(f"wrote {output}, {len(blob)} bytes")
