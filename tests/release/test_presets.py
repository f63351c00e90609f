"""A preset of an earlier release keeps its changes and is known by its old digest, whatever today's defaults are."""

import hashlib
import json

import pytest
import tomli_w
from click.testing import CliRunner
from frozen_releases import FIRST, SECOND, read_json

from gaugegen import GaugegenError, load_preset, save_preset
from gaugegen.cli import main
from gaugegen.evaluation.tuning import choose_axes
from gaugegen.inputs.preset import retired_settings
from gaugegen.inputs.preset_file import built_in_presets
from gaugegen.releases.presets import version_2
from gaugegen.releases.presets.version_1 import KINDS, SETTINGS

RELEASED, DEFAULT = read_json(FIRST / "presets.json")["default"]["tables"], load_preset("default")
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
        again = load_preset(tmp_path / "again.toml")
        assert (again, again.released) == (preset, preset.released)
        return preset

    return read


def test_the_product_has_version_2_as_the_release_had_it():
    def described(setting):
        has_range = type(setting.default) in (int, float)
        return setting.default, type(setting.default), [setting.low, setting.high] if has_range else None

    ours = {
        f"{section}:{kind}": {key: described(setting) for key, setting in settings.items()}
        for section, kinds in version_2.SETTINGS.items()
        for kind, settings in kinds.items()
    }
    assert ours == {
        part: {
            key: (was["default"], type(was["default"]), was["range"] if type(was["default"]) in (int, float) else None)
            for key, was in settings.items()
        }
        for part, settings in read_json(SECOND / "settings.json").items()
    }


@pytest.mark.parametrize(("section", "key"), KEYS)
def test_every_released_setting_opens_over_its_whole_range(read, section, key):
    then, today = SETTINGS[section][key], DEFAULT.tables()[section].get(key)
    assert then.default == RELEASED[section][key]
    for value in {then.low, then.high, today if today and then.low <= today <= then.high else then.low}:
        spelt_out = RELEASED | {section: RELEASED[section] | {key: value}}
        based = read({"based_on": "default", section: {key.upper(): value}})
        assert read(spelt_out).released.digest == based.released.digest == released_digest(spelt_out)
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
    preset = str(FIRST / "presets/based_on_tables.toml")
    result = CliRunner().invoke(main, ["generate", "demo", "--preset", preset, "-o", str(tmp_path)])
    assert result.exit_code == 0
    assert result.stderr.count("no longer act") == result.stderr.count("filter.unmodelled_soc_variance") == 1
    assert "no longer act" not in result.stdout


@pytest.mark.parametrize("name", built_in_presets())
def test_naming_one_key_changes_no_other(name, read):
    preset = load_preset(name)
    for section, table in preset.tables().items():
        for key, value in table.items() if isinstance(table, dict) else ():
            assert preset.with_settings({f"{section}.{key}": value}) == preset, key
        if isinstance(table, dict):
            given = {"format_version": 2, "based_on": name, section: dict([table.popitem()])}
            assert read(given).digest == preset.digest


def test_a_key_that_the_release_misread_is_known_by_that_reading():
    released = read_json(SECOND / "presets.json")["presets/spelt_out_with_settings.toml"]
    preset = load_preset("wang2021").with_settings({"identification.period_s": 1.0})
    assert preset.identification.constant_term
    assert not released["tables"]["identification"]["constant_term"]
    assert preset.released.digest == released["digest"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"version_1": 3}, "'version_1': must be a table of tables"),
        ({"version_1": {"filter": {"nonsense": 1}}}, "there was no setting 'filter.nonsense'"),
        ({"version_1": {"filter": {"noise_share": 99}}}, "noise_share' must be from 0.05 to 20, not 99"),
        ({"release_0_2_0": {"filter": 1}}, "must be a table of tables"),
        ({"release_0_2_0": {"philtre": {}}}, "there was no table 'philtre'"),
        ({"release_0_2_0": {"filter": {"kind": {"a": 1}}}}, "filter.kind' cannot be"),
    ],
)
def test_a_damaged_record_of_the_past_is_refused(read, tables, message):
    with pytest.raises(GaugegenError, match=rf"mine\.toml.*{message}"):
        read({"format_version": 2, "based_on": "default"} | tables)
