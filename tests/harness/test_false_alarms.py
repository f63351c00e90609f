"""verify passes sound C on cells that it was not tuned on."""

from dataclasses import replace

import numpy as np
import pytest

import gaugegen
from benchmarks.verification import false_alarms
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.fixed.scales import scale_table
from gaugegen.codegen.parts.grid import Grid
from gaugegen.codegen.program.nodes import Type
from gaugegen.harness.verify import verify
from gaugegen.reference.application.display import Display, update_display
from gaugegen.reference.application.outlook import Outlook
from gaugegen.spec.constants.display import LATEST_REVIEW_MS
from gaugegen.spec.samples import Sample

SAMPLED = 3


def test_each_cell_meets_every_method_format_and_kind_of_device(data):
    every = list(false_alarms.cases(data, seed=0))
    for measured in false_alarms.measured_cells(data):
        own = [case for case in every if case.measured == measured]
        assert {case.preset for case in own} > {"default", "tables", *false_alarms.PAPERS}
        assert {case.format for case in own} == {"f64", "f32", "q31", "q15"}
        assert {case.device for case in own} == {"mean", "modest", "none", "discharge_only"}
        assert sum(case.reach for case in own) == 1


@pytest.mark.exhaustive
@pytest.mark.parametrize("number", range(SAMPLED))
def test_a_sample_of_the_benchmark_passes(data, number):
    case = false_alarms.sampled(list(false_alarms.cases(data, seed=0)), SAMPLED, seed=0)[number]._replace(reach=False)
    assert false_alarms.failures(case, false_alarms.run(case)) == []


@pytest.mark.exhaustive
def test_the_knees_least_noise_keeps_its_digits(data):
    """Under a steady load at the cut-off, that floor is nearly all of the noise."""
    log = data / "lives/used_lfp/fit.csv"
    cell = gaugegen.fit_cell(logs=[log])
    result = verify(code_for(cell, "default", "q31"), samples_of(log, cell)[:2000], whole_api=False)
    assert result.failures == ()


@pytest.mark.exhaustive
def test_the_rls_may_round_a_gain_that_is_a_small_sum_of_large_terms(data):
    """The first regression, at 9C, finds the covariance at its cap."""
    (measured,) = (each for each in false_alarms.measured_cells(data) if each.name == "melasta_lipo")
    cell = false_alarms.fitted(measured)
    samples = samples_of(data / "more-cells/melasta_lipo/25C_9c.csv", cell)
    result = verify(code_for(cell, "lao2018_fixed_lambda", "f32"), samples, whole_api=False)
    assert (result.failures, result.sensitive_steps > 0) == ((), True)


@pytest.mark.exhaustive
def test_a_free_run_on_a_plateau_may_part_as_far_as_rounding_moves_the_reference_and_no_further(data):
    (measured,) = (each for each in false_alarms.measured_cells(data) if each.name == "atl_20ah")
    cell = false_alarms.fitted(measured)
    code = code_for(cell, "default", "q15", device=false_alarms.device_for("modest", cell))
    samples = samples_of(data / "more-cells/atl_20ah/35C_slow.csv", cell)[-600:-500]
    assert verify(code, samples, whole_api=False).failures == ()
    drifting = code.files["gauge.c"].replace("g->soc = ", "g->soc = 2684355 + ")  # 1 pp
    failures = verify(replace(code, files=code.files | {"gauge.c": drifting}), samples, whole_api=False).failures
    assert any("free-running" in failure for failure in failures)


def test_q15_keeps_a_small_resistance_beside_a_large_one():
    tables = {"even": (np.array([[0.2, 0.02]]), "V/C"), "uneven": (np.array([[0.2, 0.0005]]), "V/C")}
    scaled = scale_table(Grid(np.array([0.0, 1.0]), np.array([25.0]), tables).table, True)
    assert [column.type for column in scaled.columns] == [Type.SHORT, Type.INT]
    for column in scaled.columns:
        assert np.ldexp(column.values, -column.fraction_bits) == pytest.approx(tables[column.name][0][0], rel=5e-4)


def test_the_displays_goal_does_not_magnify_the_rounding_of_the_charge_at_empty():
    gauge = gaugegen.build("demo", "counting", "reference")
    sample, rounding = Sample(1000, 3_300_000, 25_000, 1000), 2.0**-26
    state, reading = gauge.init(sample, 0)[1], gauge.read(sample, 25_000)[1]
    goals = [
        update_display(
            Display(0.0, 0.0, 0.0, 1.0, goal=1.0, stride=0.01, drawn=drawn, unreviewed_ms=LATEST_REVIEW_MS - 1),
            Outlook(gauge, state),
            reading,
        ).goal
        for drawn in (1e-5, 1e-5 + rounding)
    ]
    assert 0 < goals[0] - goals[1] < 250 * rounding
