"""Run the estimator's model ahead under a steady current, and find where it meets a voltage limit."""

from gaugegen.codegen.parts.estimator import Estimator
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Range, Record, Type, Variable
from gaugegen.spec.constants.application import HALVINGS, MOMENT_RATIO, MOMENTS

SEARCH = Record("search", "search_t", "A load that is tried on the model, and the bisection around it.", local=True)


class Search:
    """Its stages talk through one record, so each is printed once for all the functions that use it."""

    def __init__(self, layout: Layout, sensors: Sensors, estimator: Estimator) -> None:
        self.sensors, self.estimator, self.cell = sensors, estimator, sensors.cell

        def member(name: str, unit: str, doc: str) -> Variable:
            return layout.add(Variable(SEARCH, name, Type.REAL, unit=unit, doc=doc))

        self.capacity = member("capacity", "C s", "the charge of the cell when full")
        self.current = member("current", "C", "held steadily")
        self.seconds = member("seconds", "s", "for this long")
        self.surge = member("surge", "C", "with a short pulse of this much more at the end")
        self.position = layout.add(Variable(SEARCH, "position", Type.REAL, Range(0.0, 1.0), "", "the SOC then", True))
        self.voltage = member("voltage", "V", "where that leads, less the origin")
        self.found = member("found", "", "the longest time, or the largest current, known to be within the limit")
        self.step = member("step", "", "from there to one that is not")

    def soc(self, b: Builder) -> Value:
        return b[self.estimator.soc].clamp(0.0, 1.0)

    def begin(self, b: Builder) -> None:
        """Member by member, since compilers turn a struct's initialiser into a call of the C library's memset."""
        with b.stage("begin_search", "Start with no load, from the capacity that has been learnt."):
            b[self.capacity] = 3600 / b.value(self.estimator.per_capacity(b)).wide()
            for member in (self.current, self.seconds, self.surge, self.position, self.voltage, self.found, self.step):
                b[member] = 0.0

    def in_c(self, current_ua: Value) -> Value:
        return current_ua.real().wide() * current_ua.builder.constant("c_per_ua", 1e-6 / self.cell.capacity_ah)

    def size_in_c(self, current_ua: Value) -> Value:
        """At least a microampere, so that it can be divided by."""
        return self.in_c(current_ua.clamp(1, self.sensors.limits.max_current_ua))

    def look_ahead(self, b: Builder) -> None:
        with b.stage("look_ahead", "The voltage that the model expects at the end of the load."):
            current, seconds = b[self.current], b[self.seconds]
            taken = (current * seconds / b[self.capacity]).clamp(-1.0, 1.0).fit(1.0).named("taken")
            b[self.position] = (self.soc(b) - taken).clamp(0.0, 1.0)
            self.voltage_ahead(b)

    def voltage_ahead(self, b: Builder) -> None:
        doc = "The voltage at the voltmeter, if the load ends at that SOC."
        with b.stage("voltage_ahead", doc, rare=True, quick=self.estimator.quick or None):
            most, wiring = self.sensors.max_current_c + 2.0, self.sensors.hardware.wiring_r
            current, surge = b[self.current], b[self.surge]
            if self.estimator.quick:
                current, surge = current.known(-most, most).named("held_current", "C"), surge.known(0.0, most)
            ahead = self.estimator.ahead(b, b[self.position], current, b[self.seconds])
            b[self.voltage] = ahead.voltage - surge * (ahead.pulse_r + wiring) - wiring * current

    def is_above_cutoff(self, b: Builder) -> Value:
        cutoff_v = self.sensors.hardware.shutdown_voltage_v - self.sensors.origin_v
        return b[self.voltage] > b.constant("cutoff_voltage", cutoff_v)

    def find_time(self, b: Builder) -> None:
        """From ``current``, which is not 0, to ``found``."""
        with b.stage("find_time", "How long the current can flow before a voltage limit, or the end of the charge."):
            room = (b[self.current] > 0.0).select(self.soc(b), 1 - self.soc(b)).named("room")
            b[self.found] = 0.0
            b[self.step] = room * b[self.capacity] / abs(b[self.current])
            self._bisect(b, "try_time", self.seconds)

    def find_current(self, b: Builder, most: Operand) -> None:
        """From ``seconds`` to ``found``, which lies between 0 and ``most``."""
        b[self.found] = most
        doc = "Lower the current until it is within the limit at this moment. A cell that warms up may peak earlier."
        with b.stage("try_moment", doc, MOMENTS):
            b[self.step] = b[self.found]
            b[self.found] = 0.0
            self._bisect(b, "try_current", self.current)
            b[self.seconds] = b[self.seconds] * MOMENT_RATIO

    def _bisect(self, b: Builder, name: str, unknown: Variable) -> None:
        with b.stage(name, "Halve the step, and take it if the voltage stays within its limit.", HALVINGS):
            b[self.step] = b[self.step] * 0.5
            b[unknown] = b[self.found] + b[self.step]
            self.look_ahead(b)
            full = b.constant("full_voltage", self.sensors.hardware.charge_voltage_v - self.sensors.origin_v)
            discharging, voltage = (b[self.current] > 0.0).named("discharging"), b[self.voltage]
            with b.when((discharging & self.is_above_cutoff(b)) | (~discharging & (voltage < full))):
                b[self.found] = b[unknown]
