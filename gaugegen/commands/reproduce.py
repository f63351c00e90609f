"""gaugegen reproduce"""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import format_option, json_option, load_log, log_options
from gaugegen.terminal.progress import progress, track
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.evaluation.reproduction import Finding
    from gaugegen.logs import LogOptions

_LEGEND = """\
Only the simulated column follows the paper's test; the others use the logs as they were measured.
held: the paper's method came first, and the others in the published order. partly: it came first, the others did not
keep their order. tie: it is within 2 % of its best rival. failed: a rival was better, or a run did not converge."""


@click.command(short_help="Repeat the five papers' comparisons.")
@click.argument(
    "folders", metavar="[FOLDER]...", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option("--cell", "source", metavar="CELL", help="The cell that the logs are from.  [default: fit one]")
@click.option("--paper", "papers", multiple=True, metavar="NAME", help="Only this paper; may be repeated.")
@click.option("--seeds", type=click.IntRange(1, 100), default=5, show_default=True, help="Simulated runs of each test.")
@click.option("--jobs", type=click.IntRange(1, 256), help="Presets run at once.  [default: one for each core]")
@click.option("--unguarded", is_flag=True, help="Run each RLS under a steady load and at rest too, as the papers do.")
@format_option(reference=True, default="f64")
@json_option
@log_options
def command(
    folders: tuple[Path, ...],
    source: str | None,
    papers: tuple[str, ...],
    seeds: int,
    jobs: int | None,
    unguarded: bool,
    format: str,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Run each paper's method against its baselines, on its own cell, simulated, and on the logs in each FOLDER.

    A FOLDER holds one cell's logs, or a folder for each cell. Without --cell, one is fitted to every second log and to
    the slow test, which has "ocv" in its name; the other logs are scored on.
    """
    import gaugegen
    from gaugegen.evaluation.reproduction import EXPERIMENTS, PAPERS, reproduce
    from gaugegen.evaluation.reproduction.folders import find_logs, measured_cell
    from gaugegen.files.toml_file import suggest

    for paper in papers:
        if paper not in PAPERS:
            raise GaugegenError(f"there is no paper '{paper}': {suggest(paper, PAPERS)}")
    logs = find_logs(folders)
    if source and len(logs) != 1:
        raise GaugegenError(f"--cell goes with the logs of one cell, and {len(logs)} folders of logs were found")
    cell = gaugegen.load_cell(source) if source else None
    read, tell = partial(load_log, options=log_options), partial(click.echo, err=True)
    measured = [
        measured_cell(name, paths, cell, read, lambda ocv, logs: gaugegen.fit_cell(ocv=ocv, logs=logs), tell)
        for name, paths in track(logs.items(), "fitting")
    ]
    experiments = [experiment for experiment in EXPERIMENTS if experiment.paper in (papers or PAPERS)]
    with progress("running") as report:
        build = partial(gaugegen.build, format=format)
        findings = reproduce(
            build, experiments, measured, seeds=seeds, jobs=jobs or -1, unguarded=unguarded, report=report
        )
    if as_json:
        click.echo(
            json.dumps(
                {"format": format, "unguarded": unguarded, "findings": [_as_json(finding) for finding in findings]}
            )
        )
    else:
        click.echo("\n\n".join([*(_as_text(finding, list(logs)) for finding in findings), _LEGEND]))


def _as_text(finding: "Finding", cells: list[str]) -> str:
    experiment, claim, outcomes = finding.experiment, finding.claim, finding.outcomes.values()
    rows = [
        [contender.label, _figure(contender.published, ""), *(_figure(o.figures[n], "never") for o in outcomes)]
        for n, contender in enumerate(claim.contenders)
    ]
    rows.append(["runs won" if claim.ranked else "converged", "", *(f"{o.runs_upheld} of {o.runs}" for o in outcomes)])
    rows.append(["verdict", "", *(outcome.verdict for outcome in outcomes)])
    text = (
        f"{experiment.paper}: {experiment.test}\n\n{format_table([claim.title, 'published', *finding.outcomes], rows)}"
    )
    if absent := [name for name in cells if name not in finding.outcomes]:
        low, high = experiment.temperatures_c
        text += f"\n\nNo scored log starts between {low:g} and {high:g} °C: {', '.join(absent)}"
    return text


def _figure(value: float | None, if_none: str) -> str:
    return if_none if value is None else f"{value:.0f}" if value >= 100 else f"{value:#.3g}"


def _as_json(finding: "Finding") -> dict[str, Any]:
    return {
        "paper": finding.experiment.paper,
        "test": finding.experiment.test,
        "metric": finding.claim.metric,
        "contenders": [contender.label for contender in finding.claim.contenders],
        "published": [contender.published for contender in finding.claim.contenders],
        "cells": {name: asdict(outcome) for name, outcome in finding.outcomes.items()},
    }
