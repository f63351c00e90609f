import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugegen.errors import GaugegenError
from gaugegen.evaluation.tuning import OBJECTIVES, Case, choose_axes, hold_out, tune
from gaugegen.evaluation.tuning.objectives import Objective
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import built_in_presets, load_preset
from gaugegen.logs import Log
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import simulate

LAO = load_preset("lao2018")
LAO_AXES = choose_axes(LAO, ["forgetting"])


def bowl(least):
    """An objective with a known minimum, in decades from `least`. Its "estimator" is the preset itself."""

    def score(preset, cases):
        settings = preset.tables()["forgetting"] | preset.tables()["filter"]
        return cases[0] * sum(math.log10(settings[key] / value) ** 2 for key, value in least.items())

    return Objective("bowl", score, (), False)


def search(objective, axes, build=lambda cell, preset: preset, check=1, **options):
    return tune(build, None, LAO, objective, axes, [1], [check], **{"jobs": 1} | options)


def test_it_finds_a_known_minimum_over_lambda_min_and_rho():
    tuning = search(bowl({"lambda_min": 0.9, "rho": 2000}), LAO_AXES, trials=128)
    assert tuning.settings["forgetting.lambda_min"] == pytest.approx(0.9, abs=0.1)
    assert tuning.settings["forgetting.rho"] == pytest.approx(2000, rel=0.2)
    assert tuning.preset.forgetting.settings["rho"] == tuning.settings["forgetting.rho"]
    assert len(tuning.trials) == 128


def test_it_makes_headway_in_many_dimensions():
    axes = choose_axes(LAO, ["filter", "forgetting"])
    least = {axis.key.partition(".")[2]: axis.value(0.2) for axis in axes}
    before, after = search(bowl(least), axes).tuned_scores
    assert len(axes) > 5
    assert after < before / 4


def test_a_preset_that_cannot_be_bettered_is_kept():
    assert search(bowl({"rho": 33000}), LAO_AXES).preset == LAO


def test_a_setting_that_makes_no_difference_is_left_alone():
    tuning = search(bowl({"rho": 2000}), LAO_AXES)
    assert tuning.settings["forgetting.rho"] < 3000
    assert tuning.settings["forgetting.lambda_min"] == 0.75


def test_the_check_logs_play_no_part_in_the_choice():
    agreeing, opposed = (search(bowl({"rho": 2000}), LAO_AXES, check=check, trials=16) for check in (1, -1))
    assert agreeing.settings == opposed.settings
    assert opposed.check_scores[1] > opposed.check_scores[0]


def test_a_candidate_that_cannot_be_built_is_passed_over():
    def build(cell, preset):
        if preset.forgetting.settings["rho"] < 10_000:
            raise GaugegenError("out of range")
        return preset

    tuning = search(bowl({"rho": 2000}), LAO_AXES, build)
    assert 10_000 <= tuning.settings["forgetting.rho"] < 15_000
    assert math.inf in [score for _, score in tuning.trials]


@pytest.mark.parametrize("name", built_in_presets())
def test_each_presets_ranges_are_allowed_and_hold_its_own_values(name):
    preset = load_preset(name)
    for axis in choose_axes(preset, OBJECTIVES["soc"].sections):
        assert axis.low <= axis.start <= axis.high
        assert axis.value(axis.start_position) == pytest.approx(axis.start, rel=0.01)
        for end in (0, 1):
            preset.with_settings({axis.key: axis.value(end)})


@given(st.floats(0, 1))
def test_a_given_range_is_kept(position):
    rho, factor, beta = choose_axes(LAO, [], ["rho=100:1000", "forgetting.lambda_min = 0.9:0.99", "beta=0:3"])
    assert 100 <= rho.value(position) <= 1000
    assert 0.9 <= factor.value(position) <= 0.99
    assert beta.value(position) == pytest.approx(3 * position, abs=0.01)


@pytest.mark.parametrize(
    ("request_", "message"),
    [("lambda_mn", "lambda_min"), ("rho=5", "LOW:HIGH"), ("rho=9:1", "LOW:HIGH"), ("lambda_min=0.9:2", "lambda_min")],
)
def test_a_bad_request_is_named(request_, message):
    with pytest.raises(GaugegenError, match=message):
        choose_axes(LAO, [], [request_])


@pytest.fixture(scope="module")
def case():
    run = simulate(load_cell("demo"), step_s=10, duration_s=3000)
    return Case(Log(*run.measured), run.soc)


def test_no_row_is_both_tuned_and_checked_on(case):
    (tuned,), (checked,) = hold_out([case])
    assert np.array_equal(np.append(tuned.log.time_s, checked.log.time_s), case.log.time_s)
    assert hold_out(list("ab")) == (["a"], ["b"])
    assert hold_out(list("abcde")) == (list("acd"), list("be"))


def test_a_counter_scores_the_mean_of_its_wrong_starts(case):
    counter = ReferenceGauge(load_cell("demo"), load_preset("counting"))
    assert OBJECTIVES["soc"].score(counter, [case]) == pytest.approx((0 + 30 + 20 + 20) / 4, abs=0.01)


def test_j_is_the_sum_of_squared_voltage_errors(case):
    result = SimpleNamespace(predicted_voltage_v=case.log.voltage_v + 0.01, status=np.zeros(len(case.log)))
    estimator = SimpleNamespace(run=lambda *columns, soc0: result)
    assert OBJECTIVES["j"].score(estimator, [case, case]) == pytest.approx(2 * 301 * 1e-4)
