"""Power-up, and a gauge that has not started, on the compiled C."""

from functools import cache

import numpy as np
import pytest
from firmware import FORMATS, Firmware, samples_of, steady

from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import Device
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec.samples import INT32_MAX, PPM, Status

CELL = load_cell("demo")
MONTH_S, UNKNOWN = 30 * 86_400, 2**32 - 1
NO_VOLTAGE, WILD_CURRENT, GOOD = (
    (0, 0, 25_000, 1000),
    (INT32_MAX, 3_900_000, 25_000, 1000),
    (0, 3_900_000, 25_000, 1000),
)
LOOKING_AHEAD = ("remaining_uah", "remaining_mwh", "time_to_empty_s", "max_discharge_ua", "max_charge_ua")


@pytest.fixture(params=[(p, f) for p in ("default", "sun2019", "lao2018") for f in FORMATS], ids="-".join)
def gauge(request):
    return Firmware(CELL, *request.param)


def another(gauge):
    return Firmware(*gauge.made_of)


def boot(gauge, first, blob, off_s):
    gauge.state.view(np.uint8)[:] = 0x5A  # as a stack leaves it
    gauge.started = True
    return gauge.boot(gauge.sample(first), gauge.ffi.NULL if blob is None else blob, len(blob or ""), off_s)


@cache
def drive():
    return simulate(CELL, "dst", soc0=0.9, duration_s=1800, sensor=Sensor.typical(CELL.capacity_ah))


def after_a_drive(gauge):
    """The blob, and the first sample of a rested cell as a function of the current that has just come on."""
    gauge.feed(samples_of(drive()))
    soc = drive().soc[-1]
    r0 = float(CELL.circuit_at(soc, 25).r0_ohm)
    return gauge.saved(), lambda amps: steady(1, amps, float(CELL.ocv(soc)) - r0 * amps, 77_000)[0]


@pytest.mark.parametrize("dt_ms", [0, 1000])
def test_the_first_good_sample_starts_a_gauge_whose_init_was_refused(gauge, dt_ms):
    display, expected = (gauge.ffi.new("gauge_display_t *") for _ in range(2))
    assert gauge.init(gauge.sample(NO_VOLTAGE)) == Status.ERROR_VOLTAGE
    assert gauge.lib.gauge_display_init(display, gauge.g, gauge.sample(NO_VOLTAGE)) == Status.OK
    for fields, status in ((NO_VOLTAGE, Status.IGNORED_VOLTAGE), (WILD_CURRENT, Status.ERROR_CURRENT)):
        assert gauge.step(gauge.sample((*fields[:3], dt_ms))) == status
        gauge.lib.gauge_display_update(display, gauge.g, gauge.sample(fields))
        assert (gauge.soc_ppm(), gauge.soc_sigma_ppm(), gauge.lib.gauge_display_ppm(display)) == (0, PPM, 0)

    good, twin = gauge.sample((*GOOD[:3], dt_ms)), another(gauge)
    assert gauge.step(good) == twin.init(good) == Status.OK
    assert gauge.saved() == twin.saved()
    gauge.lib.gauge_display_update(display, gauge.g, good)
    gauge.lib.gauge_display_init(expected, twin.g, good)
    assert gauge.lib.gauge_display_ppm(display) == gauge.lib.gauge_display_ppm(expected) > PPM / 2


def test_until_it_starts_a_gauge_promises_nothing_and_spoils_no_blob(gauge):
    assert list(gauge.read("summary").values()).count(PPM) == 3
    assert set(gauge.read("parameters").values()) == {0}
    assert [getattr(gauge, name)(1000) for name in LOOKING_AHEAD] == [0] * 5
    assert gauge.time_to_full_s(-1_000_000, 50_000) == gauge.lib.GAUGE_NEVER_S
    assert gauge.flags() == gauge.lib.gauge_pack_soc_ppm(gauge.g, 1) == 0
    blob = gauge.ffi.new("unsigned char[]", b"\xee" * gauge.lib.GAUGE_SAVE_SIZE)
    assert gauge.save(blob, len(blob)) == Status.ERROR_NO_STATE
    assert set(blob[0 : len(blob) - 1]) == {0xEE}
    assert gauge.set_soc(-1) == Status.ERROR_SOC
    assert not gauge.state.view(np.uint8).any()


def test_being_told_the_soc_starts_a_gauge(gauge):
    full = another(gauge)
    assert gauge.set_soc(400_000) == full.set_full() == Status.OK
    for told, soc in ((gauge, 0.4), (full, 1.0)):
        told.started = True
        assert told.feed(steady(60, 0.0, float(CELL.ocv(soc)))) == pytest.approx(soc, abs=0.01)
        assert another(gauge).restored(told.saved()) == Status.OK


