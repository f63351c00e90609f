"""A gauge that is never reset must neither drift nor raise a flag."""

from functools import cache

import numpy as np
import pytest
from firmware import FLOAT_AND_FIXED, Firmware, samples_of

from gaugegen.inputs.cell_file import load_cell
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.spec.samples import PPM, to_samples

CYCLES, DAYS = 200, 365
pytestmark = [
    pytest.mark.parametrize("format", FLOAT_AND_FIXED),
    pytest.mark.parametrize("cell", ["demo", "panasonic_18650pf"]),
]


def sensor(cell):
    return Sensor.typical(load_cell(cell).capacity_ah)


@cache
def two_cycles(cell):
    """From full to full, twice. The second starts from what a charge leaves behind, and so follows on from itself."""
    cycler = Cycler(load_cell(cell), 1.0, step_s=2.0)
    lengths = []
    for _ in range(2):
        cycler.apply(simulate(cycler.cell, "dst", peak_a=9.0, end_soc=0.15, step_s=2.0).current_a[1:])
        cycler.rest(1800)
        cycler.charge(1.5, 0.06)
        cycler.apply(np.array([-0.06]), (1 - cycler.soc) * 3600 * cycler.cell.capacity_ah / 0.06)
        cycler.rest(1800)
        lengths.append(len(cycler.log()))
    return cycler, lengths[0]


def follow(gauge, samples, true_soc):
    details = gauge.feed_in_detail(samples)
    assert not gauge.statuses.any()
    assert not details["flags"].any()
    return 100 * (details["summary"]["soc_ppm"] / PPM - true_soc)


def assert_as_good_as_new(gauge):
    summary = gauge.read("summary")
    assert summary["capacity_health_ppm"] == pytest.approx(PPM, rel=0.01)
    assert summary["resistance_health_ppm"] == pytest.approx(PPM, rel=0.05)


@pytest.mark.exhaustive
def test_two_hundred_cycles(cell, format):
    (cycler, first), gauge = two_cycles(cell), Firmware(cell, "default", format)
    truth, worst_pp = cycler.log(), []
    for cycle in range(CYCLES):
        rows = slice(first, None) if cycle else slice(first)
        measured = sensor(cell).measure(truth.current_a, truth.voltage_v, truth.temperature_c, seed=cycle)
        samples = to_samples(truth.time_s, *measured)[rows]
        worst_pp.append(np.abs(follow(gauge, samples, truth.soc[rows])).max())
    assert max(worst_pp[1:]) < 0.5
    assert np.mean(worst_pp[-20:]) < np.mean(worst_pp[1:21]) + 0.05
    assert_as_good_as_new(gauge)


@cache
def year(cell):
    cycler = Cycler(load_cell(cell), 0.6, lambda time_s: 20 + 5 * np.sin(time_s * (2 * np.pi / 86_400)), step_s=60.0)
    cycler.rest(DAYS * 86_400)
    return samples_of(cycler.log(sensor(cell)))


def test_a_year_at_rest(cell, format):
    gauge = Firmware(cell, "default", format)
    error_pp = follow(gauge, year(cell), 0.6)[1440:]
    assert np.abs(error_pp).max() < 0.5
    assert abs(error_pp[-14_400:].mean() - error_pp[:14_400].mean()) < 0.1
    assert_as_good_as_new(gauge)
