"""The fit command: its verdict, each log's own options, and the fit file."""

import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from fit_logs import COLUMNS, TRUE, measured, rows_of, run_fit, wired
from scipy.io import savemat

import gaugegen
from gaugegen.cli import main
from gaugegen.logs import write_log

SLOW, DRIVE = measured("ocv"), measured("dst")
TEMPERATURES_C = (-5, 25, 45)
QUICK = ("-o", "cell.toml", "--no-trials")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log("slow.csv", SLOW)
    write_log("drive.csv", DRIVE)
    return tmp_path


def write_without_temperature():
    for temperature_c in TEMPERATURES_C:
        log = measured("dst", temperature_c=float(temperature_c), peak_a=3.0)
        table = np.column_stack([log.time_s, log.current_a, log.voltage_v])
        np.savetxt(f"at{temperature_c}.csv", table, "%.5f", ",", header=",".join(COLUMNS[:3]), comments="")
    return [f"at{temperature_c}.csv" for temperature_c in TEMPERATURES_C]


def test_the_verdict_comes_first_and_only_strict_acts_on_it(folder):
    arguments = (*write_without_temperature(), "--ocv", "slow.csv", *QUICK)
    strict = run_fit(*arguments, "--strict", "--json")
    assert (strict.exit_code, json.loads(strict.stdout)["verdict"]) == (1, "not to be trusted")
    assert not (folder / "cell.toml").exists()
    plain = run_fit(*arguments)
    assert plain.exit_code == 0
    assert plain.stdout.startswith("The fit is not to be trusted")
    assert "What would help most: give each log its `temperature_c`" in plain.stdout
    assert gaugegen.load_cell("cell.toml").soc_sigma_floor > 0.01
    assert run_fit("drive.csv", "--ocv", "slow.csv", *QUICK, "--strict").exit_code == 0


def test_the_command_runs_the_gauge_on_a_log_that_it_left_out():
    write_log("charge.csv", measured("cccv"))
    trials = json.loads(run_fit("drive.csv", "charge.csv", "--ocv", "slow.csv", *QUICK[:2], "--json").stdout)["trials"]
    assert [trial["log"] for trial in trials if trial["is_left_out"]] == ["charge.csv"]
    assert all(0 < trial["error_pp"] < 10 for trial in trials)


def test_a_fit_needs_no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    result = run_fit("drive.csv", "-o", "cell.toml")
    assert result.exit_code == 0
    assert "the gauge was not tried" in result.stdout


def test_each_log_has_its_own_temperature(folder):
    names = write_without_temperature()
    logs = "".join(f'[[log]]\nfile = "{n}"\ntemperature_c = {c}\n' for n, c in zip(names, TEMPERATURES_C, strict=True))
    (folder / "fit.toml").write_text(f'name = "mine"\n[ocv]\nfile = "slow.csv"\n{logs}')
    assert run_fit("fit.toml", *QUICK, "--strict").exit_code == 0
    cell = gaugegen.load_cell("cell.toml")
    assert (cell.name, cell.fitted_range_c) == ("mine", (-5, 45))
    found, true = (each.circuit_at(0.6, TEMPERATURES_C).r0_ohm for each in (cell, TRUE))
    assert found == pytest.approx(true, rel=0.1)
    assert gaugegen.fit_cell(logs="fit.toml") == cell


def test_each_log_has_its_own_sheet_and_pulses_are_not_taken_for_the_slow_test(folder):
    logs = {"slow": SLOW, "pulses": measured("hppc", peak_a=1.5)}
    savemat("x.mat", {name: {key: getattr(log, key) for key in COLUMNS} for name, log in logs.items()})
    refused = run_fit("x.mat", "--sheet", "pulses", "--ocv", "x.mat", *QUICK)
    assert refused.exit_code == 2
    (folder / "fit.toml").write_text("\n".join(line for line in refused.stderr.splitlines() if line.startswith("  ")))
    assert gaugegen.fit_cell(logs="fit.toml").ocv_v == pytest.approx(
        gaugegen.fit_cell(SLOW, logs["pulses"]).ocv_v, abs=1e-3
    )


