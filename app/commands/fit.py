"""gaugegen fit"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.options import json_option, load_log, log_options, refuse_to_overwrite
from gaugegen.table import format_table

if TYPE_CHECKING:
    from gaugegen.calibration.fit.rows import Rows
    from gaugegen.calibration.logs import LogOptions
    from gaugegen.inputs.cell import Cell


@click.command(short_help="Fit a cell file to test logs.")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True)
@click.option("--ocv", metavar="LOG", help="A slow discharge from full to empty, best with the slow charge after it.")
@click.option("--capacity-ah", type=float, metavar="X", help="The capacity.  [default: what the logs show]")
@click.option("--name", default="cell", show_default=True, help="What the cell file and the generated C call the cell.")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The cell file to write.")
@click.option("--plot", type=click.Path(path_type=Path), help="Plot the residuals: .png, .svg or .pdf.")
@json_option
@log_options
def command(
    paths: tuple[str, ...],
    ocv: str | None,
    capacity_ah: float | None,
    name: str,
    output: Path,
    plot: Path | None,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Fit a cell to each LOG, a drive or a pulse test, and write its cell file.

    It prints how far the model lies from each log, and what the logs did not cover. With no logs, see `gaugegen cell`.
    """
    from dataclasses import replace

    from gaugegen.calibration.fit import fit
    from gaugegen.calibration.fit.coverage import not_covered
    from gaugegen.inputs.cell_file import MAX_NAME, cell_to_toml
    from gaugegen.inputs.errors import GaugegenError
    from gaugegen.inputs.output import write_files

    if len(name) > MAX_NAME:
        raise GaugegenError(f"--name may have up to {MAX_NAME} characters, not {len(name)}")
    for written in (output, plot):
        refuse_to_overwrite(written, [*paths, ocv])
    if plot:
        from gaugegen import cell_plots, plots

        image_format = plots.image_format(plot)
        if plot.resolve() == output.resolve():
            raise GaugegenError(f"--plot and -o both name {plot}")
    logs = [load_log(path, log_options) for path in paths]
    result = fit(logs, load_log(ocv, log_options) if ocv else None, capacity_ah)
    cell = replace(result.cell, name=name)
    fitted = [*result.logs, result.slow.rows] if result.slow else result.logs

    files: dict[Path, str | bytes] = {output: cell_to_toml(cell)}
    if plot:
        residuals = [(rows.name, cell_plots.Residuals(rows.soc, -1e3 * rows.error_v(cell))) for rows in fitted]
        files[plot] = plots.render(cell_plots.residual_figure(residuals), image_format)
    write_files(files)

    summaries, uncovered = [_summary(rows, cell) for rows in fitted], not_covered(result)
    if as_json:
        facts = {"capacity_ah": cell.capacity_ah, "logs": summaries, "remarks": result.remarks}
        click.echo(json.dumps(facts | {"not_covered": uncovered}))
        return
    header = ["log", "°C", "SOC", "residual, RMS", "median"]
    click.echo(format_table(header, map(_row, summaries)) + "\n")
    for line in (*result.remarks, *(f"not covered: {phrase}" for phrase in uncovered)):
        click.echo(line)
    click.echo(f"wrote {' and '.join(map(str, files))}")


def _summary(rows: "Rows", cell: "Cell") -> dict[str, Any]:
    import numpy as np

    error_mv = 1e3 * rows.error_v(cell)
    return {
        "log": rows.name,
        "temperature_c": float(np.median(rows.temperature_c)),
        "soc_range": np.clip([rows.soc.min(), rows.soc.max()], 0, 1).tolist(),
        "residual_rms_mv": rows.rms(error_mv),
        "residual_median_mv": float(np.median(np.abs(error_mv))),
    }


def _row(summary: dict[str, Any]) -> list[str]:
    return [
        summary["log"],
        f"{summary['temperature_c']:z.0f}",
        "{:.0%} to {:.0%}".format(*summary["soc_range"]),
        f"{summary['residual_rms_mv']:.1f} mV",
        f"{summary['residual_median_mv']:.1f} mV",
    ]
