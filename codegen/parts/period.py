"""What depends on the step's length alone, worked out only when that changes."""

import math
from collections.abc import Callable

from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.spec.constants.default import MAX_TIMER_MS, PERIOD_TOLERANCE_BITS

Formula = Callable[[Value], Value]  # of the step in milliseconds, an unsigned integer


def in_units_of(unit_s: float, dt_ms: Value, most: float | None = None) -> Value:
    """The step over ``unit_s``. Stopping at ``most``, or just past it, spares fixed point a wide value."""
    milliseconds = dt_ms if most is None else dt_ms.capped(min(math.ceil(most * unit_s * 1000), 2**31 - 2**23))
    return milliseconds.real() * (1e-3 / unit_s)


class Period:
    def __init__(self, layout: Layout, *, tolerant: bool = False) -> None:
        """A tolerant period keeps its values through jitter. They then depend on the past, as the reference's do."""
        self.layout, self.tolerant = layout, tolerant
        self.dt_ms = layout.unsigned("dt_ms", "the step that the cached values belong to")
        self.formulas: dict[Variable, Formula] = {}
        self.followers: dict[Variable, Formula] = {}
        if tolerant:
            layout.mirrors[self.dt_ms.name] = Mirror("period_ms")
        else:
            self.hours = self.cache("step_hours", "h", "the step", lambda dt_ms: in_units_of(3600, dt_ms))

    def cache(
        self, name: str, unit: str, doc: str, formula: Formula, most: float | None = None, least: float = 0.0
    ) -> Variable:
        """With ``most``, the formula's values must lie from ``least`` to that."""
        mirror = Mirror(name, typical=0.01 * (most or 1.0), relative=1.0) if self.tolerant else None
        variable = self.layout.real(
            name, unit, f"cached: {doc}", mirror, clamped=None if most is None else (least, most)
        )
        self.formulas[variable] = formula
        return variable

    def follow(self, name: str, doc: str, formula: Formula) -> Variable:
        """Cache a fraction that depends on the state too. Its formula is given the step in seconds."""
        if not self.followers:
            self.seconds = self.cache("step_seconds", "s", "the step", lambda dt_ms: in_units_of(1.0, dt_ms))
        variable = self.layout.real(name, "", f"cached: {doc}", None)
        self.followers[variable] = formula
        return variable

    def outdate(self, b: Builder) -> None:
        """What the fractions follow has changed. A negative one says so."""
        for variable in self.followers:
            b[variable] = -1.0

    def forget(self, b: Builder) -> None:
        """Cache a step of 0, for which the values hold whatever else they depend on."""
        self._fill(b, b.value(0, self.dt_ms.type))

    def is_regular(self, b: Builder, reading: Reading) -> Value:
        """Before ``step``: whether this step is at most twice the last."""
        return (reading.dt_ms().capped(MAX_TIMER_MS) <= b[self.dt_ms].capped(MAX_TIMER_MS // 4) * 2).named("regular")

    def step(self, b: Builder, reading: Reading, on_leap: Callable[[Builder], None] | None = None) -> None:
        """``on_leap`` is for a step that changes a tolerant period, and is not regular."""
        self._follow_period(b, reading, on_leap)
        if not self.followers:
            return
        with b.when(b[next(iter(self.followers))] < 0.0), b.stage("change_fractions", "Renew the outdated fractions."):
            self._fill_fractions(b)

    def _follow_period(self, b: Builder, reading: Reading, on_leap: Callable[[Builder], None] | None) -> None:
        with b.when(reading.dt_ms().differs(b[self.dt_ms])):
            if not self.tolerant:
                self._renew(b, reading)
                return
            period_ms = b[self.dt_ms].capped(MAX_TIMER_MS).named("period_ms")
            tolerance_ms = period_ms.bits(PERIOD_TOLERANCE_BITS, 31 - PERIOD_TOLERANCE_BITS)
            with b.when(abs(reading.dt_ms().capped(MAX_TIMER_MS) - period_ms) > tolerance_ms):
                if on_leap:
                    with b.when(~self.is_regular(b, reading)):
                        on_leap(b)
                self._renew(b, reading)

    def _renew(self, b: Builder, reading: Reading) -> None:
        with b.stage("change_period", "Renew what the period fixes.", rare=self.tolerant):
            self._fill(b, reading.dt_ms())

    def fill(self, b: Builder, dt_ms: Value) -> None:
        """Work everything out, whatever is cached."""
        self._fill(b, dt_ms)
        self._fill_fractions(b)

    def _fill_fractions(self, b: Builder) -> None:
        for variable, formula in self.followers.items():
            b[variable] = formula(b[self.seconds])

    def _fill(self, b: Builder, dt_ms: Value) -> None:
        b[self.dt_ms] = dt_ms
        for variable, formula in self.formulas.items():
            b[variable] = formula(dt_ms)
        self.outdate(b)
