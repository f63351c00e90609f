"""Run the filter on the charge, the learnt curve and the causes of error. `codegen/model/` derives what it needs."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from gaugegen.codegen.model import curve as declared
from gaugegen.codegen.model.correction import SigmaPoints, derive_curve, derive_sensitivities
from gaugegen.codegen.model.declaration import Model, State, symbols
from gaugegen.codegen.parts.covariance import UPDATE, CovarianceArray
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.default.curve import Curve, Place
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.kalman import read_sigma_points
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Column, Range, Table, Type, Variable
from gaugegen.inputs.preset_parts import LearningFilter
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default

limits = with_names(default)
SPREAD = 3.0  # the sigma points then share a normal distribution's fourth moment
_TYPICAL_SIGMAS = {"depth": 0.02, "drop_scale": 0.1}  # the others' is their largest
_KNOT_SIGMAS = 0.02, (default.MAX_CAPACITY_VARIANCE + 10 * default.MAX_AGEING_VARIANCE) ** 0.5  # typical, and largest


def largest_sigma(model: Model, state: State) -> float:
    assert state.uncertainty
    return model.number(state.uncertainty.largest_variance) ** 0.5


def knot_noise(priors: Priors) -> tuple[float, ...]:
    ageing = declared.knot_covariance(1.0, default.AGEING_SHAPE_FRACTION**2, default.AGEING_SKEW)
    start = declared.knot_covariance(priors.capacity_variance, priors.curve_variance)
    return tuple(round(entry, 14) for entry in (*ageing, *(entry / priors.knot_variance for entry in start)))


class Forecast(NamedTuple):
    scope: Scope
    innovation: Value
    explained: Value  # the variance of the voltage that the states account for


class Filter:
    def __init__(
        self, layout: Layout, states: States, curve: Curve, ocv: OcvTable, settings: LearningFilter, priors: Priors
    ) -> None:
        self.states, self.curve, self.ocv, self.settings, self.model = states, curve, ocv, settings, states.model
        self.gentle_noise, self.priors = priors.gentle_noise, with_names(priors)
        self.depth, *self.errors = self.model.uncertain
        self.capacity = declared.KNOTS[-1]
        largest = [largest_sigma(self.model, state) for state in self.model.uncertain]
        typical = [_TYPICAL_SIGMAS.get(x.name, sigma) for x, sigma in zip(self.model.uncertain, largest, strict=True)]
        of_knots = ([sigma] * len(declared.KNOTS) for sigma in _KNOT_SIGMAS)
        entries = knot_noise(priors)
        self._start_variance, self._start_row = self.priors.knot_variance, len(entries) // 2
        doc = "The knots' covariance, as a lower triangle: that of ageing, and then that at a start. Each has a factor."
        self.blocks = Table("knot_noise_table", doc, (Column("entry", entries),))
        all_states = [*self.model.uncertain, *declared.KNOTS]
        self.p = CovarianceArray(
            layout, all_states, typical + next(of_knots), largest + next(of_knots), self._start_row
        )

        points = SigmaPoints(alpha=1.0, beta=2.0, kappa=SPREAD - len(self.model.uncertain))
        self.of_curve = derive_curve(self.model, points, symbols("place_variance"))
        self.sensitivities = derive_sensitivities(self.model, "voltage")
        doc, segments = "of the learnt curve, where the measurement is made", Range(0, len(declared.KNOTS) - 1)
        self._segment = layout.add(Variable(UPDATE, "segment", Type.INT, segments, doc=doc))
        self._along = layout.add(
            Variable(UPDATE, "along", Type.REAL, Range(0.0, 1.0), doc="how far into it", clamped=True)
        )
        doc, room = "measured less expected", Range(-3.9, 3.9)
        self.innovation = layout.add(Variable(UPDATE, "innovation", Type.REAL, room, doc=doc))
        doc = "with the measurement's noise"
        self.innovation_variance = layout.add(Variable(UPDATE, "innovation_variance", Type.REAL, doc=doc))

    def _factors(self, scope: Scope, row: Iterable[sp.Expr]) -> dict[State | Value, Value]:
        return {x: scope.of(factor) for x, factor in zip(self.model.uncertain, row, strict=True) if factor != 0}

    def _project_left(self, b: Builder, place: Place) -> Value:
        """Returns the variance of the charge that is left before a place on the curve."""
        b[self._segment], b[self._along] = place
        with b.stage(
            "project_left", "Start a sum with the depth, and the knots around a place.", rare=True, quick=False
        ):
            scope, first = self.states.scope(b, None, along=self._along), len(self.model.uncertain)
            of_depth, of_lower, of_upper = map(scope.of, declared.landmark_sensitivities()[:3])
            self.p.project(b, {self.depth: of_depth, (b[self._segment] + first).named("upper_state"): of_upper})
            with b.when(b[self._segment] > 0):
                self.p.extend_sum(b, {(Curve.before(b[self._segment]) + first).named("lower_state"): of_lower})
        return b[self.p.new_variance]

    # ---- Starting and predicting ----

    def start(self, b: Builder) -> None:
        self.restart(b, self.model.uncertain)
        self.restart_knots(b, 1.0)

    def restart_knots(self, b: Builder, fraction: Operand) -> None:
        """With this fraction of the variances that they start with."""
        self.p.restart(b, dict.fromkeys(declared.KNOTS, 0.0))
        self.p.add_block(b, declared.KNOTS[0], self.blocks, self._start_row, b.value(fraction) * self._start_variance)

    def restart(self, b: Builder, states: Iterable[State]) -> None:
        """Give these the variances that they start with."""
        scope = self.states.scope(b)
        self.p.restart(b, {x: scope.of(x.uncertainty.initial_variance) for x in states if x.uncertainty})

    def predict(self, b: Builder, scope: Scope) -> None:
        """F P F' + Q, a row of F at a time. The depth's comes first, while the states that feed it are as they were."""
        depth_row, *rows = self.states.transition.tolist()
        prior = self.p.project(b, self._factors(scope, depth_row)) + scope[f"{self.depth.name}_noise"]
        prior = prior.named("prior_depth_variance")
        # A count that is less sure than a blind guess is one, and is then tied to nothing else.
        with b.when(prior >= self.settings.initial_soc_variance):
            self.p.clear_sum(b)
        self.p.replace(b, self.depth, prior.clamp(limits.MIN_SOC_VARIANCE, self.settings.initial_soc_variance))
        for state, row in zip(self.errors, rows, strict=True):
            factors, noise = self._factors(scope, row), scope[f"{state.name}_noise"]
            if list(factors) != [state]:
                raise ValueError(f"only the depth may move with other states of the filter, and {state.name} does")
            if state.moves:
                self.p.fade(b, state, factors[state], noise)
            else:
                self.widen(b, state, noise)
        self.age(b, scope["ageing_variance"])

    def widen(self, b: Builder, state: State, variance: Value) -> None:
        assert state.uncertainty
        self.p.add_noise(b, state, variance, self.states.scope(b).of(state.uncertainty.largest_variance))

    def age(self, b: Builder, variance: Operand) -> None:
        with b.when(self.p.variance(b, self.capacity) < limits.MAX_CAPACITY_VARIANCE):
            self.p.add_block(b, declared.KNOTS[0], self.blocks, 0, variance)

    def tie_depth(self, b: Builder, fraction: Value, variance: Value) -> None:
        """The depth is this fraction of the capacity, to within that variance."""
        total = self.p.project(b, {self.capacity: fraction}) + variance
        self.p.replace(b, self.depth, total)

    def bound_by_full(self, b: Builder) -> None:
        """No cell is fuller than full. A voltage that says so therefore fixes the SOC closely."""
        variance = self.p.variance(b, self.depth).named("depth_variance")
        with b.when(
            (b[self.curve.depth] < 0.0)
            & (b[self.states["fast_c"]] > -limits.CHARGING_C)
            & (variance > limits.BRIM_SIGMA**2)
        ):
            self.p.fade(b, self.depth, (limits.BRIM_SIGMA / variance.sqrt()).named("kept_sigma"), 0.0)

    def soc_variance(self, b: Builder) -> Value:
        per_capacity, (depth, capacity) = b[self.curve.per_capacity], (self.depth, self.capacity)
        fraction = (b[self.curve.depth] * per_capacity).named("depth_fraction").wide()
        of_capacity = fraction * self.p.variance(b, capacity) - 2 * self.p.entry(b, depth, capacity)
        variance = (self.p.variance(b, depth) + fraction * of_capacity).at_least(0.0)
        return variance.never("low", "only rounding makes a variance negative") * per_capacity * per_capacity

    # ---- Measuring ----

    def forecast(self, b: Builder, centre: OnCurve, mean_residual: Value) -> Forecast:
        """The innovation is against the centre sigma point, so a gauge that is right stays right, however unsure."""
        per_left = self.states.scope(b).of(declared.curve_soc_per_left()).named("per_left")
        variance = self._project_left(b, self.curve.here(b)) * per_left * per_left
        variance = variance.clamp(limits.MIN_SOC_VARIANCE, self.settings.initial_soc_variance).named("place_variance")
        scope = self.states.scope(b, self.of_curve, ocv=centre.volts, place_variance=variance)
        read_sigma_points(scope, self.ocv, centre, SPREAD)
        innovation = (mean_residual - scope["known_error"]).clamp(-limits.MAX_INNOVATION_V, limits.MAX_INNOVATION_V)
        self.p.scale_sum(b, scope["slope"].wide() * per_left)
        explained = self.p.extend_sum(b, self._factors(scope, self.sensitivities))
        explained = (explained + scope["curvature_variance"]).at_least(0.0)
        explained = explained.never("low", "only rounding makes a variance negative").named("explained", "V^2")
        return Forecast(scope, innovation.named("innovation", "V"), explained)

    def weigh_voltage(self, b: Builder, forecast: Forecast, per_weight: Value, elapsed_ms: Value) -> None:
        scope, innovation, explained = forecast
        with b.stage("weigh_voltage", "How much the voltage is to be believed.", rare=True):
            r2 = b[self.states["r2"]]
            of_start = (
                limits.UNKNOWN_HISTORY_C2 * (r2 * r2).wide() + limits.SETTLING_RESTRAINT_V2 * scope["place_variance"]
            )
            # After a long step, a residual more likely comes from the count than from the model.
            staleness = (elapsed_ms.real().wide() * 1e-3 * (1 / limits.OPENING_S) + 1).named("staleness")
            of_residual = self.settings.noise_per_squared_innovation * (innovation * innovation).wide()
            if self.gentle_noise:
                of_residual += scope["lasting_lightness"].wide() * self.gentle_noise
            noise = (
                self.settings.noise_share * b[self.states["variance"]].wide()
                + of_residual / staleness
                + of_start * b[self.states["unsettled"]]
            ).named("noise", "V^2")
            b[self.innovation] = innovation
            b[self.innovation_variance] = explained + noise * per_weight.at_least(1 / limits.MAX_WEIGHT_S)

    def weigh_full(self, b: Builder, full_soc: float, full_sigma: float) -> None:
        """It takes the shortfall from the record's innovation, so that the step and set_full share one copy."""
        with b.stage("weigh_full", "A finished charge is a measurement of the depth.", rare=True):
            shortfall = b[self.innovation].known(0.0, 1.0).named("shortfall")
            full_depth, place = self.curve.depth_at(b, full_soc)
            innovation = (b[self.curve.depth] - full_depth - shortfall).named("innovation")
            least = (innovation.wide() * innovation * (1 / limits.SURPRISE_SIGMAS**2)).named("least_variance")
            self.widen(b, self.depth, (least - self.p.variance(b, self.depth)).at_least(0.0))
            noise = (shortfall * shortfall).named("shortfall_variance").wide() + full_sigma**2
            b[self.innovation], b[self.innovation_variance] = innovation, self._project_left(b, place) + noise

    def weigh_shutdown(self, b: Builder, empty_soc: Value, pulse: Value, *, told: bool) -> None:
        """``pulse`` is how far the load's peaks lie above its mean. A shutdown that firmware reports is certain."""
        of_end, end = declared.landmark_sensitivities()[-1], self.model.state("end")
        with b.stage(
            "weigh_shutdown", "A shutdown is a measurement of the charge that was left.", rare=True, quick=False
        ):
            empty_depth, place = self.curve.depth_at(b, empty_soc)
            b[self.innovation] = b[self.curve.depth] - empty_depth - b[self.states["end"]]
            self._project_left(b, place)
            explained = self.p.extend_sum(b, {end: float(of_end)})
            b[self.innovation_variance] = explained + limits.SIGMA_FLOOR**2
        if not told:
            chance = (pulse * limits.SHUTDOWN_SIGMA_PER_PULSE_C).named("pulse_sigma").wide()
            b[self.innovation_variance] = b[self.innovation_variance] + chance * chance

    def correct(self, b: Builder) -> None:
        """By the measurement whose sum of states was projected last."""
        with b.stage("correct", "Correct the states and their covariance by a measurement.", rare=True, quick=False):
            per_sigma = (1 / b[self.innovation_variance].sqrt()).named("per_innovation_sigma")
            self.p.correct(b, per_sigma)
            sigmas = (b[self.innovation] * per_sigma).named("whitened_innovation")

            def correction(state: State | Value, low: float, high: float) -> Value:
                return (self.p.gain_of(b, state) * sigmas).known(low - high, high - low)

            for state in self.errors:
                variable, change = self.states[state.name], correction(state, *state.range)
                b[variable] = (b[variable] + change.named(f"{state.name}_correction", state.unit)).clamp(*state.range)
            self.curve.correct(b, lambda k: correction(k + len(self.model.uncertain), *self.capacity.range))
            depth = self.states.charge.moved(b, self.p.gain_of(b, self.depth) * sigmas)
            b[self.curve.depth] = depth.clamp(-default.MARGIN_SOC, self.curve.capacity(b) + default.MARGIN_SOC)
