"""When the slow work is done: in two parts, of which an ordinary step does at most one."""

from collections.abc import Callable

from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import GAUGE, Range, Type, Variable
from gaugegen.spec.constants import default
from gaugegen.spec.modes import Mode


class Schedule:
    def __init__(self, layout: Layout, refresh_ms: int) -> None:
        self.half_ms = refresh_ms // 2
        self.timer = layout.integer("timer_ms", "since the filter was last corrected", 0, 2 * self.half_ms - 1)
        doc = "from its last prediction to then"
        self.unpredicted = layout.integer("unpredicted_ms", doc, -refresh_ms, 2 * refresh_ms)
        doc = "cached: the timer at which more slow work may be due"
        self.next = layout.add(Variable(GAUGE, "next_ms", Type.INT, Range(0, 2 * self.half_ms), doc=doc))
        self.mode = layout.integer("mode", "0 running, 1 settling after a start, 2 suspecting another SOC", 0, 2)
        self.mode_ms = layout.integer("mode_ms", "how long it has been settling or suspecting", 0, default.SETTLING_MS)

    def start(self, b: Builder) -> None:
        b[self.timer], b[self.unpredicted] = 0, 0
        self.enter(b, Mode.SETTLING)

    def enter(self, b: Builder, mode: Mode) -> None:
        b[self.mode], b[self.mode_ms], b[self.next] = b.integer(mode, mode.name.lower()), 0, 0

    def is_not(self, b: Builder, mode: Mode) -> Value:
        return b[self.mode].differs(b.integer(mode, mode.name.lower()))

    def is_in(self, b: Builder, mode: Mode) -> Value:
        return ~self.is_not(b, mode)

    def settle(self, b: Builder, elapsed_ms: Value) -> None:
        with b.when(self.is_in(b, Mode.SETTLING)):
            settled_ms = (b[self.mode_ms] + elapsed_ms).named("settled_ms")
            with b.when(settled_ms < default.SETTLING_MS) as otherwise:
                b[self.mode_ms] = settled_ms.checked(0, default.SETTLING_MS)
                otherwise()
                self.enter(b, Mode.RUNNING)

    def is_due(self, b: Builder) -> Value:
        """After ``advance``: whether this sample ends the filter's period."""
        return b[self.timer] <= 0

    def is_idle(self, b: Builder) -> Value:
        return b[self.timer].between(1, self._half_ms(b) - 1)

    def _half_ms(self, b: Builder) -> Value:
        settling, suspecting = (
            min(self.half_ms, ms // 2) for ms in (default.SETTLING_PERIOD_MS, default.SUSPECTING_PERIOD_MS)
        )
        shorter_ms = self.is_in(b, Mode.SETTLING).select(b.integer(settling), suspecting)
        return self.is_in(b, Mode.RUNNING).select(self.half_ms, shorter_ms).named("half_ms")

    def advance(self, b: Builder, dt_ms: Value, early: Value, prepare: Callable[[Value], None]) -> Value:
        """``prepare`` runs half way through the period, and again after a long step. Returns the time that has run."""
        elapsed_ms, last_ms = (b[self.timer] + dt_ms).named("elapsed_ms"), int(self.timer.range.high)
        with b.when((elapsed_ms >= b[self.next]) | early) as otherwise:
            with b.stage("schedule", "Find which of the slow work is due.", rare=True):
                half_ms = self._half_ms(b)
                predicts = (elapsed_ms >= half_ms) & ((b[self.timer] < half_ms) | (dt_ms >= half_ms))
                predicts, period_ms = predicts.named("predicts"), (half_ms * 2).named("period_ms")
                span_ms = (b[self.unpredicted] + elapsed_ms).clamp(0, default.MAX_TIMER_MS).named("span_ms")
                timer_ms = ((elapsed_ms >= period_ms) | early).select(b.integer(0), elapsed_ms.at_most(last_ms))
                b[self.timer] = timer_ms = timer_ms.named("timer_ms")
                b[self.next] = (timer_ms < half_ms).select(half_ms, period_ms)
            with b.when(predicts) as or_else:
                b[self.unpredicted] = -b[self.timer]
                prepare(span_ms)
                or_else()
                with b.when(self.is_due(b)):
                    b[self.unpredicted] = span_ms.at_most(int(self.unpredicted.range.high))
            otherwise()
            b[self.timer] = elapsed_ms.checked(1, last_ms)
        return elapsed_ms
