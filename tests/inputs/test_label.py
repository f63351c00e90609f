"""A cell from the figures on its label."""

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.inputs.label import CHEMISTRIES


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_any_voltages_that_a_label_may_give_make_a_cell_that_is_saved_whole(chemistry, tmp_path):
    for full_v in CHEMISTRIES[chemistry].charge_voltages_v:
        for cutoff_v in CHEMISTRIES[chemistry].cutoff_voltages_v:
            cell = gaugegen.datasheet_cell(chemistry, 0.18, full_v, cutoff_v)
            assert (cell.capacity_ah, cell.full_voltage_v, cell.cutoff_voltage_v) == (0.18, full_v, cutoff_v)
            assert np.all(np.diff(cell.ocv_v) > 0)
            assert cutoff_v - 0.01 <= cell.ocv_v[0] < cell.ocv_v[-1] <= full_v
            cell.save(tmp_path / "cell.toml")
            assert gaugegen.load_cell(tmp_path / "cell.toml").digest == cell.digest


def test_the_resistance_falls_as_the_capacity_grows():
    small, large = (gaugegen.datasheet_cell("nmc", ah).circuit_at(0.5, 25).r0_ohm for ah in (1, 50))
    assert small == pytest.approx(50 * large, rel=1e-3)


@pytest.mark.parametrize(("written", "meant"), [("LiPo", "lco"), ("LiFePO4", "lfp"), ("Li-ion", "li_ion")])
def test_a_chemistry_is_known_by_its_usual_names(written, meant):
    assert gaugegen.datasheet_cell(written, 2).digest == gaugegen.datasheet_cell(meant, 2).digest


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        (("nimh", 2), "no typical cell"),
        (("nmc", 0), "capacity_ah"),
        (("nmc", float("nan")), "capacity_ah"),
        (("nmc", "2"), "must be a number"),
        (("nmc", 2, 3.7), "not the nominal one"),
        (("nmc", 2, 4200), "not millivolts"),
        (("nmc", 2, 12.6), "not of the pack"),
        (("lfp", 2, 4.2), "check the chemistry"),
        (("lco", 2, 4.2, 4.0), "cutoff_voltage_v"),
    ],
)
def test_a_label_that_cannot_be_right_is_refused_with_its_cause(label, cause):
    with pytest.raises(gaugegen.GaugegenError, match=cause):
        gaugegen.datasheet_cell(*label)


def test_the_command_writes_what_the_function_gives(tmp_path):
    words = ["cell", "--chemistry", "lco", "--capacity-ah", "1.1", "--charge-voltage-v", "4.35"]
    assert CliRunner().invoke(main, [*words, "-o", str(tmp_path / "cell.toml")]).exit_code == 0
    assert gaugegen.load_cell(tmp_path / "cell.toml").digest == gaugegen.datasheet_cell("lco", 1.1, 4.35).digest


@pytest.mark.parametrize(
    "words", ["--chemistry lco", "demo --chemistry lco --capacity-ah 1", "demo --cutoff-voltage-v 3"]
)
def test_the_command_refuses_half_a_label(words, tmp_path):
    result = CliRunner().invoke(main, ["cell", *words.split(), "-o", str(tmp_path / "cell.toml")])
    assert result.exit_code == 2
    assert not list(tmp_path.iterdir())
