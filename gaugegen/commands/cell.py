"""gaugegen cell"""

import textwrap
from pathlib import Path

import click

from gaugegen.terminal.options import refuse_to_overwrite
from gaugegen.terminal.table import format_table

_WIDTH = 76


@click.command(short_help="List the built-in cells, or copy one at any capacity.")
@click.argument("source", metavar="[CELL]", required=False)
@click.option("--capacity-ah", type=float, metavar="X", help="Scale the cell to this capacity.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The cell file to write.  [default: print it]")
def command(source: str | None, capacity_ah: float | None, output: Path | None) -> None:
    """Write CELL as a cell file, or with no CELL, list the built-in cells.

    With no logs to fit, start from generic_nmc or generic_lfp and give your cell's capacity.
    """
    from gaugegen.inputs.cell_file import built_in_cells, cell_to_toml, load_cell

    if source is None:
        if capacity_ah is not None or output:
            raise click.UsageError(f"name the CELL to copy: a cell file, or one of {', '.join(built_in_cells())}")
        cells = {name: load_cell(name) for name in built_in_cells()}
        rows = [[name, _shortened(cell.notes), f"{cell.capacity_ah:g}"] for name, cell in cells.items()]
        click.echo(format_table(["cell", "what it is", "Ah"], rows, text_columns=2))
        return
    refuse_to_overwrite(output, [source])
    cell = load_cell(source, capacity_ah)
    if output:
        cell.save(output)
        click.echo(f"wrote {output}")
    else:
        click.echo(cell_to_toml(cell).encode(), nl=False)


def _shortened(text: str) -> str:
    return textwrap.shorten(text, _WIDTH, placeholder=" ...")
