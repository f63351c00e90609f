"""Tell a voltage that only another SOC explains: at once after a step in it, or from a residual that lasts."""

from collections.abc import Callable

from gaugegen.codegen.parts.default.extra_variance import ExtraVariance
from gaugegen.codegen.parts.default.filter import Forecast
from gaugegen.codegen.parts.default.gains import Changes
from gaugegen.codegen.parts.default.schedule import Schedule
from gaugegen.codegen.parts.default.sensors import span
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, monitor
from gaugegen.spec.modes import Mode

limits = with_names(default)


class Restart:
    def __init__(self, layout: Layout, evidence_ms: Variable) -> None:
        self.evidence_ms = evidence_ms
        doc = "how much longer the flag of a restart stays raised"
        self.restarted_ms = layout.integer("restarted_ms", doc, 0, limits.RESTARTED_MS)

    def count(self, b: Builder, elapsed_ms: Value, least_ms: int = 0) -> None:
        """``least_ms`` is what has surely elapsed."""
        most_ms = limits.MAX_EVIDENCE_MS
        counted_ms = elapsed_ms.at_most(most_ms) if least_ms < most_ms else most_ms
        b[self.evidence_ms] = (b[self.evidence_ms] + counted_ms).at_most(limits.JUMP_MS)

    def has_lasted(self, b: Builder) -> Value:
        return b[self.evidence_ms] >= limits.JUMP_MS

    def has_restarted(self, b: Builder) -> Value:
        return b[self.restarted_ms] > 0