def test_columns_wiring_and_a_slow_test_in_two_files(folder):
    empty = int(SLOW.ah.argmax()) + 1
    write_log("down.csv", rows_of(wired(SLOW, 0.3), 0, empty))
    write_log("up.csv", rows_of(wired(SLOW, 0.3), empty, len(SLOW)))
    table = np.column_stack([DRIVE.voltage_v, DRIVE.time_s, -1e3 * DRIVE.current_a])
    np.savetxt("own.csv", table, "%.5f", ",", header="a,b,c", comments="")
    (folder / "fit.toml").write_text(
        'temperature_c = 25\n[ocv]\nfile = ["down.csv", "up.csv"]\nwiring_ohm = 0.3\n[[log]]\nfile = "own.csv"\n'
        'voltage_column = 1\ntime_column = "b"\ncurrent_column = 3\ncurrent_unit = "mA"\nsign = "discharge-negative"'
    )
    cell, plain = gaugegen.fit_cell(logs="fit.toml"), gaugegen.fit_cell(SLOW, DRIVE)
    assert cell.ocv_v == pytest.approx(plain.ocv_v, abs=0.002)
    assert cell.charge_ocv_v[4:] == pytest.approx(plain.charge_ocv_v[4:], abs=0.002)


def test_a_saved_fit_file_repeats_the_fit_from_any_folder(folder, monkeypatch):
    options = ("--capacity-ah", 2.9, "--temperature-c", 20, "--name", 'a "cell"', "--save-fit-file", "fits/fit.toml")
    run_fit("drive.csv", "--ocv", "slow.csv", *QUICK, *options)
    monkeypatch.chdir(folder / "fits")
    run_fit("fit.toml", *QUICK)
    assert (folder / "fits" / "cell.toml").read_bytes() == (folder / "cell.toml").read_bytes()
    assert gaugegen.load_cell("cell.toml").fitted_range_c == (20, 20)


def test_a_saved_fit_file_keeps_numbered_tests_apart(folder):
    for number in range(4):
        write_log(f"pulses{number}.csv", measured("dst", soc0=0.9 - 0.2 * number, duration_s=400.0))
    run_fit(*sorted(folder.glob("pulses*")), "--ocv", "slow.csv", *QUICK, "--save-fit-file", "fit.toml")
    assert (folder / "fit.toml").read_text().count("[[log]]") == 4
    assert gaugegen.fit_cell(logs="fit.toml") == gaugegen.load_cell("cell.toml")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", (), "'log' is missing"),
        ('format_version = 2\n[[log]]\nfile = "drive.csv"\nnew = 1', (), "upgrade gaugegen"),
        ('[[log]]\nfile = "drive.csv"\ntemperature = 5', (), "did you mean 'temperature_c'"),
        ('[[log]]\nfile = "drive.csv"\ntemperature_c = 500', (), "fit.toml: log[0]"),
        ('[[log]]\nfile = "gone.csv"', (), "gone.csv"),
        ('[[log]]\nfile = ["drive.csv", "slow.csv", "gone.csv"]', (), "gone.csv"),
        ('[[log]]\nfile = "gone*"', (), "no file matches"),
        ('[[log]]\nfile = "drive.csv"', ("slow.csv",), "give it alone"),
        ('[[log]]\nfile = "drive.csv"', ("-o", "drive.csv"), "would be lost"),
        ('[[log]]\nfile = "drive.csv"', ("-o", "fit.toml"), "would be lost"),
        ('[[log]]\nfile = "drive.csv"', ("--save-fit-file", "cell.toml"), "both name"),
        ("[circuit]", (), "is a cell file"),
    ],
)
def test_a_bad_fit_file_is_refused(folder, text, arguments, message):
    (folder / "fit.toml").write_text(text)
    result = run_fit("fit.toml", *QUICK, *arguments)
    assert (result.exit_code, (folder / "cell.toml").exists()) == (2, False)
    assert message in result.stderr


def test_a_log_may_be_named_after_a_temperature_below_zero():
    shutil.copy("drive.csv", "-20C_drive.csv")
    shutil.copy("slow.csv", "-20C_slow.csv")
    assert (
        run_fit(
            "--no-trials", "-20C_drive.csv", "--ocv", "-20C_slow.csv", "--temperature-c", "-20", *QUICK[:2]
        ).exit_code
        == 0
    )
    assert gaugegen.load_cell("cell.toml").fitted_range_c == (-20, -20)
    assert CliRunner().invoke(main, ["inspect", "-20C_drive.csv"]).exit_code == 0
