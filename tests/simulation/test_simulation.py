from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from gaugegen.errors import GaugegenError
from gaugegen.inputs.cell_file import built_in_cells, load_cell
from gaugegen.simulation import PROFILES, Cycler, Sensor, cycler, replay, simulate, simulated_drive
from gaugegen.simulation.patterns import BBDST, DST, NEDC, nedc_speeds_m_s
from gaugegen.spec.history import follow


@pytest.fixture(scope="module")
def cell():
    return load_cell("demo")


def write_cell(folder, circuit):
    path = folder / "cell.toml"
    path.write_text(f"capacity_ah = 2\n[ocv]\nvoltage_v = [3.0, 4.0]\n[circuit]\n{circuit}")
    return load_cell(path)


def test_a_step_of_current_gives_the_closed_form(tmp_path):
    cell = write_cell(tmp_path, "r0_ohm = 0.02\nr1_ohm = 0.01\nr2_ohm = 0.03\ntau1_s = 20\ntau2_s = 160")
    log = simulate(cell, "constant", peak_a=2, duration_s=600)
    t = log.time_s[1:]
    drop = 2 * (0.02 + 0.01 * (1 - np.exp(-t / 20)) + 0.03 * (1 - np.exp(-t / 160)))
    assert len(log) == 601
    assert log.voltage_v == pytest.approx([4.0, *(4.0 - t / 3600 - drop)], abs=1e-9)
    assert log.soc == pytest.approx(1 - log.time_s / 3600)


def test_uneven_steps_agree_with_an_ode_solver(cell):
    random = np.random.default_rng(1)
    time = np.cumsum(np.append(0, random.uniform(0.1, 40, 60)))
    current = np.append(0, random.uniform(-3, 8, 60))
    log = replay(cell, time, current, 10.0, soc0=0.8)
    circuit = cell.circuit_at(log.soc, 10.0)
    state = np.array([0.8, 0, 0])
    for k in range(1, len(time)):
        i, tau1, tau2 = current[k], circuit.tau1_s[k], circuit.tau2_s[k]

        def slope(_, x, i=i, tau1=tau1, tau2=tau2):
            return [-i / 3600 / cell.capacity_ah, (i - x[1]) / tau1, (i - x[2]) / tau2]

        state = solve_ivp(slope, time[k - 1 : k + 1], state, rtol=1e-9, atol=1e-11).y[:, -1]
        drop = circuit.r0_ohm[k] * i + circuit.r1_ohm[k] * state[1] + circuit.r2_ohm[k] * state[2]
        assert log.voltage_v[k] == pytest.approx(cell.ocv(state[0]) - drop, abs=2e-6)


@given(st.floats(-5, 5), st.lists(st.tuples(st.floats(-5, 5), st.floats(0, 1e4)), min_size=1, max_size=70))
def test_the_array_lag_equals_the_loop(start, steps):
    value, expected = start, []
    for target, time_constants in steps:
        value = target + (value - target) * np.exp(-time_constants)
        expected.append(value)
    assert follow(start, *np.array(steps).T) == pytest.approx(expected, abs=1e-9)


def test_the_length_of_a_stretch_changes_nothing(cell, monkeypatch):
    whole = simulate(cell, "nedc", duration_s=2000)
    monkeypatch.setattr(cycler, "_STRETCH", 37)
    assert simulate(cell, "nedc", duration_s=2000).voltage_v == pytest.approx(whole.voltage_v, abs=1e-9)


def test_resistance_rises_in_the_cold_and_near_empty(cell):
    def first_drop(**settings):
        return -np.diff(simulate(cell, "constant", duration_s=1, **settings).voltage_v)[0]

    assert first_drop(soc0=0.6, temperature_c=-10) > 2 * first_drop(soc0=0.6)
    assert first_drop(soc0=0.05) > 1.3 * first_drop(soc0=0.6)


def test_the_patterns_have_their_published_lengths():
    assert [(len(p.seconds), p.duration_s) for p in (DST, BBDST, NEDC)] == [(25, 360), (19, 300), (1180, 1180)]
    speeds = nedc_speeds_m_s()
    assert np.trapezoid(speeds[:196]) == pytest.approx(1013, abs=3)
    assert np.trapezoid(speeds[780:]) == pytest.approx(6955, abs=1)
    assert speeds.max() * 3.6 == pytest.approx(120)


@pytest.mark.parametrize("profile", ["dst", "bbdst", "nedc", "hppc"])
def test_a_drive_has_its_peak_regenerates_and_ends_where_told(cell, profile):
    log = simulate(cell, profile, peak_a=5, end_soc=0.3)
    assert log.current_a.max() == pytest.approx(5)
    assert log.current_a.min() < -0.5
    assert 0.3 - 1e-8 <= log.soc[-1] < 0.301
    assert log.soc == pytest.approx(1 - log.ah / cell.capacity_ah)


@pytest.mark.parametrize("step_s", [0.1, 7.2, 10])
def test_charge_does_not_depend_on_the_step(cell, step_s):
    log = simulate(cell, "dst", step_s=step_s, duration_s=720)
    assert log.time_s[-1] == 720
    assert log.ah[-1] == pytest.approx(simulate(cell, "dst", duration_s=720).ah[-1])


def test_a_hard_discharge_stops_at_the_cut_off_voltage(cell):
    log = simulate(cell, "constant", peak_a=9, temperature_c=0)
    assert log.soc[-1] > 0.05
    assert cell.cutoff_voltage_v <= log.voltage_v[-1] < cell.cutoff_voltage_v + 0.01


