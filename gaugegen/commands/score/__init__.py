"""gaugegen score"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gaugegen.errors import GaugegenError
from gaugegen.terminal.options import device_option, format_option, json_option
from gaugegen.terminal.progress import track
from gaugegen.terminal.table import format_table

if TYPE_CHECKING:
    from gaugegen.evaluation.scoring.runs import Summary

_PRESETS = ("default", "tables", "lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019", "counting")
_CALIBRATIONS = {
    "all": "fitted to drives at every temperature",
    "25c": "fitted to drives at 25 °C; tested at the other temperatures from 0 °C up",
    "warmer": "fitted without the coldest drives; tested below the fitted temperatures",
    "hppc": "fitted to pulse tests alone",
}


@click.command(short_help="Score presets on a folder of measured cells or lives.")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--preset",
    "presets",
    multiple=True,
    metavar="NAME|FILE",
    help="Give it once for each.  [default: default, tables, the papers' and counting; for lives or --part, default]",
)
@device_option
@click.option(
    "--part",
    "parts",
    multiple=True,
    type=click.Choice(["hardware", "mishaps"], case_sensitive=False),
    help="Score on modest hardware, or through swapped cells and a loose contact; give it once for each.",
)
@click.option(
    "--calibration",
    "calibrations",
    multiple=True,
    type=click.Choice(list(_CALIBRATIONS), case_sensitive=False),
    help="Which logs to fit to; give it once for each.  [default: all]",
)
@click.option(
    "--cell", "cells", multiple=True, metavar="NAME", help="Score this cell or life only; give it once for each."
)
@click.option("--detail", is_flag=True, help="Also print each cell's error in each scenario, or each life's figures.")
@format_option(reference=True)
@json_option
def command(
    folder: Path,
    presets: tuple[str, ...],
    device: str | None,
    parts: tuple[str, ...],
    calibrations: tuple[str, ...],
    cells: tuple[str, ...],
    detail: bool,
    format: str,
    as_json: bool,
) -> None:
    """Fit each cell that FOLDER/cells.json lists, and score the presets on its test logs.

    Each log is replayed from a right and from wrong starts, through a poor sensor, and as if the cell had aged. Errors
    are the RMSE of the SOC against the tester's count, in percentage points.

    If FOLDER holds lives.json instead, replay each life as full cycles, topped up, and between partial charges, and
    score the displayed SOC beside a plain charge counter.

    With --part, FOLDER may also hold both kinds, as cells/ and lives/. Only --part hardware adds a device's errors to
    the logs: those of the --device, or else of several kinds of hardware.
    """
    import gaugegen
    from gaugegen.evaluation.lives.folder import INDEX as LIVES
    from gaugegen.evaluation.scoring.catalogue import INDEX as CELLS

    if parts:
        from gaugegen.commands.score import field as field_scores

        if calibrations or format == "reference":
            raise GaugegenError("--part scores the generated C, and takes neither --calibration nor --format reference")
        loaded = {name: gaugegen.load_preset(name) for name in presets or ("default",)}
        request = field_scores.Request(parts, loaded, gaugegen.load_device(device), format)
        outcomes = field_scores.score(folder, request, cells)
        click.echo(field_scores.as_json(outcomes) if as_json else field_scores.as_text(outcomes, detail))
    elif (folder / LIVES).exists() and not (folder / CELLS).exists():
        from gaugegen.commands.score import lives as life_scores

        if calibrations:
            raise GaugegenError("--calibration is for a folder of cells; a life is always fitted to its fit.csv")
        if format == "reference":
            raise GaugegenError("lives are scored on the generated C: give --format f64 in place of reference")
        loaded = {name: gaugegen.load_preset(name) for name in presets or ("default",)}
        scores = life_scores.score_lives(folder, loaded, format, cells, device)
        click.echo(life_scores.as_json(scores) if as_json else life_scores.as_text(scores, detail))
    else:
        _score_cells(folder, presets, device, calibrations, cells, detail, format, as_json)


def _score_cells(
    folder: Path,
    presets: tuple[str, ...],
    device: str | None,
    calibrations: tuple[str, ...],
    cells: tuple[str, ...],
    detail: bool,
    format: str,
    as_json: bool,
) -> None:
    import gaugegen
    from gaugegen.evaluation.scoring.catalogue import read_trials
    from gaugegen.evaluation.scoring.runs import Outcome, outcomes_of, prepare, summarise
    from gaugegen.inputs.device_check import can_run

    loaded = {name: gaugegen.load_preset(name) for name in presets or _PRESETS}
    if not presets:
        hardware = gaugegen.load_device(device)
        loaded = {name: preset for name, preset in loaded.items() if can_run(preset, hardware)}
    trials = {calibration: read_trials(folder, calibration, cells) for calibration in calibrations or ("all",)}
    if empty := [calibration for calibration, found in trials.items() if not found]:
        raise GaugegenError(f"{folder}: no cell has logs to be {_CALIBRATIONS[empty[0]]}")
    summaries = {}
    for calibration, found in trials.items():
        outcomes: dict[str, list[Outcome]] = {name: [] for name in loaded}
        for trial in track(found, f"scoring {calibration}"):
            cell, logs = prepare(trial)
            for name, preset in loaded.items():
                outcomes[name] += outcomes_of(gaugegen.build(cell, preset, format, device=device).run, trial, logs)
        summaries[calibration] = {name: summarise(scored) for name, scored in outcomes.items()}
    if as_json:
        click.echo(json.dumps(summaries, default=asdict))
        return
    tables = []
    for calibration, by_preset in summaries.items():
        tables.append(f"{calibration}: {_CALIBRATIONS[calibration]} (RMSE in pp)\n{_overview(by_preset)}")
        if detail:
            tables += [f"{calibration}, {name}\n{_detail(summary)}" for name, summary in by_preset.items()]
    click.echo("\n\n".join(tables))


def _overview(summaries: dict[str, "Summary"]) -> str:
    header = ["preset", "mean", "warm", "cold", "worst run", "within 3σ", "3σ band", "true start", "true start, warm"]
    rows = [
        [
            name,
            *map(_pp, (s.mean_pp, s.warm_pp, s.cold_pp, s.worst_pp)),
            f"{s.within_3_sigma:.1%}",
            f"±{s.band_pp:.1f}",
            *map(_pp, (s.true_start_pp, s.true_start_warm_pp)),
        ]
        for name, s in summaries.items()
    ]
    return format_table(header, rows)


def _detail(summary: "Summary") -> str:
    from gaugegen.evaluation.scoring.scenarios import SCENARIOS

    rows = [[group, *(_pp(errors.get(title)) for title in SCENARIOS)] for group, errors in summary.groups.items()]
    return f"{format_table(['cell', *SCENARIOS], rows)}\nworst run: {summary.worst_run}"


def _pp(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"
