"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest seldom."""

from typing import NamedTuple

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.model.declaration import symbols
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.estimator import Ahead, Health, Parameters, Watch
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.parts.tabled.ahead import ahead, credible
from gaugegen.codegen.parts.tabled.filter import SPREAD, Filter, largest_sigma
from gaugegen.codegen.parts.tabled.gains import Gains, Recent
from gaugegen.codegen.parts.tabled.hints import LARGEST_VOLTAGE_V, hints_for
from gaugegen.codegen.parts.tabled.jump import Jump
from gaugegen.codegen.parts.tabled.landmarks import Full, Knee
from gaugegen.codegen.parts.tabled.start import assume_history, better_guess
from gaugegen.codegen.parts.tabled.states import States
from gaugegen.codegen.parts.tabled.tables import Tables
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.preset import GainIdentification, LearningFilter, Preset, TableCircuit

limits = with_names(tabled)
_NEW_WITH_A_CELL = ("curve_soc", "transient", "rate", "shape", "drop_scale")  # the sensors stay the same


def _weight(dt_ms: Value) -> Value:
    return in_units_of(1.0, dt_ms, limits.WEIGHT_RANGE_S[1]).clamp(*limits.WEIGHT_RANGE_S)


class _Moment(NamedTuple):
    """What the slow work takes from the sample at which it is due."""

    current: Value
    elapsed_ms: Value
    settling: Value


