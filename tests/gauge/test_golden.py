"""One gauge adopts what another has learnt, and a state that is read back becomes a cell file."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from firmware import FLOAT_AND_FIXED, Firmware, samples_of

import gaugegen
from gaugegen import Device, Status
from gaugegen.battery.cell import RESISTANCE_TABLES
from gaugegen.cli import main
from gaugegen.logs import write_log
from gaugegen.simulation import simulate

FILE = gaugegen.load_cell("demo")
WORN = replace(FILE, capacity_ah=0.85 * FILE.capacity_ah, **{x: 1.5 * getattr(FILE, x) for x in RESISTANCE_TABLES})


@cache
def drive(profile="dst"):
    return simulate(WORN, profile, end_soc=0.05)


@cache
def blob():
    return gaugegen.golden("demo", [drive()] * 4)


def adopting(format="f32", device=None, rows=1):
    gauge = Firmware(format=format, device=device or Device())
    gauge.feed(samples_of(drive())[:rows], 1.0)
    return gauge


@pytest.mark.parametrize("format", FLOAT_AND_FIXED)
def test_a_gauge_takes_the_cell_and_keeps_its_charge(format):
    gauge = adopting(format, rows=2000)
    soc = gauge.soc
    assert gauge.adopt(blob(), len(blob())) == Status.OK
    assert gauge.soc == pytest.approx(soc, abs=1e-5)
    assert gauge.read("summary")["capacity_health_ppm"] == pytest.approx(850_000, abs=35_000)
    assert gauge.read("summary")["resistance_health_ppm"] == pytest.approx(1_500_000, rel=0.1)


@pytest.mark.parametrize("sensing", ["mean", "none"])
def test_its_first_discharge_is_then_better(sensing):
    errors = []
    for adopts in (False, True):
        gauge = adopting(device=Device(current_sensing=sensing))
        assert not adopts or gauge.adopt(blob(), len(blob())) == Status.OK
        errors.append(np.sqrt(np.mean((gauge.feed(samples_of(drive())[1:]) - drive().soc[1:]) ** 2)))
    assert errors[1] < errors[0] / 2


def test_a_refused_blob_changes_nothing():
    gauge, other = adopting(), Firmware("lg_18650hg2")
    other.feed(samples_of(drive())[:1])
    before, damaged = gauge.saved(), bytes([*blob()[:40], blob()[40] ^ 1, *blob()[41:]])
    refusals = {damaged: "CORRUPT", blob()[:-4]: "SIZE", other.saved(): "OTHER_CELL", b"\xff" * 64: "NO_STATE"}
    for given, status in refusals.items():
        assert gauge.adopt(given, len(given)) == Status[f"ERROR_{status}"]
    assert other.adopt(blob(), len(blob())) == Status.ERROR_OTHER_CELL
    assert Firmware().adopt(blob(), len(blob())) == Status.ERROR_NO_STATE
    assert gauge.saved() == before


def test_a_golden_blob_is_no_state_to_boot_from():
    gauge, first = Firmware(), samples_of(drive())[0]
    assert gauge.boot(gauge.sample(first), blob(), len(blob()), 0) == Status.OK
    assert gauge.read("summary")["capacity_health_ppm"] == 1_000_000


def test_a_saved_state_is_adopted_too_and_becomes_a_cell_file(tmp_path):
    teacher, pupil = adopting(), adopting(device=Device(current_sensing="none"))
    teacher.adopt(blob(), len(blob()))
    state = teacher.saved()
    assert pupil.adopt(state, len(state)) == Status.OK
    assert pupil.read("summary")["resistance_health_ppm"] > 1_150_000
    (tmp_path / "state.txt").write_text(", ".join(f"0x{octet:02X}" for octet in state + b"\xff" * 20))
    for given in (state, blob(), tmp_path / "state.txt"):
        cell = gaugegen.cell_from_state("demo", given)
        assert cell.capacity_ah == pytest.approx(WORN.capacity_ah, rel=0.04)
        assert cell.circuit_at(0.5, 25).r0_ohm == pytest.approx(WORN.circuit_at(0.5, 25).r0_ohm, rel=0.1)
    for cell, given, cause in (("generic_nmc", state, "another cell"), ("demo", state[:99], "all of it")):
        with pytest.raises(gaugegen.GaugegenError, match=cause):
            gaugegen.cell_from_state(cell, given)
    with pytest.raises(gaugegen.GaugegenError, match="--device"):
        gaugegen.cell_from_state("demo", pupil.saved())


def test_the_command_refuses_a_log_that_teaches_nothing(tmp_path):
    time_s, current_a, voltage_v, celsius = drive().measured
    for rows, status in ((slice(100), 2), (slice(None), 0)):
        write_log(
            tmp_path / "log.csv", gaugegen.logs.Log(time_s[rows], current_a[rows], voltage_v[rows], celsius[rows])
        )
        result = CliRunner().invoke(main, ["golden", "demo", str(tmp_path / "log.csv"), "-o", str(tmp_path / "x.bin")])
        assert (result.exit_code, (tmp_path / "x.bin").exists()) == (status, not status)
