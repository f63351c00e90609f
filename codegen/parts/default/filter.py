"""Run the filter on the causes of error. Its transition, noises and sensitivities are derived in `codegen/model/`."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import sympy as sp

from gaugegen.codegen.model.correction import SigmaPoints, derive_curve, derive_sensitivities
from gaugegen.codegen.model.declaration import Model, State
from gaugegen.codegen.model.prediction import entry, upper_triangle
from gaugegen.codegen.parts.covariance import UPDATE, CovarianceArray
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.kalman import read_sigma_points
from gaugegen.codegen.parts.scope import Read, Scope
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Range, Type, Variable
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset_parts import LearningFilter
from gaugegen.spec.constants import default

limits = with_names(default)
SPREAD = 3.0  # the sigma points then share a normal distribution's fourth moment
_TYPICAL_SIGMAS = {"curve_soc": 0.02, "transient": 0.02, "stranded": 0.02}  # the others' is their largest


def largest_sigma(model: Model, state: State) -> float:
    assert state.uncertainty
    return model.number(state.uncertainty.largest_variance) ** 0.5


def sigmas_of(model: Model) -> tuple[list[float], list[float]]:
    """The typical and the largest, for each state of its filter."""
    largest = {state.name: largest_sigma(model, state) for state in model.uncertain}
    return [_TYPICAL_SIGMAS.get(name, sigma) for name, sigma in largest.items()], list(largest.values())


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
        self.p = CovarianceArray(layout, self.model.uncertain, *sigmas_of(self.model))
        for first, second in upper_triangle(self.model.uncertain):
            states.stored[entry(first, second).name] = Read(partial(self.p.entry, first=first, second=second))
        points = SigmaPoints(alpha=1.0, beta=2.0, kappa=SPREAD - len(self.model.uncertain))
        self.of_curve = derive_curve(self.model, points)
        self.sensitivities = {name: derive_sensitivities(self.model, name) for name in self.model.observed}
        doc, room = "measured less expected", Range(-1.9, 1.9)
        self.innovation = layout.add(Variable(UPDATE, "innovation", Type.REAL, room, doc=doc))
        doc = "with the measurement's noise"
        self.innovation_variance = layout.add(Variable(UPDATE, "innovation_variance", Type.REAL, doc=doc))

    def _factors(self, scope: Scope, row: Iterable[sp.Expr]) -> dict[State, Value]:
        return {x: scope.of(factor) for x, factor in zip(self.model.uncertain, row, strict=True) if factor != 0}

    def restart(self, b: Builder, states: Iterable[State]) -> None:
        """Give these the variances that they start with."""
        scope = self.states.scope(b)
        self.p.restart(b, {x: scope.of(x.uncertainty.initial_variance) for x in states if x.uncertainty})

    def predict(self, b: Builder, scope: Scope) -> None:
        """F P F' + Q, a row of F at a time. The SOC's comes first, while the states that feed it are as they were."""
        soc_row, *rows = self.states.transition.tolist()
        prior = self.p.project(b, self._factors(scope, soc_row)) + scope[f"{self.soc.name}_noise"]
        prior = prior.named("prior_soc_variance")
        # A SOC that is less sure than a blind guess is one, and is then tied to nothing else.
        with b.when(prior >= self.settings.initial_soc_variance):
            self.p.clear_sum(b)
        self.p.replace(b, self.soc, prior.clamp(limits.MIN_SOC_VARIANCE, self.settings.initial_soc_variance))
        for state, row in zip(self.errors, rows, strict=True):
            factors, noise = self._factors(scope, row), scope[f"{state.name}_noise"]
            if list(factors) != [state]:
                raise ValueError(f"only the SOC may move with other states of the filter, and {state.name} does")
            if state.moves:
                self.p.fade(b, state, factors[state], noise)
            else:
                self.widen(b, state, noise)

    def widen(self, b: Builder, state: State, variance: Value) -> None:
        assert state.uncertainty
        self.p.add_noise(b, state, variance, self.states.scope(b).of(state.uncertainty.largest_variance))

    def forecast(self, b: Builder, centre: OnCurve, mean_miss: Value) -> Forecast:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        scope = self.states.scope(b, self.of_curve, ocv=centre.volts)
        read_sigma_points(scope, self.ocv, centre, SPREAD)
        innovation = (mean_miss - scope["known_error"]).clamp(-limits.MAX_INNOVATION_V, limits.MAX_INNOVATION_V)
        explained = self.p.project(b, self._factors(scope, self.sensitivities["voltage"]))
        explained = (explained + scope["curvature_variance"]).at_least(0.0)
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
                + settling.select(limits.SETTLING_RESTRAINT_V2 * self.p.variance(b, self.soc), 0.0)
            ).named("noise", "V^2")
            total = (explained + noise * per_weight.at_least(1 / limits.MAX_WEIGHT_S)).named("total", "V^2")
            robust = (abs(innovation) * total.sqrt() * (1 / limits.OUTLIER_SIGMAS)).named("outlier_variance", "V^2")
            b[self.innovation], b[self.innovation_variance] = innovation, total.at_least(robust)

    def weigh_full(self, b: Builder) -> None:
        """It takes the shortfall from the record's innovation, so that the step and set_full share one copy."""
        with b.stage("weigh_full", "A finished charge is a measurement of the SOC.", rare=True):
            shortfall = b[self.innovation].named("shortfall")
            innovation = (self.hardware.full_soc - shortfall - b[self.states.charge.soc]).named("innovation")
            least = (innovation * innovation * limits.FULL_SURPRISE_SIGMAS**-2).at_most(
                self.settings.initial_soc_variance
            )
            self.widen(b, self.soc, (least.named("least_variance") - self.p.variance(b, self.soc)).at_least(0.0))
            explained = self.p.project(b, self._factors(self.states.scope(b), self.sensitivities["full"]))
            noise = (shortfall * shortfall).named("shortfall_variance") + self.hardware.full_sigma**2
            b[self.innovation], b[self.innovation_variance] = innovation, explained + noise

    def soc_per_rate(self, b: Builder) -> Value:
        """How far an error in the rate has moved the SOC since that was last known."""
        scope = self.states.scope(b)
        return scope[f"p_{self.soc.name}_rate"] / scope["p_rate"].at_least(limits.MIN_RATE_VARIANCE).wide()

    def correct(self, b: Builder) -> None:
        """By the measurement whose sum of states was projected last."""
        doc = "Correct the states and their covariance by a measurement."
        with b.stage("correct", doc, rare=True, quick=False):
            per_sigma = (1 / b[self.innovation_variance].sqrt()).named("per_innovation_sigma")
            self.p.correct(b, per_sigma)
            sigmas = (b[self.innovation] * per_sigma).named("whitened_innovation")
            self.states.charge.add(b, self.p.gain_of(b, self.soc) * sigmas)
            for state in self.errors:
                (low, high), variable = state.range, self.states[state.name]
                correction = (self.p.gain_of(b, state) * sigmas).known(low - high, high - low)
                b[variable] = (b[variable] + correction.named(f"{state.name}_correction", state.unit)).clamp(low, high)
