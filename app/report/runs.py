"""The gauge's run over one log, reduced to the figures and numbers that a report shows."""

from dataclasses import dataclass, field

import numpy as np

from gaugegen import plots
from gaugegen.api import Estimator
from gaugegen.calibration.comparison import run_on
from gaugegen.calibration.logs import Log
from gaugegen.calibration.metrics import Metrics, measure
from gaugegen.calibration.truth import true_soc
from gaugegen.cell_plots import Residuals, residuals
from gaugegen.inputs.cell import Cell
from gaugegen.inputs.errors import GaugegenError
from gaugegen.inputs.result import Result
from gaugegen.inputs.samples import Flag, Status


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


def run_log(estimator: Estimator, cell: Cell, log: Log, name: str, soc0: float | None, true_soc0: float | None) -> Run:
    result = run_on(estimator, log, soc0)
    if not (result.status >= 0).any():
        raise GaugegenError(f"{log.name}: no sample lies within the cell's limits; is it a log of this cell?")
    temperatures_c = float(log.temperature_c.min()), float(log.temperature_c.max())
    run = Run(name, len(log), log.duration_s / 3600, temperatures_c, [*log.remarks(), *_events(result)])
    truth = None
    try:
        truth, remark = true_soc(cell, log, true_soc0)
        run.metrics = measure(log, truth, result)
        run.within_band = float(np.mean(np.abs(result.soc - truth) <= 3 * result.soc_sigma))
        run.residuals = residuals(cell, log, truth)
    except GaugegenError as error:
        remark = f"not scored: {str(error).replace(log.name, name)}"
    run.notes.insert(0, remark)
    figures = {
        "State of charge, with its 3σ band": plots.soc_figure(log.time_s, result, truth),
        "Voltage, as measured and as the gauge predicts it": plots.voltage_figure(
            log.time_s, log.current_a, log.voltage_v, result
        ),
        "Parameters in use, and the forgetting factor λ": plots.parameters_figure(log.time_s, result),
    }
    run.figures = {caption: plots.render(figure, "svg") for caption, figure in figures.items()}
    return run


def _events(result: Result) -> list[str]:
    statuses = {f"had the status {status.name}": result.status == status for status in Status if status != Status.OK}
    flags = {f"had the flag {flag.name}": result.flags & flag for flag in Flag}
    counts = {event: np.count_nonzero(hits) for event, hits in (statuses | flags).items()}
    return [f"{count:,} of {len(result.soc):,} samples {event}" for event, count in counts.items() if count]
