"""Take what another gauge has learnt of the cell: its curve and its resistances."""

from typing import TYPE_CHECKING

from gaugegen.codegen.parts.golden import Told
from gaugegen.codegen.program.builder import Builder
from gaugegen.spec.constants import default
from gaugegen.spec.golden import KNOTS

if TYPE_CHECKING:
    from gaugegen.codegen.parts.default.estimator import TableEstimator


def learn_with_sensor(b: Builder, told: Told, estimator: "TableEstimator") -> None:
    curve, filter, priors = estimator.curve, estimator.filter, estimator.filter.priors
    with b.stage("learn_cell", "Take the knots and the resistances, and be less unsure of them.", rare=True):
        variance, fraction = filter.soc_variance(b).named("own_variance"), told.variance_fraction(b)
        capacity = told.ratio(b, "capacity_health")
        curve.move_to(b, [*(capacity * told.ratio(b, name, 1) for name in KNOTS), capacity])
        unexplained = told.ratio(b, "steady_resistance") - 1
        if estimator.gains:
            gain = (told.ratio(b, "resistance_health") - 1).clamp(*default.GAIN_RANGE).named("gain")
            for variable in (*estimator.gains.gains, estimator.gains.lasting):
                b[variable] = gain
            unexplained = unexplained - priors.pulse_fraction * gain
        b[estimator.states["drop_scale"]] = (unexplained * (1 / priors.lasting_fraction)).clamp(
            *default.DROP_SCALE_RANGE
        )
        filter.p.restart(b, {filter.model.state("drop_scale"): fraction * priors.drop_variance})
        filter.restart_knots(b, fraction)
    estimator.place(b, b[estimator.soc], variance)
    estimator.empty.locate(b)
