"""From the circuit's differential equations to its discrete forms, its ARX coefficients and the way back.

E = OCV - V is the voltage drop, I the current, T the period, and q the delay by one sample.
"""

from functools import cache
from typing import NamedTuple

import sympy as sp

T, R0, RATIO = sp.symbols("T R0 x", positive=True)  # x is T over a branch's time constant
S, Q = sp.symbols("s q")
RESISTANCES = sp.symbols("R1:3", positive=True)
TIME_CONSTANTS = sp.symbols("tau1:3", positive=True)
THETA = sp.symbols("theta0:5")

# What stands in for the Laplace variable. A regression needs the backward Euler, whose output is not delayed.
_LAPLACE = {"euler": (1 - Q) / T, "bilinear": 2 / T * (1 - Q) / (1 + Q)}


class Branch(NamedTuple):
    """dU/dt = pole U + gain I"""

    pole: sp.Expr
    gain: sp.Expr


Step = tuple[sp.Symbol, sp.Expr]


def branch(resistance: sp.Expr, time_constant: sp.Expr) -> Branch:
    """Kirchhoff's current law for a resistor across a capacitor."""
    voltage, current = sp.symbols("U I")
    capacitance = time_constant / resistance
    rate = (current - voltage / resistance) / capacitance
    return Branch(rate.diff(voltage), rate.diff(current))


@cache
def relaxation(method: str) -> sp.Expr:
    """b, as a function of x, in U += b (R I - U), for a current that is constant over the step."""
    resistance = RESISTANCES[0]
    pole, gain = branch(resistance, T / RATIO)
    held = {
        "zoh": (sp.exp(pole * T) - 1) / pole,  # the integral of exp(pole t) over the step
        "bilinear": T / (1 - pole * T / 2),
        "euler": T,
    }[method]
    return sp.expand(held * gain / resistance)


def impedance(branches: int) -> sp.Expr:
    parts = (branch(*elements) for elements in zip(RESISTANCES[:branches], TIME_CONSTANTS, strict=False))
    return R0 + sum(gain / (S - pole) for pole, gain in parts)


def discrete_impedance(branches: int, method: str) -> sp.Expr:
    """E over I, as a function of q."""
    if method != "zoh":
        return impedance(branches).subs(S, _LAPLACE[method])
    fractions = [relaxation("zoh").subs(RATIO, T / tau) for tau in TIME_CONSTANTS[:branches]]
    return R0 + sum(b * resistance / (1 - (1 - b) * Q) for b, resistance in zip(fractions, RESISTANCES, strict=False))


@cache
def arx_polynomials(branches: int, method: str) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """a and b, from the constant up and with a[0] = 1, such that a(q) E = b(q) I: the papers' form."""
    numerator, denominator = sp.fraction(sp.together(discrete_impedance(branches, method)))
    a, b = (sp.Poly(polynomial, Q, domain="EX").all_coeffs()[::-1] for polynomial in (denominator, numerator))
    return [term / a[0] for term in a], [term / a[0] for term in b]


def _delta_polynomials(branches: int) -> tuple[sp.Expr, sp.Expr]:
    """a(q) and b(q) of the regression of E - E1 on (E1, E1 - E2, I, I - I1, I1 - I2), which is well conditioned."""
    drops, currents = [Q, Q * (1 - Q)][:branches], [1, 1 - Q, Q * (1 - Q)][: branches + 1]
    on_drop = sum(theta * term for theta, term in zip(THETA, drops, strict=False))
    on_current = sum(theta * term for theta, term in zip(THETA[branches:], currents, strict=False))
    return 1 - Q - on_drop, on_current


@cache
def published_coefficients(branches: int) -> dict[str, sp.Expr]:
    """Those of E = a1 E1 + a2 E2 + b0 I + b1 I1 + b2 I2, from the regression's theta."""
    a, b = (sp.Poly(polynomial, Q).all_coeffs()[::-1] for polynomial in _delta_polynomials(branches))
    return {f"a{k}": -a[k] for k in range(1, len(a))} | {f"b{k}": term for k, term in enumerate(b)}


