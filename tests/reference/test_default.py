"""How the default estimator behaves. The long runs use its f64 C, which other tests hold to the reference."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gaugegen
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import Cycler, Sensor, replay, simulate, simulated_drive
from gaugegen.spec.samples import Sample

CELL = gaugegen.load_cell("lg_18650hg2")
LFP = replace(gaugegen.load_cell("generic_lfp", 3.0), residual_v=0.005, soc_sigma_floor=0.0)
DAY_S = 86_400


@cache
def gauge(cell=CELL, preset="default"):
    return gaugegen.build(cell, preset, "f64")


def rest(cell, soc, days, step_s, offset_c=0.0):
    time_s = np.arange(0.0, days * DAY_S, step_s)
    voltage_v = cell.ocv(soc) - cell.offset_at(soc, 25.0)
    return time_s, np.full(len(time_s), offset_c * cell.capacity_ah), np.full(len(time_s), voltage_v), 25.0


def rmse_pp(result, log, after_s=0.0):
    return 100 * np.sqrt(np.mean((result.soc - log.soc)[log.time_s >= after_s] ** 2))


@pytest.mark.parametrize("soc0", [0.9, 0.6, None])
def test_the_reference_finds_the_soc_of_a_simulated_drive(soc0):
    log = simulated_drive(CELL)
    result = gaugegen.build(CELL, "default", "reference").run(*(column[:1200] for column in log.measured), soc0)
    error = (result.soc - log.soc[:1200])[600:]
    assert np.abs(error).max() < 0.01
    assert (np.abs(error) < 3 * result.soc_sigma[600:]).all()
    assert np.abs(result.predicted_voltage_v - log.voltage_v[:1200])[600:].mean() < 0.005


def test_the_covariance_stays_positive_on_random_legal_samples():
    reference, random = ReferenceGauge(CELL, gaugegen.load_preset("default")), np.random.default_rng(0)
    _, state = reference.init(Sample(0, 3_700_000, 25_000, 0), 500_000)
    for _ in range(1500):
        sample = Sample(
            round(random.uniform(-1, 1) ** 3 * CELL.limits.max_current_ua),
            random.integers(0, CELL.limits.max_voltage_uv),
            random.integers(-50_000, 100_000),
            round(2 ** random.uniform(0, 32)) - 1,
        )
        _, state = reference.step(state, sample)
        p = state["covariance"]
        assert np.linalg.eigvalsh(p / np.sqrt(np.outer(np.diag(p), np.diag(p)))).min() > 0
        assert np.isfinite(list(reference.outputs(state).values())).all()


@pytest.mark.parametrize("cell", [CELL, LFP], ids=["nmc", "lfp"])
@pytest.mark.parametrize("soc", [0.0, 0.5, 1.0])
def test_a_year_at_rest_does_not_drift(cell, soc):
    result = gauge(cell).run(*rest(cell, soc, 365, 600), soc)
    assert np.abs(result.soc - soc).max() < 0.01
    assert abs(result.soc[-1] - soc) < 0.001
    assert result.capacity_health[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("step_s", [1, 60, 8 * 3600])
@pytest.mark.parametrize("offset_c", [0.005, -0.005])
def test_at_rest_the_soc_follows_the_voltage_and_not_the_sensors_offset(step_s, offset_c):
    result = gauge().run(*rest(CELL, 0.6, 3 if step_s < 100 else 60, step_s, offset_c), 0.6)
    assert np.abs(result.soc - 0.6).max() < (0.01 if step_s < 100 else 0.04)
    assert abs(result.soc[-1] - 0.6) < 0.002
    assert result.capacity_health[-1] == pytest.approx(1, abs=1e-3)


def test_a_day_at_rest_does_not_spoil_the_drive_after_it():
    errors = []
    for rest_s in (1, DAY_S):
        cycler = Cycler(CELL, 0.9)
        cycler.rest(rest_s)
        cycler.apply(simulated_drive(CELL).current_a)
        log = cycler.log(Sensor.typical(CELL.capacity_ah))
        errors.append(rmse_pp(gauge().run(*log.measured, 0.9), log, after_s=rest_s))
    assert errors[1] < errors[0] + 0.2


def test_a_constant_current_keeps_every_parameter_near_the_truth():
    log = simulate(CELL, "constant", peak_a=CELL.capacity_ah, end_soc=0.1, sensor=Sensor(voltage_noise_v=0.002))
    result = gauge().run(*log.measured, 1.0)
    ratios = result.r0_ohm / CELL.circuit_at(log.soc, 25.0).r0_ohm
    assert ratios.min() > 0.7
    assert ratios.max() < 1.3
    assert min(result.r1_ohm.min(), result.r2_ohm.min(), result.c1_f.min(), result.c2_f.min()) > 0


def test_the_period_hardly_matters():
    drive = simulated_drive(CELL)
    jittered_s = np.cumsum(np.random.default_rng(0).integers(100, 201, 23_000)) / 1000
    errors = []
    for time_s in (np.arange(0, 3400, 1.0), np.arange(0, 3400, 0.1), np.arange(0, 3400, 10.0), jittered_s):
        charge_as = np.interp(time_s, drive.time_s, np.cumsum(drive.current_a))
        current_a = np.r_[0, np.diff(charge_as) / np.diff(time_s)]
        log = replay(CELL, time_s, current_a, soc0=0.9, sensor=Sensor.typical(CELL.capacity_ah))
        errors.append(rmse_pp(gauge().run(*log.measured, 0.6), log, after_s=600))
    assert np.ptp(errors) < 0.1


@pytest.mark.parametrize("cell", [CELL, LFP], ids=["nmc", "lfp"])
def test_a_millivolt_on_one_sample_hardly_moves_the_soc(cell):
    time_s, current_a, voltage_v, temperature_c = (column[:900] for column in simulated_drive(cell).measured)
    plain = gauge(cell).run(time_s, current_a, voltage_v, temperature_c, 0.6).soc
    for sample in (*range(1, 60), 200, 500):
        nudged_v = voltage_v + 0.001 * (np.arange(900) == sample)
        assert np.abs(gauge(cell).run(time_s, current_a, nudged_v, temperature_c, 0.6).soc - plain).max() < 0.001


def test_booting_on_the_charger_is_about_right_at_once():
    cycler = Cycler(CELL, 0.5)
    cycler.charge(CELL.capacity_ah / 5)
    log = cycler.log()
    boot = int(np.argmax(log.voltage_v >= 4.12))
    result = gauge().run(*(column[boot:] for column in log.measured))
    assert np.abs(result.soc - log.soc[boot:]).max() < 0.05


def test_on_a_plateau_sigma_admits_that_the_voltage_says_little():
    samples = rest(LFP, 0.5, 0.005, 1)
    flat, sloped = gauge(LFP).run(*samples, 0.6), gauge().run(*rest(CELL, 0.5, 0.005, 1), 0.6)
    assert flat.soc_sigma[-1] > 2 * sloped.soc_sigma[-1]
    assert (np.abs(flat.soc - 0.5) < 3 * flat.soc_sigma).all()


@pytest.mark.parametrize(("capacity", "resistance"), [(1.0, 1.0), (0.8, 1.0), (0.8, 1.5)])
def test_health_is_learnt_in_ten_cycles(capacity, resistance):
    cycler, drive_a = Cycler(CELL), np.tile(simulated_drive(CELL).current_a, 8)
    cycler.age(capacity, resistance)
    for _ in range(10):
        cycler.apply(drive_a, min_soc=0.15)
        cycler.rest(1800)
        cycler.charge(CELL.capacity_ah / 2, CELL.capacity_ah / 20)
        cycler.rest(1800)
    log = cycler.log(replace(Sensor.typical(CELL.capacity_ah), current_offset_a=0.01))
    result = gauge().run(*log.measured, 1.0)
    assert result.capacity_health[-1] == pytest.approx(capacity, abs=0.02)
    assert result.resistance_health[-1] == pytest.approx(resistance, abs=0.1)


@pytest.mark.parametrize("rate_c", [0.2, 1.0])
def test_current_noise_on_a_steady_load_does_not_wear_the_resistance_down(rate_c):
    log = simulate(CELL, "constant", peak_a=rate_c * CELL.capacity_ah, sensor=Sensor.typical(CELL.capacity_ah))
    result = gauge().run(*log.measured, 1.0)
    assert result.resistance_health[-1] == pytest.approx(1, abs=0.05)
    assert rmse_pp(result, log) < 0.5


def test_a_noisy_sensor_in_the_cold_does_not_wear_the_resistance_down():
    sensor = Sensor(current_noise_a=CELL.capacity_ah / 150, voltage_noise_v=0.001)
    log = simulate(CELL, "constant", peak_a=CELL.capacity_ah / 5, temperature_c=0.0, sensor=sensor)
    assert gauge().run(*log.measured, 1.0).resistance_health[-1] == pytest.approx(1, abs=0.05)


def test_the_rls_makes_up_for_a_hand_written_resistance_that_is_half_the_true_one(tmp_path):
    path = tmp_path / "cell.toml"
    points = np.linspace(0, 1, 17)
    path.write_text(
        f"capacity_ah = {CELL.capacity_ah}\n[ocv]\nvoltage_v = {CELL.ocv(points).tolist()}\n[circuit]\nr0_ohm = 0.01\n"
    )
    log, written = simulate(CELL, "dst", end_soc=0.15), gaugegen.load_cell(path)
    corrected, fixed = (gauge(written, preset).run(*log.measured, 0.7) for preset in ("default", "tables"))
    assert rmse_pp(corrected, log, 600) < 1.0
    # The filter alone learns the lasting drop of such a cell, so the RLS shows in the voltage and not in the SOC.
    with_rls, without = (np.abs(each.predicted_voltage_v - log.voltage_v)[600:].mean() for each in (corrected, fixed))
    assert with_rls < 0.6 * without
    assert np.median(corrected.r0_ohm) == pytest.approx(CELL.circuit_at(0.5, 25.0).r0_ohm, rel=0.15)
    assert (np.abs(corrected.soc - log.soc) < 3 * corrected.soc_sigma).all()
