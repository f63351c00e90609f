import re
from pathlib import Path

import pytest
from hypothesis import given
from preset_strategies import presets

from gaugegen.errors import GaugegenError
from gaugegen.inputs.laws import LAWS
from gaugegen.inputs.preset_file import built_in_presets, load_preset, save_preset

UKF = '[circuit]\nkind = "2rc"\n[filter]\nkind = "ukf"\n'
ARX = '[identification]\nkind = "arx"\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_preset(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize("name", built_in_presets())
def test_built_in_presets_survive_saving(name, tmp_path):
    preset = load_preset(name)
    save_preset(preset, tmp_path / "copy.toml")
    assert preset.name == name
    assert preset.description
    assert load_preset(str(tmp_path / "copy.toml")) == preset


@given(presets())
def test_any_preset_survives_saving(tmp_path_factory, preset):
    path = tmp_path_factory.getbasetemp() / "drawn.toml"
    save_preset(preset, path)
    assert load_preset(path) == preset
    assert hash(load_preset(path)) == hash(preset)


@pytest.mark.parametrize(
    ("baseline", "differs_in"),
    [
        ("lao2018_fixed_lambda", {"forgetting"}),
        ("lao2018_fixed_parameters", {"identification", "forgetting"}),
        ("pngv2021_no_forgetting", {"forgetting"}),
        ("wang2021_fixed_lambda_97", {"forgetting"}),
        ("dp_bess_ekf", {"filter"}),
        ("sun2019_albu", {"forgetting"}),
    ],
)
def test_a_baseline_differs_from_its_paper_in_one_respect(baseline, differs_in):
    ours = load_preset(baseline).tables()
    papers = load_preset(re.match(r"\w+?\d{4}|dp_bess", baseline)[0]).tables()
    assert {key for key in papers if papers[key] != ours.get(key)} == differs_in | {"name", "description"}


def test_a_new_kind_keeps_the_settings_that_it_shares():
    ukf = load_preset("dp_bess").with_settings({"filter.voltage_variance_v2": 0.123})
    assert ukf.with_settings({"filter.kind": "ekf"}).filter.voltage_variance_v2 == 0.123


def test_with_settings_checks_and_leaves_the_original():
    preset = load_preset("lao2018")
    changed = preset.with_settings({"forgetting.rho": 10_000, "forgetting.lambda_min": 0.8})
    assert changed.forgetting.settings == {"lambda_min": 0.8, "rho": 10_000.0, "quotient": False}
    assert preset.forgetting.settings["rho"] == 33_000
    assert changed.digest != preset.digest == preset.with_settings({"name": "other"}).digest
    with pytest.raises(GaugegenError, match="rho must be from"):
        preset.with_settings({"forgetting.rho": 0})


def test_a_file_as_notepad_saves_it_reads_the_same(read):
    text = 'based_on = "sun2019"\n[forgetting]\nh = 0.8\n[filter]\nkind = "ekf"\n'
    clean = read(text)
    assert (clean.name, clean.forgetting.settings["h"], clean.filter.kind) == ("mine", 0.8, "ekf")
    assert read(text.upper().replace("\n", "\r\n"), "utf-16") == clean
    assert read('format_version = "1"\n' + text.replace("0.8", '"0.8"')) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'circuit' is missing"),
        ("format_version = 3\nnovelty = 1\n" + UKF, "format_version"),
        (UKF + "voltage_variance_v2 = 0", "'filter.voltage_variance_v2': must be from 1e-10 to 1, not 0"),
        (UKF + "initial_soc_variance = -1", "filter.initial_soc_variance"),
        (UKF + "soc_process_variance_per_s = nan", "filter.soc_process_variance_per_s.*not nan"),
        (UKF + "beta = inf", "filter.beta"),
        (UKF + "beta = true", "filter.beta.*number"),
        (UKF + "alpha = 1e-5", "filter.alpha"),
        (UKF + "branch_process_variance_v2_per_s = [1e-5, true]", "a number or a pair of numbers, each from"),
        (UKF + "branch_process_variance_v2_per_s = [1e-5, 1]", "a number or a pair of numbers, each from"),
        (UKF.replace("2rc", "1rc") + "branch_process_variance_v2_per_s = [1e-5, 1e-6]", "the circuit has one branch"),
        (UKF + "voltage_varience_v2 = 1", "did you mean 'voltage_variance_v2'"),
        (UKF.replace("ukf", "ekf") + "alpha = 1", "'filter.alpha' does not apply"),
        (UKF.replace("ukf", "counting") + "voltage_variance_v2 = 1", "'filter.voltage_variance_v2' does not apply"),
        (UKF.replace("ukf", "ufk"), "no kind 'ufk'"),
        (UKF.replace("2rc", "3rc"), "'circuit': there is no kind '3rc'"),
        (UKF.replace('kind = "ukf"', ""), "'filter': must be a table with a 'kind'"),
        (UKF.replace("2rc", "tables"), "go together"),
        (UKF + ARX, r"needs a \[forgetting\]"),
        (UKF + '[forgetting]\nlaw = "fixed"', "nothing to act on"),
        (UKF + ARX + 'r0_range = [2, 3]\n[forgetting]\nlaw = "fixed"', r"identification.r0_range\[0\]"),
        (UKF + ARX + '[forgetting]\nlaw = "anealing"', "did you mean 'annealing'"),
        (UKF + ARX + "[forgetting]\nfactor = 1", "'forgetting.law' is missing"),
        (UKF + ARX + '[forgetting]\nlaw = "fixed"\nrho = 1', "'fixed' has no setting 'rho'"),
        (UKF + ARX + '[forgetting]\nlaw = "fixed"\nfactor = nan', "factor must be from 0.5 to 1, not nan"),
        (UKF + ARX + '[forgetting]\nlaw = "fixed"\nfactor = "high"', "factor must be a number"),
        (UKF + ARX + '[forgetting]\nlaw = "fixed"\nfactor = 1\nFactor = 0.9', "'factor' is given twice"),
        (UKF + ARX + '[forgetting]\nlaw = "annealing"\ntrials = 2.5', "trials must be a whole number"),
        ('based_on = "sun2018"', "did you mean 'sun2019'"),
        ('based_on = "sun2019"\nfilter = 3', "'filter': must be a table"),
        ('based_on = "counting"\n[forgetting]\nlaw = "fixed"', "nothing to act on"),
    ],
)
def test_a_senseless_file_is_refused_with_its_key(read, text, message):
    with pytest.raises(GaugegenError, match=rf"mine\.toml.*{message}"):
        read(text)


def test_an_unknown_name_or_file_is_refused(tmp_path):
    with pytest.raises(GaugegenError, match="did you mean 'lao2018'"):
        load_preset("lao2019")
    with pytest.raises(GaugegenError, match=r"absent\.toml"):
        load_preset(str(tmp_path / "absent.toml"))


def test_the_manual_has_valid_examples_and_names_every_setting(read):
    page = (Path(__file__).parents[2] / "docs" / "presets.md").read_text(encoding="utf-8")
    examples = [read(text) for text in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]
    assert [example.filter.kind for example in examples] == ["ekf", "ukf"]
    page += (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    for preset in [load_preset("counting"), *(examples[1].with_settings({"forgetting.law": law}) for law in LAWS)]:
        keys = [key for table in preset.tables().values() if isinstance(table, dict) for key in table]
        assert [key for key in keys if f"`{key}`" not in page] == []
