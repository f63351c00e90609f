"""The default gauge finds a finished charge, the cell's real empty, and a SOC that has jumped, all by itself."""

from dataclasses import replace

import numpy as np
import pytest
from firmware import FLOAT_AND_FIXED, Firmware, Screen, samples_of

from gaugegen.inputs.cell_file import load_cell
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.spec.constants.default import SIGMA_FLOOR
from gaugegen.spec.samples import PPM, Flag

CELL = load_cell("demo")
LFP = replace(load_cell("generic_lfp", 3.0), soc_sigma_floor=0.0)
SENSOR = Sensor.typical(CELL.capacity_ah)

pytestmark = pytest.mark.parametrize("format", FLOAT_AND_FIXED)


def test_a_finished_charge_mends_a_count_that_the_voltage_could_not(format):
    cycler = Cycler(LFP, 0.6)
    cycler.charge(1.5, 0.1)
    cycler.rest(300)
    samples, gauge = samples_of(cycler.log(SENSOR)), Firmware(LFP, "default", format)
    screen = Screen(gauge, samples, soc0=0.3)
    gauge.set_soc(300_000)  # wrong, and sure of it
    shown = screen.catch_up(samples)
    assert gauge.soc > 0.99
    assert gauge.soc_sigma_ppm() < 1.1e6 * SIGMA_FLOOR
    assert shown[-1] > 0.99


@pytest.mark.parametrize("rate_c", [0.1, 0.5])
def test_a_charge_that_is_unplugged_early_is_not_taken_for_a_finished_one(format, rate_c):
    cycler = Cycler(CELL, 0.8)
    cycler.apply(np.full(7200, -rate_c * CELL.capacity_ah), max_voltage_v=CELL.full_voltage_v - 0.02)
    cycler.rest(120)
    log, gauge = cycler.log(SENSOR), Firmware(CELL, "default", format)
    assert gauge.feed(samples_of(log), soc0=0.8)[-1] == pytest.approx(log.soc[-1], abs=0.005)
    assert not gauge.state["full"]


def test_the_remaining_charge_follows_a_knee_that_has_moved(format):
    """The curve is the new cell's down to 25 %, and then falls to the cut-off within half of what is left."""
    soc = np.linspace(0, 1, 65)
    position = np.interp(soc, [0, 0.125 / 0.875, 1], [0, 0.25, 1])
    worn = replace(CELL.scaled(0.875 * CELL.capacity_ah), ocv_v=CELL.ocv(position))
    cycler, gauge, load_ua = Cycler(worn, 1.0, step_s=5.0), Firmware(CELL, "default", format), 1_500_000
    for _ in range(6):
        start = len(cycler.log())
        cycler.discharge(1.5)
        delivered_uah = (len(cycler.log()) - start) * 5 / 3600 * load_ua
        cycler.charge(1.5, 0.1)
        cycler.rest(600)
    samples = samples_of(cycler.log(SENSOR))
    gauge.feed(samples[:1], soc0=1.0)
    assert gauge.remaining_uah(load_ua) > 1.1 * delivered_uah
    gauge.feed(samples[1:])
    assert gauge.remaining_uah(load_ua) == pytest.approx(delivered_uah, rel=0.02)
    assert not gauge.flags()


@pytest.mark.parametrize(("before", "after"), [(0.25, 0.95), (0.9, 0.3)])
def test_a_swapped_cell_is_found_within_a_minute(format, before, after):
    first, second = (simulate(CELL, "dst", soc0=soc, duration_s=600, sensor=SENSOR) for soc in (before, after))
    gauge = Firmware(CELL, "default", format)
    assert not gauge.feed_in_detail(samples_of(first))["flags"].any()
    details = gauge.feed_in_detail(samples_of(second))
    assert np.abs(details["summary"]["soc_ppm"] / PPM - second.soc)[60:].max() < 0.05
    assert details["flags"][60] == Flag.RESTARTED
    assert not details["flags"][-1]


def test_a_loose_contact_and_a_wrong_guess_restart_nothing(format):
    samples = samples_of(simulate(CELL, "dst", soc0=0.9, duration_s=1500, sensor=SENSOR))
    sound = Firmware(CELL, "default", format).feed(samples, soc0=0.1)
    samples["voltage_uv"][700:720] -= 500_000
    details = Firmware(CELL, "default", format).feed_in_detail(samples, soc0=0.1)
    assert not details["flags"].any()
    assert np.abs(details["summary"]["soc_ppm"] / PPM - sound).max() < 0.002


def test_a_charge_that_is_unplugged_late_in_its_taper_is_not_taken_for_quite_full(format):
    cycler, gauge = Cycler(CELL, 0.6), Firmware(CELL, "default", format)
    cycler.charge(1.5, 0.14 * CELL.capacity_ah)
    cycler.rest(60)
    log = cycler.log(SENSOR)
    gauge.feed(samples_of(log), soc0=0.6)
    assert gauge.state["full"] == 1
    assert gauge.soc == pytest.approx(log.soc[-1], abs=0.003)
