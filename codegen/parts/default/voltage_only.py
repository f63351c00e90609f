"""A gauge with no current sensor: it counts the current that explains the voltage, and needs no RLS and no filter."""

from gaugegen.codegen.model.cell import declare_circuit_alone
from gaugegen.codegen.parts.curves import OcvTable
from gaugegen.codegen.parts.default.adoption import adopt_without_sensor
from gaugegen.codegen.parts.default.ahead import Later
from gaugegen.codegen.parts.default.hints import LARGEST_VOLTAGE_V, circuit_hints
from gaugegen.codegen.parts.default.inference import Inference
from gaugegen.codegen.parts.default.jump import Restart
from gaugegen.codegen.parts.default.sensors import SensorHealth
from gaugegen.codegen.parts.default.settling_current import Resistance
from gaugegen.codegen.parts.default.start import assume_history, guess_soc
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.estimator import Activity, Ahead, Health, Parameters
from gaugegen.codegen.parts.golden import Told
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.period import Period
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import TableCircuit
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, inferred
from gaugegen.spec.samples import Flag

limits = with_names(inferred)


class VoltageEstimator:
    quick = True
    empty_soc: Variable | None = None

    def __init__(self, layout: Layout, sensors: Sensors, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        self.cell, self.hardware, self.circuit = sensors.cell, sensors.hardware, with_names(preset.circuit)
        self.period = Period(layout, tolerant=True)
        self.soc = layout.real("soc", "", "state of charge", Mirror("soc", typical=0.01), clamped=(0.0, 1.0))
        self.states = states = States(layout, self.period, declare_circuit_alone(self.cell, preset, self.hardware))
        self.tables = Tables(layout, states, sensors, preset)
        self.ocv = OcvTable([self.cell.ocv_v], sensors.origin_v, limits.SLOPE_WINDOW_SOC)
        self.inference = Inference(layout, states, sensors, self.ocv)
        self.variance = states.keep("soc_variance", "", "of the SOC", 1e-3, (0.0, limits.MAX_VARIANCE), relative=10.0)
        mirror = Mirror("predicted_voltage", typical=1.0, origin=sensors.origin_v)
        doc = "for the last sample, had no current flowed, less the origin"
        self.predicted = layout.real("predicted_voltage", "V", doc, mirror, bound=LARGEST_VOLTAGE_V)
        self.timer = layout.integer("timer_ms", "since the tables were last read", 0, self.circuit.refresh_ms - 1)
        evidence_ms = layout.integer("jump_ms", "how long the voltage has told of another SOC", 0, default.JUMP_MS)
        self.restart, self.sensors = Restart(layout, evidence_ms), SensorHealth(layout)
        self.resistance = Resistance(states, Priors(self.cell, preset, self.hardware))
        self.later = Later(layout, self.tables, self.ocv)
        self.floor_variance = default.SIGMA_FLOOR**2 + self.cell.soc_sigma_floor**2
        self.hints = circuit_hints()

    def first_guess(self, b: Builder, reading: Reading) -> Value:
        self.resistance.start(b)
        return guess_soc(b, reading, self.tables, self.ocv, self.circuit)

    def start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        b[self.timer], b[self.restart.restarted_ms] = 0, 0
        self.period.forget(b)
        self.sensors.start(b)
        self.resistance.start(b)
        self._start_at(b, reading, soc, limits.MAX_VARIANCE if guessed else limits.FIRST_VOLTAGE_VARIANCE)

    def _start_at(self, b: Builder, reading: Reading, soc: Value, variance: float) -> None:
        self._place(b, soc, variance)
        assume_history(b, reading, self.tables, self.circuit)
        with b.stage("start_at_rest", "Take the cell to be at rest.", rare=True):
            self.inference.start(b)
            self.resistance.rest(b)
            b[self.restart.evidence_ms] = 0
            b[self.predicted] = self.ocv.at(b[self.soc], "ocv").volts - b[self.states["offset"]]

    def _place(self, b: Builder, soc: Operand, variance: Operand) -> None:
        self.states.charge.set(b, soc)
        b[self.soc], b[self.variance] = b[self.states.charge.soc], variance
        b[self.resistance.last_soc] = b[self.soc]

    def step(self, b: Builder, reading: Reading) -> None:
        states, current = self.states, self.inference.current
        regular = self.period.is_regular(b, reading)
        credible = self.inference.is_credible(reading.has_voltage, reading).named("credible")
        self.period.step(b, reading)
        with b.stage("infer_current", "With no voltage, the last current is taken to fade."):
            step = self.inference.step(b)
            b[self.predicted] = step.open_voltage
            with b.when(credible) as otherwise:
                last = b[current]
                self.inference.solve(b, reading, step)
                with b.when(self.inference.waits(b, reading, abs(b[current] - last), regular)):
                    b[current] = last
                otherwise()
                b[current] = b[current] * (1 - 2 * b[states["fast_fraction"]]).at_least(0.0)
        with b.stage("count", "Count the charge, and let the lags follow the current."):
            change = states.follow(b, reading, b[current]).unnamed("curve_soc_change").named("soc_change")
            states.charge.add(b, change)
            b[self.soc] = b[states.charge.soc]
            dt_ms = reading.dt_ms().capped(default.MAX_TIMER_MS).at_least(default.MIN_TIMED_MS)
            elapsed_ms = (b[self.timer] + dt_ms).at_most(default.MAX_TIMER_MS).named("elapsed_ms")
        with b.when(elapsed_ms < self.circuit.refresh_ms) as otherwise:
            b[self.timer] = elapsed_ms.checked(1, self.circuit.refresh_ms - 1)
            otherwise()
            self._work_slowly(b, reading, elapsed_ms, step.slope)
            has_jumped = (abs(change) > default.JUMP_SOC) | self.restart.has_lasted(b)
            with b.when(credible & has_jumped & ~self.inference.is_waiting(b)):
                self._start_at(
                    b,
                    reading,
                    guess_soc(b, reading, self.tables, self.ocv, self.circuit),
                    limits.FIRST_VOLTAGE_VARIANCE,
                )
                b[self.restart.restarted_ms] = default.RESTARTED_MS

    def _work_slowly(self, b: Builder, reading: Reading, elapsed_ms: Value, slope: Value) -> None:
        with b.stage("move_slowly", "Move the slow states, and time a charge that is too fast to be one.", rare=True):
            seconds, moved = self.states.moved(b, elapsed_ms)
            self.states.move_slowly(b, self.states.scope(b, None, seconds=seconds, moved=moved))
            b[self.timer] = 0
            b[self.restart.restarted_ms] = (b[self.restart.restarted_ms] - elapsed_ms).at_least(0)
            with b.when(b[self.inference.current] < -limits.SWAP_CHARGE_C) as otherwise:
                self.restart.count(b, elapsed_ms, self.circuit.refresh_ms)
                otherwise()
                b[self.restart.evidence_ms] = 0
        with b.stage(
            "judge", "How far the SOC may be out. An error in it drives a current that removes it.", rare=True
        ):
            self.sensors.watch_thermometer(b, reading, elapsed_ms)
            with b.when(self.inference.is_credible(reading.own_has_voltage(), reading)) as otherwise:
                self.sensors.trust_voltmeter(b)
                slope = slope.at_least(limits.LEAST_SLOPE_V)
                if self.inference.least_slope_v > limits.LEAST_SLOPE_V:
                    slope = slope.never("low", "the cell's curve is nowhere so flat")
                slope = slope.named("least_slope", "V")
                kept = self._settle_variance(b, seconds, slope)
                self.resistance.learn(b, seconds, slope, kept)
                otherwise()
                self.sensors.go_without_voltage(b, elapsed_ms)
                sigma = (b[self.variance].sqrt() + seconds * (limits.UNSEEN_LOAD_C / 3600)).at_most(1.0).named("sigma")
                b[self.variance] = (sigma * sigma).at_most(limits.MAX_VARIANCE)
            b[self.soc] = b[self.resistance.last_soc] = b[self.states.charge.soc]
        self.tables.read(b, reading)

    def _settle_variance(self, b: Builder, seconds: Value, slope: Value) -> Value:
        scope, hardware = self.states.scope(b), self.hardware
        heavy = (abs(scope["fast_c"]) - limits.ORDINARY_LOAD_C).at_least(0.0)
        fraction = limits.DROP_FRACTION_PER_C * heavy + (
            limits.DROP_FRACTION + limits.DROP_FRACTION_PER_K * hardware.unsure_k
        )
        drop = (fraction.at_most(1.0) * scope["usual_drop"]).named("uncertain_drop", "V").wide()
        error = drop * drop + (
            limits.RESIDUAL_FRACTION**2 * scope["residual_variance"] + hardware.voltage_bias_sigma_v**2
        )
        settled = (error / (slope.wide() * slope)).at_most(limits.MAX_VARIANCE).named("settled_variance")
        resistance = (scope["total_r"] + hardware.wiring_r).named("whole_r", "V/C")
        kept = (resistance / (resistance + seconds * slope * (1 / 3600))).named("kept_fraction")
        b[self.variance] = settled + kept * kept * (b[self.variance] - settled).at_least(0.0)
        return kept

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None:
        sigma = sigma.named("told_sigma")
        self._place(b, soc, (sigma * sigma).at_most(limits.MAX_VARIANCE))

    def set_full(self, b: Builder) -> None:
        self._place(b, self.hardware.full_soc, self.hardware.full_sigma**2)

    def set_empty(self, b: Builder) -> None:
        """The voltage has already told of it."""

    def take_over(self, b: Builder, health: Health) -> None:
        """With no current, the capacity is not learnt."""
        b[self.resistance.health] = b.value(health.resistance).clamp(*limits.HEALTH_RANGE)

    def learn(self, b: Builder, told: Told) -> None:
        """Its currents are in capacities of the cell itself, so a larger cell acts as one of more resistance."""
        health = told.ratio(b, "steady_resistance").wide() * told.ratio(b, "capacity_health")
        b[self.resistance.health] = health.clamp(*limits.HEALTH_RANGE)
        b[self.resistance.variance] = told.variance_fraction(b) * self.resistance.priors.drop_variance

    def adopt(self, b: Builder, reading: Reading, learnt: Learnt) -> None:
        adopt_without_sensor(b, learnt, self)
        self.tables.read(b, reading)

    def activity(self, b: Builder, reading: Reading) -> Activity:
        """The lagged current is rid of the voltmeter's noise."""

        def is_full() -> Value:
            slow, least_soc = b[self.states["slow_c"]], self.hardware.full_soc - limits.FULL_MARGIN_SOC
            return (b[self.soc] > least_soc) & (slow < 0.0) & (slow > -limits.FULL_CHARGE_C)

        return Activity(
            current=lambda: b[self.states["fast_c"]],
            peak_current=lambda: b[self.inference.current],
            is_full=is_full,
            has_restarted=lambda: self.restart.has_restarted(b),
            is_idle=lambda: b[self.timer] > 0,
        )

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return self.sensors.flags(b) | {Flag.RESTARTED: self.restart.has_restarted(b)}

    def current(self, b: Builder) -> Value:
        return b[self.inference.current]

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        return self.later.after(b, soc, current, seconds)

    def soc_sigma(self, b: Builder) -> Value:
        extra_variance = self.sensors.soc_variance(b) + self.inference.soc_variance(b)
        return (b[self.variance] + extra_variance + self.floor_variance).sqrt().at_most(default.MAX_SIGMA)

    def capacity_sigma(self, b: Builder) -> Operand:
        return 1.0

    def parameters(self, b: Builder) -> Parameters:
        return self.tables.parameters(b, b[self.predicted])

    def per_capacity(self, b: Builder) -> Operand:
        return 1.0

    def health(self, b: Builder) -> Health:
        return Health(1.0, b[self.resistance.health])
