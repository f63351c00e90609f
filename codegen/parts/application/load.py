"""The mean load, to hand to the functions that look ahead."""

from gaugegen.codegen.parts.reading import DT_MS, SAMPLE, Reading, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import UINT32, Function, Parameter, Range, Record, Type, Variable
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
        layout.add(TIME_CONSTANT_MS)

    def functions(self) -> list[Function]:
        return [self._init(), self._update(), self._ua()]

    def _init(self) -> Function:
        b = Builder()
        b[self.mean], b[self.carry] = Reading(b, self.sensors, with_current=True).current_ua().real(), 0.0
        b[self.rate] = 1 / b[TIME_CONSTANT_MS].real().at_least(1.0)
        return b.finish("load_init", [*_UPDATES, Parameter(TIME_CONSTANT_MS)], Status.OK)

    def _update(self) -> Function:
        b = Builder()
        current = Reading(b, self.sensors, with_current=True).current_ua().real()
        ratio = (b[DT_MS].real() * b[self.rate]).named("ratio")
        series = ratio * (1 - ratio * (0.5 - ratio * (1 / 6)))
        renewed = (ratio < _SHORT_STEP).select(series, ratio.decay()).named("renewed")
        change = (renewed * (current - b[self.mean]).wide()).named("change", "uA")
        mean = b.accumulate(self.mean, self.carry, change).clamp(-self.most_ua, self.most_ua)
        b[self.mean] = mean.never("low high", "a mean of currents within the limit passes it only by rounding")
        return b.finish("load_update", _UPDATES, Status.OK)

    def _ua(self) -> Function:
        b = Builder()
        return b.finish("load_ua", [Parameter(LOAD)], b[self.mean].rounded(-self.most_ua, self.most_ua))
