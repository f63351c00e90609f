"""Run compiled C over a log as a product does: the gauge, and its display after every step."""

from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import ArrayLike

from gaugegen.codegen.generate import Code
from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.spec.result import Readout
from gaugegen.spec.samples import Samples, Status, to_ppm


class DisplayedGauge:
    def __init__(self, code: Code) -> None:
        self._ffi = FFI()
        self._ffi.cdef("int32_t drive(void *, size_t, int32_t, size_t, size_t, void *, void *);")
        self._driver: Any = self._ffi.dlopen(str(build_library(with_driver(code.files, code.prefix, "display.c"))))

    def run(
        self,
        samples: Samples,
        soc0: float | None,
        loads_a: ArrayLike = 0.0,
        *,
        full_at: int | None = None,
        reboot_at: int | None = None,
    ) -> Readout:
        """Start from a guess, or boot. The remaining charge is read at each sample whose load is above 0."""
        guess = -1 if soc0 is None else to_ppm(soc0)
        events = (len(samples) if row is None else row for row in (full_at, reboot_at))
        loads_ua = np.rint(np.broadcast_to(np.asarray(loads_a, float), len(samples)) * 1e6).astype(np.int32)
        millionths = np.zeros((len(samples), len(Readout._fields)), np.int32)
        given, loads, out = map(self._ffi.from_buffer, (np.ascontiguousarray(samples), loads_ua, millionths))
        if (status := self._driver.drive(given, len(samples), guess, *events, loads, out)) < 0:
            raise GaugegenError(f"the gauge cannot start on the first sample: {Status(status).name}")
        return Readout(*(millionths / 1e6).T)
