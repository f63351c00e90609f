"""The slow parts of a report. Each gives its result, or a note that says why it could not be had."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, cpu_count, delayed

from gaugegen.battery.cell import Cell
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code, generate_code
from gaugegen.codegen.simulator.signals import Signal, signal_table
from gaugegen.cost.whole import WholeCost, measure_whole
from gaugegen.errors import GaugegenError
from gaugegen.harness.string.check import check_string
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.harness.verify import Verification, verify
from gaugegen.inputs.device import Device
from gaugegen.inputs.preset import Preset
from gaugegen.spec.samples import Samples
from gaugegen.terminal.progress import track

_COST_SAMPLES = 1000
_MAX_WORKERS = 4


class Design(NamedTuple):
    """What a worker process generates its own code from."""

    cell: Cell
    preset: Preset
    device: Device
    format: str

    def code(self, format: str | None = None) -> Code:
        return generate_code(self.cell, self.preset, format or self.format, device=self.device)


@dataclass(frozen=True)
class Checks:
    samples: int
    verification: Verification | str
    signals_format: str
    signals: list[Signal] | str
    costs: dict[str, WholeCost | str]

    @property
    def failed(self) -> bool:
        return isinstance(self.verification, Verification) and not self.verification.passed


def run_checks(design: Design, samples: Samples, soc_ppm: int | None) -> Checks:
    fixed = design.format if number_format(design.format).fixed else "q31"
    jobs: list[tuple[Any, ...]] = [
        (_signals, design._replace(format=fixed), samples, soc_ppm),
        (_verification, design, samples, soc_ppm),
        *((_cost, design, _under_load(samples), core) for core in CORES),
    ]
    workers = Parallel(n_jobs=min(cpu_count(), _MAX_WORKERS), return_as="generator", max_nbytes=None)
    results = workers(delayed(_or_note)(*job) for job in jobs)
    signals, verification, *costs = track(results, "checking and measuring", len(jobs))
    return Checks(len(samples), verification, fixed, signals, dict(zip(CORES, costs, strict=True)))


def _or_note(job: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return job(*arguments)
    except GaugegenError as error:
        return str(error)


def _verification(design: Design, samples: Samples, soc_ppm: int | None) -> Verification:
    result = verify(code := design.code(), samples, soc_ppm)
    return result.with_string(check_string(code, None)) if code.string else result


def _signals(design: Design, samples: Samples, soc_ppm: int | None) -> list[Signal]:
    fixed, exact = (design.code(name).simulator for name in (design.format, "f64"))
    return signal_table(fixed, exact, samples, soc_ppm)


def _cost(design: Design, samples: Samples, core: str) -> WholeCost:
    code = design.code()
    return measure_whole(code.files, code.prefix, core, samples)


def _under_load(samples: Samples) -> Samples:
    """Logs often open with a long rest, where a step may be cheaper."""
    size = np.abs(samples["current_ua"])
    start = min(int(np.argmax(size > 0.1 * size.max())), len(samples) - _COST_SAMPLES)
    return samples[max(start, 0) :][:_COST_SAMPLES]
