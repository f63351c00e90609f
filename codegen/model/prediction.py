"""From the states' differential equations to one step of their means, and of their covariance."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import sympy as sp

from gaugegen.codegen.model import derivation
from gaugegen.codegen.model.declaration import HOURS, MOVED, SECONDS, Equations, Model, State, at_most, symbols


def entry(first: State, second: State, prefix: str = "") -> sp.Symbol:
    """An entry of the covariance's upper triangle."""
    return symbols(f"{prefix}p_{first.name}" + ("" if first == second else f"_{second.name}"))


def upper_triangle(states: Sequence[State]) -> list[tuple[State, State]]:
    return list(combinations_with_replacement(states, 2))


def covariance(states: Sequence[State]) -> sp.Matrix:
    return sp.Matrix(len(states), len(states), lambda i, j: entry(states[min(i, j)], states[max(i, j)]))


def derive_motion(model: Model) -> tuple[Equations, sp.Matrix]:
    """Defines NAME_change for each state, and NAME_noise for those of the filter, whose transition matrix F it gives.

    The inputs are held over the step.
    """
    derived = Equations(model.equations)
    kept = {state: _derive_motion(derived, state) for state in model.states}
    states = model.uncertain
    for state in states:
        derived.let(f"{state.name}_noise", _noise(state))
    return derived, sp.Matrix([[kept[x] if x == y else _coupling(derived, x, y) for y in states] for x in states])


def derive_prediction(model: Model) -> Equations:
    """Also defines prior_p_..., which is F P F' + Q written out entry by entry."""
    (derived, transition), states = derive_motion(model), model.uncertain
    if not states:
        return derived

    # F P F' in two halves, so that each product of a coupling is formed once.
    half = transition * covariance(states)
    for i, j in ((i, j) for i in range(half.rows) for j in range(half.cols) if half[i, j].is_Add):
        half[i, j] = derived.let(f"{states[i].name}_with_{states[j].name}", half[i, j])
    carried = half * transition.T
    for first, second in upper_triangle(states):
        prior = carried[states.index(first), states.index(second)]
        if first == second:
            prior = _with_noise(derived, first, prior, transition[states.index(first), states.index(first)])
        derived.let(entry(first, second, "prior_").name, prior)
    return derived


def _derive_motion(derived: Equations, state: State) -> sp.Expr:
    """Returns how much of the state is kept."""
    rates = ((sp.sympify(state.per_second), SECONDS), (sp.sympify(state.per_charge), MOVED))
    x, name = state.symbol, state.name
    if any(x in derived.inputs_of(s) for rate, _ in rates for s in rate.free_symbols - {x}):
        raise ValueError(f"{name} must stand in its own equation directly, and not through a named quantity")
    pole = sum(rate.diff(x) * span for rate, span in rates)
    if pole == 0:
        derived.let(f"{name}_change", rates[0][0] * 3600 * HOURS + rates[1][0] * MOVED, state.unit)
        return sp.S.One
    targets = {sp.cancel(-rate.subs(x, 0) / rate.diff(x)) for rate, _ in rates if rate != 0}
    if len(targets) > 1 or any(rate.diff(x, 2) != 0 for rate, _ in rates):
        raise ValueError(f"{name} must tend linearly to one value")
    target = targets.pop()
    if not target.is_Atom:
        target = derived.let(f"{name}_target", target, state.unit)
    fraction = derivation.relaxation(state.discretisation).subs(derivation.RATIO, derived.let(f"{name}_ratio", -pole))
    # Beyond the target, the approximate forms would overshoot, and forward Euler diverge.
    fraction = derived.let(f"{name}_fraction", fraction if state.discretisation == "zoh" else at_most(fraction, 1))
    derived.let(f"{name}_change", fraction * (target - x), state.unit)
    return derived.let(f"{name}_kept", 1 - fraction)


def _coupling(derived: Equations, state: State, source: State) -> sp.Expr:
    slope = derived.slope(derived[symbols(f"{state.name}_change")].expression, source.symbol)
    return slope if slope == 0 else derived.let(f"{state.name}_per_{source.name}", slope)


def _noise(state: State) -> sp.Expr:
    uncertainty, fraction = state.uncertainty, symbols(f"{state.name}_fraction")
    assert uncertainty
    if uncertainty.settled_variance is not None:
        return fraction * (2 - fraction) * uncertainty.settled_variance  # 1 - kept², with nothing that cancels
    return uncertainty.noise_per_second * SECONDS + uncertainty.noise_per_charge * MOVED + uncertainty.more_noise


def _with_noise(derived: Equations, state: State, carried: sp.Expr, kept: sp.Expr) -> sp.Expr:
    """No variance was above its largest, so that bound holds back only noise, and P stays positive.

    That is not so for a state that others feed. Its variance is left unbounded here, for the filter to test.
    """
    uncertainty = state.uncertainty
    assert uncertainty
    if uncertainty.settled_variance is not None:
        return uncertainty.settled_variance + kept**2 * (entry(state, state) - uncertainty.settled_variance)
    noise = symbols(f"{state.name}_noise")
    if derived[noise].expression == 0:
        return carried
    grown = carried + noise
    return grown if carried.is_Add else at_most(grown, uncertainty.largest_variance)
