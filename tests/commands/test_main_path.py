"""generate, run, verify, signals and demo, as a user calls them."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen import api
from gaugegen.cli import main
from gaugegen.logs import Log, write_log
from gaugegen.simulation import simulated_drive

DRIVE = Log(*(column[:400] for column in simulated_drive(gaugegen.load_cell("demo")).measured))


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log("drive.csv", DRIVE)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.exhaustive
def test_demo_leaves_verified_c_and_a_plot(call, tmp_path):
    result = call("demo -o out")
    assert (result.exit_code, result.stdout.count("PASSED")) == (0, 2)
    assert "simulated" in result.stdout
    assert (tmp_path / "out/soc.png").read_bytes().startswith(b"\x89PNG")
    assert (
        api.code_for("out/cell.toml", "default", "q31").files["gauge.c"] == (tmp_path / "out/q31/gauge.c").read_text()
    )


@pytest.mark.parametrize("format", ["q31", "reference"])
def test_run_writes_what_the_api_gives(call, tmp_path, format):
    assert call(f"run demo drive.csv --format {format} --soc0 0.6 -o soc.csv --plot soc.svg").exit_code == 0
    table, log = np.genfromtxt("soc.csv", delimiter=",", names=True), gaugegen.read_log("drive.csv")
    expected = gaugegen.build("demo", format=format).run(
        log.time_s, log.current_a, log.voltage_v, log.temperature_c, 0.6
    )
    for name in ("soc", "soc_sigma", "r0_ohm", "r1_ohm", "r2_ohm", "forgetting", "predicted_voltage_v"):
        np.testing.assert_allclose(table[name], getattr(expected, name), atol=1e-6)
    assert "<svg" in (tmp_path / "soc.svg").read_text(encoding="utf-8")


def test_run_tells_of_wild_samples_on_standard_error(call):
    write_log("hot.csv", replace(DRIVE, current_a=np.where(np.arange(400) == 9, 900.0, DRIVE.current_a)))
    result = call("run demo hot.csv -o -")
    assert "1 of 400 samples had a current beyond the cell's limit" in result.stderr
    assert len(result.stdout.splitlines()) == 401


@pytest.mark.exhaustive
def test_verify_prints_one_json_object(call):
    result = call("verify demo drive.csv --format q15 --json")
    values = json.loads(result.stdout)
    assert (result.exit_code, values["passed"], values["steps"], values["bit_exact"], values["saturations"]) == (
        0,
        True,
        400,
        True,
        0,
    )
    assert 0 < values["max_soc_error_pp"] < 0.5


@pytest.mark.exhaustive
def test_a_failed_verification_has_status_1(call, monkeypatch):
    code = api.code_for("demo", "default", "f32")
    broken = code.files["gauge.c"].replace("g->soc = ", "g->soc = 0.999f * ")
    monkeypatch.setattr(api, "code_for", lambda *args, **named: replace(code, files=code.files | {"gauge.c": broken}))
    result = call("verify demo drive.csv")
    assert result.exit_code == 1
    assert re.search(r"FAILED .*soc is \S+ % .*in C and", result.stdout)


@pytest.mark.exhaustive
def test_signals_need_no_compiler_and_verify_says_that_it_does(call):
    def without_compiler(*arguments):
        environment = os.environ | {"CC": "no-such-compiler"}
        return subprocess.run(
            [sys.executable, "-m", "gaugegen", *arguments], env=environment, capture_output=True, text=True
        )

    assert "| innovation " in without_compiler("signals", "demo", "drive.csv").stdout
    refused = without_compiler("run", "demo", "drive.csv", "-o", "soc.csv")
    assert (refused.returncode, "no-such-compiler" in refused.stderr, os.path.exists("soc.csv")) == (2, True, False)


def test_the_signal_table_keeps_within_its_proofs_and_near_float64():
    signals = {signal.name: signal for signal in gaugegen.signal_table("demo", DRIVE, format="q31")}
    assert all(signal.used.within(signal.allowed) and not signal.saturations for signal in signals.values())
    assert signals["current"].used.high == pytest.approx(DRIVE.current_a.max() / 3, rel=1e-5)
    assert 0 < signals["g->soc"].max_error < 1e-4


def test_signals_give_their_headroom_as_a_table_and_as_json(call):
    described = json.loads(call("signals demo drive.csv --preset lao2018_fixed_parameters --format q15 --json").stdout)
    assert (described["format"], described["simulated"]) == ("q15", False)
    signals = {signal["name"]: signal for signal in described["signals"]}
    most_a = gaugegen.load_cell("demo").limits.max_current_a
    bits = np.log2(most_a / np.abs(DRIVE.current_a).max())
    assert signals["current"]["headroom_bits"] == pytest.approx(bits, abs=1e-4)
    assert (signals["g->p_soc"]["allowed"], signals["g->p_soc"]["headroom_bits"]) == (None, None)
    table = call("signals demo drive.csv --preset counting").stdout.splitlines()
    header, current = ([cell.strip() for cell in table[row].split("|")] for row in (2, 4))
    assert (current[1], current[header.index("headroom")]) == ("current", f"{bits:.1f}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("generate demo --prefix 2x -o out", "no C identifier"),
        ("generate nowhere.toml -o out", "nowhere.toml"),
        ("generate demo --preset defualt -o out", "default"),
        ("generate demo -o drive.csv/out", "cannot write"),
        ("run demo drive.csv --soc0 80 -o out", "from 0 to 1"),
        ("run demo drive.csv -o drive.csv", "also an input"),
        ("run demo drive.csv -o out --plot soc.doc", "soc.doc"),
    ],
)
def test_bad_input_has_status_2_and_leaves_nothing(call, tmp_path, line, message):
    result = call(line)
    assert (result.exit_code, os.listdir(tmp_path)) == (2, ["drive.csv"])
    assert message in result.stderr


def test_a_projects_own_cmake_file_is_not_replaced(call, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)")
    assert call("generate demo --cmake -o .").exit_code == 2
    assert (tmp_path / "CMakeLists.txt").read_text() == "project(mine)"
    assert [call("generate demo --cmake -o out").exit_code for _ in range(2)] == [0, 0]