class Jump(Restart):
    def __init__(
        self,
        layout: Layout,
        states: States,
        schedule: Schedule,
        extra_variance: ExtraVariance,
        sensors: Sensors,
        priors: Priors,
    ) -> None:
        super().__init__(layout, schedule.mode_ms)
        self.states, self.schedule, self.priors = states, schedule, with_names(priors)
        self.extra_variance = extra_variance
        self.is_of_means = sensors.hardware.sensing != "instant"
        self.overfull_v = sensors.cell.full_voltage_v + limits.OVERFULL_V - sensors.origin_v
        doc = "the recent error of the SOC that the residual tells of, beyond what the model's errors explain"
        self.discrepancy = states.keep("discrepancy", "", doc, 1.0, (-1.0, 1.0))

    def start(self, b: Builder) -> None:
        b[self.restarted_ms], b[self.discrepancy] = 0, 0.0

    def give_up(self, b: Builder) -> None:
        """The count is too uncertain to contradict a voltage, so the next voltage sets the SOC."""
        self.schedule.enter(b, Mode.SUSPECTING)
        b[self.evidence_ms] = limits.JUMP_MS

    def clear_suspicion(self, b: Builder) -> None:
        """The voltage has been explained in another way."""
        with b.stage("clear_suspicion", "Stop suspecting that the cell was swapped.", rare=True):
            b[self.discrepancy] = 0.0
            with b.when(self.schedule.is_in(b, Mode.SUSPECTING)):
                self.schedule.enter(b, Mode.RUNNING)

    def look_for_step(self, b: Builder, changes: Changes, drop: Value, dt_ms: Value) -> Value:
        """Whether the voltage has just moved by more than the current explains."""
        usual_drop = self.states.scope(b)["usual_drop"]
        surge = (abs(drop) - usual_drop).at_least(0.0).named("surge", "V")
        drift = (dt_ms.at_most(limits.MAX_DRIFTING_MS).real() * (limits.STEP_V_PER_S / 1000)).at_most(usual_drop)
        of_change = limits.STEP_PER_CHANGE * b.total([abs(x) for x in changes.regressors])
        return abs(changes.error) > (of_change + limits.STEP_PER_SURGE * surge + drift + limits.JUMP_V).named(
            "largest_step", "V"
        )

    def judge(
        self,
        b: Builder,
        forecast: Forecast,
        elapsed_ms: Value,
        near_empty: Value,
        tapers: Value,
        soc_at: Callable[[Value], Value],
        restart: Callable[[Value], None],
    ) -> Value:
        """``soc_at`` reads the file's curve backwards. Returns whether the voltage may be used."""
        (scope, innovation, _), schedule = forecast, self.schedule
        with b.stage("judge_residual", "How much of the residual the model's errors cannot explain.", rare=True):
            was_trusted = schedule.is_not(b, Mode.SUSPECTING).named("was_trusted")
            beyond_usual, excess = self._excesses(forecast, ~was_trusted & self.has_lasted(b))
            # An aged cell reaches its knee early. That is for the filter to learn, and no fault of the count.
            # A charge that tapers will soon place the cell better than its voltage can.
            may_be_other = ((~near_empty | (innovation > 0.0)) & ~tapers).named("may_be_other")
            here = scope["curve_soc"].clamp(0.0, 1.0).named("here")
        with b.when(was_trusted) as otherwise:
            renewed = span(elapsed_ms, limits.DISCREPANCY_S, limits.DISCREPANCY_S).named("discrepancy_fraction")
            b[self.discrepancy] = b[self.discrepancy] - renewed * b[self.discrepancy]
            with b.when(excess > 0.0), b.stage("note_discrepancy", "The SOC that it tells of.", rare=True):
                error = (soc_at(scope["ocv"] + (innovation < 0.0).select(-excess, excess)) - here).named("soc_error")
                b[self.discrepancy] = b[self.discrepancy] + renewed * error
                self.extra_variance.blame_count(b, renewed * abs(b[self.discrepancy]) * monitor.EVIDENCE_PER_SOC)
                with b.when((abs(error) > limits.JUMP_SOC) & may_be_other & schedule.is_in(b, Mode.RUNNING)):
                    schedule.enter(b, Mode.SUSPECTING)
                    b[self.evidence_ms] = min(2 * schedule.half_ms, limits.MAX_EVIDENCE_MS)
            otherwise()
            self.count(b, elapsed_ms)
            with b.when((beyond_usual < 0.0) | self.has_lasted(b)):
                schedule.enter(b, Mode.RUNNING)
                implied_ocv = (scope["ocv"] + innovation).named("implied_ocv", "V")
                with b.when(
                    (excess > 0.0) & may_be_other & (implied_ocv < b.constant("overfull_voltage", self.overfull_v))
                ):
                    with b.stage("imply_soc", "The SOC that the voltage tells of.", rare=True):
                        implied_soc = soc_at(implied_ocv).named("implied_soc")
                    with b.when(abs(implied_soc - here) > limits.SUSPECTED_JUMP_SOC):
                        restart(implied_soc)
        return (was_trusted & schedule.is_not(b, Mode.SUSPECTING)) | (beyond_usual < 0.0)

    def _excesses(self, forecast: Forecast, is_lost: Value) -> tuple[Value, Value]:
        """The residual's size beyond what is usual, and beyond what another resistance could explain as well."""
        scope, innovation, explained = forecast
        drop = limits.JUMP_DROP_FRACTION * scope["usual_drop"]
        if self.is_of_means:
            # The voltage belongs to the last moment of a step, whose current may lie far from the step's mean.
            drop = drop * scope["weight_s"].at_least(limits.RECENT_S).named("hidden_s", "s")
        usual = is_lost.select(0.0, limits.SURPRISE_SIGMAS * explained.sqrt().named("voltage_sigma", "V")) + drop
        beyond_usual = (abs(innovation) - usual - limits.JUMP_V).named("beyond_usual", "V")
        fast = scope["fast_c"]
        squared = (fast * fast).named("fast_squared", "C^2")
        steadiness = (squared / (scope["heat_c2"] + limits.CHARGING_C**2)).clamp(0.0, 1.0)
        steadiness = steadiness.never("low", "it is a ratio of squares").named("steadiness")
        against = (innovation < 0.0).select(fast, -fast).at_least(0.0).named("current_along_residual", "C")
        resistive = self.priors.steady_drop_fraction * steadiness * (scope["total_r"] * against)
        resistive = (
            (resistive + abs(scope["drop_scale"] * scope["lasting_drop"])).known(0.0, 1.9).named("resistive", "V")
        )
        return beyond_usual, (beyond_usual - resistive).named("unexplained", "V")

    def soc_variance(self, b: Builder) -> Value:
        evidence = b[self.evidence_ms].real() * (limits.JUMP_SOC / limits.JUMP_MS)
        sigma = self.schedule.is_in(b, Mode.SUSPECTING).select(evidence, 0.0).named("jump_sigma")
        return sigma * sigma
