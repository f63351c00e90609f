"""Verify generated C: against the simulator, against the float64 reference, and on other cores against the host."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.codegen.simulator.signals import count_saturations
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.verdict import BuildVerdict
from gaugegen.harness.checks.bit_check import check_every_function, check_run
from gaugegen.harness.checks.calls import compiled, decode, take
from gaugegen.harness.checks.counterparts import COUNTERPARTS, STAGES
from gaugegen.harness.checks.long_runs import LongRuns, check_long_runs
from gaugegen.harness.checks.step_check import Referee, check_steps
from gaugegen.harness.checks.target_check import check_target
from gaugegen.harness.reach.check import ReachVerdict, check_reach, first_difference
from gaugegen.harness.reach.scatter import with_arguments
from gaugegen.harness.running.library import Library
from gaugegen.harness.string.check import StringVerdict
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.constants.circuit import CLOSE_ALPHA
from gaugegen.spec.samples import INT32_MAX, Sample, Samples

SETTLING_S = 600
DRIVE_STRIDE = 7  # of the simulated drive's steps that are taken alone; the scenarios hold many like the others
_FAST_STEP_MS, _FAST_ALLOWANCE = 100, 3  # ten times the steps gather about three times the rounding
_NUDGED_FREE_RUNS = 8
_GETTER_CHECKS, _APPLICATION_CHECKS = 200, 8


class Bounds(NamedTuple):
    """On the free-running gap in SOC, in percentage points."""

    always: float
    settled: float


BOUNDS = {"f64": Bounds(1e-7, 1e-7), "f32": Bounds(0.05, 0.01), "q31": Bounds(0.05, 0.01), "q15": Bounds(0.5, 0.1)}


@dataclass(frozen=True)
class Verification:
    passed: bool
    steps: int
    max_soc_error_pp: float  # free-running, against the reference
    max_settled_soc_error_pp: float  # the same, after SETTLING_S
    bounds_pp: Bounds | None  # None where the verdict rests on each step alone
    bit_exact: bool
    saturations: int
    sensitive_steps: int
    target: str
    compiler: str  # of the code that ran on the target
    failures: tuple[str, ...]
    made_calls: int = 0  # compared with the reference beside the log's, to reach the whole program
    never_compared: tuple[str, ...] = ()  # the sides of guards that none of those took
    idle_guards: tuple[str, ...] = ()  # sides that cannot be taken, each with its reason
    long_runs: LongRuns | None = None  # the simulated life and shelf
    build: BuildVerdict | None = None  # of the user's own source, board or dump
    string: StringVerdict | None = None

    def with_string(self, string: StringVerdict) -> "Verification":
        return replace(
            self,
            string=string,
            passed=self.passed and not string.failures,
            bit_exact=self.bit_exact and string.bit_exact,
            saturations=self.saturations + string.saturations,
            failures=self.failures + string.failures,
            never_compared=self.never_compared + string.never_compared,
            idle_guards=self.idle_guards + string.idle_guards,
        )

    def with_build(self, build: BuildVerdict | None) -> "Verification":
        if not (build and build.failure):
            return replace(self, build=build)
        return replace(self, build=build, passed=False, bit_exact=False, failures=(build.failure, *self.failures))

    def describe(self) -> list[str]:
        bounds = self.bounds_pp
        judged = (
            f"bounds {bounds.always:g} and {bounds.settled:g}" if bounds else "the verdict rests on each step alone"
        )
        same_as = (
            "the simulator" if self.target == "host" else f"the simulator, and on emulated {self.target} with the host"
        )
        return [
            f"steps: {self.steps:,}, of which {self.sensitive_steps:,} were sensitive to rounding",
            f"free-running gap to the reference: {self.max_soc_error_pp:.2g} pp at most, "
            f"{self.max_settled_soc_error_pp:.2g} pp after {SETTLING_S} s ({judged})",
            *([self.long_runs.describe()] if self.long_runs else []),
            *([self.string.describe()] if self.string else []),
            f"calls made to reach the whole program: {self.made_calls:,}",
            f"never compared: {len(self.never_compared) or 'nothing' if self.made_calls else 'not measured'}",
            *(f"  {name}" for name in self.never_compared),
            f"sides of guards that cannot act: {len(self.idle_guards)} (--json lists them)",
            f"bit for bit with {same_as}: {'yes' if self.bit_exact else 'NO'}",
            f"built with: {self.compiler}",
            f"saturations: {self.saturations:,}",
            *(self.build.describe() if self.build else []),
            *(f"FAILED {failure}" for failure in self.failures),
            *(["PASSED"] if self.passed else []),
        ]


def verify(
    code: Code,
    samples: Samples,
    soc_ppm: int | None = None,
    target: str = "host",
    report: Callable[[int, int], None] = lambda done, total: None,
    *,
    expected_soc: NDArray[np.float64] | None = None,
    stride: int = 1,
    whole_api: bool = True,
    reach: bool = True,
) -> Verification:
    """The keywords are for benchmarks over many logs.

    They may hand in the free-running SOC, hold only every ``stride``-th step to the reference's, and leave out what
    hardly depends on the log: the calls that ``reach`` the whole program, or with them the ``whole_api``.
    """
    with ThreadPoolExecutor(1) as pool:  # the compiler works on the one while the other is generated and compiled
        building = pool.submit(Library, code)
        exact = Library(code.source.in_format("f64")) if whole_api and reach and code.format != "f64" else None
        library, reference = building.result(), ReferenceGauge(code.cell, code.preset, code.device)
    status, states = library.trace(samples, soc_ppm)
    if not (status >= 0).any():
        raise GaugegenError("no sample lies within the cell's limits, so there is nothing to verify; check the units")
    compiler, on_target = host_compiler().version, None
    if target != "host":
        compiler, on_target = check_target(code, samples, soc_ppm, target)
    first = int(np.argmax(status >= 0))
    samples, status, states = samples[first:], status[first:], states[first:]
    bits = check_run(library, samples, soc_ppm, states, status) or on_target
    bits = bits or (check_every_function(library, states) if whole_api else None)

    start_status, start = reference.init(Sample(*samples[0].tolist()), soc_ppm)
    if start is None or start_status != status[0]:
        failure = f"at the start, the status is {status[0]} in C and {int(start_status)} in the reference"
        return Verification(False, len(samples), np.nan, np.nan, None, not bits, 0, 0, target, compiler, (failure,))
    referee, ticks = Referee(code, reference, start), count(1)
    mirror = referee.mirror
    rows = mirror.rows(states)

    def on_step() -> None:
        report(next(ticks), len(samples) + len(samples) // stride)

    stepwise = check_steps(referee, samples, soc_ppm, rows, status, on_step, stride)
    sensitive_steps = referee.sensitive_steps
    expected = _run_free(reference, start, samples, on_step) if expected_soc is None else expected_soc[first:]
    soc = np.clip(rows[:, mirror.names.index("soc")], 0, 1)
    gap_pp = 100 * np.abs(soc - expected)
    settled = np.cumsum(samples["dt_ms"], dtype=float) - float(samples["dt_ms"][0]) >= SETTLING_S * 1000
    bounds, drift = _free_running_bounds(code, samples), None
    allowed = np.where(settled, bounds.settled, bounds.always) / 100 if bounds else None
    if allowed is not None and (at := _first_drift(referee, start, samples, soc, expected, allowed)) is not None:
        values = f"{100 * soc[at]:.10g} % in C and {100 * expected[at]:.10g} % in the reference"
        drift = f"at step {at}, free-running, soc is {values}"
    outputs = _check_outputs(library, referee, samples, states) if whole_api else None
    reached = check_reach(library, referee, exact or library) if whole_api and reach else ReachVerdict()
    long_runs, late = None, None
    if whole_api and reach:
        long_runs, late = check_long_runs(library, referee, exact or library, free_running=bounds is not None)
    failures = tuple(failure for failure in (bits, stepwise, drift, outputs, *reached.failures, late) if failure)
    return Verification(
        passed=not failures,
        steps=len(samples),
        max_soc_error_pp=float(gap_pp.max()),
        max_settled_soc_error_pp=float(gap_pp.max(where=settled, initial=0.0)),
        bounds_pp=bounds,
        bit_exact=not bits,
        saturations=count_saturations(code.simulator, samples, states),
        sensitive_steps=sensitive_steps,
        target=target,
        compiler=compiler,
        failures=failures,
        made_calls=reached.calls,
        never_compared=reached.never_compared,
        idle_guards=reached.idle_guards,
        long_runs=long_runs,
    )


def for_all_cells(names: Sequence[str], each: Sequence[Verification]) -> Verification:
    """The cells share the code, so a side of a guard has been compared once any of them has taken it."""
    if len(each) == 1:
        return each[0]
    untaken = [{*own.never_compared, *(side.rpartition(": ")[0] for side in own.idle_guards)} for own in each]
    by_none = set.intersection(*untaken)
    never = dict.fromkeys(side for own in each for side in own.never_compared if side in by_none)
    return replace(
        each[0],
        passed=all(own.passed for own in each),
        steps=sum(own.steps for own in each),
        max_soc_error_pp=float(np.max([own.max_soc_error_pp for own in each])),
        max_settled_soc_error_pp=float(np.max([own.max_settled_soc_error_pp for own in each])),
        bit_exact=all(own.bit_exact for own in each),
        saturations=sum(own.saturations for own in each),
        sensitive_steps=sum(own.sensitive_steps for own in each),
        failures=tuple(f"for {name}, {text}" for name, own in zip(names, each, strict=True) for text in own.failures),
        made_calls=sum(own.made_calls for own in each),
        never_compared=tuple(never),
        build=BuildVerdict.together([own.build for own in each if own.build]),
        long_runs=LongRuns.together([own.long_runs for own in each]),
        idle_guards=tuple(side for side in each[0].idle_guards if side.rpartition(": ")[0] in by_none - set(never)),
    )


def _run_free(
    reference: ReferenceGauge, state: State, samples: Samples, on_step: Callable[[], None]
) -> NDArray[np.float64]:
    socs = [state["soc"]]
    for sample in samples[1:].tolist():
        state = reference.step(state, sample)[1]
        socs.append(state["soc"])
        on_step()
    return np.array(socs)


def _first_drift(
    referee: Referee, start: State, samples: Samples, soc: Floats, expected: Floats, allowed: Floats
) -> int | None:
    """On a flat OCV curve the reference itself moves as far when its voltages are rounded as the format rounds them."""
    rng, most_uv = np.random.default_rng(0), referee.precision.nudge_uv
    moved = np.zeros(len(expected))
    for runs_left in range(_NUDGED_FREE_RUNS if most_uv else 0, -1, -1):
        outside = np.flatnonzero(~(np.abs(soc - expected) <= allowed + np.maximum.accumulate(moved)))
        if not outside.size or not runs_left:
            break
        nudged = samples[: outside[-1] + 1].copy()
        voltage_uv = nudged["voltage_uv"] + rng.integers(-most_uv, most_uv, len(nudged), endpoint=True)
        nudged["voltage_uv"] = np.clip(voltage_uv, -INT32_MAX, INT32_MAX)
        other, run = _run_free(referee.reference, start, nudged, lambda: None), slice(len(nudged))
        moved[run] = np.maximum(moved[run], np.abs(other - expected[run]))
    return int(outside[0]) if outside.size else None


def _free_running_bounds(code: Code, samples: Samples) -> Bounds | None:
    """Estimators with thresholds have none: there, two correct implementations can part ways for good."""
    preset = code.preset
    sees_corners = preset.filter.kind == "ekf" or getattr(preset.filter, "alpha", 1.0) < CLOSE_ALPHA
    if sees_corners or (preset.identification.kind == "arx" and preset.filter.kind != "counting"):
        return None
    is_fast = len(samples) > 1 and np.median(samples["dt_ms"][1:]) <= 1.1 * _FAST_STEP_MS
    return Bounds(*(bound * (_FAST_ALLOWANCE if is_fast else 1) for bound in BOUNDS[code.format]))


def _check_outputs(library: Library, referee: Referee, samples: Samples, states: NDArray[np.void]) -> str | None:
    """The functions beside the step, from states that the log has led to."""
    code, machine = library.code, compiled(library, STAGES)
    steps = np.linspace(0, len(states) - 1, _GETTER_CHECKS).astype(int)
    memory = code.simulator.unpack(states[steps]) | sample_inputs(samples[steps])
    calls = with_arguments(code, decode(code.program, memory, len(steps)))
    few = take(calls, np.linspace(0, len(steps) - 1, _APPLICATION_CHECKS).astype(int))
    for counterpart in COUNTERPARTS:
        if failure := first_difference(machine, referee, counterpart, calls if counterpart.name == "summary" else few):
            return f"in {code.prefix}_{counterpart.name}, {failure}"
    return None
