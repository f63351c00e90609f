import json
import zipfile

import click
import manual
import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.simulation import simulate
from gaugegen.simulation.hardware import Signs, readings, sampled

CELL = gaugegen.load_cell("demo")
COUNTING = "--preset", "counting", "--format", "reference"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "board.toml").write_text(manual.blocks("docs/hardware.md", "toml")[0])
    (tmp_path / "none.toml").write_text('current_sensing = "none"')


def run(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def simulated(name, *options):
    run("simulate", "demo", "--duration-s", 720, "-o", name, *options)
    return np.genfromtxt(name, delimiter=",", names=True)


def test_every_command_that_takes_a_preset_takes_a_device():
    context = click.Context(main)
    for name in main.list_commands(context):
        flags = {flag for parameter in main.get_command(context, name).params for flag in parameter.opts}
        assert "--preset" not in flags or "--device" in flags, name


def test_the_header_and_the_fmu_state_the_device(tmp_path):
    noted = run("generate", "demo", "--preset", "counting", "--device", "board.toml", "--fmu", "-o", "out").stderr
    assert "makes no use of the device's current_offset_a" in noted
    description = zipfile.ZipFile("out/gauge.fmu").read("modelDescription.xml").decode()
    for line in (tmp_path / "board.toml").read_text().splitlines()[1:]:
        assert line in (tmp_path / "out/gauge.h").read_text()
        assert line in description


def test_simulate_measures_as_the_device_does():
    true = simulated("true.csv")
    for towards, sign in (("empty", 1), ("full", -1)):
        log = simulated("seen.csv", "--device", "board.toml", "--towards", towards)
        assert log["current_a"] == pytest.approx(true["current_a"] * (1 + sign * 0.015) + sign * 0.01, abs=2e-6)
        assert log["voltage_v"] == pytest.approx(true["voltage_v"] - 0.06 * true["current_a"] - sign * 0.042, abs=2e-6)
        assert (log["ah"] == true["ah"]).all()
    blind = simulated("blind.csv", "--device", "none.toml", "--every-s", 30)
    assert (blind["time_s"].tolist(), blind["current_a"].any()) == (list(range(0, 721, 30)), False)


def test_the_kinds_of_sensing_and_of_thermometer():
    log = simulate(CELL, "dst", duration_s=720, temperature_c=0.0)

    def seen(every_s=None, **figures):
        return readings(log, gaugegen.Device(**figures), every_s)

    plain = Signs(0, 0, 0)
    assert log.current_a.min() < 0 == seen(current_sensing="discharge_only")[plain].current_a.min()
    assert (seen(30, current_sensing="instant")[plain].current_a == log.current_a[::30]).all()
    assert sampled(log, 30).current_a[1:].sum() * 30 / 3600 == pytest.approx(log.ah[-1])
    assert set(seen(temperature_error_k=45)[plain].temperature_c) == {25}
    assert [each.temperature_c[0] for each in seen(temperature_error_k=3).values()] == [3, -3]
    assert len(seen(temperature_error_k=3, voltage_error_v=0.01, current_gain_error=0.01)) == 8


def test_compare_scores_the_worst_signs_beside_the_log_as_it_is(tmp_path):
    simulated("log.csv")
    (tmp_path / "offset.toml").write_text("current_offset_a = 0.15")
    words = "compare", "demo", "log.csv", *COUNTING, "--soc0", 0.9, "--json", "--worst-errors"
    assert "--device" in run(*words, status=2).stderr
    errors = json.loads(run(*words, "--device", "offset.toml", "--every-s", 10).stdout)["mean"]
    assert errors["counting, as logged"]["max_pp"] == pytest.approx(10, abs=0.01)
    assert errors["counting"]["max_pp"] == pytest.approx(10 + 100 * 0.15 * 0.2 / CELL.capacity_ah, abs=0.01)


def test_a_log_with_no_current_is_read_only_for_a_device_with_no_sensor(tmp_path):
    rows = "".join(f"{60 * k},{3.9 - 0.002 * k:.3f}\n" for k in range(100))
    (tmp_path / "volts.csv").write_text(f"time_s,voltage_v\n{rows}")
    words = "run", "demo", "volts.csv", "--format", "reference"
    assert "no column of current" in run(*words, status=2).stderr
    assert "100 samples" in run(*words, "--device", "none.toml").stdout
    unknown = run("compare", "demo", "volts.csv", *COUNTING, "--current-column", "none", status=2)
    assert "true SOC is unknown" in unknown.stderr


def test_a_device_file_is_not_overwritten():
    assert "also an input" in run("simulate", "demo", "--device", "none.toml", "-o", "none.toml", status=2).stderr
