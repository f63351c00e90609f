"""The SOC to show to a person. Each update follows the charge, and now and then one reviews it against the model."""

from dataclasses import replace

from gaugegen.codegen.parts.api import READS
from gaugegen.codegen.parts.application.empty_point import KnownEmptyPoint, SearchedEmptyPoint
from gaugegen.codegen.parts.application.search import Search
from gaugegen.codegen.parts.estimator import Activity
from gaugegen.codegen.parts.period import in_units_of
from gaugegen.codegen.parts.reading import SAMPLE, VOLTAGE_UV, Reading
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Function, Parameter, Range, Record, Type, Variable
from gaugegen.spec.constants import display
from gaugegen.spec.samples import PPM, Status

settings = with_names(display)
DISPLAY = Record("display", "display_t", "The memory of the displayed SOC. Only the functions below may change it.")
_UPDATES = [Parameter(DISPLAY, written=True), READS, Parameter(SAMPLE)]
_PER_CAPACITY_RANGE = Range(0.25, 7.9)


class Display:
    def __init__(self, layout: Layout, search: Search) -> None:
        self.search, self.sensors, self.estimator = search, search.sensors, search.estimator
        self.hardware, most = search.sensors.hardware, search.sensors.max_current_c + 2.0
        self.least_c, self.least_gained = self.hardware.least_charge

        def member(name: str, limits: Range, unit: str, doc: str, clamped: bool = True) -> Variable:
            return layout.add(Variable(DISPLAY, name, Type.REAL, limits, unit, doc, clamped))

        self.per_capacity = member("per_capacity", _PER_CAPACITY_RANGE, "", "the cell file's capacity over the cell's")
        self.shown = member("shown", Range(0.0, 1.0), "", "the displayed SOC")
        self.goal = member("goal", Range(-1.0, 2.0), "", "what it is heading for", clamped=False)
        self.mean = member("mean_load", Range(-most, most), "C", f"over {settings.MEAN_LOAD_S:g} s")
        known = self.estimator.empty_soc
        self.empty = KnownEmptyPoint(member, known) if known else SearchedEmptyPoint(member, search, self.per_capacity)
        self.gained = member("gained", Range(0.0, 2 * self.least_gained), "", "the net charge that has come in lately")
        self.drawn = member("drawn", Range(-1.0, 1.0), "", "the charge taken since the last review", clamped=False)
        self.unreviewed_ms, self.full = (
            layout.add(Variable(DISPLAY, name, Type.INT, Range(0, most), doc=doc))
            for name, most, doc in (
                ("unreviewed_ms", settings.LATEST_REVIEW_MS - 1, "the time since then"),
                ("full", 1, "1 from the end of a charge until the cell is in use again"),
            )
        )

    def functions(self) -> list[Function]:
        quick = (replace(function, quick=self.estimator.quick) for function in (self._init(), self._update()))
        return [*quick, self._set_full(), self._ppm()]

    def _usable(self, b: Builder) -> tuple[Value, Value]:
        """What the load can still take, and what it could take from a cell that this charger has filled."""
        span = (self.hardware.full_soc - b[self.empty.soc]).at_least(settings.LEAST_SPAN).named("span")
        return (self.search.soc(b) - b[self.empty.soc]).at_least(0.0).named("left"), span

    def _share(self, left: Value, span: Value) -> Value:
        fraction = (left < span).select(left / span, 1.0)  # a full cell shows 100 %, however the quotient is rounded
        return fraction.known(0.0, 1.0).named("usable_fraction")

    def _learn_capacity(self, b: Builder) -> None:
        b[self.per_capacity] = self.estimator.per_capacity(b)

    def _init(self) -> Function:
        b = Builder()
        activity = self.estimator.activity(b, Reading(b, self.sensors))
        current = activity.current()
        b[self.mean], b[self.gained], b[self.drawn], b[self.unreviewed_ms], b[self.full] = current, 0.0, 0.0, 0, 0
        self._learn_capacity(b)
        self.empty.start(b, current)
        self._jump(b, may_be_full=bool(activity.has_restarted))  # to share its stage with the update
        return b.finish("display_init", _UPDATES, Status.OK)

    def _jump(self, b: Builder, may_be_full: bool = True) -> None:
        with b.stage("jump", "Show the usable fraction at once.", rare=True):
            fraction = self._share(*self._usable(b))
            b[self.goal] = b[self.full].differs(0).select(1.0, fraction) if may_be_full else fraction
            b[self.shown] = b[self.goal]

    def _update(self) -> Function:
        b = Builder()
        reading = Reading(b, self.sensors)
        activity = self.estimator.activity(b, reading)
        with b.stage("follow_charge", "Move the goal with the charge."):
            current = activity.current().named("load", "C")
            drawn = (current * in_units_of(3600, reading.dt_ms())).clamp(-1.0, 1.0).known(-1.0, 1.0).named("drawn")
            counted = (drawn * b[self.per_capacity].coarse()).named("counted")
            b[self.drawn], b[self.goal] = b[self.drawn] + drawn, b[self.goal] - counted
            self.empty.note_load(b, activity.peak_current() if activity.peak_current else current)
            dt_ms = reading.dt_ms().capped(settings.MAX_STEP_MS).named("dt_ms")
            elapsed_ms = (b[self.unreviewed_ms] + dt_ms).named("elapsed_ms")
        due = elapsed_ms >= settings.REVIEW_MS
        if activity.is_idle:
            due &= activity.is_idle() | (dt_ms >= settings.QUICK_SAMPLE_MS) | (elapsed_ms >= settings.LATEST_REVIEW_MS)
        with b.when(due) as otherwise:
            self._review(b, activity, current, dt_ms, elapsed_ms)
            otherwise()
            b[self.unreviewed_ms] = elapsed_ms.checked(0, settings.LATEST_REVIEW_MS - 1)
        with b.when(b[self.full].differs(0)), b.when(current >= settings.IDLE_C) as otherwise:
            b[self.full] = 0
            otherwise()
            b[self.goal] = 1.0
        if activity.has_restarted:
            with b.when(activity.has_restarted()) as otherwise:
                self._jump(b)
                otherwise()
                self._move(b, reading, activity, current, counted)
        else:
            self._move(b, reading, activity, current, counted)
        return b.finish("display_update", _UPDATES, Status.OK)

    def _review(self, b: Builder, activity: Activity, current: Value, dt_ms: Value, elapsed_ms: Value) -> None:
        most_c = self.sensors.max_current_c
        with b.stage("review_load", "Follow the mean load and its peaks, and the state of being full.", rare=True):
            for variable in (self.drawn, self.goal):
                b[variable] = b[variable].clamp(*variable.range)
            seconds = (elapsed_ms.real().wide() * 1e-3).named("seconds", "s")
            mean = (b[self.drawn] * 3600 / seconds).clamp(-most_c, most_c).known(-most_c, most_c).named("mean", "C")
            b[self.mean] = b[self.mean] + (seconds * (1 / settings.MEAN_LOAD_S)).decay() * (mean - b[self.mean])
            self.empty.review_load(b, current, b[self.mean], seconds)
            b[self.gained] = (b[self.gained] - b[self.drawn]).clamp(*self.gained.range)
            if activity.is_full:
                with b.when(activity.is_full()):
                    b[self.full] = 1
            with b.when(self.search.soc(b) <= settings.STILL_FULL * self.hardware.full_soc):
                b[self.full] = 0
            self._learn_capacity(b)
        self.empty.review(b, dt_ms)
        doc = "Any gap closes with time, and faster as the end that the charge is heading for comes near."
        with b.stage("review_goal", doc, rare=True):
            left, span = self._usable(b)
            fraction = self._share(left, span)
            # Not from the fraction, whose rounding would be most of what is left near full.
            to_go = ((b[self.mean] < -self.least_c).select(span - left, left) / span).at_least(settings.LEAST_TO_GO)
            by_time = seconds * (1 / settings.CATCH_UP_S)
            closed = by_time + abs(b[self.drawn]) * b[self.per_capacity] * settings.MAX_PACE / to_go.named("to_go")
            b[self.goal] = b[self.goal] + closed.at_most(1.0).known(0.0, 1.0).named("closed") * (
                fraction - b[self.goal]
            )
            b[self.drawn], b[self.unreviewed_ms] = 0.0, 0

    def _move(self, b: Builder, reading: Reading, activity: Activity, current: Value, counted: Value) -> None:
        def slew(most_s: float) -> Value:
            return reading.dt_ms().capped(round(1000 * most_s)).real() * (settings.SLEW_PER_S / 1000)

        with b.stage("move_display", "Move towards the goal, in one direction only."):
            pace = (abs(counted) * settings.MAX_PACE).named("pace")
            most, gap = (
                (pace + slew(1 / settings.SLEW_PER_S)).named("most"),
                (b[self.goal] - b[self.shown]).named("gap"),
            )
            charging = (current < 0.0) & ((b[self.mean] < -self.least_c) | (b[self.gained] > self.least_gained))
            with b.when(b[self.full].differs(0) | charging) as otherwise:
                b[self.shown] = (b[self.shown] + gap.clamp(0.0, most)).at_most(1.0)
                otherwise()
                lowest_uv = b.integer(self.sensors.limits.min_voltage_uv, "MIN_VOLTAGE_UV")
                is_low = b[VOLTAGE_UV].between(lowest_uv, round(self.hardware.shutdown_voltage_v * 1e6))
                at_cutoff = is_low & (current > 0.0)
                with b.when(
                    at_cutoff & ~activity.distrusts_voltage() if activity.distrusts_voltage else at_cutoff
                ) as or_else:
                    self._fall(b, (-gap).clamp(pace + slew(settings.CUTOFF_READING_S), most))
                    or_else()
                    self._fall(b, (-gap).clamp(0.0, most))

    def _fall(self, b: Builder, by: Value) -> None:
        b[self.shown] = (b[self.shown] - by).at_least(0.0)

    def _set_full(self) -> Function:
        b = Builder()
        b[self.full] = 1
        return b.finish("display_set_full", [Parameter(DISPLAY, written=True)], Status.OK)

    def _ppm(self) -> Function:
        b = Builder()
        return b.finish("display_ppm", [Parameter(DISPLAY)], (b[self.shown] * PPM).rounded(0, PPM))
