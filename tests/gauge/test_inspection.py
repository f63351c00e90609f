"""What the C tells of a paper's estimator, and each half of one running alone."""

import pickle
import subprocess
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import bilinear

import gaugegen
from gaugegen.cli import main
from gaugegen.simulation import Sensor, simulate
from gaugegen.spec.internals import Implausible
from gaugegen.spec.result import INTERNAL_COLUMNS
from gaugegen.spec.samples import Status, to_samples

CELL = gaugegen.load_cell("demo")
DRIVE = simulate(CELL, "dst", soc0=0.9, duration_s=500, sensor=Sensor(voltage_noise_v=0.0005))
ALONE = {
    "given": ("sun2019", {"identification.kind": "given"}),
    "tables": ("sun2019", {"identification.kind": "cell_tables"}),
    "one_tabled_branch": ("lao2018", {"identification.kind": "cell_tables"}),
    "given_ocv": ("vffrls", {"identification.given_ocv": True}),
}


@cache
def gauge_of(name, format="f32"):
    base, settings = ALONE.get(name, (name, {}))
    return gaugegen.build(CELL, gaugegen.load_preset(base).with_settings(settings), format)


@cache
def driven(name):
    return gauge_of(name).run(*DRIVE.measured, soc0=0.85)


class Firmware:
    """Calls the C API on one gauge."""

    def __init__(self, name, log=DRIVE, soc_ppm=900_000):
        self.ffi, self.c = gauge_of(name).library.api
        self.g = self.ffi.new("gauge_t *")
        self.samples = [self.ffi.new("gauge_sample_t *", row) for row in to_samples(*log.measured).tolist()]
        assert self.c.gauge_init_at(self.g, self.samples[0], soc_ppm) == 0

    def read(self, record):
        found = self.ffi.new(f"gauge_{record}_t *")
        getattr(self.c, f"gauge_{record}")(self.g, found)
        return found

    def state(self):
        return bytes(self.ffi.buffer(self.g))


def test_the_gain_and_the_innovation_are_those_that_moved_the_state():
    result = driven("sun2019")
    counted = -DRIVE.current_a[1:] / CELL.capacity_ah / 3600
    moved = np.diff(result.soc) - counted
    assert abs(moved).max() > 0.01
    assert moved == pytest.approx((result.gain_soc * result.innovation_v)[1:], rel=1e-3, abs=3e-7)


def test_the_covariance_falls_by_the_gain_and_the_innovation_s_variance():
    result, settings = driven("sun2019"), gaugegen.load_preset("sun2019").filter
    prior = np.minimum(result.p_soc[:-1] + settings.soc_process_variance_per_s, settings.initial_soc_variance)
    assert result.p_soc[1:] == pytest.approx(prior - (result.gain_soc**2 * result.innovation_variance_v2)[1:], rel=1e-3)
    assert result.soc_sigma == pytest.approx(np.sqrt(result.p_soc + settings.unmodelled_soc_variance), abs=1e-6)


@pytest.mark.parametrize(("name", "branches"), [("sun2019", 2), ("wang2021", 1)])
def test_theta_is_scipy_s_bilinear_form_of_the_raw_elements(name, branches):
    at = {column: values[-1] for column, values in asdict(driven(name)).items()}
    top, bottom = np.poly1d([at["raw_r0_ohm"]]), np.poly1d([1.0])
    for k in range(1, branches + 1):
        lag = np.poly1d([at[f"raw_tau{k}_s"], 1])
        top, bottom = top * lag + at[f"raw_r{k}_ohm"] * bottom, bottom * lag
    b, a = bilinear(top.coeffs, bottom.coeffs)
    assert [at[f"theta_a{k + 1}"] for k in range(branches)] == pytest.approx(-a[1:], abs=2e-3)
    assert [at[f"theta_b{k}"] for k in range(branches + 1)] == pytest.approx(b, abs=5e-5)
    assert at["theta_c"] == pytest.approx(a.sum() * at["raw_ocv_v"], rel=1e-3)


