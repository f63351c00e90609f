"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest seldom."""

from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.model.declaration import symbols
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.default.adoption import adopt_with_sensor
from gaugegen.codegen.parts.default.ahead import ahead
from gaugegen.codegen.parts.default.filter import SPREAD, Filter
from gaugegen.codegen.parts.default.gains import Gains, Recent
from gaugegen.codegen.parts.default.hints import LARGEST_VOLTAGE_V, hints_for
from gaugegen.codegen.parts.default.inference import Charger, Inference
from gaugegen.codegen.parts.default.jump import Jump
from gaugegen.codegen.parts.default.landmarks import Full, Knee
from gaugegen.codegen.parts.default.schedule import Schedule
from gaugegen.codegen.parts.default.sensors import Watch
from gaugegen.codegen.parts.default.start import assume_history, guess_soc
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.default.warming import infer_temperature
from gaugegen.codegen.parts.estimator import Activity, Ahead, Health, Parameters
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification, LearningFilter, TableCircuit
from gaugegen.spec.constants import default
from gaugegen.spec.samples import Flag

limits = with_names(default)
_NEW_WITH_A_CELL = ("curve_soc", "transient", "rate", "current_bias", "shape", "drop_scale")  # the voltmeter stays


def _weight(dt_ms: Value) -> Value:
    return in_units_of(1.0, dt_ms, limits.WEIGHT_RANGE_S[1]).clamp(*limits.WEIGHT_RANGE_S)


