"""Variance beyond the filter's own: for a count that is contradicted or unchecked, and for the present residual."""

from gaugegen.battery.cell import ROOM_TEMPERATURE_C
from gaugegen.codegen.parts.default.sensors import span
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default
from gaugegen.spec.constants import monitor as constants
from gaugegen.spec.samples import SECONDS_PER_HOUR

limits, monitor = with_names(default), with_names(constants)


class ExtraVariance:
    def __init__(self, states: States, sensors: Sensors, priors: Priors) -> None:
        self.states, self.sensors, self.priors = states, sensors, with_names(priors)
        doc = "that the voltage keeps contradicting the count; 1 raises the flag"
        self.evidence = states.keep("count_evidence", "", doc, 1.0, (0.0, constants.MAX_COUNT_EVIDENCE))
        doc = "how far a light load's count may have drifted where the curve is too flat to check it"
        self.drift = states.keep("unchecked_drift", "", doc, 0.1, (0.0, default.MAX_SIGMA))

    def start(self, b: Builder) -> None:
        b[self.evidence], b[self.drift] = 0.0, 0.0

    def blame_count(self, b: Builder, evidence: Operand) -> None:
        b[self.evidence] = (b[self.evidence] + evidence).clamp(0.0, monitor.MAX_COUNT_EVIDENCE)

    def follow(self, b: Builder, elapsed_ms: Value, moved: Value, slope: Value, has_stood: Value) -> None:
        """``has_stood`` tells that the last sample took no time."""
        days = span(elapsed_ms, constants.FORGIVING_S, constants.FORGIVING_S).named("forgiven")
        self.blame_count(b, has_stood.select(monitor.STOPPED_CLOCK_EVIDENCE, 0.0) - days - moved)
        scope, per_day = self.states.scope(b), constants.FORGIVING_S / SECONDS_PER_HOUR
        lightness = (1 - abs(scope["diffusion_c"]) * (1 / limits.LOADED_C)).at_least(0.0).named("idle_fraction")
        drifted = lightness * days * (per_day * self.sensors.hardware.current_bias_sigma_c)
        # The top of a flat curve is steep only while a charger holds it there, so only the knee checks a count.
        steepness = (scope["curve_soc"] < 0.5).select(slope, 0.0).at_least(self.priors.middle_slope_v)
        most = (self.priors.resolution_v / steepness.named("steepness", "V")).known(0.0, 1.9) - limits.SIGMA_FLOOR
        b[self.drift] = (b[self.drift] + drifted).at_most(most).clamp(0.0, limits.MAX_SIGMA)

    def of_untested_cold(self, b: Builder) -> Value:
        """What the filter's variance is multiplied by."""
        margin_mc = round(1000 * default.TEMPERATURE_MARGIN_K)
        from_mc = round(1000 * self.sensors.cell.fitted_range_c[0]) - margin_mc
        colder_mc = (from_mc - b[self.sensors.temperature_mc]).clamp(0, margin_mc)
        return (1 + colder_mc.real() * (float(self.priors.cold_gain) / margin_mc)).named("cold_gain")

    def soc_variance(self, b: Builder, residual: Value, is_suspected: Value) -> Value:
        scope = self.states.scope(b)
        usual = is_suspected.select(0.0, limits.JUMP_V + limits.USUAL_RESIDUAL_FRACTION * scope["usual_drop"])
        # A cell that has less resistance than any in such a cold is warmer than its thermometer says.
        cold_mc = (round(1000 * ROOM_TEMPERATURE_C) - b[self.sensors.temperature_mc]).clamp(0, 25_000)
        of_cold = (cold_mc.real() * (1 / 25_000) * scope["relaxed"] * scope["usual_drop"]).named("of_cold", "V")
        unexplained = (abs(residual) - usual).at_least(of_cold).at_most(limits.MAX_INNOVATION_V).known(0.0, 1.0)
        sigma = (unexplained * limits.SOC_SIGMA_PER_V).named("residual_sigma")
        return sigma * sigma + b[self.drift] * b[self.drift]
