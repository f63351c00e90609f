import io
import json
import os
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from click.testing import CliRunner
from sample_log import CURRENT, TEMPERATURE, TIME, VOLTAGE, assert_is_sample, own_text, save, table

from gaugegen.cli import main
from gaugegen.logs import read_log
from gaugegen.terminal import progress

PROGRAM = [sys.executable, "-m", "gaugegen"]


def gaugegen(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_version():
    assert gaugegen("--version").stdout == f"gaugegen {version('gaugegen')}\n"


def test_help_imports_nothing_heavy():
    run = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True, text=True)
    assert "inspect" in run.stdout
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "sympy", "matplotlib", "pydantic"}


def test_a_misspelt_command_gets_a_suggestion():
    result = gaugegen("inpsect")
    assert (result.exit_code, "did you mean 'inspect'" in result.stderr) == (2, True)


def test_bad_input_is_a_message_and_status_2(tmp_path):
    result = gaugegen("inspect", tmp_path / "absent.csv", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "absent.csv: there is no such file" in result.stderr


def test_an_ascii_console_is_no_failure(tmp_path):
    environment = {**os.environ, "PYTHONIOENCODING": "cp437:strict"}
    path = save(tmp_path, own_text().replace("temperature_c", "温度"))
    run = subprocess.run([*PROGRAM, "inspect", path], capture_output=True, env=environment)
    assert (run.returncode, run.stderr) == (0, b"")


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as another error")
def test_a_closed_pipe_is_quiet(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run([*PROGRAM, "inspect", save(tmp_path, own_text())], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, on_terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return on_terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    assert list(progress.track("abc", "fitting")) == ["a", "b", "c"]
    with progress.progress("reading") as report:
        report(5, 10)
    shown = sys.stderr.getvalue()
    assert ("fitting" in shown and "reading" in shown) if on_terminal else not shown


def test_inspect_prints_json_alone_and_reports_dropped_rows(tmp_path):
    result = gaugegen("inspect", save(tmp_path, own_text() + "1200,,,\n"), "--json")
    summary = json.loads(result.stdout)
    assert (summary["rows"], summary["duration_s"]) == (120, 1190)
    assert (summary["v_min"], summary["v_max"]) == (VOLTAGE.min(), VOLTAGE.max())
    assert summary["net_discharged_ah"] == pytest.approx((CURRENT.sum() - CURRENT[-1] / 2) * 10 / 3600)
    assert list(summary["dropped_rows"].values()) == [[122]]
    assert "dropped 1 row" in result.stderr


def test_inspect_takes_every_option_and_converts(tmp_path):
    path = save(tmp_path, table("w,x,y,z", TIME / 60, -3000 * CURRENT, 2000 * VOLTAGE, TEMPERATURE + 273.15))
    options = """--time-column w --current-column 2 --voltage-column y --temperature-column z --time-unit min
        --current-unit mA --voltage-unit mV --temperature-unit K --sign discharge-negative --series 2 --parallel 3"""
    result = gaugegen("inspect", path, *options.split(), "-o", tmp_path / "own.csv")
    assert "'x', in mA, divided by 3 cells" in result.stdout
    assert_is_sample(read_log(tmp_path / "own.csv"))


def test_inspect_does_not_write_over_its_log(tmp_path):
    path = save(tmp_path, own_text())
    assert gaugegen("inspect", path, "--parallel", 2, "-o", path).exit_code == 2
    assert np.array_equal(read_log(path).current_a, CURRENT)
