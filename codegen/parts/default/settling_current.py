"""With no current sensor, learn the resistance from how the inferred current settles after a change of load.

A steady load gives a steady inferred current only if the resistance is right. With too high a one, the current starts
too small and creeps up to the true one; with too low a one, it creeps down.
"""

from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import inferred

limits = with_names(inferred)


class Resistance:
    def __init__(self, states: States, priors: Priors) -> None:
        self.states, self.priors, currents = states, with_names(priors), states["fast_c"].range
        self.health = states.keep("health", "", "the resistances, over the tables'", 1.0, limits.HEALTH_RANGE)
        doc, variances = "of its relative error", (0.0, limits.MAX_HEALTH_VARIANCE)
        self.variance = states.keep("health_variance", "", doc, 0.01, variances, relative=1.0)
        self.last_soc = states.keep("last_soc", "", "when the tables were last read", 0.01, (0.0, 1.0))
        self.mean = states.keep("mean_c", "C", "the mean current of the period before that", 1.0, currents)
        self.settled = states.keep("settled_c", "C", "mean_c, lagged by the time that it takes to settle", 1.0, currents)
        self.unrest = states.keep("unrest_c", "C", "the largest recent change of mean_c", 1.0, (0.0, 2 * currents.high))

    def start(self, b: Builder) -> None:
        b[self.health], b[self.variance] = 1.0, self.priors.health_variance

    def rest(self, b: Builder) -> None:
        b[self.mean], b[self.settled], b[self.unrest] = 0.0, 0.0, 0.0

    def soc_per_error(self, b: Builder, slope: Value) -> Value:
        return b[self.settled] * self.states.scope(b)["total_r"] / slope.wide()

    def learn(self, b: Builder, seconds: Value, slope: Value, kept: Value, is_free: Value) -> None:
        """``kept`` is the share of an error in the SOC that outlasts the period. ``is_free`` is false on a held voltage."""
        states, soc = self.states, b[self.states.charge.soc]
        mean = ((b[self.last_soc] - soc).wide() * 3600 / seconds).clamp(*self.mean.range).named("period_c", "C")
        change, per_error = (mean - b[self.mean]).named("change", "C"), (b[self.settled] - b[self.mean]).named("c_per_error", "C")
        regressor = ((1 - kept) * per_error).named("regressor", "C")
        unrest = abs(change).at_least(b[self.unrest] * limits.UNREST_KEPT).named("unrest", "C")
        b[self.mean], b[self.unrest] = mean, unrest
        b[self.settled] = mean + kept * (b[self.settled] - mean)
        moved = abs(b[self.last_soc] - soc)
        b[self.variance] = (b[self.variance] + limits.HEALTH_VARIANCE_PER_SOC * moved).at_most(limits.MAX_HEALTH_VARIANCE)
        with b.when(is_free & (soc > limits.LEAST_LEARNING_SOC) & (unrest < limits.STEADY_SHARE * abs(per_error))):
            sigma = (limits.UNREST_SIGMAS * unrest + (1 - kept) * (limits.LOAD_DRIFT_SHARE * abs(mean) + limits.LOAD_DRIFT_C)).wide()
            along = (b[self.variance] * regressor.wide()).named("cross_variance")
            gain = (along / (along * regressor + sigma * sigma)).named("gain")
            error = (gain * change).clamp(-0.5, 0.5).named("health_error")
            b[self.variance] = b[self.variance] * (1 - gain * regressor)
            was = b[self.health]
            b[self.health] = (was / (1 - error)).clamp(*limits.HEALTH_RANGE)
            error = (1 - was / b[self.health]).named("taken_error")
            shift = ((b[self.settled] - mean) * error).named("current_shift", "C")
            for variable in (self.mean, states["fast_c"], states["slow_c"]):
                b[variable] = (b[variable] + shift).clamp(*variable.range)
            states.charge.add(b, self.soc_per_error(b, slope) * error)
