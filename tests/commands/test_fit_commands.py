"""The fit, cell and score commands."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.logs import Log, write_log
from gaugegen.simulation import simulate


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder that `score` can read, with one simulated cell."""
    root = tmp_path_factory.mktemp("cells")
    for name, profile in (("25C_ocv", "ocv"), ("25C_dst", "dst"), ("25C_nedc", "nedc")):
        log = simulate(gaugegen.load_cell("demo"), profile)
        write_log(root / "demo" / f"{name}.csv", Log(*log.measured, log.ah))
    entry = {"capacity_ah": 3.0, "ocv": "25C_ocv.csv", "fit": ["25C_dst.csv"], "test": {"25C_nedc.csv": 0}}
    (root / "cells.json").write_text(json.dumps({"demo": entry}))
    return root


def test_fit_reports_and_writes(folder, tmp_path):
    logs, output = folder / "demo", tmp_path / "cell.toml"
    arguments = ["fit", logs / "25C_dst.csv", "--ocv", logs / "25C_ocv.csv", "-o", output, "--name", "mine"]
    arguments.append("--no-trials")
    result = run(*arguments, "--plot", tmp_path / "fit.png")
    assert result.exit_code == 0
    assert all(text in result.stdout for text in ("25C_dst.csv", " mV", "capacity: 3 Ah", "temperatures below 25 °C"))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert gaugegen.load_cell(output).name == "mine"
    assert json.loads(run(*arguments, "--json").stdout)["logs"][0]["residual_rms_mv"] < 10


def test_fit_refuses_a_reversed_current_and_writes_nothing(folder, tmp_path):
    log = gaugegen.read_log(folder / "demo" / "25C_dst.csv")
    write_log(tmp_path / "reversed.csv", replace(log, current_a=-log.current_a, ah=None))
    result = run("fit", tmp_path / "reversed.csv", "-o", tmp_path / "cell.toml")
    assert result.exit_code == 2
    assert "--sign" in result.stderr
    assert not (tmp_path / "cell.toml").exists()


def test_fit_does_not_overwrite_a_log(folder):
    log = folder / "demo" / "25C_dst.csv"
    assert run("fit", log, "-o", log).exit_code == 2
    assert log.read_text().startswith("time_s")


def test_cell_scales_a_generic_cell(tmp_path):
    assert "generic_lfp" in run("cell").stdout
    assert run("cell", "generic_nmc", "--capacity-ah", 50, "-o", tmp_path / "big.toml").exit_code == 0
    big, small = gaugegen.load_cell(tmp_path / "big.toml"), gaugegen.load_cell("generic_nmc")
    assert big == gaugegen.load_cell("generic_nmc", capacity_ah=50)
    assert 50 * big.r0_ohm == pytest.approx(small.r0_ohm)
    assert run("cell", "generic_nmc", "--capacity-ah", 0).exit_code == 2


def test_score_of_counting_is_known_in_closed_form(folder):
    result = run("score", folder, "--preset", "counting", "--preset", "default", "--json")
    scores = json.loads(result.stdout)["all"]
    counting = scores["counting"]["groups"]["demo warm"]
    assert counting["right"] < 0.01
    assert scores["counting"]["true_start_pp"] == scores["counting"]["true_start_warm_pp"] == counting["right"]
    assert counting["reboot_high"] == pytest.approx(20, abs=0.01)
    assert counting["aged"] == pytest.approx(10 / np.sqrt(3), rel=0.05)
    assert scores["default"]["mean_pp"] < 1


def test_score_of_counting_on_poor_hardware_and_after_a_swap_is_known_too(folder, tmp_path):
    (tmp_path / "board.toml").write_text("current_gain_error = 0.1")
    arguments = "score", folder, "--preset", "counting", "--part", "hardware", "--part", "mishaps"
    scores = json.loads(run(*arguments, "--device", tmp_path / "board.toml", "--json").stdout)
    hardware, mishaps = ({k: v["sloped"] for k, v in scores[part]["counting"].items()} for part in scores)
    assert hardware["laboratory"]["from_full_pp"] < 0.05
    assert hardware["device"]["from_full_pp"] == pytest.approx(10 / np.sqrt(3), rel=0.05)
    assert mishaps["swapped_full"]["rmse_pp"] > 40  # it never learns of the 60 that it lacks
    assert mishaps["swapped_lower"]["rmse_pp"] == pytest.approx(55, rel=0.05)
    assert mishaps["loose_contact"]["rmse_pp"] == pytest.approx(hardware["laboratory"]["rmse_pp"], abs=0.05)
    assert "no cell or life 'dmeo'" in run(*arguments, "--cell", "dmeo").stderr


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (None, [], "has no cells.json"),
        ("{", [], "is not JSON"),
        ('{"a": {"capacity_ah": 0, "test": {}}}', [], "capacity_ah"),
        ('{"a": {"capacity_ah": 1, "test": {}}}', ["--cell", "b"], "lists no cell 'b'"),
        ('{"a": {"capacity_ah": 1, "test": {}}}', [], "no cell has logs"),
        ('{"a": {"capacity_ah": 1, "fit": ["x.csv"], "test": {}}}', ["--calibration", "25c"], "chamber's temperature"),
    ],
)
def test_score_refuses_a_bad_index(tmp_path, index, options, message):
    if index is not None:
        (tmp_path / "cells.json").write_text(index)
    result = run("score", tmp_path, *options)
    assert result.exit_code == 2
    assert message in result.stderr
