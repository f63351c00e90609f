"""No command destroys a file of the user's."""

import pytest
from click.testing import CliRunner

from gaugegen.cli import main
from gaugegen.inputs.cell_file import load_cell
from gaugegen.logs import Log, write_log
from gaugegen.simulation import simulate

COUNTING = ("--preset", "counting")
COMMANDS = {
    "cell": ("cell", "demo", "-o", "out"),
    "fit": ("fit", "drive.csv", "--no-trials", "-o", "out"),
    "inspect": ("inspect", "drive.csv", "-o", "out"),
    "run": ("run", "demo", "drive.csv", *COUNTING, "-o", "out"),
    "simulate": ("simulate", "demo", "--duration-s", "60", "-o", "out"),
    "vectors": ("vectors", "demo", "short.csv", *COUNTING, "-o", "out"),
}


def gaugegen(*arguments):
    return CliRunner().invoke(main, arguments)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, duration_s in (("drive.csv", 99_000), ("short.csv", 50)):
        write_log(name, Log(*simulate(load_cell("demo"), "dst", step_s=2.0, duration_s=duration_s).measured))
    return tmp_path


@pytest.mark.parametrize("arguments", COMMANDS.values(), ids=COMMANDS)
def test_a_command_replaces_its_own_output_and_nothing_else(folder, arguments):
    out = folder / "out"
    out.write_text("my notes\n")
    refused = gaugegen(*arguments)
    assert (refused.exit_code, out.read_text()) == (2, "my notes\n")
    assert "--force" in refused.stderr
    assert gaugegen(*arguments, "--force").exit_code == 0
    written = out.read_bytes()
    out.write_bytes(written + b"\n")
    assert gaugegen(*arguments).exit_code == 0
    assert out.read_bytes() == written


@pytest.mark.parametrize("name", ["cell", "fit", "run", "vectors"])
def test_a_measured_log_is_not_replaced_by_a_result(folder, name):
    (folder / "out").write_bytes(log := (folder / "short.csv").read_bytes())
    assert "is a log" in gaugegen(*COMMANDS[name]).stderr
    assert (folder / "out").read_bytes() == log


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
def test_a_plot_replaces_a_plot(folder, ending):
    for soc0 in ("0.5", "0.9"):
        assert gaugegen("run", "demo", "short.csv", *COUNTING, "--soc0", soc0, "--plot", f"soc.{ending}").exit_code == 0


def test_generate_spares_the_users_source_and_writes_nothing(folder):
    (folder / "src").mkdir()
    (folder / "src/gauge.c").write_text("int mine;\n")
    arguments = "generate", "demo", *COUNTING, "-o", "src", "--cmake", "--example", "--replay", "--arduino", "--fmu"
    assert gaugegen(*arguments).exit_code == 2
    assert [path.read_text() for path in (folder / "src").rglob("*") if path.is_file()] == ["int mine;\n"]
    assert gaugegen(*arguments, "--force").exit_code == 0
    assert gaugegen(*arguments[:1], "generic_nmc", *arguments[2:]).exit_code == 0


def test_ctrl_c_is_no_failed_verification(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("gaugegen.logs.read_any_log", interrupt)
    assert gaugegen("inspect", "drive.csv").exit_code == 130
