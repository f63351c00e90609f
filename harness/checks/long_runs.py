"""Run the C through a long life and a month on a shelf, which show a covariance that is out of range or precision.

The reference is too slow for so many steps, so the same program in f64 runs free in its place. The reach check ties
that to the reference, and a sample of the steps is held to the reference and the simulator as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import GAUGE, SATURATED
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.codegen.simulator.signals import saturating_signals
from gaugegen.harness.checks.bit_check import PLACES, first_outcome
from gaugegen.harness.checks.difference import name_difference
from gaugegen.harness.checks.lifetimes import long_logs
from gaugegen.harness.checks.mirror import StateMirror
from gaugegen.harness.checks.quantities import STATUS, title_of
from gaugegen.harness.checks.step_check import Referee
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import PPM, Sample, Samples

SOC_BOUNDS_PP = {"f32": 0.05, "q31": 0.05, "q15": 0.1}
SIGMA_BOUND = 0.05  # as a fraction of sigma
_VARIANCE_STRIDE, _SIMULATED_STEPS, _REFERENCE_STEPS = 7, 1000, 60
_NEGLIGIBLE = 1e-6  # a variance under this fraction of its typical size may round to 0
_NUDGED_RUNS, _NUDGE_UV, _NUDGE_SHARE = 64, 300, 5e-4  # about what q15 rounds away of a voltage and of a product


@dataclass(frozen=True)
class LongRuns:
    steps: int
    max_soc_gap_pp: float  # free-running, to f64
    max_sigma_gap: float  # the same, as a fraction of sigma

    def describe(self) -> str:
        return (
            f"a simulated life and shelf: {self.steps:,} steps; gap to f64: {self.max_soc_gap_pp:.2g} pp at most, "
            f"and {100 * self.max_sigma_gap:.2g} % of sigma"
        )

    @staticmethod
    def together(each: Sequence["LongRuns | None"]) -> "LongRuns | None":
        if not (runs := [astuple(own) for own in each if own]):
            return None
        steps, soc_gaps, sigma_gaps = zip(*runs, strict=True)
        return LongRuns(sum(steps), float(np.max(soc_gaps)), float(np.max(sigma_gaps)))


class _Run(NamedTuple):
    status: NDArray[np.int64]
    soc: Floats
    sigma: Floats
    states: NDArray[np.void]


def check_long_runs(
    library: Library, referee: Referee, exact: Library, *, free_running: bool = True
) -> tuple[LongRuns | None, str | None]:
    """What was measured, and what failed. ``exact`` is the same program in f64.

    Unless ``free_running``, the gaps to that are measured but not judged.
    """
    code, measured, failures = library.code, [], []
    exact_mirror, is_exact = StateMirror(exact.code, referee.mirror.example), library.path == exact.path
    for name, samples in long_logs(code.cell, getattr(code.preset.identification, "period_ms", 1000) / 1000):
        ours = _run(library, samples)
        theirs = ours if is_exact else _run(exact, samples)
        found = (
            _saturation(code, samples, ours)
            or _lost_variance(code, referee.mirror, ours, exact_mirror, theirs)
            or (_drift(code.format, exact, samples, ours, theirs) if free_running and not is_exact else None)
            or _against_simulator(code, samples, ours)
            or _against_reference(referee, samples, ours)
        )
        if found:
            days = samples["dt_ms"][1 : found[0] + 1].sum(dtype=float) / 86_400_000
            failures.append(f"in {name}, at step {found[0]} (day {days:.1f}), {found[1]}")
        sigma_gaps = np.abs(ours.sigma - theirs.sigma) / np.maximum(theirs.sigma, 1 / PPM)
        measured.append(LongRuns(len(samples), 100 * np.abs(ours.soc - theirs.soc).max(), sigma_gaps.max()))
    return LongRuns.together(measured), "; ".join(failures) or None


Finding = tuple[int, str] | None  # the step, and what is wrong there


def _run(library: Library, samples: Samples) -> _Run:
    """With a guess, the gauge starts at the first sample whatever its voltage."""
    states, soc, sigma = np.zeros(len(samples), library.record_dtype(GAUGE)), *np.zeros((2, len(samples)))
    state = np.zeros_like(states[:1])
    status = library.run(state, False, samples, PPM * 3 // 4, soc=soc, sigma=sigma, states=states)[1]
    return _Run(status, soc, sigma, states)


def _saturation(code: Code, samples: Samples, run: _Run) -> Finding:
    if not run.states[SATURATED.name].any():
        return None
    step = int(np.argmax(run.states[SATURATED.name]))
    around = slice(max(step - 1, 0), step + 1)
    signals = saturating_signals(code.simulator, samples[around], run.states[around])
    return step, f"fixed point saturates{' on the way to ' if signals else ''}{', '.join(signals)}"


def _lost_variance(code: Code, mirror: StateMirror, ours: _Run, exact_mirror: StateMirror, theirs: _Run) -> Finding:
    """Of the filter's covariance, and of the diagonal factor of the RLS's."""
    columns = [
        k for k, m in enumerate(mirror.mirrors) if (m.symmetric and m.entry[0] == m.entry[1]) or m.key == "rls_d"
    ]
    in_c = mirror.rows(ours.states[::_VARIANCE_STRIDE])[:, columns]
    if (in_c > 0).all():
        return None
    exact = exact_mirror.rows(theirs.states[::_VARIANCE_STRIDE])[:, columns]
    lost = ~((in_c > 0) | ((in_c == 0) & (exact <= _NEGLIGIBLE * mirror.typical[columns])))
    if not lost.any():
        return None
    row, column = np.argwhere(lost)[0]
    values = f"{in_c[row, column]:.3g} in C and {exact[row, column]:.3g} in f64"
    name = title_of(code, mirror.names[columns[column]])
    return int(row) * _VARIANCE_STRIDE, f"the variance {name} is not positive: it is {values}"


def _drift(format: str, exact: Library, samples: Samples, ours: _Run, theirs: _Run) -> Finding:
    """A threshold may have tipped, so a C that strays must lie among runs of f64 on samples that are nudged."""
    in_c, expected = np.array([ours.soc, ours.sigma]), np.array([theirs.soc, theirs.sigma])
    bound = np.array([np.full(len(samples), SOC_BOUNDS_PP[format] / 100), SIGMA_BOUND * theirs.sigma + 2 / PPM])
    low, high, others = expected, expected, _nudged_runs(exact, samples)
    while (outside := ~((low - bound <= in_c) & (in_c <= high + bound))).any():
        if (other := next(others, None)) is None:
            step, which = np.argwhere(outside.T)[0]
            values = f"{100 * in_c[which, step]:.4f} % in C and {100 * expected[which, step]:.4f} % in f64"
            return int(step), f"free-running, {('the SOC', 'sigma')[which]} is {values}"
        low, high = np.minimum(low, [other.soc, other.sigma]), np.maximum(high, [other.soc, other.sigma])
    return None


def _nudged_runs(exact: Library, samples: Samples) -> Iterator[_Run]:
    rng = np.random.default_rng(0)
    for _ in range(_NUDGED_RUNS):
        nudged, (voltage, current) = samples.copy(), rng.uniform(-1, 1, (2, len(samples)))
        nudged["voltage_uv"] = np.rint(samples["voltage_uv"] + _NUDGE_UV * voltage)
        nudged["current_ua"] = np.rint(samples["current_ua"] * (1 + _NUDGE_SHARE * current))
        yield _run(exact, nudged)


def _spread(samples: Samples, count: int) -> NDArray[np.int64]:
    """Half of the steps are spread over the run, and half over the load, of which a shelf has little."""
    load = np.cumsum(np.square(samples["current_ua"], dtype=float))
    by_load = np.searchsorted(load, np.linspace(0, load[-1], count // 2))
    return np.union1d(by_load, np.linspace(0, len(samples), count // 2).astype(int)).clip(1, len(samples) - 1)


def _against_simulator(code: Code, samples: Samples, run: _Run) -> Finding:
    simulator, steps = code.simulator, _spread(samples, _SIMULATED_STEPS)
    memory = simulator.unpack(run.states[steps - 1]) | sample_inputs(samples[steps])
    in_c = simulator.unpack(run.states[steps]) | {STATUS: run.status[steps]}
    if found := first_outcome(code, code.program.function("step"), memory, in_c, len(steps)):
        return int(steps[found[0]]), name_difference(code, found[1], f"in {code.prefix}_step", PLACES).text
    return None


def _against_reference(referee: Referee, samples: Samples, run: _Run) -> Finding:
    steps, transition = _spread(samples, _REFERENCE_STEPS), referee.reference.step
    rows = (referee.mirror.rows(run.states[each]) for each in (steps - 1, steps))
    for step, before, after in zip(steps.tolist(), *rows, strict=True):
        sample = Sample(*samples[step].tolist())
        if difference := referee.difference(transition, before, sample, run.status[step], after, is_step=True):
            return step, difference
    return None
