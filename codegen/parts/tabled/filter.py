"""A UKF on the SOC, the model's lasting voltage error and the error of the capacity, and a learner of the offset.

The correction is whitened: each covariance with the voltage is divided by the innovation's standard deviation. That
is equal on paper to the usual gains, and every term is then bounded by a standard deviation of the state.
"""

from typing import NamedTuple

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable
from gaugegen.codegen.parts.kalman import Covariance, sigma_points
from gaugegen.codegen.parts.period import Period
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program import Variable
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.constants.tabled import MAX_VARIANCE_V2
from gaugegen.inputs.preset import LearningFilter

limits = with_names(tabled)
SOC, ERROR, RATE = limits.SOC, limits.VOLTAGE_ERROR, limits.RATE_ERROR
_SPREAD, _BEND_WEIGHT = 3.0, 4.0  # alpha = 1, beta = 2, kappa = 0


class Curve(NamedTuple):
    centre: Value
    root: Value  # of the SOC's variance, with an exponent
    sigma: Value  # the same, with a static scale
    rise: Value  # of the OCV over one sigma
    bend: Value
    slope: Value


class Correction(NamedTuple):
    """What the offset's learner needs of it."""

    innovation: Value
    cross_soc: Value  # the SOC's covariance with the voltage, over the SOC's sigma
    root: Value  # of the innovation's variance times the sample's weight


