"""What `gaugegen score` does for --part hardware and --part mishaps."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from gaugegen.api import code_for
from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.lives import folder as lives
from gaugegen.evaluation.scoring import catalogue, hardware, mishaps
from gaugegen.evaluation.scoring.field import Figures, drives, first_cycles, mean_of
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.files.toml_file import suggest
from gaugegen.fitting import fit_cell
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.device_check import can_run
from gaugegen.inputs.preset import Preset
from gaugegen.terminal.progress import track
from gaugegen.terminal.table import format_table

_COLUMNS = {
    "hardware": {
        "rmse_pp": "RMSE",
        "from_full_pp": "told of full",
        "untold_pp": "with no device file",
        "within_3_sigma": "within 3σ",
        "band_pp": "3σ band",
    },
    "mishaps": {"rmse_pp": "RMSE", "display_pp": "display", "within_3_sigma": "within 3σ", "band_pp": "3σ band"},
}


class Row(NamedTuple):
    part: str
    preset: str
    scenario: str
    title: str


class Outcome(NamedTuple):
    row: Row
    flat_ocv: bool
    group: str
    figures: Figures


class Request(NamedTuple):
    parts: Sequence[str]
    presets: Mapping[str, Preset]
    device: Device  # the user's own
    format: str


def score(folder: Path, request: Request, wanted: Sequence[str] = ()) -> list[Outcome]:
    """The folder is one of cells or of lives, or holds both, as cells/ and lives/."""
    of_cells, of_lives = (
        next((place for place in (folder, folder / name) if (place / index).is_file()), None)
        for name, index in (("cells", catalogue.INDEX), ("lives", lives.INDEX))
    )
    of_lives = of_lives if "hardware" in request.parts else None
    trials = catalogue.read_trials(of_cells or folder, "all") if of_cells or not of_lives else []
    entries = lives.read_entries(of_lives) if of_lives else {}
    known = [*(trial.folder.name for trial in trials), *entries]
    for name in wanted:
        if name not in known:
            raise GaugegenError(f"{folder} has no cell or life '{name}' to score: {suggest(name, known)}")
    outcomes: list[Outcome] = []
    for trial in track([trial for trial in trials if trial.folder.name in (wanted or known)], "scoring cells"):
        outcomes += _on_drives(trial, request)
    for name in track([name for name in entries if name in (wanted or known)], "scoring lives"):
        outcomes += _on_cycles((of_lives or folder) / name, entries[name], request)
    if not outcomes:
        raise GaugegenError(f"{folder}: no cell has logs both to fit to and to test on")
    return outcomes


def _firmware(cell: Cell, preset: Preset, format: str) -> Callable[[Device], DisplayedGauge]:
    return cache(lambda device: DisplayedGauge(code_for(cell, preset, format, device=device)))


def _on_drives(trial: catalogue.Trial, request: Request) -> Iterator[Outcome]:
    cell, logs = prepare(trial)
    flat, kinds = trial.entry.chemistry.upper() == "LFP", hardware.for_drives(trial.entry.capacity_ah)
    if request.device != ORDINARY_DEVICE:
        kinds = {"laboratory": kinds["laboratory"], "device": hardware.Hardware("The device file", request.device)}
    for label, preset in request.presets.items():
        firmware = _firmware(cell, preset, request.format)
        for group, drive in drives(trial, logs):
            for name, kind in kinds.items() if "hardware" in request.parts else ():
                if can_run(preset, kind.device):
                    figures = hardware.score_drive(firmware(kind.device), firmware(ORDINARY_DEVICE), drive, kind)
                    yield Outcome(Row("hardware", label, name, kind.title), flat, group, figures)
            if "mishaps" in request.parts:
                for name, figures in mishaps.score_mishaps(firmware(request.device), drive):
                    yield Outcome(Row("mishaps", label, name, mishaps.TITLES[name]), flat, group, figures)


def _on_cycles(folder: Path, entry: lives.Entry, request: Request) -> Iterator[Outcome]:
    cell, cycles = fit_cell(logs=[folder / lives.FIT_LOG]), first_cycles(lives.read_life(folder), hardware.CYCLES)
    kinds = hardware.FOR_LIVES
    if request.device != ORDINARY_DEVICE:
        own = hardware.Hardware(f"Over {hardware.CYCLES} cycles, the device file", request.device)
        kinds = {"cycled": kinds["cycled"], "device_cycled": own}
    for label, preset in request.presets.items():
        firmware = _firmware(cell, preset, request.format)
        for name, kind in kinds.items():
            if can_run(preset, kind.device):
                gauges = firmware(kind.device), firmware(ORDINARY_DEVICE)
                figures = hardware.score_cycles(*gauges, cycles, kind, entry.truth_of == "display")
                yield Outcome(Row("hardware", label, name, kind.title), entry.flat_ocv, folder.name, figures)


def _summaries(outcomes: Sequence[Outcome]) -> dict[Row, dict[str, Any]]:
    """Each group weighs the same. A flat OCV says so much less that its cells stand apart."""
    runs: dict[Row, dict[tuple[bool, str], list[Figures]]] = defaultdict(lambda: defaultdict(list))
    for row, flat, group, figures in outcomes:
        runs[row][flat, group].append(figures)
    summaries: dict[Row, dict[str, Any]] = {}
    for row, by_group in runs.items():
        groups = {key: mean_of(figures) for key, figures in by_group.items()}
        summaries[row] = {"groups": {group: figures for (_, group), figures in groups.items()}}
        for name, is_flat in (("sloped", False), ("flat", True)):
            chosen = [figures for (flat, _), figures in groups.items() if flat == is_flat]
            summaries[row][name] = mean_of(chosen) if chosen else {}
    return summaries


def as_json(outcomes: Sequence[Outcome]) -> str:
    nested: dict[str, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    for row, summary in _summaries(outcomes).items():
        nested[row.part][row.preset][row.scenario] = summary
    return json.dumps(nested)


def tables(outcomes: Sequence[Outcome], detail: bool = False) -> dict[tuple[str, str], str]:
    """By part and preset."""
    lines: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
    for row, summary in _summaries(outcomes).items():
        keys = _COLUMNS[row.part]
        flat = _cells(summary["flat"], ["rmse_pp", "within_3_sigma"])
        lines[row[:2]].append([row.title, *_cells(summary["sloped"], list(keys)), *flat])
        for group, figures in summary["groups"].items() if detail else ():
            lines[row[:2]].append([f"  {group}", *_cells(figures, list(keys)), "", ""])
    return {
        key: format_table([key[0].capitalize(), *_COLUMNS[key[0]].values(), "LFP: RMSE", "LFP: within 3σ"], rows)
        for key, rows in lines.items()
    }


def as_text(outcomes: Sequence[Outcome], detail: bool) -> str:
    return "\n\n".join(f"{preset}: errors in pp\n{table}" for (_, preset), table in tables(outcomes, detail).items())


def _cells(figures: Figures, keys: Sequence[str]) -> list[str]:
    layouts = {"within_3_sigma": "{:.0%}", "band_pp": "±{:.1f}"}
    return [layouts.get(key, "{:.2f}").format(figures[key]) if key in figures else "" for key in keys]
