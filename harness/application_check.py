"""Hold the functions for applications to their float64 counterparts, from states that the C has reached.

A search is right if its result lies between the reference's with the voltage limits moved a little either way: where
the voltage is flat, a rounding error may move the result far.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.parts.application.display import DISPLAY
from gaugegen.codegen.parts.application.load import LOAD
from gaugegen.codegen.program import Record
from gaugegen.codegen.simulator import Memory, sample_inputs
from gaugegen.harness.library import Library
from gaugegen.harness.mirror import StateMirror, real_value
from gaugegen.harness.step_check import PRECISIONS
from gaugegen.inputs.constants.application import HALVINGS, MOMENTS
from gaugegen.inputs.samples import PPM, SAMPLE_DTYPE, Sample
from gaugegen.reference.application import telling
from gaugegen.reference.application.display import Display, start_display, update_display
from gaugegen.reference.application.load import follow_load
from gaugegen.reference.application.outlook import Outlook
from gaugegen.reference.application.pack import pack_soc
from gaugegen.reference.estimator import Reading, State
from gaugegen.reference.gauge import ReferenceGauge

_VOLTAGE_ROUNDING_V = {"f64": 1e-8, "f32": 1e-4, "q31": 1e-4, "q15": 1e-3}
_END_C = 0.05
_TIME_CONSTANT_MS = 60_000


class _Case(NamedTuple):
    soc: float | None  # None leaves the state's own
    load_c: float
    duration_ms: int  # of a peak current, and of an update
    shown: float


_CASES = (
    _Case(None, 1.0, 10_000, 0.8),
    _Case(None, -0.5, 1000, 0.3),
    _Case(None, 0.05, 600_000, 0.9),
    _Case(None, 0.0, 0, 0.5),
    _Case(0.04, 2.0, 2000, 0.2),
    _Case(0.15, 0.3, 30, 0.1),
    _Case(0.6, -2.0, 60_000, 0.9),
    _Case(0.99, -0.1, 5000, 0.95),
)


class _Comparison(NamedTuple):
    name: str
    case: int
    in_c: float
    expected: list[float]  # the C must lie among these
    slack: float


def check_application(
    library: Library, reference: ReferenceGauge, mirror: StateMirror, reached: NDArray[np.void]
) -> str | None:
    """Returns the first difference."""
    tolerance = PRECISIONS[library.code.format].tolerance
    for name, case, in_c, expected, slack in _Checker(library, reference, mirror, reached).comparisons():
        slack += tolerance * max(map(abs, expected))
        if not min(expected) - slack <= in_c <= max(expected) + slack:
            return (
                f"in {library.code.prefix}_{name}, for {_CASES[case]}, the result is {in_c:.10g} in C and "
                f"{expected[0]:.10g} in the reference"
            )
    return None


class _Checker:
    """Each case is a lane of the C's memory."""

    def __init__(
        self, library: Library, reference: ReferenceGauge, mirror: StateMirror, reached: NDArray[np.void]
    ) -> None:
        self.library, self.reference, self.mirror, self.cell = library, reference, mirror, reference.cell
        self.precision, self.ua_per_c = PRECISIONS[library.code.format], 1e6 * self.cell.capacity_ah
        self.gauges = reached[np.linspace(0, len(reached) - 1, len(_CASES)).astype(int)]
        for lane, case in enumerate(_CASES):
            if case.soc is not None:
                self.gauges["soc"][lane] = np.ldexp(case.soc, mirror.members["soc"].fraction_bits or 0)
        self.states = [mirror.state(row) for row in mirror.rows(self.gauges)]
        rounding_v = _VOLTAGE_ROUNDING_V[library.code.format]
        self.outlooks = [[Outlook(reference, state, v) for v in (rounding_v, -rounding_v)] for state in self.states]
        self.samples = np.array([self._sample(*pair) for pair in zip(_CASES, self.states, strict=True)], SAMPLE_DTYPE)
        self.readings = [
            Reading(current / self.ua_per_c, voltage / 1e6, temperature / 1e3, dt_ms)
            for current, voltage, temperature, dt_ms in self.samples.tolist()
        ]

    def _sample(self, case: _Case, state: State) -> Sample:
        most = self.cell.limits.max_current_ua
        current_ua = min(max(round(case.load_c * self.ua_per_c), -most), most)
        return Sample(current_ua, round(float(self.cell.ocv(0.5)) * 1e6), state["temperature_mc"], case.duration_ms)

    def _memory(self, **arguments: Any) -> Memory:
        return self.library.code.simulator.unpack(self.gauges) | sample_inputs(self.samples) | arguments

    def _call(self, name: str, memory: Memory) -> list[int]:
        return self.library.call(name, memory, len(_CASES)).tolist()

    def _members(self, memory: Memory, record: Record) -> dict[str, NDArray[np.float64]]:
        return {v.name: real_value(v, memory[v.key]) for v in self.library.code.program.members(record)}

    def comparisons(self) -> Iterator[_Comparison]:
        for part in (self._looking_ahead, self._display, self._load, self._pack, self._telling):
            yield from part()

    def _looking_ahead(self) -> Iterator[_Comparison]:
        end_ua = max(round(_END_C * self.ua_per_c), 1)
        memory = self._memory(load_ua=self.samples["current_ua"], end_ua=end_ua, duration_ms=self.samples["dt_ms"])
        counterparts: dict[str, Callable[[Outlook, Reading], float]] = {
            "remaining_uah": lambda outlook, r: 1e6 * outlook.remaining_ah(r.current_c),
            "remaining_mwh": lambda outlook, r: 1e3 * outlook.remaining_wh(r.current_c),
            "time_to_empty_s": lambda outlook, r: outlook.time_to_empty_s(r.current_c),
            "time_to_full_s": lambda outlook, r: outlook.time_to_full_s(r.current_c, end_ua / self.ua_per_c),
            "max_discharge_ua": lambda outlook, r: self.ua_per_c * outlook.peak_c(r.dt_s, 1),
            "max_charge_ua": lambda outlook, r: self.ua_per_c * outlook.peak_c(r.dt_s, -1),
        }
        for name, counterpart in counterparts.items():
            most = self.cell.limits.max_current_ua if name.startswith("max") else 2e9
            for lane, in_c in enumerate(self._call(name, memory)):
                expected = [min(counterpart(outlook, self.readings[lane]), most) for outlook in self.outlooks[lane]]
                # Where several searches build on each other, each may have tipped either way.
                span = 3600 / _END_C if name == "time_to_full_s" else MOMENTS * in_c * name.startswith("max")
                yield _Comparison(name, lane, in_c, expected, 1 + (expected[0] != expected[1]) * span / 2**HALVINGS)

    def _display(self) -> Iterator[_Comparison]:
        memory, slack = self._memory(), 1 + 10 * PPM * self.precision.rounding
        self._call("display_init", memory)
        for lane, in_c in enumerate(self._call("display_ppm", memory)):
            expected = [PPM * start_display(outlook, self.readings[lane]).shown for outlook in self.outlooks[lane]]
            yield _Comparison("display_init", lane, in_c, expected, slack)

        # From the memory of another case's load, and a shown value that is wrong.
        shown = next(v for v in self.library.code.program.members(DISPLAY) if v.name == "shown")
        stored = np.ldexp([case.shown for case in _CASES], shown.fraction_bits or 0)
        self._call("display_set_full", memory)
        memory |= {key: np.roll(memory[key], 2) for key in ("display.mean_load", "display.peak_load")}
        memory[shown.key] = stored.astype(memory[shown.key].dtype)
        before = self._members(memory, DISPLAY)
        self._call("display_update", memory)
        after = self._members(memory, DISPLAY)
        for lane, reading in enumerate(self.readings):
            display = Display(before["shown"][lane], before["mean_load"][lane], before["peak_load"][lane], full=1)
            updated = [update_display(display, outlook, reading) for outlook in self.outlooks[lane]]
            for member, values in zip(Display._fields, zip(*updated, strict=True), strict=True):
                bound = slack / PPM if member == "shown" else 2 * self.precision.tolerance
                yield _Comparison(f"display_update's {member}", lane, after[member][lane], list(values), bound)

    def _load(self) -> Iterator[_Comparison]:
        memory, earlier = self._memory(time_constant_ms=_TIME_CONSTANT_MS), np.roll(self.samples, 1)
        started = memory | sample_inputs(earlier)
        self._call("load_init", started)
        memory |= {v.key: started[v.key] for v in self.library.code.program.members(LOAD)}
        self._call("load_update", memory)
        for lane, in_c in enumerate(self._call("load_ua", memory)):
            first, second = (int(samples["current_ua"][lane]) for samples in (earlier, self.samples))
            expected = follow_load(first, second, self.readings[lane].dt_s, _TIME_CONSTANT_MS / 1000)
            yield _Comparison("load_update", lane, in_c, [expected], 4 + self.precision.tolerance * abs(second - first))

    def _pack(self) -> Iterator[_Comparison]:
        """Each case's gauge, in series with the one before it."""
        memory = self._memory()
        self._call("pack_init", memory)
        for shift in (0, 1):
            memory |= self.library.code.simulator.unpack(np.roll(self.gauges, shift))
            self._call("pack_add", memory)
        estimates = [self.reference.estimator.estimate(state) for state in self.states]
        for lane, in_c in enumerate(self._call("pack_usable_ppm", memory)):
            cells = [estimates[lane], estimates[lane - 1]]
            span = max(1 - abs(cells[0].soc - cells[1].soc), 1 / PPM)  # the two charges are rounded to 1 ppm
            yield _Comparison("pack_usable_ppm", lane, in_c, [PPM * pack_soc(cells)], 1 + 2 / span)

    def _telling(self) -> Iterator[_Comparison]:
        gauge, socs = self.reference, [round(PPM * case.shown) for case in _CASES]
        summaries = [(soc, 5000 * lane, 400_000 + soc, 500_000 + 2 * soc) for lane, soc in enumerate(socs)]
        names = ("soc_ppm", "soc_sigma_ppm", "capacity_health_ppm", "resistance_health_ppm")
        inputs = {f"summary.{name}": column for name, column in zip(names, np.transpose(summaries), strict=True)}
        counterparts: dict[str, Callable[[int], Any]] = {
            "set_soc": lambda lane: telling.set_soc(gauge, self.states[lane], socs[lane]),
            "set_full": lambda lane: telling.set_soc(gauge, self.states[lane], PPM),
            "resume": lambda lane: telling.resume(gauge, self.samples[lane].tolist(), *summaries[lane]),
        }
        for name, counterpart in counterparts.items():
            memory = self._memory(soc_ppm=np.array(socs)) | inputs
            status = self._call(name, memory)
            for lane, row in enumerate(self.mirror.rows(self.library.code.simulator.pack(memory, len(_CASES)))):
                expected_status, state = counterpart(lane)
                yield _Comparison(f"{name}'s status", lane, status[lane], [int(expected_status)], 0)
                for member, in_c, expected, typical in zip(
                    self.mirror.names, row, self.mirror.row(state), self.mirror.typical, strict=True
                ):
                    yield _Comparison(f"{name}'s {member}", lane, in_c, [expected], self.precision.tolerance * typical)
