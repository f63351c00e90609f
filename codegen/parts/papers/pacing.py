"""Give the regression one drop and one current for each of its periods, whatever the samples' own."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.spec.constants.circuit import PERIOD_TOLERANCE_PERCENT


class Paced(NamedTuple):
    drop: Value
    current: Value
    is_mean: Value  # of several faster samples


class Pacer:
    """A sample near the period stands for it. Faster ones are averaged, and one that spans two periods is split."""

    def __init__(self, layout: Layout, period_ms: int) -> None:
        self.period_ms, self.slack_ms = period_ms, math.floor(period_ms * PERIOD_TOLERANCE_PERCENT / 100)
        self.gathered_ms = layout.integer("gathered_ms", "how much of the RLS's period has passed", 0, period_ms - 1)
        self.sums = [
            layout.real(
                name, unit, f"faster samples' fraction of the period's mean {what}", Mirror(name, typical=typical)
            )
            for name, unit, what, typical in (
                ("gathered_drop", "V", "drop", 0.1),
                ("gathered_current", "C", "current", 1.0),
            )
        ]

    def clear(self, b: Builder) -> None:
        for variable in (self.gathered_ms, *self.sums):
            b[variable] = 0

    @contextmanager
    def when_due(
        self, b: Builder, reading: Reading, drop: Value, current: Value, on_break: Callable[[], None]
    ) -> Iterator[Paced]:
        """Its block runs when a period ends, and also after a break: a sample that is late, or cuts a mean short."""
        period_ms, longest_ms = self.period_ms, self.period_ms + self.slack_ms
        step_ms = reading.dt_ms().capped(longest_ms + 1).named("paced_ms")
        is_fast = (step_ms < period_ms - self.slack_ms).named("is_fast")
        with b.when(is_fast) as otherwise:
            with b.stage("identify_gather", "Add a faster sample to the means over the RLS's period."):
                fraction = self._share(step_ms.at_most(period_ms - b[self.gathered_ms]), "gathered_fraction")
                for total, value in zip(self.sums, (drop, current), strict=True):
                    b[total] = b[total] + fraction * value
            otherwise()
            with b.when((step_ms > longest_ms) | (b[self.gathered_ms] > 0)):
                self.clear(b)
                on_break()
        elapsed_ms = (b[self.gathered_ms] + step_ms).named("elapsed_ms")
        with b.when(~is_fast | (elapsed_ms >= period_ms)) as otherwise:
            yield Paced(
                is_fast.select(b[self.sums[0]], drop).named("period_drop", "V"),
                is_fast.select(b[self.sums[1]], current).named("period_current", "C"),
                is_fast,
            )
            with b.when(is_fast), b.stage("identify_carry", "Start the next period with what is left of the sample."):
                b[self.gathered_ms] = (elapsed_ms - period_ms).checked(0, period_ms - 1)
                fraction = self._share(b[self.gathered_ms], "carried_fraction")
                for total, value in zip(self.sums, (drop, current), strict=True):
                    b[total] = fraction * value
            otherwise()
            b[self.gathered_ms] = elapsed_ms.checked(0, period_ms - 1)

    def _share(self, milliseconds: Value, name: str) -> Value:
        return (milliseconds.real() * (1 / self.period_ms)).named(name)
