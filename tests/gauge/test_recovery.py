"""What happens to a gauge over its years: stale states, dead sensors, odd chargers and other cells."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from firmware import FLOAT_AND_FIXED, Firmware, Screen, samples_of, steady
from scipy.signal import lfilter

import gaugegen
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import Device
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import PPM, Flag, Status, to_samples

CELL = load_cell("demo")
SENSOR = Sensor.typical(CELL.capacity_ah)

pytestmark = pytest.mark.parametrize("format", FLOAT_AND_FIXED)


@pytest.fixture
def gauge(format):
    return Firmware(CELL, "default", format)


@cache
def drive(soc0, duration_s=1800):
    return simulate(CELL, "dst", soc0=soc0, duration_s=duration_s, sensor=SENSOR)


def at_rest(count, soc, dt_ms=1000):
    return steady(count, 0.001, float(CELL.ocv(soc)), dt_ms)


def soc_of(details):
    return details["summary"]["soc_ppm"] / PPM


@pytest.mark.parametrize("way", ["restore", "carry_over", "boot"])
@pytest.mark.parametrize(("saved", "found"), [(0.15, 0.95), (0.95, 0.35), (0.5, 0.7)])
def test_a_stale_state_is_not_believed(gauge, way, saved, found):
    gauge.feed(at_rest(600, saved))
    blob, log = gauge.saved(), drive(found)
    samples = samples_of(log)
    first = gauge.sample(samples[0])
    arguments = {
        "restore": (blob, len(blob)),
        "carry_over": (first, blob, len(blob)),
        "boot": (first, blob, len(blob), 600),
    }
    assert getattr(gauge, way)(*arguments[way]) == Status.OK
    details = gauge.feed_in_detail(samples[1:])
    assert np.abs(soc_of(details) - log.soc[1:])[60:].max() < 0.05
    assert (details["flags"][60], details["flags"][-1]) == (Flag.RESTARTED, 0)


def test_the_display_jumps_only_while_the_flag_of_a_restart_is_raised(gauge):
    samples = np.concatenate([samples_of(drive(0.3, 600)), samples_of(drive(0.95))])
    shown = Screen(gauge, samples).catch_up(samples)
    restarted = Firmware(*gauge.made_of).feed_in_detail(samples)["flags"][1:] & Flag.RESTARTED > 0
    assert np.abs(np.diff(shown))[~restarted].max() < 0.004
    assert shown[720] == pytest.approx(drive(0.95).soc[120], abs=0.05)


@pytest.mark.parametrize("dt_ms", [1000, 60_000, 600_000])
@pytest.mark.parametrize("bad_v", [2.4, 4.4])
def test_one_bad_reading_leaves_the_display_alone(gauge, dt_ms, bad_v):
    samples = at_rest(400, 0.8, dt_ms)
    samples["voltage_uv"][200] = round(bad_v * 1e6)
    shown = Screen(gauge, samples).catch_up(samples)
    assert np.ptp(shown[199:230]) < 0.02


@pytest.mark.parametrize("step_s", [60.0, 600.0])
def test_a_trickle_shows(gauge, step_s):
    cycler = Cycler(CELL, 0.3, step_s=step_s)
    cycler.apply(np.full(round(400 * 3600 / step_s), -CELL.capacity_ah / 1000))
    samples = samples_of(cycler.log())
    assert Screen(gauge, samples).catch_up(samples)[-1] == pytest.approx(0.7, abs=0.05)


def test_a_charger_that_stops_short_shows_full(format):
    cycler = Cycler(CELL, 0.5, step_s=5.0)
    for current_a in np.geomspace(1.5, 0.15, 40):
        cycler.apply(np.full(2000, -current_a), max_voltage_v=4.112)
    cycler.rest(3600)
    log, gauge = cycler.log(SENSOR), Firmware(CELL, "default", format, Device(charge_voltage_v=4.112))
    samples = samples_of(log)
    assert Screen(gauge, samples).catch_up(samples)[-1] == 1
    assert log.soc[-1] < 0.95
    assert gauge.soc == pytest.approx(log.soc[-1], abs=0.01)


@cache
def large_lfp(folder):
    (trial,) = read_trials(folder, "all", ["atl_20ah"])
    return prepare(trial)[0]


def test_an_lfp_cell_follows_its_charge(data, format):
    cell, log = large_lfp(data / "more-cells"), gaugegen.read_log(data / "more-cells" / "atl_20ah" / "25C_charge.csv")
    soc = Firmware(cell, "default", format).feed(
        to_samples(log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    )
    charging = log.current_a < -0.1
    assert charging.sum() > 100
    assert np.abs(soc - (1 - log.ah / cell.capacity_ah))[charging].max() < 0.05


@pytest.mark.parametrize("preset", ["default", "sun2019"])
@pytest.mark.parametrize("period_s", [1, 60, 600])
def test_a_misfit_is_flagged_by_time(format, preset, period_s):
    gauge = Firmware(CELL, preset, format)
    gauge.feed(at_rest(100, 0.6, 1000 * period_s))
    flags = gauge.feed_in_detail(steady(max(300 // period_s, 3), 0.0, 4.9, 1000 * period_s))["flags"]
    assert (flags[0] & Flag.MISFIT, flags[-1] & Flag.MISFIT) == (0, Flag.MISFIT)


@cache
def light_drive():
    cycler = Cycler(CELL, 0.95)
    cycler.play(DST.peaking_at(4.0), 27)
    return cycler.log(SENSOR)


@pytest.mark.parametrize(
    ("field", "value", "flag"),
    [
        ("voltage_uv", 0, Flag.VOLTAGE_SENSOR),
        ("voltage_uv", None, Flag.VOLTAGE_SENSOR),
        ("temperature_mc", -273_000, Flag.TEMPERATURE_SENSOR),
    ],
    ids=["out-of-range voltage", "stuck voltage", "out-of-range temperature"],
)
def test_a_dead_sensor_is_flagged_until_it_recovers(gauge, field, value, flag):
    log, start, end = light_drive(), 1200, 8400
    samples = samples_of(log)
    samples[field][start:end] = samples[field][start] if value is None else value
    details = gauge.feed_in_detail(samples)
    sigma = details["summary"]["soc_sigma_ppm"] / PPM
    assert not details["flags"][:start].any()
    assert np.all(details["flags"][start + 600 : end] & flag)
    assert sigma[end - 1] > 1.5 * sigma[start]
    assert np.all(np.abs(soc_of(details) - log.soc)[start:] < 3 * sigma[start:])
    assert not details["flags"][-1]


def assert_health_and_peaks(gauge, log, truthful):
    gauge.feed(log)
    assert gauge.read("summary")["resistance_health_ppm"] / PPM == pytest.approx(1, abs=0.2)
    for duration_ms in (10_000, 30_000):
        assert gauge.max_discharge_ua(duration_ms) < 1.1 * truthful.max_discharge_ua(duration_ms)


def test_a_filtered_voltage_does_not_flatter_the_health(gauge):
    samples, truthful = samples_of(drive(1.0, 12_000)), Firmware(*gauge.made_of)
    truthful.feed(samples)
    kept, first = np.exp(-1 / 2), samples["voltage_uv"][0]
    samples["voltage_uv"] = first + lfilter([1 - kept], [1, -kept], samples["voltage_uv"] - first)
    assert_health_and_peaks(gauge, samples, truthful)


@cache
def fitted_to_steady_currents():
    logs = []
    for rate_c in (0.2, 1.0):
        cycler = Cycler(CELL, 1.0, step_s=30.0)
        cycler.discharge(rate_c * CELL.capacity_ah)
        logs.append(cycler.log(SENSOR))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"25C_{k}.csv") for k in range(2)]
        for path, log in zip(paths, logs, strict=True):
            rows = np.c_[log.time_s, log.current_a, log.voltage_v, log.temperature_c]
            np.savetxt(path, rows, delimiter=",", header="time_s,current_a,voltage_v,temperature_c", comments="")
        return gaugegen.fit_cell(logs=paths, capacity_ah=CELL.capacity_ah)


def test_a_fit_to_steady_currents_does_not_flatter_the_health(gauge, format):
    samples = samples_of(drive(1.0, 12_000))
    gauge.feed(samples)
    assert_health_and_peaks(Firmware(fitted_to_steady_currents(), "default", format), samples, gauge)


@cache
def ten_cycles(share):
    cell = CELL.scaled(share * CELL.capacity_ah)
    cycler = Cycler(cell, 1.0, step_s=5.0)
    for _ in range(10):
        last = len(cycler.log())
        cycler.discharge(cell.capacity_ah / 2)
        cycler.rest(600)
        cycler.charge(cell.capacity_ah / 2, cell.capacity_ah / 20)
        cycler.rest(600)
    return cycler.log(SENSOR), last


@pytest.mark.parametrize("share", [0.38, 0.6, 1.4, 2.0])
def test_a_cell_of_another_size_is_learnt(gauge, share):
    log, last = ten_cycles(share)
    assert np.abs(gauge.feed(samples_of(log)) - log.soc)[last:].max() < 0.04


def test_a_pack_far_out_of_balance_says_so(gauge):
    cells = np.zeros(2, gauge.state.dtype)
    for k, soc in enumerate((1.0, 0.01)):
        gauge.init_at(gauge.sample(at_rest(1, soc)[0]), round(soc * PPM))
        cells[k] = gauge.state[0]
    pack = gauge.ffi.cast("gauge_t *", cells.ctypes.data)
    assert gauge.lib.gauge_pack_imbalance_ppm(pack, 2) == pytest.approx(990_000, abs=10)
    assert gauge.lib.gauge_pack_imbalance_ppm(pack, 1) == 0
    assert gauge.lib.gauge_pack_imbalance_ppm(pack, 0) == gauge.lib.gauge_pack_soc_ppm(pack, 0) == 0
