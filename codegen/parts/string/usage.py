"""The pack in use: a charge that its fullest cell has ended, the percentage to show, the mean load and the cycles."""

from gaugegen.codegen.parts.string.balance import Balance
from gaugegen.codegen.parts.string.records import STRING, Records
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import default, display, string

c, limits, settings = with_names(string), with_names(default), with_names(display)


class Usage:
    def __init__(self, r: Records, balance: Balance) -> None:
        self.r, self.balance, self.estimator, self.hardware = r, balance, r.estimator, r.string.hardware
        currents = r.estimator.states["fast_c"].range
        self.taper_ms = r.integer(
            STRING, "taper_ms", "how long the fullest cell has held the charger back", 0, default.TAPER_MS
        )
        self.taper_c = r.real(STRING, "taper_c", "C", "the size of the current then", (0.0, self.hardware.taper_c[1]))
        self.shown = r.real(STRING, "shown", "", "the displayed SOC", (0.0, 1.0))
        self.settling_s = r.real(
            STRING, "settling_s", "s", "for so much longer it may jump", (0.0, default.SETTLING_MS / 1000)
        )
        self.mean_load = r.real(STRING, "mean_load", "C", f"over {string.MEAN_LOAD_S:g} s", currents)
        self.cycles = r.integer(
            STRING, "cycles", "capacities of the cell file that have been drawn", 0, string.MAX_CYCLES
        )
        self.drawn = r.real(STRING, "drawn", "", "towards the next", (0.0, 1.0))
        self.carry = r.real(STRING, "drawn_carry", "", "what its last sum rounded away", None)

    def start(self, b: Builder) -> None:
        for variable in (self.taper_c, self.shown, self.mean_load, self.drawn, self.carry):
            b[variable] = 0.0
        b[self.taper_ms], b[self.cycles], b[self.settling_s] = 0, 0, self.settling_s.range.high

    def watch_charger(self, b: Builder, current: Value, step_ms: Value) -> None:
        """The typical cell is not full when the charger stops, so it must not find that for itself."""
        e, scan, (least_c, most_c) = self.estimator, self.balance.differences.scan, self.hardware.taper_c
        b[e.full.taper_ms] = 0
        with b.when((b[self.taper_ms] >= default.TAPER_MS) & (current >= -limits.STOPPED_C)):
            with b.stage(
                "fall_short_of_top", "The typical cell lies so far below the fullest.", rare=True, quick=False
            ):
                early = ((b[self.taper_c] - self.hardware.charge_end_c).at_least(0.0) * limits.TAPER_HOURS).named(
                    "early"
                )
                below = (b[self.balance.top_offset].at_least(0.0) * e.curve.capacity(b)).named("below_top")
                b[e.filter.innovation] = shortfall = (early + below).at_most(1.0).named("string_shortfall")
            # The filter takes a shortfall for as unsure as it is large, but the cells' difference is known better.
            e.take_as_full(
                b,
                lambda: (
                    abs(self.balance.differences.variance(b, "offset"))
                    + early.wide() * early
                    - shortfall.wide() * shortfall
                ),
            )
            b[self.taper_ms] = 0
        least_uv = round(1e6 * self.hardware.taper_voltages_v[0])
        is_held = b[scan.highest_uv].between(least_uv, self.hardware.overfull_uv) & ~b[scan.distrusted].differs(0)
        with b.when(is_held & (current < -least_c) & (current > -most_c)) as otherwise:
            b[self.taper_ms] = (b[self.taper_ms] + step_ms).at_most(default.TAPER_MS)
            b[self.taper_c], b[e.extra_variance.drift] = (-current).known(*self.taper_c.range), 0.0
            otherwise()
            with b.when((current < -least_c) | (current >= -limits.STOPPED_C)):  # a trickle neither counts nor undoes
                b[self.taper_ms] = (b[self.taper_ms] - step_ms).at_least(0)

    def follow(self, b: Builder, current: Value, seconds: Value) -> None:
        e = self.estimator
        with b.stage("count_cycles", "Follow the mean load, and add up what is drawn.", quick=False):
            renewed = (seconds / (seconds + c.MEAN_LOAD_S)).known(0.0, 1.0).named("load_renewed")
            b[self.mean_load] = b[self.mean_load] + renewed * (current - b[self.mean_load])
            charge = (current * seconds * (1 / 3600)).clamp(-1.0, 1.0).named("string_charge")
            total = b.accumulate(self.drawn, self.carry, charge.at_least(0.0)).named("drawn_total")
            with b.when(total >= 1.0) as otherwise:
                b[self.drawn], b[self.cycles] = (
                    (total - 1).known(0.0, 1.0),
                    (b[self.cycles] + 1).at_most(string.MAX_CYCLES),
                )
                otherwise()
                b[self.drawn] = total
        with b.stage("move_string_display", "It moves with the charge, and closes any gap gently.", quick=False):
            give, take = self.balance.ends(b)
            give = (give - self.r.string.empty_soc).at_least(0.0).named("usable_below")
            take = (take - (1 - self.hardware.full_soc)).at_least(0.0).named("usable_above")
            per_span = (1 / (give + take).at_least(c.LEAST_SPAN)).named("per_usable_span")
            goal = (give * per_span).known(0.0, 1.0).named("string_goal")
            pace = abs(charge).wide() * b[e.curve.per_capacity] * per_span * settings.MAX_PACE
            most = (pace + seconds * c.SLEW_PER_S).known(0.0, 1.0).named("string_pace")
            is_charging = (current < 0.0) & (b[self.mean_load] < -self.hardware.least_charge[0])
            is_full = (b[e.full.is_full].differs(0) | is_charging).named("may_rise")
            with b.when((b[self.settling_s] > 0.0) | e.jump.has_restarted(b)) as otherwise:
                b[self.shown] = goal
                b[self.settling_s] = (b[self.settling_s] - seconds).at_least(0.0).known(*self.settling_s.range)
                otherwise()
                change = (goal - b[self.shown]).clamp(is_charging.select(0.0, -most), is_full.select(most, 0.0))
                b[self.shown] = (b[self.shown] + change).known(0.0, 1.0)