@cache
def coefficients(branches: int, method: str) -> list[sp.Expr]:
    """The regression's theta, from the circuit's elements."""
    a, b = arx_polynomials(branches, method)
    given = [*a[1:], *b]
    placeholders = sp.symbols(f"p:{len(given)}")
    on_drop, on_current = (sp.Poly(polynomial, Q).all_coeffs()[::-1] for polynomial in _delta_polynomials(branches))
    equations = [ours - theirs for ours, theirs in zip([*on_drop[1:], *on_current], placeholders, strict=True)]
    (theta,) = sp.linsolve(equations, THETA[: len(given)])
    return [term.xreplace(dict(zip(placeholders, given, strict=True))) for term in theta]


@cache
def elements(branches: int, method: str) -> list[Step]:
    """Steps from theta to R0, the branch resistances, and the time constants in periods, fast branch first."""
    steps, denominator, numerator = _continuous_polynomials(branches, "euler" if method == "zoh" else method)
    # A zero-order hold gives the same difference equation as backward Euler does with other time constants.
    lags = sp.symbols(f"lag1:{branches + 1}") if method == "zoh" else TIME_CONSTANTS[:branches]
    scale = sp.Symbol("per_den0")
    steps += [(scale, 1 / denominator[0]), (R0, numerator[-1] / denominator[-1])]
    steps += _time_constants(lags, [term * scale for term in denominator[1:]])

    circuit = impedance(branches).xreplace(dict(zip(TIME_CONSTANTS, lags, strict=False)))
    wanted = sp.Poly(sp.cancel(circuit * sp.prod(1 + lag * S for lag in lags)), S).all_coeffs()[::-1]
    branch_total = sp.Symbol("branch_total")
    resistances = RESISTANCES[:branches]
    remainder = branch_total - sum(resistances[:-1])
    (total,) = sp.linsolve([wanted[0].subs(resistances[-1], remainder) - numerator[0] * scale], [branch_total])
    steps.append((branch_total, total[0]))
    if branches == 2:
        (fast,) = sp.linsolve([wanted[1].subs(resistances[1], remainder) - numerator[1] * scale], resistances[:1])
        top, bottom = sp.fraction(sp.together(fast[0]))
        steps.append((resistances[0], sp.collect(top, R0) / bottom))
    steps.append((resistances[-1], remainder))
    if method == "zoh":
        steps += [(tau, _held_time_constant(lag)) for tau, lag in zip(TIME_CONSTANTS, lags, strict=False)]
    return steps


def _continuous_polynomials(branches: int, method: str) -> tuple[list[Step], list[sp.Symbol], list[sp.Symbol]]:
    """Undo the discretisation: the impedance's denominator and numerator in s, whose terms are linear in theta."""
    (delay,) = sp.solve(_LAPLACE[method].subs(T, 1) - S, Q, simplify=False, check=False)
    clearing = sp.denom(sp.together(delay)) ** branches
    clearing /= clearing.subs(S, 0)
    steps: list[Step] = []
    for name, polynomial in zip(("den", "num"), _delta_polynomials(branches), strict=True):
        terms = sp.Poly(sp.cancel(polynomial.subs(Q, delay) * clearing), S).all_coeffs()[::-1]
        steps += [(sp.Symbol(f"{name}{power}"), sp.expand(term)) for power, term in enumerate(terms)]
    symbols = [symbol for symbol, _ in steps]
    return steps, symbols[: branches + 1], symbols[branches + 1 :]


def _time_constants(lags: tuple[sp.Symbol, ...], terms: list[sp.Expr]) -> list[Step]:
    """Factor 1 + terms[0] s + terms[1] s**2 into (1 + lag s) for each lag."""
    if len(lags) == 1:
        return [(lags[0], terms[0])]
    total, product, lag = sp.symbols("lag_sum lag_product lag")
    roots = sp.roots(lag**2 - total * lag + product, lag)
    slow = max(roots, key=lambda root: root.subs({total: 3, product: 2}))
    # The small root comes from the product, since the formula would cancel.
    return [(total, terms[0]), (product, terms[1]), (lags[1], slow), (lags[0], product / lags[1])]


def _held_time_constant(lag: sp.Symbol) -> sp.Expr:
    """The time constant at which a zero-order hold has the pole that backward Euler has at ``lag``."""
    (pole,) = sp.solve(1 + lag * _LAPLACE["euler"].subs(T, 1), Q, simplify=False, check=False)
    return 1 / sp.log(sp.expand(pole))  # the pole in q is exp(T / tau)
