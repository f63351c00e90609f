"""What applications read and tell, in compiled C, against the simulated cell and against closed forms."""

import re
from dataclasses import replace

import numpy as np
import pytest
from firmware import FLOAT_AND_FIXED, Firmware, Screen, samples_of, steady

from benchmarks.accuracy.application import charge_error, discharge_errors, peak_misses
from gaugegen.codegen.generate import generate_code
from gaugegen.codegen.parts.application import display, load, outlook, pack, search
from gaugegen.harness.verify import verify
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.simulation import Cycler, Sensor, simulated_drive
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import INT32_MAX, MAX_STEP_MS, PPM, Status

CELL = load_cell("demo")
SENSOR = Sensor.typical(CELL.capacity_ah)
# 3 V to 4.2 V in a straight line, and 100 mOhm in all.
LINEAR = replace(
    CELL, ocv_v=np.linspace(3.0, 4.2, 65), r0_ohm=0.05, r1_ohm=0.02, r2_ohm=0.03, cutoff_voltage_v=3.0, tau2_s=40.0
)
CELLS = ["demo", "panasonic_18650pf"]

every_format = pytest.mark.parametrize("format", FLOAT_AND_FIXED)


def rested(soc, cell=CELL, preset="default", format="f32"):
    gauge = Firmware(cell, preset, format)
    gauge.feed(steady(1, 0.0, float(gauge.cell.ocv(soc))), soc0=soc)
    return gauge


@every_format
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("c_rate", "temperature_c"), [(1.0, 25.0), (0.2, 25.0), (1.0, 0.0)])
def test_time_charge_and_energy_to_empty_are_within_5_percent(cell, c_rate, temperature_c, format):
    assert max(discharge_errors(Firmware(cell, "default", format), c_rate, temperature_c).values()) < 0.05


@every_format
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("temperature_c", "aged"), [(25.0, False), (0.0, False), (25.0, True)])
def test_a_peak_current_ends_within_30_mv_of_the_limit(cell, temperature_c, aged, format):
    assert np.abs(peak_misses(Firmware(cell, "default", format), temperature_c, aged)).max() < 0.03


def test_a_long_peak_that_warms_the_cell_keeps_to_the_limit_on_the_way():
    assert np.abs(peak_misses(Firmware("panasonic_18650pf"), 0.0, durations_s=(60, 120))[:, 1]).max() < 0.03


@every_format
@pytest.mark.parametrize("cell", CELLS)
def test_the_time_to_full_is_within_5_percent_of_a_charge(cell, format):
    assert charge_error(Firmware(cell, "default", format), 0.5, 25.0) < 0.05


@every_format
@pytest.mark.parametrize("preset", ["tables", "sun2019"])
def test_a_linear_cell_gives_its_closed_forms(preset, format):
    gauge = rested(0.75, LINEAR, preset, format)
    # 3 A drop 0.3 V, so the cut-off comes at SOC 0.25, and the voltage falls from 3.6 V to 3 V.
    assert gauge.time_to_empty_s(3_000_000) == pytest.approx(1800, abs=2)
    assert gauge.remaining_uah(3_000_000) == pytest.approx(1_500_000, rel=1e-3)
    assert gauge.remaining_mwh(3_000_000) == pytest.approx(1500 * 3.3, rel=2e-3)
    assert gauge.remaining_uah(0) == gauge.remaining_uah(-5) == pytest.approx(2_250_000, rel=1e-3)
    ohms = 0.05 + 0.02 * -np.expm1(-10 / 20) + 0.03 * -np.expm1(-10 / 40) + 1.2 * 10 / 3600 / 3
    assert gauge.max_discharge_ua(10_000) == pytest.approx(0.9e6 / ohms, abs=30_000)
    assert gauge.max_charge_ua(10_000) == pytest.approx(0.3e6 / ohms, abs=30_000)
    assert gauge.max_discharge_ua(0) == pytest.approx(0.9e6 / 0.05, abs=30_000)
    # 1.5 A reach 4.2 V at SOC 0.875. Then the current decays with a time constant of 0.1 ohm x 9000 F.
    for end_ua in (150_000, -150_000):
        assert gauge.time_to_full_s(-1_500_000, end_ua) == pytest.approx(900 + 900 * np.log(10), rel=0.01)


