import json

import pytest
from click.testing import CliRunner

from gaugegen.cli import main


def bench(*arguments):
    return CliRunner().invoke(main, ["bench", "demo", *map(str, arguments)])


def test_the_host_is_timed():
    figures = json.loads(bench("--preset", "counting", "--json").stdout)
    assert figures["ns_per_step"] > 0
    assert figures["steps"] == 3600
    assert "ns a step" in bench("--preset", "counting").stdout


def test_a_core_is_counted_and_the_time_follows_from_the_clock(tool):
    tool("arm-none-eabi-gcc")
    arguments = "--preset", "lao2018", "--target", "cortex-m4f", "--clock-mhz", 50, "--ua-per-mhz", 100
    figures = json.loads(bench(*arguments, "--json").stdout)
    assert 0 < figures["identification_instructions"] < figures["instructions_mean"] <= figures["instructions_max"]
    assert figures["instructions_mean"] < figures["jitter_instructions_mean"]
    assert figures["flash_bytes"] > figures["ram_bytes"] > 0
    assert figures["stack_bytes"] > 0
    assert figures["estimated_us_mean"] == figures["instructions_mean"] / 50
    assert "-mcpu=cortex-m4" in figures["flags"]
    whole = figures["whole"]
    assert figures["instructions_mean"] < whole["instructions"]["mean"] < whole["cycles"]["mean"]
    assert whole["us_mean"] == whole["cycles"]["mean"] / 50
    assert whole["mean_current_ua"] == pytest.approx(100 * 50 * whole["us_mean"] / 1e6)

    report = bench(*arguments, "--profile").stdout
    assert report.index(f"{whole['memory']['flash_bytes']:,} B") < report.index("The step alone")
    assert "not cycles on a board" in report
    assert f"{figures['flash_bytes']:,} B" in report
    assert all(stage in report for stage in figures["stages"])


def write_log(path, rows):
    path.write_text("time_s,current_a,voltage_v\n" + "".join(f"{t},{i},{v}\n" for t, i, v in rows))
    return path


def test_a_log_sets_the_period_and_a_wild_start_is_passed_over(tmp_path, tool):
    tool("arm-none-eabi-gcc")
    log = write_log(tmp_path / "log.csv", [(0.1 * k, 1.0 if k else 500.0, 3.7) for k in range(100)])
    figures = json.loads(bench(log, "--preset", "counting", "--target", "cortex-m0plus", "--json").stdout)
    assert (figures["period_ms"], figures["steps"]) == (100, 98)


@pytest.mark.parametrize("target", ["host", "cortex-m4f"])
def test_a_log_that_the_gauge_refuses_gives_no_flattering_figure(target, tmp_path):
    log = write_log(tmp_path / "log.csv", [(k, 500.0 if k > 5 else 1.0, 3.7) for k in range(100)])
    result = bench(log, "--preset", "counting", "--target", target)
    assert result.exit_code == 2
    assert "beyond the cell's limits" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--clock-mhz", 48], "name one with --target"),
        (["--target", "cortex-m3", "--clock-mhz", "nan"], "--clock-mhz must be"),
        (["--target", "cortex-m3", "--clock-mhz", 48e6], "is it in MHz"),
        (["--target", "cortex-m3", "--ua-per-mhz", 1e-4], "is it in µA/MHz"),
    ],
)
def test_bad_options_are_named(arguments, message):
    result = bench(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
