"""Where the load meets the cut-off. A display searches for that, unless its estimator follows it already."""

from collections.abc import Callable

from gaugegen.codegen.parts.application.search import Search
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Range, Variable
from gaugegen.spec.constants import display

settings = with_names(display)

Member = Callable[[str, Range, str, str], Variable]  # declares a member of the display


class KnownEmptyPoint:
    def __init__(self, member: Member, known: Variable) -> None:
        self.known, self.soc = known, member("empty_soc", Range(0.0, 1.0), "", "where the gauge expects the shutdown")

    def start(self, b: Builder, current: Value) -> None:
        b[self.soc] = b[self.known]

    def note_load(self, b: Builder, current: Value) -> None:
        """The gauge does."""

    def review_load(self, b: Builder, current: Value, mean: Value, seconds: Value) -> None:
        """The gauge does."""

    def review(self, b: Builder, dt_ms: Value) -> None:
        b[self.soc] = b[self.known]


class SearchedEmptyPoint:
    def __init__(self, member: Member, search: Search, per_capacity: Variable) -> None:
        self.search, self.per_capacity, loads = search, per_capacity, Range(0.0, search.sensors.max_current_c + 2.0)
        self.peak = member("peak_load", loads, "C", f"fades over {settings.PEAK_LOAD_S:g} s")
        self.usual = member("usual_load", loads, "C", "mean_load while discharging, over the charge")
        self.soc = member("empty_soc", Range(0.0, 1.0), "", "where that load, with its peaks, meets the cut-off")
        self.stride = member("stride", Range(-0.5, 0.5), "", "its last move")

    def start(self, b: Builder, current: Value) -> None:
        b[self.peak] = b[self.usual] = current.at_least(0.0)
        self._search_afresh(b)

    def note_load(self, b: Builder, current: Value) -> None:
        b[self.peak] = b[self.peak].at_least(current)

    def review_load(self, b: Builder, current: Value, mean: Value, seconds: Value) -> None:
        faded = (seconds * (1 / settings.PEAK_LOAD_S)).at_most(1.0).known(0.0, 1.0).named("faded")
        b[self.peak] = (b[self.peak] - faded * b[self.peak]).at_least(current)
        renewed = (mean * seconds * (1 / 3600 / settings.USUAL_LOAD_SOC)).clamp(0.0, 1.0)
        b[self.usual] = b[self.usual] + renewed.known(0.0, 1.0).named("renewed") * (mean - b[self.usual])

    def review(self, b: Builder, dt_ms: Value) -> None:
        with b.when(dt_ms >= settings.SEARCH_MS) as otherwise:
            self._search_afresh(b)
            otherwise()
            self._follow(b)

    def _try_empty(self, b: Builder) -> None:
        search = self.search
        with b.stage(
            "try_empty", "The voltage under the usual load and its peaks, where the cell seemed empty.", rare=True
        ):
            load = b[self.usual].wide().at_least(1e-6 / search.cell.capacity_ah).named("load", "C")
            hours = (search.soc(b) - b[self.soc]) / (load * b[self.per_capacity])
            b[search.position], b[search.current] = b[self.soc], load
            b[search.seconds] = (hours * 3600).at_least(settings.HELD_S)
            b[search.surge] = (b[self.peak] - b[self.usual]).at_least(0.0)
        search.voltage_ahead(b)

    def _search_afresh(self, b: Builder) -> None:
        b[self.soc], b[self.stride] = 0.5, 0.5
        with b.stage("halve_stride", "One step of a bisection for the empty point.", settings.SEARCH_READS, rare=True):
            self._try_empty(b)
            size = (abs(b[self.stride]) * 0.5).named("size")
            b[self.stride] = stride = self.search.is_above_cutoff(b).select(-size, size).named("stride")
            b[self.soc] = b[self.soc] + stride
        b[self.stride] = settings.STRIDE_RANGE[0]

    def _follow(self, b: Builder) -> None:
        self._try_empty(b)
        with b.stage("follow_empty", "Strides grow while they lead one way, and shrink on a turn.", rare=True):
            is_lower, rose = self.search.is_above_cutoff(b).named("is_lower"), (b[self.stride] > 0.0).named("rose")
            turns = (is_lower & rose) | (~is_lower & ~rose)
            size = (abs(b[self.stride]) * turns.select(0.5, settings.STRIDE_GROWTH)).clamp(*settings.STRIDE_RANGE)
            b[self.stride] = stride = is_lower.select(-size, size).named("stride")
            b[self.soc] = (b[self.soc] + stride).clamp(0.0, 1.0)
