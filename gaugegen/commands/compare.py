"""gaugegen compare"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.terminal.options import (
    device_option,
    every_option,
    force_option,
    format_option,
    json_option,
    load_log,
    log_options,
    refuse_to_overwrite,
    require_device,
    worst_errors_option,
)
from gaugegen.terminal.progress import track
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.evaluation.comparison import Comparison
    from gaugegen.logs import LogOptions

_COLUMNS = {
    "mae_pp": ("MAE pp", ".2f"),
    "mape_pct": ("MAPE %", ".2f"),
    "rmse_pp": ("RMSE pp", ".2f"),
    "max_pp": ("max pp", ".2f"),
    "converge_s": ("converges s", ".0f"),
    "voltage_rmse_mv": ("voltage RMSE mV", ".2f"),
}
_KEY = """
The SOC's error: MAE is its mean size, MAPE that relative to the SOC, and RMSE its root mean square.
"converges" is the time until it stays within 2 pp.
A small p means that a preset's voltage errors differ from the first preset's: in spread (F) or in mean (t)."""


@click.command(short_help="Score presets side by side on logs.")
@click.argument("source", metavar="CELL")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True)
@click.option("--preset", "presets", multiple=True, required=True, metavar="NAME|FILE", help="Give it once for each.")
@device_option
@worst_errors_option
@every_option
@format_option(reference=True)
@click.option("--soc0", type=float, metavar="X", help="The gauges' first guess.  [default: from the first samples]")
@click.option("--true-soc0", type=float, metavar="X", help="The true SOC at each log's start.  [default: full]")
@click.option("--settle-s", type=click.FloatRange(min=0), default=0.0, metavar="X", help="Score only after this long.")
@click.option("-o", "--plot", type=click.Path(path_type=Path), help="Write a plot: .png, .svg or .pdf.")
@json_option
@log_options
@force_option
def command(
    source: str,
    paths: tuple[str, ...],
    presets: tuple[str, ...],
    device: str | None,
    worst_errors: bool,
    every_s: float | None,
    format: str,
    soc0: float | None,
    true_soc0: float | None,
    settle_s: float,
    plot: Path | None,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Run each preset on each LOG, and print its errors of SOC and voltage and its time to converge.

    The truth is the log's own count of charge. The F- and t-tests hold each preset's relative voltage errors against
    the first preset's. With --worst-errors, each preset also runs on the log as it is, as for ordinary hardware.
    """
    import gaugegen
    from gaugegen.evaluation.comparison import compare
    from gaugegen.logs.truth import true_soc
    from gaugegen.simulation.hardware import readings, sampled

    require_device(device, worst_errors)
    if plot:
        from gaugegen.plots import runs as plots

        plots.image_format(plot)
        refuse_to_overwrite(plot, [source, device, *paths, *presets])
    cell = gaugegen.load_cell(source)
    hardware = gaugegen.load_device(device, cell)
    estimators = {
        preset: gaugegen.build(cell, preset, format, device=hardware) for preset in track(presets, "building")
    }
    if worst_errors:
        estimators |= {f"{preset}, as logged": gaugegen.build(cell, preset, format) for preset in presets}
    comparisons = []
    for path in paths:
        whole = load_log(path, log_options, cell=cell)
        log = sampled(whole, every_s)
        truth, remark = true_soc(cell, log, true_soc0)
        seen = [sampled(whole, every_s, hardware.current_sensing == "instant")]
        if worst_errors:
            seen = list(readings(whole, hardware, every_s).values())
        click.echo(f"{log.name}: {remark}", err=True)
        comparisons.append(compare(estimators, log, truth, soc0, settle_s, dict.fromkeys(presets, seen)))
    if plot:
        plots.save_figure(plots.comparison_figure(comparisons), plot)
        shown = f", of the first {plots.MAX_COMPARED_LOGS} logs" if len(paths) > plots.MAX_COMPARED_LOGS else ""
        click.echo(f"wrote {plot}{shown}", err=True)
    means = {preset: _means(comparisons, preset) for preset in estimators}
    if as_json:
        click.echo(json.dumps({"logs": [_as_json(comparison) for comparison in comparisons], "mean": means}))
        return
    tables = [f"{comparison.log.name}\n{_log_table(comparison)}" for comparison in comparisons]
    if len(comparisons) > 1:
        header = ["preset", *(title for title, _ in _COLUMNS.values())]
        rows = [[preset, *_cells(values)] for preset, values in means.items()]
        tables.append(f"mean of {len(comparisons)} logs\n{format_table(header, rows)}")
    click.echo("\n\n".join(tables))
    click.echo(_KEY, err=True)


def _log_table(comparison: "Comparison") -> str:
    header = ["preset", *(title for title, _ in _COLUMNS.values()), "F-test (p)", "t-test (p)"]
    rows = []
    for preset, metrics in comparison.metrics.items():
        test = comparison.tests.get(preset)
        tests = [f"{test.f:.3g} ({test.f_p:.2g})", f"{test.t:.3g} ({test.t_p:.2g})"] if test else ["", ""]
        rows.append([preset, *_cells(asdict(metrics)), *tests])
    return format_table(header, rows)


def _cells(values: dict[str, Any]) -> list[str]:
    return [
        format(values[key], layout) if values[key] is not None else "never" if key == "converge_s" else "n/a"
        for key, (_, layout) in _COLUMNS.items()
    ]


def _means(comparisons: list["Comparison"], preset: str) -> dict[str, float | None]:
    """A figure that one log lacks is lacking in the mean too."""
    columns = {key: [getattr(comparison.metrics[preset], key) for comparison in comparisons] for key in _COLUMNS}
    return {key: None if None in values else sum(values) / len(values) for key, values in columns.items()}


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    return {
        "log": comparison.log.name,
        "presets": {preset: asdict(metrics) for preset, metrics in comparison.metrics.items()},
        "tests": {preset: test and asdict(test) for preset, test in comparison.tests.items()},
    }
