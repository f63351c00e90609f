"""The model of the papers' presets: a source that follows the SOC, R0, and one or two RC branches."""

from gaugegen.codegen.model import derivation
from gaugegen.codegen.model.declaration import OCV, Constants, Equations, Model, State, Uncertainty, symbols
from gaugegen.inputs.preset_parts import CountingFilter, KalmanFilter
from gaugegen.spec.constants.circuit import MAX_BRANCH_V


def declare_circuit(branches: int, settings: KalmanFilter | CountingFilter) -> Model:
    """`stored` is the current less what a charge loses. Counting carries no covariance."""
    soc, current, stored, r0 = symbols("soc load stored r0")
    constants = Constants()
    soc_uncertainty, branch_uncertainties = None, dict[int, Uncertainty]()
    if isinstance(settings, KalmanFilter):
        s = constants.of(settings)
        soc_uncertainty = Uncertainty(s.initial_soc_variance, s.initial_soc_variance, s.soc_process_variance_per_s)
        noises = settings.branch_process_variances(branches)
        for k, noise in enumerate(noises, start=1):
            owner = "branch" if len(set(noises)) == 1 else f"branch{k}"
            named = constants.named(f"{owner}_process_variance_v2_per_s", noise)
            branch_uncertainties[k] = Uncertainty(s.initial_branch_variance_v2, s.initial_branch_variance_v2, named)

    states = [State(soc, "", "state of charge", (0.0, 1.0), per_second=-stored / 3600, uncertainty=soc_uncertainty)]
    for k in range(1, branches + 1):
        u, resistance, time_constant = symbols(f"u{k} r{k} tau{k}")
        pole, gain = derivation.branch(resistance, time_constant)
        states.append(
            State(
                u,
                "V",
                f"voltage over branch {k}",
                (-MAX_BRANCH_V, MAX_BRANCH_V),
                per_second=pole * u + gain * current,
                uncertainty=branch_uncertainties.get(k),
                discretisation=settings.discretisation,
            )
        )
    voltage = OCV(soc) - r0 * current - sum(state.symbol for state in states[1:])
    return Model(tuple(states), {"voltage": voltage}, Equations(), constants)
