"""A run gives what a product would show."""

import numpy as np
import pytest

import gaugegen
from gaugegen.evaluation.delivered import delivered
from gaugegen.logs import Log
from gaugegen.simulation import simulate

CELL = gaugegen.load_cell("demo")


def test_the_display_and_the_time_to_empty_are_what_the_log_then_delivers():
    time_s, current_a, voltage_v, celsius = simulate(
        CELL, "constant", peak_a=CELL.capacity_ah, end_soc=0.0, step_s=10
    ).measured
    result = gaugegen.build(CELL).run(time_s, current_a, voltage_v, celsius)
    real, later = delivered(Log(time_s, current_a, voltage_v, celsius), CELL, gaugegen.Device()), slice(150, 330)
    assert real.seconds[later] == pytest.approx(time_s[-1] - time_s[later], abs=20)
    assert result.shown[later] == pytest.approx(real.share[later], abs=0.02)
    assert result.time_to_empty_s[later] == pytest.approx(real.seconds[later], abs=70)


def test_the_reference_shows_the_same():
    measured = [column[:200] for column in simulate(CELL, "dst").measured]
    in_c, expected = (gaugegen.build(CELL, format=format).run(*measured, 0.9) for format in ("f32", "reference"))
    assert in_c.shown == pytest.approx(expected.shown, abs=1e-4)
    assert in_c.time_to_empty_s[50:] == pytest.approx(expected.time_to_empty_s[50:], rel=2e-3)


def test_each_discharge_that_ends_in_a_shutdown_counts_from_its_own_charge():
    current_a = CELL.capacity_ah * np.repeat([1.0, -1.0, 1.0, -1.0, 1.0], [60, 60, 60, 30, 10])
    voltage_v = np.maximum(CELL.ocv(1 - np.cumsum(current_a) / CELL.capacity_ah / 60), CELL.cutoff_voltage_v)
    voltage_v[[59, 179]] = CELL.cutoff_voltage_v
    share = delivered(Log(60.0 * np.arange(220), current_a, voltage_v, 0 * voltage_v), CELL, gaugegen.Device()).share
    assert share[[0, 30, 59, 149, 179]] == pytest.approx([1, 0.5, 0, 0.5, 0], abs=0.02)
    assert np.isnan(share[[90, 200, 219]]).all()
