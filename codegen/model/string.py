"""How one cell of a string differs from the typical cell, and the Kalman filter that SymPy derives from that.

Every cell sees the same current and nearly the same slope, so all share one covariance.
"""

from typing import Any, NamedTuple

import sympy as sp

from gaugegen.codegen.model.declaration import MOVED, Constants, Equations, Model, State, Uncertainty, symbols
from gaugegen.spec.constants import string

offset, rate, resistance, channel, leak = symbols("offset rate resistance channel leak")
# What the typical cell has gained since the last comparison, and what this cell's balancer took beyond the mean.
gained, days, bled, slope, drop, weight = symbols("gained days bled common_slope common_drop comparison_weight")


class Derived(NamedTuple):
    """Triangles are listed row by row, in terms of the covariance's entries p0, p1 and so on."""

    model: Model
    predicted: list[sp.Expr]
    corrected: list[sp.Expr]
    gains: list[sp.Symbol]


def declare_differences(channel_sigma_v: float) -> Model:
    equations, constants = Equations(), Constants()
    c, channel_sigma = constants.of(string), constants.named("channel_sigma_v", channel_sigma_v)

    def state(symbol: sp.Symbol, unit: str, doc: str, limits: tuple[float, float], sigma: Any, noise: Any) -> State:
        return State(symbol, unit, doc, limits, uncertainty=Uncertainty(sigma**2, sigma**2, more_noise=noise))

    def either_side(bound: float) -> tuple[float, float]:
        return -bound, bound

    states = (
        state(
            offset,
            "",
            "its SOC, less the typical cell's",
            either_side(string.MAX_OFFSET),
            c.offset_sigma,
            c.offset_variance_per_soc * MOVED,
        ),
        state(
            rate,
            "",
            "the typical capacity over its own, less 1",
            string.RATE_RANGE,
            c.rate_sigma,
            c.rate_variance_per_soc * MOVED,
        ),
        state(
            resistance,
            "",
            "its resistance over the typical one, less 1",
            string.RESISTANCE_RANGE,
            c.resistance_sigma,
            c.resistance_variance_per_soc * MOVED,
        ),
        state(channel, "V", "what its voltmeter reads too high", either_side(string.MAX_CHANNEL_V), channel_sigma, 0),
        state(
            leak,
            "1/day",
            "its self-discharge, less the typical one",
            either_side(string.MAX_LEAK_PER_DAY),
            c.leak_sigma_per_day,
            c.leak_variance_per_day * days,
        ),
    )
    equations.let("offset_change", rate * gained - leak * days - bled)
    of_the_circuit = equations.let("circuit_difference", channel - resistance * drop, "V")
    noise = c.reading_sigma_v**2 + (c.curve_sigma_soc * slope) ** 2 + (c.drop_sigma * drop) ** 2
    # Where the typical cell may be elsewhere on its curve, the slope between it and another may be different too.
    noise += (c.misplaced_v * symbols("place_reach")) ** 2
    equations.let("comparison_noise", noise / weight, "V^2")
    return Model(states, {"voltage": slope * offset + of_the_circuit}, equations, constants)


def derive_differences(channel_sigma_v: float) -> Derived:
    model = declare_differences(channel_sigma_v)
    equations, x = model.equations, [state.symbol for state in model.states]
    entries = [(i, j) for i in range(len(x)) for j in range(i + 1)]
    p = sp.Matrix(len(x), len(x), lambda i, j: symbols(f"p{entries.index((max(i, j), min(i, j)))}"))

    after = [offset + symbols("offset_change"), *x[1:]]
    transition = sp.Matrix([[equations.slope(row, each) for each in x] for row in after])
    noise = sp.diag(*(state.uncertainty.more_noise for state in model.states if state.uncertainty))
    predicted = transition * p * transition.T + noise

    sensitivity = sp.Matrix([equations.slope(model.observed["voltage"], each) for each in x])
    cross = sp.Matrix([equations.let(f"{each}_cross", row) for each, row in zip(x, p * sensitivity, strict=True)])
    total = equations.let("comparison_variance", sensitivity.dot(cross) + symbols("comparison_noise"), "V^2")
    inverse = equations.let("per_comparison_variance", 1 / total)
    gains = [equations.let(f"{each}_gain", row * inverse) for each, row in zip(x, cross, strict=True)]
    corrected = p - sp.Matrix(gains) * cross.T
    return Derived(model, [predicted[at] for at in entries], [corrected[at] for at in entries], gains)
