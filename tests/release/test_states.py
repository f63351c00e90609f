"""States that release 0.1.0 saved still restore, with what they had learnt.

Those in frozen/states/ are from the eighth DST cycle of a simulated cell that had lost 15 % of its capacity and gained
40 % of resistance, behind a sensor with an offset of 20 mA. `members` gives each member's value in its own unit.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from firmware import FORMATS, Firmware

from gaugegen.inputs.cell_file import load_cell
from gaugegen.spec.samples import PPM, SAMPLE_DTYPE, Status

FROZEN = Path(__file__).parent / "frozen"
COLUMNS = [*SAMPLE_DTYPE.descr, ("true_soc_ppm", "<i4")]
FOLLOWING = np.loadtxt(FROZEN / "states/following.csv", COLUMNS, delimiter=",", skiprows=1)
SAMPLES = FOLLOWING[list(SAMPLE_DTYPE.names)].astype(SAMPLE_DTYPE)
STATES = {path.stem: json.loads(path.read_text()) for path in sorted(FROZEN.glob("states/*.json"))}
HEALTHS = ("capacity_health_ppm", "resistance_health_ppm")
QUICK = {"default_f32", "default_q15", "based_on_default_f32", "tables_f32", "sun2019_f32", "f32"}


def cases(names):
    """Each builds a gauge of its own."""
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in names]


def restored(cell, preset, format, stored):
    gauge = Firmware(load_cell(cell), preset, format)
    assert gauge.restored(bytes.fromhex(stored["blob"])) == Status.OK
    return gauge


def assert_kept(gauge, released):
    summary = gauge.read("summary")
    assert summary["soc_ppm"] == pytest.approx(released["soc_ppm"], abs=1)
    assert [summary[name] for name in HEALTHS] == pytest.approx([released[name] for name in HEALTHS], rel=1e-3)
    assert released["soc_sigma_ppm"] / 3 < summary["soc_sigma_ppm"] < released["soc_sigma_ppm"] * 3


@pytest.mark.parametrize("name", cases(STATES))
def test_a_restored_gauge_goes_on_from_what_it_had_learnt(name):
    stored = STATES[name]
    preset = FROZEN / stored["preset"] if stored["preset"].endswith(".toml") else stored["preset"]
    gauge = restored(FROZEN / stored["cell"], preset, stored["format"], stored)
    assert_kept(gauge, stored["summary"])
    assert gauge.read("parameters")["r0_uohm"] == pytest.approx(stored["parameters"]["r0_uohm"], rel=0.1)
    assert gauge.restored(gauge.saved()) == Status.OK
    assert_kept(gauge, stored["summary"])

    every = slice(None, None, stored["following_every"])
    soc_ppm = gauge.feed(SAMPLES)[every] * PPM
    assert set(gauge.statuses) == {Status.OK}
    assert gauge.flags() == stored["flags"]
    # A better estimator may leave the release's path, but only towards the truth.
    low, high = np.sort([stored["following_soc_ppm"], FOLLOWING["true_soc_ppm"][every]], axis=0)
    # With no RLS, a migrated gauge has yet to learn this aged cell's resistance.
    most = 0.006 if gauge.library.code.preset.name.endswith("tables") else 0.005
    assert np.abs(soc_ppm - soc_ppm.clip(low, high)).max() < most * PPM
    assert soc_ppm[0] == pytest.approx(stored["following_soc_ppm"][0], abs=0.002 * PPM)
    after = gauge.read("summary")
    assert after["capacity_health_ppm"] == pytest.approx(stored["summary"]["capacity_health_ppm"], abs=0.02 * PPM)


@pytest.mark.parametrize("name", STATES)
def test_another_gauge_can_carry_it_over(name):
    gauge, blob = Firmware("demo", "counting", "q31"), bytes.fromhex(STATES[name]["blob"])
    assert gauge.carry_over(gauge.sample(SAMPLES[0]), blob, len(blob)) == Status.OK
    assert gauge.soc_ppm() == STATES[name]["summary"]["soc_ppm"]


@pytest.mark.parametrize("format", cases(FORMATS))
def test_a_young_state_of_a_hand_written_cell_and_a_spelt_out_preset_restores(format):
    folder = FROZEN / "saved_state_v1"
    stored = json.loads((folder / f"{format}.json").read_text())
    assert_kept(restored(folder / "cell.toml", folder / "preset.toml", format, stored), stored["summary"])


@pytest.mark.exhaustive
@pytest.mark.parametrize("format", ["f64", "q31"])
def test_tables_restores_in_the_other_two_formats(format):
    """The release saved these after four cycles of the same kind."""
    stored = json.loads(FROZEN.with_name("tables_states.json").read_text())[format]
    assert stored["summary"]["capacity_health_ppm"] < 0.99 * PPM
    assert_kept(restored(FROZEN / STATES["tables_f32"]["cell"], "tables", format, stored), stored["summary"])
