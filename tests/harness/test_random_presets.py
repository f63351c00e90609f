"""Any combination of parts generates C that verifies."""

import os
from dataclasses import replace

import pytest
from hypothesis import Phase, given, seed, settings
from preset_strategies import presets

import gaugegen
from gaugegen.simulation import Sensor, simulate

EXAMPLES = int(os.environ.get("GAUGEGEN_RANDOM_PRESETS", "4"))  # for each format
DEMO = gaugegen.load_cell("demo")
CELL = replace(DEMO, charge_ocv_v=DEMO.ocv_v + 0.02)
DRIVE = simulate(CELL, "dst", soc0=0.8, duration_s=250, sensor=Sensor.typical(CELL.capacity_ah))


@pytest.mark.parametrize(("draw", "number_format"), list(enumerate(["f64", "f32", "q31", "q15"])))
@pytest.mark.exhaustive
def test_random_presets_verify(draw, number_format):
    # Each example is compiled, so shrinking a failure would take minutes.
    @seed(draw)
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(presets())
    def check(preset):
        verification = gaugegen.verify(CELL, DRIVE, preset, number_format, soc0=0.6, reach=number_format == "f64")
        assert verification.passed, verification.failures

    check()
