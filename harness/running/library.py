"""Compile a generated gauge for the host, and call it through cffi."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.program.nodes import GAUGE, Record, Type, Variable
from gaugegen.codegen.simulator.machine import Memory
from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.driver import starting_as
from gaugegen.spec.constants.application import NEVER_S, RESULT_LOAD_MS
from gaugegen.spec.samples import PPM, Samples

_RUN = "int harness_run(void *, int, int32_t, void *, size_t, void *, void *, void *, void *, void *);"
_SHOW = "void harness_show(void *, int32_t, void *, size_t, void *, void *);"


def library_files(code: Code) -> dict[str, str]:
    """The gauge's files, and the driver through which Python calls it."""
    functions = [
        {
            "name": function.name,
            "returns": function.returns is not Type.NONE,
            "parameters": [
                (f"{code.prefix}_{what.c_type}", True) if isinstance(what, Record) else (what.type.value, False)
                for what, _ in function.parameters
            ],
        }
        for function in code.program.functions
    ]
    api = re.findall(r"(?m)^\w+ (\w+)\(", code.files[f"{code.prefix}.h"])
    driver = render(
        "host/host_driver.c.j2",
        prefix=code.prefix,
        functions=functions,
        exported=api,
        infers_current=code.device.current_sensing in ("none", "discharge_only"),
        load_ms=RESULT_LOAD_MS,
        soc_scale=code.soc_scale,
        starting=starting_as(code.prefix, code.source.chosen),
    )
    return {**code.files, "host-driver.c": driver}


class Library:
    def __init__(self, code: Code) -> None:
        self.code = code
        self.path = build_library(library_files(code))
        self._ffi = FFI()
        self._ffi.cdef(
            _RUN
            + _SHOW
            + "".join(
                f"void harness_each_{f.name}(size_t, void *{', void *' * len(f.parameters)});"
                for f in code.program.functions
            )
        )
        try:
            self._driver: Any = self._ffi.dlopen(str(self.path))
        except OSError as error:
            raise GaugegenError(
                f"CC must build for this machine and this Python; to check another core's build, unset it and use "
                f"`verify --run` or `--port`. Its library did not load: {str(error).partition('  Additionally')[0]}"
            ) from error

    @cached_property
    def api(self) -> tuple[FFI, Any]:
        """The C API itself, as firmware calls it: cffi's ``ffi`` and ``lib``."""
        header = re.sub(r"/\*.*?\*/", "", self.code.files[f"{self.code.prefix}.h"], flags=re.DOTALL)
        header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
        header = re.sub(r"\(-INT32_C\((\d+)\)\)|INT32_C\((\d+)\)", lambda m: f"-{m[1]}" if m[1] else m[2], header)
        header = header.replace("UINT32_MAX", str(2**32 - 1))
        ffi = FFI()
        ffi.cdef(re.sub(r"^#(?!define \w+ +\S).*$", "", header, flags=re.MULTILINE))
        return ffi, ffi.dlopen(str(self.path))

    def record_dtype(self, record: Record) -> np.dtype[np.void]:
        return self.code.simulator.record_dtype(record)

    def run(
        self,
        state: NDArray[np.void],
        started: bool,
        samples: Samples,
        soc_ppm: int | None,
        *,
        soc: NDArray[np.float64] | None = None,
        sigma: NDArray[np.float64] | None = None,
        details: NDArray[np.void] | None = None,
        states: NDArray[np.void] | None = None,
    ) -> tuple[bool, NDArray[np.int64]]:
        """Step ``state`` through the samples into the arrays given. Returns whether it started, and each status."""
        samples = np.ascontiguousarray(samples)
        status = np.empty(len(samples), np.int64)
        outputs = [self._pointer(array) for array in (status, soc, sigma, details, states)]
        guess = -1 if soc_ppm is None else soc_ppm
        now = self._driver.harness_run(
            self._pointer(state), started, guess, self._pointer(samples), len(samples), *outputs
        )
        return bool(now), status

    def show(self, samples: Samples, soc_ppm: int | None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The display, and the time to empty."""
        state, samples = np.zeros(1, self.record_dtype(GAUGE)), np.ascontiguousarray(samples)
        shown, seconds = np.full(len(samples), (soc_ppm or 0) / PPM), np.full(len(samples), float(NEVER_S))
        gauge, given, *outputs = map(self._pointer, (state, samples, shown, seconds))
        self._driver.harness_show(gauge, -1 if soc_ppm is None else soc_ppm, given, len(samples), *outputs)
        return shown, seconds

    def trace(self, samples: Samples, soc_ppm: int | None) -> tuple[NDArray[np.int64], NDArray[np.void]]:
        """The status and the ``gauge_t`` after each sample."""
        dtype = self.record_dtype(GAUGE)
        states = np.zeros(len(samples), dtype)
        return self.run(np.zeros(1, dtype), False, samples, soc_ppm, states=states)[1], states

    def call(self, name: str, memory: Memory, lanes: int) -> NDArray[np.int32]:
        """As ``Simulator.call``, in C: one call for each lane of ``memory``, which receives the stores."""
        function, simulator = self.code.program.function(name), self.code.simulator
        arrays = [
            np.ascontiguousarray(np.broadcast_to(memory[what.key], lanes), what.type.value.removesuffix("_t"))
            if isinstance(what, Variable)
            else simulator.pack(memory, lanes, what)
            for what, _ in function.parameters
        ]
        results = np.zeros(lanes, np.int32)
        getattr(self._driver, f"harness_each_{name}")(lanes, *map(self._pointer, (results, *arrays)))
        for (what, written), array in zip(function.parameters, arrays, strict=True):
            if written and isinstance(what, Record):
                memory |= simulator.unpack(array, what)
        return results

    def _pointer(self, array: NDArray[Any] | None) -> Any:
        return self._ffi.NULL if array is None else self._ffi.from_buffer(array.view(np.uint8))
