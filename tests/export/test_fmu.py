"""The FMI unit, as FMPy validates, rebuilds and runs it."""

import re
import shutil
import subprocess
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
import pytest
from click.testing import CliRunner
from fmpy.build import build_platform_binary
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import gaugegen
from gaugegen.api import code_for
from gaugegen.cli import main
from gaugegen.export.fmu_archive import binary_files, platform_folder
from gaugegen.simulation import simulated_drive
from gaugegen.spec.result import COLUMNS

INPUTS = ("current_a", "voltage_v", "temperature_c")


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    @cache
    def generate(format="f32", preset="default"):
        return str(gaugegen.generate("demo", tmp_path_factory.mktemp("unit"), preset, format, fmu=True)[-1])

    return generate


@cache
def drive(rows=600):
    """Each kind of out-of-range sample is in it, and the first one is refused."""
    _, current_a, voltage_v, temperature_c = (column[:rows].copy() for column in simulated_drive(cell()).measured)
    current_a[[0, 50]], voltage_v[[1, 60]], temperature_c[70] = 2000.0, 1e9, -300.0
    return np.arange(float(rows)), current_a, voltage_v, temperature_c


def cell():
    return gaugegen.load_cell("demo")


def assert_simulates_as_run_does(path, preset, format, soc0):
    log = drive()
    signals = np.rec.fromarrays(log, names=("time", *INPUTS))
    guess = {} if soc0 is None else {"soc0": soc0}
    outputs = fmpy.simulate_fmu(path, stop_time=len(signals), output_interval=1, input=signals, start_values=guess)
    expected = gaugegen.build("demo", preset, format).run(*log, soc0)
    assert {0, 1, 2, -2} <= set(expected.status)
    for name in COLUMNS:
        # A row is read at the start of a step, and its outputs appear at the end.
        np.testing.assert_array_equal(outputs[name][1:], getattr(expected, name), name)
        assert outputs[name][0] == getattr(expected, name)[0]


@contextmanager
def instance(path, folder, logging=True):
    description = fmpy.read_model_description(path)
    model = fmpy.instantiate_fmu(fmpy.extract(path, folder), description, debug_logging=logging)
    yield model, {variable.name: variable.valueReference for variable in description.modelVariables}
    model.freeInstance()


def initialise(model):
    model.setupExperiment()
    model.enterInitializationMode()
    model.exitInitializationMode()


@pytest.mark.parametrize(
    ("format", "preset", "soc0"),
    [
        ("f32", "default", None),
        pytest.param("f64", "lao2018", 0.6, marks=pytest.mark.exhaustive),
        pytest.param("q31", "counting", None, marks=pytest.mark.exhaustive),
        pytest.param("q15", "counting", 0.9, marks=pytest.mark.exhaustive),
    ],
)
def test_it_is_valid_and_gives_the_bits_of_run(format, preset, soc0, unit):
    assert validate_fmu(unit(format, preset)) == []
    assert_simulates_as_run_does(unit(format, preset), preset, format, soc0)


@pytest.mark.exhaustive
def test_its_sources_alone_build_against_the_standards_headers(unit, tmp_path, tool):
    tool("cmake")
    folder = Path(fmpy.extract(unit("f32", "counting"), tmp_path))
    headers = Path(fmpy.__file__).parent / "c-code"
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wmissing-prototypes", "-Werror"
    subprocess.run([tool("gcc"), *strict, "-fsyntax-only", "-I", headers, folder / "sources/gauge_fmu.c"], check=True)
    shutil.rmtree(folder / "binaries")
    build_platform_binary(folder)
    assert_simulates_as_run_does(str(folder), "counting", "f32", 0.5)


def test_uneven_steps_from_a_late_start_with_every_step_tried_twice(unit, tmp_path):
    _, *measured = (column[2:200].copy() for column in drive())
    measured[1][20] = np.nan
    steps_s = np.random.default_rng(0).choice([0.0004, 0.0127, 0.9996, 86_400.3], len(measured[0]))
    time_s = 1234.5678 + np.cumsum(steps_s) - steps_s
    socs = []
    with instance(unit(), tmp_path) as (model, ports):
        initialise(model)
        for now_s, step_s, *sample in zip(time_s, steps_s, *measured, strict=True):
            before = model.getFMUstate()
            for values in ([1.0, 3.0, 0.0], sample):
                model.setFMUstate(before)
                model.setReal([ports[name] for name in INPUTS], values)
                model.doStep(now_s, step_s)
            model.freeFMUstate(before)
            socs += model.getReal([ports["soc"]])
    assert socs == gaugegen.build("demo").run(time_s, *measured).soc.tolist()


