import logging
import re

import manual
import pytest

import gaugegen
from gaugegen import Device, GaugegenError, load_cell, load_device, load_preset
from gaugegen.codegen.generate import generate_code
from gaugegen.reference.gauge import ReferenceGauge

CELL = load_cell("demo")


def test_a_path_a_mapping_and_a_device_are_the_same(tmp_path):
    path = tmp_path / "board.toml"
    path.write_text('\ufeffCurrent-Sensing = "Discharge only"\r\ntemperature_error_k = 45\r\n', encoding="utf-8")
    device = Device(current_sensing="discharge_only", temperature_error_k=45.0)
    assert load_device(path) == load_device(str(path)) == load_device(device.figures()) == load_device(device) == device
    assert load_device(path).digest == device.digest != Device().digest
    assert load_device(None) == load_device({"current_sensing": "mean", "series_resistance_ohm": 0}) == Device()


REFUSED = [
    {"format_version": 2},
    {"voltage_eror_v": 0.01},
    {"current_sensing": "shunt"},
    {"voltage_error_v": True},
    {"voltage_error_v": float("nan")},
    {"voltage_error_v": 4},
    {"current_gain_error": 1.5},
    {"current_offset_a": -0.01},
    {"current_offset_a": 0.5},
    {"series_resistance_ohm": 50},
    {"charge_end_a": 100},
    {"charge_voltage_v": 8.4},
    {"charge_voltage_v": 3.3},
    {"shutdown_voltage_v": 1.8},
    {"shutdown_voltage_v": 4.15},
    {"charge_voltage_v": 3.8, "shutdown_voltage_v": 3.9},
    {"charge_voltage_v": 3.8, "shutdown_voltage_v": 3.75},
    {"current_sensing": "none", "current_offset_a": 0},
    {"current_sensing": "none", "current_gain_error": 0.01},
    {"current_sensing": "none", "charge_end_a": 0.1},
    {"current_sensing": "discharge_only", "charge_end_a": 0.1},
]


@pytest.mark.parametrize("figures", REFUSED, ids=str)
def test_what_cannot_be_right_is_refused_by_its_file_and_key(figures, tmp_path):
    path = tmp_path / "board.toml"
    path.write_text("\n".join(f"{key} = {value!r}".lower() for key, value in figures.items()))
    for device, source in ((figures, "the device"), (path, re.escape(str(path)))):
        with pytest.raises(GaugegenError, match=f"^{source}: .*'{list(figures)[-1]}'"):
            gaugegen.generate(CELL, tmp_path / "out", device=device)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "make", [ReferenceGauge, lambda cell, preset, device: generate_code(cell, preset, device=device)]
)
def test_both_forms_of_the_gauge_check_the_device(make, caplog):
    with pytest.raises(GaugegenError, match="shutdown_voltage_v"):
        make(CELL, load_preset("default"), Device(shutdown_voltage_v=4.3))
    for sensing in ("none", "discharge_only"):
        with pytest.raises(GaugegenError, match="sun2019 needs a measured current"):
            make(CELL, load_preset("sun2019"), Device(current_sensing=sensing))
    with caplog.at_level(logging.WARNING, "gaugegen"):
        make(CELL, load_preset("counting"), Device(voltage_error_v=0.01, series_resistance_ohm=0.02))
    assert [message.rpartition("device's ")[2] for message in caplog.messages] == ["voltage_error_v"]


@pytest.mark.parametrize("given", [3, ["none"], "no such file.toml"])
def test_what_is_no_device_is_refused(given):
    with pytest.raises(GaugegenError, match=r"a device is|no such file"):
        load_device(given)


def test_the_manual_names_every_key():
    assert not [key for key in Device.model_fields if key not in manual.text("docs/hardware.md")]
