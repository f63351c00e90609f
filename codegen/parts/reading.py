"""Check a sample against the cell's limits, and turn it into per-unit values."""

from gaugegen.battery.cell import Cell
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, UINT32, Record, Type, Variable
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.spec.samples import ASSUMED_TEMPERATURE_MC, Status

SAMPLE = Record("sample", "sample_t")
CURRENT_UA = Variable(SAMPLE, "current_ua", Type.INT, INT32)
VOLTAGE_UV = Variable(SAMPLE, "voltage_uv", Type.INT, INT32)
TEMPERATURE_MC = Variable(SAMPLE, "temperature_mc", Type.INT, INT32)
DT_MS = Variable(SAMPLE, "dt_ms", Type.UINT, UINT32)


class Sensors:
    """Voltages are held relative to the OCV at half charge, where a flat curve needs every bit."""

    def __init__(self, layout: Layout, cell: Cell, device: Device) -> None:
        self.cell, self.device, self.hardware = cell, device, Hardware(cell, device)
        self.limits = limits = cell.limits
        self.origin_uv = round(float(cell.ocv(0.5)) * 1e3) * 1000
        self.origin_v = self.origin_uv / 1e6
        self.max_current_c = limits.max_current_a / cell.capacity_ah
        self.temperature_mc = layout.integer(
            "temperature_mc",
            "the last temperature that was within the limits",
            min(limits.min_temperature_mc, ASSUMED_TEMPERATURE_MC),
            max(limits.max_temperature_mc, ASSUMED_TEMPERATURE_MC),
        )
        for variable in (CURRENT_UA, VOLTAGE_UV, TEMPERATURE_MC, DT_MS):
            layout.add(variable)


class Reading:
    """One sample, in the function under construction. Making it refuses an out-of-range current."""

    def __init__(self, b: Builder, sensors: Sensors, *, with_current: bool = False) -> None:
        """``with_current`` takes the sample's current even where the device has no sensor for it."""
        self.b, self.sensors, limits = b, sensors, sensors.limits
        self.has_current = with_current or sensors.hardware.sensing != "none"
        if self.has_current:
            most = b.integer(limits.max_current_ua, "MAX_CURRENT_UA")
            least = b.integer(-limits.max_current_ua, "MIN_CURRENT_UA")
            b.refuse((b[CURRENT_UA] < least) | (b[CURRENT_UA] > most), Status.ERROR_CURRENT)
        self.has_voltage, self.has_temperature = self.own_has_voltage(), self.own_has_temperature()

    def own_has_temperature(self) -> Value:
        """As ``own_current``."""
        limits = self.sensors.limits
        return self._within(TEMPERATURE_MC, limits.min_temperature_mc, limits.max_temperature_mc, "has_temperature")

    def _within(self, variable: Variable, low: int, high: int, name: str) -> Value:
        macro = variable.name.upper()
        bounds = self.b.integer(low, f"MIN_{macro}"), self.b.integer(high, f"MAX_{macro}")
        return self.b[variable].between(*bounds).named(name)

    def own_has_voltage(self) -> Value:
        """As ``own_current``."""
        limits = self.sensors.limits
        return self._within(VOLTAGE_UV, limits.min_voltage_uv, limits.max_voltage_uv, "has_voltage")

    def take_in(self, *, first: bool) -> None:
        b, limits = self.b, self.sensors.limits
        if first:
            b[self.sensors.temperature_mc] = ASSUMED_TEMPERATURE_MC
        else:
            self.current = self.own_current()
        with b.when(self.has_temperature):
            b[self.sensors.temperature_mc] = b[TEMPERATURE_MC].checked(
                limits.min_temperature_mc, limits.max_temperature_mc
            )

    def own_current(self) -> Value:
        """The current, converted afresh: for a stage that several functions share, and so must stand alone."""
        if not self.has_current:
            return self.b.value(0.0)
        per_ua = self.b.constant("c_per_ua", 1e-6 / self.sensors.cell.capacity_ah)
        return (self.current_ua().real() * per_ua).named("current", "C")

    def current_ua(self) -> Value:
        most = self.sensors.limits.max_current_ua
        return self.b[CURRENT_UA].checked(-most, most)

    def voltage_uv(self) -> Value:
        """This and the next two are only for where ``has_voltage`` is known to hold."""
        return self.b[VOLTAGE_UV].checked(self.sensors.limits.min_voltage_uv, self.sensors.limits.max_voltage_uv)

    def voltage_as_read(self) -> Value:
        offset = self.voltage_uv() - self.b.integer(self.sensors.origin_uv, "VOLTAGE_ORIGIN_UV")
        return (offset.real() * self.b.constant("volts_per_uv", 1e-6)).named("voltage", "V")

    def voltage(self) -> Value:
        """At the cell, behind the wiring."""
        if not (self.sensors.hardware.wiring_r and self.has_current):
            return self.voltage_as_read()
        drop = self.b.constant("wiring_r", self.sensors.hardware.wiring_r) * self.own_current()
        return (self.voltage_as_read() + drop).named("cell_voltage", "V")

    def dt_ms(self) -> Value:
        return self.b[DT_MS]

    def status(self) -> Value:
        with_voltage = self.has_temperature.select(Status.OK, Status.IGNORED_TEMPERATURE)
        without = self.has_temperature.select(Status.IGNORED_VOLTAGE, Status.IGNORED_VOLTAGE_AND_TEMPERATURE)
        return self.has_voltage.select(with_voltage.named("with_voltage"), without.named("without_voltage"))
