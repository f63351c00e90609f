"""Take a record of learnt values into a gauge on an RC circuit. The gauge has just resumed from the same state."""

from typing import TYPE_CHECKING

from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.papers.arx import Identifier
from gaugegen.codegen.parts.papers.soc_filters import Kalman
from gaugegen.codegen.program.builder import Builder, Operand
from gaugegen.spec.constants.circuit import MIN_SOC_VARIANCE

if TYPE_CHECKING:
    from gaugegen.codegen.model.declaration import State
    from gaugegen.codegen.parts.papers.estimator import CircuitEstimator


def adopt_circuit(b: Builder, learnt: Learnt, estimator: "CircuitEstimator") -> None:
    """Resuming has set the SOC, and a counter's sigma."""
    with b.stage("adopt_values", "Take over the branches, their variances and the evidence.", rare=True):
        monitor = estimator.monitor
        learnt.copy(**{f"u{k}": u for k, u in enumerate(estimator.branches, start=1)})
        learnt.copy(**{f"open_u{k}": u for k, u in enumerate(estimator.open_loop, start=1)})
        learnt.copy(predicted_voltage=estimator.predicted)
        learnt.copy(recent_c=monitor.mean_current, recent_voltage=monitor.mean_voltage)
        learnt.copy(sign_evidence=monitor.evidence.sign, misfit_evidence=monitor.evidence.misfit)
        if estimator.charging:
            learnt.copy(charging=estimator.charging)
        if isinstance(estimator.filter, Kalman):
            _adopt_variances(b, learnt, estimator.filter)
    if estimator.identifier:
        with b.stage("adopt_identified", "Take over the elements and the RLS, as far as they are known.", rare=True):
            _adopt_elements(b, learnt, estimator.identifier)
            _adopt_regression(b, learnt, estimator.identifier)


def _adopt_variances(b: Builder, learnt: Learnt, filter: Kalman) -> None:
    variances: dict[State, Operand] = {}
    for state in filter.model.uncertain:
        assert state.uncertainty
        most = filter.model.number(state.uncertainty.largest_variance)
        variances[state] = learnt.variance(f"{state.name}_variance", most, filter.covariance.variance(b, state))
    variances[filter.soc] = b.value(variances[filter.soc]).at_least(MIN_SOC_VARIANCE)
    filter.covariance.restart(b, variances)


def _adopt_elements(b: Builder, learnt: Learnt, identifier: Identifier) -> None:
    branches = {f"r{k}": r for k, r in enumerate(identifier.branch_r, start=1)}
    branches |= {f"tau{k}": tau for k, tau in enumerate(identifier.branch_tau, start=1)}
    is_known = learnt.read("r0", identifier.r0) > 0.0
    for name, variable in branches.items():
        is_known &= learnt.read(name, variable) > 0.0
    with b.when(is_known):
        learnt.copy(r0=identifier.r0, **branches)
        learnt.copy(rejections=identifier.rejections, forgetting=identifier.forgetter.factor)
        if identifier.falls_back:
            for own, found in zip((*identifier.filter_r, *identifier.filter_tau), branches.values(), strict=True):
                b[own] = b[found]
        if identifier.excited:  # or under a steady load the filter would keep these branches for good
            b[identifier.excited] = int(identifier.excited.range.high)


def _adopt_regression(b: Builder, learnt: Learnt, identifier: Identifier) -> None:
    theta, factors = identifier.theta, identifier.factors

    def adopt(columns: range) -> None:
        for j in columns:
            learnt.copy(**{f"coefficient{j}": theta[j], f"coefficients_d{j}": factors.d[j]})
            learnt.copy(**{f"coefficients_u{i}{j}": factors.u[i, j] for i in range(j)})

    last = len(theta) - 1
    with b.when(learnt.read("coefficients_d0", factors.d[0]) > 0.0):
        adopt(range(len(theta) - bool(identifier.ocv)))
        if identifier.ocv:
            with b.when(learnt.read(f"coefficients_d{last}", factors.d[last]) > 0.0) as otherwise:
                adopt(range(last, last + 1))
                learnt.copy(identified_ocv=identifier.ocv)
                otherwise()  # the state's regression had no constant term
                b[theta[last]] = b[theta[0]] * (b[identifier.ocv] - identifier.fixed_voltage)