@every_format
def test_the_ends_and_senseless_arguments_give_sensible_answers(format):
    empty, half, full = (rested(soc, format=format) for soc in (0.0, 0.5, 1.0))
    never = half.lib.GAUGE_NEVER_S
    assert [empty.remaining_uah(1), empty.remaining_mwh(1), empty.time_to_empty_s(1), empty.max_discharge_ua(1)] == [
        0
    ] * 4
    assert [full.max_charge_ua(1000), full.time_to_full_s(-1_000_000, 100_000)] == [0, 0]
    assert [half.time_to_empty_s(load) for load in (1, 0, -1, -INT32_MAX - 1)] == [never] * 4
    assert [half.time_to_full_s(load, 0) for load in (0, 1, INT32_MAX)] == [never] * 3
    assert half.time_to_empty_s(INT32_MAX) == half.remaining_uah(INT32_MAX) == 0
    assert half.max_discharge_ua(MAX_STEP_MS) == pytest.approx(1.5e6 / (MAX_STEP_MS / 3.6e6), abs=2)
    peaks = [half.max_discharge_ua(10**power) for power in range(9)]
    assert peaks == sorted(peaks, reverse=True)


@pytest.mark.exhaustive
@every_format
def test_a_large_cell_does_not_overflow(format):
    gauge = rested(1.0, CELL.scaled(600), format=format)
    assert gauge.remaining_uah(60_000_000) == pytest.approx(600e6, rel=1e-3)
    assert gauge.remaining_mwh(60_000_000) == pytest.approx(600e3 * CELL.ocv_v.mean(), rel=0.01)
    assert gauge.max_discharge_ua(1000) == pytest.approx(2147e6, rel=1e-3)


@every_format
@pytest.mark.parametrize(("load", "temperature_c"), [("steady", 25.0), ("steady", -10.0), ("dst", 25.0), ("dst", 0.0)])
def test_the_display_runs_evenly_to_0_at_the_cutoff(load, temperature_c, format):
    cycler = Cycler(load_cell("panasonic_18650pf"), 1.0, temperature_c)
    cycler.discharge(3.0) if load == "steady" else cycler.play(DST.peaking_at(6.0), np.inf)
    log = cycler.log(SENSOR)
    samples = samples_of(log)
    shown = Screen(Firmware(cycler.cell, "default", format), samples, soc0=1.0).catch_up(samples)
    assert shown[0] == 1
    assert shown[-1] < 0.02
    assert np.abs(shown - (1 - log.ah / log.ah[-1])).max() < 0.06
    assert np.diff(shown)[log.current_a[1:] >= 0].max() <= 0
    assert np.abs(np.diff(shown)).max() < 0.004


@every_format
def test_the_display_reads_100_after_a_charge_until_the_cell_is_used(format):
    cycler, standby = Cycler(CELL, 0.5), Sensor(current_noise_a=0.006, current_offset_a=0.005)
    cycler.charge(1.5)  # with no constant-voltage phase, it ends short of full
    samples = samples_of(cycler.log(standby))
    screen = Screen(Firmware(CELL, "counting", format), samples)
    shown = screen.catch_up(samples)
    assert np.diff(shown).min() >= 0
    assert 0.85 < shown[-1] < 0.97
    assert screen.gauge.set_full() == screen.lib.gauge_display_set_full(screen.display) == Status.OK
    cycler.rest(1800)
    shown = screen.catch_up(samples_of(cycler.log(standby)))
    assert np.diff(shown).max() < 0.0021
    assert np.all(shown[90:] == 1)
    cycler.apply(np.full(360, 3.0))
    assert screen.catch_up(samples_of(cycler.log(standby)))[-1] == pytest.approx(0.9, abs=0.01)


@every_format
def test_the_display_goes_to_0_at_the_cutoff_voltage_whatever_the_soc_says(format):
    samples = steady(300, 1.0, CELL.cutoff_voltage_v)
    assert Screen(Firmware(CELL, "counting", format), samples, soc0=0.5).catch_up(samples)[-1] == 0
    samples["voltage_uv"] = 0  # an out-of-range voltage is no cut-off
    assert Screen(Firmware(CELL, "counting", format), samples, soc0=0.5).catch_up(samples)[-1] > 0.45


@every_format
@pytest.mark.parametrize(("dt_ms", "time_constant_ms"), [(1000, 60_000), (10, 3_600_000), (5000, 1000), (1000, 0)])
def test_the_mean_load_is_a_first_order_lag(dt_ms, time_constant_ms, format):
    gauge = Firmware(CELL, "counting", format)
    mean, lib = gauge.ffi.new("gauge_load_t *"), gauge.lib
    assert lib.gauge_load_init(mean, gauge.sample((20_000_000, 0, 0, 0)), time_constant_ms) == Status.OK
    sample = gauge.sample((19_990_000, 0, 0, dt_ms))  # each step's change can be far below the mean's last bit
    for steps in range(1, 20_001):
        lib.gauge_load_update(mean, sample)
        if steps in (1, 100, 20_000):
            left = np.exp(-steps * dt_ms / max(time_constant_ms, 1))
            assert lib.gauge_load_ua(mean) == pytest.approx(19_990_000 + 10_000 * left, abs=3)


