"""The ways in which fuel gauges fail in the field, each tried on the compiled C.

`default` is held to every figure. A paper's preset must at least stay finite and in range.
"""

from functools import cache

import numpy as np
import pytest
from firmware import FORMATS, Firmware, samples_of, steady

import gaugegen
from gaugegen.errors import GaugegenError
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.simulation import Cycler, Sensor, simulate
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import INT32_MAX, PPM, Flag, Status

CELL = load_cell("demo")
SENSOR = Sensor.typical(CELL.capacity_ah)
PAPERS = ("lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019")
HOUR_MS, DAY_MS = 3_600_000, 86_400_000

every_format = pytest.mark.parametrize("format", FORMATS)


@pytest.fixture(params=[(preset, format) for preset in ("default", *PAPERS) for format in FORMATS], ids="-".join)
def gauge(request):
    gauge = Firmware(CELL, *request.param)
    gauge.strict = request.param[0] == "default"
    yield gauge
    if gauge.started:
        assert_sound(gauge)


def another(gauge):
    return Firmware(gauge.cell, gauge.library.code.preset, gauge.library.code.format)


def assert_sound(gauge):
    assert all(np.isfinite(gauge.state[name]).all() for name in gauge.state.dtype.names)
    assert 0 <= gauge.soc_ppm() <= PPM
    assert 0 < gauge.soc_sigma_ppm() < PPM
    assert not gauge.flags() & Flag.SATURATED
    assert another(gauge).restored(gauge.saved()) == Status.OK  # which checks the range of every member


@cache
def drive(soc0=0.9, step_s=1.0):
    return simulate(CELL, "dst", soc0=soc0, duration_s=3600, step_s=step_s, sensor=SENSOR)


def rmse_pp(soc, log, from_s=0):
    return 100 * np.sqrt(np.mean((soc - log.soc)[log.time_s >= from_s] ** 2))


def at_rest(count, soc, dt_ms=1000):
    return steady(count, 0.0, float(CELL.ocv(soc)), dt_ms)


def test_ten_million_steps_at_rest_leave_the_covariance_positive(gauge):
    samples = at_rest(100_000, 0.6)
    for _ in range(100 if gauge.strict else 2):
        soc = gauge.feed(samples)
        assert np.all((gauge.sigmas > 0) & (gauge.sigmas < 1))
        assert np.abs(soc - 0.6).max() < (0.001 if gauge.strict else 0.05)


@pytest.mark.parametrize("sensor", [Sensor(), SENSOR], ids=["exact", "noisy"])
def test_a_day_at_rest_does_not_wind_the_identification_up(gauge, sensor):
    resting = Cycler(CELL, 0.9)
    resting.rest(86_400)
    gauge.feed(samples_of(resting.log(sensor)))
    after_rest, at_once = (rmse_pp(each.feed(samples_of(drive())), drive()) for each in (gauge, another(gauge)))
    assert abs(after_rest - at_once) < 0.2 or not gauge.strict


@pytest.mark.parametrize("end", [0.0, 1.0])
def test_sigma_points_do_not_push_the_soc_off_an_end(gauge, end):
    assert np.abs(gauge.feed(at_rest(3600, end), soc0=end) - end).max() < 0.01 or not gauge.strict


def test_a_constant_current_with_noise_leaves_the_parameters_physical(gauge):
    log = simulate(CELL, "constant", sensor=Sensor(current_noise_a=0.006, voltage_noise_v=0.002))
    found = gauge.feed_in_detail(samples_of(log))["parameters"]
    second_branch = ["r2_uohm", "tau2_ms", "c2_df"] if found["r2_uohm"][0] else []
    for name in ("r0_uohm", "r1_uohm", "tau1_ms", "c1_df", *second_branch):
        assert np.all((found[name] > 1) & (found[name] < 2e9)), name  # 1 is where a negative value would stop
    if gauge.strict:
        assert found["r0_uohm"] / 1e6 == pytest.approx(CELL.circuit_at(log.soc, 25.0).r0_ohm, rel=0.25)


