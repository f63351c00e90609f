"""The two ends of the SOC: a charge that has finished, and the knee before the cut-off."""

from gaugegen.codegen.model.correction import derive_correction, derive_forecast
from gaugegen.codegen.parts.default.filter import sigmas_of
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.kalman import Covariance
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import default, display

limits = with_names(default)


class Full:
    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        self.states, self.hardware, self.origin_v = states, sensors.hardware, sensors.origin_v
        self.taper_ms = layout.integer("taper_ms", "how long the charge has been tapering", 0, limits.MAX_TAPER_MS)
        self.is_full = layout.integer("full", "1 from the end of a charge until the cell is in use again", 0, 1)

    def start(self, b: Builder) -> None:
        b[self.taper_ms], b[self.is_full] = 0, 0

    def shortfall(self, last_current: Value, soc_change: Value) -> Value:
        """How far from full a charge has stopped, by its last current, and what has been taken since."""
        early = (-last_current - self.hardware.charge_end_c).at_least(0.0) * limits.TAPER_HOURS
        return (early + (-soc_change).at_least(0.0)).at_most(1.0)

    def has_finished(self, b: Builder, current: Value) -> Value:
        return (b[self.taper_ms] >= limits.TAPER_MS) & (current >= -limits.STOPPED_C)

    def finish(self, b: Builder) -> None:
        b[self.taper_ms], b[self.is_full] = 0, 1

    def watch(self, b: Builder, current: Value, voltage: Value, soc: Value, elapsed_ms: Value) -> None:
        with b.stage("watch_taper", "Time a small charging current at the full voltage.", rare=True):
            slow, spent_ms = b[self.states["slow_c"]], elapsed_ms.at_most(limits.MAX_TAPER_MS).named("spent_ms")
            falling = (current > limits.FALLING_SHARE * slow.at_most(b[self.states["diffusion_c"]])).named("falling")
            least_v = falling.select(*(voltage_v - self.origin_v for voltage_v in self.hardware.taper_voltages_v))
            least_c, most_c = self.hardware.taper_c
            charging = (current < -least_c).named("charging")
            with b.when(charging & (current > -most_c) & (slow < 0.0) & (voltage > least_v)) as otherwise:
                b[self.taper_ms] = (b[self.taper_ms] + spent_ms).at_most(limits.MAX_TAPER_MS)
                otherwise()
                with b.when(charging | (current >= -limits.STOPPED_C)):
                    b[self.taper_ms] = (b[self.taper_ms] - spent_ms).at_least(0)
            with b.when((current >= display.IDLE_C) | (soc <= display.STILL_FULL * self.hardware.full_soc)):
                b[self.is_full] = 0


class Knee:
    """Near the cut-off the voltage says how much is left, whatever age has done to the rest of the curve."""

    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        assert states.declared.empty
        self.states, self.model = states, states.declared.empty
        self.cutoff_v = sensors.cell.cutoff_voltage_v - sensors.origin_v
        self.p = Covariance(layout, self.model.uncertain, *sigmas_of(self.model), "stranded_covariance")
        states.stored |= self.p.entries
        (self.state,), (self.variance,) = self.model.uncertain, self.p.entries.values()
        self.equations = derive_forecast(self.model, "knee") | derive_correction(self.model, whitened=False)

    def start(self, b: Builder) -> None:
        assert self.state.uncertainty
        b[self.variance] = self.model.number(self.state.uncertainty.initial_variance)

    def predict(self, b: Builder, scope: Scope) -> None:
        b[self.variance] = scope.unnamed(f"prior_{self.variance.name}")

    def learn(self, b: Builder, current: Value, voltage: Value, implied_soc: Value, moved: Value) -> None:
        near = (voltage < self.cutoff_v + limits.KNEE_MARGIN_V) & (b[self.states.charge.soc] < limits.KNEE_SOC)
        doc = "Move empty to where the voltage puts it. A pulse, or a voltage well above the cut-off, counts for less."
        with b.when(near & (current > limits.KNEE_LOAD_C)), b.stage("learn_empty", doc, rare=True):
            scope = self.states.scope(b, self.equations)
            quick_r = ((scope["r0"] + scope["r1"]) * limits.KNEE_SIGMA_PER_SWING_V).named("per_swing")
            height = ((voltage - self.cutoff_v).at_least(0.0) * limits.KNEE_SIGMA_PER_V).named("height_sigma")
            distance = (implied_soc * limits.KNEE_SIGMA_PER_SOC).named("distance_sigma")
            noise = quick_r * quick_r * scope["swing_c2"] + (
                height * height + distance * distance + limits.KNEE_SIGMA**2
            )
            readings = (moved * (1 / limits.KNEE_SOC_PER_READING)).clamp(limits.LEAST_READING, 1.0).named("readings")
            scope["innovation"] = (implied_soc - scope["usable_soc"]).named("innovation")
            total = scope["explained_variance"] + noise.named("knee_noise") / readings
            scope["innovation_variance"] = total.named("innovation_variance")
            name = self.state.name
            corrected = (scope[name] + scope[f"{name}_correction"]).clamp(*self.state.range)
            b[self.states[name]] = corrected.never("high", "no knee lies so far up the curve")
            b[self.variance] = scope.unnamed(f"posterior_{self.variance.name}")
