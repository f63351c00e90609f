from dataclasses import fields, replace

import numpy as np
import pytest

from gaugegen.errors import GaugegenError
from gaugegen.evaluation.comparison import significance
from gaugegen.evaluation.metrics import measure, time_to_converge
from gaugegen.inputs.cell_file import load_cell
from gaugegen.logs import Log, read_log
from gaugegen.logs.truth import true_soc
from gaugegen.simulation import simulate
from gaugegen.spec.result import Result
from gaugegen.spec.samples import Status


def result_with(**columns):
    return Result(**{field.name: np.array(columns.get(field.name, [0] * 4)) for field in fields(Result)})


LOG = Log(np.arange(4.0), np.zeros(4), np.full(4, 4.0), np.full(4, 25.0))
TRUTH = np.array([0.8, 0.5, 0.4, 0.0])
RESULT = result_with(soc=[0.84, 0.48, 0.4, 0.02], predicted_voltage_v=[4.004, 3.996, 4.008, 4.0])


def test_the_metrics_of_a_worked_example():
    metrics = measure(LOG, TRUTH, RESULT)
    assert (metrics.mae_pp, metrics.rmse_pp, metrics.max_pp) == pytest.approx((2, 6**0.5, 4))
    assert metrics.mape_pct == pytest.approx((5 + 4 + 0) / 3)
    assert (metrics.voltage_mae_mv, metrics.voltage_max_mv, metrics.voltage_squares_v2) == pytest.approx((4, 8, 96e-6))
    assert metrics.voltage_relative_mean_pct == pytest.approx(0.05)


def test_settling_and_wild_voltages_are_left_out():
    assert measure(LOG, TRUTH, RESULT, settle_s=1).max_pp == pytest.approx(2)
    wild = replace(RESULT, status=np.array([0, 0, Status.IGNORED_VOLTAGE, 0]))
    assert measure(LOG, TRUTH, wild).voltage_max_mv == pytest.approx(4)
    with pytest.raises(GaugegenError, match="too short"):
        measure(LOG, TRUTH, RESULT, settle_s=600)


def test_passing_through_the_truth_is_not_converging():
    time = np.arange(2000.0)
    assert time_to_converge(time, 30 * np.exp(-time / 100)) == np.ceil(100 * np.log(15))
    assert time_to_converge(time, np.abs(30 - time / 10)) is None
    assert time_to_converge(time + 50, np.where((time < 100) | (time >= 700), 1.0, 5.0)) == 700
    assert time_to_converge(time[:10], np.zeros(10)) == 0


def test_the_tests_give_the_p_values_of_sun2019():
    """The paper gives means and deviations, to three digits. About 1,510 samples fit its confidence intervals."""
    unit = np.tile([-1.0, 1.0], 755)
    tests = significance(0.372 + 0.947 * unit, 0.136 + 0.526 * unit)
    assert tests.f == pytest.approx((2.9293 * 3.5856) ** 0.5, rel=1e-3)
    assert np.log10(tests.f_p) == pytest.approx(np.log10(3.9233e-109), abs=1)
    assert np.log10(tests.t_p) == pytest.approx(np.log10(3.9716e-17), abs=0.3)


def test_equal_errors_do_not_differ_and_constant_ones_are_not_tested():
    errors = np.random.default_rng(0).normal(size=100)
    tests = significance(errors, errors)
    assert (tests.f_p, tests.t_p) == pytest.approx((1, 1))
    assert significance(errors, np.zeros(100)) is None


@pytest.mark.parametrize("soc0", [1.0, 0.6])
@pytest.mark.parametrize("counted", [True, False])
def test_the_truth_is_the_simulators(soc0, counted):
    cell = load_cell("demo")
    run = simulate(cell, soc0=soc0, duration_s=2000)
    truth, _ = true_soc(cell, Log(*run.measured, run.ah + 7 if counted else None))
    assert truth == pytest.approx(run.soc)


def test_a_truth_that_cannot_be_known_is_refused():
    cell = load_cell("demo")
    run = simulate(cell, "constant")
    midway = Log(*(column[2000:] for column in run.measured))
    with pytest.raises(GaugegenError, match="--true-soc0"):
        true_soc(cell, midway)
    assert true_soc(cell, midway, run.soc[2000])[0] == pytest.approx(run.soc[2000:])
    with pytest.raises(GaugegenError, match="would span"):
        true_soc(cell.scaled(1), Log(*run.measured))


@pytest.mark.parametrize(
    ("name", "log"), [("demo", "lg_18650hg2/-20C_us06.csv"), ("dp_bess", "calce_a123_18650/20C_dst.csv")]
)
def test_measured_logs_are_seen_to_start_full(data, name, log):
    assert true_soc(load_cell(name), read_log(data / "cells" / log))[0][0] == 1