@pytest.mark.parametrize("name", ["demo", "dp_bess", "sun2019"])
def test_cccv_holds_the_current_then_the_voltage(name):
    cell = load_cell(name)
    log = simulate(cell, "CC-CV")
    tapering = log.current_a[1:] > -0.5 * cell.capacity_ah + 1e-9
    assert tapering.sum() > 30
    assert tapering[np.argmax(tapering) :].all()
    assert np.ptp(log.voltage_v[1:][tapering]) < 1e-5
    assert log.voltage_v.max() <= cell.full_voltage_v + 1e-5
    assert log.current_a[-1] == pytest.approx(-cell.capacity_ah / 50, rel=0.05)
    assert 0.995 < log.soc[-1] <= 1


def test_the_slow_test_follows_one_curve_down_and_the_other_up():
    cell = load_cell("sun2019")
    log = simulate(cell, "ocv")
    middle = (log.soc > 0.4) & (log.soc < 0.8)
    for charging, leg in ((False, log.current_a > 0), (True, log.current_a < 0)):
        assert log.voltage_v[middle & leg] == pytest.approx(cell.ocv(log.soc[middle & leg], charging), abs=0.009)


def test_the_temperature_ramps_over_the_whole_test(cell):
    log = simulate(cell, "nedc", temperature_c=5, end_temperature_c=45, end_soc=0.1)
    assert log.temperature_c[[0, len(log) // 2, -1]] == pytest.approx([5, 25, 45], abs=0.1)


def test_cycles_recharge_and_age(cell):
    log = simulate(cell, "constant", cycles=4, end_soc=0.2, capacity_fade=0.2, resistance_growth=1.0, step_s=5)
    starts, ends = np.flatnonzero(np.diff(log.current_a > 0, append=False)).reshape(-1, 2).T
    capacities = (log.ah[ends] - log.ah[starts]) / (log.soc[starts] - log.soc[ends])
    assert capacities / cell.capacity_ah == pytest.approx([0.95, 0.9, 0.85, 0.8])
    assert log.soc[starts] == pytest.approx(1, abs=0.003)
    drops = log.voltage_v[starts] - log.voltage_v[starts + 1]
    assert drops[-1] / drops[0] == pytest.approx(2 / 1.25, rel=0.03)


def test_the_sensor_adds_what_it_says_and_leaves_the_truth(cell):
    sensor = Sensor(current_noise_a=0.02, current_offset_a=0.05, current_gain_error=0.01, voltage_noise_v=0.002)
    clean, noisy = simulate(cell), simulate(cell, sensor=replace(sensor, voltage_offset_v=0.004))
    gain, offset = np.polyfit(clean.current_a, noisy.current_a, 1)
    assert (gain, offset) == pytest.approx((1.01, 0.05), abs=1e-3)
    assert np.std(noisy.current_a - 1.01 * clean.current_a) == pytest.approx(0.02, rel=0.03)
    error_v = noisy.voltage_v - clean.voltage_v
    assert (error_v.mean(), error_v.std()) == pytest.approx((0.004, 0.002), rel=0.03)
    assert np.array_equal(noisy.ah, clean.ah)


def test_quantisation_rounds_to_the_nearest_step(cell):
    clean, coarse = simulate(cell), simulate(cell, sensor=Sensor(voltage_step_v=0.005, current_step_a=0.25))
    assert np.abs(coarse.voltage_v - clean.voltage_v).max() <= 0.0025 + 1e-12
    assert coarse.voltage_v / 0.005 == pytest.approx(np.rint(coarse.voltage_v / 0.005))
    assert not (coarse.current_a % 0.25).any()


def test_the_seed_decides_the_noise(cell):
    first, again, other = (simulated_drive(cell, seed).voltage_v for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("name", built_in_cells())
def test_every_built_in_cell_runs_every_profile_within_its_limits(name):
    cell = load_cell(name)
    for log in (simulated_drive(cell), *(simulate(cell, profile) for profile in PROFILES)):
        assert np.ptp(log.soc) > 0.1
        assert cell.cutoff_voltage_v - 0.005 < log.voltage_v.min() < log.voltage_v.max() < cell.limits.max_voltage_v


@pytest.mark.parametrize("capacity_ah", [0.02, 1000])
def test_the_standard_drive_suits_any_size(cell, capacity_ah):
    log = simulated_drive(cell.scaled(capacity_ah))
    assert len(log) == 3600
    assert np.abs(log.current_a).max() < 2147
    assert np.ptp(log.soc) > 0.15


def test_the_standard_drive_spares_a_weak_cell(tmp_path):
    assert simulated_drive(write_cell(tmp_path, "r0_ohm = 2.0")).voltage_v.min() > 3.0


def test_a_replay_stops_when_the_cell_is_empty(cell):
    log = replay(cell, np.arange(0, 7200, 10), np.full(720, 3.0))
    assert log.time_s[-1] == pytest.approx(3600, rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "nedcc"}, "did you mean 'nedc'"),
        ({"peak_a": 0}, "peak_a"),
        ({"peak_a": 1e4}, "peak_a"),
        ({"soc0": 80}, "soc0"),
        ({"soc0": 0.2, "end_soc": 0.5, "profile": "constant"}, "ends at once"),
        ({"step_s": 0}, "step_s"),
        ({"duration_s": float("nan")}, "duration_s"),
        ({"temperature_c": 298}, "temperature_c"),
        ({"cycles": 0}, "cycles"),
        ({"capacity_fade": 20}, "capacity_fade"),
    ],
)
def test_bad_settings_are_named(cell, settings, message):
    with pytest.raises(GaugegenError, match=message):
        simulate(cell, **settings)


def test_an_endless_simulation_is_refused(cell, monkeypatch):
    monkeypatch.setattr(cycler, "MAX_SAMPLES", 10_000)
    with pytest.raises(GaugegenError, match="more than 10,000 samples"):
        Cycler(cell).discharge(1e-6)