def test_the_raw_elements_are_adopted_exactly_when_nothing_is_implausible():
    result = driven("sun2019")
    adopted, rejected = (np.diff(column, prepend=column[0]) != 0 for column in (result.c2_f, result.rejections))
    assert min(adopted.sum(), rejected.sum()) > 3
    assert result.implausible[rejected].all()
    assert not result.implausible[adopted].any()
    assert result.raw_r2_ohm[adopted] == pytest.approx(result.r2_ohm[adopted], abs=1e-6)
    assert (result.raw_r1_ohm[result.implausible == Implausible.BRANCH_RESISTANCE] < 0).any()


def test_the_reference_gives_the_same_columns_and_they_survive_pickling():
    ours, theirs = pickle.loads(pickle.dumps(driven("wang2021"))), gauge_of("wang2021", "reference")
    expected = theirs.run(*DRIVE.measured, soc0=0.85)
    for name in INTERNAL_COLUMNS:
        wanted = getattr(expected, name)[-100:]
        assert getattr(ours, name)[-100:] == pytest.approx(wanted, abs=0.01 * abs(wanted).max()), name


def test_a_sample_that_corrects_nothing_has_no_innovation():
    time, current, voltage, temperature = (column[:50].copy() for column in DRIVE.measured)
    voltage[[0, 20]], current[30] = 0.0, 2000.0
    result = gauge_of("sun2019").run(time, current, voltage, temperature)
    assert np.flatnonzero(result.innovation_variance_v2 == 0).tolist() == [0, 1, 20, 30]
    assert np.flatnonzero(result.p_soc == 0).tolist() == [0]


@pytest.mark.exhaustive
def test_default_reads_zeros_and_takes_no_elements():
    firmware = Firmware("default")
    ffi, c, before = firmware.ffi, firmware.c, firmware.state()
    correction = ffi.new("gauge_correction_t *", [1] * 5)
    assert c.gauge_correction(firmware.g, firmware.samples[1], correction) == Status.OK
    assert not any(bytes(ffi.buffer(correction)) + bytes(ffi.buffer(firmware.read("internals"))))
    assert c.gauge_set_elements(firmware.g, firmware.read("parameters")) == Status.ERROR_OTHER_PRESET
    assert c.gauge_set_ocv(firmware.g, 3_700_000) == Status.ERROR_OTHER_PRESET
    assert firmware.state() == before


def test_run_writes_the_columns_for_a_paper_s_preset(tmp_path):
    header = "time_s,current_a,voltage_v,temperature_c"
    np.savetxt(tmp_path / "log.csv", np.transpose(DRIVE.measured), delimiter=",", header=header, comments="")
    arguments = ["run", "demo", tmp_path / "log.csv", "--preset", "sun2019", "--soc0", 0.85, "-o", tmp_path / "out.csv"]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    written = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    for name in INTERNAL_COLUMNS:
        assert written[name] == pytest.approx(getattr(driven("sun2019"), name), rel=1e-5, abs=1e-13), name


@pytest.mark.exhaustive
@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_program_that_does_not_ask_links_none_of_it(tool, tmp_path, format):
    gaugegen.generate(CELL, tmp_path, "sun2019", format)
    flags = ["-Os", "-mthumb", "-mcpu=cortex-m0plus", "-ffunction-sections", "-fdata-sections"]
    subprocess.run([tool("arm-none-eabi-gcc"), *flags, "-c", "gauge.c"], cwd=tmp_path, check=True)

    def linked(*called):
        kept = [f"-Wl,--undefined=gauge_{name}" for name in called]
        link = [tool("arm-none-eabi-gcc"), *flags, "-nostartfiles", "-Wl,--gc-sections,--entry=gauge_step", *kept]
        subprocess.run([*link, "gauge.o", "-lm", "-o", "image"], cwd=tmp_path, check=True)
        listing = subprocess.check_output([tool("arm-none-eabi-nm"), "image"], cwd=tmp_path, text=True)
        return {line.split()[-1] for line in listing.splitlines()}

    optional = ("correction", "internals", "set_elements", "set_ocv")
    without = linked("init", "soc_ppm")
    assert "gauge_step" in without
    assert {f"gauge_{name}" for name in optional} <= linked("init", "soc_ppm", *optional) - without


