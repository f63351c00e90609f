"""gaugegen tune"""

import json
import math
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import (
    device_option,
    force_option,
    format_option,
    json_option,
    load_log,
    log_options,
    preset_option,
    refuse_to_overwrite,
)
from gaugegen.terminal.progress import progress
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.evaluation.tuning import Axis, Case, Tuning
    from gaugegen.logs import LogOptions


@click.command(short_help="Search a preset's settings on your logs.")
@click.argument("source", metavar="CELL")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True)
@preset_option
@device_option
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The preset file.")
@click.option(
    "--objective",
    type=click.Choice(["soc", "j"], case_sensitive=False),
    default="soc",
    show_default=True,
    help="soc: the SOC error from right and wrong starts. j: the sum of squared voltage errors, as in lao2018.",
)
@click.option("--vary", multiple=True, metavar="KEY[=LOW:HIGH]", help="A setting to search; give it once for each.")
@click.option("--check", "check_paths", multiple=True, metavar="LOG", help="A log to score on, and not tune on.")
@click.option("--trials", type=click.IntRange(1, 100_000), default=64, show_default=True, help="Presets to try.")
@click.option("--jobs", type=click.IntRange(1, 256), help="Trials run at once.  [default: one for each core]")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N", help="Seeds the search.")
@click.option("--true-soc0", type=float, metavar="X", help="The true SOC at each log's start.  [default: full]")
@format_option(reference=True)
@json_option
@log_options
@force_option
def command(
    source: str,
    paths: tuple[str, ...],
    preset: str,
    device: str | None,
    output: Path,
    objective: str,
    vary: tuple[str, ...],
    check_paths: tuple[str, ...],
    trials: int,
    jobs: int | None,
    seed: int,
    true_soc0: float | None,
    format: str,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Search a preset's settings through the compiled C, and write the best as a preset file.

    Without --check, a third of the LOGs are kept out of the search and used to score its outcome.
    """
    import gaugegen
    from gaugegen.evaluation.tuning import OBJECTIVES, Case, choose_axes, hold_out, tune
    from gaugegen.inputs.device_check import check_device
    from gaugegen.inputs.preset_file import load_preset, save_preset
    from gaugegen.logs.truth import true_soc

    cell, untuned, goal = gaugegen.load_cell(source), load_preset(preset), OBJECTIVES[objective]
    axes = choose_axes(untuned, goal.sections, vary)
    refuse_to_overwrite(output, [source, device, *paths, *check_paths])
    hardware = gaugegen.load_device(device, cell)
    check_device(hardware, cell, untuned)
    _require_distinct([*paths, *check_paths])

    def load_case(path: str) -> Case:
        log = load_log(path, log_options, cell=cell)
        log.require_plausible_sign()
        if not goal.needs_truth:
            return Case(log)
        truth, remark = true_soc(cell, log, true_soc0)
        click.echo(f"{log.name}: {remark}", err=True)
        return Case(log, truth)

    cases, checks = list(map(load_case, paths)), list(map(load_case, check_paths))
    if not checks:
        cases, checks = hold_out(cases)
    build = partial(gaugegen.build, format=format, device=hardware)
    with progress("tuning") as report:
        tuning = tune(
            build, cell, untuned, goal, axes, cases, checks, trials=trials, seed=seed, jobs=jobs or -1, report=report
        )
    naming = {"name": f"{untuned.name[:190]}_tuned", "description": f"{untuned.name}, tuned for {cell.name[:200]}"}
    save_preset(tuning.preset.with_settings(naming), output)
    click.echo(
        _as_json(tuning, objective, cases, checks) if as_json else _as_text(tuning, goal.title, axes, cases, checks)
    )
    click.echo(f"wrote {output}", err=True)
    if tuning.check_scores[1] > tuning.check_scores[0]:
        click.echo("warning: it does worse than before on the logs held out; add logs or vary fewer settings", err=True)


def _require_distinct(paths: list[str]) -> None:
    """A log given twice could be both tuned and checked on."""
    seen = set()
    for path in paths:
        if (real := os.path.normcase(os.path.realpath(path))) in seen:
            raise GaugegenError(f"{path} is named twice; a log is either tuned on or checked on, and counts once")
        seen.add(real)


def _as_text(tuning: "Tuning", title: str, axes: list["Axis"], cases: list["Case"], checks: list["Case"]) -> str:
    settings = [[a.key, f"{a.low:g} to {a.high:g}", f"{a.start:g}", f"{tuning.settings[a.key]:g}"] for a in axes]
    scores = [
        [role, *(f"{score:.4g}" for score in pair)]
        for role, pair in (("tuned on", tuning.tuned_scores), ("held out", tuning.check_scores))
    ]
    refused = sum(math.isinf(score) for _, score in tuning.trials)
    return "\n".join(
        [
            f"tuned on: {', '.join(case.log.name for case in cases)}",
            f"held out: {', '.join(case.log.name for case in checks)}",
            f"{len(tuning.trials)} trials" + (f", of which {refused} could not be built" if refused else ""),
            "",
            format_table(["setting", "searched", "before", "after"], settings, text_columns=2),
            "",
            format_table([title, "before", "after"], scores),
        ]
    )


def _as_json(tuning: "Tuning", objective: str, cases: list["Case"], checks: list["Case"]) -> str:
    def scores(group: list["Case"], pair: tuple[float, float]) -> dict[str, object]:
        return {"logs": [case.log.name for case in group], "before": pair[0], "after": pair[1]}

    return json.dumps(
        {
            "objective": objective,
            "settings": tuning.settings,
            "tuned_on": scores(cases, tuning.tuned_scores),
            "held_out": scores(checks, tuning.check_scores),
            "trials": [
                {"settings": settings, "score": score if math.isfinite(score) else None}
                for settings, score in tuning.trials
            ],
        }
    )
