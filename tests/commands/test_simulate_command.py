import numpy as np
import pytest
from click.testing import CliRunner

from gaugegen.cli import main


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", "demo", *map(str, arguments)])


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_the_log_has_the_products_columns_and_the_options_reach_it(tmp_path):
    path = tmp_path / "log.csv"
    options = ["--peak-a", 5, "--temperature-c", 10, "--current-offset-a", 0.1, "--duration-s", 1180]
    assert simulate("--profile", "NEDC", "-o", path, *options).exit_code == 0
    log = read(path)
    assert log.dtype.names == ("time_s", "current_a", "voltage_v", "temperature_c", "ah")
    assert (len(log), log["current_a"].max(), log["temperature_c"][0]) == (1181, 5.1, 10)


def test_replaying_a_simulated_log_gives_it_again(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    simulate("--profile", "bbdst", "--duration-s", 900, "--temperature-c", 5, "-o", first)
    assert simulate("--profile", first, "--truth", "-o", second).exit_code == 0
    assert read(second)["voltage_v"] == pytest.approx(read(first)["voltage_v"], abs=2e-6)
    assert read(second)["true_soc"] == pytest.approx(1 - read(first)["ah"] / 3, abs=2e-6)


def test_a_file_needs_only_time_and_current_and_running_empty_is_told(tmp_path):
    load = tmp_path / "load.csv"
    load.write_text("time_s,current_a\n" + "".join(f"{60 * minute},3\n" for minute in range(90)))
    result = simulate("--profile", load, "-o", tmp_path / "log.csv")
    assert result.exit_code == 0
    assert "stopped after 62 of 90 rows, with the cell empty" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--profile", "wltp"], "choose from dst"),
        (["--profile", "missing.csv"], "missing.csv"),
        (["--profile", "load.csv", "--cycles", 2], "--cycles is for a named profile"),
        (["--voltage-noise-v", 2], "voltage_noise_v"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, options, message):
    result = simulate(*options, "-o", tmp_path / "log.csv")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr


def test_the_input_is_not_overwritten(tmp_path):
    path = tmp_path / "log.csv"
    simulate("--duration-s", 100, "-o", path)
    before = path.read_bytes()
    assert simulate("--profile", path, "--soc0", 0.5, "-o", path).exit_code == 2
    assert path.read_bytes() == before
