"""compare, tune and reproduce, through the compiled C."""

import json

import pytest
from click.testing import CliRunner

from gaugegen.cli import main
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.logs import Log, write_log
from gaugegen.simulation import Sensor, simulate


def gaugegen(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for profile in ("dst", "nedc"):
        run = simulate(load_cell("demo"), profile, duration_s=2400, sensor=Sensor.typical(3))
        write_log(folder / f"{profile}.csv", Log(*run.measured, run.ah))
    return sorted(folder.iterdir())


PRESETS = ("--preset", "lao2018", "--preset", "counting")


def test_compare_shows_that_a_filter_recovers_and_a_counter_does_not(logs):
    result = gaugegen("compare", "demo", *logs, *PRESETS, "--soc0", 0.7, "--settle-s", 600, "--json")
    report = json.loads(result.stdout)
    assert report["mean"]["counting"]["rmse_pp"] == pytest.approx(30, abs=0.05)
    assert report["mean"]["counting"]["converge_s"] is None
    assert report["mean"]["lao2018"]["rmse_pp"] < 3
    assert report["logs"][1]["tests"]["counting"]["t_p"] < 1e-6


def test_compare_prints_tables_and_draws(logs, tmp_path):
    result = gaugegen("compare", "demo", *logs, *PRESETS, "--soc0", 0.7, "-o", tmp_path / "plot.png")
    assert all(text in result.stdout for text in ("MAPE", "never", "F-test", "mean of 2 logs"))
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.exhaustive
def test_tune_writes_the_preset_that_it_scored_whatever_the_number_of_jobs(logs, tmp_path):
    def tune(jobs):
        options = ["--preset", "lao2018", "--objective", "j", "--trials", 4, "--jobs", jobs, "--json"]
        return json.loads(gaugegen("tune", "demo", *logs, *options, "-o", tmp_path / "tuned.toml").stdout)

    report = tune(1)
    assert report == tune(2)
    assert report["tuned_on"]["after"] < report["tuned_on"]["before"]
    assert set(report["settings"]) == {"forgetting.lambda_min", "forgetting.rho"}
    compared = json.loads(gaugegen("compare", "demo", logs[1], "--preset", tmp_path / "tuned.toml", "--json").stdout)
    (metrics,) = compared["logs"][0]["presets"].values()
    assert metrics["voltage_squares_v2"] == pytest.approx(report["held_out"]["after"])


def test_tune_mends_a_filter_that_is_too_sure_of_its_start(logs, tmp_path):
    stubborn, tuned = tmp_path / "stubborn.toml", tmp_path / "tuned.toml"
    stubborn.write_text('based_on = "lao2018_fixed_parameters"\n[filter]\ninitial_soc_variance = 1e-6')
    options = ["--preset", stubborn, "--vary", "initial_soc_variance=1e-6:0.1", "--trials", 4, "--jobs", 1]
    result = gaugegen("tune", "demo", logs[0], *options, "-o", tuned)
    before, after = map(float, result.stdout.splitlines()[-1].split("|")[2:4])
    assert "held out: " in result.stdout
    assert after < before / 2
    assert load_preset(tuned).filter.initial_soc_variance > 1e-4


def test_reproduce_runs_a_paper_on_its_cell_and_on_a_folder(logs):
    options = ["--paper", "sun2019", "--seeds", 1, "--jobs", 1, "--cell", "demo"]
    finding = json.loads(gaugegen("reproduce", logs[0].parent, *options, "--json").stdout)["findings"][1]
    assert finding["published"] == [0.526, 0.947]
    assert [outcome["runs"] for outcome in finding["cells"].values()] == [1, 2]
    assert f"{finding['cells']['simulated']['figures'][0]:#.3g}" in gaugegen("reproduce", *options[:6]).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare demo LOG --preset lao2019", "lao2018"),
        ("compare demo LOG --preset counting -o OUT", ".png"),
        ("compare demo LOG --preset counting --soc0 70", "fraction"),
        ("compare demo LOG --preset counting --settle-s 9999", "too short"),
        ("tune demo LOG --preset counting --objective j -o OUT", "no settings"),
        ("tune demo LOG --preset lao2018 --check LOG -o OUT", "named twice"),
        ("reproduce --paper lao", "lao2018"),
        ("reproduce --cell demo", "--cell goes with"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(logs, tmp_path, arguments, message):
    result = gaugegen(*({"LOG": logs[0], "OUT": tmp_path / "out"}.get(word, word) for word in arguments.split()))
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr


def test_tune_refuses_a_reversed_current(tmp_path):
    run = simulate(load_cell("demo"), duration_s=2400)
    write_log(tmp_path / "log.csv", Log(run.time_s, -run.current_a, run.voltage_v, run.temperature_c))
    options = ["--preset", "lao2018", "--objective", "j", "--trials", 1, "-o", tmp_path / "tuned.toml"]
    result = gaugegen("tune", "demo", tmp_path / "log.csv", *options)
    assert result.exit_code == 2
    assert "reversed" in result.stderr
