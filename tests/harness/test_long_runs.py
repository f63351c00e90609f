"""The life and the shelf must show a covariance that is short of range or precision, where a drive does not."""

import re
from dataclasses import replace

import numpy as np
import pytest

import gaugegen
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.parts import covariance
from gaugegen.codegen.parts.identification import forgetting
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.nodes import Range
from gaugegen.harness.checks.lifetimes import CYCLES, SHELF_DAYS, long_logs
from gaugegen.harness.checks.long_runs import check_long_runs
from gaugegen.harness.checks.step_check import Referee
from gaugegen.harness.running.library import Library
from gaugegen.harness.verify import DRIVE_STRIDE, verify
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.samples import Sample

CELL = gaugegen.load_cell("demo")
DRIVE = samples_of(None, CELL)


def long_runs(code):
    reference = ReferenceGauge(code.cell, code.preset, code.device)
    referee = Referee(code, reference, reference.init(Sample(*samples_of(None, code.cell)[0].tolist()))[1])
    return check_long_runs(Library(code), referee, Library(code.source.in_format("f64")))


def test_the_logs_are_as_long_as_they_say_and_the_gauge_sees_the_cell_age():
    (_, life), (_, shelf) = long_logs(CELL, 1.0)
    discharged_ah = np.sum(life["current_ua"].clip(0) * life["dt_ms"].astype(float)) / 3.6e12
    assert 0.4 * CYCLES < discharged_ah / CELL.capacity_ah < CYCLES
    assert SHELF_DAYS < shelf["dt_ms"].sum(dtype=float) / 86_400_000 < SHELF_DAYS + 1
    assert gaugegen.build(CELL).run_samples(life).capacity_health[-1] == pytest.approx(0.8, abs=0.05)


def test_a_sound_gauge_passes_with_a_gap_that_was_measured():
    measured, failure = long_runs(code_for(CELL, "default", "q15"))
    assert failure is None
    assert measured.steps > 60_000
    assert 0 < measured.max_soc_gap_pp < 0.05


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("cell", "preset", "format", "sensing"),
    [
        ("generic_lfp", "default", "q15", "mean"),
        ("lg_18650hg2", "default", "q15", "discharge_only"),
        ("panasonic_18650pf", "default", "q31", "none"),
    ],
)
def test_other_cells_and_devices_raise_no_false_alarm(cell, preset, format, sensing):
    assert long_runs(code_for(cell, preset, format, device=gaugegen.Device(current_sensing=sensing)))[1] is None


def assert_passes_a_drive(code):
    on_a_drive = verify(code, DRIVE, stride=DRIVE_STRIDE, whole_api=False)
    assert (on_a_drive.failures, on_a_drive.saturations) == ((), 0)


@pytest.mark.exhaustive
def test_a_sum_with_too_little_room_passes_a_drive_and_saturates_in_a_life(monkeypatch):
    real = Layout.real

    def cramped(layout, name, unit, doc, mirror, bound=None, **others):
        return real(layout, name, unit, doc, mirror, bound / 256 if name == "summed_residual" else bound, **others)

    monkeypatch.setattr(Layout, "real", cramped)
    code = code_for(CELL, "default", "q15")
    assert_passes_a_drive(code)
    assert re.match("in a life .* saturates on the way to g->summed_residual", long_runs(code)[1])


@pytest.mark.exhaustive
def test_a_covariance_whose_exponents_stop_short_passes_a_drive_and_drifts_on_a_shelf(monkeypatch):
    monkeypatch.setattr(covariance, "_SIGMA_EXPONENTS", Range(-2, 8))
    code = code_for(CELL, "default", "q15")
    assert_passes_a_drive(code)
    assert re.search("on a shelf.*free-running, (the SOC|sigma) is", long_runs(code)[1])


@pytest.mark.exhaustive
def test_a_variance_that_rounds_to_nothing_is_named(monkeypatch):
    monkeypatch.setattr(covariance, "_SIGMA_EXPONENTS", Range(0, 8))
    assert "of current_bias is not positive" in long_runs(code_for(CELL, "default", "q15"))[1]


@pytest.mark.exhaustive
def test_verify_fails_c_that_goes_wrong_only_once_the_cell_has_aged():
    code = code_for(CELL, "default", "q31")
    source = code.files["gauge.c"].replace("gauge_status_t gauge_step(", "gauge_status_t sound_step(")
    source += """
gauge_status_t gauge_step(gauge_t *g, const gauge_sample_t *sample)
{
    gauge_summary_t summary;
    const gauge_status_t status = sound_step(g, sample);
    gauge_summary(g, &summary);
    if (status == GAUGE_OK && summary.capacity_health_ppm < 850000 && g->soc > 0) {
        g->soc ^= 1;
    }
    return status;
}
"""
    faulty = replace(code, files=code.files | {"gauge.c": source})
    assert_passes_a_drive(faulty)
    failure = verify(faulty, DRIVE[:300]).failures[-1]
    assert re.match(r"in a life of \d+ cycles, at step \d+ .*, soc is .* in C and .* in the simulator", failure)


@pytest.mark.exhaustive
def test_a_fault_that_f64_shares_fails_against_the_reference(monkeypatch):
    choose = forgetting.Forgetter.choose
    monkeypatch.setattr(forgetting.Forgetter, "choose", lambda *args: choose(*args) * 0.98)
    assert re.search(r"\w+ is \S+ in C and \S+ in the reference", long_runs(code_for(CELL, "sun2019", "f32"))[1])