class Filter:
    def __init__(
        self,
        layout: Layout,
        sensors: Sensors,
        period: Period,
        settings: LearningFilter,
        charge: Charge,
        variance: Variable,
    ) -> None:
        self.period, self.settings, self.charge, self.variance = period, settings, charge, variance
        self.most_rate_variance = max(settings.max_capacity_variance, settings.initial_capacity_variance)
        most_error_variance = max(limits.MAX_VOLTAGE_ERROR_VARIANCE_V2, settings.lasting_error_share * MAX_VARIANCE_V2)
        self.most_sigmas = [settings.initial_soc_variance**0.5, most_error_variance**0.5, self.most_rate_variance**0.5]
        self.ocv = OcvTable([sensors.cell.ocv_v], sensors.origin_v, (_SPREAD * settings.initial_soc_variance) ** 0.5)

        def real(name: str, unit: str, doc: str, typical: float, bound: float) -> Variable:
            return layout.real(name, unit, doc, Mirror(name, typical=typical), bound=bound)

        self.error = real("voltage_error", "V", "the model's lasting error", 0.1, 2 * limits.MAX_VOLTAGE_ERROR_V)
        self.rate = real("rate_error", "", "how much faster the SOC moves than the capacity says", 0.1, 1.9)
        self.mean_rate = real("mean_rate_error", "", "its long-term mean", 0.1, limits.RATE_ERROR_RANGE[1])
        self.offset = real("current_offset", "C", "the sensor's offset", 0.05, limits.MAX_OFFSET_C)
        self.offset_hours = real(
            "offset_hours", "h", "the SOC error that 1C of offset has left", 20.0, limits.MAX_OFFSET_HOURS
        )
        self.p = Covariance(layout, ["soc", "error", "rate"], ["", "V", ""], [0.02, 0.02, 0.02], self.most_sigmas)

    def start(self, b: Builder, r2: Value, least_r2: float) -> None:
        settings = self.settings
        error_variance = (settings.initial_slow_current_variance_c2 * (r2 * r2)).clamp(
            limits.MIN_VARIANCES[ERROR], limits.MAX_VOLTAGE_ERROR_VARIANCE_V2
        )
        if settings.initial_slow_current_variance_c2 * least_r2**2 >= limits.MIN_VARIANCES[ERROR]:
            error_variance = error_variance.never("low", "the cell's R2 is never so small")
        self.p.start(b, [settings.initial_soc_variance, error_variance, settings.initial_capacity_variance])
        for variable in (self.error, self.rate, self.mean_rate, self.offset, self.offset_hours):
            b[variable] = 0.0

    def predict(self, b: Builder, current: Value, slow_share: Value) -> Value:
        """Returns the SOC's change."""
        p, before = self.p, b[self.charge.soc]
        self.charge.add(b, -((current + current * b[self.rate].coarse()) * b[self.period.hours]))
        kept = (1 - slow_share).named("kept")
        for variable in (self.error, p[SOC, ERROR], p[ERROR, RATE]):
            b[variable] = b[variable] * kept
        settled, variance = self.settings.lasting_error_share * b[self.variance], p[ERROR, ERROR]
        b[variance] = settled + (b[variance] - settled) * (kept * kept)
        return (b[self.charge.soc] - before).named("soc_change")

    def tick(
        self, b: Builder, elapsed_ms: Value, moved: Value, charging: Value, doubtful: Value, surprise: Operand
    ) -> None:
        """``moved`` and ``doubtful`` are shares of the capacity."""
        settings, p = self.settings, self.p
        discharged = charging.select(-moved, moved).named("discharged")
        cross, rate_variance = b[p[SOC, RATE]], b[p[RATE, RATE]]
        new_cross = (cross - discharged * rate_variance).named("new_cross")
        b[p[SOC, ERROR]] = b[p[SOC, ERROR]] - discharged * b[p[ERROR, RATE]]
        soc_noise = (
            b.constant("soc_variance_per_ms", settings.soc_variance_per_s / 1000) * elapsed_ms.real()
            + (settings.soc_variance_per_soc + settings.soc_variance_per_soc_and_gain * surprise) * moved
            + settings.soc_variance_per_doubtful_soc * doubtful
        ).named("soc_noise")
        unseen = doubtful.at_most(limits.MAX_DOUBTFUL_SOC).named("unseen")
        grown = b[p[SOC, SOC]] + (unseen * unseen - discharged * (cross + new_cross)) + soc_noise
        b[p[SOC, SOC]] = grown.at_most(settings.initial_soc_variance)
        rate_noise = (
            settings.capacity_variance_per_soc + settings.capacity_variance_per_soc_and_gain * surprise
        ) * moved
        b[p[RATE, RATE]] = (rate_variance + rate_noise).at_most(self.most_rate_variance)
        most = (limits.MAX_UNCORRECTED_SOC * b[p[RATE, RATE]]).named("most_cross")
        b[p[SOC, RATE]] = new_cross.clamp(-most, most)
        for state in (ERROR, RATE):
            b[p[state, state]] = b[p[state, state]].at_least(limits.MIN_VARIANCES[state])
        b[self.error] = b[self.error].clamp(-limits.MAX_VOLTAGE_ERROR_V, limits.MAX_VOLTAGE_ERROR_V)
        b[self.rate] = b[self.rate].clamp(*limits.RATE_ERROR_RANGE)
        renewed = (moved * (1 / settings.health_soc)).at_most(1.0)
        b[self.mean_rate] = b[self.mean_rate] + renewed * (b[self.rate] - b[self.mean_rate])
        hours = elapsed_ms.at_most(round(limits.MAX_OFFSET_HOURS * 3.6e6)).real() * (1 / 3.6e6)
        b[self.offset_hours] = (b[self.offset_hours] + hours).at_most(limits.MAX_OFFSET_HOURS)

    def curve(self, b: Builder) -> Curve:
        centre = self.ocv.at(b[self.charge.soc], "ocv")
        root = b[self.p[SOC, SOC]].sqrt().named("sigma_root")
        sigma = root.fit(self.most_sigmas[SOC]).named("sigma")
        rise, bend = sigma_points(self.ocv, centre, sigma, _SPREAD)
        rise = rise.named("rise", "V")
        slope = (rise / root).fit(1.1 * self.ocv.steepest * SEGMENTS).named("slope", "V")
        return Curve(centre.volts, root, sigma, rise, bend, slope)

    def correct(self, b: Builder, curve: Curve, innovation: Value, weight: Value, root_weight: Value) -> Correction:
        settings, p, (_, _, sigma, rise, bend, _) = self.settings, self.p, curve
        innovation = innovation.clamp(-limits.MAX_INNOVATION_V, limits.MAX_INNOVATION_V).named("innovation", "V")
        # The first column of P's Cholesky factor, below sigma.
        error_with_soc, rate_with_soc = (
            (b[p[SOC, state]] / curve.root).fit(self.most_sigmas[state]).named(f"{name}_with_soc")
            for state, name in ((ERROR, "error"), (RATE, "rate"))
        )
        cross = {
            SOC: (rise - error_with_soc).named("cross_soc", "V"),
            ERROR: (error_with_soc.coarse() * rise - b[p[ERROR, ERROR]]).named("cross_error", "V^2"),
            RATE: (rate_with_soc.coarse() * rise - b[p[ERROR, RATE]]).named("cross_rate", "V"),
        }
        size = abs(bend).at_most(limits.MAX_BEND_V).coarse().named("bend_size", "V")
        noise = (
            settings.noise_share * b[self.variance]
            + settings.noise_per_squared_innovation * (innovation.coarse() * innovation.coarse())
            + settings.noise_per_squared_bend * (size * size)
        ).named("noise", "V^2")
        restraint = sigma.coarse() * sigma.coarse() * (2 * settings.max_soc_gain_per_v) ** -2
        explained = (
            cross[SOC] * rise.coarse() - cross[ERROR] + _BEND_WEIGHT * (bend.coarse() * bend.coarse()) + restraint
        ).named("explained", "V^2")
        root = (noise + weight * explained).sqrt().named("innovation_root")
        whiten = (root_weight.coarse() / root).coarse().named("whiten", "1/V")

        most = limits.MAX_INNOVATION_V / self._least_variance() ** 0.5
        surprise = (innovation * whiten).fit(most).coarse().named("whitened_innovation")
        correlation = (cross[SOC] * whiten).fit(1.0).named("correlation")
        gains = {SOC: (sigma * correlation).fit(self.most_sigmas[SOC]).named("gain_soc")} | {
            state: (cross[state] * whiten).fit(self.most_sigmas[state]).named(f"gain_{name}")
            for state, name in ((ERROR, "error"), (RATE, "rate"))
        }
        gains[RATE] = gains[RATE].coarse()
        remaining = b[p[SOC, SOC]] * (1 - correlation.coarse() * correlation.coarse())
        for (i, j), entry in p.entries.items():
            b[entry] = b[entry] - gains[i] * gains[j] if j else remaining.at_least(limits.MIN_VARIANCES[SOC])
        b[self.error] = b[self.error] + gains[ERROR] * surprise
        b[self.rate] = b[self.rate] + gains[RATE] * surprise
        self._correct_soc(b, (gains[SOC] * surprise).fit(0.99))
        return Correction(innovation, cross[SOC], root)

    def _least_variance(self) -> float:
        """Of an innovation of the largest size; a smaller one, whitened, is smaller too."""
        return max(self.settings.noise_per_squared_innovation / 10, 1e-6)

    def _correct_soc(self, b: Builder, change: Value) -> None:
        """What the SOC cannot take, at either end, is handed to the voltage error along their covariance."""
        soc, p = self.charge.moved(b, change), self.p
        b[self.charge.soc] = held = soc.clamp(0.0, 1.0)
        excess = (soc - held).named("excess_soc")
        with b.when(abs(excess) > 0.0):
            handed = excess.wide() * b[p[SOC, ERROR]].wide() / b[p[SOC, SOC]]
            b[self.error] = b[self.error] - handed.fit(self.error.range.high)

    def learn_offset(self, b: Builder, curve: Curve, correction: Correction, seconds: Value) -> None:
        """The second stage of a two-stage Kalman filter. This sample stands for all in so many seconds."""
        # Each factor is usually a tiny share of its range, so the product is normalised as it goes.
        sensitivity = (seconds * b[self.offset_hours] / correction.root / correction.root).wide().named("sensitivity")
        most = limits.MAX_OFFSET_C
        learnt = (sensitivity * curve.slope).wide() * correction.innovation * self.settings.offset_variance_c2
        b[self.offset] = (b[self.offset] + learnt.known(-2 * most, 2 * most)).clamp(-most, most)
        most = limits.MAX_OFFSET_HOURS
        corrected = (sensitivity * correction.cross_soc).wide() * curve.rise
        b[self.offset_hours] = (b[self.offset_hours] - corrected.known(-most, most)).clamp(0.0, most)

    def soc_sigma(self, b: Builder, floor: float) -> Value:
        settings = self.settings
        unseen = settings.reported_variance_per_v2 * b[self.variance] + (settings.unmodelled_soc_variance + floor**2)
        unseen += settings.reported_variance_per_squared_fade * (b[self.mean_rate] * b[self.mean_rate])
        return (settings.reported_variance_factor * b[self.p[SOC, SOC]] + unseen).sqrt().at_most(limits.MAX_SIGMA)
