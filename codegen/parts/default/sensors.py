"""Watch the sensors each time that the slow work is done."""

from gaugegen.codegen.parts.monitor import Evidence
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import monitor as constants
from gaugegen.spec.constants.default import CHARGING_C, FALLING_FRACTION, STOPPED_C
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag

monitor = with_names(constants)


def span(elapsed_ms: Value, most_s: float, unit_s: float) -> Value:
    return elapsed_ms.at_most(1000 * most_s).real() * (1e-3 / unit_s)


class SensorHealth:
    def __init__(self, layout: Layout) -> None:
        self.voltage, self.temperature = (
            layout.real(
                name, "", f"that the {sensor} has failed; 1 raises the flag", Mirror(name, (), 1.0), clamped=cap
            )
            for name, sensor, cap in (
                ("voltage_evidence", "voltmeter", (0.0, monitor.MAX_VOLTAGE_EVIDENCE)),
                ("temperature_evidence", "thermometer", (0.0, monitor.MAX_TEMPERATURE_EVIDENCE)),
            )
        )

    def start(self, b: Builder) -> None:
        b[self.voltage], b[self.temperature] = 0.0, 0.0

    def watch_thermometer(self, b: Builder, reading: Reading, elapsed_ms: Value) -> None:
        evidence = b[self.temperature]
        with b.when(reading.own_has_temperature()) as otherwise:
            b[self.temperature] = (evidence.at_most(monitor.MAX_VOLTAGE_EVIDENCE) - monitor.RECOVERY).at_least(0.0)
            otherwise()
            lost = span(elapsed_ms, monitor.MAX_TEMPERATURE_EVIDENCE * monitor.DEAD_SENSOR_S, monitor.DEAD_SENSOR_S)
            most = evidence.at_least(monitor.LONGEST_SAMPLE_S / monitor.DEAD_SENSOR_S)
            b[self.temperature] = (evidence + lost.at_most(most)).at_most(monitor.MAX_TEMPERATURE_EVIDENCE)

    def blame_voltmeter(self, b: Builder, evidence: Operand) -> None:
        b[self.voltage] = (b[self.voltage] + evidence).clamp(0.0, monitor.MAX_VOLTAGE_EVIDENCE)

    def trust_voltmeter(self, b: Builder) -> None:
        b[self.voltage] = (b[self.voltage] - monitor.RECOVERY).at_least(0.0)

    def go_without_voltage(self, b: Builder, elapsed_ms: Value) -> None:
        self.blame_voltmeter(b, span(elapsed_ms, monitor.LONGEST_SAMPLE_S, monitor.DEAD_SENSOR_S))

    def soc_variance(self, b: Builder) -> Value:
        sigma = b[self.temperature] * (monitor.LOST_TEMPERATURE_SIGMA / monitor.MAX_TEMPERATURE_EVIDENCE)
        sigma = sigma.named("temperature_sigma")
        return sigma * sigma

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return {Flag.VOLTAGE_SENSOR: b[self.voltage] > 1.0, Flag.TEMPERATURE_SENSOR: b[self.temperature] > 1.0}


class Watch:
    def __init__(self, layout: Layout, sensors: Sensors, misfit_v: float) -> None:
        limits, self.stuck_v = sensors.limits, monitor.STUCK_V + sensors.hardware.voltage_error_v
        doc = "the voltage when the filter last ran and found it changed"
        self.held_uv = layout.integer("held_uv", doc, limits.min_voltage_uv, limits.max_voltage_uv)
        self.held = layout.real(
            "held_c", "C", "the current when it last ran", Mirror("held_c", (), 1.0), bound=sensors.max_current_c
        )
        self.evidence, self.health = Evidence(layout, misfit_v), SensorHealth(layout)

    def start(self, b: Builder, reading: Reading) -> None:
        b[self.held_uv], b[self.held] = int(self.held_uv.range.low), reading.own_current()
        with b.when(reading.own_has_voltage()):
            b[self.held_uv] = reading.voltage_uv()
        self.evidence.start(b)
        self.health.start(b)

    def listen(self, b: Builder, reading: Reading, scope: Scope, elapsed_ms: Value, slope: Value, moved: Value) -> None:
        """A charger may hold the voltage still, so a charge that falls tells nothing of a stuck voltmeter."""
        current = reading.own_current()
        current_change = (current - b[self.held]).named("current_rise", "C")
        change_uv = (reading.voltage_uv() - b[self.held_uv]).named("rise_uv")
        weight = span(elapsed_ms, monitor.LONGEST_VOTE_S, monitor.LAG_S).coarse()
        self.evidence.of_sign(b, current_change, change_uv.real() * b.constant("volts_per_uv", 1e-6), weight)
        with b.when(change_uv.between(-monitor.STILL_UV, monitor.STILL_UV)) as otherwise:
            fast, slow = scope["fast_c"], scope["slow_c"]
            with b.when((slow >= -CHARGING_C) | (current < FALLING_FRACTION * slow.at_most(scope["diffusion_c"]))):
                # A mean current may hold a burst that the voltmeter missed. Only one that the lags feel counts.
                felt = abs(current_change).at_most(2 * abs(fast - slow)).named("felt_change", "C")
                beyond_noise = moved - span(elapsed_ms, monitor.FORGIVING_S, SECONDS_PER_HOUR / STOPPED_C)
                along = (slope.at_most(1.0) * beyond_noise).named("ocv_change", "V")
                expected = (scope["r0"] * felt - monitor.LEAST_STEP_V).at_least(0.0) + along
                self.health.blame_voltmeter(b, (expected * (1 / self.stuck_v)).at_most(monitor.MAX_STUCK_EVIDENCE))
            otherwise()
            self.health.trust_voltmeter(b)
            b[self.held_uv] = reading.voltage_uv()
        b[self.held] = current

    def weigh_misfit(self, b: Builder, residual: Value, elapsed_ms: Value) -> None:
        self.evidence.of_misfit(b, residual, span(elapsed_ms, monitor.LONGEST_SAMPLE_S, monitor.LAG_S))

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return self.evidence.flags(b) | self.health.flags(b)