def test_wrong_calls_are_refused_with_a_reason_and_a_reset_starts_afresh(unit, tmp_path, capsys):
    def refused(reason, call, *arguments):
        with pytest.raises(FMICallException):
            call(*arguments)
        assert reason in capsys.readouterr().out

    with instance(unit("f32", "counting"), tmp_path) as (model, ports):
        refused("must come between", model.doStep, 0.0, 1.0)
        refused("soc0 is a fraction", model.setReal, [ports["soc0"]], [80.0])
        refused("no input", model.setReal, [ports["soc"]], [0.5])
        refused("no Real", model.getReal, [ports["flags"]])
        model.setReal([ports["soc0"]], [0.25])
        initialise(model)
        assert model.getReal([ports["soc"]]) == [0.25]
        refused("cannot change", model.setReal, [ports["soc0"]], [0.5])
        refused("size above 0", model.doStep, 0.0, 0.0)
        model.doStep(10.0, 1.0)
        refused("backwards", model.doStep, 9.0, 1.0)
        refused("49 days", model.doStep, 5e6, 1.0)
        model.reset()
        initialise(model)
        assert model.getReal([ports["soc"]]) == pytest.approx([0.5], abs=0.01)


def test_a_step_past_the_stop_time_is_refused_and_logged_only_while_logging_is_on(unit, tmp_path, capsys):
    with instance(unit("f32", "counting"), tmp_path, logging=False) as (model, _):
        model.setupExperiment(startTime=0.0, stopTime=0.3)
        model.enterInitializationMode()
        model.exitInitializationMode()
        for time_s in (0.0, 0.1, 0.2):  # the last ends at 0.30000000000000004
            model.doStep(time_s, 0.1)
        for is_on in (False, True, False):
            with pytest.raises(FMICallException):
                model.doStep(0.3, 0.1)
            assert ("past the stop time" in capsys.readouterr().out) == is_on
            model.setDebugLogging(not is_on, ["logStatusError"])


def test_a_start_at_a_unix_time_gives_the_same_bits(unit, tmp_path):
    time_s, *measured = drive()
    socs = []
    with instance(unit(), tmp_path) as (model, ports):
        initialise(model)
        for now_s, *sample in zip(time_s + 1.7e9, *measured, strict=True):
            model.setReal([ports[name] for name in INPUTS], sample)
            model.doStep(now_s, 1.0)
            socs += model.getReal([ports["soc"]])
    assert socs == gaugegen.build("demo").run(time_s, *measured).soc.tolist()


@pytest.mark.parametrize(
    ("suffix", "machine", "bits", "folder"),
    [
        (".so", "x86_64", 64, "linux64"),
        (".dll", "AMD64", 32, "win32"),
        (".dylib", "arm64", 64, "aarch64-darwin"),
        (".so", "armv7l", 32, "aarch32-linux"),
        (".dll", "ARM64", 64, "aarch64-windows"),
    ],
)
def test_only_x86_gets_the_short_folder_names(suffix, machine, bits, folder):
    assert platform_folder(suffix, machine, bits) == folder


def test_a_binary_for_windows_is_told_to_export_all_that_fmpy_loads(unit, tmp_path):
    told = re.findall(r"-export:(\w+)", binary_files(code_for("demo", "counting", "f32"))["exports.c"])
    with instance(unit("f32", "counting"), tmp_path) as (model, _):
        assert set(told) == {name for name in dir(model) if name.startswith("fmi2")}


def test_names_stay_text_and_the_same_c_gives_the_same_archive(tmp_path, monkeypatch):
    awkward = replace(cell(), name="a \"<b>\" & --> 'é' \x01\n]]>")
    archives = []
    for folder in (tmp_path / "first", tmp_path / "second"):
        monkeypatch.setenv("GAUGEGEN_CACHE", str(folder / "cache"))
        *sources, path = gaugegen.generate(awkward, folder, "counting", "q15", "unit", fmu=True)
        archives.append(path.read_bytes())
    assert archives[0] == archives[1]
    assert validate_fmu(str(path)) == []
    assert "a \"<b>\" & --> 'é'   ]]>" in fmpy.read_model_description(path).description
    with zipfile.ZipFile(path) as archive:
        assert all(archive.read(f"sources/{source.name}") == source.read_bytes() for source in sources)


def test_with_no_compiler_the_command_says_so_and_writes_nothing(tmp_path):
    arguments = ["generate", "demo", "--preset", "counting", "--fmu", "-o", str(tmp_path / "out")]
    finished = CliRunner().invoke(main, arguments, env={"CC": "no-such-compiler"})
    assert finished.exit_code == 2
    assert "no working C compiler" in finished.output
    assert not (tmp_path / "out").exists()
