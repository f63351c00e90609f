"""The order in which the model, the RLS and the filter work on each sample."""

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.estimator import Ahead, Health, Parameters, Watch
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.parts.tabled.ahead import ahead
from gaugegen.codegen.parts.tabled.filter import SOC, Filter
from gaugegen.codegen.parts.tabled.gains import Gains
from gaugegen.codegen.parts.tabled.model import LARGEST_VOLTAGE_V, Model
from gaugegen.inputs.constants.tabled import (
    GAIN_RANGE,
    MAX_LEARNING_S,
    MAX_TIMER_MS,
    MIN_TIMED_MS,
    MIN_VARIANCES,
    RATE_ERROR_RANGE,
    WEIGHT_RANGE_S,
)
from gaugegen.inputs.preset import GainIdentification, LearningFilter, Preset, TableCircuit


def _weight(dt_ms: Value) -> Value:
    return in_units_of(1.0, dt_ms, WEIGHT_RANGE_S[1]).clamp(*WEIGHT_RANGE_S)


class TableEstimator:
    quick = True

    def __init__(self, layout: Layout, sensors: Sensors, period: Period, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell = sensors.cell
        self.weight = period.cache("weight_s", "s", "the time that a sample stands for", _weight, WEIGHT_RANGE_S[1])
        self.root_weight = period.cache(
            "root_weight", "", "its square root", lambda dt_ms: _weight(dt_ms).sqrt(), WEIGHT_RANGE_S[1] ** 0.5
        )
        self.charge = Charge(layout)
        mirror = Mirror("predicted_voltage", typical=1.0, origin=sensors.origin_v)
        self.predicted = layout.real(
            "predicted_voltage", "V", "for the last sample, less the origin", mirror, bound=LARGEST_VOLTAGE_V
        )
        self.model = Model(layout, sensors, period, with_names(preset.circuit), self.charge.soc)
        self.filter = Filter(layout, sensors, period, with_names(preset.filter), self.charge, self.model.variance)
        self.gains = None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(layout, sensors, self.model, with_names(preset.identification), preset.forgetting)

    def first_guess(self, b: Builder, reading: Reading) -> Value:
        b[self.charge.soc] = 0.5
        for _ in range(2):
            self._start_model(b, reading)
            self.model.better_guess(b, reading, self.filter.ocv)
        return b[self.charge.soc]

    def _start_model(self, b: Builder, reading: Reading) -> None:
        with b.stage("start_model", "A cell that is under load is taken to have been so lately.", rare=True):
            self.model.start(b, reading)
            if self.gains:
                self.gains.start(b)
        self._read_tables(b, reading)

    def _read_tables(self, b: Builder, reading: Reading) -> None:
        self.model.read_tables(b, reading, self.gains.gains if self.gains else [])

    def start(self, b: Builder, reading: Reading, soc: Value) -> None:
        self.charge.set(b, soc)
        self._start_model(b, reading)
        with b.stage("start_filter", "Start unsure of the SOC, and with nothing learnt.", rare=True):
            model, current = self.model, reading.own_current()
            self.filter.start(b, b[model.resistances[2]], model.resistances_over_range("r2_ohm").min())
            drops = self._drops(b, [current, b[model.fast], b[model.slow]])
            b[self.predicted] = self.filter.ocv.at(b[self.charge.soc], "ocv").volts - b[model.offset] - b.total(drops)
            if self.gains:
                self.gains.start_recent(b, current, b[self.predicted])
                with b.when(reading.own_has_voltage()):
                    b[self.gains.recent_voltage] = reading.voltage()

    def _drops(self, b: Builder, currents: list[Value]) -> list[Value]:
        products = (b[r] * current for r, current in zip(self.model.resistances, currents, strict=True))
        return [drop.named(f"drop{k}", "V") for k, drop in enumerate(products)]

    def step(self, b: Builder, reading: Reading, watch: Watch) -> None:
        model, filter, gains = self.model, self.filter, self.gains
        with b.stage("predict", "Count the charge, and let the lags follow the current."):
            current = (reading.current - b[filter.offset]).named("true_current", "C")
            soc_change = filter.predict(b, current, b[model.slow_share])
            fast, slow_change = model.follow(b, current)
        with b.stage("schedule", "The slow work comes in two halves, which an ordinary step never does both of."):
            dt_ms, half_ms = reading.dt_ms().capped(MAX_TIMER_MS).at_least(MIN_TIMED_MS), model.settings.refresh_ms // 2
            elapsed_ms = (b[model.timer] + dt_ms).named("elapsed_ms")
            tables_due = ((elapsed_ms >= half_ms) & ((b[model.timer] < half_ms) | (dt_ms >= half_ms))).named(
                "tables_due"
            )
            due = (elapsed_ms >= model.settings.refresh_ms).named("tick_due")
        with b.when(due) as otherwise:
            self._tick(b, elapsed_ms)
            b[model.timer] = 0
            otherwise()
            b[model.timer] = elapsed_ms.checked(0, model.settings.refresh_ms - 1)
        with b.when(tables_due):
            self._read_tables(b, reading)
        with b.stage("expect_voltage", "Read the OCV at the sigma points, and work out the voltage to expect."):
            curve = filter.curve(b)
            drops = self._drops(b, [current, fast, b[model.slow]])
            drop = b.total(
                [drop * b.value(factor).coarse() for drop, factor in zip(drops, self._factors(b), strict=True)]
            )
            modelled = (curve.centre - b[model.offset] - drop).named("modelled_voltage", "V")
            b[self.predicted] = modelled - b[filter.error]
            if gains:
                slow_drop_change = b[model.resistances[2]].coarse() * slow_change
                recent = b[gains.recent_voltage] + (curve.slope.coarse() * soc_change - slow_drop_change)
                recent = recent.named("recent_voltage", "V")
        with b.when(reading.has_voltage) as otherwise:
            with b.stage("correct", "Correct the state by the voltage."):
                voltage = reading.voltage()
                correction = filter.correct(b, curve, voltage - b[self.predicted], b[self.weight], b[self.root_weight])
            with b.when(due), b.stage("learn_offset", "Put down to the current sensor what it can explain.", rare=True):
                stood_for = elapsed_ms.at_most(round(MAX_LEARNING_S * 1000)).real() * 1e-3
                filter.learn_offset(b, curve, correction, stood_for)
            watch(voltage, lambda: voltage - modelled)
            if gains:
                gains.update(b, [current, fast], voltage, recent, self.weight)
                otherwise()
                b[gains.recent_voltage] = recent

    def _tick(self, b: Builder, elapsed_ms: Value) -> None:
        """The slow work. The slow branch's current stands for the mean current since the last tick."""
        model = self.model
        with b.stage(
            "age_slowly", "How much charge has moved since the last tick, and what that does to the model.", rare=True
        ):
            elapsed_ms = elapsed_ms.at_most(MAX_TIMER_MS).named("tick_ms")
            hours = (elapsed_ms.real().wide() * (1e-3 / 3600)).coarse().named("hours", "h")
            credible = model.credible_current(b).named("credible", "C")
            moved = (credible * hours).clamp(0.0, 1.0).named("moved")
            doubtful = ((abs(b[model.slow]) - credible) * hours).clamp(0.0, 1.0)
            doubtful = doubtful.never("low", "the credible current is at most the whole").named("doubtful")
            charging = (b[model.slow] < 0.0).named("charging")
            model.follow_slowly(b, elapsed_ms, moved, charging)
        surprise: Operand = 0.0
        if self.gains:
            with b.stage(
                "identify_slowly", "Learn the resistance's health, and stop the RLS from winding up.", rare=True
            ):
                surprise = self.gains.tick(b, elapsed_ms, moved)
        with b.stage(
            "add_process_noise", "Couple the SOC to the capacity, and add the doubt that builds up slowly.", rare=True
        ):
            self.filter.tick(b, elapsed_ms, moved, charging, doubtful, surprise)

    def _factors(self, b: Builder) -> list[Operand]:
        return self.gains.factors_of_tables(b) if self.gains else [1.0, 1.0, 1.0]

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None:
        self.charge.set(b, soc)
        variance = (sigma.wide() * sigma.wide()).clamp(MIN_VARIANCES[SOC], self.filter.settings.initial_soc_variance)
        self.filter.p.set_soc_variance(b, variance)
        b[self.filter.offset_hours] = 0.0

    def set_health(self, b: Builder, health: Health) -> None:
        largest, smallest = (1 / (1 + error) for error in RATE_ERROR_RANGE)
        capacity = b.value(health.capacity).clamp(smallest, largest)
        rate_error = ((1 / capacity).fit(2.0) - 1).named("rate_error")
        b[self.filter.rate], b[self.filter.mean_rate] = rate_error, rate_error
        if self.gains:
            gain = (b.value(health.resistance) - 1).clamp(*GAIN_RANGE).named("gain")
            for variable in (*self.gains.gains, self.gains.lasting):
                b[variable] = gain

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        return ahead(self.model, self.filter, self.gains, soc, current, seconds)

    def soc_sigma(self, b: Builder) -> Value:
        return self.filter.soc_sigma(b, self.cell.soc_sigma_floor)

    def predicted_voltage(self, b: Builder) -> Value:
        return b[self.predicted]

    def parameters(self, b: Builder) -> Parameters:
        r0, *branches = (b[r] * factor for r, factor in zip(self.model.resistances, self._factors(b), strict=True))
        forgetting = b[self.gains.forgetter.factor] if self.gains else 1.0
        return Parameters(r0, [*branches], [self.cell.tau1_s, self.cell.tau2_s], b[self.predicted], forgetting)

    def health(self, b: Builder) -> Health:
        return Health(1 / (1 + b[self.filter.mean_rate].wide()), 1 + b[self.gains.lasting] if self.gains else 1.0)
