"""gaugegen fit"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import force_option, json_option, load_log, log_options, refuse_to_overwrite
from gaugegen.terminal.progress import progress
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gaugegen.battery.cell import Floats
    from gaugegen.fitting import Fit
    from gaugegen.fitting.trials import Trial
    from gaugegen.fitting.verdict import Verdict
    from gaugegen.logs import Log, LogOptions


class _Outcome(NamedTuple):
    verdict: "Verdict"
    summaries: list[dict[str, Any]]  # of each log
    remarks: list[str]
    uncovered: list[str]
    draw: Callable[[], "Figure"]


@click.command(short_help="Fit a cell file to test logs.")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True)
@click.option("--ocv", metavar="LOG", help="A slow discharge from full to empty, best with the slow charge after it.")
@click.option("--capacity-ah", type=float, metavar="X", help="The capacity.  [default: what the logs show]")
@click.option("--chemistry", metavar="NAME", help="For a log with no current.  [default: what its voltage suggests]")
@click.option("--charge-voltage-v", type=float, metavar="X", help="For a log with no current: where the charger stops.")
@click.option("--name", help="What the cell file and the generated C call the cell.  [default: cell]")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The cell file to write.")
@click.option("--plot", type=click.Path(path_type=Path), help="Plot the residuals: .png, .svg or .pdf.")
@click.option(
    "--save-fit-file", type=click.Path(path_type=Path), help="Write a fit file (.toml) that repeats this fit."
)
@click.option("--strict", is_flag=True, help="If the fit is not to be trusted, write no cell file and exit with 1.")
@click.option("--no-trials", is_flag=True, help="Judge the fit without running the gauge, which is quicker.")
@json_option
@log_options
@force_option
def command(
    paths: tuple[str, ...],
    ocv: str | None,
    capacity_ah: float | None,
    chemistry: str | None,
    charge_voltage_v: float | None,
    name: str | None,
    output: Path,
    plot: Path | None,
    save_fit_file: Path | None,
    strict: bool,
    no_trials: bool,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Fit a cell to each LOG, a drive or a pulse test, and write its cell file.

    LOG may be a folder, or one fit file (.toml) that gives each log its own options. The first lines say how far the
    result can be trusted. With no logs, see `gaugegen cell`.

    A LOG with no current must be of a device that ran from full to shutdown, and needs the label's --capacity-ah.
    """
    from dataclasses import asdict, replace

    from gaugegen.files.output import write_files
    from gaugegen.fitting import fit
    from gaugegen.fitting.fit_file import plan_text
    from gaugegen.fitting.sources import plan_of, read_tests
    from gaugegen.fitting.verdict import UNTRUSTED
    from gaugegen.inputs.cell_file import MAX_NAME, cell_to_toml

    if name and len(name) > MAX_NAME:
        raise GaugegenError(f"--name may have up to {MAX_NAME} characters, not {len(name)}")
    plan = plan_of(paths, ocv or None, capacity_ah, log_options)
    plan = plan if name is None else replace(plan, name=name)
    _check_outputs({"-o": output, "--plot": plot, "--save-fit-file": save_fit_file}, [*paths, *plan.paths])
    if plot:
        from gaugegen.plots import runs as plots

        image_format = plots.image_format(plot)
    tests = read_tests(plan, partial(load_log, need_current=False), lambda line: click.echo(line, err=True))
    if run_downs := tests.run_downs(is_labelled=bool(chemistry or charge_voltage_v)):
        outcome = _of_run_downs(run_downs, plan.capacity_ah, chemistry, charge_voltage_v)
    else:
        outcome = _of_tests(fit(tests.logs, tests.ocv, plan.capacity_ah), no_trials)
    verdict, summaries, remarks, uncovered, draw = outcome
    cell = verdict.cell if plan.name is None else replace(verdict.cell, name=plan.name)

    refused = strict and verdict.grade == UNTRUSTED
    files: dict[Path, str | bytes] = {} if refused else {output: cell_to_toml(cell)}
    if plot:
        files[plot] = plots.render(draw(), image_format)
    if save_fit_file:
        files[save_fit_file] = plan_text(tests.plan, save_fit_file)
    write_files(files)

    if cell.soc_sigma_floor:
        points = f"{100 * cell.soc_sigma_floor:.2g}"
        remarks.append(
            f"because of the limits above, the gauge will report more uncertainty: up to {points} pp in its sigma"
        )
    if as_json:
        facts = {
            "verdict": verdict.grade,
            "doubts": [asdict(doubt) for doubt in verdict.doubts],
            "best_next_test": verdict.best_next_test,
            "trials": [trial._asdict() for trial in verdict.trials],
            "capacity_ah": cell.capacity_ah,
            "soc_sigma_floor": cell.soc_sigma_floor,
            "logs": summaries,
            "remarks": remarks,
            "not_covered": uncovered,
        }
        click.echo(json.dumps(facts))
    else:
        click.echo("\n".join(verdict.describe()) + "\n")
        click.echo(format_table(["log", "°C", "SOC", "residual, RMS", "median"], map(_row, summaries)) + "\n")
        for line in (*_trial_lines(verdict.trials), *remarks, *(f"not covered: {phrase}" for phrase in uncovered)):
            click.echo(line)
        if files:
            click.echo(f"wrote {' and '.join(map(str, files))}")
    if refused:
        click.echo(f"--strict: {output} was not written", err=True)
        raise click.exceptions.Exit(1)


