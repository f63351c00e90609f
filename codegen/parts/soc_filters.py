"""The three ways to follow the SOC and the branch voltages of an RC circuit: counting, the EKF and the UKF."""

from functools import partial
from typing import NamedTuple

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.kalman import Covariance, sigma_points
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program import Variable
from gaugegen.inputs.constants.circuit import MAX_BRANCH_V, MAX_COUNTING_SIGMA, MIN_SOC_VARIANCE
from gaugegen.inputs.preset import CountingFilter, KalmanFilter, UnscentedFilter


class Linearised(NamedTuple):
    """The OCV as the filter sees it, about the predicted SOC."""

    slope: Value
    bend: Operand = 0.0
    variance: Operand = 0.0


class Counter:
    def __init__(self, layout: Layout, period: Period, settings: CountingFilter) -> None:
        self.settings, self.period = settings, period
        self.reach = 0.0
        mirror = Mirror("soc_sigma", typical=0.01)
        self.sigma = layout.real(
            "soc_sigma", "", "the SOC's standard deviation", mirror, clamped=(0, MAX_COUNTING_SIGMA)
        )
        # Each step's share can be far below sigma's last bit.
        self.carry = layout.real("soc_sigma_carry", "", "what sigma's last sum rounded away", None)

    def start(self, b: Builder) -> None:
        self.set_sigma(b, b.value(self.settings.initial_soc_variance**0.5))

    def set_sigma(self, b: Builder, sigma: Value) -> None:
        b[self.sigma], b[self.carry] = sigma.at_most(MAX_COUNTING_SIGMA), 0.0

    def predict(self, b: Builder, current: Value, kept: list[Value]) -> None:
        error = (self.settings.current_gain_error * abs(current) + self.settings.current_offset_c).named("doubt", "C")
        grown = b.accumulate(self.sigma, self.carry, error * b[self.period.hours])
        b[self.sigma] = grown.clamp(0.0, MAX_COUNTING_SIGMA).never("low", "sigma only grows")

    def linearise(self, b: Builder, ocv: OcvTable, centre: OnCurve) -> Linearised:
        return Linearised(centre.slope)

    def correct(
        self, b: Builder, curve: Linearised, innovation: Value, charge: Charge, branches: list[Variable]
    ) -> None:
        """The voltage is never used."""

    def skip_correction(self, b: Builder) -> None:
        """There is none to skip."""

    def soc_sigma(self, b: Builder) -> Value:
        return b[self.sigma]


class Kalman:
    def __init__(self, layout: Layout, period: Period, settings: KalmanFilter, branches: int) -> None:
        self.settings = settings
        self.caps = [settings.initial_soc_variance] + [settings.initial_branch_variance_v2] * branches
        self.spread = (
            settings.alpha**2 * (1 + branches + settings.kappa) if isinstance(settings, UnscentedFilter) else 0
        )
        self.reach = (self.spread * self.caps[0]) ** 0.5
        typical = [1e-3] + [settings.initial_branch_variance_v2**0.5] * branches
        self.covariance = Covariance(layout, ["soc", "u1", "u2"][: branches + 1], ["", "V", "V"], typical)
        soc_rate, branch_rate = settings.soc_process_variance_per_s, settings.branch_process_variance_v2_per_s
        soc_noise = period.cache("soc_noise", "", "process noise of the SOC", partial(in_units_of, 1 / soc_rate))
        branch_noise = period.cache(
            "branch_noise", "V^2", "process noise of a branch", partial(in_units_of, 1 / branch_rate)
        )
        self.noise = [soc_noise] + [branch_noise] * branches

    def start(self, b: Builder) -> None:
        self.covariance.start(b, self.caps)

    def set_sigma(self, b: Builder, sigma: Value) -> None:
        self.covariance.set_soc_variance(b, (sigma.wide() * sigma.wide()).clamp(MIN_SOC_VARIANCE, self.caps[0]))

    def predict(self, b: Builder, current: Value, kept: list[Value]) -> None:
        self.prior = self.covariance.predict(b, [1.0, *kept], [b[noise] for noise in self.noise], self.caps)

    def linearise(self, b: Builder, ocv: OcvTable, centre: OnCurve) -> Linearised:
        settings = self.settings
        if not isinstance(settings, UnscentedFilter):
            return Linearised(centre.slope.wide().named("slope", "V"))
        sigma = self.prior[0, 0].sqrt()
        rise, bend = sigma_points(ocv, centre, sigma, self.spread)
        variance = bend.wide() * bend.wide() * (self.spread + settings.beta - settings.alpha**2)
        return Linearised((rise / sigma).wide().named("slope", "V"), bend, variance.named("bend_variance", "V^2"))

    def correct(
        self, b: Builder, curve: Linearised, innovation: Value, charge: Charge, branches: list[Variable]
    ) -> None:
        names = self.covariance.names
        gradient: list[Operand] = [curve.slope, *(-1.0 for _ in branches)]
        cross = [
            self.covariance.with_measurement(b, self.prior, gradient, i).named(f"cross_{x}")
            for i, x in enumerate(names)
        ]
        explained = b.total([x * h for x, h in zip(cross, gradient, strict=True)])
        noise = b.constant("voltage_variance", self.settings.voltage_variance_v2)
        per_variance = (1 / (explained + curve.variance + noise)).named("per_variance", "1/V^2")
        gains = [(x * per_variance).named(f"gain_{name}") for x, name in zip(cross, names, strict=True)]
        charge.add(b, gains[0] * innovation)
        for branch, gain in zip(branches, gains[1:], strict=True):
            b[branch] = (b[branch] + gain * innovation).clamp(-MAX_BRANCH_V, MAX_BRANCH_V)
        self.covariance.correct(b, self.prior, cross, gains, MIN_SOC_VARIANCE)

    def skip_correction(self, b: Builder) -> None:
        self.covariance.keep(b, self.prior)

    def soc_sigma(self, b: Builder) -> Value:
        return (b[self.covariance[0, 0]] + self.settings.unmodelled_soc_variance).sqrt()
