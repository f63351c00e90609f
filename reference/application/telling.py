"""What an application can tell a gauge."""

from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.constants.application import KNOWN_SOC_SIGMA
from gaugegen.spec.constants.default import LEAST_ADOPTED_UNCERTAINTY
from gaugegen.spec.golden import MOST_RATIO, Golden
from gaugegen.spec.samples import PPM, Sample, Status


def set_soc(gauge: ReferenceGauge, state: State, soc_ppm: int) -> tuple[Status, State]:
    """The SOC is known exactly."""
    if not 0 <= soc_ppm <= PPM:
        return Status.ERROR_SOC, state
    return Status.OK, gauge.estimator.with_soc(state, soc_ppm / PPM, KNOWN_SOC_SIGMA)


def set_full(gauge: ReferenceGauge, state: State) -> tuple[Status, State]:
    """The charger has finished."""
    return Status.OK, gauge.estimator.with_full(state)


def set_empty(gauge: ReferenceGauge, state: State) -> tuple[Status, State]:
    """The device is shutting down for a low battery."""
    return Status.OK, gauge.estimator.with_empty(state)


def learn(gauge: ReferenceGauge, state: State, told: Golden) -> tuple[Status, State]:
    """Take what another gauge has learnt."""
    ratios, fractions = (clamp(x, 0.0, MOST_RATIO) for x in told[:3]), (clamp(x, 0.0, 1.0) for x in told.knots[:-1])
    golden = Golden._make([*ratios, clamp(told.uncertainty, LEAST_ADOPTED_UNCERTAINTY, 1.0), *fractions])
    return Status.OK, gauge.estimator.taught(state, golden)


def resume(
    gauge: ReferenceGauge, sample: Sample, soc_ppm: int, sigma_ppm: int, capacity_ppm: int, resistance_ppm: int
) -> tuple[Status, State | None]:
    """Start from the summary of another gauge."""
    status, state = gauge.init(sample, soc_ppm)
    if state is None:
        return status, None
    state = gauge.estimator.with_soc(state, soc_ppm / PPM, clamp(sigma_ppm / PPM, 0.0, 1.0))
    return status, gauge.estimator.taken_over(state, capacity_ppm / PPM, resistance_ppm / PPM)
