"""Which column is the cell's temperature."""

import pytest
from sample_log import CURRENT, OWN_HEADER, TEMPERATURE, TIME, VOLTAGE, assert_is_sample, save, table

from gaugegen.logs import LogOptions, read_log

HEADER = "Time (s),Current (A),Voltage (V)"
OTHER = TEMPERATURE + 9


def read(folder, probes, header=HEADER, **options):
    text = table(",".join([header, *probes]), TIME, CURRENT, VOLTAGE, *probes.values())
    return read_log(save(folder, text), LogOptions(**options))


@pytest.mark.parametrize(
    ("other", "cells", "unsure"),
    [
        ("Heatsink Temp", "Battery Probe Temp", False),
        ("Heatsink Temp (°C)", "Temp (°C)", False),
        ("MOSFET_temp_C", "NTC1", False),
        ("Internal Temperature [C]", "External Temperature [C]", False),
        ("CPUTemp", "Cell1Temp", False),
        ("Ambient Temperature (degC)", "Cell Surface Temperature (degC)", False),
        ("ambient_temperature_celsius", "surface_temperature_celsius", False),
        ("Temperature", "Temperature (cell surface)", False),
        ("Battery chamber temp", "T1", False),
        ("Tamb", "Tsurf", False),
        ("T_amb (°C)", "T_cell_mid (°C)", False),
        ("Temp setpoint", "Temp", False),
        ("temp_C", "ext_temp_C", True),
    ],
)
def test_the_cells_probe_is_taken_wherever_it_stands(tmp_path, other, cells, unsure):
    for probes in ({other: OTHER, cells: TEMPERATURE}, {cells: TEMPERATURE, other: OTHER}):
        log = read(tmp_path, probes)
        assert_is_sample(log)
        assert any("unsure" in remark and other in remark for remark in log.remarks()) == unsure


def test_equal_names_are_doubted_only_if_the_probes_disagree(tmp_path):
    assert "and not 'T2'; --temperature-column" in read(tmp_path, {"T1": TEMPERATURE, "T2": OTHER}).remarks()[-1]
    assert "unsure" not in str(read(tmp_path, {"T1": TEMPERATURE, "T2": TEMPERATURE + 0.1}).remarks())


def test_a_unit_at_the_end_of_a_long_name_counts(tmp_path):
    assert_is_sample(read(tmp_path, {"battery_probe_temp_F": TEMPERATURE * 1.8 + 32}))


@pytest.mark.parametrize("header", [HEADER, "Time_s,Current_A,Voltage_V"])
@pytest.mark.parametrize("name", ["temperature_1_C", "Temperature_C", "Cell Temp (F)", "Ambient Temp"])
def test_a_probe_that_reads_zero_is_none(tmp_path, header, name):
    log = read(tmp_path, {name: "0.0"}, header)
    assert_is_sample(log, 25)
    assert "reads 0 throughout" in log.remarks()[-1]
    assert_is_sample(read(tmp_path, {name: "0.0", "Chamber Temp": TEMPERATURE}, header))


def test_zero_is_a_temperature_in_own_format_and_in_a_named_column(tmp_path):
    log = read(tmp_path, {"temperature_c": "0"}, OWN_HEADER.rpartition(",")[0])
    assert_is_sample(log, 0)
    assert "if there was no probe" in log.remarks()[0]
    assert_is_sample(read(tmp_path, {"Temp": "0"}, temperature_column="Temp"), 0)


def test_the_equipments_temperature_is_used_only_if_named(tmp_path):
    log = read(tmp_path, {"Heatsink Temp": TEMPERATURE})
    assert_is_sample(log, 25)
    assert "not the cell's" in log.remarks()[-1]
    assert_is_sample(read(tmp_path, {"Heatsink Temp": TEMPERATURE}, temperature_column="Heatsink Temp"))
