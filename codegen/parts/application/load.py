"""The mean load, to hand to the functions that look ahead."""

from gaugegen.codegen.parts.reading import DT_MS, SAMPLE, Reading, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import UINT32, Function, Parameter, Range, Record, Type, Variable
from gaugegen.spec.constants.application import CHARGER_MS
from gaugegen.spec.samples import Status

LOAD = Record("load", "load_t", "The memory of the mean load. Only the functions below may change it.")
TIME_CONSTANT_MS = Variable(None, "time_constant_ms", Type.UINT, UINT32)
_UPDATES = [Parameter(LOAD, written=True), Parameter(SAMPLE)]
_SHORT_STEP = 1e-3  # of the time constant. Below it, fixed point's exponential has too few bits left.


class Load:
    def __init__(self, layout: Layout, sensors: Sensors) -> None:
        self.sensors, self.most_ua = sensors, sensors.limits.max_current_ua
        limits = Range(-self.most_ua, self.most_ua)
        self.mean = layout.add(Variable(LOAD, "mean", Type.REAL, limits, "uA", "the mean current", clamped=True))
        self.carry = layout.add(Variable(LOAD, "mean_carry", Type.REAL, doc="what the mean's last sum rounded away"))
        self.rate = layout.add(Variable(LOAD, "rate", Type.REAL, unit="1/ms", doc="1 over the time constant"))
        self.in_use = layout.add(
            Variable(LOAD, "in_use", Type.REAL, limits, "uA", "the mean before a charge", clamped=True)
        )
        doc = "how long the current has been a charge"
        self.charging_ms = layout.add(Variable(LOAD, "charging_ms", Type.INT, Range(0, CHARGER_MS), doc=doc))
        layout.add(TIME_CONSTANT_MS)

    def functions(self) -> list[Function]:
        return [self._init(), self._update(), self._ua()]

    def _init(self) -> Function:
        b = Builder()
        b[self.mean], b[self.carry] = Reading(b, self.sensors, with_current=True).current_ua().real(), 0.0
        b[self.in_use], b[self.charging_ms] = b[self.mean].at_least(0.0), 0
        b[self.rate] = 1 / b[TIME_CONSTANT_MS].real().at_least(1.0)
        return b.finish("load_init", [*_UPDATES, Parameter(TIME_CONSTANT_MS)], Status.OK)

    def _update(self) -> Function:
        b = Builder()
        current_ua = Reading(b, self.sensors, with_current=True).current_ua()
        current = current_ua.real()
        with b.when((current_ua >= 0) & (b[self.charging_ms] >= CHARGER_MS)):  # the charger was no part of the load
            b[self.mean], b[self.carry] = b[self.in_use], 0.0
        ratio = (b[DT_MS].real() * b[self.rate]).named("ratio")
        series = ratio * (1 - ratio * (0.5 - ratio * (1 / 6)))
        renewed = (ratio < _SHORT_STEP).select(series, ratio.decay()).named("renewed")
        change = (renewed * (current - b[self.mean]).wide()).named("change", "uA")
        mean = b.accumulate(self.mean, self.carry, change).clamp(-self.most_ua, self.most_ua)
        b[self.mean] = mean.never("low high", "a mean of currents within the limit passes it only by rounding")
        with b.when(current_ua < 0) as otherwise:
            b[self.charging_ms] = (b[self.charging_ms] + b[DT_MS].capped(CHARGER_MS)).at_most(CHARGER_MS)
            otherwise()
            b[self.in_use], b[self.charging_ms] = b[self.mean], 0
        return b.finish("load_update", _UPDATES, Status.OK)

    def _ua(self) -> Function:
        b = Builder()
        return b.finish("load_ua", [Parameter(LOAD)], b[self.mean].rounded(-self.most_ua, self.most_ua))
