"""gaugegen run"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import (
    device_option,
    force_option,
    format_option,
    load_log_for,
    log_options,
    preset_option,
    refuse_to_overwrite,
    soc0_option,
)
from gaugegen.terminal.progress import progress

if TYPE_CHECKING:
    from gaugegen.battery.cell import Cell, Floats
    from gaugegen.inputs.preset import Preset
    from gaugegen.logs import Log, LogOptions
    from gaugegen.spec.result import Result
    from gaugegen.spec.string import StringResult

_WARNINGS = {
    "ERROR_CURRENT": "had a current beyond the cell's limit, and were refused",
    "ERROR_VOLTAGE": "came before the first voltage within the cell's limits, and were refused",
    "IGNORED_VOLTAGE": "had a voltage beyond the cell's limits, which was ignored",
    "IGNORED_TEMPERATURE": "had a temperature beyond the cell's limits, which was ignored",
    "IGNORED_VOLTAGE_AND_TEMPERATURE": "had a voltage and a temperature beyond the cell's limits, which were ignored",
    "SIGN": "raised the sign flag: the current looks reversed (discharge must be positive; see --sign)",
    "MISFIT": "raised the misfit flag: the cell's model does not explain the voltage",
    "SATURATED": "came after a fixed-point value had saturated; `gaugegen signals` shows which",
    "TEMPERATURE": "lay well outside the temperatures that the cell was fitted at",
    "VOLTAGE_SENSOR": "came while the voltage was stuck or out of range",
    "COUNT": "came while the voltage contradicted the counted charge: check the current, the time and the capacity",
    "SAMPLE_PERIOD": "were too slow or uneven to identify the circuit from: set identification.period_s to their step",
}

_SMALL = ("p_", "innovation_variance", "theta_")  # these columns need more than the usual six decimals


@click.command()
@click.argument("cell")
@click.argument("log_path", metavar="LOG")
@preset_option
@device_option
@format_option(reference=True)
@soc0_option
@click.option("-o", "--output", metavar="FILE", help="Write every sample's estimates as CSV; - is standard output.")
@click.option("--plot", metavar="FILE", help="Plot the SOC, the display and the time to empty (.png, .svg or .pdf).")
@click.option("--true-soc0", type=float, metavar="X", help="The true SOC at the start, for the plot.  [default: full]")
@log_options
@force_option
def command(
    cell: str,
    log_path: str,
    preset: str,
    device: str | None,
    format: str,
    soc0: float | None,
    output: str | None,
    plot: str | None,
    true_soc0: float | None,
    log_options: "LogOptions",
) -> None:
    """Run the gauge for CELL over a log.

    With a device that has `series_cells` and a log that has a column for each cell, it runs the whole string.
    """
    import gaugegen
    from gaugegen.api import samples_of
    from gaugegen.files.output import Content, write_files
    from gaugegen.harness.running.compiled import CompiledGauge
    from gaugegen.spec.samples import to_ppm

    for path in (output, plot):
        refuse_to_overwrite(path, [cell, log_path, preset, device])
    soc_ppm, loaded = to_ppm(soc0), gaugegen.load_cell(cell)
    hardware, chosen = gaugegen.load_device(device, loaded), gaugegen.load_preset(preset)
    log = load_log_for(hardware, log_path, log_options, loaded)
    if hardware.series_cells and log.cell_voltages_v is not None:
        if soc0 is not None or true_soc0 is not None or format == "reference":
            raise GaugegenError(
                "a string boots from its voltages and runs as C: leave out --soc0, --true-soc0 and --format reference"
            )
        _tell_of_string(log, gaugegen.run_string(loaded, log, format, preset=chosen, device=hardware), output, plot)
        return
    estimator, samples = gaugegen.build(loaded, chosen, format, device=hardware), samples_of(log, loaded)
    files: dict[Path, Content] = {}
    if plot:
        from gaugegen.evaluation.delivered import delivered
        from gaugegen.plots import runs as plots

        image_format = plots.image_format(plot)
        truth = _truth(loaded, log, true_soc0)
        result, outcome = estimator.run_samples(samples, soc_ppm), delivered(log, loaded, hardware)
        figure = plots.soc_figure(log.time_s, result, truth, log.name, outcome)
        files[Path(plot)] = plots.render(figure, image_format)
    tally = _Tally(log, chosen)
    if isinstance(estimator, CompiledGauge):
        results = tally.watch(estimator.run_in_chunks(samples, soc_ppm))
    else:
        results = tally.watch([estimator.run_samples(samples, soc_ppm)])
    if output == "-":
        sys.stdout.buffer.writelines(_csv(log, chosen, results))
    elif output:
        files[Path(output)] = _csv(log, chosen, results)
    write_files(files)
    for _ in results:  # with no CSV to write, nothing has run yet
        pass
    tally.report(to_stderr=output == "-")
    if files:
        click.echo(f"wrote {' and '.join(map(str, files))}", err=True)


def _tell_of_string(log: "Log", result: "StringResult", output: str | None, plot: str | None) -> None:
    from gaugegen.files.output import Content, write_files
    from gaugegen.logs import format_csv
    from gaugegen.terminal import string

    table, files = format_csv(string.columns(log.time_s, result), {}), dict[Path, Content]()
    if plot:
        from gaugegen.plots import runs as plots

        files[Path(plot)] = plots.render(plots.string_figure(log.time_s, result, log.name), plots.image_format(plot))
    if output == "-":
        sys.stdout.buffer.writelines(table)
    elif output:
        files[Path(output)] = table
    write_files(files)
    click.echo("\n".join(string.summary(log.time_s, result)), err=output == "-")


def _truth(cell: "Cell", log: "Log", soc0: float | None) -> "Floats | None":
    """Only a tester's own counter, or a start that the user vouches for, is worth drawing as the truth."""
    from gaugegen.logs.truth import true_soc

    if log.ah is None and soc0 is None:
        return None
    truth, remark = true_soc(cell, log, soc0)
    click.echo(remark, err=True)
    return truth


