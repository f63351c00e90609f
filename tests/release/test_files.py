"""The cell, preset, device and fit files of every release still open, and mean what they meant."""

from dataclasses import asdict
from pathlib import Path

import pytest
from frozen_releases import FIRST, SECOND, frozen, located

import gaugegen
from gaugegen.fitting.fit_file import load_plan


@pytest.mark.parametrize(("source", "released"), frozen("cells.json", FIRST, SECOND))
def test_a_cell_keeps_its_values_and_the_digest_that_saved_states_name_it_by(source, released):
    cell = gaugegen.load_cell(source)
    assert (cell.name, cell.digest, cell.capacity_ah) == (released["name"], released["digest"], released["capacity_ah"])
    assert cell.ocv(0.4) == pytest.approx(released["ocv_v_at_40_percent"])
    assert cell.circuit_at(0.4, 10.0).r0_ohm == pytest.approx(released["r0_ohm_at_40_percent_and_10_c"])


@pytest.mark.parametrize(("source", "released"), frozen("devices.json", SECOND))
def test_a_device_keeps_its_figures_and_its_digest(source, released):
    device = gaugegen.load_device(source)
    assert (device.figures(), device.digest) == (released["figures"], released["digest"])


@pytest.mark.parametrize(("source", "released"), frozen("presets.json", FIRST, SECOND))
def test_a_preset_is_known_by_its_released_digest_even_after_it_is_saved_again(source, released, tmp_path):
    preset = gaugegen.load_preset(source)
    gaugegen.save_preset(preset, tmp_path / "again.toml")
    again = gaugegen.load_preset(tmp_path / "again.toml")
    assert (preset.name, again) == (released["tables"]["name"], preset)
    assert preset.released.existed
    assert preset.released.digest == again.released.digest == released["digest"]
    assert gaugegen.Preset(**released["tables"]).released.digest == released["digest"]


@pytest.mark.parametrize(("source", "released"), frozen("presets.json", SECOND))
def test_a_preset_that_is_spelt_out_is_taken_as_written(source, released):
    preset = gaugegen.Preset(**released["tables"])
    for section, settings in released["tables"].items():
        if isinstance(settings, dict):
            now = preset.tables()[section]
            assert {key: now.get(key, value) for key, value in settings.items()} == settings


@pytest.mark.parametrize(("source", "released"), frozen("fits.json", SECOND))
def test_a_fit_file_names_the_same_logs_with_the_same_options(source, released):
    def described(entry):
        options = dict(asdict(entry.options).items() - asdict(gaugegen.LogOptions()).items())
        return {"files": [Path(s).name for s in entry.sources], "wiring_ohm": entry.wiring_ohm, "options": options}

    plan = load_plan(source, gaugegen.LogOptions())
    assert (plan.name, plan.capacity_ah) == (released["name"], released["capacity_ah"])
    assert [described(entry) for entry in (plan.ocv, *plan.logs)] == [released["ocv"], *released["logs"]]


@pytest.mark.exhaustive
def test_a_fit_file_still_fits_its_cell():
    cell = gaugegen.fit_cell(logs=[located(SECOND, "fits/saved.toml")])
    released = gaugegen.load_cell(located(SECOND, "cells/fitted_to_simulation.toml"))
    assert cell.capacity_ah == pytest.approx(released.capacity_ah, rel=0.01)
    assert cell.ocv(0.4) == pytest.approx(released.ocv(0.4), abs=0.005)