@every_format
def test_a_refused_call_changes_nothing(format):
    gauge = rested(0.5, format=format)
    lib, ffi, null = gauge.lib, gauge.ffi, gauge.ffi.NULL
    mean, shown = ffi.new("gauge_load_t *"), ffi.new("gauge_display_t *")
    good, wild = (gauge.sample((current, 3_700_000, 25_000, 1000)) for current in (1_000_000, INT32_MAX))
    assert lib.gauge_load_init(mean, good, 1000) == lib.gauge_display_init(shown, gauge.g, good) == Status.OK

    def memory():
        return gauge.state.tobytes(), ffi.buffer(mean)[:], ffi.buffer(shown)[:]

    before = memory()
    for sample, status in ((wild, Status.ERROR_CURRENT), (null, Status.ERROR_NULL)):
        assert lib.gauge_load_init(mean, sample, 5) == lib.gauge_load_update(mean, sample) == status
        assert (
            lib.gauge_display_init(shown, gauge.g, sample) == lib.gauge_display_update(shown, gauge.g, sample) == status
        )
    assert gauge.set_soc(-1) == gauge.set_soc(PPM + 1) == Status.ERROR_SOC
    assert (
        lib.gauge_set_soc(null, 0) == lib.gauge_set_full(null) == lib.gauge_display_set_full(null) == Status.ERROR_NULL
    )
    assert memory() == before


@every_format
@pytest.mark.parametrize("preset", ["default", "sun2019", "counting"])
def test_a_known_soc_is_taken_exactly_and_trusted(preset, format):
    gauge = rested(0.5, preset=preset, format=format)
    unsure = gauge.soc_sigma_ppm()
    for soc_ppm in (0, 1, 123_457, 999_999, PPM):
        assert (gauge.set_soc(soc_ppm), gauge.soc_ppm()) == (Status.OK, soc_ppm)
    assert gauge.soc_sigma_ppm() < unsure / 3


@every_format
def test_a_packs_soc_is_what_it_can_give_over_what_it_can_exchange(format):
    gauge = Firmware(CELL, "default", format)
    lib, cells = gauge.lib, gauge.ffi.new("gauge_t[3]")

    def pack_soc(*socs_and_capacities):
        for cell, (soc, capacity) in enumerate(socs_and_capacities):
            summary = gauge.ffi.new("gauge_summary_t *", [round(soc * PPM), 1000, round(capacity * PPM), PPM])
            assert lib.gauge_resume(cells + cell, gauge.sample((0, 3_700_000, 25_000, 0)), summary) == Status.OK
        return lib.gauge_pack_soc_ppm(cells, len(socs_and_capacities)) / PPM

    assert pack_soc((0.3, 1)) == pytest.approx(0.3, abs=1e-5)
    assert pack_soc((0.3, 1), (0.5, 1), (0.4, 1)) == pytest.approx(0.3 / 0.8, abs=1e-5)
    assert pack_soc((0.5, 1), (0.6, 0.7)) == pytest.approx(0.6, abs=1e-5)  # the aged cell limits it both ways
    assert [pack_soc((0, 1), (0.5, 1)), pack_soc((1, 1), (0.5, 1)), pack_soc((0, 1), (1, 1)), pack_soc()] == [
        0,
        1,
        0,
        0,
    ]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("module", "name", "wrong", "function"),
    [
        (search, "HALVINGS", 6, "remaining_uah"),
        (outlook, "ENERGY_POINTS", 2, "remaining_mwh"),
        (outlook, "TAPER_STEPS", 1, "time_to_full_s"),
        (search, "MOMENT_RATIO", 1.05, "max_discharge_ua"),
        (display, "PPM", 999_000, "display_ppm"),
        (load, "_SHORT_STEP", 2.0, "load_update"),
        (pack, "_MORE_THAN_ANY_CELL", 100_000, "pack_usable_ppm"),
    ],
)
def test_verify_finds_a_fault_in_each_part(monkeypatch, module, name, wrong, function):
    monkeypatch.setattr(module, name, wrong)
    result = verify(generate_code(CELL, load_preset("counting"), "f64"), samples_of(simulated_drive(CELL))[:100])
    assert result.bit_exact
    assert re.search(rf"in gauge_{function}, .* in C and .+ in the reference", result.failures[0])
