"""Each function of the string's program beside its counterpart in the reference, from the same state."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.reading import SAMPLE
from gaugegen.codegen.parts.state import Mirror
from gaugegen.codegen.parts.string.records import CELL_REPORT, PACK_REPORT, READINGS, STRING
from gaugegen.codegen.program.nodes import SATURATED, Program, Variable
from gaugegen.harness.checks.calls import RESULT, Calls, Lane, Machine, count, lane
from gaugegen.harness.checks.step_check import Referee
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.string.gauge import ReferenceString
from gaugegen.reference.string.scan import scan
from gaugegen.spec.constants.application import NEVER_S
from gaugegen.spec.samples import PPM, Sample, Status

FUNCTIONS = ("string_clear", "string_scan", "string_follow", "string_sum_up", "string_describe")
_EXACT_OUTPUTS = ("cycles", "flags", "balance")
_SIZES = {"channel": 0.01, "leak": 0.01, "settling_s": 100.0, "typical_uv": 1e5}  # the others' is 1
_LEAST_VARIANCE_SHARE = 0.01  # of that of new cells: a smaller entry is held to no tighter a bound


def whole(code: Code) -> Code:
    """The same gauge, with the string's functions as part of its program."""
    assert code.string
    return replace(code, program=code.string)


def _mirrors(program: Program, reference: ReferenceString) -> dict[str, Mirror]:
    """Outputs are mirrored as the state is, so that one rule judges both."""
    start, ua_per_c = reference.clear(), 1e6 * reference.cell.capacity_ah
    sigmas = np.sqrt(start["p"].diagonal())
    units = {"ppm": PPM, "day": PPM, "uah": ua_per_c, "ua": ua_per_c, "mwh": ua_per_c * reference.string.cells / 250}
    mirrors: dict[str, Mirror] = {}

    def size_of(member: Variable) -> float:
        if member.record == STRING:
            return _SIZES.get(member.name, float(np.asarray(start[member.name]).dtype.kind == "f"))
        if member.record == SAMPLE:
            return _SIZES["typical_uv"] * (member.name == "voltage_uv")
        return 0.0 if member.name in _EXACT_OUTPUTS else units.get(member.name.rpartition("_")[2], 3600.0)

    for member in program.variables:
        if member.record not in (STRING, SAMPLE, PACK_REPORT, CELL_REPORT) or member.name.endswith("_carry"):
            continue
        for k, element in enumerate(member.elements()):
            if member.shape and member.name == "p":
                row, column = member.shape.entries()[k]
                size = _LEAST_VARIANCE_SHARE * sigmas[row] * sigmas[column]
                mirrors[element.key] = Mirror(member.key, (row, column), size, symmetric=True, relative=1.0)
            else:
                size = size_of(member)
                grows = float(size > 0 and member.record in (PACK_REPORT, CELL_REPORT))
                mirrors[element.key] = Mirror(member.key, (k,) if member.shape else (), size, relative=grows)
    return mirrors


def _part(state: State, record: str) -> State:
    return {key.removeprefix(f"{record}."): value for key, value in state.items() if key.startswith(f"{record}.")}


def _keyed(record: str, values: State) -> State:
    return {f"{record}.{name}": value for name, value in values.items()}


def _rounded(record: str, values: State) -> State:
    return _keyed(record, {name: round(min(value, NEVER_S)) for name, value in values.items()})


class StringReferee:
    def __init__(self, code: Code) -> None:
        """``code`` is the ``whole``."""
        typical = ReferenceGauge(code.cell, code.preset, code.device)
        self.code, self.reference = code, ReferenceString(typical)
        example = typical.init(Sample(0, round(1e6 * float(code.cell.ocv(0.5))), 25_000, 0))[1]
        assert example
        self._typical_keys, self._rng = tuple(example), np.random.default_rng(0)
        mirrors = code.mirrors | _mirrors(code.program, self.reference)
        example |= _keyed(STRING.name, self.reference.clear())
        self._referee = Referee(replace(code, mirrors=mirrors), typical, example)

    def first_difference(self, machine: Machine, name: str, calls: Calls) -> str | None:
        """A call in which fixed point saturates is passed over: the gauge raises a flag, and promises nothing."""
        after, row_of = machine(name, calls), self._referee.mirror.row_of
        rows_before, rows_after = row_of(calls).T, row_of(after).T
        for k in range(count(calls)):
            if after[SATURATED.key][k] > calls[SATURATED.key][k]:
                continue
            transition = partial(self._transition, getattr(self, f"_{name.removeprefix('string_')}"), lane(calls, k))
            difference = self._referee.difference(
                transition, rows_before[k], Sample(0, 0, 0, 0), after[RESULT][k], rows_after[k], is_step=True
            )
            if difference:
                return f"in {self.code.prefix}_{name}, {difference} (at SOC {calls['soc'][k]:.4g})"
        return None

    def _transition(
        self, function: Callable[[State, State, Lane], tuple[Status, State]], given: Lane, state: State, nudge: Sample
    ) -> tuple[Status, State]:
        """The referee nudges the voltage of its one sample. That stands for rounding in the cells' differences."""
        g, s = {key: state[key] for key in self._typical_keys}, _part(state, STRING.name)
        s["typical_uv"] += nudge.voltage_uv * (s["typical_uv"] > 0)
        status, outputs = function(g, s, given)
        return status, state | g | _keyed(STRING.name, s) | outputs

    def _readings(self, given: Lane) -> State:
        cells, readings = range(self.reference.string.cells), _part(given, READINGS.name)
        arrays = ("voltage_uv", "temperature_mc", "balancing")
        return readings | {name: np.array([readings[f"{name}[{k}]"] for k in cells]) for name in arrays}

    def _clear(self, g: State, s: State, given: Lane) -> tuple[Status, State]:
        s.update(self.reference.clear())
        return Status.OK, {}

    def _scan(self, g: State, s: State, given: Lane) -> tuple[Status, State]:
        status, sample = scan(self.reference.string, s, self._readings(given), given["step_ms"])
        return status, _keyed(SAMPLE.name, sample._asdict() if sample else {})

    def _follow(self, g: State, s: State, given: Lane) -> tuple[Status, State]:
        self.reference.follow(g, s, self._readings(given), given["step_ms"])
        return Status.OK, {}

    def _sum_up(self, g: State, s: State, given: Lane) -> tuple[Status, State]:
        report = self.reference.report(g, s, given["typical_sigma_ppm"], given["typical_flags"])
        return Status.OK, _rounded(PACK_REPORT.name, report)

    def _describe(self, g: State, s: State, given: Lane) -> tuple[Status, State]:
        return Status.OK, _rounded(CELL_REPORT.name, self.reference.describe(g, s, given["position"]))
