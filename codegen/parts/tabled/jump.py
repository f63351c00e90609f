"""Tell a voltage that only another SOC explains: a swapped cell, charge that went unseen, or a loose contact.

While there is a suspicion, the RLS learns nothing, and the filter nothing from a voltage that bears it out.
"""

from typing import NamedTuple

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.parts.tabled.filter import Forecast
from gaugegen.codegen.parts.tabled.gains import Changes
from gaugegen.codegen.parts.tabled.states import States
from gaugegen.inputs.constants import tabled

limits = with_names(tabled)


class Verdict(NamedTuple):
    odd: Value  # too large for the model's errors
    jumped: Value  # and for a higher resistance too


class Jump:
    def __init__(self, layout: Layout, states: States) -> None:
        self.states = states
        most_ms = limits.JUMP_MS + limits.MAX_EVIDENCE_MS
        self.evidence_ms = layout.integer("jump_ms", "how long the voltage has told of another SOC", 0, most_ms)
        doc = "how much longer the flag of a restart stays raised"
        self.restarted_ms = layout.integer("restarted_ms", doc, 0, limits.RESTARTED_MS)

    def start(self, b: Builder) -> None:
        b[self.evidence_ms], b[self.restarted_ms] = 0, 0

    def is_a_step(self, b: Builder, changes: Changes, drop: Value, dt_ms: Value) -> Value:
        """Whether the voltage has just moved by more than the current explains."""
        surge = (abs(drop) - b[self.states["usual_drop"]]).at_least(0.0).named("surge", "V")
        drift = dt_ms.at_most(limits.MAX_DRIFTING_MS).real() * (limits.STEP_V_PER_S / 1000)
        explained = b.total([abs(x) for x in changes.regressors]) + limits.STEP_PER_SURGE * surge
        return abs(changes.error) > (explained + drift + limits.STEP_V).named("largest_step", "V")

    def suspect(self, b: Builder) -> None:
        b[self.evidence_ms] = b[self.evidence_ms].at_least(1)

    def judge(self, b: Builder, forecast: Forecast, implied_soc: Value, settling: Value) -> Verdict:
        scope, innovation, explained = forecast
        suspected, fast = (b[self.evidence_ms] > 0).named("suspected"), scope["fast_c"]
        share = suspected.select(limits.JUMP_DROP_SHARE, limits.JUMP_DROP_SHARE + limits.QUIET_DROP_SHARE)
        spread = (explained + scope["variance"]).sqrt().named("voltage_sigma", "V")
        usual = share * scope["usual_drop"] + abs(scope["drop_scale"] * scope["lasting_drop"]) + limits.JUMP_V
        excess = (abs(innovation) - usual - limits.JUMP_SIGMAS * spread).named("unexplained", "V")
        far = abs(implied_soc - scope["curve_soc"]) > suspected.select(limits.SUSPECTED_JUMP_SOC, limits.JUMP_SOC)
        odd = (far & ~settling & (excess > 0.0)).named("odd")

        squared = (fast * fast).named("fast_squared", "C^2")
        steadiness = (squared / (scope["heat_c2"] + limits.CHARGING_C**2)).clamp(0.0, 1.0)
        steadiness = steadiness.never("low", "it is a ratio of squares").named("steadiness")
        resistive = (limits.STEADY_DROP_FACTOR * steadiness * (scope["total_r"] * abs(fast))).named("resistive", "V")
        with_the_drop = ((innovation < 0.0) & (fast > 0.0)) | ((innovation > 0.0) & (fast < 0.0))
        return Verdict(odd, (odd & (excess > with_the_drop.select(resistive, 0.0))).named("jumped"))

    def count(self, b: Builder, elapsed_ms: Value) -> Value:
        """Returns whether it has lasted."""
        b[self.evidence_ms] = b[self.evidence_ms].at_most(limits.JUMP_MS) + elapsed_ms.at_most(limits.MAX_EVIDENCE_MS)
        return b[self.evidence_ms] >= limits.JUMP_MS
