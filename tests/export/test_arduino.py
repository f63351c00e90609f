"""`generate --arduino`: its sketches on an Uno in simavr, and its classes on the host."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from firmware import Firmware, samples_of
from frozen_releases import saved_states

import gaugegen
from benchmarks.cost.arduino import FLASH_BYTES, RAM_BYTES, Sketch
from gaugegen.api import code_for
from gaugegen.cli import main
from gaugegen.export.twins import both_gauges
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.simulation import simulated_drive

CELL = "lg_18650hg2"
NO_SENSOR = Device(current_sensing="none")
SPARE_RAM_BYTES = 256  # for the user's own code
SPARE_RAM_BYTES_AT_AN_UPGRADE = 160  # while an earlier release's state is read, as the manual says


@pytest.fixture(scope="module")
def build(tmp_path_factory, tool):
    tool("arduino-builder")
    library, folder = tmp_path_factory.mktemp("libraries") / "BatteryGauge", tmp_path_factory.mktemp("build")
    assert CliRunner().invoke(main, ["generate", CELL, "--arduino", "-o", str(library)]).exit_code == 0

    def built(name, board="uno"):
        sketch = Sketch(library, name, folder, board)
        assert [line for line in sketch.log.splitlines() if "warning" in line and str(library) in line] == []
        return sketch

    return built


@pytest.fixture(scope="module")
def drive():
    """Forty seconds, and then a reading each minute."""
    samples = samples_of(simulated_drive(gaugegen.load_cell(CELL)))
    minutes = samples[100:2500:60].copy()
    minutes["dt_ms"] = 60_000
    return np.concatenate([samples[:40], minutes])


def on_the_host(lines, device, blob=b"", cell=CELL):
    """The lines that the written-out C gives for the samples in the sketch's, and the last state that it would save."""
    gauge = Firmware(cell, device=device)
    display, expected = gauge.ffi.new("gauge_display_t *"), []
    for line in lines:
        sample = gauge.sample((line.get("uA", 0), line["uV"], 25_000, line["ms"]))
        assert (gauge.step(sample) if expected else gauge.boot(sample, blob, len(blob), 2**32 - 1)) == 0
        gauge.lib.gauge_display_update(display, gauge.g, sample)
        percent = (gauge.lib.gauge_display_ppm(display) + 5000) // 10_000
        expected.append(line | {"soc_ppm": gauge.soc_ppm(), "percent": percent})
        blob = gauge.saved() if line.get("saved") else blob
    return expected, blob


def column(played, name):
    return np.array([line[name] for line in played.lines])


@pytest.mark.exhaustive
def test_the_divider_sketch_leaves_half_an_uno_free_and_prints_what_the_host_does(build, drive):
    sketch = build("VoltageDivider")
    played = sketch.play(drive)
    assert sketch.flash_bytes <= FLASH_BYTES / 2
    assert sketch.ram_bytes + played.stack_bytes <= RAM_BYTES - SPARE_RAM_BYTES
    np.testing.assert_allclose(column(played, "uV"), drive["voltage_uv"], atol=13_000)  # two counts and a half
    np.testing.assert_allclose(column(played, "ms")[2:], drive["dt_ms"][2:], atol=150)
    assert played.lines == on_the_host(played.lines, NO_SENSOR)[0]
    assert np.ptp(column(played, "percent")) > 10


@pytest.mark.exhaustive
def test_the_sensor_sketch_fits_an_uno_and_goes_on_from_its_eeprom(build, drive):
    sketch = build("CurrentSensor")
    before = sketch.play(drive[:65])
    after = sketch.play(drive[65:], before.eeprom)
    assert sketch.flash_bytes <= FLASH_BYTES
    assert sketch.ram_bytes + max(before.stack_bytes, after.stack_bytes) <= RAM_BYTES - SPARE_RAM_BYTES
    # The sketch takes a mean, in which the pin has mostly had the reading before.
    applied = np.clip(drive["current_ua"][:65], -6.6e6, 6.6e6)
    either = np.sort([applied, [applied[0], *applied[:-1]]], axis=0)
    assert np.all((either[0] - 30_000 <= column(before, "uA")) & (column(before, "uA") <= either[1] + 30_000))
    assert 3 <= column(before, "saved").sum() <= 1 + np.abs(np.diff(column(before, "soc_ppm"))).sum() / 20_000

    expected, blob = on_the_host(before.lines, ORDINARY_DEVICE)
    assert before.lines == expected
    assert blob in before.eeprom
    assert after.lines == on_the_host(after.lines, ORDINARY_DEVICE, blob)[0]
    assert after.lines != on_the_host(after.lines, ORDINARY_DEVICE)[0]


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["0.1.0/default_f32", "0.2.0/default_f32"])
def test_the_sensor_sketch_restores_what_a_release_left_in_the_eeprom(name, drive, tool, tmp_path):
    tool("arduino-builder")
    stored, library = saved_states()[name], tmp_path / "libraries" / "BatteryGauge"
    gaugegen.generate(stored["cells"], library, arduino=True)
    (tmp_path / "build").mkdir()
    sketch = Sketch(library, "CurrentSensor", tmp_path / "build")
    played = sketch.play(drive[:5], (b"\xff" * 512 + stored["blob"]).ljust(1024, b"\xff"))
    assert sketch.ram_bytes + played.stack_bytes <= RAM_BYTES - SPARE_RAM_BYTES_AT_AN_UPGRADE
    assert played.lines == on_the_host(played.lines, ORDINARY_DEVICE, stored["blob"], str(stored["cells"][0]))[0]


