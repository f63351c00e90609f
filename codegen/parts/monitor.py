"""Gather the evidence of a reversed current, and of a model that does not fit."""

from collections.abc import Callable

from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import monitor as constants
from gaugegen.spec.samples import Flag

monitor = with_names(constants)
_LARGEST_FIRST_VOLTAGE_V = 15.9  # with no good voltage at the start, the mean starts from the model's


class Evidence:
    """A weight is a time in units of the monitor's lag."""

    def __init__(self, layout: Layout, misfit_v: float) -> None:
        self.misfit_v = misfit_v
        self.sign, self.misfit = (
            layout.real(name, unit, doc, Mirror(name, typical=typical), clamped=(0.0, cap))
            for name, unit, doc, typical, cap in (
                ("sign_evidence", "C V", "that the current is reversed", 1.0, monitor.SIGN_CAP),
                ("misfit_evidence", "V", "that the model does not fit", 1.0, monitor.MISFIT_CAP * misfit_v),
            )
        )

    def start(self, b: Builder) -> None:
        b[self.sign], b[self.misfit] = 0.0, 0.0

    def of_sign(self, b: Builder, current_change: Value, voltage_change: Value, weight: Value) -> None:
        vote = (current_change.coarse() * voltage_change - monitor.SIGN_NOISE).clamp(
            -monitor.SIGN_VOTE, monitor.SIGN_VOTE
        )
        b[self.sign] = (b[self.sign] + weight * vote.named("vote", "C V")).clamp(*self.sign.range)

    def of_misfit(self, b: Builder, error: Value, weight: Value) -> None:
        tolerance = b.constant("misfit_v", self.misfit_v)
        excess = (abs(error) - tolerance).at_most(tolerance).named("excess", "V")
        b[self.misfit] = (b[self.misfit] + weight * excess).clamp(*self.misfit.range)

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return {
            Flag.SIGN: b[self.sign] > monitor.SIGN_THRESHOLD,
            Flag.MISFIT: b[self.misfit] > monitor.MISFIT_THRESHOLD * self.misfit_v,
        }


class Monitor:
    """It gathers evidence at every sample."""

    def __init__(self, layout: Layout, sensors: Sensors, period: Period, misfit_v: float) -> None:
        self.mean_current = layout.real(
            "mean_current", "C", "recent current", Mirror("mean_current", typical=1.0), bound=sensors.max_current_c
        )
        self.mean_voltage = layout.real(
            "mean_voltage",
            "V",
            "recent voltage, less the origin",
            Mirror("mean_voltage", typical=1.0, origin=sensors.origin_v),
            bound=_LARGEST_FIRST_VOLTAGE_V,
        )
        self.evidence = Evidence(layout, misfit_v)
        self.weight = period.cache(
            "monitor_weight",
            "",
            "a sample's fraction of the means",
            lambda dt_ms: in_units_of(monitor.LAG_S, dt_ms, 1.0).at_most(1.0),
            1.0,
        )

    def start(self, b: Builder, reading: Reading, predicted_voltage: Value) -> None:
        b[self.mean_current] = reading.own_current()
        b[self.mean_voltage] = predicted_voltage
        self.evidence.start(b)
        with b.when(reading.own_has_voltage()):
            b[self.mean_voltage] = reading.voltage()

    def step(self, b: Builder, reading: Reading, voltage: Value, voltage_error: Callable[[], Value]) -> None:
        with b.stage("watch", "Gather evidence of a reversed current, and of a model that does not fit."):
            weight = b[self.weight].coarse()
            current_change = (reading.current - b[self.mean_current]).named("current_rise", "C")
            voltage_change = (voltage - b[self.mean_voltage]).named("voltage_rise", "V")
            b[self.mean_current] = b[self.mean_current] + weight * current_change
            b[self.mean_voltage] = b[self.mean_voltage] + weight * voltage_change
            self.evidence.of_sign(b, current_change, voltage_change, weight)
            longest = monitor.LONGEST_SAMPLE_S / monitor.LAG_S
            error, evidence = voltage_error(), self.evidence
            with b.when((abs(error) > b.constant("misfit_v", evidence.misfit_v)) | (b[evidence.misfit] > 0.0)):
                evidence.of_misfit(b, error, in_units_of(monitor.LAG_S, reading.dt_ms(), longest))
