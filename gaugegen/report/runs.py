"""The gauge's run over one log, reduced to the figures and numbers that a report shows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gaugegen.api import Estimator
from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.comparison import run_on, worst_run
from gaugegen.evaluation.delivered import delivered
from gaugegen.evaluation.metrics import Metrics, measure
from gaugegen.inputs.device import Device
from gaugegen.logs import Log
from gaugegen.logs.truth import true_soc
from gaugegen.plots import runs as plots
from gaugegen.plots.cells import Residuals, residuals
from gaugegen.simulation.hardware import readings, sampled
from gaugegen.spec.result import Result
from gaugegen.spec.samples import Flag, Status


class Trial(NamedTuple):
    estimator: Estimator
    cell: Cell
    device: Device
    soc0: float | None
    true_soc0: float | None
    every_s: float | None
    ordinary: Estimator | None  # given if the device's worst errors are to be added: the gauge to set beside that


@dataclass
class Run:
    name: str
    rows: int
    hours: float
    temperatures_c: tuple[float, float]
    notes: list[str]
    figures: dict[str, bytes] = field(default_factory=dict)  # SVG, by caption
    # These three need the true SOC.
    metrics: Metrics | None = None
    within_band: float | None = None
    residuals: Residuals | None = None


def _at_its_worst(trial: Trial, ordinary: Estimator, whole: Log) -> tuple[Log, str]:
    """What the device would have measured, and a note on it."""
    log, seen = sampled(whole, trial.every_s), readings(whole, trial.device, trial.every_s)
    truth, _ = true_soc(trial.cell, log, trial.true_soc0)
    signs = list(seen)[worst_run(trial.estimator, list(seen.values()), truth, trial.soc0)[0]]
    as_logged = measure(log, truth, run_on(ordinary, log, trial.soc0)).rmse_pp
    return seen[signs], (
        f"the device's worst errors were added, with {signs}; "
        f"on the log as it is, a gauge for ordinary hardware has an RMS error of {as_logged:.2f} pp"
    )


def as_seen(trial: Trial, whole: Log) -> tuple[Log, list[str]]:
    """What the gauge is given, and the notes on it."""
    if trial.ordinary:
        log, note = _at_its_worst(trial, trial.ordinary, whole)
        return log, [*whole.remarks(), note]
    return sampled(whole, trial.every_s, trial.device.current_sensing == "instant"), whole.remarks()


def run_log(trial: Trial, whole: Log, name: str) -> Run:
    cell, true_soc0, exact = trial.cell, trial.true_soc0, sampled(whole, trial.every_s)
    log, notes = as_seen(trial, whole)
    result = run_on(trial.estimator, log, trial.soc0)
    if not (result.status >= 0).any():
        raise GaugegenError(f"{log.name}: no sample lies within the cell's limits; is it a log of this cell?")
    temperatures_c = float(log.temperature_c.min()), float(log.temperature_c.max())
    run = Run(name, len(log), log.duration_s / 3600, temperatures_c, [*notes, *_events(result)])
    truth = None
    try:
        truth, remark = true_soc(cell, exact, true_soc0)
        run.metrics = measure(log, truth, result)
        run.within_band = float(np.mean(np.abs(result.soc - truth) <= 3 * result.soc_sigma))
        run.residuals = residuals(cell, exact, truth)
    except GaugegenError as error:
        remark = f"not scored: {str(error).replace(log.name, name)}"
    run.notes.insert(0, remark)
    figures = {
        "State of charge with its 3σ band, the display, and the time to empty": plots.soc_figure(
            log.time_s, result, truth, delivered=delivered(exact, cell, trial.device)
        ),
        "Voltage, as measured and as the gauge predicts it": plots.voltage_figure(
            log.time_s, log.current_a, log.voltage_v, result
        ),
        "Parameters in use, and the forgetting factor λ": plots.parameters_figure(log.time_s, result),
    }
    if result.raw_r0_ohm.any():
        caption = "Elements as the RLS identifies them, before they are judged, and as the gauge adopts them"
        figures[caption] = plots.identified_figure(log.time_s, result)
    run.figures = {caption: plots.render(figure, "svg") for caption, figure in figures.items()}
    return run


def _events(result: Result) -> list[str]:
    statuses = {f"had the status {status.name}": result.status == status for status in Status if status != Status.OK}
    flags = {f"had the flag {flag.name}": result.flags & flag for flag in Flag}
    counts = {event: np.count_nonzero(hits) for event, hits in (statuses | flags).items()}
    return [f"{count:,} of {len(result.soc):,} samples {event}" for event, count in counts.items() if count]
