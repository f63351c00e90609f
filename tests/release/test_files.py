"""Cell files and preset files of release 0.1.0 still open, and mean what they meant.

That release wrote or read everything in frozen/. Nothing here writes it: when a test fails, mend the product.
"""

import json
from pathlib import Path

import pytest

import gaugegen

FROZEN = Path(__file__).parent / "frozen"
CELLS, PRESETS = (json.loads((FROZEN / name).read_text(encoding="utf-8")) for name in ("cells.json", "presets.json"))
TABLED = [source for source, preset in PRESETS.items() if preset["tables"]["circuit"]["kind"] == "tables"]


def located(source):
    return FROZEN / source if source.endswith(".toml") else source


@pytest.mark.parametrize("source", CELLS)
def test_a_cell_keeps_its_values_and_the_digest_that_saved_states_name_it_by(source):
    cell, released = gaugegen.load_cell(located(source)), CELLS[source]
    assert (cell.name, cell.digest, cell.capacity_ah) == (released["name"], released["digest"], released["capacity_ah"])
    assert cell.ocv(0.4) == pytest.approx(released["ocv_v_at_40_percent"])
    assert cell.circuit_at(0.4, 10.0).r0_ohm == pytest.approx(released["r0_ohm_at_40_percent_and_10_c"])


@pytest.mark.parametrize("source", PRESETS)
def test_a_preset_opens_and_can_be_saved_again(source, tmp_path):
    preset = gaugegen.load_preset(located(source))
    assert preset.name == PRESETS[source]["tables"]["name"]
    gaugegen.save_preset(preset, tmp_path / "again.toml")
    assert gaugegen.load_preset(tmp_path / "again.toml").digest == preset.digest


@pytest.mark.parametrize("source", [source for source in PRESETS if source not in TABLED])
def test_a_circuit_preset_keeps_its_settings_and_its_digest(source):
    preset, released = gaugegen.load_preset(located(source)), PRESETS[source]
    assert preset.digest == released["digest"]
    for section, settings in released["tables"].items():
        if isinstance(settings, dict):
            assert settings.items() <= preset.tables()[section].items()


def test_table_presets_that_were_the_same_still_are():
    """So the saved states that are tried with one spelling of a preset stand for its other spellings."""
    digests = {}
    for source in TABLED:
        digests.setdefault(PRESETS[source]["digest"], []).append(gaugegen.load_preset(located(source)).digest)
    assert sorted(map(len, digests.values())) == [1, 1, 2, 2, 3]
    assert all(len(set(same)) == 1 for same in digests.values())