@every_format
def test_the_counter_does_not_stall_on_small_increments(format):
    gauge = Firmware(CELL.scaled(100), "counting", format)
    soc = gauge.feed(steady(360_001, 0.05, float(CELL.ocv(0.8)), dt_ms=100), soc0=0.8)
    assert soc[0] - soc[-1] == pytest.approx(0.005, rel=0.01)


@every_format
@pytest.mark.parametrize("preset", ["counting", "default"])
def test_the_counter_stops_at_each_end_and_leaves_it_at_once(preset, format):
    cell = CELL.scaled(600)
    cycler = Cycler(cell, 1.0)
    cycler.apply(np.repeat([600.0, -600.0, 600.0], [3600, 3600, 360]))
    log = cycler.log()
    # Past each end the current goes on, and the voltage stays where it was.
    rows = np.r_[0:3601, [3600] * 360, 3601:7201, [7200] * 720, 7201:7561]
    soc = Firmware(cell, preset, format).feed(samples_of(log)[rows], soc0=1.0)
    bound = 1e-5 if preset == "counting" else 0.02
    assert np.abs(soc - log.soc[rows]).max() < bound
    assert (soc[3960], soc[8280]) == pytest.approx((0, 1), abs=bound / 10)
    assert soc[3970] > 0.001
    assert soc[8290] < 0.999


@pytest.mark.parametrize("profile", ["dst", "nedc", "bbdst"])
def test_a_reversed_current_raises_the_flag_and_a_right_one_never(gauge, profile):
    samples = samples_of(simulate(CELL, profile, soc0=0.9, duration_s=3600, sensor=SENSOR))
    assert not np.any(gauge.feed_in_detail(samples)["flags"] & Flag.SIGN)
    samples["current_ua"] *= -1
    assert np.any(another(gauge).feed_in_detail(samples[:601])["flags"] & Flag.SIGN)


@every_format
def test_a_wrong_cell_and_an_unfitted_temperature_raise_flags_that_clear_again(format):
    gauge, samples = Firmware(CELL, "default", format), samples_of(drive())
    frozen = samples[:10].copy()
    frozen["temperature_mc"] = -30_000
    assert np.all(gauge.feed_in_detail(frozen)["flags"] == Flag.TEMPERATURE)
    assert not gauge.feed_in_detail(samples[10:600])["flags"].any()
    assert gauge.feed_in_detail(steady(1200, 0.0, 5.0))["flags"][-1] & Flag.MISFIT
    assert not gauge.feed_in_detail(at_rest(3600, 1.0))["flags"][-1] & Flag.MISFIT


def test_a_reboot_changes_no_later_output(gauge):
    samples, rebooted = samples_of(drive()), another(gauge)
    gauge.feed(samples[:1234])
    rebooted.state.view(np.uint8)[:] = 0xA5
    assert rebooted.restored(gauge.saved()) == Status.OK
    assert rebooted.feed_in_detail(samples[1234:]).tobytes() == gauge.feed_in_detail(samples[1234:]).tobytes()
    assert rebooted.saved() == gauge.saved()


def test_a_damaged_state_is_refused(gauge):
    gauge.feed(samples_of(drive())[:500])
    blob = gauge.saved()
    gauge.feed(samples_of(drive())[500:600])
    before = gauge.state.tobytes()
    for at in range(len(blob)):
        for flipped in (0x01, 0x80, 0xFF):
            assert gauge.restored(blob[:at] + bytes([blob[at] ^ flipped]) + blob[at + 1 :]) == Status.ERROR_CORRUPT
        assert gauge.restored(blob[:at]) == Status.ERROR_SIZE
    for erased in (b"\x00", b"\xff"):
        assert gauge.restored(erased * len(blob)) == Status.ERROR_NO_STATE
    assert gauge.state.tobytes() == before


@every_format
def test_a_foreign_state_is_refused_with_its_cause(format):
    gauge = Firmware(CELL, "counting", format)
    gauge.feed(at_rest(5, 0.5))
    before = gauge.state.tobytes()
    foreign = [
        (Firmware(CELL.scaled(100), "counting", format), Status.ERROR_OTHER_CELL),
        (Firmware(CELL, "default", format), Status.ERROR_OTHER_PRESET),
        *((Firmware(CELL, "counting", other), Status.ERROR_OTHER_FORMAT) for other in FORMATS if other != format),
    ]
    for other, status in foreign:
        other.feed(at_rest(5, 0.8))
        assert gauge.restored(other.saved()) == status
    assert gauge.state.tobytes() == before


