"""Gauges for hardware that is not a laboratory's, on the compiled C and a simulated cell."""

from functools import cache

import numpy as np
import pytest
from firmware import Firmware, Screen, samples_of, steady

import gaugegen
from gaugegen.api import code_for
from gaugegen.harness.verify import verify
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import Device
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.spec.samples import Flag

CELL = load_cell("lg_18650hg2")
SENSOR = Sensor.typical(CELL.capacity_ah)
DEVICES = {
    "no current": Device(current_sensing="none", voltage_error_v=0.01),
    "discharge only": Device(current_sensing="discharge_only"),
    "instant": Device(current_sensing="instant"),
    "divider": Device(voltage_error_v=0.045, current_offset_a=0.03),
    "no thermometer": Device(temperature_error_k=45),
    "wiring": Device(series_resistance_ohm=0.033, charge_voltage_v=4.1, shutdown_voltage_v=3.3),
}
formats = pytest.mark.parametrize("format", ["f32", "q15"])


@cache
def drive(soc0=0.95, temperature_c=25.0):
    return simulate(CELL, "dst", soc0=soc0, duration_s=7200, temperature_c=temperature_c, sensor=SENSOR)


def worst_error(device, format, samples, log, settled=0):
    """The band must hold from five minutes on."""
    gauge = Firmware(CELL, "default", format, DEVICES[device])
    errors = np.abs(gauge.feed(samples) - log.soc)[300:]
    assert np.mean(errors < 3 * gauge.sigmas[300:]) > 0.93
    assert not gauge.flags()
    return errors[settled:].max()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("device", "format"), list(zip(DEVICES, ["q15", "q15", "q31", "f32", "q15", "f32"], strict=True))
)
def test_each_verifies_with_every_branch_compared(device, format):
    result = verify(code_for(CELL, "default", format, device=DEVICES[device]), samples_of(drive())[:200])
    assert result.failures == ()
    # Only a cell with a third of its resistance, in a sudden frost, could reach this bound.
    assert set(result.never_compared) <= {"keep_resistances: gain_r0, bound, low"}


@formats
def test_with_no_sensor_the_current_is_inferred_and_the_given_one_ignored(format):
    samples, gauge = samples_of(drive()), Firmware(CELL, "default", format, DEVICES["no current"])
    samples["current_ua"] = 2**31 - 1
    assert worst_error("no current", format, samples, drive()) < 0.02

    cycler = Cycler(CELL, 0.9)
    cycler.discharge(1.5)
    even = samples_of(cycler.log(Sensor(voltage_step_v=0.001)))
    even["current_ua"] = 0
    gauge.feed(even[:2400])
    assert gauge.current_ua() == pytest.approx(1.5e6, rel=0.1)
    assert gauge.time_to_empty_s(gauge.current_ua()) == pytest.approx(len(even) - 2400, rel=0.1)


@formats
@pytest.mark.parametrize(("before", "after"), [(0.3, 0.95), (0.95, 0.4)])
def test_with_no_sensor_a_swapped_cell_is_found(format, before, after):
    gauge = Firmware(CELL, "default", format, DEVICES["no current"])
    gauge.feed(samples_of(drive(before))[:600])
    blob, samples = gauge.saved(), samples_of(drive(after))
    gauge.boot(gauge.sample(samples[0]), blob, len(blob), gauge.lib.GAUGE_OFF_UNKNOWN)
    assert np.abs(gauge.feed(samples[1:600]) - drive(after).soc[1:600])[60:].max() < 0.05


