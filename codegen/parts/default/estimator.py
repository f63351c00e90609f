"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest seldom."""

from functools import partial

from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.default.adoption import adopt_with_sensor
from gaugegen.codegen.parts.default.ahead import Later
from gaugegen.codegen.parts.default.curve import Curve
from gaugegen.codegen.parts.default.empty import Empty
from gaugegen.codegen.parts.default.extra_variance import ExtraVariance
from gaugegen.codegen.parts.default.filter import SPREAD, Filter
from gaugegen.codegen.parts.default.full import Full
from gaugegen.codegen.parts.default.gains import Gains, Recent
from gaugegen.codegen.parts.default.gaps import Gaps
from gaugegen.codegen.parts.default.golden import learn_with_sensor
from gaugegen.codegen.parts.default.hints import LARGEST_VOLTAGE_V, hints_for
from gaugegen.codegen.parts.default.inference import Charger, Inference
from gaugegen.codegen.parts.default.jump import Jump
from gaugegen.codegen.parts.default.schedule import Schedule
from gaugegen.codegen.parts.default.sensors import Watch
from gaugegen.codegen.parts.default.start import assume_history, guess_soc
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.default.warming import infer_temperature
from gaugegen.codegen.parts.estimator import Activity, Ahead, Ask, Health, Parameters
from gaugegen.codegen.parts.golden import Told
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification, LearningFilter, TableCircuit
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, monitor
from gaugegen.spec.modes import Mode
from gaugegen.spec.samples import Flag

limits = with_names(default)


def _weight(dt_ms: Value) -> Value:
    """The first sample after a boot takes no time, and is a fresh reading all the same."""
    weight_s = in_units_of(1.0, dt_ms, limits.WEIGHT_RANGE_S[1]).clamp(*limits.WEIGHT_RANGE_S)
    return dt_ms.differs(0).select(weight_s, limits.RECENT_S)


def _recent_fraction(dt_ms: Value) -> Value:
    return _weight(dt_ms).at_most(1.0)


