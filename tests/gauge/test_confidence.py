"""Lives in which a gauge could be far wrong and sure of itself. "Told" is within 3 sigma, or flagged."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from firmware import Firmware, steady

import gaugegen
from benchmarks.accuracy.campaign.plant import KINDS, Limits, Physics, Plant, from_laboratory
from benchmarks.accuracy.campaign.uses import sunshine
from gaugegen.api import code_for
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.evaluation.scoring.field import Stretch
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.harness.running.display_run import Call, DisplayedGauge, Event, Then
from gaugegen.inputs.device import Device
from gaugegen.simulation.hardware import sampled
from gaugegen.simulation.plant import Plant as OwnPlant
from gaugegen.spec.samples import OFF_UNKNOWN, PPM, Flag

pytestmark = pytest.mark.parametrize("format", ["f32", "q15"])
NCA, LFP, DAY_S = gaugegen.load_cell("panasonic_18650pf"), KINDS["lfp"], 86_400


@cache
def displayed(cell, format, device):
    return DisplayedGauge(code_for(cell, "default", format, device=device))


def play(cell, format, samples, *events, **device):
    return displayed(cell, format, Device(**device)).play(samples, events)


def told(played, truth, rows=slice(None)):
    return np.mean(((np.abs(played.soc - truth) <= 3 * played.soc_sigma) | (played.flags != 0))[rows])


@cache
def measured(path, capacity_ah):
    log = gaugegen.read_log(path)
    return Stretch(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1 - log.ah / capacity_ah)


@cache
def fitted(folder, name):
    return prepare(read_trials(folder, "all", [name])[0])[0]


@pytest.fixture
def drive(data):
    return measured(data / "cells/panasonic_18650pf/25C_la92.csv", NCA.capacity_ah).rows(slice(3521, None))


def on_solar(data, days):
    wanted_c = (1 - 1.1 * sunshine(np.random.default_rng(1), days, 60)) / 70
    return Plant(data, LFP).live(0.6, wanted_c, 60, 25, Limits(floor=0.12, ceiling=0.9))


@pytest.mark.exhaustive
def test_solar_lfp_heeds_its_knee(data, format):
    life = on_solar(data, 30)
    played, at_the_knee = play(from_laboratory(data, LFP), format, life.samples()), life.truth < 0.125
    assert np.abs(played.soc - life.truth)[np.argmax(at_the_knee) :].max() < 0.05
    assert np.abs(played.capacity - 1).max() < 0.1
    assert told(played, life.truth) > 0.99


def test_a_generic_cell_does_not_claim_to_know_the_capacity(data, format):
    played = play(gaugegen.load_cell("generic_lfp", LFP.capacity_ah), format, on_solar(data, 21).samples())
    assert np.all(np.abs(played.capacity - 1) < 3 * played.capacity_sigma)


@pytest.mark.parametrize("soc", [0.8, 0.55, 0.3])
@pytest.mark.exhaustive
def test_months_on_a_shelf_are_no_worse_than_no_saved_state(data, format, soc):
    cell = fitted(data / "more-cells", "atl_20ah")
    whole = measured(data / "more-cells/atl_20ah/25C_udds.csv", cell.capacity_ah)
    later = np.arange(np.argmax(whole.truth < soc), len(whole.truth))
    events = Event(0, Call.START_AT, PPM, Then.FULL), Event(60, Call.REBOOT, 180 * DAY_S)
    woken = play(cell, format, whole.rows(np.r_[:60, later]).samples(), *events).soc[60:]
    fresh = play(cell, format, whole.rows(later).samples()).soc
    woken_pp, fresh_pp = (whole.rows(later).rms_pp(each - whole.truth[later], 300) for each in (woken, fresh))
    assert woken_pp < fresh_pp + 0.5


def sleeping(data, format, kind, **device):
    """It wakes each hour for one sample."""
    life = Plant(data, kind).live(0.98, np.full(720, 0.9 / 720), 3600.0)
    samples = replace(life, current_a=np.full(720, kind.capacity_ah / 100)).samples()
    played = play(from_laboratory(data, kind), format, samples, Event(slice(1, None), Call.REBOOT, 3600), **device)
    assert told(played, life.truth) == 1
    return np.abs(played.soc - life.truth).max()


@pytest.mark.exhaustive
def test_a_node_that_deep_sleeps(data, format):
    assert sleeping(data, format, KINDS["nca"]) < 0.021
    assert sleeping(data, format, LFP) < 0.1
    assert sleeping(data, format, LFP, sleep_current_a=0.9 * LFP.capacity_ah / 720) < 0.05


def test_a_reboot_loop(drive, format):
    rows = slice(610, None, 10)
    stale = play(
        NCA, format, drive.samples(), Event(600, then=Then.SAVE), Event(rows, Call.REBOOT_UNSAVED, OFF_UNKNOWN)
    )
    saving = play(NCA, format, drive.samples(), Event(rows, Call.REBOOT, OFF_UNKNOWN))
    assert told(saving, drive.truth) > 0.99
    assert told(stale, drive.truth) > 0.97  # each boot starts again from a state that grows ever older
    assert np.abs(saving.soc - drive.truth).max() < 0.05


NOISE = np.random.default_rng(0).integers(-1000, 1001, 20_000)
FAULTS = {
    "stuck voltage": ("voltage_uv", lambda x: x[0] + NOISE[: len(x)], Flag.VOLTAGE_SENSOR, 1),
    "dead current sensor": ("current_ua", lambda x: NOISE[: len(x)], Flag.COUNT, 10),
    "clipped current": ("current_ua", lambda x: x.clip(-1_000_000, 1_000_000), Flag.COUNT, 3),
    "stuck thermometer": ("temperature_mc", lambda x: 0 * x, 0, 7),
    "stopped clock": ("dt_ms", lambda x: 0 * x, Flag.COUNT, 2),
    "clock in seconds": ("dt_ms", lambda x: x // 1000, Flag.COUNT, 16),
}


@pytest.mark.parametrize(("field", "spoil", "flag", "most_pp"), FAULTS.values(), ids=FAULTS)
def test_a_lasting_fault_is_told_and_the_other_sensor_carries_on(drive, format, field, spoil, flag, most_pp):
    samples = drive.samples()
    samples[field][600:] = spoil(samples[field][600:])
    played = play(NCA, format, samples)
    # A clock that only runs slowly is doubted once the filter has run, which then takes thousands of samples.
    is_slow = field == "dt_ms" and samples[field][600:].any()
    assert told(played, drive.truth, slice(600, None)) > (0.75 if is_slow else 0.95)
    assert played.flags[-1000] & flag == flag
    assert drive.rms_pp(played.soc - drive.truth) < most_pp


@pytest.mark.parametrize("dt_ms", [2**32 - 1, 3_600_000])
def test_a_leap_of_the_clock_is_not_believed(drive, format, dt_ms):
    samples, row = drive.samples(), 2000 + int(np.argmax(drive.current_a[2000:] > 1))
    samples["dt_ms"][row] = dt_ms
    played = play(NCA, format, samples)
    assert np.abs(played.soc - drive.truth)[row + 600 :].max() < 0.03
    assert told(played, drive.truth) > 0.99


@pytest.mark.exhaustive
def test_bursts_that_no_sample_sees(format):
    cell, count = gaugegen.load_cell("lg_18650hg2"), 50 * 3600
    current_a, cold_c = np.where(np.arange(count) % 120 == 5, 4.5, 0.03), np.full(count, -10.0)
    voltage_v, (soc, *_) = OwnPlant(cell).respond(OwnPlant(cell).rested(1.0), current_a, np.ones(count), cold_c)
    life = Stretch(np.arange(count, dtype=float), current_a, voltage_v, cold_c, soc)
    seen = sampled(life.rows(slice(np.argmax(voltage_v < 3.3))), 10.0)
    rows = len(seen.truth)
    events = Event([0, rows], then=Then.FULL), Event(rows - 1, then=Then.EMPTY), Event(rows, Call.REBOOT, 4 * 3600)
    twice = seen.rows(np.r_[:rows, :rows]).samples()
    learning = play(cell, format, twice, *events, shutdown_voltage_v=3.3).display
    knowing = play(cell, format, twice, *events, shutdown_voltage_v=3.3, peak_current_a=4.5, peak_duration_s=1).display
    assert learning[rows - 2] > 0.2
    assert max(learning[-1], knowing[rows - 2]) < 0.03
    assert min(learning[-rows // 5], knowing[4 * rows // 5]) > 0.1


def test_a_weak_cell_behind_one_total_voltage(data, format):
    kind, wanted_c = KINDS["nca"], np.tile(np.repeat([0.5, 0, -0.5, 0], [720, 180, 1260, 180]), 8)
    weak = Plant(data, kind, Physics(capacity=0.75)).live(1.0, wanted_c, 10.0, 25, Limits(cutoff_v=3.0))
    good = Plant(data, kind).live(1.0, weak.current_a / kind.capacity_ah, 10.0, 25, Limits(full_v=5, cutoff_v=1))
    life = replace(good, voltage_v=(3 * good.voltage_v + weak.voltage_v) / 4)
    ends = np.flatnonzero((life.current_a[:-1] > 0) & (life.current_a[1:] == 0))
    shown = play(from_laboratory(data, kind), format, life.samples(), Event(ends, then=Then.EMPTY)).display
    assert shown[ends[1:] - 1].max() < 0.03
    assert shown[ends[1:] - 260] == pytest.approx(0.5, abs=0.05)


@pytest.mark.exhaustive
def test_below_the_coldest_test(data, format):
    cell = fitted(data / "cells", "plett_a123")
    whole = measured(data / "field-logs/plett_a123_minus_15c.csv", cell.capacity_ah)
    life = whole.rows(slice(len(whole.truth) // 3, None))
    assert told(play(cell, format, life.samples()), life.truth) > 0.99


def test_a_charger_that_never_stops(data, format):
    wanted_c = np.where(np.random.default_rng(0).random(3 * 8640) < 0.02, 1.0, -0.3)
    life = Plant(data, KINDS["nca"]).live(0.8, wanted_c, 10.0, 25, Limits(end_c=0, full_v=4.18))
    played = play(NCA, format, life.samples())
    assert told(played, life.truth) > 0.99
    assert not played.flags.any()


def test_a_cell_half_as_large_again_is_learnt(data, format):
    wanted_c = np.tile(np.repeat([0.6, 0, -0.6, 0], [1500, 60, 1900, 60]), 8)
    life = Plant(data, KINDS["nca"], Physics(capacity=1.5, resistance=1 / 1.5)).live(1.0, wanted_c, 10.0)
    assert (
        np.abs(play(from_laboratory(data, KINDS["nca"]), format, life.samples()).soc - life.truth)[-3520:].max() < 0.04
    )


def test_the_display_is_low_at_a_brown_out_in_the_cold(data, format):
    whole = measured(data / "cells/panasonic_18650pf/-10C_la92.csv", NCA.capacity_ah)
    life = whole.rows(slice(np.argmax(whole.voltage_v <= 3.0) + 1))
    assert play(NCA, format, life.samples(), Event(1, then=Then.FULL), shutdown_voltage_v=3.0).display[-1] <= 0.05


def test_a_better_cell_file_does_not_count_a_correction_twice(format):
    old, new = (
        Firmware(NCA, "default", format),
        Firmware(gaugegen.load_cell("generic_lfp", LFP.capacity_ah), "default", format),
    )
    first = steady(1, 0.0, 3.7)[0]
    old.resume(old.sample(first), old.ffi.new("gauge_summary_t *", [500_000, 10_000, 780_000, PPM]))
    blob = old.saved()
    assert new.boot(new.sample(first), blob, len(blob), 0) == 0
    believed_ah = new.read("summary")["capacity_health_ppm"] / PPM * new.cell.capacity_ah
    assert new.cell.capacity_ah != pytest.approx(NCA.capacity_ah, rel=0.02)
    assert believed_ah == pytest.approx(0.78 * NCA.capacity_ah, rel=1e-3)


def test_the_mean_load_leaves_out_a_charge_but_not_braking(format):
    gauge = Firmware(NCA, "default", format)
    load, means = gauge.ffi.new("gauge_load_t *"), []
    gauge.lib.gauge_load_init(load, gauge.sample(steady(1, 0.05, 3.7)[0]), 6 * 3_600_000)
    for current_a in np.r_[np.tile([0.2, 0.2, -0.25], 200), np.full(120, -1.5), np.full(60, 0.05)]:
        gauge.lib.gauge_load_update(load, gauge.sample(steady(1, current_a, 3.7, 60_000)[0]))
        means.append(gauge.lib.gauge_load_ua(load) / 1e6)
    assert means[719] < -0.3
    assert [means[599], *means[720:]] == pytest.approx([0.05] * 61, rel=0.05)
