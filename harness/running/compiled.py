"""Run compiled C over a log."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.gauge import PARAMETERS, SUMMARY
from gaugegen.codegen.parts.papers.inspection import CORRECTION, INTERNALS
from gaugegen.codegen.program.nodes import Record
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.harness.running.library import Library
from gaugegen.spec.internals import correction_columns, internal_columns
from gaugegen.spec.result import DISPLAY_COLUMNS, INTERNAL_COLUMNS, DeferredResult, Result, zero_column
from gaugegen.spec.samples import PPM, Samples, to_ppm, to_samples

_CHUNK_ROWS = 1 << 17


class CompiledGauge:
    """It holds no state between runs, so threads may share it."""

    def __init__(self, code: Code) -> None:
        self.code, self.cell, self.preset, self.device = code, code.cell, code.preset, code.device
        self.library = Library(code)
        records = [(record.name, self.library.record_dtype(record)) for record in (SUMMARY, PARAMETERS)]
        self._details = np.dtype([*records, ("flags", np.int32)])

    def run(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        voltage_v: ArrayLike,
        temperature_c: ArrayLike,
        soc0: float | None = None,
    ) -> Result:
        """``soc0`` is a guess from 0 to 1; with None, the first sample's voltage gives one."""
        samples = to_samples(time_s, current_a, voltage_v, temperature_c)
        return self.run_samples(self.cell.limits.require_some_voltage(samples), to_ppm(soc0))

    def run_samples(self, samples: Samples, soc_ppm: int | None = None) -> Result:
        """Start at the first sample that ``init`` takes. Rows before it read the guess or 0, with a sigma of 1."""
        soc, sigma = _before_the_start(len(samples), soc_ppm)
        status = self.library.run(self._new_state(), False, samples, soc_ppm, soc=soc, sigma=sigma)[1]

        def later(names: tuple[str, ...]) -> dict[str, Any]:
            if names == DISPLAY_COLUMNS:
                return dict(zip(names, self.library.show(samples, soc_ppm), strict=True))
            chunks = [[getattr(chunk, name) for name in names] for chunk in self.run_in_chunks(samples, soc_ppm)]
            return dict(zip(names, map(np.concatenate, zip(*chunks, strict=True)), strict=True))

        return DeferredResult.of({"soc": soc, "soc_sigma": sigma, "status": status}, later)

    def run_in_chunks(self, samples: Samples, soc_ppm: int | None = None) -> Iterator[Result]:
        """The same rows as ``run_samples`` gives, a stretch at a time, for logs too long to hold every column of."""
        state, started, whole = self._new_state(), False, cache(partial(self.library.show, samples, soc_ppm))

        def later(first: int, inspect: Callable[[], dict[str, Any]], names: tuple[str, ...]) -> dict[str, Any]:
            if names != DISPLAY_COLUMNS:
                return inspect()
            return {name: column[first : first + _CHUNK_ROWS] for name, column in zip(names, whole(), strict=True)}

        for first in range(0, len(samples), _CHUNK_ROWS):
            chunk = samples[first : first + _CHUNK_ROWS]
            soc, sigma = _before_the_start(len(chunk), soc_ppm)
            details = np.zeros(len(chunk), self._details)
            details["parameters"]["forgetting_ppm"] = PPM
            details["summary"][["capacity_health_ppm", "resistance_health_ppm"]] = PPM, PPM
            inspect = partial(self._inspect, state.copy(), started, chunk, soc_ppm)
            started, status = self.library.run(state, started, chunk, soc_ppm, soc=soc, sigma=sigma, details=details)
            columns = in_si_units(details["summary"], details["parameters"])
            columns |= {"soc": soc, "flags": details["flags"].astype(np.int64), "status": status}
            yield DeferredResult.of(columns, partial(later, first, inspect))

    def _inspect(self, state: NDArray[np.void], started: bool, samples: Samples, soc_ppm: int | None) -> dict[str, Any]:
        """As firmware would: the correction from the gauge before each step, and the rest from the gauge after it."""
        if self.preset.circuit.kind == "tables":
            return {name: zero_column(name, len(samples)) for name in INTERNAL_COLUMNS}
        states = np.zeros(len(samples) + 1, state.dtype)
        states[0] = state[0]
        self.library.run(state.copy(), started, samples, soc_ppm, states=states[1:])

        def read(record: Record, gauges: NDArray[np.void]) -> dict[str, Any]:
            members = self.code.program.members(record)
            memory = self.code.simulator.unpack(gauges) | sample_inputs(samples) | {member.key: 0 for member in members}
            self.library.call(record.name, memory, len(samples))
            return {member.name: memory[member.key] for member in members}

        internals = internal_columns(read(INTERNALS, states[1:]), self.cell.capacity_ah)
        return correction_columns(read(CORRECTION, states[:-1])) | internals

    def _new_state(self) -> NDArray[np.void]:
        return np.zeros(1, self.code.simulator.record_dtype())


def in_si_units(summary: Any, parameters: Any) -> dict[str, Any]:
    """The columns of a ``Result`` that the C API's two structs hold."""
    columns = {
        "soc": summary["soc_ppm"] / PPM,
        "soc_sigma": np.where(summary["soc_sigma_ppm"] > 0, summary["soc_sigma_ppm"] / PPM, 1.0),
        "capacity_health": summary["capacity_health_ppm"] / PPM,
        "resistance_health": summary["resistance_health_ppm"] / PPM,
        "forgetting": parameters["forgetting_ppm"] / PPM,
        "predicted_voltage_v": parameters["predicted_voltage_uv"] / 1e6,
        "identified_ocv_v": parameters["identified_ocv_uv"] / 1e6,
        "rejections": parameters["rejections"].astype(np.int64),
    }
    columns |= {f"r{k}_ohm": parameters[f"r{k}_uohm"] / 1e6 for k in range(3)}
    return columns | {f"c{k}_f": parameters[f"c{k}_df"] / 10 for k in (1, 2)}


def _before_the_start(rows: int, soc_ppm: int | None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.full(rows, (soc_ppm or 0) / PPM), np.ones(rows)
