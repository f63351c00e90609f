"""Take a record of learnt values into a gauge on the cell's tables. The gauge has just resumed from the same state."""

from typing import TYPE_CHECKING

from gaugegen.codegen.parts.default.filter import largest_sigma
from gaugegen.codegen.parts.default.gains import Gains
from gaugegen.codegen.parts.default.inference import Inference
from gaugegen.codegen.parts.default.jump import Restart
from gaugegen.codegen.parts.default.schedule import Schedule
from gaugegen.codegen.parts.default.sensors import SensorHealth
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.program.builder import Builder, Operand
from gaugegen.spec.constants import default
from gaugegen.spec.modes import Mode

if TYPE_CHECKING:
    from gaugegen.codegen.model.declaration import State
    from gaugegen.codegen.parts.default.estimator import TableEstimator
    from gaugegen.codegen.parts.default.voltage_only import VoltageEstimator

# For each state of the model: the learnt value, and its variance. A state that is not named here keeps its start.
_STATES = {
    **{name: (name, "") for name in ("curve_soc", "fast_c", "slow_c", "heat_c2", "diffusion_c", "hysteresis")},
    "current_bias": ("current_bias", "current_bias_variance"),
    "voltage_bias": ("voltage_bias", "voltage_bias_variance"),
    "shape": ("ocv_error", "ocv_error_variance"),
}


def adopt_with_sensor(b: Builder, learnt: Learnt, estimator: "TableEstimator") -> None:
    with b.stage("adopt_values", "Take over the states, the RLS and the evidence.", rare=True):
        _adopt_states(learnt, estimator.states, estimator.jump, estimator.watch.health)
        learnt.copy(
            predicted_voltage=estimator.predicted,
            expected_residual=estimator.known_error,
            recent_c=estimator.recent.currents[0],
            recent_fast_c=estimator.recent.currents[1],
            recent_voltage=estimator.recent.voltage,
            sign_evidence=estimator.watch.evidence.sign,
            misfit_evidence=estimator.watch.evidence.misfit,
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
        b[estimator.states["unsettled"]] = 0.0
        _adopt_drop(b, learnt, estimator.states)
        _adopt_mode(b, learnt, estimator.schedule)
    with b.stage("adopt_variances", "Take over the variances that are known, and no covariance.", rare=True):
        _adopt_variances(b, learnt, estimator)
        _adopt_curve(b, learnt, estimator)


def adopt_without_sensor(b: Builder, learnt: Learnt, estimator: "VoltageEstimator") -> None:
    with b.stage("adopt_values", "Take over the states and the evidence.", rare=True):
        _adopt_states(learnt, estimator.states, estimator.restart, estimator.sensors)
        _adopt_inference(learnt, estimator.inference)
        # Resuming took the whole of the reported sigma for the estimator's own.
        b[estimator.variance] = (b[estimator.variance] - estimator.floor_variance).at_least(0.0)
        learnt.copy(predicted_voltage=estimator.predicted)
        b[estimator.resistance.last_soc] = b[estimator.states.charge.soc]
        learnt.copy(jump_ms=estimator.restart.evidence_ms)


def _adopt_states(learnt: Learnt, states: States, restart: Restart, health: SensorHealth) -> None:
    learnt.copy(**{_STATES[state.name][0]: states[state.name] for state in states.all if state.name in _STATES})
    learnt.copy(restarted_ms=restart.restarted_ms)
    learnt.copy(voltage_evidence=health.voltage, temperature_evidence=health.temperature)


def _adopt_inference(learnt: Learnt, inference: Inference) -> None:
    learnt.copy(inferred_c=inference.current, waiting=inference.waiting)


def _adopt_gains(b: Builder, learnt: Learnt, gains: Gains) -> None:
    learnt.copy(r0_error=gains.gains[0], r1_error=gains.gains[1], mean_r0_error=gains.lasting)
    learnt.copy(errors_u01=gains.factors.u[0, 1], forgetting=gains.forgetter.factor)
    for k, (d, cap) in enumerate(zip(gains.factors.d, gains.factors.caps, strict=True)):
        b[d] = learnt.size(f"errors_d{k}", cap)  # the filter's next run applies the floor


def _adopt_drop(b: Builder, learnt: Learnt, states: States) -> None:
    """It was learnt as a fraction of the two branches' drop alone."""
    scope = states.scope(b)
    fraction = ((scope["r1"] + scope["r2"]) / (scope["lasting_r"] + scope["r1"]).wide()).known(0.0, 1.0)
    b[states["drop_scale"]] = learnt.read("drop_error", states["drop_scale"]) * fraction.named("fraction_of_branches")


def _adopt_mode(b: Builder, learnt: Learnt, schedule: Schedule) -> None:
    settling_ms, jump_ms = (learnt.read(name, schedule.mode_ms) for name in ("settling_ms", "jump_ms"))
    with b.when(settling_ms > 0) as otherwise:
        schedule.enter(b, Mode.SETTLING)
        b[schedule.mode_ms] = default.SETTLING_MS - settling_ms
        otherwise()
        with b.when(jump_ms > 0) as or_else:
            b[schedule.mode_ms] = jump_ms.at_most(default.JUMP_MS)  # resuming has raised the suspicion
            or_else()
            schedule.enter(b, Mode.RUNNING)


def _adopt_variances(b: Builder, learnt: Learnt, estimator: "TableEstimator") -> None:
    filter, scope = estimator.filter, estimator.states.scope(b)
    variances: dict[State, Operand] = {}
    for state in filter.errors:
        if state.name in _STATES and state.uncertainty:
            most, otherwise = largest_sigma(filter.model, state) ** 2, scope.of(state.uncertainty.initial_variance)
            variances[state] = learnt.variance(_STATES[state.name][1], most, otherwise)
    filter.p.restart(b, variances)


def _adopt_curve(b: Builder, learnt: Learnt, estimator: "TableEstimator") -> None:
    """Resuming has set the capacity and the SOC. It took the whole of the reported sigma for the depth's."""
    filter, curve = estimator.filter, estimator.curve
    told = (filter.soc_variance(b) - estimator.floor_variance).at_least(0.0).named("told_variance")
    curve.strand(b, learnt.within("stranded", -0.5, 1.0))
    estimator.place(b, b[estimator.soc], 0.0)
    squared = (curve.capacity(b) * curve.capacity(b)).named("squared_capacity").wide()
    fraction = (1 - b[estimator.soc]).at_least(default.LEAST_USABLE_SOC).named("depth_fraction").wide()
    of_end = (
        learnt.size("stranded_variance", default.MAX_CAPACITY_VARIANCE).at_most(told / (fraction * fraction)) * squared
    )
    filter.p.add_noise(b, filter.capacity, of_end, default.MAX_CAPACITY_VARIANCE)
    filter.widen(b, filter.depth, (told - filter.soc_variance(b)).at_least(0.0) * squared)