@formats
@pytest.mark.parametrize("device", ["no current", "discharge only"])
class TestAnInferredCurrent:
    @pytest.mark.parametrize("dt_ms", [1000, 60_000, 600_000])
    @pytest.mark.parametrize("bad_v", [2.4, 4.3, 4.9])
    def test_one_bad_reading_leaves_the_display_alone(self, device, format, dt_ms, bad_v):
        samples = steady(240, 0.001, float(CELL.ocv(0.8)), dt_ms)
        samples["voltage_uv"][200] = round(bad_v * 1e6)
        shown = Screen(Firmware(CELL, "default", format, DEVICES[device]), samples).catch_up(samples)
        assert np.ptp(shown[199:]) < 0.02

    def test_a_voltage_that_no_soc_explains_is_flagged_and_not_taken_for_a_charger(self, device, format):
        gauge = Firmware(CELL, "default", format, DEVICES[device])
        before = gauge.feed(steady(200, 0.0, float(CELL.ocv(0.6))))[-1]
        assert gauge.feed(steady(300, 0.0, 4.9))[-1] == pytest.approx(before, abs=0.01)
        assert gauge.flags() & (Flag.MISFIT | Flag.VOLTAGE_SENSOR)

    def test_a_second_reading_is_believed_and_sigma_is_large_until_then(self, device, format):
        cycler = Cycler(CELL, 0.3, step_s=600.0)
        cycler.rest(7200)
        cycler.apply(np.full(6, -CELL.capacity_ah / 2))
        samples, gauge = samples_of(cycler.log()), Firmware(CELL, "default", format, DEVICES[device])
        samples["current_ua"] = 0
        errors = np.abs(gauge.feed(samples) - cycler.log().soc)
        assert errors[-6] < gauge.sigmas[-6]
        assert errors[-1] < 0.05


def test_with_no_sensor_the_filter_is_left_out():
    source = code_for(CELL, "default", "f32", device=DEVICES["no current"]).files["gauge.c"]
    ordinary = code_for(CELL, "default", "f32").files["gauge.c"]
    for name in ("g->p[", "rls_d0"):
        assert name in ordinary
        assert name not in source


@pytest.mark.parametrize(
    ("cell", "error_v", "warns"), [("generic_lfp", 0.002, True), ("demo", 0.01, False), ("demo", 0.1, True)]
)
def test_generate_warns_of_a_curve_too_flat_for_the_voltmeter(cell, error_v, warns, tmp_path, caplog):
    device = Device(current_sensing="none", voltage_error_v=error_v)
    gaugegen.generate(load_cell(cell), tmp_path, device=device)
    assert caplog.text.count("too flat") == warns


@formats
def test_a_charger_that_bypasses_the_sensor_is_followed(format):
    cycler = Cycler(CELL, 0.9, step_s=5.0)
    for _ in range(2):
        cycler.discharge(1.5, 0.2)
        cycler.rest(600)
        cycler.charge(1.5, 0.15)
        cycler.rest(1800)
    samples, gauge = samples_of(cycler.log(SENSOR)), Firmware(CELL, "default", format, DEVICES["discharge only"])
    samples["current_ua"] = np.maximum(samples["current_ua"], 0)
    assert worst_error("discharge only", format, samples, cycler.log()) < 0.03
    assert Screen(gauge, samples).catch_up(samples)[-1] > 0.99


@formats
@pytest.mark.parametrize("gain", [0.99, 1.01])
def test_a_divider_that_is_off_is_learnt_once_the_cell_is_known_to_be_full(format, gain):
    samples = samples_of(drive(1.0))
    samples["voltage_uv"] = samples["voltage_uv"] * gain
    gauge = Firmware(CELL, "default", format, DEVICES["divider"])
    gauge.feed(samples[:2])
    gauge.set_full()
    assert np.abs(gauge.feed(samples[2:]) - drive(1.0).soc[2:]).max() < 0.015


@formats
def test_a_cold_cell_with_no_thermometer(format):
    samples = samples_of(log := drive(0.95, -10.0))
    samples["temperature_mc"] = 25_000
    assert worst_error("no thermometer", format, samples, log, settled=1800) < 0.03


@formats
def test_the_drop_in_the_wiring_is_given_back(format):
    samples = samples_of(drive())
    samples["voltage_uv"] -= np.rint(0.033 * samples["current_ua"]).astype(np.int32)
    assert worst_error("wiring", format, samples, drive()) < 0.006
