"""With no current sensor, learn the resistance from how the inferred current settles after a change of load.

A steady load gives a steady inferred current only if the resistance is right. Otherwise the current creeps, by the
resistance's relative error times the change of `settled_c`: its own lag, by the time that the SOC takes to settle.
"""

from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, inferred

limits, shared = with_names(inferred), with_names(default)


class Resistance:
    def __init__(self, states: States, priors: Priors) -> None:
        self.states, self.priors, currents = states, with_names(priors), states["fast_c"].range
        self.health = states.keep("health", "", "the resistances, over the tables'", 1.0, limits.HEALTH_RANGE)
        doc, variances = "of its relative error", (0.0, default.MAX_DROP_VARIANCE)
        self.variance = states.keep("health_variance", "", doc, 0.01, variances, relative=1.0)
        self.last_soc = states.keep("last_soc", "", "when the tables were last read", 0.01, (0.0, 1.0))
        self.mean, self.settled, self.first_mean, self.first_settled = (
            states.keep(name, "C", doc, 20.0, currents)
            for name, doc in (
                ("mean_c", "the mean current of the period before that"),
                ("settled_c", "mean_c, lagged by the time that the SOC takes to settle"),
                ("first_mean_c", "mean_c when the load became steady"),
                ("first_settled_c", "settled_c then"),
            )
        )

    def start(self, b: Builder) -> None:
        b[self.health], b[self.variance] = 1.0, self.priors.drop_variance

    def rest(self, b: Builder) -> None:
        b[self.mean], b[self.settled] = 0.0, 0.0
        self._mark(b)

    def _mark(self, b: Builder) -> None:
        b[self.first_mean], b[self.first_settled] = b[self.mean], b[self.settled]

    def learn(self, b: Builder, seconds: Value, slope: Value, kept: Value) -> None:
        """``kept`` is the fraction of an error in the SOC that outlasts the period."""
        soc = b[self.states.charge.soc]
        drawn = (b[self.last_soc] - soc).named("drawn")
        mean = (drawn.wide() * 3600 / seconds).clamp(*self.mean.range).named("period_c", "C")
        lag_change = ((1 - kept) * (mean - b[self.settled])).named("lag_change", "C")
        is_steady = (abs(mean - b[self.mean]) < limits.CREEP_PER_LAG * abs(lag_change) + shared.STOPPED_C).named(
            "is_steady"
        )
        b[self.mean], b[self.settled] = mean, b[self.settled] + lag_change
        grown = b[self.variance] + shared.DROP_VARIANCE_PER_SOC * abs(drawn)
        b[self.variance] = grown.at_most(self.variance.range.high)
        # On a charge and near empty, the voltage is too unlike the model's.
        discharges = (b[self.settled] > shared.CHARGING_C) & (mean > -b[self.settled])
        with b.when(is_steady & discharges & (soc > limits.LEAST_LEARNING_SOC)) as otherwise:
            lagged = (b[self.settled] - b[self.first_settled]).named("lagged", "C")
            with b.when(abs(lagged) > abs(mean - b[self.settled]) + shared.CHARGING_C):
                self._correct(b, lagged, slope)
                self._mark(b)
            otherwise()
            self._mark(b)

    def _correct(self, b: Builder, lagged: Value, slope: Value) -> None:
        states, most = self.states, limits.MAX_HEALTH_STEP
        with b.stage("learn_resistance", "The current has crept for over half of its way.", rare=True):
            # A load that seems steady drifts, and so does the curve's error.
            drift = (abs(b[self.mean]) + abs(lagged)).named("load_drift", "C").wide()
            cross = (b[self.variance] * lagged.wide()).named("cross_variance")
            per_variance = (1 / (cross * lagged + drift * drift)).named("per_creep_variance")
            excess = (cross * per_variance * (b[self.mean] - b[self.first_mean])).clamp(-most, most)
            b[self.variance] = b[self.variance] * (drift * drift * per_variance).known(0.0, 1.0)
            was, total_r = b[self.health].named("old_health"), states.scope(b)["total_r"]
            b[self.health] = (was * (1 - excess.known(-most, most))).clamp(*limits.HEALTH_RANGE)
            ratio = (was.wide() / b[self.health]).known(1 / (1 + most), 1 / (1 - most)).named("health_ratio")
            false_c = ((1 - b[self.health].wide() / was).known(-most, most) * b[self.settled]).named("false_c", "C")
            # The SOC had taken up the drop that was wrongly expected.
            false_soc = (false_c.wide() * total_r / slope).clamp(-shared.JUMP_SOC, shared.JUMP_SOC)
            soc = states.charge.moved(b, -false_soc).clamp(0.0, 1.0)
            b[states.charge.soc] = soc.never("low", "it learns only well above empty")
            for current in (self.mean, states["fast_c"], states["slow_c"]):
                b[current] = ((b[current] - false_c) * ratio).clamp(*current.range)
