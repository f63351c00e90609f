"""Run the derived filter on the causes of error. All of its algebra comes from `codegen/model/`."""

from collections.abc import Iterable
from typing import NamedTuple

from gaugegen.codegen.model.correction import SigmaPoints, derive_correction, derive_curve, derive_forecast
from gaugegen.codegen.model.declaration import Model, State
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.kalman import Covariance, read_sigma_points
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import UNBOUNDED, Range, Record, Type, Variable
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset_parts import LearningFilter
from gaugegen.spec.constants import default

limits = with_names(default)
UPDATE = Record("update", "update_t", "A measurement, as the filter's correction takes it.", local=True)
SPREAD = 3.0  # the sigma points then share a normal distribution's fourth moment
_TYPICAL_SIGMAS = {"curve_soc": 0.02, "transient": 0.02, "stranded": 0.02}  # the others' is their largest


def largest_sigma(model: Model, state: State) -> float:
    assert state.uncertainty
    return model.number(state.uncertainty.largest_variance) ** 0.5


def covariance_of(layout: Layout, states: States, model: Model, key: str) -> Covariance:
    largest = [largest_sigma(model, state) for state in model.uncertain]
    typical = [_TYPICAL_SIGMAS.get(state.name, sigma) for state, sigma in zip(model.uncertain, largest, strict=True)]
    covariance = Covariance(layout, model.uncertain, typical, largest, key)
    states.stored |= covariance.entries
    return covariance


class Forecast(NamedTuple):
    scope: Scope
    innovation: Value
    explained: Value  # the variance of the voltage that the states account for


