"""gaugegen cell"""

import textwrap
from pathlib import Path

import click

from gaugegen.terminal.options import force_option, refuse_to_overwrite
from gaugegen.terminal.table import format_table

_WIDTH = 76


@click.command(short_help="Make a cell file from a label, or copy a built-in cell.")
@click.argument("source", metavar="[CELL]", required=False)
@click.option("--chemistry", metavar="NAME", help="li_ion (any 4.2 V cell), nmc, nca, lco (also lipo) or lfp.")
@click.option("--capacity-ah", type=float, metavar="X", help="The label's capacity, or one to scale CELL to.")
@click.option("--charge-voltage-v", type=float, metavar="X", help="The label's.  [default: 4.2, or 3.6 for lfp]")
@click.option("--cutoff-voltage-v", type=float, metavar="X", help="The label's.  [default: the chemistry's usual one]")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The cell file to write.  [default: print it]")
@force_option
def command(
    source: str | None,
    chemistry: str | None,
    capacity_ah: float | None,
    charge_voltage_v: float | None,
    cutoff_voltage_v: float | None,
    output: Path | None,
) -> None:
    """Write a cell file from the figures on a label, or a copy of CELL. With neither, list the built-in cells.

    With no logs to fit, give --chemistry and --capacity-ah. The gauge learns the rest in use.
    """
    from gaugegen.inputs.cell_file import built_in_cells, cell_to_toml, load_cell
    from gaugegen.inputs.datasheet import datasheet_cell

    if chemistry is not None:
        if source is not None:
            raise click.UsageError("give either a CELL to copy or --chemistry, not both")
        if capacity_ah is None:
            raise click.UsageError("--chemistry needs the label's capacity too: give --capacity-ah")
        cell = datasheet_cell(chemistry, capacity_ah, charge_voltage_v, cutoff_voltage_v)
    elif charge_voltage_v is not None or cutoff_voltage_v is not None:
        raise click.UsageError("the two voltages describe a label, so give --chemistry too")
    elif source is not None:
        refuse_to_overwrite(output, [source])
        cell = load_cell(source, capacity_ah)
    elif capacity_ah is not None or output:
        names = ", ".join(built_in_cells())
        raise click.UsageError(f"give --chemistry, or name the CELL to copy: a cell file, or one of {names}")
    else:
        cells = {name: load_cell(name) for name in built_in_cells()}
        rows = [[name, _shortened(cell.notes), f"{cell.capacity_ah:g}"] for name, cell in cells.items()]
        click.echo(format_table(["cell", "what it is", "Ah"], rows, text_columns=2))
        return
    if output:
        cell.save(output)
        click.echo(f"wrote {output}")
    else:
        click.echo(cell_to_toml(cell).encode(), nl=False)


def _shortened(text: str) -> str:
    return textwrap.shorten(text, _WIDTH, placeholder=" ...")
