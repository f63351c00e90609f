"""States that the releases saved still restore, with what they had learnt.

They are from the eighth DST cycle of a simulated cell that had lost 15 % of its capacity and gained 40 % of resistance,
behind a sensor with an offset of 20 mA. `members` gives each member's value in its own unit.
"""

import numpy as np
import pytest
from firmware import FORMATS, Firmware
from frozen_releases import FIRST, read_json, restored, saved_states

from gaugegen.inputs.cell_file import load_cell
from gaugegen.spec.samples import PPM, SAMPLE_DTYPE, Status

STATES = saved_states()
HEALTHS = ("capacity_health_ppm", "resistance_health_ppm")
QUICK = {"0.1.0/default_f32", "0.2.0/default_f32", "0.2.0/default_q15", "0.2.0/based_on_wang2021_f32", "f32"}
# Each shares its layout with a state that is restored here, but for scales. test_decoders.py reads these too.
ALIKE = {
    *(f"0.2.0/device_{kind}_{format}" for kind in ("mean", "instant") for format in ("f64", "q31")),
    *(f"0.2.0/device_{name}" for name in ("mean_f32", "instant_q15", "discharge_only_f64", "discharge_only_q15")),
    *(f"0.2.0/device_{name}" for name in ("none_q31", "none_every_key_f32", "every_key_f32")),
    *(f"0.2.0/{name}" for name in ("based_on_default_f32", "based_on_default_other_law_q31", "based_on_tables_q15")),
}


def cases(names):
    """Nearly each builds a gauge of its own."""
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in names]


def following(stored):
    """The samples that came next, and the true SOC."""
    columns = [*SAMPLE_DTYPE.descr, ("true_soc_ppm", "<i4")]
    rows = np.loadtxt(stored["folder"] / "states/following.csv", columns, delimiter=",", skiprows=1)
    return rows[list(SAMPLE_DTYPE.names)].astype(SAMPLE_DTYPE), rows["true_soc_ppm"]


def assert_kept(gauge, released):
    summary = gauge.read("summary")
    assert summary["soc_ppm"] == pytest.approx(released["soc_ppm"], abs=1)
    assert [summary[name] for name in HEALTHS] == pytest.approx([released[name] for name in HEALTHS], rel=1e-3)
    assert summary["soc_sigma_ppm"] == pytest.approx(released["soc_sigma_ppm"], rel=0.02)


@pytest.mark.parametrize("name", cases(name for name in STATES if name not in ALIKE))
def test_a_restored_gauge_goes_on_from_what_it_had_learnt(name):
    stored = STATES[name]
    gauge = restored(stored)
    assert_kept(gauge, stored["summary"])
    assert gauge.flags() == stored["flags"]
    parameters = gauge.read("parameters")
    for key, value in stored["parameters"].items():
        # The tables are read again, and 0.1.0 used the RLS's findings in another way.
        is_read = gauge.library.code.preset.circuit.kind == "tables" and key.endswith(("_uohm", "_df"))
        if value:
            assert parameters[key] == pytest.approx(value, rel=0.1 if is_read else 1e-3), key
    assert gauge.restored(gauge.saved()) == Status.OK
    assert_kept(gauge, stored["summary"])

    (samples, true_ppm), every = following(stored), slice(None, None, stored["following_every"])
    soc_ppm = gauge.feed(samples)[every] * PPM
    assert set(gauge.statuses) == {Status.OK}
    assert gauge.flags() == stored.get("following_flags", stored["flags"])
    # A better estimator may leave the release's path, but only towards the truth.
    low, high = np.sort([stored["following_soc_ppm"], true_ppm[every]], axis=0)
    # With no RLS, a migrated gauge has yet to learn this aged cell's resistance.
    most = 0.006 if gauge.library.code.preset.name.endswith("tables") else 0.005
    assert np.abs(soc_ppm - soc_ppm.clip(low, high)).max() < most * PPM
    assert soc_ppm[0] == pytest.approx(stored["following_soc_ppm"][0], abs=0.002 * PPM)
    after = gauge.read("summary")
    assert after["capacity_health_ppm"] == pytest.approx(stored["summary"]["capacity_health_ppm"], abs=0.02 * PPM)


def test_another_gauge_can_carry_each_over():
    gauge = Firmware("demo", "counting", "q31")
    for name, stored in STATES.items():
        first = gauge.sample((0, 3_700_000, 25_000, 0))
        assert gauge.carry_over(first, stored["blob"], len(stored["blob"])) == Status.OK, name
        assert gauge.soc_ppm() == stored["summary"]["soc_ppm"], name


def assert_restores(cell, preset, format, stored):
    gauge = Firmware(load_cell(cell), preset, format)
    assert gauge.restored(bytes.fromhex(stored["blob"])) == Status.OK
    assert_kept(gauge, stored["summary"])


@pytest.mark.parametrize("format", cases(FORMATS))
def test_a_young_state_of_a_hand_written_cell_and_a_spelt_out_preset_restores(format):
    folder = FIRST / "saved_state_v1"
    assert_restores(folder / "cell.toml", folder / "preset.toml", format, read_json(folder / f"{format}.json"))


@pytest.mark.exhaustive
@pytest.mark.parametrize("format", ["f64", "q31"])
def test_tables_of_the_first_release_restores_in_the_other_two_formats(format):
    """The release saved these after four cycles of the same kind."""
    stored = read_json(FIRST.with_name("tables_states.json"))[format]
    assert stored["summary"]["capacity_health_ppm"] < 0.99 * PPM
    assert_restores(STATES["0.1.0/tables_f32"]["cells"][0], "tables", format, stored)