class TableEstimator:
    quick = True

    def __init__(self, layout: Layout, sensors: Sensors, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell, self.circuit, self.settings = sensors.cell, with_names(preset.circuit), with_names(preset.filter)
        self.hardware, self.period = sensors.hardware, Period(layout, tolerant=True)
        least_s, most_s = limits.WEIGHT_RANGE_S
        self.weight = self.period.cache("weight_s", "s", "the time that a sample stands for", _weight, most_s, least_s)
        self.soc = layout.real("soc", "", "state of charge", Mirror("soc", typical=0.01), clamped=(0.0, 1.0))
        self.states = states = States(layout, self.period, declare_cell(self.cell, preset, self.hardware))
        self.tables = Tables(layout, states, sensors, preset)
        reach = (SPREAD * self.settings.initial_soc_variance) ** 0.5
        self.ocv = OcvTable([self.cell.ocv_v], sensors.origin_v, reach, limits.CURVE_SOC_RANGE)
        self.schedule = Schedule(layout, preset.circuit.refresh_ms)
        self._declare_sums(layout, sensors.origin_v)
        self.recent, self.gains, self.charger = Recent(layout, states, sensors.origin_v), None, None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(
                layout, states, with_names(preset.identification), preset.forgetting, preset.circuit.refresh_s
            )
        if self.hardware.sensing == "discharge_only":
            self.charger = Charger(layout, Inference(layout, states, sensors, self.ocv))
        self.watch, self.jump = Watch(layout, sensors, preset.monitor.misfit_v), Jump(layout, states, sensors)
        self.full, self.knee = Full(layout, states, sensors), Knee(layout, states, sensors)
        self.filter = Filter(layout, states, self.ocv, self.settings, self.hardware)
        most_d = self.gains.factors.most_d if self.gains else 1.0
        self.hints = hints_for(self.ocv.reach, most_d)

    def _declare_sums(self, layout: Layout, origin_v: float) -> None:
        longest_s, most_v = 1.1 * self.circuit.refresh_s + limits.WEIGHT_RANGE_S[1], limits.MAX_MISS_V
        doc = "the time that the samples since the last correction stand for"
        self.weights = layout.real("summed_s", "s", doc, Mirror("summed_s", typical=10.0), bound=longest_s)
        doc = "what the circuit missed in that time"
        self.misses = layout.real("summed_miss", "V s", doc, Mirror("summed_miss", (), 10.0), bound=longest_s * most_v)
        doc = "how much of that the filter expects"
        self.known_error = layout.real(
            "known_error", "V", doc, Mirror("known_error", (), 1.0), clamped=(-most_v, most_v)
        )
        doc, mirror = "for the last sample, less the origin", Mirror("predicted_voltage", (), 1.0, origin_v)
        self.predicted = layout.real("predicted_voltage", "V", doc, mirror, bound=LARGEST_VOLTAGE_V)

    # ---- Starting ----

    def first_guess(self, b: Builder, reading: Reading) -> Value:
        self._forget(b)
        return guess_soc(b, reading, self.tables, self.ocv, self.circuit)

    def _forget(self, b: Builder) -> None:
        with b.stage("forget", "Start with nothing learnt.", rare=True):
            self.period.forget(b)
            for state in self.states.slow:
                b[self.states[state.name]] = 0.0
            for part in (self.schedule, self.tables, self.jump, self.full, self.knee, self.gains, self.charger):
                if part:
                    part.start(b)
            b[self.known_error] = 0.0
            self._clear_sums(b)

    def _clear_sums(self, b: Builder) -> None:
        b[self.weights], b[self.misses] = 0.0, 0.0

    def start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        self.states.charge.set(b, soc)
        self._forget(b)
        assume_history(b, reading, self.tables, self.circuit)
        self._doubt_cell(b)
        with b.stage("start_watching", "Start from this sample, unsure of the sensors.", rare=True):
            b[self.soc] = b[self.states.charge.soc]
            self.filter.restart(b, [x for x in self.filter.model.uncertain if x.name not in _NEW_WITH_A_CELL])
            current, ocv = reading.own_current(), self.ocv.at(b[self.states.charge.soc], "ocv").volts
            b[self.predicted] = self.states.scope(b, None, load=current, ocv=ocv)["circuit_voltage"]
            self.recent.start(b, current, b[self.predicted])
            with b.when(reading.own_has_voltage()):
                b[self.recent.voltage] = reading.voltage()
            self.watch.start(b, reading)

    def _doubt_cell(self, b: Builder) -> None:
        with b.stage("doubt_cell", "Be as unsure of the cell as at a start.", rare=True):
            self.filter.restart(b, map(self.filter.model.state, _NEW_WITH_A_CELL))

    # ---- Every sample ----

    def step(self, b: Builder, reading: Reading) -> None:
        states, charge = self.states, self.states.charge
        regular = self.period.is_regular(b, reading)
        self.period.step(b, reading)
        with b.stage("correct_current", "A long step was spent switched off, and the sensor's bias did not act."):
            dt_ms = reading.dt_ms().capped(limits.MAX_TIMER_MS).at_least(limits.MIN_TIMED_MS).named("dt_ms")
            powered = (dt_ms < limits.IDLE_OFF_MS) | ((dt_ms < limits.OFF_MS) & reading.current_ua().differs(0))
            powered = powered.named("powered")
            current = (reading.current - powered.select(b[states["current_bias"]], 0.0)).named("true_current", "C")
        if self.charger:
            self.charger.follow(b, reading, current, regular)
            current = self.charger.current(b, current).named("whole_current", "C")
        with b.stage("count", "Count the charge, and let the lags follow the current."):
            motion, before = states.follow(b, reading, current), b[charge.soc]
            b[charge.soc] = counted = charge.moved(b, motion.unnamed("curve_soc_change"))
            with b.when(~counted.between(0.0, 1.0)):
                # A discharge leaves full at once, and a charge empty.
                highest = (current > limits.CHARGING_C).select(1.0, charge.range[1])
                lowest = b[states["stranded"]].clamp(charge.range[0], 0.0)
                b[charge.soc] = counted.clamp((current < -limits.CHARGING_C).select(lowest, charge.range[0]), highest)
            soc_change = (b[charge.soc] - before).named("soc_change")
            finished = self.full.has_finished(b, current).named("finished")
        elapsed_ms = self.schedule.advance(b, dt_ms, finished, lambda ms: self._prepare(b, reading, ms, powered))
        with b.stage("expect_voltage", "The voltage that the circuit leads to."):
            centre = self.ocv.at(b[charge.soc], "ocv")
            scope = states.scope(b, None, load=current, ocv=centre.volts)
            modelled, slope = scope["circuit_voltage"], centre.slope.named("local_slope", "V")
            b[self.predicted] = modelled + b[self.known_error]
            explained = (slope * soc_change - scope["r2"] * motion["slow_c_change"]).named("slow_change", "V")
        with b.when(reading.has_voltage) as otherwise:
            self._compare(b, reading, current, (modelled, scope["drop"], explained), dt_ms)
            otherwise()
            self.recent.start(b, current, b[self.predicted])
        with b.when(self.schedule.is_due(b)):
            elapsed_ms = elapsed_ms.at_most(limits.MAX_TIMER_MS).named("tick_ms")
            with b.when(finished):
                with b.stage("fall_short", "How far from full the charge has stopped.", rare=True):
                    b[self.filter.innovation] = self.full.shortfall(b[self.watch.held], soc_change)
                self._take_as_full(b)
            moved = self._listen(b, reading, elapsed_ms, slope)
            with b.when(~finished & self._has_heard(b)):
                self._take_voltage(b, reading, current, (elapsed_ms, moved), centre, modelled)
            self._clear_sums(b)
        with b.stage("report", "The SOC runs from the cell's real empty to full."):
            self._report(b)

    def _report(self, b: Builder) -> None:
        b[self.soc] = self.states.scope(b).unnamed("usable_soc").clamp(0.0, 1.0)

    def _compare(
        self, b: Builder, reading: Reading, current: Value, expected: tuple[Value, Value, Value], dt_ms: Value
    ) -> None:
        modelled, drop, slow_change = expected
        with b.stage("compare", "What the circuit missed, and how the last second's changes fit."):
            voltage = reading.voltage()
            changes = self.recent.changes(b, current, voltage, slow_change, self.weight)
        # Nearly every sample fails the first test, and is spared the second.
        doc = "Suspect another cell, or a loose contact, if the voltage has moved by itself."
        with b.when(abs(changes.error) > limits.STEP_V), b.stage("look_for_step", doc, rare=True):  # noqa: SIM117
            with b.when(self.jump.look_for_step(b, changes, drop, dt_ms)):
                self.jump.suspect(b)
                self._clear_sums(b)
        with b.stage("add_up", "The filter takes the mean miss."):
            miss = (voltage - modelled).clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V).named("miss", "V")
            b[self.misses] = b[self.misses] + b[self.weight] * miss
            b[self.weights] = b[self.weights] + b[self.weight]
        if self.gains:
            trusted = (dt_ms < limits.MAX_REGRESSED_MS) & (b[self.jump.evidence_ms] <= 0)
            with b.when(trusted & ~self.charger.is_on(b) if self.charger else trusted):
                self.gains.update(b, changes, self.weight)

    # ---- The slow work ----

    def _prepare(self, b: Builder, reading: Reading, elapsed_ms: Value, powered: Value) -> None:
        with b.stage("predict", "Move the slow states, and let the doubts grow.", rare=True):
            seconds, moved = self.states.moved(b, elapsed_ms)
            hours = (seconds * (1 / 3600)).clamp(0.0, limits.MAX_BIASED_HOURS).never("low", "time goes forwards")
            scope = self.states.scope(b, None, seconds=seconds, moved=moved, hours=hours.named("biased_hours", "h"))
            scope["powered"] = powered.select(1.0, 0.0)
            # That is minus the current times the time, but from a current that cannot be the sensor's bias.
            scope["curve_soc_per_rate"] = (scope["slow_c"] < 0.0).select(moved, -moved).named("curve_soc_per_rate")
            if self.charger:  # an inferred current owes nothing to the sensor or the capacity
                unseen = self.charger.is_on(b)
                scope["unseen"], scope["powered"] = unseen.select(1.0, 0.0), unseen.select(0.0, scope["powered"])
                scope["curve_soc_per_rate"] = unseen.select(0.0, scope["curve_soc_per_rate"])
            if self.hardware.sensing == "instant":
                scope["period_hours"] = in_units_of(3600, b[self.period.dt_ms], 1.0).wide()
            self.filter.predict(b, scope)
            self.knee.predict(b, scope)
            self.states.move_slowly(b, scope)
            for timer in (self.schedule.settling_ms, self.jump.restarted_ms):
                b[timer] = (b[timer] - elapsed_ms).at_least(0)
        if self.tables.warmer:
            infer_temperature(b, self.tables, self.filter)
        if self.gains:
            self.gains.tick(b, seconds, moved)
        self.tables.read(b, reading)

    def _has_heard(self, b: Builder) -> Value:
        return b[self.weights] > limits.WEIGHT_RANGE_S[0] / 2

    def _listen(self, b: Builder, reading: Reading, elapsed_ms: Value, slope: Value) -> Value:
        """Returns the charge that has moved."""
        health = self.watch.health
        with b.stage("watch_sensors", "Gather evidence of a dead sensor, and of a reversed current.", rare=True):
            _, moved = self.states.moved(b, elapsed_ms)
            health.watch_thermometer(b, reading, elapsed_ms)
            with b.when(reading.own_has_voltage()) as otherwise:
                self.watch.listen(b, reading, self.states.scope(b), elapsed_ms, slope * moved)
                otherwise()
                with b.when(~self._has_heard(b)):
                    health.go_without_voltage(b, elapsed_ms)
            with b.when(b[health.voltage] > 1.0):
                self._clear_sums(b)
                self.jump.suspect(b)
                self._doubt_gains(b)  # a stuck voltage has misled the RLS
        return moved

    def _doubt_gains(self, b: Builder) -> None:
        for gain in self.gains.gains if self.gains else []:
            b[gain] = b[self.states["lasting_gain"]]

    def _take_as_full(self, b: Builder) -> None:
        self.filter.weigh_full(b)
        self.filter.correct(b)
        self.full.finish(b)
        b[self.jump.evidence_ms] = 0

    def _take_voltage(
        self,
        b: Builder,
        reading: Reading,
        current: Value,
        interval: tuple[Value, Value],
        centre: OnCurve,
        modelled: Value,
    ) -> None:
        with b.stage("average", "The mean miss, and the voltage that it stands for.", rare=True):
            weights = b[self.weights].at_least(limits.WEIGHT_RANGE_S[0] / 2).never("low", "tested above")
            per_weight = (1 / weights).named("per_weight")
            miss = (b[self.misses] * per_weight).clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V).named("mean_miss", "V")
            level = (modelled + miss).named("level", "V")
        if self.charger:
            with b.when(self.charger.is_on(b)) as otherwise:
                b[self.jump.evidence_ms] = 0
                otherwise()
                self._correct(b, reading, current, interval, centre, (miss, level, per_weight))
        else:
            self._correct(b, reading, current, interval, centre, (miss, level, per_weight))
        self.full.watch(b, current, level, b[self.soc], interval[0])

    def _correct(
        self,
        b: Builder,
        reading: Reading,
        current: Value,
        interval: tuple[Value, Value],
        centre: OnCurve,
        mean: tuple[Value, Value, Value],
    ) -> None:
        (elapsed_ms, moved), (miss, level, per_weight) = interval, mean
        with b.stage(
            "forecast", "Read the OCV at the sigma points, and find the SOC that the miss implies.", rare=True
        ):
            self.watch.weigh_misfit(b, miss, elapsed_ms)
            forecast, settling = self.filter.forecast(b, centre, miss), self.schedule.is_settling(b).named("settling")
            implied_ocv = (centre.volts + forecast.innovation + forecast.scope["ocv_error"]).named("implied_ocv", "V")
            implied_soc = self.tables.soc_at(b, self.ocv, implied_ocv).named("implied_soc")
        with b.stage("judge_miss", "Whether the model's errors can explain it.", rare=True):
            verdict = self.jump.judge(b, forecast, (implied_ocv, implied_soc), settling, elapsed_ms)
        with b.when(verdict.doubted) as otherwise:
            self.jump.count(b, elapsed_ms)
            with b.when(verdict.elsewhere & self.jump.has_lasted(b)):
                self._restart(b, reading, implied_soc)
            otherwise()
            self.filter.weigh_voltage(b, forecast, per_weight, settling)
            self.filter.correct(b)
            with b.stage("expect_error", "The part of the miss that the filter now expects.", rare=True):
                b[self.jump.evidence_ms] = 0
                self.filter.widen(b, self.filter.soc, verdict.opening)
                with b.when(~settling):
                    self.jump.follow_miss(b, forecast.innovation, elapsed_ms)
                kept = {name: forecast.scope[name] for name in ("shape_sigma", "lasting_drop")}
                known = self.states.scope(b, None, **kept).unnamed("known_error")
                b[self.known_error] = known.clamp(-limits.MAX_MISS_V, limits.MAX_MISS_V)
            self.knee.learn(b, current, level, implied_soc, moved)

    def _restart(self, b: Builder, reading: Reading, soc: Value) -> None:
        states = self.states
        with b.stage("restart", "Find the SOC afresh. The health is kept as a guess.", rare=True):
            drift = self.jump.drift_of_rate(b, soc - b[states.charge.soc], self.filter.soc_per_rate(b))
            b[states["rate"]] = (b[states["rate"]] + drift).clamp(*limits.RATE_RANGE)
            b[states["current_bias"]] = b[states["current_bias"]] * (1 - self.jump.gradualness(b))
            states.charge.set(b, soc)
            for variable in (states["transient"], states["shape"], self.known_error, self.jump.usual):
                b[variable] = 0.0
            b[self.jump.restarted_ms], b[self.jump.evidence_ms] = limits.RESTARTED_MS, 0
            self.schedule.settle(b)
            self._doubt_gains(b)
        assume_history(b, reading, self.tables, self.circuit)
        self._doubt_cell(b)
        self.filter.widen(b, self.filter.model.state("rate"), drift * drift)
        b[self.recent.currents[1]] = b[states["fast_c"]]

    # ---- Being told, and asked ----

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
        with b.stage("fall_not_short", "The charger says that the cell is full.", rare=True):
            b[self.filter.innovation] = 0.0
        self._take_as_full(b)
        self.states.charge.set(b, self.hardware.full_soc)
        self._report(b)
        self.filter.p.restart(b, {self.filter.soc: self.hardware.full_sigma**2})
        self._clear_sums(b)

    def take_over(self, b: Builder, health: Health) -> None:
        largest, smallest = (1 / (1 + rate) for rate in limits.RATE_RANGE)
        rate = (1 / b.value(health.capacity).clamp(smallest, largest) - 1).named("capacity_rate")
        b[self.states["rate"]], b[self.states["fade"]] = rate, rate
        if self.gains:
            gain = (b.value(health.resistance) - 1).clamp(*limits.GAIN_RANGE).named("gain")
            for variable in (*self.gains.gains, self.gains.lasting):
                b[variable] = gain
        b[self.schedule.settling_ms] = 0
        self.jump.suspect(b)

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        return ahead(self.tables, self.ocv, soc, current, seconds)

    def adopt(self, b: Builder, reading: Reading, learnt: Learnt) -> None:
        adopt_with_sensor(b, learnt, self)
        self.tables.read(b, reading)

    def activity(self, b: Builder, reading: Reading) -> Activity:
        return Activity(
            current=lambda: self.charger.current(b, reading.own_current()) if self.charger else reading.own_current(),
            is_full=lambda: b[self.full.is_full].differs(0),
            has_restarted=lambda: self.jump.has_restarted(b),
            doubts_voltage=lambda: b[self.jump.evidence_ms] > 0,
            is_idle=lambda: self.schedule.is_idle(b),
        )

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return self.watch.flags(b) | {Flag.RESTARTED: self.jump.has_restarted(b)}

    def current(self, b: Builder) -> Value:
        return b[self.recent.currents[0]]

    def soc_sigma(self, b: Builder) -> Value:
        scope, soc = self.states.scope(b), symbols("usable_soc")
        terms = [
            scope.of(self.states.equations.slope(soc, x.symbol) ** 2 * symbols(f"p_{x.name}"))
            for x in (self.filter.soc, self.knee.state)
        ]
        terms += [self.charger.inference.soc_variance(b)] if self.charger else []
        variance = b.total([*terms, self.jump.soc_variance(b), self.watch.health.soc_variance(b)])
        return (variance + self.cell.soc_sigma_floor**2).sqrt().at_most(limits.MAX_SIGMA)

    def parameters(self, b: Builder) -> Parameters:
        found = self.tables.parameters(b, b[self.predicted])
        return found._replace(forgetting=b[self.gains.forgetter.factor]) if self.gains else found

    def per_capacity(self, b: Builder, rate: str = "rate") -> Value:
        return ((1 + b[self.states[rate]]) * (1 + b[self.states["stranded"]])).named("per_capacity")

    def health(self, b: Builder) -> Health:
        return Health(1 / self.per_capacity(b, "fade").wide(), self.states.scope(b)["lasting_health"])
