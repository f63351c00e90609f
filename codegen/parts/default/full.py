"""Find a charge that has finished."""

from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import default, display

limits = with_names(default)


class Full:
    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        self.states, self.hardware, self.origin_v = states, sensors.hardware, sensors.origin_v
        self.taper_ms = layout.integer("taper_ms", "how long the charge has been tapering", 0, limits.MAX_TAPER_MS)
        self.is_full = layout.integer("full", "1 from the end of a charge until the cell is in use again", 0, 1)

    def start(self, b: Builder) -> None:
        b[self.taper_ms], b[self.is_full] = 0, 0

    def shortfall(self, last_current: Value, drawn: Value) -> Value:
        """How far from full a charge has stopped, by its last current, and what has been taken since."""
        early = (-last_current - self.hardware.charge_end_c).at_least(0.0) * limits.TAPER_HOURS
        return (early + drawn.at_least(0.0)).at_most(1.0)

    def tapers(self, b: Builder) -> Value:
        return b[self.taper_ms] >= limits.TAPER_MS

    def has_finished(self, b: Builder, current: Value) -> Value:
        return self.tapers(b) & (current >= -limits.STOPPED_C)

    def finish(self, b: Builder) -> None:
        b[self.taper_ms], b[self.is_full] = 0, 1

    def watch(self, b: Builder, current: Value, voltage: Value, soc: Value, elapsed_ms: Value) -> None:
        with b.stage("watch_taper", "Time a small charging current at the full voltage.", rare=True):
            slow, spent_ms = b[self.states["slow_c"]], elapsed_ms.at_most(limits.MAX_TAPER_MS).named("spent_ms")
            falling = (current > limits.FALLING_FRACTION * slow.at_most(b[self.states["diffusion_c"]])).named("falling")
            least_v = falling.select(*(voltage_v - self.origin_v for voltage_v in self.hardware.taper_voltages_v))
            least_c, most_c = self.hardware.taper_c
            charging = (current < -least_c).named("charging")
            with b.when(charging & (current > -most_c) & (slow < 0.0) & (voltage > least_v)) as otherwise:
                b[self.taper_ms] = (b[self.taper_ms] + spent_ms).at_most(limits.MAX_TAPER_MS)
                otherwise()
                with b.when(charging | (current >= -limits.STOPPED_C)):
                    b[self.taper_ms] = (b[self.taper_ms] - spent_ms).at_least(0)
            with b.when((current >= display.IDLE_C) | (soc <= display.STILL_FULL * self.hardware.full_soc)):
                b[self.is_full] = 0