class TableEstimator:
    quick = True

    def __init__(self, layout: Layout, sensors: Sensors, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell, self.circuit, self.settings = sensors.cell, with_names(preset.circuit), with_names(preset.filter)
        self.hardware, self.period = sensors.hardware, Period(layout, tolerant=True)
        least_s, most_s = limits.WEIGHT_RANGE_S
        self.weight = self.period.cache("weight_s", "s", "the time that a sample stands for", _weight, most_s, least_s)
        doc = "how far the recent values move in a step"
        self.recent_fraction = self.period.cache("recent_fraction", "", doc, _recent_fraction, 1.0, least_s)
        self.soc = layout.real("soc", "", "state of charge", Mirror("soc", typical=0.01), clamped=(0.0, 1.0))
        self.states = states = States(layout, self.period, declare_cell(self.cell, preset, self.hardware))
        states.stored["weight_s"] = self.weight
        self.curve, priors = Curve(layout, states), Priors(self.cell, preset, self.hardware)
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
        self.watch = Watch(layout, sensors, preset.monitor.misfit_v)
        self.extra_variance, self.gaps = ExtraVariance(states, sensors, priors), Gaps(layout, self.hardware)
        self.jump, self.later = (
            Jump(layout, states, self.schedule, self.extra_variance, sensors, priors),
            Later(layout, self.tables, self.ocv),
        )
        self.full, self.empty = Full(layout, states, sensors), Empty(layout, self.curve, self.later, sensors)
        self.empty_soc: Variable | None = self.empty.soc
        self.filter = Filter(layout, states, self.curve, self.ocv, self.settings, priors)
        self.floor_variance = priors.floor_variance
        most_d = self.gains.factors.most_d if self.gains else 1.0
        self.hints = hints_for(self.ocv.reach, most_d)

    def _declare_sums(self, layout: Layout, origin_v: float) -> None:
        longest_s, most_v = 1.1 * self.circuit.refresh_s + limits.WEIGHT_RANGE_S[1], limits.MAX_VOLTAGE_RESIDUAL_V
        doc = "the time that the samples since the last correction stand for"
        self.weights = layout.real("summed_s", "s", doc, Mirror("summed_s", typical=10.0), bound=longest_s)
        doc = "the voltage residual, summed over that time"
        self.residuals = layout.real(
            "summed_residual", "V s", doc, Mirror("summed_residual", (), 10.0), bound=longest_s * most_v
        )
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
                b[self.states[state.name]] = float(state.name == "unsettled")
            parts = self.curve, self.schedule, self.tables, self.jump, self.full, self.extra_variance, self.gaps
            for part in (*parts, self.gains, self.charger):
                if part:
                    part.start(b)
            b[self.known_error] = 0.0
            self._clear_sums(b)

    def _clear_sums(self, b: Builder) -> None:
        b[self.weights], b[self.residuals] = 0.0, 0.0

    def start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        self.states.charge.set(b, 1 - soc)
        self._forget(b)
        self._start_here(b, reading)
        with b.stage("start_watching", "Start from this sample, unsure of the cell and of the sensors.", rare=True):
            self.filter.start(b)
            current, ocv = reading.own_current(), self.ocv.at(b[self.curve.soc], "ocv").volts
            b[self.predicted] = self.states.scope(b, None, load=current, ocv=ocv)["circuit_voltage"]
            self.recent.start(b, current, b[self.predicted])
            with b.when(reading.own_has_voltage()):
                b[self.recent.voltage] = reading.voltage()
            self.watch.start(b, reading)
            self.empty.start(b, self.circuit.starting_load_c)
        self._report(b)

    def _start_here(self, b: Builder, reading: Reading) -> None:
        """At the depth in the state, with nothing known of the load that led there."""
        self.curve.locate(b)
        assume_history(b, reading, self.tables, self.circuit)

    # ---- Every sample ----

    def step(self, b: Builder, reading: Reading) -> None:
        states, curve = self.states, self.curve
        regular = self.period.is_regular(b, reading)
        self.period.step(b, reading, self.gaps.note_leap)
        with b.stage("correct_current", "The sensor's bias does not act while the device is off."):
            dt_ms, powered, current = self.gaps.read(b, reading, b[states["current_bias"]])
        if self.charger:
            self.charger.follow(b, reading, current, regular)
            current = self.charger.current(b, current).named("whole_current", "C")
        with b.stage("count", "Count the charge, and let the lags follow the current."):
            motion, before = states.follow(b, reading, current), b[curve.depth]
            b[curve.depth] = counted = states.charge.moved(b, motion.unnamed("depth_change"))
            with b.when((counted < 0.0) | (counted > curve.capacity(b))):
                # A discharge leaves full at once, and a charge empty.
                beyond_full = (current > limits.CHARGING_C).select(0.0, -limits.MARGIN_SOC)
                beyond_empty = (current < -limits.CHARGING_C).select(0.0, limits.MARGIN_SOC)
                b[curve.depth] = counted.clamp(beyond_full, curve.capacity(b) + beyond_empty)
            drawn = (b[curve.depth] - before).named("drawn")
            soc_change = curve.follow(b, drawn)
            self.empty.note_load(b, current)
            finished = self.full.has_finished(b, current).named("finished")
        elapsed_ms = self.schedule.advance(b, dt_ms, finished, partial(self._prepare, b, reading, powered))
        with b.stage("expect_voltage", "The voltage that the circuit leads to."):
            centre = self.ocv.at(b[curve.soc], "ocv")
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
                    b[self.filter.innovation] = self.full.shortfall(b[self.watch.held], drawn)
                self.take_as_full(b)
            self._listen(b, reading, elapsed_ms, slope)
            with b.when(~finished & self._has_heard(b)):
                self._take_voltage(b, reading, current, elapsed_ms, centre, modelled)
            self._clear_sums(b)
        with b.when(self.empty.is_low(b)), b.when(self._has_stopped(b, current)):
            self._take_as_empty(b, told=False)
        self._report(b)

    def _report(self, b: Builder) -> None:
        with b.stage("report", "The SOC is the fraction of the learnt capacity that is left."):
            b[self.soc] = (1 - b[self.curve.depth] * b[self.curve.per_capacity]).clamp(0.0, 1.0)

    def _is_near_empty(self, b: Builder) -> Value:
        return b[self.soc] - b[self.empty.soc] < limits.NEAR_EMPTY_SOC

    def _has_stopped(self, b: Builder, current: Value) -> Value:
        """Near empty, a sudden fall of the voltage is the cell's own. Elsewhere it may be a loose contact."""
        is_trusted = self.schedule.is_not(b, Mode.SUSPECTING) | self._is_near_empty(b)
        return self.empty.has_stopped(b, current, b[self.soc]) & is_trusted

    def _compare(
        self, b: Builder, reading: Reading, current: Value, expected: tuple[Value, Value, Value], dt_ms: Value
    ) -> None:
        modelled, drop, slow_change = expected
        with b.stage("compare", "The voltage, and how well the RLS explains its change over the last second."):
            voltage = reading.voltage()
            changes = self.recent.changes(b, current, voltage, slow_change, self.recent_fraction)
        # Nearly every sample fails the first test, and is spared the second.
        doc = "Suspect another cell, or a loose contact, if the voltage has moved by itself."
        with b.when(abs(changes.error) > limits.JUMP_V), b.stage("look_for_step", doc, rare=True):  # noqa: SIM117
            with b.when(self.jump.look_for_step(b, changes, drop, dt_ms)):
                self._clear_sums(b)
                with b.when(self.schedule.is_in(b, Mode.RUNNING)):
                    self.schedule.enter(b, Mode.SUSPECTING)
        with b.stage("add_up", "The filter takes the mean residual."):
            voltage_residual = (
                (voltage - modelled)
                .clamp(-limits.MAX_VOLTAGE_RESIDUAL_V, limits.MAX_VOLTAGE_RESIDUAL_V)
                .named("voltage_residual", "V")
            )
            b[self.residuals] = b[self.residuals] + b[self.weight] * voltage_residual
            b[self.weights] = b[self.weights] + b[self.weight]
        if self.gains:
            trusted = (dt_ms < with_names(self.hardware).longest_regressed_ms) & self.schedule.is_not(
                b, Mode.SUSPECTING
            )
            with b.when(trusted & ~self.charger.is_on(b) if self.charger else trusted):
                self.gains.update(b, changes, self.weight)

    # ---- The slow work ----

    def _prepare(self, b: Builder, reading: Reading, powered: Value, elapsed_ms: Value) -> None:
        self.curve.locate(b)
        with b.stage("predict", "Move the slow states, and let their variances grow.", rare=True):
            seconds, moved = self._moved(b, elapsed_ms)
            hours = (seconds * (1 / 3600)).clamp(0.0, limits.MAX_BIASED_HOURS).never("low", "time goes forwards")
            scope = self.states.scope(b, None, seconds=seconds, moved=moved, hours=hours.named("biased_hours", "h"))
            scope["powered"] = powered.select(1.0, 0.0)
            leaps = self.gaps.add_variance(b, scope, self.extra_variance)
            if self.charger:  # an inferred current owes nothing to the sensor
                unseen = self.charger.is_on(b)
                scope["unseen"], scope["powered"] = unseen.select(1.0, 0.0), unseen.select(0.0, scope["powered"])
            if self.hardware.sensing == "instant":
                scope["period_hours"] = in_units_of(3600, b[self.period.dt_ms], 1.0).wide()
            self.filter.predict(b, scope)
            self.states.move_slowly(b, scope)
            self.schedule.settle(b, elapsed_ms)
            with b.when(leaps):
                self.schedule.enter(b, Mode.SETTLING)
            with (
                b.when(self.gaps.is_asleep(b)),
                b.when(self.filter.p.variance(b, self.filter.depth) > limits.JUMP_SOC**2),
            ):
                self.jump.give_up(b)
            b[self.jump.restarted_ms] = (b[self.jump.restarted_ms] - elapsed_ms).at_least(0)
        if self.tables.warmer:
            infer_temperature(b, self.tables, self.filter)
        if self.gains:
            self.gains.tick(b, seconds, moved)
        self.tables.read(b, reading)
        self.empty.forget_load(b, moved)
        self.empty.follow(b)

    def _moved(self, b: Builder, elapsed_ms: Value) -> tuple[Value, Value]:
        bias_variance = self.filter.p.variance(b, self.filter.model.state("current_bias"))
        return self.states.moved(b, elapsed_ms, bias_variance.sqrt().named("bias_sigma", "C"))

    def _has_heard(self, b: Builder) -> Value:
        return b[self.weights] > limits.WEIGHT_RANGE_S[0] / 2

    def _listen(self, b: Builder, reading: Reading, elapsed_ms: Value, slope: Value) -> None:
        health = self.watch.health
        with b.stage("watch_sensors", "Gather evidence of a dead sensor, and of a reversed current.", rare=True):
            _, moved = self._moved(b, elapsed_ms)
            self.extra_variance.follow(b, elapsed_ms, moved, slope, self.gaps.has_stood(b, reading))
            health.watch_thermometer(b, reading, elapsed_ms)
            with b.when(reading.own_has_voltage()) as otherwise:
                self.watch.listen(b, reading, self.states.scope(b), elapsed_ms, slope, moved)
                otherwise()
                with b.when(~self._has_heard(b) & self.gaps.is_awake(b)):
                    health.go_without_voltage(b, elapsed_ms)
            with b.when(b[health.voltage] > 1.0):
                self._clear_sums(b)
                self.schedule.enter(b, Mode.SUSPECTING)
                self._reset_gain_covariance(b)  # a stuck voltage has misled the RLS

    def _reset_gain_covariance(self, b: Builder) -> None:
        for gain in self.gains.gains if self.gains else []:
            b[gain] = b[self.states["lasting_gain"]]

    def _correct(self, b: Builder) -> None:
        self.filter.correct(b)
        self.curve.locate(b)
        self.empty.locate(b)

    def take_as_full(self, b: Builder, more_variance: Ask | None = None) -> None:
        self.filter.weigh_full(b, self.hardware.full_soc, self.hardware.full_sigma)
        if more_variance:
            b[self.filter.innovation_variance] = b[self.filter.innovation_variance] + more_variance()
        self._correct(b)
        self.full.finish(b)
        b[self.extra_variance.drift] = 0.0
        self.jump.clear_suspicion(b)

    def _take_as_empty(self, b: Builder, *, told: bool) -> None:
        self.empty.follow(b)
        self.filter.weigh_shutdown(b, b[self.empty.place], self.empty.pulse(b), told=told)
        self._correct(b)
        b[self.empty.armed] = 0
        self.jump.clear_suspicion(b)
        self._clear_sums(b)

    def _take_voltage(
        self, b: Builder, reading: Reading, current: Value, elapsed_ms: Value, centre: OnCurve, modelled: Value
    ) -> None:
        with b.stage("average", "The mean residual, and the voltage that it stands for.", rare=True):
            weights = b[self.weights].at_least(limits.WEIGHT_RANGE_S[0] / 2).never("low", "tested above")
            per_weight = (1 / weights).named("per_weight")
            voltage_residual = (
                (b[self.residuals] * per_weight)
                .clamp(-limits.MAX_VOLTAGE_RESIDUAL_V, limits.MAX_VOLTAGE_RESIDUAL_V)
                .named("mean_residual", "V")
            )
            level = (modelled + voltage_residual).named("level", "V")
        if self.charger:
            with b.when(self.charger.is_on(b)) as otherwise:
                self.jump.clear_suspicion(b)
                otherwise()
                self._judge(b, reading, elapsed_ms, centre, voltage_residual, per_weight)
        else:
            self._judge(b, reading, elapsed_ms, centre, voltage_residual, per_weight)
        self.full.watch(b, current, level, b[self.soc], elapsed_ms)
        b[self.extra_variance.drift] = self.full.tapers(b).select(0.0, b[self.extra_variance.drift])

    def _judge(
        self,
        b: Builder,
        reading: Reading,
        elapsed_ms: Value,
        centre: OnCurve,
        voltage_residual: Value,
        per_weight: Value,
    ) -> None:
        with b.stage("forecast", "Read the OCV at the sigma points, and find the voltage's variance.", rare=True):
            self.watch.weigh_misfit(b, voltage_residual, elapsed_ms)
            forecast = self.filter.forecast(b, centre, voltage_residual)
        is_near_empty, tapers = self._is_near_empty(b).named("is_near_empty"), self.full.tapers(b).named("tapers")
        soc_at, restart = partial(self.tables.soc_at, b, self.ocv), partial(self._restart, b, reading)
        with b.when(self.jump.judge(b, forecast, elapsed_ms, is_near_empty, tapers, soc_at, restart)):
            self.filter.weigh_voltage(b, forecast, per_weight, elapsed_ms)
            self._correct(b)
            with b.stage("expect_error", "The part of the residual that the filter now expects.", rare=True):
                self.filter.bound_by_full(b)
                kept = {name: forecast.scope[name] for name in ("shape_sigma", "lasting_drop")}
                known = self.states.scope(b, None, **kept).unnamed("known_error")
                b[self.known_error] = known.clamp(-limits.MAX_VOLTAGE_RESIDUAL_V, limits.MAX_VOLTAGE_RESIDUAL_V)

    def _restart(self, b: Builder, reading: Reading, curve_soc: Value) -> None:
        states = self.states
        with b.stage("restart", "Find the charge afresh. What was learnt of the cell is kept as a guess.", rare=True):
            states.charge.set(b, self.curve.depth_at(b, curve_soc)[0])
            for variable in (states["shape"], self.known_error, self.jump.discrepancy):
                b[variable] = 0.0
            b[self.jump.restarted_ms], b[states["unsettled"]] = limits.RESTARTED_MS, 1.0
            self.schedule.enter(b, Mode.SETTLING)
            self._reset_gain_covariance(b)
            self.filter.restart(b, [self.filter.depth, self.filter.model.state("shape")])
            self.extra_variance.blame_count(b, monitor.RESTART_EVIDENCE)
        self._start_here(b, reading)
        b[self.recent.currents[1]] = b[states["fast_c"]]

    # ---- Being told, and asked ----

    def place(self, b: Builder, soc: Operand, variance: Operand) -> None:
        """The SOC is known afresh, and with this variance, whatever the capacity is."""
        with b.stage("take_soc", "Hand over what is told.", rare=True, quick=False):
            b[self.soc], b[self.filter.innovation_variance] = soc, variance
        with b.stage("place", "Put the cell at the SOC that it is told.", rare=True, quick=False):
            fraction, capacity = (1 - b[self.soc]).named("depth_fraction"), self.curve.capacity(b)
            self.states.charge.set(b, fraction * capacity)
            variance = b[self.filter.innovation_variance] * capacity * capacity
            self.filter.tie_depth(b, fraction, variance.at_least(limits.MIN_SOC_VARIANCE))
            self._clear_sums(b)
            b[self.extra_variance.drift] = 0.0
        self.curve.locate(b)

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None:
        sigma = sigma.named("told_sigma")
        self.place(b, soc, (sigma * sigma).at_most(self.settings.initial_soc_variance))
        b[self.full.taper_ms], b[self.full.is_full], b[self.jump.discrepancy] = 0, 0, 0.0

    def set_full(self, b: Builder) -> None:
        with b.stage("fall_not_short", "The charger says that the cell is full.", rare=True):
            b[self.filter.innovation] = 0.0
        self.take_as_full(b)
        self.place(b, self.hardware.full_soc, self.hardware.full_sigma**2)

    def set_empty(self, b: Builder) -> None:
        self._take_as_empty(b, told=True)
        self._report(b)

    def take_over(self, b: Builder, health: Health) -> None:
        variance = self.filter.soc_variance(b).named("told_variance")
        self.curve.stretch_to(b, b.value(health.capacity).clamp(*limits.CAPACITY_RANGE))
        self.place(b, b[self.soc], variance)
        self.empty.locate(b)
        if self.gains:
            gain = (b.value(health.resistance) - 1).clamp(*limits.GAIN_RANGE).named("gain")
            for variable in (*self.gains.gains, self.gains.lasting):
                b[variable] = gain
        self.schedule.enter(b, Mode.SUSPECTING)

    def learn(self, b: Builder, told: Told) -> None:
        learn_with_sensor(b, told, self)

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        """The device stops later than the model expects by `end`, and that shift fades towards full."""
        fraction = (1 - soc).named("depth_fraction")
        nearness = (fraction / (1 - b[self.empty.soc]).at_least(limits.LEAST_USABLE_SOC)).at_most(1.0).known(0.0, 1.0)
        depth = fraction * self.curve.capacity(b) - b[self.states["end"]] * nearness.named("nearness")
        reason = "the shift is a part of the usable charge"
        place = self.curve.soc_at(b, depth.clamp(*limits.DEPTH_RANGE).never("low", reason)).named("later_place")
        on_curve = place.clamp(0.0, 1.0).never("high", reason).named("later_soc")
        voltage, pulse_r = self.later.after(b, on_curve, current, seconds)
        voltage = voltage + limits.FALL_PAST_THE_CURVE_V * place.at_most(0.0)
        return Ahead(voltage.known(-LARGEST_VOLTAGE_V, LARGEST_VOLTAGE_V), pulse_r)

    def adopt(self, b: Builder, reading: Reading, learnt: Learnt) -> None:
        adopt_with_sensor(b, learnt, self)
        self.tables.read(b, reading)
        self.empty.search(b)

    def activity(self, b: Builder, reading: Reading) -> Activity:
        return Activity(
            current=lambda: self.charger.current(b, reading.own_current()) if self.charger else reading.own_current(),
            is_full=lambda: b[self.full.is_full].differs(0),
            has_restarted=lambda: self.jump.has_restarted(b),
            distrusts_voltage=lambda: self.schedule.is_in(b, Mode.SUSPECTING),
            is_idle=lambda: self.schedule.is_idle(b),
        )

    def flags(self, b: Builder) -> dict[Flag, Value]:
        own = {Flag.RESTARTED: self.jump.has_restarted(b), Flag.COUNT: b[self.extra_variance.evidence] > 1.0}
        return self.watch.flags(b) | own

    def current(self, b: Builder) -> Value:
        return b[self.recent.currents[0]]

    def soc_sigma(self, b: Builder) -> Value:
        of_filter = self.filter.soc_variance(b) * self.extra_variance.of_untested_cold(b)
        terms = [of_filter, self.jump.soc_variance(b), self.watch.health.soc_variance(b)]
        residual = (b[self.watch.health.voltage] > 1.0).select(0.0, b[self.recent.voltage] - b[self.predicted])
        terms += [self.extra_variance.soc_variance(b, residual, self.schedule.is_in(b, Mode.SUSPECTING))]
        terms += [self.charger.inference.soc_variance(b)] if self.charger else []
        return (b.total(terms) + b.constant("floor_variance", self.floor_variance)).sqrt().at_most(limits.MAX_SIGMA)

    def capacity_sigma(self, b: Builder) -> Operand:
        return self.filter.p.variance(b, self.filter.capacity).sqrt()

    def parameters(self, b: Builder) -> Parameters:
        found = self.tables.parameters(b, b[self.predicted])
        return found._replace(forgetting=b[self.gains.forgetter.factor]) if self.gains else found

    def per_capacity(self, b: Builder) -> Value:
        return b[self.curve.per_capacity]

    def health(self, b: Builder) -> Health:
        return Health(self.curve.capacity(b), self.states.scope(b)["lasting_health"])
