"""Run compiled C over a log as a product does: the gauge, and its display after every step."""

from collections.abc import Iterable, Mapping
from enum import IntEnum, IntFlag
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cffi import FFI
from numpy.typing import ArrayLike, NDArray

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.spec.result import Readout
from gaugegen.spec.samples import OFF_UNKNOWN, Samples, Status, to_ppm

_FFI = FFI()
_FFI.cdef("int32_t drive(void *, void *, size_t, int, void *);")
_EVENT = np.dtype([("call", "<u4"), ("argument", "<u4"), ("then", "<u4"), ("load_ua", "<i4")])


class Call(IntEnum):
    """What takes a sample. START boots with no saved state, REBOOT saves first, and REBOOT_UNSAVED does not."""

    STEP, START, START_AT, REBOOT, REBOOT_UNSAVED = range(5)


class Then(IntFlag):
    NOTHING, FULL, EMPTY, SAVE = 0, 1, 2, 4


class Event(NamedTuple):
    rows: Any  # anything that indexes the samples
    call: Call = Call.STEP
    argument: Any = 0  # the SOC to start at in ppm, or the seconds that were spent off
    then: Then = Then.NOTHING


class Played(NamedTuple):
    soc: Floats
    soc_sigma: Floats
    display: Floats
    remaining_ah: Floats
    capacity: Floats
    capacity_sigma: Floats
    flags: NDArray[np.int32]


@cache
def _opened(path: Path) -> Any:
    return _FFI.dlopen(str(path))


class DisplayedGauge:
    def __init__(self, code: Code, files: Mapping[str, str] | None = None) -> None:
        """``files`` stand in for the code's own."""
        self.path = build_library(with_driver(files or code.files, code.prefix, "display.c"))

    def play(
        self, samples: Samples, events: Iterable[Event] = (), loads_a: ArrayLike = 0.0, in_detail: bool = True
    ) -> Played:
        """It boots on the first sample, unless an event starts it there in another way."""
        script = np.zeros(len(samples), _EVENT)
        script["call"][:1], script["load_ua"] = Call.START, np.rint(np.asarray(loads_a, float) * 1e6)
        for rows, call, argument, then in events:
            script["then"][rows] |= np.uint32(then)
            if call != Call.STEP:
                script["call"][rows], script["argument"][rows] = call, argument
        out = np.zeros((len(samples), len(Played._fields)), np.int32)
        given, told, read = map(_FFI.from_buffer, (np.ascontiguousarray(samples), script, out))
        if (status := _opened(self.path).drive(given, told, len(samples), in_detail, read)) < 0:
            raise GaugegenError(f"the gauge cannot start on the first sample: {Status(status).name}")
        return Played._make([*(out.T[:-1] / 1e6), out[:, -1]])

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
        events = [] if soc0 is None else [Event(0, Call.START_AT, to_ppm(soc0))]
        events += [] if reboot_at is None else [Event(reboot_at, Call.REBOOT, OFF_UNKNOWN)]
        events += [] if full_at is None else [Event(full_at, then=Then.FULL)]
        return Readout._make(self.play(samples, events, loads_a, in_detail=False)[: len(Readout._fields)])