def test_booting_on_the_charger_reads_the_truth(gauge):
    cycler = Cycler(CELL, 0.5)
    cycler.charge(CELL.capacity_ah / 5)
    log = cycler.log()
    row = int(np.argmax(log.voltage_v >= 4.12))
    assert abs(gauge.feed(samples_of(log)[row : row + 1])[0] - log.soc[row]) < 0.05


@pytest.mark.parametrize("dt_ms", [8 * HOUR_MS, 30 * DAY_MS])
def test_a_sleep_counts_its_charge_and_relaxes_the_branches(gauge, dt_ms):
    cycler = Cycler(CELL, 0.9)
    cycler.play(DST.peaking_at(6.0), 4)
    cycler.apply(np.full(60, 3.0))
    cycler.apply(np.array([0.001]), dt_ms / 1000)
    log, blind = cycler.log(), another(gauge)
    samples = samples_of(log)
    soc = gauge.feed(samples)
    if gauge.strict:
        assert soc[-1] == pytest.approx(log.soc[-1], abs=0.005)
        assert gauge.read("parameters")["predicted_voltage_uv"] / 1e6 == pytest.approx(log.voltage_v[-1], abs=0.01)
    samples["voltage_uv"][-1] = 0  # with no voltage, all that moves the SOC is the count
    soc = blind.feed(samples)
    assert soc[-2] - soc[-1] == pytest.approx(log.soc[-2] - log.soc[-1], rel=0.05)


def test_a_step_of_no_time_counts_no_charge(gauge):
    samples = samples_of(drive())[:1000]
    before = gauge.feed(samples)[-1]
    again = samples[-1:].copy()
    again["dt_ms"] = 0
    assert gauge.feed(again)[0] == pytest.approx(before, abs=1e-4 if gauge.strict else 0.01)
    before = gauge.soc_ppm()
    gauge.feed(steady(100, 30.0, 0.0, dt_ms=0))
    assert gauge.soc_ppm() == pytest.approx(before, abs=20)  # the filter still runs, lest a stopped clock halt it


@cache
def jittered_drive():
    steps_s = np.random.default_rng(0).integers(100, 200, 24_000, endpoint=True) / 1000
    cycler = Cycler(CELL, 0.9)
    cycler.apply(DST.peaking_at(6.0).means(np.r_[0.0, np.cumsum(steps_s)]), steps_s)
    return cycler.log(SENSOR)


@pytest.mark.parametrize(("soc0", "from_s"), [(None, 0), (0.7, 10)])  # more samples mend a wrong guess sooner
def test_an_uneven_period_costs_no_accuracy(gauge, soc0, from_s):
    uneven = rmse_pp(gauge.feed(samples_of(jittered_drive()), soc0), jittered_drive(), from_s)
    even = rmse_pp(another(gauge).feed(samples_of(drive()), soc0), drive(), from_s)
    assert abs(uneven - even) < 0.1 or not gauge.strict


def test_one_wild_sample_is_reported_and_moves_nothing(gauge):
    samples = samples_of(drive())
    gauge.feed(samples[:1000])
    start = gauge.state.copy()
    unharmed = gauge.feed(samples[1000:1300])
    wild = [("voltage_uv", 0), ("voltage_uv", 65_500_000), ("temperature_mc", -273_000)]
    wild += [(field, end) for field in samples.dtype.names[:3] for end in (-INT32_MAX - 1, INT32_MAX)]
    statuses = {
        "current_ua": Status.ERROR_CURRENT,
        "voltage_uv": Status.IGNORED_VOLTAGE,
        "temperature_mc": Status.IGNORED_TEMPERATURE,
    }
    for field, value in wild:
        gauge.state[:], harmed = start, samples[1000:1300].copy()
        harmed[field][0] = value
        moved = np.abs(gauge.feed(harmed) - unharmed)
        assert gauge.statuses.tolist() == [statuses[field]] + [Status.OK] * 299
        assert moved.max() < 0.001 or not gauge.strict


