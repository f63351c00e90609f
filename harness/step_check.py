"""Hold each step of the C to the reference's step from the same state.

A variable may differ by a share of its typical size, a share of its change in the step, and its own
rounding. Where it differs by more, the step may still be right: a threshold may have tipped, or the step may be ill
conditioned. Then the reference is run again on inputs that are nudged by the format's rounding, and the C must lie
among those results.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.harness.mirror import StateMirror
from gaugegen.inputs.cell import Floats
from gaugegen.inputs.samples import Sample, Samples
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge


class Precision(NamedTuple):
    tolerance: float  # as a share of a variable's typical size
    of_change: float  # as a share of its change in the step
    rounding: float  # of a stored value, relative
    factor_rounding: float  # of a product's factors at their usual size, relative
    nudge_uv: int  # the format's rounding of a voltage, in the samples' unit


PRECISIONS = {
    "f64": Precision(1e-10, 1e-10, 2.0**-46, 2.0**-46, 0),
    "f32": Precision(2e-5, 1e-4, 2.0**-21, 2.0**-21, 2),
    "q31": Precision(5e-5, 5e-3, 2.0**-20, 2.0**-10, 2),
    "q15": Precision(5e-4, 2e-2, 2.0**-20, 2.0**-9, 300),
}
# In either fixed-point format, a step whose values carry exponents is about as precise as one in float.
_WIDE = Precision(5e-5, 1e-4, 2.0**-20, 2.0**-20, 2)
_NUDGED_RUNS = 200


@dataclass
class StepVerdict:
    failure: str | None = None
    sensitive_steps: int = 0  # those that needed the nudged runs


def check_steps(
    reference: ReferenceGauge,
    mirror: StateMirror,
    code: Code,
    samples: Samples,
    soc_ppm: int | None,
    rows: Floats,
    status: NDArray[np.int64],
    on_step: Callable[[], None],
    stride: int = 1,
) -> StepVerdict:
    """``rows`` is the C's state after each sample; the mirror's example is the reference's after the first."""
    is_wide = code.simulator.format.fixed and not code.program.function("step").quick
    precision, verdict, rng = _WIDE if is_wide else PRECISIONS[code.format], StepVerdict(), np.random.default_rng(0)
    nudges = np.where(mirror.is_integer, 0.0, precision.factor_rounding)
    nudges[mirror.names.index("soc")] = precision.rounding  # it is summed, never multiplied

    def allowed(before: Floats, after: Floats) -> Floats:
        size = mirror.typical + mirror.relative * np.abs(after)
        bound = precision.tolerance * size + precision.of_change * np.abs(after - before)
        bound += precision.rounding * np.abs(after)
        return np.where(mirror.is_integer, 0.0, bound)

    def nudged(before: Floats | None, sample: Sample) -> State | None:
        voltage_uv = sample.voltage_uv + int(rng.integers(-precision.nudge_uv, precision.nudge_uv, endpoint=True))
        sample = sample._replace(voltage_uv=voltage_uv)
        if before is None:
            return reference.init(sample, soc_ppm)[1]
        return reference.step(mirror.state(before * (1 + nudges * rng.uniform(-1, 1, len(before)))), sample)[1]

    for step in range(0, len(samples), stride):
        sample = Sample(*samples[step].tolist())
        before = rows[max(step - 1, 0)]
        expected_status, state = reference.step(mirror.state(before), sample) if step else (status[0], mirror.example)
        if expected_status != status[step]:
            verdict.failure = (
                f"at step {step}, the status is {status[step]} in C and {int(expected_status)} in the reference"
            )
            return verdict
        expected = np.array(mirror.row(state))
        bound = allowed(before, expected)
        outside = ~(np.abs(rows[step] - expected) <= bound)
        verdict.sensitive_steps += bool(outside.any())
        low, high = expected, expected
        for _ in range(_NUDGED_RUNS if outside.any() else 0):
            other = np.array(mirror.row(nudged(before if step else None, sample) or state))
            low, high = np.minimum(low, other), np.maximum(high, other)
            outside = ~((low - bound <= rows[step]) & (rows[step] <= high + bound))
            if not outside.any():
                break
        if outside.any():
            at = int(outside.argmax())
            ours, theirs = (value[at] + mirror.origins[at] for value in (rows[step], expected))
            verdict.failure = (
                f"at step {step}, {mirror.names[at]} is {ours:.10g} in C and {theirs:.10g} in the reference, "
                f"from the same state; the bound is {bound[at]:.2g}"
            )
            return verdict
        on_step()
    return verdict
