"""What identification recovers of a simulated cell, and what it refuses to pass on."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from preset_strategies import BUILT_IN_LAWS

from gaugegen.battery.cell import OCV_SOC
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import INT32_MAX, to_samples

R0, R, TAU = 0.03, np.array([0.015, 0.02]), np.array([10.0, 100.0])
FLAT_OCV = 3.7 + 1e-6 * OCV_SOC


def cell_of(branches, ocv_v=None, off_by=1.0):
    """A cell whose elements do not vary. A gauge that is given it with `off_by` has them all to find."""
    demo = load_cell("demo")
    r1, r2 = R / off_by if branches == 2 else (R[0] / off_by, 1e-9)
    return replace(
        demo,
        ocv_v=demo.ocv_v if ocv_v is None else ocv_v,
        r0_ohm=R0 * off_by,
        r1_ohm=r1,
        r2_ohm=r2,
        tau1_s=TAU[0] * off_by,
        tau2_s=TAU[1] / off_by,
    )


@cache
def drive(branches, flat=False):
    return simulate(cell_of(branches, FLAT_OCV if flat else None), "dst", soc0=0.9, duration_s=1440)


def identifier(branches, law="fixed", **identification):
    """Identification over a charge counter, so that no filter disturbs it, with little faith in the nominal values."""
    settings = {"kind": "arx", "initial_covariance_per_v2": 1e8, "initial_covariance_per_c2": 1e6} | identification
    return load_preset("counting").with_settings(
        {"circuit.kind": f"{branches}rc", "identification": settings, "forgetting.law": law}
    )


def found(result, branches):
    r = np.array([result.r1_ohm[-1], result.r2_ohm[-1]])[:branches]
    return result.r0_ohm[-1], r, r * [result.c1_f[-1], result.c2_f[-1]][:branches]


def equivalent(branches, form):
    """The circuit that, discretised in this form at 1 s, behaves exactly as the true one does."""
    r, tau = R[:branches], TAU[:branches]
    if form == "euler":
        return R0, r, 1 / np.expm1(1 / tau)
    if form == "bilinear":
        moved = np.tanh(1 / (2 * tau))
        return R0 + r @ moved, r * (1 - moved), 1 / (2 * moved)
    return R0, r, tau


def assert_recovered(result, branches, form, r0_within=0.001, branches_within=0.01):
    (r0, *rest), (true_r0, *true_rest) = found(result, branches), equivalent(branches, form)
    assert r0 == pytest.approx(true_r0, rel=r0_within)
    if branches_within:
        np.testing.assert_allclose(rest, true_rest, rtol=branches_within)


@pytest.mark.parametrize("branches", [1, 2])
@pytest.mark.parametrize("form", ["zoh", "euler", "bilinear"])
def test_each_discretisation_recovers_its_equivalent_circuit(branches, form):
    preset = identifier(branches, discretisation=form).with_settings({"forgetting.factor": 0.995})
    result = ReferenceGauge(cell_of(branches, off_by=1.4), preset).run(*drive(branches).measured, soc0=0.9)
    assert_recovered(result, branches, form)


@pytest.mark.parametrize("law", BUILT_IN_LAWS)
def test_each_law_recovers_the_circuit(law):
    gauge = ReferenceGauge(cell_of(2, off_by=1.4), identifier(2, law, discretisation="zoh"))
    assert_recovered(gauge.run(*drive(2).measured, soc0=0.9), 2, "zoh", branches_within=0.05)


@pytest.mark.parametrize("branches", [1, 2])
def test_a_constant_term_recovers_a_constant_ocv_that_the_cell_file_has_wrong(branches):
    preset = identifier(branches, discretisation="zoh", constant_term=True).with_settings({"forgetting.factor": 0.995})
    result = ReferenceGauge(cell_of(branches, off_by=1.4), preset).run(*drive(branches, True).measured, soc0=0.9)
    assert_recovered(result, branches, "zoh")
    assert result.identified_ocv_v[-1] == pytest.approx(3.7, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "branches_within"),
    [("lao2018", 0.05), ("vffrls", 0.1), ("pngv2021", 0.5), ("sun2019", 0.5), ("wang2021", 0.5), ("dp_bess", None)],
)
def test_the_shipped_presets_recover_r0(name, branches_within):
    """A filter that moves the SOC, or an OCV that drifts under a constant term, leaves the branches rough."""
    preset = load_preset(name)
    branches = preset.circuit.branches
    result = ReferenceGauge(cell_of(branches, off_by=1.4), preset).run(*drive(branches).measured, soc0=0.9)
    assert_recovered(result, branches, preset.identification.discretisation, 0.01, branches_within)


@pytest.mark.parametrize("name", ["lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019", "vffrls"])
def test_r0_follows_a_cell_whose_resistance_doubles(name):
    cell = load_cell("demo")
    cycler = Cycler(cell, soc0=0.95)
    cycler.play(DST.peaking_at(6), repeats=2)
    doubled_at = round(cycler.time_s)
    cycler.age(1.0, 2.0)
    cycler.play(DST.peaking_at(6), repeats=8)
    log = cycler.log(Sensor(voltage_noise_v=0.0002))
    result = ReferenceGauge(cell, load_preset(name)).run(*log.measured, soc0=0.95)
    over_new = result.r0_ohm / cell.circuit_at(log.soc, 25).r0_ohm
    assert over_new[[doubled_at, -1]] == pytest.approx([1, 2], rel=0.05)


def test_implausible_values_are_counted_and_never_adopted():
    preset = identifier(1, r0_range=(0.9, 1.1), settling_steps=0).with_settings({"forgetting.factor": 1})
    gauge = ReferenceGauge(cell_of(1, off_by=2), preset)
    result = gauge.run(*(column[:300] for column in drive(1).measured), soc0=0.9)
    refused = np.diff(result.rejections) == 1
    assert refused[-200:].all()
    assert (np.diff([result.r0_ohm, result.r1_ohm, result.c1_f])[:, refused] == 0).all()
    assert result.r0_ohm.min() >= 0.9 * 2 * R0

    samples = to_samples(*drive(1).measured)
    state = gauge.init(samples[0], 900_000)[1] | {"rejections": INT32_MAX - 1}
    for sample in samples[1:100]:
        _, state = gauge.step(state, sample)
    assert state["rejections"] == INT32_MAX


@pytest.mark.parametrize("alone", [False, True])
def test_r0_is_adopted_alone_only_on_request(alone):
    preset = identifier(1, discretisation="zoh", branch_resistance_range=(1, 3), adopt_r0_alone=alone)
    result = ReferenceGauge(cell_of(1, off_by=1.4), preset).run(*(x[:300] for x in drive(1).measured), soc0=0.9)
    assert result.rejections[-1] > 250
    assert result.r1_ohm[-1] == pytest.approx(R[0] / 1.4)
    assert result.r0_ohm[-1] == pytest.approx(R0 if alone else 1.4 * R0, rel=0.01)


def test_values_are_adopted_at_the_interval_asked_for():
    gauge = ReferenceGauge(cell_of(1, off_by=1.4), identifier(1, adopt_every_steps=7))
    result = gauge.run(*(column[:300] for column in drive(1).measured), soc0=0.9)
    assert set(np.diff(np.flatnonzero(np.diff(result.r1_ohm[100:])))) == {7}


def test_identification_needs_unbroken_steps_near_its_period():
    steps_ms = [0, 1000, 1000, 1000, 900, 1100, 1101, 1000, 1000, 899, 1000, 1000, 1000, 1000, 1000, 1000, 0, 1000]
    expected = [0, 0, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 1]
    samples = to_samples(*(column[20:38] for column in drive(2).measured))
    samples["dt_ms"] = steps_ms
    samples["voltage_uv"][12] = 0
    gauge = ReferenceGauge(cell_of(2), identifier(2, settling_steps=0, min_current_step_c=0))
    states = [gauge.init(samples[0])[1]]
    for sample in samples[1:]:
        states.append(gauge.step(states[-1], sample)[1])
    assert list((np.diff([state["theta"] for state in states], axis=0) != 0).any(axis=1)) == expected


def test_another_period_finds_the_same_circuit():
    log = simulate(cell_of(1), "dst", soc0=0.9, step_s=4, duration_s=1440)
    gauge = ReferenceGauge(cell_of(1, off_by=1.4), identifier(1, discretisation="zoh", period_s=4))
    result = gauge.run(*log.measured, soc0=0.9)
    assert_recovered(result, 1, "zoh")
    assert result.predicted_voltage_v[-100:] == pytest.approx(log.voltage_v[-100:], abs=1e-5)
