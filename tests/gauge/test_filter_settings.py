"""The noise and sigma-point settings that textbooks use, in C."""

import numpy as np
import pytest

import gaugegen
from gaugegen.evaluation.tuning.space import choose_axes
from gaugegen.inputs.preset_formats import LEAST_ALPHA
from gaugegen.simulation import Sensor, simulate

CELL = gaugegen.load_cell("demo")
DRIVE = simulate(CELL, "dst", soc0=0.9, duration_s=400, sensor=Sensor(voltage_noise_v=0.0005))
TEXTBOOK = {"alpha": 1e-3, "voltage_variance_v2": 0.0005**2, "branch_process_variance_v2_per_s": [1e-6, 1e-8]}


def preset_of(base="sun2019", **settings):
    return gaugegen.load_preset(base).with_settings({"filter": settings})


def test_close_sigma_points_give_what_the_plain_transform_does():
    preset = preset_of(**TEXTBOOK).with_settings({"identification.kind": "none"})
    plain = gaugegen.build(CELL, preset, "reference")
    plain.estimator.filter.has_close_points = False
    expected, ours = (gauge.run(*DRIVE.measured, soc0=0.7) for gauge in (plain, gaugegen.build(CELL, preset, "f64")))
    assert ours.soc == pytest.approx(expected.soc, abs=1e-7)
    assert ours.soc[-1] == pytest.approx(DRIVE.soc[-1], abs=0.02)


@pytest.mark.exhaustive
def test_each_branch_takes_its_own_process_noise():
    """With no voltage, a variance settles at Q / (1 - exp(-2 T / tau))."""
    noises = np.array([1e-6, 1e-8])
    gauge = gaugegen.build(CELL, preset_of(branch_process_variance_v2_per_s=noises.tolist()))
    result = gauge.run(np.arange(2000), np.zeros(2000), np.zeros(2000), 25, soc0=0.5)
    settled = noises / -np.expm1(-2 / np.array([CELL.tau1_s, CELL.tau2_s]))
    assert [result.p_u1[-1], result.p_u2[-1]] == pytest.approx(settled, rel=1e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("format", "alpha"), [("f64", 1e-4), ("f32", 1e-3), ("q31", 0.65), ("q15", 1.0)])
def test_each_format_verifies_with_the_textbook_s_noise(format, alpha):
    settings = TEXTBOOK | {"alpha": alpha}
    verdict = gaugegen.verify("lg_18650hg2", preset=preset_of(**settings), format=format)
    assert (verdict.failures, verdict.saturations) == ((), 0)


def test_a_refusal_names_the_formats_that_can_take_the_setting(tmp_path):
    with pytest.raises(gaugegen.GaugegenError, match=r"q15 needs a filter.alpha of at least 0.1.* in f64, f32$"):
        gaugegen.generate(CELL, tmp_path / "out", preset_of(alpha=1e-3), "q15")
    with pytest.raises(gaugegen.GaugegenError, match=r"voltage_variance_v2 of at least 1e-07.* in f64, f32$"):
        gaugegen.generate(CELL, tmp_path / "out", preset_of(voltage_variance_v2=1e-8), "q31")
    assert not (tmp_path / "out").exists()


def test_tuning_loses_no_format_and_leaves_the_guard_alone():
    preset = gaugegen.load_preset("lao2018")
    assert choose_axes(preset, [], ["alpha"])[0].low == pytest.approx(LEAST_ALPHA["q15"])
    assert "identification.min_current_step_c" not in [axis.key for axis in choose_axes(preset, ["identification"])]