def test_the_filter_runs_on_the_elements_that_firmware_sets():
    aged = replace(CELL, r0_ohm=0.06, r1_ohm=0.02, r2_ohm=0.03, tau1_s=5.0, tau2_s=80.0)
    log = simulate(aged, "constant", peak_a=3, soc0=0.9, duration_s=900)
    errors = []
    for is_told in (False, True):
        firmware = Firmware("given", log)
        elements = {"r0_uohm": 60_000, "r1_uohm": 20_000, "r2_uohm": 30_000, "tau1_ms": 5000, "tau2_ms": 80_000}
        if is_told:
            assert firmware.c.gauge_set_elements(firmware.g, firmware.ffi.new("gauge_parameters_t *", elements)) == 0
            assert {name: getattr(firmware.read("parameters"), name) for name in elements} == elements
        for sample in firmware.samples[1:]:
            firmware.c.gauge_step(firmware.g, sample)
        errors.append(abs(firmware.c.gauge_soc_ppm(firmware.g) / 1e6 - log.soc[-1]))
    assert errors[0] > 0.1
    assert errors[1] < 0.005


@pytest.mark.parametrize("change", [{"r0_uohm": 0}, {"r2_uohm": 2_000_000}, {"tau1_ms": -1}, {"tau2_ms": 2**31 - 1}])
def test_wild_elements_are_refused_whole(change):
    firmware = Firmware("given")
    elements, before = firmware.read("parameters"), firmware.state()
    for name, value in ({"r1_uohm": 12_345} | change).items():
        setattr(elements, name, value)
    assert firmware.c.gauge_set_elements(firmware.g, elements) == Status.ERROR_ELEMENTS
    assert firmware.state() == before
    assert firmware.c.gauge_set_elements(firmware.ffi.new("gauge_t *"), elements) == Status.ERROR_NO_STATE


@pytest.mark.exhaustive
def test_the_filter_on_the_cell_s_tables_follows_the_cold():
    log = simulate(CELL, "constant", peak_a=3, temperature_c=0, soc0=0.9, duration_s=1500)
    tabled, nominal = (gauge_of(name).run(*log.measured, soc0=0.9) for name in ("tables", "given"))
    assert tabled.r0_ohm[-1] == pytest.approx(CELL.circuit_at(log.soc[-1], 0).r0_ohm, rel=0.01)
    assert abs(tabled.soc - log.soc)[100:].max() < 0.01
    assert abs(nominal.soc - log.soc)[100:].max() > 0.1


@pytest.mark.exhaustive
@pytest.mark.parametrize("told", ["ocv", "soc"])
def test_the_regression_runs_on_what_firmware_gives(told):
    """The gauge starts 40 pp low. Where it is told the OCV, its cell file has the curve wrong as well."""
    true_ocv_v = CELL.ocv_v + 0.1 * (told == "ocv")
    cell = replace(CELL, ocv_v=true_ocv_v, r0_ohm=0.03, r1_ohm=0.015, r2_ohm=0.02, tau1_s=10.0, tau2_s=100.0)
    log = simulate(cell, "dst", soc0=0.8, duration_s=1440)
    firmware = Firmware("given_ocv" if told == "ocv" else "vffrls", log, 400_000)
    for k, sample in enumerate(firmware.samples[1:], start=1):
        if told == "ocv":
            assert firmware.c.gauge_set_ocv(firmware.g, round(1e6 * cell.ocv(log.soc[k]))) == 0
        else:
            assert firmware.c.gauge_set_soc(firmware.g, round(1e6 * log.soc[k - 1])) == 0
        firmware.c.gauge_step(firmware.g, sample)
    found = firmware.read("parameters")
    assert [found.r0_uohm, found.r1_uohm, found.r2_uohm] == pytest.approx([30_000, 15_000, 20_000], rel=0.1)
    assert [found.tau1_ms, found.tau2_ms] == pytest.approx([10_000, 100_000], rel=0.1)


def test_two_sources_of_the_ocv_are_refused():
    with pytest.raises(gaugegen.GaugegenError, match="given_ocv and constant_term"):
        gaugegen.load_preset("wang2021").with_settings({"identification.given_ocv": True})


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "format"), [("given", "q15"), ("tables", "q31"), ("one_tabled_branch", "q15"), ("given_ocv", "f32")]
)
def test_each_half_alone_verifies(name, format):
    base, settings = ALONE[name]
    verdict = gaugegen.verify("lg_18650hg2", preset=gaugegen.load_preset(base).with_settings(settings), format=format)
    assert verdict.failures == ()
    assert [side for side in verdict.never_compared if not side.startswith("identify_limits")] == []
