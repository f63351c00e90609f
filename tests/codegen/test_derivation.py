import numpy as np
import pytest
import sympy as sp
from scipy.signal import cont2discrete, lfilter

from gaugegen.codegen.model import derivation as d

R1, R2 = d.RESISTANCES
TAU1, TAU2 = d.TIME_CONSTANTS
VALUES = {d.T: 2.0, d.R0: 0.03, R1: 0.02, R2: 0.05, TAU1: 7.0, TAU2: 90.0}
METHODS = ["zoh", "bilinear", "euler"]


def numbers(expressions):
    return [float(sp.sympify(e).subs(VALUES)) for e in expressions]


@pytest.mark.parametrize("method", METHODS)
def test_a_branch_relaxes_as_scipy_discretises_it(method):
    a, b, *_ = cont2discrete(tuple(np.array([[x]]) for x in (-1 / 7, 0.02 / 7, 1.0, 0.0)), 2.0, method)
    share = float(d.relaxation(method).subs(d.RATIO, 2 / 7))
    assert (1 - share, share * 0.02) == pytest.approx((a.item(), b.item()), rel=1e-12)


@pytest.mark.parametrize("branches", [1, 2])
@pytest.mark.parametrize(("method", "scipy_method"), [("bilinear", "bilinear"), ("euler", "backward_diff")])
def test_arx_polynomials_are_scipys(branches, method, scipy_method):
    numerator, denominator = np.array([0.03]), np.array([1.0])
    for r, tau in [(0.02, 7.0), (0.05, 90.0)][:branches]:
        numerator = np.polyadd(np.polymul(numerator, [tau, 1]), r * denominator)
        denominator = np.polymul(denominator, [tau, 1])
    b, a, _ = cont2discrete((numerator, denominator), 2.0, scipy_method)
    ours_a, ours_b = d.arx_polynomials(branches, method)
    assert numbers(ours_a) == pytest.approx(a, rel=1e-9)
    assert numbers(ours_b) == pytest.approx(b.ravel(), rel=1e-9)


def test_the_held_arx_form_is_exact_for_a_step_in_current():
    a, b = map(numbers, d.arx_polynomials(2, "zoh"))
    time = 2.0 * np.arange(1, 200)
    exact = 0.03 + 0.02 * (1 - np.exp(-time / 7)) + 0.05 * (1 - np.exp(-time / 90))
    assert lfilter(b, a, np.ones(len(time))) == pytest.approx(exact, rel=1e-9)


def test_bilinear_coefficients_are_equation_8_of_sun2019():
    """The paper's E is V - OCV, so its current terms have the other sign; and its e stands for f."""
    t = d.T
    a, b, c, total = d.R0, TAU1 * TAU2, TAU1 + TAU2, d.R0 + R1 + R2
    f = d.R0 * (TAU1 + TAU2) + R1 * TAU2 + R2 * TAU1
    scale = 4 * b + 2 * c * t + t**2
    paper = [
        (8 * b - 2 * t**2) / scale,
        4 * c * t / scale - 1,
        -(4 * a * b + 2 * f * t + total * t**2) / scale,
        (8 * a * b - 2 * total * t**2) / scale,
        -(4 * a * b - 2 * f * t + total * t**2) / scale,
    ]
    on_drop, on_current = d.arx_polynomials(2, "bilinear")
    assert [sp.cancel(ours + theirs) for ours, theirs in zip([*on_drop[1:], *on_current], paper, strict=True)] == [
        0
    ] * 5


def test_the_mended_equation_9_of_wang2021_inverts_the_bilinear_form():
    (_, minus_theta1), (theta2, theta3) = d.arx_polynomials(1, "bilinear")
    theta1 = -minus_theta1
    assert sp.cancel(2 * (theta1 * theta2 + theta3) / (1 - theta1**2) - R1) == 0
    assert sp.cancel(d.T * (1 + theta1) ** 2 / (4 * (theta1 * theta2 + theta3)) - TAU1 / R1) == 0


@pytest.mark.parametrize("branches", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_elements_undo_coefficients(branches, method):
    known = dict(zip(d.THETA, numbers(d.coefficients(branches, method)), strict=False))
    for symbol, expression in d.elements(branches, method):
        known[symbol] = float(expression.subs(known))
    found = [known[d.R0], *(known[r] for r in d.RESISTANCES[:branches])]
    assert found == pytest.approx([0.03, 0.02, 0.05][: branches + 1], rel=1e-9)
    assert [2.0 * known[tau] for tau in d.TIME_CONSTANTS[:branches]] == pytest.approx([7, 90][:branches], rel=1e-9)
