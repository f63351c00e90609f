"""Hold a state that the C has worked out to the reference's, from the same state and sample.

A variable may differ by a fraction of its typical size, a fraction of its change in the step, and its own
rounding. Where it differs by more, the step may still be right: a threshold may have tipped, or the step may be ill
conditioned. Then the reference is run again on inputs that are nudged by the format's rounding, and the C must lie
among those results.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.harness.checks.mirror import StateMirror
from gaugegen.harness.checks.quantities import against_reference
from gaugegen.harness.checks.rounded_rls import TOP_WORD_STEPS, RoundedRls
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.samples import Sample, Samples, Status

Transition = Callable[[State, Sample], tuple[Status, State | None]]  # with no state, nothing has changed


class Precision(NamedTuple):
    tolerance: float  # as a fraction of a variable's typical size
    of_change: float  # as a fraction of its change in the step
    rounding: float  # of a stored value, relative
    factor_rounding: float  # of a product's factors at their usual size, relative
    nudge_uv: int  # the format's rounding of a voltage, in the samples' unit


PRECISIONS = {
    "f64": Precision(1e-10, 1e-10, 2.0**-46, 2.0**-46, 0),
    "f32": Precision(2e-5, 1e-4, 2.0**-21, 2.0**-21, 2),
    "q31": Precision(5e-5, 5e-3, 2.0**-20, 2.0**-10, 2),
    "q15": Precision(5e-4, 2e-2, 2.0**-20, 2.0**-9, 300),
}
# In either fixed-point format, a paper's preset rounds no factor to 16 bits.
WIDE = Precision(5e-5, 1e-4, 2.0**-20, 2.0**-20, 2)
_NUDGED_RUNS = 200


class Referee:
    """The reference, with the bounds of one format."""

    def __init__(self, code: Code, reference: ReferenceGauge, example: State) -> None:
        self.format, self.reference, self.mirror = code.format, reference, StateMirror(code, example)
        is_wide = code.simulator.format.fixed and not code.program.function("step").quick
        self.precision = precision = WIDE if is_wide else PRECISIONS[code.format]
        self.widest_ua = max(cell.limits.max_current_ua for cell in code.source.cells)  # where no gauge names the cell
        self.code = code
        self.sensitive_steps = 0  # those that needed the nudged runs
        self._rng = np.random.default_rng(0)
        self._nudges = np.where(self.mirror.is_integer, 0.0, precision.factor_rounding)
        for name in {"soc", "curve_soc", "depth"} & set(self.mirror.names):
            self._nudges[self.mirror.names.index(name)] = precision.rounding  # it is summed, never multiplied
        members = [self.mirror.members[name] for name in self.mirror.names]
        self._steps = np.array([2.0**-m.fraction_bits if m.room and m.fraction_bits else 0.0 for m in members])
        self._rls = RoundedRls(code, reference, precision.rounding, self._rng)

    def difference(
        self, transition: Transition, before: Floats, sample: Sample, status: int, after: Floats, *, is_step: bool
    ) -> str | None:
        """``status`` and ``after`` are the C's. Only a step is allowed a fraction of its change."""
        mirror, precision = self.mirror, self.precision
        expected_status, state = transition(mirror.state(before), sample)
        if expected_status != status:
            return f"the status is {status} in C and {int(expected_status)} in the reference"
        expected = before if state is None else np.array(mirror.row(state))
        bound = precision.tolerance * mirror.sizes(before, expected)
        bound += is_step * precision.of_change * np.abs(expected - before)
        bound += precision.rounding * np.maximum(np.abs(expected), np.abs(before) * mirror.is_difference)
        bound[mirror.is_integer] = 0.0
        outside = ~(np.abs(after - expected) <= bound)
        self.sensitive_steps += bool(outside.any())
        low, high = expected, expected
        for _ in range(_NUDGED_RUNS):
            if not outside.any():
                return None
            with self._rls.in_use():
                state = transition(*self.nudged(before, sample))[1]
            if state is not None:
                other = np.array(mirror.row(state))
                low, high = np.minimum(low, other), np.maximum(high, other)
                outside = ~((low - bound <= after) & (after <= high + bound))
        if not outside.any():
            return None
        at = int(outside.argmax())
        values = against_reference(self.code, mirror.names[at], after[at], expected[at], bound[at])
        return f"{values}, from the same state"

    def nudged(self, before: Floats, sample: Sample) -> tuple[State, Sample]:
        most_uv = self.precision.nudge_uv
        voltage_uv = sample.voltage_uv + int(self._rng.integers(-most_uv, most_uv, endpoint=True))
        row = before + (self._nudges * before + TOP_WORD_STEPS * self._steps * np.sign(before)) * self._rng.uniform(
            -1, 1, len(before)
        )
        return self.mirror.state(row), sample._replace(voltage_uv=voltage_uv)


def check_steps(
    referee: Referee,
    samples: Samples,
    soc_ppm: int | None,
    states: NDArray[np.void],
    status: NDArray[np.int64],
    on_step: Callable[[], None],
    stride: int = 1,
) -> str | None:
    """``states`` is the C's state after each sample, the first of which started it. Returns the first difference."""
    reference = referee.reference
    steps = np.arange(0, len(samples), stride)
    rows = (referee.mirror.rows(states[each]) for each in (np.maximum(steps - 1, 0), steps))
    for step, before, after in zip(steps.tolist(), *rows, strict=True):
        transition: Transition = reference.step if step else lambda _, sample: reference.init(sample, soc_ppm)
        sample = Sample(*samples[step].tolist())
        if difference := referee.difference(transition, before, sample, status[step], after, is_step=step > 0):
            return f"at step {step}, {difference}"
        on_step()
    return None
