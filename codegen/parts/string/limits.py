"""The largest currents that keep every cell within its voltages and its ratings.

A load that follows a limit closes a loop. The limit is the current that would use up the voltage's headroom through a
resistance that is larger than the cell's, so each step closes only a part of the gap, and none overshoots.
"""

import numpy as np

from gaugegen.codegen.parts.string.balance import Balance
from gaugegen.codegen.parts.string.records import ROUND, STRING, Records
from gaugegen.codegen.parts.string.scan import Scan
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Column, Table, Type
from gaugegen.spec.constants import default, string

c = with_names(string)
WAYS = ("charge", "discharge")


class Limits:
    def __init__(self, r: Records, scan: Scan, balance: Balance) -> None:
        self.r, self.scan, self.balance, currents = r, scan, balance, (0.0, r.sensors.max_current_c)
        self.limits = {way: r.real(STRING, f"{way}_limit", "C", "its size", currents) for way in WAYS}
        self._rated = {way: r.real(ROUND, f"rated_{way}", "C", "", currents) for way in WAYS}
        ends_mc = [round(1000 * each) for each in r.string.temperatures_c.tolist()]
        columns = [
            Column("from_mc", tuple(ends_mc[:-1]), type=Type.INT),
            Column("to_mc", tuple(ends_mc[1:]), type=Type.INT),
        ]
        columns.append(Column("per_mc", tuple((1 / np.diff(ends_mc)).tolist()), is_factor=True))
        for way in WAYS:
            rated = getattr(r.string, f"{way}_c")
            columns += [
                Column(way, tuple(rated[:-1].tolist()), "C"),
                Column(f"{way}_rise", tuple(np.diff(rated).tolist()), "C"),
            ]
        self._span = ends_mc[0], ends_mc[-1]
        self._table = Table(
            "rating_table", "The rated currents, which are straight between two temperatures.", tuple(columns)
        )

    def start(self, b: Builder) -> None:
        for limit in self.limits.values():
            b[limit] = limit.range.high

    def _rate(self, b: Builder) -> None:
        table, coldest, warmest = self._table, b[self.scan.coldest_mc], b[self.scan.warmest_mc]
        for rated in self._rated.values():
            b[rated] = 0.0
        is_rated = (coldest >= self._span[0]) & (warmest <= self._span[1]) & (coldest <= warmest)
        with b.when(is_rated), b.loop(len(table.columns[0].values), "row") as row:
            low, high = (b.lookup(table, end, row).named(end) for end in ("from_mc", "to_mc"))
            for temperature in (coldest, warmest):
                with b.when(temperature.between(low, high)):
                    above_mc = (temperature.checked(*self._span) - low).named("above_row_mc")
                    along = above_mc.real().wide() * b.lookup(table, "per_mc", row)
                    for way, rated in self._rated.items():
                        here = b.lookup(table, way, row) + along.known(0.0, 1.0) * b.lookup(table, f"{way}_rise", row)
                        b[rated] = here.known(*rated.range) if temperature is coldest else self._lower(b, way, here)

    def _lower(self, b: Builder, way: str, warmest: Value) -> Value:
        """The coldest cell's row has come by now."""
        lower = b[self._rated[way]].at_most(warmest.known(*self._rated[way].range))
        never_falls = (np.diff(getattr(self.r.string, f"{way}_c")) >= 0).all()
        return lower.never("high", "the rating does not fall with the temperature") if never_falls else lower

    def follow(self, b: Builder, current: Value, seconds: Value) -> None:
        hardware, scope = self.r.string.hardware, self.r.estimator.states.scope(b)
        with b.stage("find_ratings", "The lower of the ratings at the coldest and at the warmest cell.", quick=False):
            self._rate(b)
        with b.stage("move_limits", "A limit falls at once, and rises gently.", quick=False):
            lasting = scope["drop_scale"].at_least(0.0) * (scope["lasting_r"] + scope["r1"])
            typical = scope["live_r0"] + scope["live_r1"] + scope["r2"] + lasting
            worst = (typical.wide() * (1 + b[self.balance.top_resistance].at_least(0.0)) + hardware.wiring_r).named(
                "worst_r", "V/C"
            )
            held = seconds.at_most(c.LONGEST_LIMIT_S).known(0.0, string.LONGEST_LIMIT_S).named("held_s", "s")
            per_r = (1 / (c.LIMIT_MARGIN * worst + held * (string.KNEE_SLOPE_V / 3600))).named("per_limiting_r")
            risen = (held / (2 * held + c.LIMIT_RISE_S)).known(0.0, 1.0).named("risen")
            headrooms_uv = {
                "charge": round(1e6 * hardware.charge_voltage_v) - b[self.scan.highest_uv],
                "discharge": b[self.scan.lowest_uv] - round(1e6 * hardware.shutdown_voltage_v),
            }
            for way, limit in self.limits.items():
                # Less what may be the sensor's bias, which would hold a limit open.
                flowing = ((current if way == "discharge" else -current) - default.STOPPED_C).named(f"{way}_now", "C")
                spare = headrooms_uv[way].named(f"{way}_headroom_uv").real() * b.constant("volts_per_uv", 1e-6)
                safe = ((flowing * worst + spare) * per_r).known(*limit.range)
                goal = safe.at_least(0.0).at_most(b[self._rated[way]]).named(f"{way}_goal", "C")
                b[limit] = goal.at_most(b[limit] + risen * (goal - b[limit]))
