"""A cell from the curves and the resistance in its data sheet."""

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from benchmarks.accuracy import data_sheets
from gaugegen.cli import main
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.fitting.typical.adjustment import Discharge
from gaugegen.logs.curve import read_curve

TRUE = gaugegen.load_cell("lg_18650hg2")
CHARGE_AH, VOLTAGE_V = [0, 0.1, 0.6, 1.5, 2.4, 2.7, 2.8], [4.15, 4.0, 3.88, 3.62, 3.3, 3.0, 2.6]


def written(tmp_path, heading, charges=CHARGE_AH, voltages=VOLTAGE_V, between=","):
    rows = [f"{charge:g}{between}{volts:g}" for charge, volts in zip(charges, voltages, strict=True)]
    (tmp_path / "curve.csv").write_text("\n".join([heading, *rows]).strip())
    return tmp_path / "curve.csv"


def steady_v(cell, current_a):
    time_s, ones = np.linspace(0.1, 0.85, 40) * 3600 * TRUE.capacity_ah / current_a, np.ones(40)
    return Discharge("", time_s, current_a * ones, ones, 25 * ones, ones).modelled_v(cell)


def test_two_rates_foretell_a_third_and_leave_less_doubt_than_one(tmp_path):
    curves = [data_sheets.simulated_curve(TRUE, rate, 2.5, tmp_path) for rate in (0.2, 2.0)]
    label, one, two = (gaugegen.datasheet_cell("nmc", 3.0, 4.2, 2.5, curves=curves[:count]) for count in range(3))
    errors_v = [np.abs(steady_v(cell, 3.0) - steady_v(TRUE, 3.0)).mean() for cell in (label, two)]
    assert errors_v[1] < 0.01 < errors_v[0] / 3
    assert label.label_likeness == 1 > one.label_likeness > two.label_likeness > 0.3
    assert two.capacity_ah == pytest.approx(TRUE.capacity_ah, rel=0.04)


def test_a_stated_resistance_becomes_r0():
    cell = gaugegen.datasheet_cell("nmc", 3.0, resistance_ohm=0.015)
    assert cell.circuit_at(0.5, 25).r0_ohm == pytest.approx(0.015, rel=0.02)


@pytest.mark.parametrize(
    ("heading", "scale", "between"),
    [
        ("Capacity (Ah),Voltage (V)", 1, ","),
        ("capacity_mah;voltage_v", 1000, ";"),
        ("Discharge capacity [mAh]\tCell voltage [V]", 1000, "\t"),
        ("DoD %,V", 100 / 3, ","),
        ("", 1, ", "),
        ("x,y", 1000, ","),
    ],
)
def test_a_curve_is_read_in_any_unit(tmp_path, heading, scale, between):
    curve = read_curve(written(tmp_path, heading, np.multiply(CHARGE_AH, scale), between=between), 3.0)
    assert curve.charge_ah == pytest.approx(CHARGE_AH, abs=1e-4)
    assert curve.voltage_v == pytest.approx(VOLTAGE_V)


def test_a_curve_may_give_the_soc_and_the_voltage_first(tmp_path):
    path = written(tmp_path, "Voltage (mV),SOC (%)", np.multiply(VOLTAGE_V, 1000), 100 - np.divide(CHARGE_AH, 0.03))
    assert np.array(read_curve(path, 3.0)) == pytest.approx(np.array([CHARGE_AH, VOLTAGE_V]), abs=1e-4)


@pytest.mark.parametrize(
    ("charges", "voltages", "given", "cause"),
    [
        (CHARGE_AH, VOLTAGE_V[::-1], {}, "rises"),
        (CHARGE_AH, [4.15, 4.0, 3.2, 3.62, 3.3, 3.0, 2.6], {}, "rises by 0.42 V"),
        (np.multiply(CHARGE_AH, 1000), VOLTAGE_V, {}, "in mAh"),
        (CHARGE_AH, [3.5, 3.3, 3.25, 2.2, 2.1, 2.05, 2.0], {}, "does not suit nmc"),
        (CHARGE_AH, np.multiply(VOLTAGE_V, 3), {}, "of one cell"),
        (CHARGE_AH[:3], VOLTAGE_V[:3], {}, "3 points"),
        (CHARGE_AH, VOLTAGE_V, {"current_a": 3000}, "thousandths"),
        (CHARGE_AH, VOLTAGE_V, {"temperature_c": 298}, "temperature_c"),
        (CHARGE_AH, VOLTAGE_V, {"temperature": 25}, "temperature_c"),
    ],
)
def test_a_curve_that_cannot_be_right_is_refused_with_its_cause(tmp_path, charges, voltages, given, cause):
    curve = {"file": written(tmp_path, "Capacity (Ah),Voltage (V)", charges, voltages), "current_a": 3.0} | given
    with pytest.raises(gaugegen.GaugegenError, match=cause):
        gaugegen.datasheet_cell("nmc", 3.0, curves=[curve])


def test_the_command_writes_the_cell_and_its_plot(tmp_path):
    path, cell, plot = written(tmp_path, "Ah,V"), tmp_path / "cell.toml", tmp_path / "curves.png"
    words = ["cell", "--chemistry", "nmc", "--capacity-ah", "3", "--curve", f"{path},3,10", "-o", cell, "--plot", plot]
    assert CliRunner().invoke(main, map(str, words)).exit_code == 0
    curves = [{"file": path, "current_a": 3, "temperature_c": 10}]
    assert gaugegen.load_cell(cell).digest == gaugegen.datasheet_cell("nmc", 3, curves=curves).digest
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "label", "most_pp"), [("lg_m50", ("nmc", 5, 4.2, 2.5), 1.7), ("melasta_lipo", ("lco", 7, 4.35, 3.0), 0.9)]
)
def test_two_measured_rates_close_half_of_the_gap_to_a_laboratory_fit(data, tmp_path, name, label, most_pp):
    (trial,) = read_trials(data / "more-cells", "all", [name])
    curves = [data_sheets.measured_curve(trial.folder / log, tmp_path) for log in data_sheets.CURVES[name]]
    cell = gaugegen.datasheet_cell(*label, curves=curves)
    assert data_sheets.display_error_pp(cell, trial, {"chemistry": label[0], "cutoff_voltage_v": label[3]}) < most_pp


@pytest.mark.exhaustive
def test_a_sodium_ion_label_shows_the_first_discharge_within_3_pp(data):
    gauge = gaugegen.build(gaugegen.datasheet_cell("sodium_ion", 1.5))
    for log in map(gaugegen.read_log, sorted((data / "field-logs").glob("sodium_*.csv"))):
        last = log.ah.argmax()
        shown = gauge.run(log.time_s, log.current_a, log.voltage_v, log.temperature_c).shown[:last]
        assert np.sqrt(np.mean((shown - (1 - log.ah[:last] / log.ah[last])) ** 2)) < 0.03
