"""The slow parts of a report. Each gives its result, or a note that says why it could not be had."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code, generate_code
from gaugegen.codegen.simulator.signals import Signal, signal_table
from gaugegen.cost.whole import WholeCost, measure_whole
from gaugegen.errors import GaugegenError
from gaugegen.harness.parallel import meanwhile
from gaugegen.harness.running.library import Library
from gaugegen.harness.string.check import check_string
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.harness.verify import Verification, first_start, verify
from gaugegen.inputs.device import Device
from gaugegen.inputs.preset import Preset
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.samples import PPM, Samples
from gaugegen.terminal.progress import progress

_COST_SAMPLES = 1000
_MAX_WORKERS = 2


class Design(NamedTuple):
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


@contextmanager
def running_checks(design: Design, samples: Samples, soc_ppm: int | None) -> Iterator[Callable[[], Checks]]:
    """The measuring starts at once, on another core if there is one. The function that is given does the rest."""
    fixed = design.format if number_format(design.format).fixed else "q31"

    design.code("f64")  # once for all, before the process is copied

    def measure() -> tuple[Any, list[Any]]:
        code, loaded = design.code(), _under_load(samples)
        start = first_start(ReferenceGauge(design.cell, design.preset, design.device), loaded, None)
        loaded, loaded_ppm = (loaded[start[0] :], round(PPM * start[2]["soc"])) if start else (loaded, None)
        with ThreadPoolExecutor(_MAX_WORKERS) as pool:  # they mostly wait for a compiler
            costs = pool.map(lambda core: _or_note(_cost, code, loaded, loaded_ppm, core), CORES)
            return _or_note(_signals, design._replace(format=fixed), samples, soc_ppm), list(costs)

    def finish() -> Checks:
        with progress("verifying") as report:
            verification = _or_note(_verification, design, samples, soc_ppm, report)
        signals, costs = measured()
        return Checks(len(samples), verification, fixed, signals, dict(zip(CORES, costs, strict=True)))

    with meanwhile(measure) as measured:
        yield finish


def _or_note(job: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return job(*arguments)
    except GaugegenError as error:
        return str(error)


def _verification(design: Design, samples: Samples, soc_ppm: int | None, report: Callable[..., None]) -> Verification:
    result = verify(code := design.code(), samples, soc_ppm, report=report)
    return result.with_string(check_string(code, None)) if code.string else result


def _signals(design: Design, samples: Samples, soc_ppm: int | None) -> list[Signal]:
    fixed, exact = codes = [design.code(name) for name in (design.format, "f64")]
    try:
        traces = [Library(code).trace(samples, soc_ppm) for code in codes]
    except GaugegenError:  # with no compiler, the simulator gives the same bits
        traces = []
    return signal_table(fixed.simulator, exact.simulator, samples, soc_ppm, traces=traces)


def _cost(code: Code, samples: Samples, soc_ppm: int | None, core: str) -> WholeCost:
    return measure_whole(code.files, code.prefix, core, samples, soc_ppm, without_migration=False)


def _under_load(samples: Samples) -> Samples:
    """Logs often open with a long rest, where a step may be cheaper."""
    size = np.abs(samples["current_ua"])
    start = min(int(np.argmax(size > 0.1 * size.max())), len(samples) - _COST_SAMPLES)
    return samples[max(start, 0) :][:_COST_SAMPLES]
