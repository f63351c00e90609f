"""The sample rules, and the faults that gauges meet in the field, for the papers' presets and counting."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from preset_strategies import presets

from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.identification import rls
from gaugegen.reference.papers import identifier, soc_filters
from gaugegen.simulation import Sensor, replay, simulate
from gaugegen.spec.samples import INT32_MAX, MAX_STEP_MS, Sample, Status, to_samples

CELL = load_cell("demo")
PAPERS = ["lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"]
DRIVE = simulate(CELL, "dst", soc0=0.8, duration_s=900, sensor=Sensor.typical(3))
GOOD = Sample(1_000_000, 3_800_000, 20_000, 1000)


def gauge_of(name, cell=CELL):
    return ReferenceGauge(cell, load_preset(name))


def after(gauge, samples, state=None, soc_ppm=None):
    samples = iter(samples)
    state = state or gauge.init(next(samples), soc_ppm)[1]
    for sample in samples:
        _, state = gauge.step(state, sample)
    return state


def mid_drive(gauge):
    return after(gauge, to_samples(*DRIVE.measured)[:100], soc_ppm=800_000)


def at_rest(soc, dt_ms=1000):
    return Sample(0, round(CELL.ocv(soc) * 1e6), 25_000, dt_ms)


@pytest.mark.parametrize(
    ("change", "soc_ppm", "status"),
    [
        ({}, None, Status.OK),
        ({}, -1, Status.ERROR_SOC),
        ({}, 1_000_001, Status.ERROR_SOC),
        ({"current_ua": CELL.limits.max_current_ua}, 0, Status.OK),
        ({"current_ua": -CELL.limits.max_current_ua - 1}, 0, Status.ERROR_CURRENT),
        ({"voltage_uv": 0}, None, Status.ERROR_VOLTAGE),
        ({"voltage_uv": 0}, 1_000_000, Status.IGNORED_VOLTAGE),
        ({"temperature_mc": -273_000}, None, Status.IGNORED_TEMPERATURE),
        ({"voltage_uv": 0, "temperature_mc": INT32_MAX}, 0, Status.IGNORED_VOLTAGE_AND_TEMPERATURE),
    ],
)
def test_init_judges_its_sample(change, soc_ppm, status):
    given_status, state = gauge_of("sun2019").init(GOOD._replace(**change), soc_ppm)
    assert (given_status, state is None) == (status, status < 0)
    if state:
        assert state["temperature_mc"] == (25_000 if "temperature_mc" in change else 20_000)
        assert soc_ppm is None or state["soc"] == soc_ppm / 1e6


@pytest.mark.parametrize("name", [*PAPERS, "counting"])
def test_one_wild_sample_barely_moves_the_soc(name):
    gauge = gauge_of(name)
    state = mid_drive(gauge)
    untouched = copy.deepcopy(state)
    usual = Sample(*to_samples(*DRIVE.measured)[100].tolist())
    extremes = [INT32_MAX, -INT32_MAX - 1]
    for field, values, expected in [
        ("current_ua", extremes, Status.ERROR_CURRENT),
        ("voltage_uv", [0, 65_500_000, *extremes], Status.IGNORED_VOLTAGE),
        ("temperature_mc", [-273_000, *extremes], Status.IGNORED_TEMPERATURE),
    ]:
        for value in values:
            status, new = gauge.step(state, usual._replace(**{field: value}))
            assert status == expected
            assert new is state if status < 0 else abs(new["soc"] - state["soc"]) < 0.001
            assert new["temperature_mc"] == 25_000
    np.testing.assert_equal(state, untouched)


def test_run_starts_at_the_first_sample_that_it_can():
    result = gauge_of("counting").run([0, 1, 2, 3], [0, 0, 0, 3], [np.nan, 0, CELL.ocv(0.5), 3.7], 25)
    assert list(result.status) == [Status.ERROR_VOLTAGE, Status.ERROR_VOLTAGE, 0, 0]
    assert result.soc == pytest.approx([0, 0, 0.5, 0.5 - 1 / 3600], abs=2e-6)
    assert result.soc_sigma[:3] == pytest.approx([1, 1, 0.1])


@pytest.mark.parametrize("name", [*PAPERS, "counting"])
def test_booting_on_the_charger_reads_nearly_full(name):
    log = simulate(CELL, "cccv", peak_a=0.6, soc0=0.6)
    row = np.argmax(log.voltage_v >= 4.12)
    _, state = gauge_of(name).init(to_samples(*log.measured)[row])
    assert state["soc"] == pytest.approx(log.soc[row], abs=0.05)


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("soc", [0.0, 0.5, 1.0])
def test_the_soc_holds_at_rest_even_at_the_ends(name, soc):
    voltage = np.full(400, CELL.ocv(soc))
    result = gauge_of(name).run(np.arange(400), 0 * voltage, voltage, 25, soc0=soc)
    assert np.abs(result.soc - soc).max() < 0.01
    assert np.ptp(result.soc[60:]) < 0.001
    assert (result.soc_sigma > 0).all()


@pytest.mark.parametrize("name", PAPERS)
def test_a_constant_current_leaves_the_elements_physical(name):
    log = simulate(CELL, "constant", peak_a=3, duration_s=1500, sensor=Sensor(voltage_noise_v=0.002))
    unguarded = load_preset(name).with_settings({"identification.min_current_step_c": 0})
    result = ReferenceGauge(CELL, unguarded).run(*log.measured, soc0=1)
    elements = [result.r0_ohm, result.r1_ohm, result.c1_f]
    elements += [result.r2_ohm, result.c2_f] if load_preset(name).circuit.branches == 2 else []
    assert np.min(elements) > 0
    assert np.isfinite(elements).all()
    assert result.rejections[-1] > 0


@pytest.mark.parametrize("name", ["lao2018_fixed_lambda", "sun2019_fixed_lambda"])
def test_a_long_rest_does_not_wind_the_rls_up(name):
    gauge = ReferenceGauge(CELL, load_preset(name).with_settings({"identification.min_current_step_c": 0}))
    rested = after(gauge, [at_rest(0.8)] * 1500, soc_ppm=800_000)
    growth_between_caps = gauge.preset.forgetting.settings["factor"] ** -gauge.preset.identification.adopt_every_steps
    assert (rested["rls_d"] <= growth_between_caps * gauge.estimator.identifier.initial_d).all()
    assert after(gauge, to_samples(*DRIVE.measured)[1:], rested)["soc"] == pytest.approx(DRIVE.soc[-1], abs=0.005)


@pytest.mark.parametrize("name", [*PAPERS, "counting"])
def test_sleep_is_counted_and_no_time_counts_nothing(name):
    gauge = gauge_of(name)
    state = mid_drive(gauge)
    blind = Sample(1000, 0, 25_000, 0)
    assert gauge.step(state, blind)[1]["soc"] == state["soc"]
    for hours in (8, 30 * 24):
        _, woken = gauge.step(state, blind._replace(dt_ms=hours * 3_600_000))
        assert state["soc"] - woken["soc"] == pytest.approx(0.001 * hours / 3)
        assert np.abs(woken["branch_voltage"]).max() < 1e-3
        assert gauge.outputs(woken)["soc_sigma"] > gauge.outputs(state)["soc_sigma"]


def test_counting_keeps_small_increments():
    state = after(gauge_of("counting", CELL.scaled(100)), [Sample(50_000, 3_700_000, 0, 100)] * 3601, soc_ppm=500_000)
    assert 0.5 - state["soc"] == pytest.approx(0.05 * 0.1 / 100, rel=1e-6)


def test_counting_stops_at_each_end_and_leaves_it_at_once():
    current = np.array([0] + [600] * 11 + [-600] * 12 + [600])
    result = gauge_of("counting", CELL.scaled(600)).run(360 * np.arange(25), current, np.full(25, 3.7), 25, soc0=1)
    assert result.soc[[10, 11, 12, 21, 23, 24]] == pytest.approx([0, 0, 0.1, 1, 1, 0.9], abs=1e-12)


def test_counting_sigma_covers_a_sensor_as_bad_as_its_settings():
    preset = load_preset("counting").with_settings({"filter.initial_soc_variance": 1e-6})
    sensor = Sensor(current_gain_error=0.01, current_offset_a=0.002 * 3)
    log = simulate(CELL, "constant", peak_a=1.5, step_s=60, end_soc=0.1, sensor=sensor)
    result = ReferenceGauge(CELL, preset).run(*log.measured, soc0=1)
    assert result.soc_sigma - 0.001 == pytest.approx(log.soc - result.soc, rel=0.02, abs=1e-9)


def test_coulombic_efficiency_applies_to_charging_only():
    preset = load_preset("counting").with_settings({"circuit.coulombic_efficiency": 0.9})
    result = ReferenceGauge(CELL, preset).run([0, 360, 720], [0, 3, -3], [3.7] * 3, 25, soc0=0.5)
    assert result.soc == pytest.approx([0.5, 0.4, 0.49])


def test_the_regression_reads_the_curve_of_the_last_clear_current_and_the_filter_does_not():
    cell = replace(CELL, charge_ocv_v=CELL.ocv_v + 0.05)

    def states(ocv):
        gauge = ReferenceGauge(cell, load_preset("sun2019").with_settings({"circuit.ocv": ocv}))
        state = gauge.init(GOOD, 500_000)[1]
        for current_ua in (-31_000, 30_000, 31_000, -30_000):  # all before the regression has settled
            state = gauge.step(state, GOOD._replace(current_ua=current_ua))[1]
            yield state["last_drop"], state["soc"], state["predicted_voltage"]

    drop, *filtered = np.subtract(list(states("per_direction")), list(states("single"))).T
    assert drop == pytest.approx([0.05, 0.05, 0, 0])
    assert not np.any(filtered)


@pytest.mark.parametrize("name", PAPERS)
def test_a_wrong_start_is_corrected(name):
    assert gauge_of(name).run(*DRIVE.measured, soc0=0.5).soc[-1] == pytest.approx(DRIVE.soc[-1], abs=0.03)


@pytest.mark.parametrize("name", PAPERS)
def test_the_filter_goes_on_at_steps_that_identification_skips(name):
    time = np.cumsum(np.random.default_rng(0).uniform(1.2, 2.0, 120))
    log = replay(CELL, time, np.interp(time, DRIVE.time_s, DRIVE.current_a), soc0=0.8)
    result = gauge_of(name).run(*log.measured, soc0=0.6)
    assert result.soc[-1] == pytest.approx(log.soc[-1], abs=0.02)
    assert np.ptp(result.r0_ohm) == result.rejections[-1] == 0


def test_a_larger_cell_behaves_the_same():
    time, current, voltage, temperature = (column[:300] for column in DRIVE.measured)
    current = current.round(3)
    small = gauge_of("lao2018").run(time, current, voltage, temperature)
    large = gauge_of("lao2018", CELL.scaled(30)).run(time, 10 * current, voltage, temperature)
    np.testing.assert_allclose(large.soc, small.soc, rtol=1e-8)
    np.testing.assert_allclose(large.c1_f, 10 * small.c1_f, rtol=1e-6)


legal_samples = st.builds(
    Sample,
    st.integers(-CELL.limits.max_current_ua, CELL.limits.max_current_ua),
    st.integers(CELL.limits.min_voltage_uv - 1, CELL.limits.max_voltage_uv),
    st.integers(-60_000, 110_000),
    st.sampled_from([1000] * 9 + [0, 1, MAX_STEP_MS]),
)


@settings(max_examples=80)
@given(presets(), st.lists(legal_samples, min_size=3, max_size=12))
def test_any_samples_leave_any_preset_bounded(preset, samples):
    gauge = ReferenceGauge(replace(CELL, charge_ocv_v=CELL.ocv_v + 0.02), preset)
    _, state = gauge.init(samples[0], 500_000)
    keys = set(state)
    for sample in samples * 8:
        _, state = gauge.step(state, sample)
        outputs = gauge.outputs(state)
        assert all(np.isfinite(value).all() for value in [*state.values(), *outputs.values()])
        assert 0 <= outputs["soc"] <= 1
        assert 0 < outputs["soc_sigma"] < 0.71
        assert min(outputs["r0_ohm"], outputs["r1_ohm"], outputs["c1_f"]) > 0
    assert set(state) == keys
    if "covariance" in state:
        assert np.linalg.eigvalsh(state["covariance"]).min() > -1e-15
        assert state["covariance"][0, 0] >= soc_filters.MIN_SOC_VARIANCE
    if "theta" in state and preset.identification.adopt_every_steps == 1:
        assert np.abs(state["theta"]).max() <= identifier.MAX_COEFFICIENT
        assert np.abs(state["rls_u"]).max() <= rls.MAX_U
        assert (state["rls_d"] > 0).all()