class Filter:
    def __init__(
        self, layout: Layout, states: States, ocv: OcvTable, settings: LearningFilter, hardware: Hardware
    ) -> None:
        self.hardware = hardware
        self.states, self.ocv, self.settings, self.model = states, ocv, settings, states.declared.main
        self.soc, *self.errors = self.model.uncertain
        self.p = covariance_of(layout, states, self.model, "covariance")
        self.soc_variance = self.p.entries[f"p_{self.soc.name}"]
        points = SigmaPoints(alpha=1.0, beta=2.0, kappa=SPREAD - len(self.model.uncertain))
        self.of_voltage = derive_curve(self.model, points) | derive_forecast(self.model, "voltage")
        self.of_full = derive_forecast(self.model, "full")
        self.correction = derive_correction(self.model, whitened=True)

        def member(name: str, unit: str, doc: str, bound: float | None = None) -> Variable:
            return layout.add(
                Variable(UPDATE, name, Type.REAL, Range(-bound, bound) if bound else UNBOUNDED, unit, doc)
            )

        # No covariance is above the product of the two sigmas.
        self.measured_sigma = ocv.largest_rise(SPREAD) + 1.0
        self.update = {f"cross_{self.soc.name}": member(f"cross_{self.soc.name}", "", "its covariance with each state")}
        self.update |= {
            f"cross_{x.name}": member(f"cross_{x.name}", "", "", self.measured_sigma * largest_sigma(self.model, x))
            for x in self.errors
        }
        self.update["innovation"] = member("innovation", "", "measured less expected", 1.9)
        self.update["innovation_variance"] = member("innovation_variance", "", "with the measurement's noise")

    def restart(self, b: Builder, states: Iterable[State]) -> None:
        """Give these the variances that they start with."""
        scope = self.states.scope(b)
        self.p.restart(b, {x: scope.of(x.uncertainty.initial_variance) for x in states if x.uncertainty})

    def predict(self, b: Builder, scope: Scope) -> None:
        prior = {name: scope[f"prior_{name}"] for name in self.p.entries}
        of_soc = self.p.row(self.soc)
        for name, variable in self.p.entries.items():
            if name not in of_soc:
                b[variable] = prior[name]
        # A SOC that is less sure than a blind guess is one, and is then tied to nothing else.
        with b.when(prior[self.soc_variance.name] < self.settings.initial_soc_variance) as otherwise:
            for name in of_soc:
                b[self.p.entries[name]] = prior[name]
            b[self.soc_variance] = prior[self.soc_variance.name].at_least(limits.MIN_SOC_VARIANCE)
            otherwise()
            self.restart(b, [self.soc])

    def forecast(self, b: Builder, centre: OnCurve, mean_miss: Value) -> Forecast:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        scope = self.states.scope(b, self.of_voltage, ocv=centre.volts)
        read_sigma_points(scope, self.ocv, centre, SPREAD)
        innovation = (mean_miss - scope["known_error"]).clamp(-limits.MAX_INNOVATION_V, limits.MAX_INNOVATION_V)
        explained = (scope["explained_variance"] + scope["curvature_variance"]).at_least(0.0)
        explained = explained.never("low", "only rounding makes a variance negative").named("explained", "V^2")
        return Forecast(scope, innovation.named("innovation", "V"), explained)

    def weigh_voltage(self, b: Builder, forecast: Forecast, per_weight: Value, settling: Value) -> None:
        scope, innovation, explained = forecast
        with b.stage("weigh_voltage", "How much the voltage is to be believed.", rare=True):
            bend = abs(scope["bend"]).at_most(limits.MAX_BEND_V).named("bend_size", "V")
            noise = (
                self.settings.noise_share * b[self.states["variance"]]
                + self.settings.noise_per_squared_innovation * (innovation * innovation)
                + limits.NOISE_PER_SQUARED_BEND * (bend * bend)
                + settling.select(limits.SETTLING_RESTRAINT_V2 * b[self.soc_variance], 0.0)
            ).named("noise", "V^2")
            total = (explained + noise * per_weight.at_least(1 / limits.MAX_WEIGHT_S)).named("total", "V^2")
            robust = (abs(innovation) * total.sqrt() * (1 / limits.OUTLIER_SIGMAS)).named("outlier_variance", "V^2")
            self._hand_over(b, scope, innovation, total.at_least(robust))

    def weigh_full(self, b: Builder) -> None:
        """It takes the shortfall from the record's innovation, so that the step and set_full share one copy."""
        with b.stage("weigh_full", "A finished charge is a measurement of the SOC.", rare=True):
            shortfall = b[self.update["innovation"]].named("shortfall")
            innovation = (self.hardware.full_soc - shortfall - b[self.states.charge.soc]).named("innovation")
            least = (innovation * innovation * limits.FULL_SURPRISE_SIGMAS**-2).at_most(
                self.settings.initial_soc_variance
            )
            b[self.soc_variance] = b[self.soc_variance].at_least(least.named("least_variance"))
            scope = self.states.scope(b, self.of_full)
            noise = (shortfall * shortfall).named("shortfall_variance") + self.hardware.full_sigma**2
            self._hand_over(b, scope, innovation, scope["explained_variance"] + noise)

    def open_soc(self, b: Builder, variance: Value, is_zero: bool = False) -> None:
        opened = (b[self.soc_variance] + variance).at_most(self.settings.initial_soc_variance)
        b[self.soc_variance] = opened.never("high" * is_zero, "nothing is added on so flat a curve")

    def soc_per_rate(self, b: Builder) -> Value:
        """How far an error in the rate has moved the SOC since that was last known."""
        scope = self.states.scope(b)
        return scope[f"p_{self.soc.name}_rate"] / scope["p_rate"].at_least(limits.MIN_RATE_VARIANCE).wide()

    def _hand_over(self, b: Builder, scope: Scope, innovation: Value, variance: Value) -> None:
        scope["innovation"], scope["innovation_variance"] = innovation, variance
        for name, member in self.update.items():
            b[member] = scope[name]

    def correct(self, b: Builder) -> None:
        with b.stage("correct", "Correct the states and their covariance by a measurement.", rare=True):
            scope = self.states.scope(b, self.correction, **self.update)
            self.states.charge.add(b, scope[f"{self.soc.name}_correction"])
            for state in self.errors:
                corrected = scope[state.name] + scope[f"{state.name}_correction"]
                b[self.states[state.name]] = corrected.clamp(*state.range)
            for name, variable in self.p.entries.items():
                posterior = scope.unnamed(f"posterior_{name}")
                b[variable] = (
                    posterior.at_least(limits.MIN_SOC_VARIANCE) if variable == self.soc_variance else posterior
                )
