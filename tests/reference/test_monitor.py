import json
from dataclasses import replace

import numpy as np
import pytest

import gaugegen
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec.samples import Flag

CELL = load_cell("demo")


@pytest.fixture(params=["counting", "default"], scope="module")
def seconds_to_sign_flag(request):
    """The two kinds of estimator gather their evidence apart. Other tests hold this C to the reference."""
    gauge = gaugegen.build(CELL, request.param, "f64")

    def seconds(time_s, current_c, voltage_v):
        raised = gauge.run(time_s, current_c * CELL.capacity_ah, voltage_v, 25.0).flags & Flag.SIGN > 0
        return time_s[raised.argmax()] - time_s[0] if raised.any() else np.inf

    return seconds


def test_sign_is_flagged_on_every_reversed_drive_and_on_no_correct_log(data, seconds_to_sign_flag):
    cells = json.loads((data / "cells" / "cells.json").read_text())
    paths = sorted((data / "cells").glob("*/*.csv"))
    assert paths
    for path in paths:
        cell = cells[path.parent.name]
        log = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)) / [1, cell["capacity_ah"], 1]
        assert seconds_to_sign_flag(*log.T) == np.inf, path
        if path.name in cell["test"]:
            assert seconds_to_sign_flag(*(log[cell["test"][path.name] :] * [1, -1, 1]).T) < 600, path


@pytest.mark.parametrize("profile", ["dst", "bbdst", "nedc"])
@pytest.mark.parametrize("step_s", [0.1, 1, 5])
def test_sign_is_flagged_at_any_sampling_rate(profile, step_s, seconds_to_sign_flag):
    log = simulate(CELL, profile, step_s=step_s, duration_s=900, sensor=Sensor.typical(3))
    assert seconds_to_sign_flag(log.time_s, -log.current_a / 3, log.voltage_v) < 600
    assert seconds_to_sign_flag(log.time_s, log.current_a / 3, log.voltage_v) == np.inf


@pytest.mark.parametrize("profile", ["constant", "cccv", "hppc"])
def test_a_noisy_sensor_does_not_raise_sign(profile, seconds_to_sign_flag):
    log = simulate(CELL, profile, sensor=Sensor(current_noise_a=0.1, voltage_noise_v=0.005))
    assert seconds_to_sign_flag(log.time_s, log.current_a / 3, log.voltage_v) == np.inf


@pytest.mark.parametrize("name", ["counting", "lao2018", "pngv2021"])
def test_the_gauge_flags_a_reversed_current_but_not_a_wrong_start(name):
    gauge = ReferenceGauge(CELL, load_preset(name))
    time, current, voltage, temperature = simulate(CELL, "dst", duration_s=900).measured
    assert not gauge.run(time, current, voltage, temperature, soc0=0.7).flags.any()
    assert gauge.run(time[:600], -current[:600], voltage[:600], 25).flags[-1] & Flag.SIGN


@pytest.mark.parametrize("name", ["counting", "lao2018", "dp_bess"])
def test_the_wrong_chemistry_is_a_misfit(name):
    lfp = load_cell("sun2019").scaled(3)
    lfp = replace(lfp, limits=CELL.limits)
    log = simulate(CELL, "dst", duration_s=900)
    flags = ReferenceGauge(lfp, load_preset(name)).run(*log.measured, soc0=0.9).flags
    assert not flags[:240].any()
    assert flags[-1] & Flag.MISFIT


def test_misfit_clears_once_the_model_fits_again():
    voltage = np.repeat([CELL.ocv(0.5) - 1.5, CELL.ocv(0.5)], 200)
    flags = ReferenceGauge(CELL, load_preset("counting")).run(5 * np.arange(400), 0 * voltage, voltage, 25, 0.5).flags
    assert list(flags[[45, 50, 265, 275]]) == [0, Flag.MISFIT, Flag.MISFIT, 0]


def test_temperature_is_flagged_beyond_a_margin_and_a_wild_one_changes_nothing():
    temperature = [25, 35, 35.001, -273, 15, -273, 14.999]
    result = ReferenceGauge(CELL, load_preset("counting")).run(range(7), [0] * 7, [3.7] * 7, temperature)
    assert list(result.flags // Flag.TEMPERATURE) == [0, 0, 1, 1, 0, 0, 1]