def _csv(log: "Log", preset: "Preset", results: Iterable["Result"]) -> Iterator[bytes]:
    from gaugegen.logs import format_csv
    from gaugegen.spec.result import COLUMNS, DISPLAY_COLUMNS, INTERNAL_COLUMNS

    names = (COLUMNS if preset.circuit.kind == "tables" else COLUMNS + INTERNAL_COLUMNS) + DISPLAY_COLUMNS
    decimals = {name: 14 for name in names if name.startswith(_SMALL)}
    first = 0
    for result in results:
        rows = slice(first, first + len(result.soc))
        columns = {"time_s": log.time_s[rows]} | {name: getattr(result, name) for name in names}
        blocks = format_csv(columns, decimals | {"soc": 9, "c1_f": 1, "c2_f": 1, "time_to_empty_s": 0})
        header = next(blocks)
        yield b"" if first else header
        yield from blocks
        first = rows.stop


class _Tally:
    """What the user should hear about a run, gathered as its stretches pass."""

    def __init__(self, log: "Log", preset: "Preset") -> None:
        from gaugegen.evaluation.identification import IdentificationTally

        self.log, self.identification = log, IdentificationTally(preset)
        self.counts: Counter[str] = Counter()
        self.ends: list[tuple[float, float]] = []

    def watch(self, results: Iterable["Result"]) -> Iterator["Result"]:
        from gaugegen.spec.samples import Flag, Status

        done = 0
        with progress("running") as report:
            for result in results:
                for name in _WARNINGS:
                    hit = result.flags & Flag[name] if name in Flag.__members__ else result.status == Status[name]
                    self.counts[name] += int(hit.astype(bool).sum())
                self.identification.add(result)
                self.ends += [(result.soc[row], result.soc_sigma[row]) for row in (0, -1)]
                done += len(result.soc)
                report(done, len(self.log))
                yield result

    def report(self, to_stderr: bool) -> None:
        for name, count in (+self.counts).items():
            click.echo(f"{self.log.name}: {count:,} of {len(self.log):,} samples {_WARNINGS[name]}", err=True)
        if note := self.identification.note():
            click.echo(f"{self.log.name}: {note}", err=True)
        (start, _), (end, sigma) = self.ends[0], self.ends[-1]
        summary = f"{len(self.log):,} samples: SOC from {start:.1%} to {end:.1%}"
        summary += f", where the gauge gives its uncertainty as ±{300 * sigma:.1f} pp at 3 sigma"
        click.echo(summary, err=to_stderr)
