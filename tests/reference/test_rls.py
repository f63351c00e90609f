import numpy as np
import padasip
import pytest

from gaugegen.reference.identification import rls


@pytest.mark.parametrize("n", [2, 3, 5, 6])
@pytest.mark.parametrize("varying", [False, True])
def test_equals_padasip(n, varying):
    random = np.random.default_rng(n)
    theirs = padasip.filters.FilterRLS(n, mu=0.98, eps=0.1, w="zeros")
    theta, u, d = np.zeros(n), np.eye(n), np.full(n, 10.0)
    truth = random.normal(size=n)
    for _ in range(200):
        regressors = random.normal(size=n)
        target = truth @ regressors + random.normal(0, 0.1)
        if varying:
            theirs.mu = random.uniform(0.95, 1)
        theirs.adapt(target, regressors)
        gain, _, u, d = rls.update(u, d, regressors, theirs.mu)
        theta = theta + gain * (target - regressors @ theta)
        np.testing.assert_allclose(theta, theirs.w, rtol=1e-9)
        np.testing.assert_allclose(rls.covariance(u, d), theirs.R, rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(u, np.triu(u, 1) + np.eye(n))


def test_the_cap_stops_wind_up_and_leaves_the_excited_direction_alone():
    u, d = np.eye(2), np.ones(2)
    for _ in range(500):
        _, _, u, d = rls.update(u, d, np.array([2.0, 0.0]), 0.9, cap=5.0)
    assert d == pytest.approx([(1 - 0.9) / 2**2, 5.0])


def test_collinear_regressors_leave_the_covariance_positive():
    u, d = np.eye(3), np.full(3, 1e11)
    for _ in range(300):
        _, _, u, d = rls.update(u, d, np.array([20.0, 20.0, 20.0]), 0.5, cap=1e11)
    assert (d > 0).all()
    assert np.isfinite(u).all()
