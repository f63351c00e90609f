"""The three ways to follow the SOC and the branch voltages of an RC circuit: counting, the EKF and the UKF."""

from functools import partial

from gaugegen.codegen.model.correction import SigmaPoints, derive_correction, derive_curve, derive_forecast
from gaugegen.codegen.model.declaration import Equations, Model, symbols
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable, OnCurve
from gaugegen.codegen.parts.kalman import Covariance, read_sigma_points
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.preset_parts import CountingFilter, KalmanFilter, UnscentedFilter
from gaugegen.spec.constants.circuit import CLOSE_ALPHA, MAX_COUNTING_SIGMA, MIN_SOC_VARIANCE


class Counter:
    def __init__(self, layout: Layout, period: Period, settings: CountingFilter) -> None:
        self.settings, self.period = settings, period
        self.reach = 0.0
        mirror = Mirror("soc_sigma", typical=0.01)
        self.sigma = layout.real(
            "soc_sigma", "", "the SOC's standard deviation", mirror, clamped=(0, MAX_COUNTING_SIGMA)
        )
        # Each step's part can be far below sigma's last bit.
        self.carry = layout.real("soc_sigma_carry", "", "what sigma's last sum rounded away", None)

    def start(self, b: Builder) -> None:
        self.set_sigma(b, b.value(self.settings.initial_soc_variance**0.5))

    def set_sigma(self, b: Builder, sigma: Value) -> None:
        b[self.sigma], b[self.carry] = sigma.at_most(MAX_COUNTING_SIGMA), 0.0

    def predict(self, b: Builder, current: Value, motion: Scope) -> None:
        error = (self.settings.current_gain_error * abs(current) + self.settings.current_offset_c).named(
            "current_error", "C"
        )
        grown = b.accumulate(self.sigma, self.carry, error * b[self.period.hours])
        b[self.sigma] = grown.clamp(0.0, MAX_COUNTING_SIGMA).never("low", "sigma only grows")

    def bend(self, ocv: OcvTable, centre: OnCurve) -> float:
        return 0.0

    def correct(self, b: Builder, innovation: Value, charge: Charge, branches: list[Variable]) -> None:
        """The voltage is never used."""

    def skip_correction(self, b: Builder) -> None:
        """There is none to skip."""

    def soc_sigma(self, b: Builder) -> Value:
        return b[self.sigma]


class Kalman:
    def __init__(
        self, layout: Layout, period: Period, settings: KalmanFilter, model: Model, prediction: Equations
    ) -> None:
        self.settings, self.model, self.prediction = settings, model, prediction
        self.soc, *branches = model.states
        self.points = None
        if isinstance(settings, UnscentedFilter):
            self.points = SigmaPoints(settings.alpha, settings.beta, settings.kappa)
        self.spread = self.points.spread(len(model.states)) if self.points else 0.0
        self.reach = (self.spread * settings.initial_soc_variance) ** 0.5
        typical = [1e-3] + [settings.initial_branch_variance_v2**0.5] * len(branches)
        self.covariance = Covariance(layout, model.states, typical)
        soc_noise = period.cache("soc_noise", "", "process noise of the SOC", partial(self._noise, "soc"))
        branch_noise = period.cache("branch_noise", "V^2", "process noise of a branch", partial(self._noise, "u1"))
        self.stored = self.covariance.entries | {"soc_noise": soc_noise}
        self.stored |= {f"{branch.name}_noise": branch_noise for branch in branches}
        if len(set(settings.branch_process_variances(len(branches)))) > 1:
            doc = "process noise of the slow branch"
            self.stored["u2_noise"] = period.cache("slow_branch_noise", "V^2", doc, partial(self._noise, "u2"))
        self.correction = Equations(
            derive_curve(model, self.points) | derive_forecast(model, "voltage") | derive_correction(model)
        )
        explained, curvature, noise = symbols("explained_variance curvature_variance voltage_variance")
        self.correction.let("innovation_variance", explained + curvature + noise, "V^2")

    def _noise(self, state: str, dt_ms: Value) -> Value:
        given = {"seconds": in_units_of(1.0, dt_ms)}
        noise = Scope(dt_ms.builder, self.prediction, self.model.constants, given).unnamed(f"{state}_noise")
        return noise if state == "soc" else noise.named("new_branch_noise", "V^2")

    def start(self, b: Builder) -> None:
        scope = Scope(b, Equations(), self.model.constants, {})
        self.covariance.restart(
            b, {x: scope.of(x.uncertainty.initial_variance) for x in self.model.states if x.uncertainty}
        )

    def set_sigma(self, b: Builder, sigma: Value) -> None:
        sigma = sigma.named("told_sigma")
        variance = (sigma * sigma).clamp(MIN_SOC_VARIANCE, self.settings.initial_soc_variance)
        self.covariance.restart(b, {self.soc: variance})

    def predict(self, b: Builder, current: Value, motion: Scope) -> None:
        """The prior is not stored: the correction, or its absence, does that."""
        motion.given |= self.stored
        prior = {name: motion[f"prior_{name}"] for name in self.covariance.entries}
        constants = {symbols("voltage_variance"): self.settings.voltage_variance_v2}
        self.scope = Scope(b, self.correction, constants, prior)

    def bend(self, ocv: OcvTable, centre: OnCurve) -> Value:
        """Linearise the OCV about the predicted SOC. Returns how far its mean lies above its value there."""
        scope = self.scope
        scope["ocv"] = centre.volts
        if self.points and self.points.alpha < CLOSE_ALPHA and ocv.reach < 1:
            reach = (scope["soc_sigma"] * (self.spread**0.5 * SEGMENTS)).named("reach", "rows")
            scope["ocv"] = reach.builder.value(0.0)  # the transform takes only differences
            scope["ocv_above"], scope["ocv_below"] = ocv.changes_either_side(centre, reach)
        elif self.points:
            read_sigma_points(scope, ocv, centre, self.spread)
        else:
            scope["slope"] = centre.slope.named("slope", "V")
        scope.work_out("slope", "curvature_variance")
        return scope["bend"]

    def correct(self, b: Builder, innovation: Value, charge: Charge, branches: list[Variable]) -> None:
        scope = self.scope
        scope["innovation"] = innovation
        charge.add(b, scope.unnamed("soc_correction"))
        for state, branch in zip(self.model.states[1:], branches, strict=True):
            b[branch] = (b[branch] + scope.unnamed(f"{state.name}_correction")).clamp(*state.range)
        for name, variable in self.covariance.entries.items():
            posterior = scope.unnamed(f"posterior_{name}")
            b[variable] = posterior.at_least(MIN_SOC_VARIANCE) if name == "p_soc" else posterior

    def skip_correction(self, b: Builder) -> None:
        for name, variable in self.covariance.entries.items():
            b[variable] = self.scope[name]

    def soc_sigma(self, b: Builder) -> Value:
        return (b[self.covariance.entries["p_soc"]] + self.settings.unmodelled_soc_variance).sqrt()