@pytest.mark.exhaustive
def test_a_mega_gets_the_written_out_gauge(build):
    assert b"run_step" not in build("CurrentSensor", "mega:cpu=atmega2560").program.read_bytes()


@pytest.fixture(scope="module", params=["default", "counting"])  # a state that takes both slots, and one that fits one
def host_program(request, tmp_path_factory, tool):
    folder, mocks = tmp_path_factory.mktemp("host"), Path(__file__).with_name("arduino_host")
    gaugegen.generate(["demo", "generic_lfp"], folder, request.param, arduino=True)
    flags = ["-Wall", "-Wextra", "-Werror", "-DGAUGE_PACKED", "-Isrc", f"-I{mocks}"]
    subprocess.run([tool("gcc"), *flags, "-c", *folder.glob("src/*.c")], cwd=folder, check=True)
    subprocess.run([tool("g++"), *flags, "-std=c++11", mocks / "main.cpp", *folder.glob("*.o")], cwd=folder, check=True)
    return folder / "a.out"


@pytest.mark.parametrize("case", ["torn", "damaged", "wear", "readings", "cells"])
def test_the_classes_on_the_host(case, host_program):
    finished = subprocess.run([host_program, case], capture_output=True, text=True, check=False)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_an_eeprom_that_is_imitated_in_flash_is_opened_and_committed(host_program, tool):
    folder, mocks = host_program.parent, Path(__file__).with_name("arduino_host")
    flags = ["-Wall", "-Werror", "-std=c++11", "-DARDUINO_ARCH_ESP32", "-Isrc", f"-I{mocks}", "-o", "esp32"]
    subprocess.run([tool("g++"), *flags, mocks / "flash.cpp", *folder.glob("*.o")], cwd=folder, check=True)
    assert subprocess.run([folder / "esp32"], check=False).returncode == 0


def test_the_url_is_never_empty_and_stays_on_its_line(tmp_path):
    def written(**given):
        gaugegen.generate("demo", tmp_path, "counting", "q15", arduino=True, **given)
        return (tmp_path / "library.properties").read_text()

    assert "\nurl=https://example.com/\n" in written()
    assert "\nurl=https://example.org/a?b=c\n" in written(url="https://example.org/a?b=c")
    with pytest.raises(gaugegen.GaugegenError, match="no spaces"):
        written(url="https://example.org\nname=other")


def test_the_twin_keeps_what_is_known_of_the_device():
    figures = {"shutdown_voltage_v": 3.3, "voltage_error_v": 0.02}
    code = code_for("demo", "counting", "f32", device=figures | {"current_offset_a": 0.01})
    sensor, divider = both_gauges(code)
    assert (sensor, divider.prefix, divider.preset.name) == (code, "gauge_divider", "default")
    assert divider.device == Device(current_sensing="none", **figures)
    sensor, same = both_gauges(divider)
    assert (sensor.prefix, sensor.device, same) == ("gauge_divider_sensor", Device(**figures), divider)


def test_a_cells_name_stays_text_in_the_manifests(tmp_path):
    cell = replace(gaugegen.load_cell("demo"), name='a "b"\nname=c \\')
    gaugegen.generate(cell, tmp_path, "counting", "q15", "main_pack", arduino=True)
    lines = (tmp_path / "library.properties").read_text().splitlines()[1:]
    properties, manifest = (
        dict(line.split("=", 1) for line in lines),
        json.loads((tmp_path / "library.json").read_text()),
    )
    assert properties["name"] == manifest["name"] == "BatteryMainPack"
    assert 'a "b" name=c' in properties["sentence"]
    assert all((tmp_path / "src" / name).is_file() for name in (properties["includes"], *manifest["headers"]))


def test_another_librarys_folder_is_left_alone(tmp_path):
    (tmp_path / "library.properties").write_text("name=Mine\n")
    with pytest.raises(gaugegen.GaugegenError, match=r"library\.properties is not gaugegen's"):
        gaugegen.generate("demo", tmp_path, "counting", "q15", arduino=True)
    assert [path.name for path in tmp_path.iterdir()] == ["library.properties"]


@pytest.mark.parametrize("prefix", ["Arduino", "g" * 48])
def test_a_prefix_that_arduino_cannot_take_is_refused(prefix, tmp_path):
    with pytest.raises(gaugegen.GaugegenError, match="Arduino"):
        gaugegen.generate("demo", tmp_path, "counting", prefix=prefix, arduino=True)
