"""The ARX maps against SciPy and the papers' printed formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from gaugegen.battery.elements import Elements
from gaugegen.reference.identification import rls
from gaugegen.reference.papers import arx

ONE = Elements(0.06, np.array([0.03]), np.array([12.0]))
TWO = Elements(0.06, np.array([0.03, 0.05]), np.array([8.0, 90.0]))
T = 2.0

# Our regressors are these matrices times the papers' (E1, I, I1) and (E1, E2, I, I1, I2).
BASIS = {
    3: np.array([[1, 0, 0], [0, 1, 0], [0, 1, -1.0]]),
    5: np.array([[1, 0, 0, 0, 0], [1, -1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, 1, -1.0]]),
}


def in_papers_basis(theta):
    """The first coefficient gains 1, because the papers' target is E and ours is E − E1."""
    return BASIS[len(theta)].T @ theta + np.eye(len(theta))[0]


@pytest.mark.parametrize("elements", [ONE, TWO])
@pytest.mark.parametrize(("form", "method"), [("zoh", "zoh"), ("bilinear", "bilinear"), ("euler", "backward_diff")])
def test_coefficients_equal_scipy(elements, form, method):
    r, tau = elements.branch_r, elements.branch_tau
    system = np.diag(-1 / tau), (r / tau)[:, None], np.ones((1, len(r))), np.array([[elements.r0]])
    a, b, c, d, _ = signal.cont2discrete(system, T, method)
    if form == "zoh":  # SciPy holds a sample's current after it, and we before it
        c, d = c @ a, d + c @ b
    numerator, denominator = signal.ss2tf(a, b, c, d)
    expected = [*-denominator[1:], *numerator[0]]
    np.testing.assert_allclose(in_papers_basis(arx.to_coefficients(elements, T, form)), expected, rtol=1e-9)


@given(
    form=st.sampled_from(["zoh", "bilinear", "euler"]),
    r=st.lists(st.floats(0.005, 1), min_size=2, max_size=3),
    tau=st.floats(0.5, 100),
    ratio=st.floats(1.5, 30),
)
def test_the_maps_are_inverses(form, r, tau, ratio):
    elements = Elements(r[0], np.array(r[1:]), np.array([tau, tau * ratio][: len(r) - 1]))
    back = arx.to_elements(arx.to_coefficients(elements, T, form), T, form)
    np.testing.assert_allclose(np.hstack(back), np.hstack(elements), rtol=1e-8)


def test_lao_equation_14():
    first, *currents = in_papers_basis(arx.to_coefficients(ONE, T, "euler"))
    k1, k2, k3 = -first, -currents[0], -currents[1]  # the paper regresses V − OCV
    r0 = -k3 / k1
    rp = -(k2 + r0) / (k1 + 1)
    cp = (1 / (k1 + 1) - 1) * T / rp
    assert (r0, rp, cp) == pytest.approx((0.06, 0.03, 12 / 0.03))


def test_wang_equation_9_as_mended():
    t1, t2, t3 = in_papers_basis(arx.to_coefficients(ONE, T, "bilinear"))
    r0 = (t2 - t3) / (1 + t1)
    r1 = 2 * (t1 * t2 + t3) / (1 - t1**2)
    c1 = T * (1 + t1) ** 2 / (4 * (t1 * t2 + t3))
    assert (r0, r1, c1) == pytest.approx((0.06, 0.03, 12 / 0.03))


def test_sun_equations_9_and_10():
    t1, t2, t3, t4, t5 = in_papers_basis(arx.to_coefficients(TWO, T, "bilinear")) * [1, 1, -1, -1, -1]
    a = (t4 - t3 - t5) / (1 + t1 - t2)
    b = T**2 * (1 + t1 - t2) / (4 * (1 - t1 - t2))
    c, d, f = np.array([T * (1 + t2), -t3 - t4 - t5, T * (t5 - t3)]) / (1 - t1 - t2)
    slow, fast = (c + np.sqrt(c**2 - 4 * b)) / 2, (c - np.sqrt(c**2 - 4 * b)) / 2
    slow_r = (slow * (d - a) + a * c - f) / (slow - fast)
    assert (a, d - a - slow_r, slow_r, fast, slow) == pytest.approx(np.hstack(TWO))


@pytest.mark.parametrize("n", [3, 5])
def test_rls_on_delta_regressors_equals_rls_on_the_papers(n):
    random, basis = np.random.default_rng(0), BASIS[n]
    ours, u, d = random.normal(size=n), np.eye(n), random.uniform(1, 100, n)
    papers, p = in_papers_basis(ours), basis.T @ np.diag(d) @ basis
    for _ in range(100):
        phi, drop, forgetting = random.normal(size=n), random.normal(), random.uniform(0.95, 1)
        gain = p @ phi / (forgetting + phi @ p @ phi)
        papers = papers + gain * (drop - phi @ papers)
        p = (np.eye(n) - np.outer(gain, phi)) @ p / forgetting
        gain, _, u, d = rls.update(u, d, basis @ phi, forgetting)
        ours = ours + gain * (drop - phi[0] - basis @ phi @ ours)
    np.testing.assert_allclose(in_papers_basis(ours), papers, rtol=1e-9)


@pytest.mark.parametrize(
    ("theta", "form"),
    [
        ([0.01, 0.01, 0.05], "bilinear"),  # unstable
        ([0.0, 0.01, 0.05], "euler"),  # an integrator
        ([-1.5, 0.01, 0.05], "zoh"),  # a negative pole
        ([-0.1, 0.9, 0.01, 0.05, 0.0], "bilinear"),  # complex poles
        ([0.0] * 5, "euler"),
    ],
)
def test_coefficients_of_no_circuit_give_none(theta, form):
    assert arx.to_elements(np.array(theta), 1.0, form) is None
