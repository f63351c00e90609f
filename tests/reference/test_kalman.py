"""The filters, inside the whole gauge, against filterpy."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from gaugegen.battery.elements import nominal_elements
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset import Preset
from gaugegen.reference import kalman
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.papers.estimator import relaxation
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec.samples import to_samples

CELL = load_cell("demo")
SAMPLES = to_samples(*simulate(CELL, "dst", soc0=0.7, duration_s=300, sensor=Sensor.typical(3)).measured)
NOISE = {
    "soc_process_variance_per_s": 1e-9,
    "branch_process_variance_v2_per_s": 1e-7,
    "voltage_variance_v2": 1e-4,
    "initial_soc_variance": 0.04,
    "initial_branch_variance_v2": 1e-3,
}


class Textbook:
    """The circuit in ohms and amperes, and our gauge on the same one."""

    def __init__(self, branches, **filter_settings):
        preset = Preset(circuit={"kind": f"{branches}rc"}, filter=NOISE | filter_settings)
        self.gauge = ReferenceGauge(CELL, preset)
        elements = nominal_elements(CELL, branches)
        decay = np.exp(-1 / elements.branch_tau)
        self.r0 = elements.r0 / CELL.capacity_ah
        self.a = np.diag([1, *decay])
        self.b = np.array([-1 / 3600, *(elements.branch_r * (1 - decay))]) / CELL.capacity_ah

    def voltage(self, x, current):
        return np.array([CELL.ocv(x[0]) - x[1:].sum() - self.r0 * current])

    def follow(self, theirs, step):
        branches = len(self.b) - 1
        _, state = self.gauge.init(SAMPLES[0], 500_000)
        theirs.x = np.array([0.5] + [0.0] * branches)
        theirs.Q, theirs.R = np.diag([1e-9] + [1e-7] * branches), np.array([[1e-4]])
        theirs.P = np.diag([0.04] + [1e-3] * branches)
        theirs.P[0, 0] -= 1e-9  # our first prediction stops at the initial variance
        for sample in SAMPLES[1:]:
            step(sample["current_ua"] / 1e6, np.array([sample["voltage_uv"] / 1e6]))
            _, state = self.gauge.step(state, sample)
            np.testing.assert_allclose([state["soc"], *state["branch_voltage"]], theirs.x, rtol=1e-9, atol=1e-12)
            np.testing.assert_allclose(state["covariance"], theirs.P, rtol=1e-9, atol=1e-16)
        assert state["soc"] < 0.69
        assert state["soc"] > 0.6


@pytest.mark.parametrize(("branches", "alpha", "beta", "kappa"), [(1, 1, 2, 1), (2, 1, 2, 0), (2, 0.3, 0, 2)])
def test_ukf_equals_filterpy(branches, alpha, beta, kappa):
    model = Textbook(branches, kind="ukf", alpha=alpha, beta=beta, kappa=kappa)
    points = MerweScaledSigmaPoints(1 + branches, alpha, beta, kappa)
    ukf = UnscentedKalmanFilter(
        1 + branches, 1, 1.0, model.voltage, lambda x, dt, current: model.a @ x + model.b * current, points
    )

    def step(current, voltage):
        ukf.predict(current=current)
        ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)  # older releases do not redraw them
        ukf.update(voltage, current=current)

    model.follow(ukf, step)


@pytest.mark.parametrize("branches", [1, 2])
def test_ekf_equals_filterpy(branches):
    model = Textbook(branches, kind="ekf")
    ekf = ExtendedKalmanFilter(1 + branches, 1)
    ekf.F, ekf.B = model.a, model.b

    def jacobian(x):
        knot = np.floor(x[0] * 64) / 64
        return np.array([[(CELL.ocv(knot + 1 / 64) - CELL.ocv(knot)) * 64] + [-1] * branches])

    def step(current, voltage):
        ekf.predict(u=current)
        ekf.update(voltage, jacobian, model.voltage, hx_args=current)

    model.follow(ekf, step)


def test_a_singular_covariance_still_has_a_root():
    p = np.array([[4.0, 2.0, 0.0], [2.0, 1.0, 0.0], [0.0, 0.0, 9.0]])
    root = kalman.lower_root(p)
    np.testing.assert_array_equal(root, np.tril(root))
    np.testing.assert_allclose(root @ root.T, p)


@pytest.mark.parametrize(("form", "at_half_tau"), [("zoh", 1 - np.exp(-0.5)), ("bilinear", 0.4), ("euler", 0.5)])
def test_relaxation_follows_its_formula_and_never_overshoots(form, at_half_tau):
    tau = np.array([20.0])
    assert [relaxation(dt_s, tau, form)[0] for dt_s in (0, 10, 4e6)] == pytest.approx([0, at_half_tau, 1])
