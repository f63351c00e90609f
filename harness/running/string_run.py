"""Run the compiled C of a string over a log."""

from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.string.records import STRING
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.spec.samples import Samples
from gaugegen.spec.string import CELL, REPORT, StringResult, sample_dtype

MOST_CELL_ROWS = 2000
_READ_CELLS, _REBOOT = 1, 2
_LEAST_GAP_MS, _LEAST_GAP_STEPS = 600_000, 20
_FFI = FFI()
_FFI.cdef("void record(void *, void *, void *, size_t, void *, void *, void *, void *);")


class CompiledString:
    """It holds no state between runs."""

    def __init__(self, code: Code) -> None:
        if code.string is None or not code.device.series_cells:
            raise GaugegenError("a string needs a device file with 'series_cells'")
        self.code, self.cells = code, code.device.series_cells
        layout = Simulator(code.string, number_format(code.format)).record_dtype
        self.state_dtype = np.dtype([("typical", layout()), ("state", layout(STRING))], align=True)
        self._library: Any = _FFI.dlopen(str(build_library(with_driver(code.files, code.prefix, "string.c"))))

    def new_state(self) -> NDArray[np.void]:
        return np.zeros(1, self.state_dtype)

    def run(
        self, samples: Samples, state: NDArray[np.void] | None = None, states: NDArray[np.void] | None = None
    ) -> StringResult:
        """A whole log boots at its start, and after each gap. From a ``state``, every sample is a step.

        ``states`` receives the state after each.
        """
        if samples.dtype != sample_dtype(self.cells):
            given = samples["voltage_uv"][0].size
            raise GaugegenError(f"the log has {given} cells, but the device file's 'series_cells' is {self.cells}")
        marked = np.zeros(len(samples), np.uint8)
        marked[np.linspace(0, len(samples) - 1, MOST_CELL_ROWS).astype(int)] = _READ_CELLS
        cell_rows, status = np.flatnonzero(marked), np.zeros(len(samples), np.int32)
        if state is None:
            marked[samples["dt_ms"] > max(_LEAST_GAP_MS, _LEAST_GAP_STEPS * np.median(samples["dt_ms"]))] |= _REBOOT
        report = np.zeros(len(samples), [(name, np.int32) for name in REPORT])
        cells = np.zeros((len(cell_rows), self.cells), [(name, np.int32) for name in CELL])
        given_arrays = self.new_state() if state is None else state, np.ascontiguousarray(samples), marked
        self._library.record(
            *map(_pointer, given_arrays), len(samples), *map(_pointer, (status, report, cells, states))
        )
        return StringResult(status, report, cell_rows, cells)


def _pointer(array: NDArray[Any] | None) -> Any:
    return _FFI.NULL if array is None else _FFI.from_buffer(array.view(np.uint8))
