from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gaugegen
from gaugegen.battery.cell import OCV_SOC
from gaugegen.fitting import fit
from gaugegen.fitting.coverage import not_covered
from gaugegen.logs import Log, write_log
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec import history

TRUE = gaugegen.load_cell("demo")
INNER_SOC = np.linspace(0.15, 0.95, 17)


def measured(profile, cell=TRUE, **settings):
    log = simulate(cell, profile, sensor=Sensor(voltage_noise_v=0.001), **settings)
    return Log(*log.measured, log.ah, profile)


def rows_of(log, chosen):
    columns = (log.time_s, log.current_a, log.voltage_v, log.temperature_c)
    return Log(*(column[chosen] for column in columns), log.ah[chosen] - log.ah[chosen][0], log.name)


SLOW, DRIVE, PULSES = measured("ocv"), measured("dst"), measured("hppc")


def assert_recovered(cell, ocv_v=0.006, temperature_c=25.0):
    assert cell.ocv(INNER_SOC) == pytest.approx(TRUE.ocv(INNER_SOC), abs=ocv_v)
    found, true = (each.circuit_at(INNER_SOC, temperature_c) for each in (cell, TRUE))
    assert found.r0_ohm == pytest.approx(true.r0_ohm, rel=0.08)
    assert found.r1_ohm + found.r2_ohm == pytest.approx(true.r1_ohm + true.r2_ohm, rel=0.25)


def test_the_history_solves_its_differential_equations():
    dt_s = np.random.default_rng(0).uniform(0.1, 3, 300)
    end = history.advance(history.RESTED, np.full(300, 3.0), dt_s, 20.0, 160.0)

    def rates(_, x):
        return [(3 - x[0]) / 20, (3 - x[1]) / 160, (x[1] - x[2]) / 3000, (6 - x[3]) / 160]

    exact = solve_ivp(rates, (0, dt_s.sum()), [0, 0, 0, 0], rtol=1e-9, atol=1e-12).y[:, -1]
    assert [values[-1] for values in end[:4]] == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("log", [DRIVE, PULSES, replace(DRIVE, ah=None)], ids=["drive", "pulses", "no count"])
def test_a_simulated_cell_is_recovered(log):
    cell = gaugegen.fit_cell(SLOW, [log])
    assert cell.capacity_ah == pytest.approx(TRUE.capacity_ah, rel=0.002)
    assert cell.limits.max_current_a >= 20 * cell.capacity_ah
    assert_recovered(cell)


@pytest.mark.parametrize("log", [DRIVE, PULSES], ids=["drive", "pulses"])
def test_no_ocv_log_is_needed(log):
    assert_recovered(gaugegen.fit_cell(logs=[log], capacity_ah=TRUE.capacity_ah), ocv_v=0.008)
    assert gaugegen.fit_cell(logs=[log]).capacity_ah == pytest.approx(TRUE.capacity_ah, rel=0.03)


def test_each_temperature_gets_its_row():
    result = fit([DRIVE, measured("dst", temperature_c=0.0, peak_a=3.0, end_soc=0.12)], SLOW)
    assert result.cell.fitted_range_c == (0, 25)
    assert_recovered(result.cell, temperature_c=0.0)
    assert {"SOC 0% to 12% at 0 °C", "temperatures below 0 °C", "temperatures above 25 °C"} <= set(not_covered(result))


def test_self_heating_is_kept_only_for_a_cell_that_shows_it():
    heated = replace(TRUE, self_heating_k_per_c2=2.0)
    assert gaugegen.fit_cell(SLOW, [measured("dst", heated, peak_a=12.0)]).self_heating_k_per_c2 > 1
    assert gaugegen.fit_cell(SLOW, [measured("dst", peak_a=12.0)]).self_heating_k_per_c2 == 0


