"""Time in which no current was read: the device was off, or its clock leapt."""

from gaugegen.codegen.parts.default.extra_variance import ExtraVariance
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.hardware import Hardware
from gaugegen.spec.constants import default
from gaugegen.spec.modes import Off

limits = with_names(default)


class Gaps:
    def __init__(self, layout: Layout, hardware: Hardware) -> None:
        self.sleep_c = hardware.sleep_c
        doc = "1 during a time off that is known, 2 after one that is not, and 3 after a step that was oddly long"
        self.off = layout.integer("off", doc, 0, int(max(Off)))

    def start(self, b: Builder) -> None:
        b[self.off] = 0

    def _is_not(self, b: Builder, off: Off) -> Value:
        return b[self.off].differs(b.integer(off, off.name.lower()))

    def is_asleep(self, b: Builder) -> Value:
        return ~self._is_not(b, Off.FOR_KNOWN_TIME)

    def is_awake(self, b: Builder) -> Value:
        return ~self._is_not(b, Off.NO)

    def has_stood(self, b: Builder, reading: Reading) -> Value:
        """Whether the sample took no time, and is not the first after a boot."""
        return ~reading.dt_ms().differs(0) & self.is_awake(b)

    def read(self, b: Builder, reading: Reading, bias: Value) -> tuple[Value, Value, Value]:
        """The step as the timers take it, whether the sensor was read, and the true current."""
        dt_ms = reading.dt_ms().capped(limits.MAX_TIMER_MS)
        shortest_ms = dt_ms.differs(0).select(b.integer(limits.MIN_TIMED_MS), round(1000 * limits.RECENT_S))
        dt_ms = (dt_ms < limits.MIN_TIMED_MS).select(shortest_ms, dt_ms).named("dt_ms")
        powered = ((dt_ms < limits.OFF_MS) & reading.current_ua().differs(0)).named("powered")
        # No cell bears a load for weeks, so then the clock has wrapped around.
        unread = ((dt_ms < limits.MAX_TIMER_MS) | (abs(reading.current) < limits.STOPPED_C)).select(
            reading.current, 0.0
        )
        if self.sleep_c:
            unread = self._is_not(b, Off.FOR_KNOWN_TIME).select(unread, b.constant("sleep_c", self.sleep_c))
        return dt_ms, powered, powered.select(reading.current - bias, unread).named("true_current", "C")

    def note_leap(self, b: Builder) -> None:
        with b.when(self.is_awake(b)):
            b[self.off] = b.integer(Off.PERHAPS, "perhaps")

    def add_variance(self, b: Builder, scope: Scope, extra_variance: ExtraVariance) -> Value:
        """Give the model what it needs for the count's variance. Returns whether one step has counted far too much."""
        leaps = (~self._is_not(b, Off.PERHAPS) & (scope["moved"] > limits.JUMP_SOC)).named("leaps")
        of_reset = self._is_not(b, Off.FOR_UNKNOWN_TIME).select(0.0, extra_variance.priors.unknown_off_sigma)
        sigma, asleep = leaps.select(scope["moved"], of_reset).named("gap_sigma"), self.is_asleep(b).named("asleep")
        scope["asleep"], scope["gap_variance"] = asleep.select(1.0, 0.0), sigma * sigma
        b[extra_variance.drift] = (b[extra_variance.drift] + sigma).at_most(limits.MAX_SIGMA)
        b[self.off] = asleep.select(b[self.off], 0)
        return leaps
