"""What `gaugegen score` does with a folder of lives."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from gaugegen.api import code_for
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.lives.figures import Figures, mean_of, score_life
from gaugegen.evaluation.lives.folder import FIT_LOG, read_entries, read_life
from gaugegen.evaluation.lives.patterns import PATTERNS
from gaugegen.fitting import fit_cell
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.device_file import DeviceLike
from gaugegen.inputs.preset import Preset
from gaugegen.terminal.progress import track
from gaugegen.terminal.table import format_table

Scores = dict[str, dict[str, dict[str, Figures]]]  # by pattern, preset and life


def score_lives(
    folder: Path, presets: Mapping[str, Preset], format: str, wanted: Sequence[str] = (), device: DeviceLike = None
) -> Scores:
    scores: Scores = {title: {preset: {} for preset in presets} for title in PATTERNS}
    for name, entry in track(list(read_entries(folder, wanted).items()), "scoring lives"):
        life, cell = read_life(folder / name), fit_cell(logs=[folder / name / FIT_LOG])
        for label, preset in presets.items():
            run = DisplayedGauge(code_for(cell, preset, format, device=device)).run
            for title, pattern in PATTERNS.items():
                try:
                    scores[title][label][name] = score_life(run, life, entry, cell.capacity_ah, pattern)
                except GaugegenError as error:
                    raise GaugegenError(f"{folder / name}: {error}") from None
    return scores


def as_json(scores: Scores) -> str:
    summaries = {
        title: {preset: asdict(mean_of(lives.values())) | {"lives": lives} for preset, lives in by_preset.items()}
        for title, by_preset in scores.items()
    }
    return json.dumps(summaries, default=asdict)


def as_text(scores: Scores, detail: bool) -> str:
    rows = []
    for title, by_preset in scores.items():
        for preset, lives in by_preset.items():
            for name, figures in [("mean", mean_of(lives.values())), *(lives.items() if detail else ())]:
                promise = "" if figures.promise is None else f"{figures.promise:.1f}%"
                errors = f"{figures.rmse:.2f}", f"{figures.counter:.2f}"
                rows.append([title, preset, name, *errors, f"{figures.coverage:.1%}", promise])
    table = format_table(["pattern", "preset", "life", "rmse", "counter", "within 3σ", "predicted capacity"], rows, 3)
    return f"{table}\n{_LEGEND}"


_LEGEND = """rmse, counter: the error in pp of the gauge, and of a charge counter that is told when each charge ends.
predicted capacity: the RMS error of the remaining charge that the gauge gives for a full cell."""
