"""The functions that the string's API is put together from. Its template only calls them, and moves bytes."""

from dataclasses import replace

from gaugegen.codegen.parts.api import READS, WRITES, fraction, in_units
from gaugegen.codegen.parts.default.estimator import TableEstimator
from gaugegen.codegen.parts.reading import SAMPLE, Sensors
from gaugegen.codegen.parts.string.balance import Balance
from gaugegen.codegen.parts.string.differences import Differences
from gaugegen.codegen.parts.string.limits import Limits
from gaugegen.codegen.parts.string.records import CELL_REPORT, PACK_REPORT, READINGS, STEP_MS, STRING, Records, in_ppm
from gaugegen.codegen.parts.string.scan import Scan
from gaugegen.codegen.parts.string.usage import Usage
from gaugegen.codegen.passes.hints import apply_hints
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Function, Parameter, Program
from gaugegen.inputs.string import StringHardware
from gaugegen.spec.constants import string
from gaugegen.spec.constants.application import NEVER_S
from gaugegen.spec.samples import PPM, Status
from gaugegen.spec.string import CELL_FLAG_SHIFT

c = with_names(string)
_STATE, _CHANGES = Parameter(STRING), Parameter(STRING, written=True)


class String:
    def __init__(self, estimator: TableEstimator, sensors: Sensors) -> None:
        self.estimator, self.cell = estimator, sensors.cell
        self.r = r = Records(estimator, sensors, StringHardware(sensors.cell, sensors.device))
        self.scan = Scan(r)
        self.differences = Differences(r, self.scan)
        self.balance = Balance(r, self.differences)
        self.limits, self.usage = Limits(r, self.scan, self.balance), Usage(r, self.balance)
        self.pausing = r.integer(
            STRING, "pausing", "1 while the balancers rest, so that the next sample is compared", 0, 1
        )
        self.steps = r.integer(STRING, "steps", "since the last comparison", 0, string.STEPS_BETWEEN_PAUSES)
        self.index = r.integer(None, "position", "", 0, r.cells - 1)
        self.sigma_ppm = r.integer(None, "typical_sigma_ppm", "", 0, PPM)
        self.flags = r.integer(None, "typical_flags", "", 0, 2**CELL_FLAG_SHIFT - 1)

    def program(self) -> Program:
        functions = self._clear(), self._scan(), self._follow(), self._sum_up(), self._describe()
        return apply_hints(Program(self.r.in_order(), functions), self.estimator.hints)

    def _clear(self) -> Function:
        b = Builder()
        for part in (self.scan, self.differences, self.balance, self.limits, self.usage):
            part.start(b)
        with b.loop(self.r.cells) as k:
            for each in self.r.variables:
                if each.record == STRING and each.shape and each != self.differences.p:
                    b[each, k] = 0
        b[self.pausing], b[self.steps] = 1, 0
        return b.finish("string_clear", [_CHANGES])

    def _scan(self) -> Function:
        b = Builder()
        self.scan.run(b)
        given = [_CHANGES, Parameter(READINGS), Parameter(STEP_MS), Parameter(SAMPLE, written=True)]
        return b.finish("string_scan", given, Status.OK)

    def _follow(self) -> Function:
        b, r, elapsed = Builder(), self.r, self.differences.elapsed_ms
        with b.stage("time_string", "Find whether the cells are to be compared.", quick=False):
            step_ms, current = r.step_ms(b), self.estimator.current(b).named("string_current", "C")
            seconds = (step_ms.real().wide() * 1e-3).named("string_seconds", "s")
            b[elapsed] = (b[elapsed] + step_ms).at_most(string.MAX_ROUND_MS)
            b[self.steps] = (b[self.steps] + 1).at_most(string.STEPS_BETWEEN_PAUSES)
            has_moved = abs(r.typical_soc(b) - b[self.differences.last_soc]) > c.ROUND_SOC
            is_due = b[elapsed] >= has_moved.select(b.integer(string.SOONEST_ROUND_MS), string.LATEST_ROUND_MS)
            is_due = (is_due | self._is_newly_out_of_range(b)).named("is_due")
        with b.when(b[self.pausing].differs(0) | (is_due & ~b[self.scan.bleeding].differs(0))) as otherwise:
            self.differences.compare(b)
            self.balance.review(b)
            b[self.pausing], b[self.steps] = 0, 0
            otherwise()
            b[self.pausing] = (is_due & (b[self.steps] >= string.STEPS_BETWEEN_PAUSES - 1)).select(b.integer(1), 0)
        self.usage.watch_charger(b, current, step_ms)
        self.usage.follow(b, current, seconds)
        self.limits.follow(b, current, seconds)
        function = b.finish("string_follow", [WRITES, _CHANGES, Parameter(READINGS), Parameter(STEP_MS)])
        return replace(function, quick=self.estimator.quick)  # it shares the filter's stages with the step

    def _is_newly_out_of_range(self, b: Builder) -> Value:
        scan = self.scan
        is_sound = scan.is_credible(b, b[scan.lowest_uv]) & scan.is_credible(b, b[scan.highest_uv])
        return ~is_sound & ~b[scan.distrusted].differs(0) & (b[scan.typical_uv] > 0)

    def _sum_up(self) -> Function:
        b, e, r, usage = Builder(), self.estimator, self.r, self.usage
        give, take = self.balance.ends(b)
        span, capacity = (give + take).at_least(c.LEAST_SPAN).named("pack_span"), e.curve.capacity(b)
        per_span, microamperes = (1 / span).named("per_pack_span"), 1e6 * self.cell.capacity_ah
        typical = fraction(b[self.sigma_ppm]).wide().named("typical_sigma")
        sigma = (typical * typical + abs(self.differences.variance(b, "offset"))).sqrt() * per_span
        remaining, room = ((each * capacity).named(name) for each, name in ((give, "remaining"), (take, "room_left")))
        halfway = (b[e.curve.soc] - 0.5 * give).clamp(0.0, 1.0).named("halfway")
        mean_v = (e.ocv.at(halfway, "halfway_ocv").volts + r.sensors.origin_v).named("mean_ocv", "V")
        load = b[usage.mean_load]
        per_load = (3600 / abs(load).at_least(c.LEAST_LOAD_C)).named("seconds_per_charge")

        def seconds(charge: Value, is_so: Value) -> Value:
            return is_so.select((charge * per_load).rounded(0, NEVER_S), b.integer(NEVER_S, "NEVER_S"))

        values = {
            "display_ppm": in_ppm(b[usage.shown]),
            "soc_ppm": in_ppm(give * per_span),
            "soc_sigma_ppm": in_ppm(sigma),
            "capacity_health_ppm": in_units(b, span * capacity, PPM),
            "resistance_health_ppm": in_units(b, e.health(b).resistance, PPM),
            "imbalance_ppm": in_ppm(1 - span * (1 + b[self.balance.top_rate])),
            "remaining_uah": in_units(b, remaining, microamperes),
            "full_uah": in_units(b, span * capacity, microamperes),
            "remaining_mwh": in_units(b, remaining * mean_v, 1e3 * r.cells * self.cell.capacity_ah),
            "time_to_empty_s": seconds(remaining, load > c.LEAST_LOAD_C),
            "time_to_full_s": seconds(room, load < -c.LEAST_LOAD_C),
            "cycles": b[usage.cycles],
            **{f"{way}_limit_ua": in_units(b, b[limit], microamperes) for way, limit in self.limits.limits.items()},
            "flags": b[self.flags] + b[self.balance.flags] * 2**CELL_FLAG_SHIFT,
        }
        for name, member in r.report.items():
            b[member] = values[name]
        given = [READS, _STATE, Parameter(self.sigma_ppm), Parameter(self.flags), Parameter(PACK_REPORT, written=True)]
        return b.finish("string_sum_up", given)

    def _describe(self) -> Function:
        b, e, x = Builder(), self.estimator, self.differences.x
        k, soc = b[self.index], self.r.typical_soc(b)
        since = soc - b[self.differences.last_soc]
        values = {
            "soc_ppm": in_ppm(soc + b[x["offset"], k] + b[x["rate"], k] * since),
            "capacity_health_ppm": in_units(b, self.balance.fraction(b, k) * e.curve.capacity(b), PPM),
            "resistance_health_ppm": in_units(b, (1 + b[x["resistance"], k]) * e.health(b).resistance, PPM),
            "leak_ppm_per_day": in_units(b, b[x["leak"], k], PPM, -PPM, PPM),
            "balance": b[self.pausing].differs(0).select(b.integer(0), b[self.balance.bleeds, k]),
            "flags": b.total(list(self.balance.flags_of(b, k).values())),
        }
        for name, member in self.r.cell.items():
            b[member] = values[name]
        return b.finish("string_describe", [READS, _STATE, Parameter(self.index), Parameter(CELL_REPORT, written=True)])
