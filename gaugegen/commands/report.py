"""gaugegen report"""

from typing import TYPE_CHECKING

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import (
    device_option,
    every_option,
    force_option,
    format_option,
    load_log_for,
    log_options,
    preset_option,
    refuse_to_overwrite,
    require_device,
    soc0_option,
    worst_errors_option,
)

if TYPE_CHECKING:
    from gaugegen.logs import LogOptions

MAX_LOGS = 24


@click.command()
@click.argument("cell")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@preset_option
@device_option
@worst_errors_option
@every_option
@format_option()
@soc0_option
@click.option("--true-soc0", type=click.FloatRange(0, 1), metavar="X", help="The true SOC at each log's start.")
@click.option(
    "--check-rows",
    type=click.IntRange(10, 200_000),
    default=10_000,
    show_default=True,
    metavar="N",
    help="How much of the first log to verify and to simulate in fixed point.",
)
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False), help="The HTML file to write.")
@log_options
@force_option
def command(
    cell: str,
    logs: tuple[str, ...],
    preset: str,
    device: str | None,
    worst_errors: bool,
    every_s: float | None,
    format: str,
    soc0: float | None,
    true_soc0: float | None,
    check_rows: int,
    output: str,
    log_options: "LogOptions",
) -> None:
    """Write one self-contained HTML page for a design review.

    It shows the cell's curves and residuals, the gauge's run on each LOG, the verification, the cost on each core, the
    time for a sample, the preset's equations and the fixed-point signals. If the verification fails, the page says so
    and the exit status is 1.
    """
    from gaugegen import load_cell, load_device, load_preset
    from gaugegen.files.output import write_file
    from gaugegen.report.page import make_report

    if len(logs) > MAX_LOGS:
        raise GaugegenError(f"a report takes up to {MAX_LOGS} logs, not {len(logs)}; split them over several")
    refuse_to_overwrite(output, [cell, preset, device, *logs])
    require_device(device, worst_errors)
    loaded, parts = load_cell(cell), load_preset(preset)
    hardware = load_device(device, loaded)
    read = [load_log_for(hardware, path, log_options, loaded) for path in logs]
    html, checks = make_report(
        loaded,
        read,
        parts,
        format,
        check_rows,
        soc0,
        true_soc0,
        device=hardware,
        worst_errors=worst_errors,
        every_s=every_s,
    )
    write_file(output, html)
    parts_of_page = {"verification": checks.verification, "signal table": checks.signals}
    for part, note in (parts_of_page | {f"cost on {core}": cost for core, cost in checks.costs.items()}).items():
        if isinstance(note, str):
            click.echo(f"the report has no {part}: {note}", err=True)
    click.echo(f"wrote {output}{'; the verification FAILED' if checks.failed else ''}")
    if checks.failed:
        raise click.exceptions.Exit(1)
