"""From what is measured to the Kalman filter's correction.

The measurement may be curved only in the SOC, through the OCV. With the SOC first in the state, only the first column
of P's Cholesky factor moves it, so all 2n + 1 sigma points come down to three readings of that curve.
"""

from functools import cache
from typing import NamedTuple

import sympy as sp

from gaugegen.codegen.model.declaration import OCV, Equations, Model, State, symbols
from gaugegen.codegen.model.prediction import covariance, entry, upper_triangle

CENTRE, ABOVE, BELOW, SIGMA, SLOPE, RISE, BEND = symbols("ocv ocv_above ocv_below soc_sigma slope rise bend")
INNOVATION, INNOVATION_VARIANCE = symbols("innovation innovation_variance")


class SigmaPoints(NamedTuple):
    alpha: float
    beta: float
    kappa: float

    def spread(self, states: int) -> float:
        """The points lie the root of this many sigmas from the centre."""
        return self.alpha**2 * (states + self.kappa)


class Transform(NamedTuple):
    """What the sigma points make of the OCV."""

    rise: sp.Expr  # its covariance with the SOC, over the SOC's sigma
    bend: sp.Expr  # its mean, less its value at the centre
    curvature_variance: sp.Expr  # its variance, less the part that the rise accounts for


@cache
def unscented_transform() -> Transform:
    """In terms of the spread, alpha and beta. The number of states drops out."""
    n, spread, alpha, beta = sp.symbols("n spread alpha beta", positive=True)
    outer, centre = 1 / (2 * spread), 1 - n / spread
    # Each row is some points: their weight in a mean and in a variance, their SOC in sigmas, and their OCV.
    points = [
        (centre, centre + 1 - alpha**2 + beta, 0, CENTRE),
        (outer, outer, sp.sqrt(spread), ABOVE),
        (outer, outer, -sp.sqrt(spread), BELOW),
        (2 * (n - 1) * outer, 2 * (n - 1) * outer, 0, CENTRE),
    ]
    mean = sp.expand(sum(weight * ocv for weight, _, _, ocv in points))
    rise = sp.factor(sum(weight * soc * (ocv - mean) for _, weight, soc, ocv in points))
    bend = sp.factor(mean - CENTRE)
    (sides,) = sp.linsolve([rise - RISE, bend - BEND], [ABOVE, BELOW])
    variance = sp.Add(*(weight * (ocv - mean) ** 2 for _, weight, _, ocv in points))
    variance = variance.xreplace(dict(zip((ABOVE, BELOW), sides, strict=True)))
    return Transform(rise, bend, sp.factor(sp.expand(variance - RISE**2)))


def derive_curve(model: Model, points: SigmaPoints | None, soc_variance: sp.Symbol | None = None) -> Equations:
    """Defines slope, bend and curvature_variance. With no sigma points, the slope is left as an input.

    ``soc_variance`` is for a model in which the SOC is no state, but follows from several.
    """
    derived = Equations()
    if points is None:
        derived.let("bend", 0)
        derived.let("curvature_variance", 0)
        return derived
    soc, spread = model.uncertain[0], points.spread(len(model.uncertain))
    values = {"spread": spread, "alpha": points.alpha, "beta": points.beta}

    def known(expression: sp.Expr) -> sp.Expr:
        settings = [symbol for symbol in expression.free_symbols if symbol.name in values]
        factor, rest = expression.as_independent(*(expression.free_symbols - set(settings)), as_Add=False)
        number = sp.Float(factor.xreplace({symbol: values[symbol.name] for symbol in settings}), 17)
        return sp.Mul(number, rest, evaluate=False)

    rise, bend, curvature_variance = map(known, unscented_transform())
    derived.let("soc_sigma", sp.sqrt(entry(soc, soc) if soc_variance is None else soc_variance))
    derived.let("rise", rise, "V")
    derived.let("slope", RISE / SIGMA, "V")
    derived.let("bend", bend, "V")
    derived.let("curvature_variance", curvature_variance, "V^2")
    return derived


def cross(state: State) -> sp.Symbol:
    """The state's covariance with the measurement."""
    return symbols(f"cross_{state.name}")


def derive_sensitivities(model: Model, observed: str) -> sp.Matrix:
    """What is measured, differentiated by each state."""
    states = model.uncertain
    sensitivities = sp.Matrix([model.equations.slope(model.observed[observed], state.symbol) for state in states])
    sensitivities = sensitivities.xreplace({OCV(states[0].symbol).diff(): SLOPE})
    if model.equations.inputs_of(sensitivities) & {state.symbol for state in states}:
        raise ValueError(f"the {observed} must be linear in each state, but for the OCV")
    return sensitivities


def derive_forecast(model: Model, observed: str) -> Equations:
    """Defines cross_NAME for each state, and the variance that the states explain."""
    derived, states, sensitivities = Equations(), model.uncertain, derive_sensitivities(model, observed)
    for i, state in enumerate(states):
        if not (sensitivities[i].is_Atom or (-sensitivities[i]).is_Atom):
            sensitivities[i] = derived.let(f"{observed}_per_{state.name}", sensitivities[i])
    for state, row in zip(states, covariance(states).tolist(), strict=True):
        terms = [p * sensitivity for p, sensitivity in zip(row, sensitivities, strict=True)]
        terms = [derived.let(f"{state.name}_along_ocv", term) if term.has(SLOPE) else term for term in terms]
        derived.let(cross(state).name, sum(terms))
    terms = [cross(state) * sensitivity for state, sensitivity in zip(states, sensitivities, strict=True)]
    terms = [derived.let("ocv_variance", term, "V^2") if term.has(SLOPE) else term for term in terms]
    derived.let("explained_variance", sum(terms))
    return derived


def derive_correction(model: Model) -> Equations:
    """Defines NAME_correction for each state, and posterior_p_... for the covariance.

    With c the cross covariances and S the innovation's variance, the state moves by c v / S and P by -c c' / S.
    """
    derived, states = Equations(), model.uncertain
    scale = derived.let("per_innovation_variance", 1 / INNOVATION_VARIANCE)
    gains = {state: derived.let(f"gain_{state.name}", cross(state) * scale) for state in states}
    for state in states:
        derived.let(f"{state.name}_correction", gains[state] * INNOVATION, state.unit)
    for first, second in upper_triangle(states):
        derived.let(entry(first, second, "posterior_").name, entry(first, second) - gains[first] * cross(second))
    return derived