def test_a_running_gauge_is_not_taken_for_one_that_never_started(gauge):
    gauge.feed(steady(3, 0.0, float(CELL.ocv(0.0)), dt_ms=0, temperature_c=0.0), soc0=0.0)
    assert gauge.step(gauge.sample((0, 3_900_000, 0, 0))) == Status.OK
    twin = another(gauge)
    twin.init(gauge.sample((0, 3_900_000, 0, 0)))
    assert gauge.saved() != twin.saved()


def test_with_no_usable_blob_it_starts_from_the_voltage_or_waits_for_one(gauge):
    blob, _ = after_a_drive(gauge)
    twin = another(gauge)
    twin.init(gauge.sample(GOOD))
    for unusable in (None, b"", b"\xff" * len(blob), bytes(len(blob)), blob[:-1], blob[:50] + b"?!" + blob[52:]):
        assert boot(gauge, GOOD, unusable, 5) == Status.OK
        assert gauge.saved() == twin.saved()
        for wild in (NO_VOLTAGE, WILD_CURRENT):
            assert boot(gauge, wild, unusable, UNKNOWN) == Status.IGNORED_VOLTAGE
            assert gauge.soc_sigma_ppm() == PPM
            assert gauge.step(gauge.sample(GOOD)) == Status.OK
            assert gauge.saved() == twin.saved()
    assert gauge.boot(gauge.ffi.NULL, blob, len(blob), 0) == Status.ERROR_NULL


@pytest.mark.parametrize("amps", [0.005, -0.1, 3.0])
def test_no_charge_is_counted_for_the_time_off(gauge, amps):
    blob, first = after_a_drive(gauge)
    saved, truth = gauge.soc, drive().soc[-1]
    for off_s in (8 * 3600, MONTH_S, 2**32 // 1000 + 1, UNKNOWN):
        assert boot(gauge, first(amps), blob, off_s) == Status.OK
        assert min(saved, truth) - 0.01 < gauge.soc < max(saved, truth) + 0.01
        assert gauge.read("parameters")["predicted_voltage_uv"] == pytest.approx(first(amps)[1], abs=20_000)
        assert gauge.flags() == 0


def test_the_doubt_grows_with_the_time_off_and_a_wild_sample_loses_nothing(gauge):
    blob, _ = after_a_drive(gauge)
    saved, sigmas = gauge.soc, [gauge.soc_sigma_ppm()]
    for wild, off_s in ((NO_VOLTAGE, 3600), (WILD_CURRENT, MONTH_S)):
        assert boot(gauge, wild, blob, off_s) == Status.IGNORED_VOLTAGE
        assert gauge.soc == pytest.approx(saved, abs=1e-3)
        sigmas.append(gauge.soc_sigma_ppm())
    assert sigmas[0] < sigmas[1] <= sigmas[2]


def test_a_reset_in_the_middle_of_a_drive_hardly_shows(gauge):
    samples, twin = samples_of(drive()), another(gauge)
    unbroken = twin.feed(samples)
    gauge.feed(samples[:960])
    blob = gauge.saved()
    for off_s, most in ((0, 0.002), (UNKNOWN, 0.03)):
        assert boot(gauge, samples[959], blob, off_s) == Status.OK
        assert np.abs(gauge.feed(samples[960:]) - unbroken[960:]).max() < most


@pytest.mark.parametrize("format", ["f32", *(pytest.param(f, marks=pytest.mark.exhaustive) for f in ("f64", "q15"))])
def test_the_state_of_another_device_is_refused_by_restore_and_carried_over_by_boot(format):
    devices = Device(), Device(shutdown_voltage_v=3.2), Device(shutdown_voltage_v=3.3)
    gauges = [Firmware(CELL, "counting", format, device) for device in devices]
    blobs = [after_a_drive(gauge)[0] for gauge in gauges]
    saved = gauges[0].soc
    for k, gauge in enumerate(gauges):
        for j, blob in enumerate(blobs):
            assert gauge.restored(blob) == (Status.OK if j == k else Status.ERROR_OTHER_DEVICE)
            assert boot(gauge, NO_VOLTAGE, blob, MONTH_S) == Status.IGNORED_VOLTAGE
            assert gauge.soc == pytest.approx(saved, abs=1e-5)
    assert blobs[1][36:40] == bytes.fromhex(devices[1].digest[:6])[::-1] + b"D"
    assert blobs[1][8:36] + blobs[1][40:-4] == blobs[0][8:-4]


def test_boot_carries_over_what_other_firmware_saved(gauge):
    old = Firmware(CELL, "counting", "q31")
    blob, first = after_a_drive(old)
    for sample in (first(0.005), first(3.0), NO_VOLTAGE, WILD_CURRENT):
        assert boot(gauge, sample, blob, MONTH_S) >= Status.OK
        assert gauge.soc == pytest.approx(drive().soc[-1], abs=0.03)