class TableEstimator:
    quick = True

    def __init__(self, layout: Layout, sensors: Sensors, period: Period, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell, self.circuit, self.settings = sensors.cell, with_names(preset.circuit), with_names(preset.filter)
        self.weight = period.cache(
            "weight_s", "s", "the time that a sample stands for", _weight, limits.WEIGHT_RANGE_S[1]
        )
        self.soc = layout.real("soc", "", "state of charge", Mirror("soc", typical=0.01), clamped=(0.0, 1.0))
        self.states = states = States(layout, period, declare_cell(self.cell, preset))
        self.tables = Tables(states, sensors, preset.filter)
        reach = (SPREAD * self.settings.initial_soc_variance) ** 0.5
        self.ocv = OcvTable([self.cell.ocv_v], sensors.origin_v, reach, limits.CURVE_SOC_RANGE)
        self._declare_sums(layout, sensors.origin_v)
        self.recent, self.gains = Recent(layout, states, sensors.origin_v), None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(
                layout, states, with_names(preset.identification), preset.forgetting, preset.circuit.refresh_s
            )
        else:
            states.stored |= dict.fromkeys(("gain_r0", "gain_r1", "lasting_gain"), 0.0)
        self.jump, self.full, self.knee = (
            Jump(layout, states),
            Full(layout, states, sensors),
            Knee(layout, states, sensors),
        )
        self.filter = Filter(layout, states, self.ocv, self.settings)
        sigmas = {x.name: largest_sigma(self.filter.model, x) for x in self.filter.model.uncertain}
        most_d = self.gains.factors.most_d if self.gains else 1.0
        self.hints = hints_for(
            sigmas, states["fast_c"].range.high, self.ocv.reach, self.ocv.largest_rise(SPREAD), most_d
        )

    def _declare_sums(self, layout: Layout, origin_v: float) -> None:
        longest_s = self.circuit.refresh_s + limits.WEIGHT_RANGE_S[1]
        self.timer = layout.integer("timer_ms", "since the filter last ran", 0, self.circuit.refresh_ms - 1)
        self.settling_ms = layout.integer(
            "settling_ms", "how much longer it runs at its first, quick rate", 0, limits.SETTLING_MS
        )
        self.weights = layout.real(
            "summed_s",
            "s",
            "the time that the samples since then stand for",
            Mirror("summed_s", typical=10.0),
            bound=longest_s,
        )
        self.misses = layout.real(
            "summed_miss",
            "V s",
            "what the circuit missed in that time",
            Mirror("summed_miss", typical=10.0),
            bound=longest_s * limits.MAX_MISS_V,
        )
        self.known_error = layout.real(
            "known_error",
            "V",
            "how much of that the filter expects",
            Mirror("known_error", typical=1.0),
            clamped=(-limits.MAX_MISS_V, limits.MAX_MISS_V),
        )
        self.predicted = layout.real(
            "predicted_voltage",
            "V",
            "for the last sample, less the origin",
            Mirror("predicted_voltage", typical=1.0, origin=origin_v),
            bound=LARGEST_VOLTAGE_V,
        )

    def first_guess(self, b: Builder, reading: Reading) -> Value:
        b[self.states.charge.soc] = 0.5
        self._forget(b)
        for _ in range(2):
            assume_history(b, reading, self.tables, self.circuit)
            better_guess(b, reading, self.tables, self.ocv)
        return b[self.states.charge.soc]

    def _forget(self, b: Builder) -> None:
        with b.stage("forget", "Start with nothing learnt.", rare=True):
            for state in self.states.slow:
                b[self.states[state.name]] = 0.0
            for part in (self.jump, self.full, self.knee, self.gains):
                if part:
                    part.start(b)
            b[self.timer], b[self.settling_ms], b[self.known_error] = 0, limits.SETTLING_MS, 0.0
            self._clear_sums(b)

    def _clear_sums(self, b: Builder) -> None:
        b[self.weights], b[self.misses] = 0.0, 0.0

    def start(self, b: Builder, reading: Reading, soc: Value) -> None:
        self.states.charge.set(b, soc)
        b[self.soc] = b[self.states.charge.soc]
        self._forget(b)
        assume_history(b, reading, self.tables, self.circuit)
        with b.stage("start_filter", "Start unsure of the SOC.", rare=True):
            self.filter.restart(b, self.filter.model.uncertain)
            current, ocv = reading.own_current(), self.ocv.at(b[self.states.charge.soc], "ocv").volts
            unidentified = self.states.scope(b, None, load=current, ocv=ocv, gain_r0=0.0, gain_r1=0.0, r0_excess=0.0)
            b[self.predicted] = unidentified["circuit_voltage"]
            self.recent.start(b, current, b[self.predicted])
            with b.when(reading.own_has_voltage()):
                b[self.recent.voltage] = reading.voltage()

    def step(self, b: Builder, reading: Reading, watch: Watch) -> None:
        states, charge = self.states, self.states.charge
        with b.stage("count", "Count the charge, and let the lags follow the current."):
            dt_ms = reading.dt_ms().capped(limits.MAX_TIMER_MS).at_least(limits.MIN_TIMED_MS).named("dt_ms")
            powered = (dt_ms < limits.IDLE_OFF_MS) | ((dt_ms < limits.OFF_MS) & reading.current_ua().differs(0))
            powered = powered.named("powered")
            current = (reading.current - powered.select(b[states["current_bias"]], 0.0)).named("true_current", "C")
            motion, before = states.follow(b, current), b[charge.soc]
            charge.add(b, motion.unnamed("curve_soc_change"))
            with b.when(~b[charge.soc].between(0.0, 1.0)):
                # A discharge leaves full at once, and a charge empty.
                highest = (current > limits.CHARGING_C).select(1.0, charge.range[1])
                lowest = (current < -limits.CHARGING_C).select(b[states["stranded"]].at_most(0.0), charge.range[0])
                b[charge.soc] = b[charge.soc].clamp(lowest, highest)
            soc_change = (b[charge.soc] - before).named("soc_change")
        with b.stage("schedule", "The slow work comes in two halves, which an ordinary step never does both of."):
            elapsed_ms, half_ms = (b[self.timer] + dt_ms).named("elapsed_ms"), self.circuit.refresh_ms // 2
            settling, finished = (
                (b[self.settling_ms] > 0).named("settling"),
                self.full.has_finished(b, current).named("finished"),
            )
            half_way = (elapsed_ms >= half_ms) & ((b[self.timer] < half_ms) | (dt_ms >= half_ms))
            due = (
                (elapsed_ms >= self.circuit.refresh_ms)
                | (settling & (elapsed_ms >= limits.SETTLING_PERIOD_MS))
                | finished
            )
            due = due.named("filter_due")
            tables_due = (half_way | (settling & due)).named("tables_due")
        moment = _Moment(current, elapsed_ms, settling)
        with b.when(due) as otherwise:
            self._predict_slowly(b, moment, powered)
            b[self.timer] = 0
            otherwise()
            b[self.timer] = elapsed_ms.at_most(self.circuit.refresh_ms - 1).never("high", "the filter is not due")
        with b.when(tables_due):
            self.tables.read(b, reading)
        with b.stage("expect_voltage", "The voltage that the circuit leads to."):
            centre = self.ocv.at(b[charge.soc], "ocv")
            scope = states.scope(b, None, load=current, ocv=centre.volts)
            modelled = scope["circuit_voltage"]
            b[self.predicted] = modelled + b[self.known_error]
            explained = centre.slope.named("local_slope", "V") * soc_change - scope["r2"] * motion["slow_c_change"]
            b[self.recent.voltage] = b[self.recent.voltage] + explained
        with b.when(reading.has_voltage):
            with b.stage("compare", "What the circuit missed, and how the last second's changes fit."):
                voltage = reading.voltage()
                miss = (voltage - modelled).named("miss", "V")
                changes = self.recent.changes(b, current, voltage, self.weight)
                # Nearly every sample fails the first test, and is spared the second.
                with (
                    b.when(abs(changes.error) > limits.STEP_V),
                    b.when(self.jump.is_a_step(b, changes, scope["drop"], dt_ms)),
                ):
                    self.jump.suspect(b)
                    self._clear_sums(b)
                b[self.misses] = b[self.misses] + b[self.weight] * miss.clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V)
                b[self.weights] = b[self.weights] + b[self.weight]
            watch(voltage, lambda: miss)
            if self.gains:
                with b.when((dt_ms < limits.MAX_REGRESSED_MS) & (b[self.jump.evidence_ms] <= 0)):
                    self.gains.update(b, changes, self.weight)
        with b.when(due):
            with b.when(finished) as otherwise:
                shortfall = b[self.full.shortfall] + (-soc_change).at_least(0.0)
                b[self.filter.update["innovation"]] = shortfall.at_most(1.0)
                self._take_as_full(b)
                otherwise()
                with b.when(b[self.weights] > limits.WEIGHT_RANGE_S[0] / 2):
                    self._take_voltage(b, reading, moment, centre, modelled)
            self._clear_sums(b)
        with b.stage("report", "The SOC runs from the cell's real empty to full."):
            b[self.soc] = states.scope(b).unnamed("usable_soc").clamp(0.0, 1.0)

    def _moved(self, b: Builder, elapsed_ms: Value) -> tuple[Value, Value]:
        """The slow branch's current stands for the mean current since the filter last ran."""
        seconds = elapsed_ms.real().named("tick_seconds") * 1e-3
        moved = (credible(b[self.states["slow_c"]]) * (seconds * (1 / 3600))).clamp(0.0, 1.0)
        moved = moved.never("low", "it is a product of sizes").named("moved")
        return seconds.named("seconds", "s"), moved

    def _predict_slowly(self, b: Builder, moment: _Moment, powered: Value) -> None:
        with b.stage("predict", "Move the slow states, and let the doubts grow.", rare=True):
            elapsed_ms = moment.elapsed_ms.at_most(limits.MAX_TIMER_MS).named("tick_ms")
            seconds, moved = self._moved(b, elapsed_ms)
            hours = (seconds * (1 / 3600)).clamp(0.0, limits.MAX_BIASED_HOURS).never("low", "time goes forwards")
            scope = self.states.scope(b, None, seconds=seconds, moved=moved, hours=hours.named("biased_hours", "h"))
            scope["powered"] = powered.select(1.0, 0.0)
            # That is minus the current times the time, but from a current that cannot be the sensor's bias.
            scope["curve_soc_per_rate"] = (scope["slow_c"] < 0.0).select(moved, -moved).named("curve_soc_per_rate")
            self.filter.predict(b, scope)
            self.knee.predict(b, scope)
            self.states.move_slowly(b, scope)
            for timer in (self.settling_ms, self.jump.restarted_ms):
                b[timer] = (b[timer] - elapsed_ms).at_least(0)
        if self.gains:
            self.gains.tick(b, seconds, moved)

    def _take_as_full(self, b: Builder) -> None:
        self.filter.weigh_full(b)
        self.filter.correct(b)
        self.full.finish(b)
        b[self.jump.evidence_ms] = 0

    def _take_voltage(self, b: Builder, reading: Reading, moment: _Moment, centre: OnCurve, modelled: Value) -> None:
        current, elapsed_ms, settling = moment
        with b.stage("forecast", "Read the OCV at the sigma points, and judge the mean miss.", rare=True):
            per_weight = (
                1 / b[self.weights].at_least(limits.WEIGHT_RANGE_S[0] / 2).never("low", "tested above")
            ).named("per_weight")
            mean_miss = (
                (b[self.misses] * per_weight).clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V).named("mean_miss", "V")
            )
            level = (modelled + mean_miss).named("level", "V")
            forecast = self.filter.forecast(b, centre, mean_miss)
            implied_ocv = (centre.volts + forecast.innovation + forecast.scope["ocv_error"]).named("implied_ocv", "V")
            implied_soc = self.ocv.soc_at(b, implied_ocv).named("implied_soc")
            verdict = self.jump.judge(b, forecast, implied_soc, settling)
            _, moved = self._moved(b, elapsed_ms.at_most(limits.MAX_TIMER_MS))
        with b.when(verdict.jumped) as otherwise:
            with b.when(self.jump.count(b, elapsed_ms)):
                self._restart(b, reading, implied_soc)
            otherwise()
            with b.when(~verdict.odd):
                b[self.jump.evidence_ms] = 0
            self.filter.weigh_voltage(b, forecast, per_weight, settling)
            self.filter.correct(b)
            with b.stage("expect_error", "The part of the miss that the filter now expects.", rare=True):
                kept = {name: forecast.scope[name] for name in ("shape_sigma", "lasting_drop")}
                known = self.states.scope(b, None, **kept).unnamed("known_error")
                b[self.known_error] = known.clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V)
            self.knee.learn(b, current, level, implied_soc, moved)
        self.full.watch(b, current, level, b[self.soc], elapsed_ms)

    def _restart(self, b: Builder, reading: Reading, soc: Value) -> None:
        self.states.charge.set(b, soc)
        assume_history(b, reading, self.tables, self.circuit)
        with b.stage("restart", "Find the SOC afresh. The health is kept as a guess.", rare=True):
            self.filter.restart(b, map(self.filter.model.state, _NEW_WITH_A_CELL))
            b[self.states["transient"]], b[self.states["shape"]], b[self.known_error] = 0.0, 0.0, 0.0
            b[self.recent.currents[1]] = b[self.states["fast_c"]]
            b[self.settling_ms], b[self.jump.restarted_ms], b[self.jump.evidence_ms] = (
                limits.SETTLING_MS,
                limits.RESTARTED_MS,
                0,
            )
            for gain in self.gains.gains if self.gains else []:
                b[gain] = b[self.states["lasting_gain"]]

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None:
        stranded, sigma = b[self.states["stranded"]], sigma.named("told_sigma")
        b[self.soc] = soc
        told = b[self.soc]
        self.states.charge.set(b, told + ((1 - told) * stranded / (1 + stranded)).named("curve_shift"))
        variance = (sigma * sigma).clamp(limits.MIN_SOC_VARIANCE, self.settings.initial_soc_variance)
        self.filter.p.restart(b, {self.filter.soc: variance})
        self._clear_sums(b)
        b[self.full.taper_ms], b[self.full.is_full] = 0, 0

    def set_full(self, b: Builder) -> None:
        b[self.filter.update["innovation"]] = 0.0
        self._take_as_full(b)
        self.states.charge.set(b, 1.0)
        b[self.soc] = 1.0
        self.filter.p.restart(b, {self.filter.soc: limits.FULL_SIGMA**2})
        self._clear_sums(b)

    def set_health(self, b: Builder, health: Health) -> None:
        largest, smallest = (1 / (1 + rate) for rate in limits.RATE_RANGE)
        rate = (1 / b.value(health.capacity).clamp(smallest, largest) - 1).named("capacity_rate")
        b[self.states["rate"]], b[self.states["fade"]] = rate, rate
        if self.gains:
            gain = (b.value(health.resistance) - 1).clamp(*limits.GAIN_RANGE).named("gain")
            for variable in (*self.gains.gains, self.gains.lasting):
                b[variable] = gain

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        return ahead(self.tables, self.ocv, soc, current, seconds)

    def is_full(self, b: Builder) -> Value:
        return b[self.full.is_full].differs(0)

    def has_restarted(self, b: Builder) -> Value:
        return b[self.jump.restarted_ms] > 0

    def soc_sigma(self, b: Builder) -> Value:
        scope, soc = self.states.scope(b), symbols("usable_soc")
        terms = [
            self.states.equations.slope(soc, x.symbol) ** 2 * symbols(f"p_{x.name}")
            for x in (self.filter.soc, self.knee.state)
        ]
        variance = b.total([scope.of(term) for term in terms]) + self.cell.soc_sigma_floor**2
        return variance.sqrt().at_most(limits.MAX_SIGMA)

    def predicted_voltage(self, b: Builder) -> Value:
        return b[self.predicted]

    def parameters(self, b: Builder) -> Parameters:
        scope = self.states.scope(b)
        r0, *branches = (scope[f"r{k}"] * scope[f"factor{k}"] for k in range(3))
        forgetting = b[self.gains.forgetter.factor] if self.gains else 1.0
        return Parameters(r0, [*branches], [self.cell.tau1_s, self.cell.tau2_s], b[self.predicted], forgetting)

    def _capacity(self, b: Builder, rate: str) -> Value:
        return 1 / ((1 + b[self.states[rate]]) * (1 + b[self.states["stranded"]])).named("per_capacity")

    def present_capacity(self, b: Builder) -> Operand:
        return self._capacity(b, "rate")

    def health(self, b: Builder) -> Health:
        return Health(self._capacity(b, "fade"), 1 + self.states.scope(b)["lasting_gain"])
