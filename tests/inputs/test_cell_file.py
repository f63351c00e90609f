import pickle
import re
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugegen.errors import GaugegenError
from gaugegen.inputs.cell_file import built_in_cells, load_cell

POINTS = "soc = [0, 0.1, 0.5, 1]\nvoltage_v = [3.0, 3.4, 3.7, 4.2]"


@pytest.fixture
def load(tmp_path):
    def load(top="capacity_ah = 3", ocv=POINTS, circuit="r0_ohm = 0.03", encoding="utf-8", newline="\n"):
        path = tmp_path / "mine.toml"
        path.write_text(f"{top}\n[ocv]\n{ocv}\n[circuit]\n{circuit}\n", encoding=encoding, newline=newline)
        return load_cell(path)

    return load


def test_a_capacity_some_points_and_a_resistance_are_enough(load):
    cell = load()
    assert (cell.name, cell.capacity_ah) == ("mine", 3)
    assert cell.ocv([0, 0.3, 0.5, 1]) == pytest.approx([3.0, 3.55, 3.7, 4.2], abs=1e-3)
    circuit = cell.circuit_at(0.5, 25)
    assert circuit.r0_ohm == pytest.approx(0.03)
    assert min(circuit) > 0
    assert cell.limits.max_current_ua >= 60_000_000
    assert 0 < cell.limits.min_voltage_uv < 2_000_000 < 4_500_000 < cell.limits.max_voltage_uv


def test_points_may_run_from_full_to_empty(load):
    assert load(ocv="soc = [1, 0.5, 0.1, 0]\nvoltage_v = [4.2, 3.7, 3.4, 3.0]") == load()


def test_a_polynomial_is_extended_linearly(load):
    cell = load(ocv="polynomial_v = [3.0, 2.0, -0.8]")
    assert cell.ocv(0.5) == pytest.approx(3.8)
    assert cell.ocv(2.0) == pytest.approx(4.2 + 0.4, abs=0.02)


def test_a_wobbling_plateau_is_levelled(load):
    cell = load(ocv="voltage_v = [2.8, 3.2, 3.3, 3.3, 3.297, 3.3, 3.33, 3.33, 3.5]")
    assert (np.diff(cell.ocv(np.linspace(0, 1, 200))) > 0).all()
    assert cell.ocv([0.25, 0.5, 0.75]) == pytest.approx([3.3, 3.297, 3.33], abs=0.003)


@given(st.floats(-0.5, 1.5), st.booleans())
def test_soc_at_inverts_ocv(soc, charging):
    cell = load_cell("sun2019")
    assert cell.soc_at(cell.ocv(soc, charging), charging) == pytest.approx(soc, abs=1e-9)


def test_resistance_meets_its_table_and_keeps_rising_in_the_cold(load):
    cell = load(circuit="soc = [0, 1]\ntemperatures_c = [0, 25]\nr0_ohm = [[0.1, 0.06], [0.04, 0.02]]")
    assert cell.circuit_at([0, 1, 0.5], [0, 25, 25]).r0_ohm == pytest.approx([0.1, 0.02, 0.03])
    assert cell.circuit_at(1, -20).r0_ohm > 1.5 * 0.06
    assert cell.fitted_range_c == (0, 25)


@pytest.mark.parametrize("name", built_in_cells())
def test_saving_loses_nothing_and_gives_the_same_bytes(name, tmp_path):
    cell = load_cell(name).scaled(np.pi)
    cell.save(tmp_path / "a.toml")
    again = load_cell(tmp_path / "a.toml")
    again.save(tmp_path / "b.toml")
    assert again == cell == pickle.loads(pickle.dumps(cell))
    assert (tmp_path / "a.toml").read_bytes() == (tmp_path / "b.toml").read_bytes()


@given(st.text(st.characters(codec="utf-8", exclude_characters="\ufeff"), max_size=30))
def test_any_name_survives_and_leaves_the_digest_alone(tmp_path_factory, text):
    cell, path = load_cell("demo"), tmp_path_factory.mktemp("cell") / "cell.toml"
    replace(cell, name=text, notes=text).save(path)
    again = load_cell(path)
    assert (again.name, again.notes, again.digest) == (text, text, cell.digest)


def test_the_digest_follows_each_number(load):
    cells = [
        load(),
        load(top="capacity_ah = 3.0001"),
        load(top="capacity_ah = 3\n[limits]\nmax_temperature_c = 90"),
        load(ocv=POINTS.replace("3.7", "3.701")),
        load(circuit="r0_ohm = 0.03\nr2_ohm = 0.01"),
    ]
    assert len({cell.digest for cell in cells}) == len(cells)


def test_a_cell_cannot_be_changed():
    cell = load_cell("demo")
    with pytest.raises(FrozenInstanceError):
        cell.capacity_ah = 1
    with pytest.raises(ValueError, match="read-only"):
        cell.ocv_v[0] = 1


