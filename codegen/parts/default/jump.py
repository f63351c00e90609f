"""Tell a voltage that only another SOC explains."""

from typing import NamedTuple

import numpy as np

from gaugegen.codegen.parts.default.filter import Forecast
from gaugegen.codegen.parts.default.gains import Changes
from gaugegen.codegen.parts.default.sensors import span
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import default

limits = with_names(default)


class Verdict(NamedTuple):
    doubted: Value  # the voltage is not to be used
    elsewhere: Value  # it tells of another SOC
    opening: Value  # what a lasting miss adds to the SOC's variance


class Restart:
    def __init__(self, layout: Layout) -> None:
        doc = "how long the voltage has told of another SOC; 1 is a mere suspicion"
        self.evidence_ms = layout.integer("jump_ms", doc, 0, limits.JUMP_MS)
        doc = "how much longer the flag of a restart stays raised"
        self.restarted_ms = layout.integer("restarted_ms", doc, 0, limits.RESTARTED_MS)

    def count(self, b: Builder, elapsed_ms: Value) -> None:
        b[self.evidence_ms] = (b[self.evidence_ms] + elapsed_ms.at_most(limits.MAX_EVIDENCE_MS)).at_most(limits.JUMP_MS)

    def has_lasted(self, b: Builder) -> Value:
        return b[self.evidence_ms] >= limits.JUMP_MS

    def has_restarted(self, b: Builder) -> Value:
        return b[self.restarted_ms] > 0


class Jump(Restart):
    def __init__(self, layout: Layout, states: States, sensors: Sensors) -> None:
        super().__init__(layout)
        self.states, slope_v = states, sensors.cell.middle_slope_v
        self.overfull_v = sensors.cell.full_voltage_v + limits.OVERFULL_V - sensors.origin_v
        self.steepness = float(np.interp(slope_v, limits.FLAT_AND_STEEP_V, (0.0, 1.0)))
        self.drop_factor = float(np.interp(slope_v, limits.FLAT_AND_STEEP_V, limits.STEADY_DROP_FACTORS))
        self.usual = states.keep("usual_miss", "V", "the innovation's recent size", 1.0, (0.0, limits.MAX_INNOVATION_V))

    def start(self, b: Builder) -> None:
        b[self.evidence_ms], b[self.restarted_ms], b[self.usual] = 0, 0, 0.0

    def look_for_step(self, b: Builder, changes: Changes, drop: Value, dt_ms: Value) -> Value:
        """Whether the voltage has just moved by more than the current explains."""
        usual_drop = self.states.scope(b)["usual_drop"]
        surge = (abs(drop) - usual_drop).at_least(0.0).named("surge", "V")
        drift = (dt_ms.at_most(limits.MAX_DRIFTING_MS).real() * (limits.STEP_V_PER_S / 1000)).at_most(usual_drop)
        explained = (
            limits.STEP_PER_CHANGE * b.total([abs(x) for x in changes.regressors]) + limits.STEP_PER_SURGE * surge
        )
        return abs(changes.error) > (explained + drift + limits.STEP_V).named("largest_step", "V")

    def suspect(self, b: Builder) -> None:
        b[self.evidence_ms] = 1

    def judge(
        self, b: Builder, forecast: Forecast, implied: tuple[Value, Value], settling: Value, elapsed_ms: Value
    ) -> Verdict:
        """``implied`` is the OCV that the voltage implies, and its SOC."""
        (scope, innovation, explained), (implied_ocv, implied_soc) = forecast, implied
        suspected, fast = (b[self.evidence_ms] > 0).named("suspected"), scope["fast_c"]
        size, model_sigma = abs(innovation).named("miss_size", "V"), scope["variance"].sqrt().named("model_sigma", "V")
        drop = (limits.JUMP_DROP_SHARE * scope["usual_drop"]).named("doubtful_drop", "V")
        usual = (
            limits.JUMP_SIGMAS * explained.sqrt().named("voltage_sigma", "V")
            + limits.USUAL_MISSES * b[self.usual].at_most(limits.MAX_USUAL_MISS_V)
            + abs(scope["drop_scale"] * scope["lasting_drop"])
            + (suspected.select(drop, drop + drop + model_sigma) + limits.JUMP_V)
        )
        excess = (size - usual).named("unexplained", "V")

        squared = (fast * fast).named("fast_squared", "C^2")
        steadiness = (squared / (scope["heat_c2"] + limits.CHARGING_C**2)).clamp(0.0, 1.0)
        steadiness = steadiness.never("low", "it is a ratio of squares").named("steadiness")
        against = (innovation < 0.0).select(fast, -fast).at_least(0.0).named("current_with_the_miss", "C")
        resistive = (self.drop_factor * steadiness * (scope["total_r"] * against)).named("resistive", "V")

        distance = abs(implied_soc - scope["curve_soc"]).named("distance")
        far = distance > suspected.select(limits.SUSPECTED_JUMP_SOC, limits.JUMP_SOC)
        overfull = (implied_ocv > resistive + self.overfull_v).named("overfull")
        elsewhere = (far & (excess > resistive) & ~overfull).named("elsewhere")
        waiting = suspected & ~self.has_lasted(b)
        doubted = ((excess > 0.0) & ~settling & (elsewhere | overfull | waiting)).named("doubted")

        lasting = (b[self.usual].at_most(size) - (model_sigma + resistive + limits.JUMP_V)).at_least(0.0)
        lasting = (distance > limits.OPENING_SOC).select(lasting, 0.0).named("lasting_miss", "V")
        per_v2 = span(elapsed_ms, limits.MAX_WEIGHT_S, 1.0) * (limits.OPENING_PER_V2_S * self.steepness**2)
        return Verdict(doubted, elsewhere, (lasting * lasting * per_v2).named("opening"))

    def follow_miss(self, b: Builder, innovation: Value, elapsed_ms: Value) -> None:
        renewed = span(elapsed_ms, limits.USUAL_MISS_S, limits.USUAL_MISS_S).named("miss_share")
        b[self.usual] = b[self.usual] + renewed * (abs(innovation) - b[self.usual])

    def gradualness(self, b: Builder) -> Value:
        """1 if the miss had been growing, and 0 if it came suddenly."""
        return (b[self.usual].at_most(limits.MAX_USUAL_MISS_V) * (1 / limits.MAX_USUAL_MISS_V)).named("gradualness")

    def drift_of_rate(self, b: Builder, soc_change: Value, soc_per_rate: Value) -> Value:
        """A miss that had been growing comes from a wrong capacity, and a sudden one does not."""
        share = limits.DRIFT_SHARE * self.gradualness(b)
        moved = soc_per_rate.clamp(-1.0, 1.0).named("telling_soc")
        return (share * soc_change * moved / (moved * moved + limits.LEAST_TELLING_SOC**2)).named("rate_drift")

    def soc_variance(self, b: Builder) -> Value:
        sigma = (b[self.evidence_ms].real() * (limits.JUMP_SIGMA / limits.JUMP_MS)).named("jump_sigma")
        return sigma * sigma
