"""What `default` learns of a cell that is not as its file says."""

from dataclasses import replace

import numpy as np
import pytest
from firmware import Firmware, Screen, samples_of, steady

import gaugegen
from gaugegen.battery.cell import RESISTANCE_TABLES
from gaugegen.evaluation.lives.figures import score_life
from gaugegen.evaluation.lives.folder import read_entries, read_life
from gaugegen.evaluation.lives.patterns import PATTERNS
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.device import Device
from gaugegen.simulation import Cycler, Sensor
from gaugegen.spec.samples import PPM, Status

CELL, LABEL = gaugegen.load_cell("demo"), gaugegen.datasheet_cell("lco", 1.1)
NO_SENSOR = Device(current_sensing="none")


def measured(cycler):
    return samples_of(cycler.log(Sensor.typical(cycler.cell.capacity_ah)))


def test_from_its_label_a_measured_cell_is_followed_through_its_life(data):
    entry, life = read_entries(data / "lives")["calce_cs2"], read_life(data / "lives" / "calce_cs2")
    gauge = DisplayedGauge(Firmware(LABEL).library.code)
    assert score_life(gauge.run, life, entry, LABEL.capacity_ah, PATTERNS["full"]).rmse < 1.0


def test_the_capacity_is_learnt_from_a_label_and_its_sigma_says_when():
    cycler, gauge = Cycler(CELL.scaled(0.93 * LABEL.capacity_ah), 1.0, step_s=10.0), Firmware(LABEL)
    for _ in range(3):
        cycler.discharge(0.5)
        cycler.charge(0.5, 0.03)
        cycler.rest(600)
    samples = measured(cycler)
    gauge.feed(samples[:1])
    before_ppm = gauge.capacity_sigma_ppm()
    gauge.feed(samples[1:])
    assert before_ppm > 50_000 > 2 * gauge.capacity_sigma_ppm()
    assert abs(gauge.read("summary")["capacity_health_ppm"] - 930_000) < 3 * gauge.capacity_sigma_ppm()


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_device_that_says_it_is_empty_sees_its_display_end_there(format):
    """It stops with 12 % left, well above the shutdown voltage that the gauge was given."""
    cycler, ends = Cycler(CELL, 1.0, step_s=10.0), []
    for _ in range(3):
        cycler.discharge(1.5, end_soc=0.12)
        ends.append(len(cycler.log()))
        cycler.charge(1.5, 0.1)
        cycler.rest(600)
    samples, gauge, at_the_end = measured(cycler), Firmware(CELL, "default", format), []
    screen = Screen(gauge, samples, 1.0)
    for end in ends:
        at_the_end.append(screen.catch_up(samples[:end])[-1])
        assert gauge.set_empty() == Status.OK
        assert gauge.remaining_uah(1_500_000) < 0.01e6 * CELL.capacity_ah
    assert at_the_end[0] > 0.1
    assert at_the_end[-1] < 0.02


@pytest.mark.parametrize(
    "made_of", [(CELL, "sun2019"), (CELL, "default", "f32", NO_SENSOR)], ids=["paper", "no sensor"]
)
def test_a_gauge_that_learns_no_capacity_says_so_and_is_unmoved_by_empty(made_of):
    gauge = Firmware(*made_of)
    gauge.feed(steady(3, 0.5, 3.7))
    before = gauge.saved()
    assert (gauge.set_empty(), gauge.capacity_sigma_ppm(), gauge.saved()) == (Status.OK, PPM, before)


@pytest.mark.parametrize("factor", [0.5, 1.8])
def test_with_no_current_sensor_the_resistance_is_learnt_from_rests(factor):
    real = replace(CELL, **{table: factor * getattr(CELL, table) for table in RESISTANCE_TABLES})
    cycler, gauge = Cycler(real, 1.0, step_s=10.0), Firmware(replace(CELL, uncertainty=1.0), device=NO_SENSOR)
    for _ in range(3):
        for _ in range(4):
            cycler.apply(np.full(60, 0.8 * CELL.capacity_ah))
            cycler.rest(1800)
        cycler.charge(1.5, 0.1)
        cycler.rest(1800)
    gauge.feed(measured(cycler))
    assert gauge.read("summary")["resistance_health_ppm"] / PPM == pytest.approx(factor, rel=0.2)


def test_months_at_rest_behind_a_noisy_sensor_teach_nothing():
    cycler, gauge = Cycler(CELL, 0.6, step_s=60.0), Firmware(CELL)
    cycler.rest(120 * 86_400)
    gauge.feed(measured(cycler), 0.6)
    assert gauge.read("summary")["capacity_health_ppm"] == pytest.approx(PPM, abs=2000)
    assert abs(gauge.state["drop_scale"][0]) < 0.002


@pytest.mark.parametrize("off_s", [0, 3600, 2**32 - 1])
@pytest.mark.parametrize("current_a", [0.0, 2.0])
def test_restoring_and_waking_is_booting(off_s, current_a):
    running, booted, woken = (Firmware(CELL) for _ in range(3))
    running.feed(steady(50, 1.0, 3.7))
    blob, first = running.saved(), running.sample(steady(1, current_a, 3.72)[0])
    assert booted.boot(first, blob, len(blob), off_s) == woken.restored(blob) == woken.wake(first, off_s) == Status.OK
    assert woken.saved() == booted.saved() != blob
