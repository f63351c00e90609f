"""Gather the evidence behind the flags."""

from collections.abc import Callable

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program import SATURATED
from gaugegen.inputs.constants import monitor as constants
from gaugegen.inputs.samples import Flag

monitor = with_names(constants)
_LARGEST_FIRST_VOLTAGE_V = 15.9  # with no good voltage at the start, the mean starts from the model's


class Monitor:
    def __init__(self, layout: Layout, sensors: Sensors, period: Period, misfit_v: float) -> None:
        self.sensors, self.misfit_v = sensors, misfit_v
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
        self.sign, self.misfit = (
            layout.real(name, unit, doc, Mirror(name, typical=typical), clamped=(0.0, cap))
            for name, unit, doc, typical, cap in (
                ("sign_evidence", "C V", "that the current is reversed", 1.0, monitor.SIGN_CAP),
                ("misfit_evidence", "V", "that the model does not fit", 1.0, monitor.MISFIT_CAP * misfit_v),
            )
        )
        self.weight = period.cache(
            "monitor_weight",
            "",
            "a sample's share of the means",
            lambda dt_ms: in_units_of(monitor.LAG_S, dt_ms, 1.0).at_most(1.0),
            1.0,
        )

    def start(self, b: Builder, reading: Reading, predicted_voltage: Value) -> None:
        b[self.mean_current] = reading.own_current()
        b[self.mean_voltage] = predicted_voltage
        b[self.sign], b[self.misfit] = 0.0, 0.0
        with b.when(reading.own_has_voltage()):
            b[self.mean_voltage] = reading.voltage()

    def step(self, b: Builder, reading: Reading, voltage: Value, voltage_error: Callable[[], Value]) -> None:
        with b.stage("watch", "Gather evidence of a reversed current, and of a model that does not fit."):
            weight = b[self.weight].coarse()
            current_change = (reading.current - b[self.mean_current]).named("current_rise", "C")
            voltage_change = (voltage - b[self.mean_voltage]).named("voltage_rise", "V")
            b[self.mean_current] = b[self.mean_current] + weight * current_change
            b[self.mean_voltage] = b[self.mean_voltage] + weight * voltage_change
            vote = (current_change.coarse() * voltage_change - monitor.SIGN_NOISE).clamp(
                -monitor.SIGN_VOTE, monitor.SIGN_VOTE
            )
            b[self.sign] = (b[self.sign] + weight * vote.named("vote", "C V")).clamp(*self.sign.range)
            tolerance = b.constant("misfit_v", self.misfit_v)
            excess = (abs(voltage_error()) - tolerance).at_most(tolerance).named("excess", "V")
            b[self.misfit] = (b[self.misfit] + weight * excess).clamp(*self.misfit.range)

    def flags(self, b: Builder, restarted: Value) -> Value:
        coldest, warmest = self.sensors.cell.fitted_range_c
        temperature_mc = b[self.sensors.temperature_mc]
        raised = {
            Flag.SIGN: b[self.sign] > monitor.SIGN_THRESHOLD,
            Flag.MISFIT: b[self.misfit] > monitor.MISFIT_THRESHOLD * self.misfit_v,
            Flag.SATURATED: b[SATURATED].differs(0),
            Flag.TEMPERATURE: (temperature_mc < round((coldest - monitor.TEMPERATURE_MARGIN_C) * 1000))
            | (temperature_mc > round((warmest + monitor.TEMPERATURE_MARGIN_C) * 1000)),
            Flag.RESTARTED: restarted,
        }
        bits = [on.select(b.integer(flag, f"FLAG_{flag.name}"), 0) for flag, on in raised.items()]
        return b.total([bit.named(f"{flag.name}_flag".lower()) for flag, bit in zip(raised, bits, strict=True)])
