"""The SOC to show to a person."""

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.parts.api import READS
from gaugegen.codegen.parts.application.search import Search
from gaugegen.codegen.parts.reading import DT_MS, SAMPLE, VOLTAGE_UV, Reading
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program import Function, Parameter, Range, Record, Type, Variable
from gaugegen.inputs.constants import display as settings
from gaugegen.inputs.samples import PPM, Status

DISPLAY = Record("display", "display_t", "The memory of the displayed SOC. Only the functions below may change it.")
_UPDATES = [Parameter(DISPLAY, written=True), READS, Parameter(SAMPLE)]


class Display:
    def __init__(self, layout: Layout, search: Search) -> None:
        self.search, self.sensors, most = search, search.sensors, search.sensors.max_current_c

        def member(name: str, limits: Range, unit: str, doc: str) -> Variable:
            return layout.add(Variable(DISPLAY, name, Type.REAL, limits, unit, doc, clamped=True))

        self.shown = member("shown", Range(0.0, 1.0), "", "the displayed SOC")
        self.mean = member("mean_load", Range(-most, most), "C", f"over {settings.MEAN_LOAD_S:g} s")
        self.peak = member("peak_load", Range(0.0, most), "C", f"fades over {settings.PEAK_LOAD_S:g} s")
        self.usual = member(
            "usual_load", Range(0.0, most), "C", "mean_load while discharging, averaged over the charge"
        )
        doc = "1 from the end of a charge until the cell is in use again"
        self.full = layout.add(Variable(DISPLAY, "full", Type.INT, Range(0, 1), doc=doc))

    def functions(self) -> list[Function]:
        return [self._init(), self._update(), self._set_full(), self._ppm()]

    def _usable_share(self, b: Builder) -> Value:
        """What the load can still take, over what it could take from a full cell."""
        search = self.search
        with b.stage("find_usable_time", "How long the cell can bear the usual load, with its peaks."):
            search.begin(b)
            b[search.current] = b[self.usual].wide().at_least(1e-6 / search.cell.capacity_ah)
            b[search.surge] = (b[self.peak] - b[self.usual]).at_least(0.0)
            search.find_time(b)
        usable = (b[search.found] * b[search.current] / b[search.capacity]).named("usable")
        span = (usable + (1 - search.soc(b))).at_least(settings.LEAST_SPAN).named("span")
        share = (usable / span).clamp(0.0, 1.0).never("low high", "the usable charge is a part of the span")
        return share.fit(1.0, 0.0).named("usable_share")

    def _init(self) -> Function:
        b = Builder()
        current = self.search.in_c(Reading(b, self.sensors).current_ua()).named("current", "C")
        b[self.mean], b[self.peak], b[self.full] = current, current.at_least(0.0), 0
        b[self.usual] = b[self.peak]
        b[self.shown] = self._usable_share(b)
        return b.finish("display_init", _UPDATES, Status.OK)

    def _update(self) -> Function:
        b = Builder()
        reading = Reading(b, self.sensors)
        with b.stage(
            "follow_load", "Follow the mean load and its peaks, and end the full state once the cell is used."
        ):
            current, seconds = self._current_and_seconds(b, reading)
            renewed = (seconds * (1 / settings.MEAN_LOAD_S)).decay().named("renewed")
            b[self.mean] = b[self.mean] + renewed * (current - b[self.mean])
            faded = (seconds * (1 / settings.PEAK_LOAD_S)).clamp(0.0, 1.0).fit(1.0, 0.0).named("faded")
            b[self.peak] = (b[self.peak] - faded * b[self.peak]).at_least(current)
            drawn = (
                (b[self.mean] * seconds * (1 / 3600 / settings.USUAL_LOAD_SOC))
                .clamp(0.0, 1.0)
                .fit(1.0, 0.0)
                .named("drawn")
            )
            b[self.usual] = b[self.usual] + drawn * (b[self.mean] - b[self.usual])
            with b.when(self.search.estimator.is_full(b)):
                b[self.full] = 1
            with b.when((current >= settings.IDLE_C) | (self.search.soc(b) <= settings.STILL_FULL_SOC)):
                b[self.full] = 0
        usable_share = self._usable_share(b)
        with b.stage("move_display", "Move with the charge and towards the usable share, in one direction only."):
            self._move(b, reading, usable_share)
        return b.finish("display_update", _UPDATES, Status.OK)

    def _current_and_seconds(self, b: Builder, reading: Reading) -> tuple[Value, Value]:
        current = self.search.in_c(reading.current_ua()).fit(self.sensors.max_current_c).named("current", "C")
        return current, (b[DT_MS].real() * 1e-3).named("seconds", "s")

    def _move(self, b: Builder, reading: Reading, usable_share: Value) -> None:
        current, seconds = self._current_and_seconds(b, reading)
        full = b[self.full].differs(0).named("full")
        cutoff_uv = round(self.search.cell.cutoff_voltage_v * 1e6)
        is_low = b[VOLTAGE_UV].between(b.integer(self.sensors.limits.min_voltage_uv, "MIN_VOLTAGE_UV"), cutoff_uv)
        at_cutoff = ((reading.current_ua() > 0) & is_low).named("at_cutoff")
        target = full.select(1.0, at_cutoff.select(0.0, usable_share)).named("target")
        rising = (full | ((reading.current_ua() < 0) & (b[self.mean] < -settings.CHARGING_C))).named("rising")
        counted = (-(current * seconds / b[self.search.capacity])).wide().clamp(-1.0, 1.0).named("counted")
        pace = (abs(counted) * settings.MAX_PACE).named("pace")
        to_go = rising.select(1 - target, target).named("to_go")
        share = seconds * (1 / settings.CATCH_UP_S) + pace / to_go.at_least(settings.LEAST_SPAN)
        closed = (to_go < settings.LEAST_SPAN).select(1.0, share.at_most(1.0)).named("closed")
        wanted = (counted + closed * ((target - b[self.shown]) - counted)).named("wanted")
        most = (pace + seconds * settings.SLEW_PER_S).named("most")
        size = rising.select(wanted, -wanted).clamp(0.0, most).fit(2.0, 0.0).named("size")
        shown = (b[self.shown] + rising.select(size, -size)).clamp(0.0, 1.0)
        shown = shown.never("low high", "the gap closes faster than the charge moves towards either end")
        b[self.shown] = self.search.estimator.has_restarted(b).select(target, shown)

    def _set_full(self) -> Function:
        b = Builder()
        b[self.full] = 1
        return b.finish("display_set_full", [Parameter(DISPLAY, written=True)], Status.OK)

    def _ppm(self) -> Function:
        b = Builder()
        return b.finish("display_ppm", [Parameter(DISPLAY)], (b[self.shown] * PPM).rounded(0, PPM))
