"""The calls that the self-test is chosen from: those that `verify` makes to reach the whole program."""

from typing import Any

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.errors import GaugegenError
from gaugegen.export.selftest.words import Arguments, Words
from gaugegen.harness.checks.calls import count, encode, joined, lane, simulated, take
from gaugegen.harness.checks.stress import extreme_samples
from gaugegen.harness.reach.check import scripted_calls
from gaugegen.harness.reach.scatter import Scatter
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import Samples

_OF_EACH_KIND = 300


class _Uncompiled(Library):
    """It gives the same states with no compiler, only more slowly."""

    def __init__(self, code: Code) -> None:
        self.code = code

    def trace(self, samples: Samples, soc_ppm: int | None) -> tuple[Any, Any]:
        return self.code.simulator.trace(samples.tolist(), soc_ppm)


def candidates(code: Code, arguments: Arguments) -> tuple[Words, Words]:
    """Every step of the scripted scenarios; and a mix of those, of scattered ones, and of extreme samples."""
    try:
        library = Library(code)
    except GaugegenError:
        library = _Uncompiled(code)
    scripted, rng = scripted_calls(library), np.random.default_rng(0)
    scatter = Scatter(code, scripted, lane(simulated(code.simulator)("init", take(scripted, [0])), 0))
    plain, near, far, extreme = (take(scripted, rng.integers(count(scripted), size=_OF_EACH_KIND)) for _ in range(4))
    beside_gauge = set(scripted) - {member.key for member in code.program.members()}
    period_ms = getattr(code.preset.identification, "period_ms", 1000)
    mixed = joined(
        [
            plain,
            scatter(near, scripted, 12, far=False),
            scatter(far, beside_gauge, len(beside_gauge) / 3, far=True),
            extreme | sample_inputs(extreme_samples(code.cell.limits, _OF_EACH_KIND, period_ms=period_ms)),
        ]
    )
    first, second = (arguments.words(encode(code.simulator, calls), count(calls)) for calls in (scripted, mixed))
    return first, second
