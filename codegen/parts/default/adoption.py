"""Take a record of learnt values into a gauge on the cell's tables. The gauge has just resumed from the same state."""

from typing import TYPE_CHECKING

from gaugegen.codegen.parts.default.filter import largest_sigma
from gaugegen.codegen.parts.default.gains import Gains
from gaugegen.codegen.parts.default.inference import Inference
from gaugegen.codegen.parts.default.jump import Restart
from gaugegen.codegen.parts.default.sensors import SensorHealth
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.program.builder import Builder, Operand
from gaugegen.spec.constants.default import MIN_SOC_VARIANCE

if TYPE_CHECKING:
    from gaugegen.codegen.model.declaration import State
    from gaugegen.codegen.parts.default.estimator import TableEstimator
    from gaugegen.codegen.parts.default.voltage_only import VoltageEstimator

# For each state of the model: the learnt value, and its variance. A state that is not named here keeps its start.
_STATES = {
    **{name: (name, "") for name in ("curve_soc", "fast_c", "slow_c", "heat_c2", "diffusion_c", "hysteresis")},
    "transient": ("slow_branch_error", "slow_branch_variance"),
    "rate": ("capacity_error", "capacity_variance"),
    "fade": ("mean_capacity_error", ""),
    "stranded": ("stranded", "stranded_variance"),
    "current_bias": ("current_bias", "current_bias_variance"),
    "voltage_bias": ("voltage_bias", "voltage_bias_variance"),
    "shape": ("ocv_error", "ocv_error_variance"),
    "drop_scale": ("drop_error", "drop_variance"),
}


def adopt_with_sensor(b: Builder, learnt: Learnt, estimator: "TableEstimator") -> None:
    with b.stage("adopt_values", "Take over the states, the RLS and the evidence.", rare=True):
        _adopt_states(learnt, estimator.states, estimator.jump, estimator.watch.health)
        learnt.copy(
            predicted_voltage=estimator.predicted,
            expected_residual=estimator.known_error,
            usual_residual=estimator.jump.usual,
            recent_c=estimator.recent.currents[0],
            recent_fast_c=estimator.recent.currents[1],
            recent_voltage=estimator.recent.voltage,
            sign_evidence=estimator.watch.evidence.sign,
            misfit_evidence=estimator.watch.evidence.misfit,
            settling_ms=estimator.schedule.settling_ms,
            taper_ms=estimator.full.taper_ms,
            full=estimator.full.is_full,
        )
        if estimator.gains:
            _adopt_gains(b, learnt, estimator.gains)
        if estimator.tables.warmer:
            learnt.copy(warmer_k=estimator.tables.warmer)
        if estimator.charger:
            learnt.copy(charger=estimator.charger.state)
            _adopt_inference(learnt, estimator.charger.inference)
    with b.stage("adopt_variances", "Take over the variances that are known, and no covariance.", rare=True):
        _adopt_variances(b, learnt, estimator)


def adopt_without_sensor(b: Builder, learnt: Learnt, estimator: "VoltageEstimator") -> None:
    with b.stage("adopt_values", "Take over the states and the evidence.", rare=True):
        _adopt_states(learnt, estimator.states, estimator.restart, estimator.sensors)
        _adopt_inference(learnt, estimator.inference)
        learnt.copy(soc_variance=estimator.variance, predicted_voltage=estimator.predicted)


def _adopt_states(learnt: Learnt, states: States, restart: Restart, health: SensorHealth) -> None:
    learnt.copy(**{_STATES[state.name][0]: states[state.name] for state in states.all if state.name in _STATES})
    learnt.copy(jump_ms=restart.evidence_ms, restarted_ms=restart.restarted_ms)
    learnt.copy(voltage_evidence=health.voltage, temperature_evidence=health.temperature)


def _adopt_inference(learnt: Learnt, inference: Inference) -> None:
    learnt.copy(inferred_c=inference.current, waiting=inference.waiting)


def _adopt_gains(b: Builder, learnt: Learnt, gains: Gains) -> None:
    learnt.copy(r0_error=gains.gains[0], r1_error=gains.gains[1], mean_r0_error=gains.lasting)
    learnt.copy(errors_u01=gains.factors.u[0, 1], forgetting=gains.forgetter.factor)
    for k, (d, cap) in enumerate(zip(gains.factors.d, gains.factors.caps, strict=True)):
        b[d] = learnt.size(f"errors_d{k}", cap)  # the filter's next run applies the floor


def _adopt_variances(b: Builder, learnt: Learnt, estimator: "TableEstimator") -> None:
    filter, knee = estimator.filter, estimator.knee
    # Resuming took the whole of the reported sigma for the filter's own.
    told = filter.p.variance(b, filter.soc) - estimator.cell.soc_sigma_floor**2
    of_soc = learnt.variance("soc_variance", largest_sigma(filter.model, filter.soc) ** 2, told)
    variances: dict[State, Operand] = {filter.soc: of_soc.at_least(MIN_SOC_VARIANCE)}
    scope = estimator.states.scope(b)
    for state in filter.errors:
        if state.name in _STATES and state.uncertainty:
            most = largest_sigma(filter.model, state) ** 2
            variances[state] = learnt.variance(
                _STATES[state.name][1], most, scope.of(state.uncertainty.initial_variance)
            )
    filter.p.restart(b, variances)
    most = largest_sigma(knee.model, knee.state) ** 2
    knee.p.restart(b, {knee.state: learnt.variance("stranded_variance", most, knee.p.variance(b, knee.state))})
