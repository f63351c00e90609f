"""The circuit as a difference equation: from its elements to ARX coefficients, and back.

E is the voltage drop and I the current; 1 and 2 mark earlier samples. The papers regress E on E1, E2, I, I1 and I2,
which are nearly collinear. This is the same model in a better conditioned basis:

    one branch:    E − E1 = θ·(E1, I, I − I1)
    two branches:  E − E1 = θ·(E1, E1 − E2, I, I − I1, I1 − I2)

With δ = 1 − z⁻¹ and T the period, it is A(δ)·E = B(δ)·I, and a discretisation is a substitution δ = sT/(1 + m·sT).
Polynomials here list their coefficients from the constant up.
"""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from gaugegen.battery.cell import Floats
from gaugegen.battery.elements import Elements
from gaugegen.inputs.preset_parts import Discretisation

# A zero-order hold is backward Euler with other time constants, since a sample's current is the mean before it.
_M = {"euler": 0.0, "zoh": 0.0, "bilinear": 0.5}
_TINY = 1e-30  # dividing by anything larger cannot overflow


def to_coefficients(elements: Elements, period_s: float, discretisation: Discretisation) -> Floats:
    tau = elements.branch_tau / period_s
    if discretisation == "zoh":
        tau = np.exp(-1 / tau) / -np.expm1(-1 / tau)
    # R0 + Σ R/(1 + τs), over one denominator.
    numerator, denominator = np.array([elements.r0]), np.array([1.0])
    for branch_r, branch_tau in zip(elements.branch_r, tau, strict=True):
        numerator = np.convolve(numerator, [1, branch_tau]) + np.append(branch_r * denominator, 0)
        denominator = np.convolve(denominator, [1, branch_tau])
    to_delta = _substitution(len(tau), -_M[discretisation])
    a, b = to_delta @ denominator, to_delta @ numerator
    theta = [-a[0], b[0], b[1]] if len(tau) == 1 else [-a[0], a[2], b[0], b[1] + b[2], -b[2]]
    return np.array(theta) / a.sum()


def to_elements(theta: Floats, period_s: float, discretisation: Discretisation) -> Elements | None:
    """None unless the time constants are real, distinct and positive. Resistances may come out negative."""
    numerator, denominator = _impedance(theta, discretisation)
    if not (denominator > _TINY).all():
        return None
    poles = polynomial.polyroots(denominator)
    if np.iscomplexobj(poles) or (poles >= 0).any() or (np.diff(poles) == 0).any():
        return None
    residues = polynomial.polyval(poles, numerator) / polynomial.polyval(poles, polynomial.polyder(denominator))
    tau = -1 / poles
    branch_r = residues * tau
    if discretisation == "zoh":
        tau = 1 / np.log1p(1 / tau)
    return Elements(float(numerator[-1] / denominator[-1]), branch_r, tau * period_s)


def to_published(theta: Floats) -> tuple[Floats, Floats]:
    """The a and b of the papers' E = a1·E1 + a2·E2 + b0·I + b1·I1 + b2·I2."""
    if len(theta) == 3:
        return np.array([1 + theta[0]]), np.array([theta[1] + theta[2], -theta[2]])
    a = np.array([1 + theta[0] + theta[1], -theta[1]])
    return a, np.array([theta[2] + theta[3], theta[4] - theta[3], -theta[4]])


def quotient(top: float, bottom: float) -> float:
    return float(top / (bottom if abs(bottom) > _TINY else _TINY))


def raw_r0(theta: Floats, discretisation: Discretisation) -> float:
    numerator, denominator = _impedance(theta, discretisation)
    return quotient(numerator[-1], denominator[-1])


def to_r0(theta: Floats, discretisation: Discretisation) -> float | None:
    """The impedance at high frequency, which does not need the poles."""
    numerator, denominator = _impedance(theta, discretisation)
    return float(numerator[-1] / denominator[-1]) if denominator[-1] > _TINY else None


def _impedance(theta: Floats, discretisation: Discretisation) -> tuple[Floats, Floats]:
    """Its numerator and denominator, as polynomials in sT."""
    if len(theta) == 3:
        a, b = [-theta[0], 1 + theta[0]], [theta[1], theta[2]]
    else:
        a, b = [-theta[0], 1 + theta[0] - theta[1], theta[1]], [theta[2], theta[3] + theta[4], -theta[4]]
    to_s = _substitution(len(a) - 1, _M[discretisation])
    return to_s @ b, to_s @ a


@cache
def _substitution(order: int, m: float) -> Floats:
    """The matrix that takes p(x) to p(y/(1 + m·y))·(1 + m·y)^order."""
    matrix = np.zeros((order + 1, order + 1))
    for power in range(order + 1):
        column = polynomial.polypow([1, m], order - power)
        matrix[power : power + len(column), power] = column
    return matrix