def _check_outputs(outputs: dict[str, Path | None], inputs: list[str | Path]) -> None:
    named: dict[Path, str] = {}
    for option, path in outputs.items():
        refuse_to_overwrite(path, inputs)
        if path and (other := named.setdefault(path.resolve(), option)) != option:
            raise GaugegenError(f"{option} and {other} both name {path}")
    if (fit_file := outputs["--save-fit-file"]) and fit_file.suffix.lower() != ".toml":
        raise GaugegenError(f"--save-fit-file: a fit file's name ends in .toml, and {fit_file} does not")


def _of_tests(result: "Fit", no_trials: bool) -> _Outcome:
    from gaugegen.fitting.coverage import not_covered

    verdict, trial_remarks = _judged(result, no_trials)
    fitted, cell = [*result.logs, result.slow.rows] if result.slow else result.logs, verdict.cell

    def draw() -> "Figure":
        from gaugegen.plots.cells import Residuals, residual_figure

        return residual_figure([(rows.name, Residuals(rows.soc, -1e3 * rows.error_v(cell))) for rows in fitted])

    summaries = [_summary(x.name, x.temperature_c, x.soc, 1e3 * x.error_v(cell), x.rms) for x in fitted]
    return _Outcome(verdict, summaries, [*result.remarks, *trial_remarks], not_covered(result), draw)


def _of_run_downs(
    logs: list["Log"], capacity_ah: float | None, chemistry: str | None, full_v: float | None
) -> _Outcome:
    from gaugegen.fitting.coverage import temperature_range_c
    from gaugegen.fitting.typical.run_down import fit_run_downs
    from gaugegen.fitting.verdict import Verdict

    cell, discharges, remarks, doubts = fit_run_downs(logs, capacity_ah, chemistry, full_v)

    def draw() -> "Figure":
        from gaugegen.plots.cells import discharges_figure

        return discharges_figure(cell, discharges)

    def rms(errors: "Floats") -> float:
        return float((errors**2).mean() ** 0.5)

    summaries = [
        _summary(
            x.name, x.temperature_c, 1 - x.charge_ah / cell.capacity_ah, 1e3 * (x.modelled_v(cell) - x.voltage_v), rms
        )
        for x in discharges
    ]
    return _Outcome(Verdict(cell, doubts, [], temperature_range_c(logs)), summaries, remarks, [], draw)


def _judged(result: "Fit", no_trials: bool) -> tuple["Verdict", list[str]]:
    from gaugegen.fitting.verdict import judge

    if no_trials:
        return judge(result), []
    from gaugegen.api import build

    try:
        with progress("trying the gauge"):
            verdict = judge(result, build)
    except GaugegenError as error:  # a fit needs no compiler
        return judge(result), [f"the gauge was not tried on the logs: {error}"]
    if any(trial.is_left_out for trial in verdict.trials):
        return verdict, []
    return verdict, [
        "no log could be kept back to check the fit; that needs a second drive from full at a tested temperature"
    ]


def _trial_lines(trials: list["Trial"]) -> Iterator[str]:
    if fitted := [trial for trial in trials if not trial.is_left_out]:
        worst_pp = max(trial.error_pp for trial in fitted)
        yield f"on the fitted logs, the SOC's RMS error is at most {worst_pp:.2f} percentage points (pp)"
    for trial in trials:
        if trial.is_left_out:
            restart = "" if trial.restart_error_pp is None else f", or {trial.restart_error_pp:.1f} after a restart"
            yield f"with {trial.log} left out of the fit, the error on that log is {trial.error_pp:.1f} pp{restart}"


def _summary(
    name: str, celsius: "Floats", soc: "Floats", error_mv: "Floats", rms: Callable[["Floats"], float]
) -> dict[str, Any]:
    import numpy as np

    return {
        "log": name,
        "temperature_c": float(np.median(celsius)),
        "soc_range": np.clip([soc.min(), soc.max()], 0, 1).tolist(),
        "residual_rms_mv": rms(error_mv),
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
