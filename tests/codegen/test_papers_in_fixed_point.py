"""The papers' presets in Q formats: which values keep an exponent, and how near float64 they stay."""

import re

import numpy as np
import pytest

import gaugegen
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.program.nodes import Type
from gaugegen.harness.running.compiled import CompiledGauge
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_file import load_preset
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec.samples import Flag

DEMO = gaugegen.load_cell("demo")
WIDE_ON_PURPOSE = r"rls_d\d|p_soc|soc_noise|(filter_)?tau\d|step_(hours|seconds)|last_gain_spread"


def changed(name, **tables):
    preset = load_preset(name).model_dump()
    return Preset.model_validate(preset | {table: preset[table] | settings for table, settings in tables.items()})


def wide_members(preset):
    members = code_for(DEMO, preset, "q15").program.members()
    return {m.name for m in members if m.type is Type.WIDE and not re.fullmatch(WIDE_ON_PURPOSE, m.name)}


@pytest.mark.parametrize(
    "preset",
    ["sun2019", *(pytest.param(name, marks=pytest.mark.exhaustive) for name in ("lao2018", "dp_bess", "pngv2021"))],
)
def test_the_state_has_q_formats_but_for_what_spans_many_decades(preset):
    assert wide_members(preset) == set()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("tables", "capacity_ah", "wide"),
    [
        ({}, 280.0, set()),
        ({"identification": {"initial_covariance_per_v2": 1e6, "initial_covariance_per_c2": 1e4}}, 0.05, set()),
        ({"identification": {"covariance_cap": 1000.0}}, 3.0, {"rls_u01", "theta0"}),
        ({"filter": {"initial_branch_variance_v2": 0.1, "branch_process_variance_v2_per_s": 1e-10}}, 3.0, {"p_u1"}),
        ({"filter": {"initial_soc_variance": 0.25, "voltage_variance_v2": 1e-6}}, 3.0, {"p_u1"}),
        ({"filter": {"alpha": 0.3}}, 3.0, {"p_u1"}),
    ],
)
def test_any_settings_stay_near_float64_and_the_widest_get_exponents(tables, capacity_ah, wide):
    preset, cell = changed("lao2018", **tables), DEMO.scaled(capacity_ah)
    assert wide_members(preset) & {"rls_u01", "theta0", "p_u1"} == wide
    drive = simulate(cell, "dst", soc0=0.9, duration_s=3000, sensor=Sensor.typical(capacity_ah))
    fixed, exact = (
        CompiledGauge(code_for(cell, preset, format)).run_samples(samples_of(drive, cell), 600_000)
        for format in ("q15", "f64")
    )
    assert not (fixed.flags & Flag.SATURATED).any()
    assert 100 * np.abs(fixed.soc - exact.soc).max() < 0.005
