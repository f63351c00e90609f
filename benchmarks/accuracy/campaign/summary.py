"""Play the drawn lives on the generated C."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.campaign.plant import KINDS
from benchmarks.accuracy.campaign.runs import Figures, draw
from gaugegen.api import code_for
from gaugegen.battery.cell import Cell
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.device import Device

MOST_IN_A_RUN = 0.05


class Outcome(NamedTuple):
    mishap: str
    is_flat: bool
    figures: Figures


class Summary(NamedTuple):
    mean: Figures
    worst: float  # the largest fraction of a run that was confidently wrong
    over: int  # runs in which that was above MOST_IN_A_RUN


@cache
def _gauge(cell: Cell, device: Device) -> DisplayedGauge:
    return DisplayedGauge(code_for(cell, "default", "f32", device=device))


def outcomes(data: Path, seeds: Iterable[int], kinds: tuple[str, ...] = tuple(KINDS)) -> Iterator[Outcome]:
    for seed in seeds:
        run = draw(data, seed, kinds)
        played = _gauge(run.cell, run.device).play(run.samples(), run.events)
        yield Outcome(run.mishap, KINDS[run.kind].chemistry == "lfp", run.figures(played))


def summarise(found: Sequence[Outcome]) -> Summary:
    figures = np.array([each.figures for each in found])
    return Summary(Figures(*figures.mean(axis=0)), figures[:, 0].max(), int(np.sum(figures[:, 0] > MOST_IN_A_RUN)))