@pytest.mark.parametrize("correction", [-0.2, 0.2])
def test_the_display_neither_bounces_nor_jumps(gauge, correction):
    cycler = Cycler(CELL, 0.75)
    cycler.apply(np.tile(np.repeat([15.0, 0.3], [10, 50]), 60), min_voltage_v=CELL.cutoff_voltage_v, min_soc=0.0)
    log, display = cycler.log(SENSOR), gauge.ffi.new("gauge_display_t *")
    samples, shown = samples_of(log), []
    gauge.feed(samples[:1], soc0=0.75 - correction)
    assert gauge.lib.gauge_display_init(display, gauge.g, gauge.sample(samples[0])) == Status.OK
    for row, sample in enumerate(map(gauge.sample, samples.tolist()[1:]), start=1):
        shown.append(gauge.lib.gauge_display_ppm(display) / PPM)
        gauge.step(sample)
        if row == 300:
            gauge.set_soc(round(log.soc[row] * PPM))  # for a preset that has not found it by now
        assert gauge.lib.gauge_display_update(display, gauge.g, sample) == Status.OK
    falls = -np.diff(shown)
    assert falls.min() >= 0
    assert falls.max() < 0.005  # of which the pulse's own charge is 0.0014
    assert shown[-1] < 0.02 or not gauge.strict


def test_the_end_of_a_charge_reads_full(gauge):
    cycler = Cycler(CELL, 0.6)
    cycler.charge(1.5, 0.15)
    gauge.feed(samples_of(cycler.log(SENSOR)), soc0=0.3)
    assert gauge.set_full() == Status.OK
    assert gauge.soc_ppm() == PPM
    assert gauge.soc_sigma_ppm() < (10_000 if gauge.strict else 30_000)
    charged = len(cycler.log())
    cycler.rest(3600)
    assert gauge.feed(samples_of(cycler.log(SENSOR))[charged:]).min() > 0.99 or not gauge.strict


_CELL_FILE = """capacity_ah = {capacity_ah}
[ocv]
soc = [0.0, 0.5, 1.0]
voltage_v = {voltage_v}
[circuit]
r0_ohm = {r0_ohm}
r1_ohm = {r1_ohm}
"""
_GOOD = {"capacity_ah": "3.0", "voltage_v": "[3.0, 3.7, 4.2]", "r0_ohm": "0.02", "r1_ohm": "0.01"}
_SENSELESS = ("0.0", "-1.0", "nan")


@pytest.mark.parametrize(
    ("key", "value"),
    [(key, value) for key in ("capacity_ah", "r0_ohm", "r1_ohm") for value in _SENSELESS]
    + [("voltage_v", "[3000.0, 3700.0, 4200.0]"), ("voltage_v", "[4.2, 3.7, 3.0]")],
)
def test_a_senseless_cell_is_refused_by_its_key(key, value, tmp_path):
    (tmp_path / "cell.toml").write_text(_CELL_FILE.format(**_GOOD))
    load_cell(tmp_path / "cell.toml")
    (tmp_path / "cell.toml").write_text(_CELL_FILE.format(**_GOOD | {key: value}))
    with pytest.raises(GaugegenError, match=key):
        gaugegen.generate(tmp_path / "cell.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("value", _SENSELESS)
@pytest.mark.parametrize(("base", "key"), [("default", "base_variance_v2"), ("sun2019", "voltage_variance_v2")])
def test_a_senseless_noise_setting_is_refused_by_its_key(base, key, value, tmp_path):
    section = "circuit" if base == "default" else "filter"
    text = f'based_on = "{base}"\n[{section}]\n{key} = '
    (tmp_path / "preset.toml").write_text(f"{text}1e-4\n")
    load_preset(tmp_path / "preset.toml")
    (tmp_path / "preset.toml").write_text(f"{text}{value}\n")
    with pytest.raises(GaugegenError, match=key):
        gaugegen.generate(CELL, tmp_path / "out", preset=tmp_path / "preset.toml")
    assert not (tmp_path / "out").exists()
