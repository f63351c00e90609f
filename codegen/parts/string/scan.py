"""At every sample, find the extremes of the readings, and a typical one that no one channel can spoil."""

from gaugegen.codegen.parts.reading import CURRENT_UA, DT_MS, TEMPERATURE_MC, VOLTAGE_UV
from gaugegen.codegen.parts.string.records import SCAN, STEP_MS, STRING, Records
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32
from gaugegen.spec.constants import string as c
from gaugegen.spec.samples import Status


class Scan:
    def __init__(self, r: Records) -> None:
        self.r, self.limits, volts = r, r.sensors.limits, (0, c.MOST_UV)
        self.typical_uv = r.integer(
            STRING, "typical_uv", "the mean without the extremes; 0 with no good reading", *volts
        )
        self.lowest_uv = r.integer(STRING, "lowest_uv", "of any cell, even if it is out of range", *volts)
        self.highest_uv = r.integer(STRING, "highest_uv", "", *volts)
        self.coldest_mc = r.integer(STRING, "coldest_mc", "of the readings that are not out of range", *INT32)
        self.warmest_mc = r.integer(STRING, "warmest_mc", "", *INT32)
        self.bleeding = r.integer(STRING, "bleeding", "how many balancers were on", 0, r.cells)
        self.distrusted = r.integer(STRING, "distrusted", "how many cells were odd at the last comparison", 0, r.cells)
        self.bled_ms = r.integer(STRING, "bled_ms", "its balancer's time since then", 0, c.MAX_ROUND_MS, each=True)
        doc = "in how many comparisons in a row it was odd"
        self.odd_rounds = r.integer(STRING, "odd_rounds", doc, 0, c.REPLACED_ROUNDS, each=True)
        self.sum_uv = r.integer(SCAN, "sum_uv", "", 0, r.cells * c.MOST_UV)
        self.low_uv, self.high_uv = (r.integer(SCAN, name, "", *volts) for name in ("low_uv", "high_uv"))
        self.cold_mc, self.warm_mc = (r.integer(SCAN, name, "", *INT32) for name in ("cold_mc", "warm_mc"))
        self.count, self.on = (r.integer(SCAN, name, "", 0, r.cells) for name in ("count", "on"))

    def start(self, b: Builder) -> None:
        for variable in (
            self.lowest_uv,
            self.highest_uv,
            self.coldest_mc,
            self.warmest_mc,
            self.bleeding,
            self.distrusted,
        ):
            b[variable] = 0
        b[self.typical_uv] = b.integer(self.r.sensors.origin_uv, "VOLTAGE_ORIGIN_UV")

    def is_credible(self, b: Builder, voltage_uv: Value) -> Value:
        least, most = self.limits.min_voltage_uv, self.limits.max_voltage_uv
        return voltage_uv.between(b.integer(least, "MIN_VOLTAGE_UV"), b.integer(most, "MAX_VOLTAGE_UV"))

    def _is_temperate(self, b: Builder, temperature_mc: Value) -> Value:
        least, most = self.limits.min_temperature_mc, self.limits.max_temperature_mc
        return temperature_mc.between(b.integer(least, "MIN_TEMPERATURE_MC"), b.integer(most, "MAX_TEMPERATURE_MC"))

    def run(self, b: Builder) -> None:
        r, most_ua = self.r, self.limits.max_current_ua
        least, most = b.integer(-most_ua, "MIN_CURRENT_UA"), b.integer(most_ua, "MAX_CURRENT_UA")
        b.refuse((b[r.current_ua] < least) | (b[r.current_ua] > most), Status.ERROR_CURRENT)
        self._over_all(b)
        b[self.lowest_uv], b[self.highest_uv], b[self.bleeding] = b[self.low_uv], b[self.high_uv], b[self.on]
        is_sound = self.is_credible(b, b[self.low_uv]) & self.is_credible(b, b[self.high_uv])
        is_sound &= self._is_temperate(b, b[self.cold_mc]) & self._is_temperate(b, b[self.warm_mc])
        with b.when(~is_sound | (b[self.distrusted] > 0)):
            self._over_the_trusted(b)
        b[self.coldest_mc], b[self.warmest_mc] = b[self.cold_mc], b[self.warm_mc]
        self._typical_voltage(b)
        with b.stage("typical_sample", "The typical cell also feels its fraction of the balancers' current."):
            each_ua = round(r.string.bleed_ua / r.cells)
            bled_ua = (b[self.on] * each_ua).at_most(most_ua - b[r.current_ua].checked(-most_ua, most_ua).at_least(0))
            b[CURRENT_UA], b[VOLTAGE_UV] = (
                (b[r.current_ua].checked(-most_ua, most_ua) + bled_ua).checked(-most_ua, most_ua),
                b[self.typical_uv],
            )
            b[TEMPERATURE_MC], b[DT_MS] = b[self.cold_mc], b[STEP_MS]
            with b.when(b[self.cold_mc] <= b[self.warm_mc]):
                span = self.limits.min_temperature_mc, self.limits.max_temperature_mc
                cold_mc, warm_mc = (b[each].checked(*span) for each in (self.cold_mc, self.warm_mc))
                b[TEMPERATURE_MC] = cold_mc + (warm_mc - cold_mc).checked(0, span[1] - span[0]).bits(1, 30).checked(
                    0, span[1] - span[0]
                )

    def _clear(self, b: Builder) -> None:
        b[self.sum_uv], b[self.low_uv], b[self.high_uv] = 0, c.MOST_UV, 0
        b[self.cold_mc], b[self.warm_mc] = int(INT32.high), -int(INT32.high)

    def _add_voltage(self, b: Builder, voltage_uv: Value) -> None:
        b[self.sum_uv] = (b[self.sum_uv] + voltage_uv).checked(0, int(self.sum_uv.range.high))
        b[self.low_uv], b[self.high_uv] = b[self.low_uv].at_most(voltage_uv), b[self.high_uv].at_least(voltage_uv)

    def _add_temperature(self, b: Builder, temperature_mc: Value) -> None:
        b[self.cold_mc] = b[self.cold_mc].at_most(temperature_mc)
        b[self.warm_mc] = b[self.warm_mc].at_least(temperature_mc)

    def _over_all(self, b: Builder) -> None:
        r = self.r
        with b.stage("scan_all", "The sum and the extremes of all readings, and the time that each balancer was on."):
            self._clear(b)
            b[self.count], b[self.on], step_ms = r.cells, 0, r.step_ms(b)
            with b.loop(r.cells) as k:
                self._add_voltage(b, b[r.voltage_uv, k].clamp(0, c.MOST_UV).named("reading_uv"))
                self._add_temperature(b, b[r.temperature_mc, k].named("reading_mc"))
                with b.when(b[r.balancing, k].differs(0)):
                    b[self.bled_ms, k] = (b[self.bled_ms, k] + step_ms).at_most(c.MAX_ROUND_MS)
                    b[self.on] = (b[self.on] + 1).checked(0, r.cells)

    def _over_the_trusted(self, b: Builder) -> None:
        r = self.r
        with b.stage(
            "scan_trusted",
            "The same without out-of-range readings, and without odd cells while they are few.",
            rare=True,
        ):
            self._clear(b)
            b[self.count], are_few = 0, (b[self.distrusted] * 2 <= r.cells).named("are_few")
            with b.loop(r.cells) as k:
                with b.when(self.is_credible(b, b[r.voltage_uv, k]) & ~(are_few & (b[self.odd_rounds, k] > 0))):
                    self._add_voltage(b, b[r.voltage_uv, k].checked(0, c.MOST_UV))
                    b[self.count] = (b[self.count] + 1).checked(0, r.cells)
                with b.when(self._is_temperate(b, b[r.temperature_mc, k])):
                    self._add_temperature(b, b[r.temperature_mc, k])

    def _typical_voltage(self, b: Builder) -> None:
        with b.stage("typical_voltage", "The mean without the two extremes, where there are readings to spare."):
            low_uv, high_uv, last_uv = b[self.low_uv], b[self.high_uv], b[self.typical_uv]
            with b.when(b[self.count] > 2) as otherwise:
                b[self.sum_uv] = (b[self.sum_uv] - low_uv - high_uv).checked(0, int(self.sum_uv.range.high))
                b[self.count] = (b[self.count] - 2).checked(0, self.r.cells)
                otherwise()
                with b.when(high_uv - low_uv > c.SPLIT_UV):  # the one that is nearer to the last is believed
                    b[self.sum_uv], b[self.count] = (last_uv - low_uv < high_uv - last_uv).select(low_uv, high_uv), 1
            b[self.typical_uv] = (b[self.sum_uv].real().wide() / b[self.count].at_least(1).real()).rounded(0, c.MOST_UV)
