"""gaugegen cell"""

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.terminal.options import device_option, force_option, preset_option, refuse_to_overwrite
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.battery.cell import Cell
    from gaugegen.fitting.typical.adjustment import Discharge
    from gaugegen.fitting.typical.data_sheet import DataSheet

_WIDTH = 76


@click.command(short_help="Make a cell file from a label or a data sheet, or copy one.")
@click.argument("source", metavar="[CELL]", required=False)
@click.option(
    "--chemistry", metavar="NAME", help="li_ion (any 4.2 V cell), nmc, nca, lco (also lipo), lfp, lto or sodium_ion."
)
@click.option("--capacity-ah", type=float, metavar="X", help="The label's capacity, or one to scale CELL to.")
@click.option("--charge-voltage-v", type=float, metavar="X", help="The label's.  [default: the chemistry's usual one]")
@click.option("--cutoff-voltage-v", type=float, metavar="X", help="The label's.  [default: the chemistry's usual one]")
@click.option("--resistance-ohm", type=float, metavar="X", help="The data sheet's typical internal resistance.")
@click.option(
    "--curve",
    "curves",
    multiple=True,
    metavar="FILE,AMPS[,CELSIUS]",
    help="A discharge curve, as columns of charge and voltage. Give it once for each curve.",
)
@click.option("--plot", type=click.Path(path_type=Path), help="Plot the curves and the model: .png, .svg or .pdf.")
@click.option("--state", metavar="FILE", help="Correct CELL by a state that a device saved, or by a golden file.")
@preset_option
@device_option
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The cell file to write.  [default: print it]")
@force_option
def command(
    source: str | None,
    chemistry: str | None,
    capacity_ah: float | None,
    state: str | None,
    preset: str,
    device: str | None,
    plot: Path | None,
    output: Path | None,
    **sheet: Any,
) -> None:
    """Write a cell file from the figures on a label, or a copy of CELL. With neither, list the built-in cells.

    With no logs to fit, give --chemistry and --capacity-ah, and whatever else the data sheet has. The gauge learns the
    rest in use.

    With --state, give the CELL, --preset and --device that the device's gauge was generated from.
    """
    from gaugegen.files.output import write_files
    from gaugegen.inputs.cell_file import built_in_cells, cell_to_toml

    curves = [_curve(text) for text in sheet.pop("curves")]
    for path in (output, plot):
        refuse_to_overwrite(path, [source, state, device, preset, *(curve["file"] for curve in curves)])
    if plot and output and plot.resolve() == output.resolve():
        raise click.UsageError(f"--plot and -o both name {plot}")
    discharges: list[Discharge] = []
    if chemistry is not None:
        if source is not None or state:
            raise click.UsageError("give either a CELL to copy or --chemistry, not both")
        cell, discharges = _from_data_sheet(chemistry, capacity_ah, curves, **sheet)
    elif curves or any(value is not None for value in sheet.values()):
        raise click.UsageError("the voltages, the resistance and the curves describe a label, so give --chemistry too")
    elif source is not None:
        cell = _copied(source, capacity_ah, state, preset, device)
    elif capacity_ah is not None or output or state or plot:
        names = ", ".join(built_in_cells())
        raise click.UsageError(f"give --chemistry, or name the CELL to copy: a cell file, or one of {names}")
    else:
        click.echo(_built_in_cells())
        return
    files: dict[Path, str | bytes] = {output: cell_to_toml(cell)} if output else {}
    if plot:
        from gaugegen.plots import cells, runs

        files[plot] = runs.render(cells.discharges_figure(cell, discharges), runs.image_format(plot))
    write_files(files)
    if output:
        click.echo(f"wrote {' and '.join(map(str, files))}")
    else:
        click.echo(cell_to_toml(cell).encode(), nl=False)


def _curve(text: str) -> dict[str, Any]:
    number = r"\s*,\s*([-+]?[\d.]+)\s*"
    found = re.fullmatch(rf"(?s)(.+?){number}A?(?:{number}(?:°?C)?)?", text)
    try:
        if found:
            return {"file": found[1], "current_a": float(found[2]), "temperature_c": found[3] and float(found[3])}
    except ValueError:
        pass
    raise click.UsageError(
        f"--curve is a file, its current and perhaps its temperature, as in 1c.csv,3.0,25; not {text}"
    )


def _from_data_sheet(
    chemistry: str, capacity_ah: float | None, curves: list[dict[str, Any]], resistance_ohm: float | None, **volts: Any
) -> "DataSheet":
    from gaugegen.fitting.typical.data_sheet import from_data_sheet
    from gaugegen.inputs.label import label_cell

    if capacity_ah is None:
        raise click.UsageError("--chemistry needs the label's capacity too: give --capacity-ah")
    return from_data_sheet(label_cell(chemistry, capacity_ah, **volts), chemistry, resistance_ohm, curves)


def _copied(source: str, capacity_ah: float | None, state: str | None, preset: str, device: str | None) -> "Cell":
    from gaugegen.inputs.cell_file import load_cell

    cell = load_cell(source)
    if state:
        from gaugegen.learning import cell_from_state

        cell = cell_from_state(cell, state, preset, device=device)
    return load_cell(cell, capacity_ah)


def _built_in_cells() -> str:
    from gaugegen.inputs.cell_file import built_in_cells, load_cell

    cells = {name: load_cell(name) for name in built_in_cells()}
    rows = [[name, _shortened(cell.notes), f"{cell.capacity_ah:g}"] for name, cell in cells.items()]
    return format_table(["cell", "what it is", "Ah"], rows, text_columns=2)


def _shortened(text: str) -> str:
    return textwrap.shorten(text, _WIDTH, placeholder=" ...")