def test_hysteresis_is_found():
    cell = gaugegen.fit_cell(
        measured("ocv", replace(TRUE, charge_ocv_v=TRUE.ocv_v + 0.03 * np.sin(np.pi * OCV_SOC))), [DRIVE]
    )
    assert cell.hysteresis_v(INNER_SOC, 1.0) == pytest.approx(0.03 * np.sin(np.pi * INNER_SOC), abs=0.006)


@pytest.mark.parametrize("log", [measured("hppc", soc0=0.7), measured("dst", soc0=0.7)], ids=["rested", "loaded"])
def test_a_log_that_does_not_start_full_is_placed(log):
    result = fit([log], SLOW)
    assert result.logs[0].first_soc == pytest.approx(0.7, abs=0.015)
    assert "does not start full" in result.remarks[-1]
    assert result.cell.soc_sigma_floor > 0


def test_a_log_that_starts_with_a_full_charge_is_placed_by_its_end():
    log = measured("cccv", soc0=0.4, cycles=1)
    assert fit([DRIVE, log], SLOW).logs[1].first_soc == pytest.approx(0.4, abs=0.01)


def test_the_same_files_give_the_same_bytes(tmp_path):
    write_log(tmp_path / "slow.csv", SLOW)
    write_log(tmp_path / "drive.csv", DRIVE)
    for name in ("a.toml", "b.toml"):
        gaugegen.fit_cell(str(tmp_path / "slow.csv"), [tmp_path / "drive.csv"]).save(tmp_path / name)
    assert (tmp_path / "a.toml").read_bytes() == (tmp_path / "b.toml").read_bytes()
    assert_recovered(gaugegen.load_cell(tmp_path / "a.toml"))


def test_a_few_wild_readings_do_not_bend_the_fit():
    voltage_v, temperature_c = DRIVE.voltage_v.copy(), DRIVE.temperature_c.copy()
    temperature_c[500:504] = -273.15
    voltage_v[[1000, 1001, 1002, 2000, 2001, 2002]] = [0, 0, 0, 65.5, 65.5, 65.5]
    cell = gaugegen.fit_cell(SLOW, [replace(DRIVE, voltage_v=voltage_v, temperature_c=temperature_c)])
    assert_recovered(cell)
    assert cell.limits.max_voltage_v < 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ocv": SLOW, "logs": []}, "needs from 1"),
        ({"ocv": SLOW, "logs": [DRIVE], "capacity_ah": 3000}, "capacity_ah is 3000, .* is it in mAh"),
        ({"ocv": SLOW, "logs": [DRIVE], "capacity_ah": float("nan")}, "capacity"),
        ({"logs": [DRIVE], "capacity_ah": 1.0}, "more than a cell of 1 Ah holds"),
        ({"logs": [rows_of(DRIVE, slice(0, 900))]}, "give --capacity-ah or --ocv"),
        ({"logs": [rows_of(DRIVE, slice(0, 900))], "capacity_ah": 3}, "OCV curve cannot be found"),
        ({"ocv": measured("constant", peak_a=3.0), "logs": [DRIVE]}, "too fast for an OCV log"),
        ({"ocv": measured("cccv"), "logs": [DRIVE]}, "needs a discharge"),
        ({"ocv": SLOW, "logs": [rows_of(DRIVE, slice(0, 3))]}, "too short"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, voltage_v=4 * DRIVE.voltage_v)]}, "--series"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, current_a=0 * DRIVE.current_a, ah=None)]}, "has no current"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, current_a=1e-4 * DRIVE.current_a, ah=None)]}, "under load"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, current_a=-DRIVE.current_a, ah=None)]}, "sign"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, ah=-DRIVE.ah)]}, "ah column does not rise"),
        ({"ocv": SLOW, "logs": [replace(DRIVE, temperature_c=DRIVE.temperature_c + 273)]}, "--temperature-unit"),
        ({"ocv": DRIVE, "logs": [SLOW]}, "too much for an OCV log"),
    ],
)
def test_logs_that_cannot_give_a_cell_are_refused(arguments, message):
    with pytest.raises(gaugegen.GaugegenError, match=message):
        gaugegen.fit_cell(**arguments)
