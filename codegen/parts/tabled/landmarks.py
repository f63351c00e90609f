"""The two ends of the SOC: a charge that has finished, and the knee before the cut-off."""

import numpy as np

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.model.correction import derive_correction, derive_forecast
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.parts.tabled.filter import covariance_of
from gaugegen.codegen.parts.tabled.states import States
from gaugegen.codegen.scope import Scope
from gaugegen.inputs.constants import display, tabled

limits = with_names(tabled)


class Full:
    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        self.states, self.full_v = states, sensors.cell.full_voltage_v - sensors.origin_v
        below_v = sensors.cell.full_voltage_v - sensors.cell.ocv(limits.TAPER_SOC, charging=True)
        self.margin_v = float(np.clip(below_v, *limits.TAPER_MARGINS_V))
        self.taper_ms = layout.integer("taper_ms", "how long the charge has been tapering", 0, limits.MAX_TAPER_MS)
        most = limits.TAPER_HOURS * (limits.TAPER_C - limits.FULL_END_C)
        self.shortfall = states.keep(
            "shortfall", "", "how far from full it would be, if it stopped now", 0.1, (0.0, most)
        )
        self.is_full = layout.integer("full", "1 from the end of a charge until the cell is in use again", 0, 1)

    def start(self, b: Builder) -> None:
        b[self.taper_ms], b[self.shortfall], b[self.is_full] = 0, 0.0, 0

    def has_finished(self, b: Builder, current: Value) -> Value:
        return (b[self.taper_ms] >= limits.TAPER_MS) & (current >= -limits.STOPPED_C)

    def finish(self, b: Builder) -> None:
        b[self.taper_ms], b[self.is_full] = 0, 1

    def watch(self, b: Builder, current: Value, voltage: Value, soc: Value, elapsed_ms: Value) -> None:
        with b.stage("watch_taper", "Time a small charging current at the full voltage.", rare=True):
            slow, spent_ms = b[self.states["slow_c"]], elapsed_ms.at_most(limits.MAX_TAPER_MS).named("spent_ms")
            falling = (current > limits.FALLING_SHARE * slow.at_most(b[self.states["diffusion_c"]])).named("falling")
            least_v = falling.select(self.full_v - self.margin_v, self.full_v - limits.STEADY_MARGIN_V)
            charging = (current < -limits.LEAST_TAPER_C).named("charging")
            with b.when(charging & (current > -limits.TAPER_C) & (slow < 0.0) & (voltage > least_v)) as otherwise:
                b[self.taper_ms] = (b[self.taper_ms] + spent_ms).at_most(limits.MAX_TAPER_MS)
                b[self.shortfall] = (-current - limits.FULL_END_C).at_least(0.0) * limits.TAPER_HOURS
                otherwise()
                with b.when(charging | (current >= -limits.STOPPED_C)):
                    b[self.taper_ms] = (b[self.taper_ms] - spent_ms).at_least(0)
            with b.when((current >= display.IDLE_C) | (soc <= display.STILL_FULL_SOC)):
                b[self.is_full] = 0


class Knee:
    """Near the cut-off the voltage says how much is left, whatever age has done to the rest of the curve."""

    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        self.states, self.model = states, states.declared.empty
        self.cutoff_v = sensors.cell.cutoff_voltage_v - sensors.origin_v
        self.p = covariance_of(layout, states, self.model, "stranded_covariance")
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
        with b.when(near & (current > limits.LEAST_TAPER_C)), b.stage("learn_empty", doc, rare=True):
            scope = self.states.scope(b, self.equations)
            swing = (scope["recent_heat"] - scope["slow_c"] * scope["slow_c"]).at_least(0.0).named("swing_c2", "C^2")
            quick_r = ((scope["r0"] + scope["r1"]) * limits.KNEE_SIGMA_PER_SWING_V).named("per_swing")
            height = ((voltage - self.cutoff_v).at_least(0.0) * limits.KNEE_SIGMA_PER_V).named("height_sigma")
            distance = (implied_soc * limits.KNEE_SIGMA_PER_SOC).named("distance_sigma")
            noise = quick_r * quick_r * swing + (height * height + distance * distance + limits.KNEE_SIGMA**2)
            readings = (moved * (1 / limits.KNEE_SOC_PER_READING)).clamp(limits.LEAST_READING, 1.0).named("readings")
            scope["innovation"] = (implied_soc - scope["usable_soc"]).named("innovation")
            total = scope["explained_variance"] + noise.named("knee_noise") / readings
            scope["innovation_variance"] = total.named("innovation_variance")
            name = self.state.name
            b[self.states[name]] = (scope[name] + scope[f"{name}_correction"]).clamp(*self.state.range)
            b[self.variance] = scope.unnamed(f"posterior_{self.variance.name}")
