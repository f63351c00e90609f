"""Slips that people make in files that they write by hand."""

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen import GaugegenError, load_cell
from gaugegen.cli import main
from gaugegen.fitting.sources import plan_of
from gaugegen.inputs.device_check import warn_of_doubts
from gaugegen.logs import Log
from gaugegen.simulation import simulate

CURVE = "voltage_v = [3.0, 3.45, 3.6, 3.68, 3.75, 3.85, 3.95, 4.06, 4.19]"


@pytest.fixture
def by_hand(tmp_path):
    def load(top="capacity_ah = 2.5", tables=""):
        (tmp_path / "cell.toml").write_text(f"{top}\n[ocv]\n{CURVE}\n{tables}\n[circuit]\nr0_ohm = 0.04\n")
        return load_cell(tmp_path / "cell.toml")

    return load


def test_a_capacity_in_mah_is_asked_about(by_hand):
    with pytest.raises(GaugegenError, match=r"capacity_ah = 2500.*in mAh"):
        by_hand("capacity_ah = 2500")
    log = Log(*simulate(load_cell("demo"), "dst", step_s=5.0).measured)
    with pytest.raises(GaugegenError, match=r"is it in mAh\? Then give 2\.5"):
        gaugegen.fit_cell(logs=[log], capacity_ah=2500)


def test_a_name_may_be_a_number(by_hand):
    assert by_hand("name = 18650\ncapacity_ah = 2.5").name == "18650"


def test_a_fit_file_may_give_its_logs_by_name_alone(tmp_path):
    for name in ("slow.csv", "drive.csv"):
        (tmp_path / name).touch()
    (tmp_path / "fit.toml").write_text('ocv = "slow.csv"\nlog = ["drive.csv"]\n')
    assert [path.name for path in plan_of([tmp_path / "fit.toml"], None, None).paths] == ["drive.csv", "slow.csv"]


def test_unlikely_figures_open_with_a_warning(by_hand, caplog):
    by_hand()
    assert not caplog.text
    by_hand("capacity_ah = 2.5\ncutoff_voltage_v = 3.7", "[charge_ocv]\nvoltage_v = [2.95, 3.55, 3.7, 3.9, 4.15]")
    assert "are the two swapped" in caplog.text
    assert "not the nominal one" in caplog.text


@pytest.mark.exhaustive
def test_a_cell_written_by_hand_is_at_least_as_unsure_as_one_from_a_label(by_hand):
    drive = simulate(load_cell("demo"), "dst", soc0=0.7, duration_s=3000)
    cells = by_hand(), gaugegen.datasheet_cell("li_ion", 2.5)
    own, labelled = (gaugegen.build(cell).run(*drive.measured).soc_sigma[300:] for cell in cells)
    assert own.mean() >= labelled.mean()


def test_a_shutdown_below_the_logs_names_the_cells_cut_off(by_hand):
    with pytest.raises(GaugegenError, match=r"cutoff_voltage_v is 3\.39"):
        gaugegen.load_device({"shutdown_voltage_v": 3.2}, by_hand("capacity_ah = 2.5\ncutoff_voltage_v = 3.39"))


def test_a_data_sheets_curve_is_no_log_to_fit(data, tmp_path, caplog):
    charge_ah, voltage_v = np.loadtxt(data / "field-logs/sheet_curve_280ah.csv", delimiter=",", skiprows=1).T
    time_s = np.arange(0, charge_ah[-1] / 140 * 3600, 10.0)
    rows = np.c_[time_s, np.full(len(time_s), 140), np.interp(time_s * 140 / 3600, charge_ah, voltage_v)]
    np.savetxt(tmp_path / "curve.csv", rows, delimiter=",", header="time_s,current_a,voltage_v", comments="")
    arguments = ["fit", str(tmp_path / "curve.csv"), "--no-trials", "-o", str(tmp_path / "cell.toml")]
    strict = CliRunner().invoke(main, [*arguments, "--strict"])
    assert strict.exit_code == 1
    assert "not to be trusted" in strict.stdout
    assert "gaugegen cell --curve" in strict.stdout
    CliRunner().invoke(main, arguments)
    warn_of_doubts(load_cell(tmp_path / "cell.toml"), gaugegen.Device(charge_voltage_v=3.45))
    assert "not to be trusted" in caplog.text
    assert "a charger that stops at 3.45 V" in caplog.text