@pytest.mark.parametrize("capacity_ah", [0.02, 100, 1000])
def test_scaling_keeps_the_drop_at_1c(capacity_ah):
    cell = load_cell("demo")
    scaled = cell.scaled(capacity_ah)
    assert scaled.circuit_at(0.4, 5).r0_ohm * capacity_ah == pytest.approx(cell.circuit_at(0.4, 5).r0_ohm * 3)
    assert min(20 * capacity_ah, 2147) <= scaled.limits.max_current_a <= 2147


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_the_editor_makes_no_difference(load, encoding, newline):
    assert load(top="# at 25 °C\ncapacity_ah = 3", encoding=encoding, newline=newline) == load()


@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf", "true", '"three"'])
@pytest.mark.parametrize("key", ["capacity_ah", "r0_ohm", "r1_ohm", "r2_ohm", "residual_v", "tau1_s"])
def test_an_impossible_number_is_refused_by_name(load, key, value):
    section = "top" if key == "capacity_ah" else "circuit"
    others = "" if key in ("capacity_ah", "r0_ohm") else "r0_ohm = 0.03\n"
    with pytest.raises(GaugegenError, match=rf"mine\.toml.*{key}"):
        load(**{section: f"{others}{key} = {value}"})


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"ocv": "voltage_v = [3000, 3700, 4200]"}, "ocv.voltage_v.*thousandths"),
        ({"ocv": "voltage_v = [4.2, 3.7, 3.0]"}, "ocv.voltage_v must rise"),
        ({"ocv": "voltage_v = [3.0, 3.8, 3.7, 4.2]"}, "fallen by 100 mV"),
        ({"ocv": "voltage_v = [3.3, 3.3]"}, "ocv.voltage_v must rise"),
        ({"ocv": "soc = [0, 50, 100]\nvoltage_v = [3, 3.7, 4.2]"}, "ocv.soc.*fractions"),
        ({"ocv": "soc = [0, 1]\nvoltage_v = [3, 3.7, 4.2]"}, "ocv.soc has 2"),
        ({"ocv": "soc = [0, 0, 1]\nvoltage_v = [3, 3.7, 4.2]"}, "ocv.soc holds 0 twice"),
        ({"ocv": "soc = [0.5, 1]\nvoltage_v = [3.7, 4.2]"}, "ocv.soc must reach"),
        ({"ocv": "polynomial_v = [-0.8, 2.0, 3.0]"}, "constant term first"),
        ({"ocv": f"{POINTS}\npolynomial_v = [3, 1]"}, "either"),
        ({"ocv": f"voltage_v = {np.linspace(3, 4, 10_002).round(4).tolist()}"}, "voltage_v.*10001"),
        ({"circuit": "r0_ohm = 30"}, "r0_ohm.*thousandths"),
        ({"circuit": "soc = [0, 0.5, 1]\nr0_ohm = [0.03, 0.02]"}, "r0_ohm.*circuit.soc"),
        ({"circuit": "temperatures_c = [0, 25]\nr0_ohm = [[0.03], [0.02, 0.01]]"}, "r0_ohm"),
        ({"circuit": "temperatures_c = [25, 0]\nr0_ohm = [0.02, 0.03]"}, "temperatures_c must rise"),
        ({"circuit": f"soc = {np.linspace(0, 1, 500).tolist()}\nr0_ohm = 0.03"}, "circuit.soc"),
        ({"circuit": "r0_ohms = 0.03"}, "did you mean 'r0_ohm'"),
        ({"top": ""}, "capacity_ah"),
        ({"top": "format_version = 2\ncapacity_ah = 3\nnew_key = 1"}, "upgrade"),
        ({"top": "capacity_ah = 3\n[limits]\nmax_current_a = 3000"}, "max_current_a"),
        ({"top": "capacity_ah = 3\n[limits]\nmax_voltage_v = 4.0"}, "max_voltage_v"),
        ({"top": "capacity_ah = 3\ncutoff_voltage_v = 4.1"}, "cutoff_voltage_v"),
    ],
    ids=lambda value: re.sub(r"\W+", "_", value) if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_the_reason(load, sections, message):
    with pytest.raises(GaugegenError, match=message):
        load(**sections)


def test_an_unknown_name_lists_the_built_in_cells():
    with pytest.raises(GaugegenError, match="lao2018"):
        load_cell("no_such_cell")


def test_the_papers_cells_have_the_papers_voltages():
    assert load_cell("lao2018").ocv([0, 1]) == pytest.approx([3.4453, 4.1903])
    assert load_cell("wang2021").ocv([0, 1]) == pytest.approx([2.991, 4.245])
    assert load_cell("sun2019").ocv([0.2836, 0.6418]) == pytest.approx([3.270, 3.307], abs=1e-3)
    assert load_cell("sun2019").ocv([0.1792, 0.6272], charging=True) == pytest.approx([3.270, 3.326], abs=1e-3)
