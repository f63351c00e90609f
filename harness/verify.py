"""Verify generated C: against the simulator, against the float64 reference, and on other cores against the host."""

from collections.abc import Callable
from itertools import count

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.codegen.simulator.signals import count_saturations
from gaugegen.errors import GaugegenError
from gaugegen.harness.checks.bit_check import check_every_function, check_run
from gaugegen.harness.checks.calls import compiled, decode, take
from gaugegen.harness.checks.counterparts import COUNTERPARTS, STAGES
from gaugegen.harness.checks.free_run import BOUNDS, SETTLING_S, Bounds, check_free_run
from gaugegen.harness.checks.long_runs import check_long_runs
from gaugegen.harness.checks.step_check import Referee, check_steps
from gaugegen.harness.checks.target_check import check_target
from gaugegen.harness.parallel import meanwhile
from gaugegen.harness.reach.check import check_reach, first_difference
from gaugegen.harness.reach.scatter import with_arguments
from gaugegen.harness.running.library import Library
from gaugegen.harness.toolchain.compiler import host_compiler
from gaugegen.harness.verdict import Verification
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.samples import Sample, Samples, Status

__all__ = ["BOUNDS", "SETTLING_S", "Bounds", "Verification", "first_start", "verify"]

DRIVE_STRIDE = 7  # of the simulated drive's steps that are taken alone; the scenarios hold many like the others
# The reference is slow, so it takes only so many of a long log's steps alone, and runs free for only so many.
MOST_COMPARED_STEPS, MOST_FREE_STEPS = 10_000, 20_000
_GETTER_CHECKS, _APPLICATION_CHECKS = 200, 8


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
    reaches, stride = whole_api and reach, max(stride, -(-len(samples) // MOST_COMPARED_STEPS))
    reference = ReferenceGauge(code.cell, code.preset, code.device)
    if not (accepted := first_start(reference, samples, soc_ppm)):
        raise GaugegenError("no sample lies within the cell's limits, so there is nothing to verify; check the units")
    first, start_status, start = accepted
    referee = Referee(code, reference, start)

    def exact() -> Library:
        return Library(code.source.in_format("f64"))

    def of_log() -> Verification:
        library, compiler, on_target = Library(code), host_compiler().version, None
        status, states = library.trace(samples, soc_ppm)
        if target != "host":
            compiler, on_target = check_target(code, samples, soc_ppm, target)
        used, refused, status, states = samples[first:], status[:first], status[first:], states[first:]
        bits = check_run(library, used, soc_ppm, states, status) or on_target
        if start_status != status[0] or (refused >= 0).any():
            in_c = status[0] if start_status != status[0] else refused.max()
            failure = f"at the start, the status is {in_c} in C and {int(start_status)} in the reference"
            return Verification(False, len(used), np.nan, np.nan, None, not bits, 0, 0, target, compiler, (failure,))
        bits = bits or (check_every_function(library, states) if whole_api else None)
        free_steps = len(used) if expected_soc is not None else min(len(used), MOST_FREE_STEPS)
        ticks = count(1)

        def on_step() -> None:
            report(next(ticks), free_steps + len(used) // stride)

        stepwise = check_steps(referee, used, soc_ppm, states, status, on_step, stride)
        sensitive_steps, expected = referee.sensitive_steps, None if expected_soc is None else expected_soc[first:]
        free = check_free_run(referee, start, used[:free_steps], states[:free_steps], on_step, expected)
        outputs = _check_outputs(library, referee, used, states) if whole_api else None
        long_runs, late = None, None
        if reaches:
            long_runs, late = check_long_runs(library, referee, exact(), free_running=free.bounds is not None)
        failures = tuple(filter(None, (bits, stepwise, free.failure, outputs, late)))
        return Verification(
            passed=not failures,
            steps=len(used),
            max_soc_error_pp=free.largest_pp,
            max_settled_soc_error_pp=free.largest_settled_pp,
            bounds_pp=free.bounds,
            bit_exact=not bits,
            saturations=count_saturations(code.simulator, used, states),
            sensitive_steps=sensitive_steps,
            target=target,
            compiler=compiler,
            failures=failures,
            long_runs=long_runs,
            compared_steps=-(-len(used) // stride),
            free_steps=free_steps,
        )

    if not reaches:
        return of_log()
    with meanwhile(of_log) as checked:
        reached = check_reach(code, Referee(code, reference, start), exact())
        return checked().with_reach(reached)


def first_start(reference: ReferenceGauge, samples: Samples, soc_ppm: int | None) -> tuple[int, Status, State] | None:
    """The first row that a start accepts."""
    for row, sample in enumerate(samples):
        status, state = reference.init(Sample(*sample.tolist()), soc_ppm)
        if state is not None:
            return row, status, state
    return None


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
