"""Table presets of release 0.1.0 keep their digests and their changes, whatever today's defaults are."""

import hashlib
import json
from pathlib import Path

import pytest
import tomli_w
from click.testing import CliRunner

from gaugegen import GaugegenError, load_preset, save_preset
from gaugegen.cli import main
from gaugegen.evaluation.tuning import choose_axes
from gaugegen.inputs.preset import Preset, retired_settings
from gaugegen.inputs.preset_version_1 import KINDS, SETTINGS

FROZEN = Path(__file__).parent / "frozen"
PRESETS = json.loads((FROZEN / "presets.json").read_text(encoding="utf-8"))
RELEASED, DEFAULT = PRESETS["default"]["tables"], load_preset("default")
KEYS = [(section, key) for section in KINDS for key in RELEASED[section] if key != "kind"]


def released_digest(tables):
    content = {key: value for key, value in tables.items() if key not in ("name", "description")}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@pytest.fixture
def read(tmp_path):
    def read(tables):
        (tmp_path / "mine.toml").write_text(tomli_w.dumps(tables))
        preset = load_preset(tmp_path / "mine.toml")
        save_preset(preset, tmp_path / "again.toml")
        assert load_preset(tmp_path / "again.toml") == preset
        return preset

    return read


@pytest.mark.parametrize("source", PRESETS)
def test_every_released_preset_keeps_its_digest(source):
    preset, released = load_preset(FROZEN / source if source.endswith(".toml") else source), PRESETS[source]
    assert preset.digest == released["digest"] == Preset(**released["tables"]).digest
    assert preset.tables()["format_version"] == (2 if preset.circuit.kind == "tables" else 1)


@pytest.mark.parametrize(("section", "key"), KEYS)
def test_every_released_setting_opens_over_its_whole_range(read, section, key):
    then, today = SETTINGS[section][key], DEFAULT.tables()[section].get(key)
    assert then.default == RELEASED[section][key]
    for value in {then.low, then.high, today if today and then.low <= today <= then.high else then.low}:
        spelt_out = RELEASED | {section: RELEASED[section] | {key: value}}
        based = read({"based_on": "default", section: {key.upper(): value}})
        assert read(spelt_out).digest == based.digest == released_digest(spelt_out)
        if today is None or based.tables()[section][key] != value:
            assert [note for note in based.notes if f"{section}.{key}" in note]
        else:
            assert not based.notes
    for senseless in (-1.0, 1e9, True, "much"):
        with pytest.raises(GaugegenError, match=key):
            read({"based_on": "default", section: {key: senseless}})


def test_the_released_defaults_spelt_out_are_todays_default(read):
    preset = read(RELEASED)
    assert preset == DEFAULT.with_settings({"description": RELEASED["description"]})
    assert "filter.max_soc_gain_per_v" in " ".join(preset.notes)


def test_version_2_takes_a_released_default_as_written(read):
    section, key = next((s, k) for s, k in KEYS if DEFAULT.tables()[s].get(k) not in (None, RELEASED[s][k]))
    value = RELEASED[section][key]
    written = read({"format_version": 2, "based_on": "default", section: {key: value}})
    assert written.tables()[section][key] == value
    assert written.digest == DEFAULT.with_settings({f"{section}.{key}": value}).digest != DEFAULT.digest


def test_a_retired_setting_is_accepted_from_python_and_not_searched(caplog):
    key = "filter.max_soc_gain_per_v"
    preset = DEFAULT.with_settings({key: 2})
    assert key in retired_settings(DEFAULT)
    assert (preset.filter, preset.notes) == (DEFAULT.filter, (f"these settings no longer act: {key}",))
    assert preset.with_settings({key: RELEASED["filter"]["max_soc_gain_per_v"]}) == DEFAULT
    with pytest.raises(GaugegenError, match=r"must be from 0\.2 to 10"):
        DEFAULT.with_settings({key: 11})
    with pytest.raises(GaugegenError, match="max_soc_gain_per_v"):
        load_preset("lao2018").with_settings({key: 2})
    axes = choose_axes(preset, ["filter"], ["max_soc_gain_per_v=1:2", "refresh_s"])
    assert [axis.key for axis in axes] == ["circuit.refresh_s"]
    assert "--vary max_soc_gain_per_v is ignored" in caplog.text


def test_a_command_gives_the_note_once_on_stderr(tmp_path):
    preset = str(FROZEN / "presets/based_on_tables.toml")
    result = CliRunner().invoke(main, ["generate", "demo", "--preset", preset, "-o", str(tmp_path)])
    assert result.exit_code == 0
    assert result.stderr.count("no longer act: filter.unmodelled_soc_variance") == 1
    assert "no longer act" not in result.stdout
