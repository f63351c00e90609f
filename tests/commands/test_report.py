import dataclasses
import re
import sys
from html import unescape

import numpy as np
import pytest
from click.testing import CliRunner
from joblib import parallel_config

import gaugegen
from gaugegen.cli import main
from gaugegen.harness.toolchain import cores
from gaugegen.logs import Log, write_log
from gaugegen.plots.cells import residuals
from gaugegen.report import checks
from gaugegen.simulation import simulated_drive

HOSTILE = "</title><script>window.ran = 1</script><img src=x onerror='window.ran = 1'> $x^$ {{ 7 * 7 }}"
LOG_NAME = "_a&amp;b $x^$.csv"
ROWS = 400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    cell = dataclasses.replace(gaugegen.load_cell("demo"), name=HOSTILE, notes=HOSTILE)
    cell.save(folder / "cell.toml")
    drive = simulated_drive(cell)
    columns = (drive.time_s, drive.current_a, drive.voltage_v, drive.temperature_c, drive.ah)
    write_log(folder / LOG_NAME, Log(*(column[:ROWS] for column in columns)))
    return folder


def report(folder, output, *options):
    arguments = [folder / "cell.toml", folder / LOG_NAME, "--preset", "lao2018", "--check-rows", 50, "-o", output]
    return CliRunner().invoke(main, ["report", *map(str, [*arguments, *options])], catch_exceptions=False)


def text_of(path):
    return " ".join(unescape(re.sub("<[^>]*>", "", path.read_text(encoding="utf-8"))).split())


@pytest.fixture
def in_process():
    """So that what a test takes away is missing in the checks too."""
    with parallel_config(backend="sequential"):
        yield


@pytest.fixture(scope="module")
def browsed(folder, tool):
    """The page in Chromium, with every request that it made and every error that it logged."""
    from playwright.sync_api import sync_playwright

    chromium = tool("chromium")
    tool("arm-none-eabi-gcc")
    tool("riscv64-unknown-elf-gcc")
    true_soc0 = simulated_drive(gaugegen.load_cell("demo")).soc[0]
    assert report(folder, folder / "report.html", "--format", "q31", "--true-soc0", true_soc0).exit_code == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        # With the page's own policy off, only escaping stands between users' text and a script.
        page = browser.new_page(bypass_csp=True, offline=True)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((folder / "report.html").as_uri())
        yield page, requests, errors
        browser.close()


@pytest.mark.exhaustive
def test_the_page_stands_alone_and_every_figure_draws(browsed):
    page, requests, errors = browsed
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert not errors
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 6
    assert all(widths)
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


@pytest.mark.exhaustive
def test_users_text_stays_text(browsed):
    page = browsed[0]
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 0]
    assert page.inner_text("h1") == f"Fuel gauge for {HOSTILE}"
    assert page.inner_text("h3") == LOG_NAME


@pytest.mark.parametrize("width", [375, 1280])
@pytest.mark.exhaustive
def test_the_page_fits_its_window(browsed, width):
    page = browsed[0]
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.exhaustive
def test_the_figures_are_those_of_the_gauge(browsed, folder):
    page, log = browsed[0], gaugegen.read_log(folder / LOG_NAME)
    soc = gaugegen.build("demo", "lao2018", "q31").run(log.time_s, log.current_a, log.voltage_v, log.temperature_c).soc
    truth = simulated_drive(gaugegen.load_cell("demo")).soc[:ROWS]
    mean_error = page.locator("#accuracy td").nth(3).inner_text()
    assert float(mean_error) == pytest.approx(100 * np.abs(soc - truth).mean(), abs=0.01)
    assert page.inner_text("#verdict") == "verification passed"
    assert "the first 50 samples" in page.inner_text("#verification")
    assert page.locator("#cost td:first-child").all_inner_texts() == list(cores.CORES)
    assert "g->soc" in page.locator("#signals td:first-child").all_inner_texts()


@pytest.mark.exhaustive
def test_the_times_stand_beside_the_papers_and_follow_from_the_cycles(browsed):
    page = browsed[0]
    rows = [row.split("\t") for row in page.locator("#time tbody tr").all_inner_texts()]
    assert [row[2] for row in rows] == ["measured", "estimated", "estimated", "published", "published"]
    assert [row[4] for row in rows[3:]] == ["17.65", "26.05"]
    cycles = float(page.locator("#cost tbody tr").first.locator("td").nth(4).inner_text().replace(",", ""))
    assert [float(ms) for ms in rows[1][3:]] == pytest.approx([cycles / 48e3, cycles / 48e3 * 1510], rel=0.01)


@pytest.mark.exhaustive
def test_the_equations_are_those_of_the_preset_in_hand(browsed):
    text = browsed[0].inner_text("#equations")
    assert "E(k) = a1*E(k - 1) + b0*I(k) + b1*I(k - 1)" in text
    assert ("double_exponential" in text, "u2" in text) == (True, False)


@pytest.mark.usefixtures("in_process")
@pytest.mark.exhaustive
def test_without_the_emulator_the_cost_is_a_note(folder, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "unicorn", None)
    monkeypatch.setattr(checks, "CORES", ["cortex-m3"])
    result = report(folder, tmp_path / "report.html")
    assert (result.exit_code, "no cost on cortex-m3" in result.stderr) == (0, True)
    text = text_of(tmp_path / "report.html")
    assert re.search("Not measured on cortex-m3: .*pip install", text)
    assert "verification passed" in text
    assert "f32 has no scales, so this is the same gauge in q31" in text


@pytest.mark.usefixtures("in_process")
def test_without_a_compiler_the_reference_is_shown_as_such(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr(checks, "CORES", [])
    assert report(folder, tmp_path / "report.html").exit_code == 0
    text = text_of(tmp_path / "report.html")
    assert "not verified" in text
    assert "of the float64 reference and not of the C" in text
    assert "the computer that made this page" not in text


@pytest.mark.usefixtures("in_process")
@pytest.mark.exhaustive
def test_a_failed_verification_and_an_unknown_truth_are_shown(folder, tmp_path, monkeypatch):
    verify = checks.verify
    failure = {"passed": False, "failures": ("at step 7, soc differs",)}
    monkeypatch.setattr(
        checks, "verify", lambda *arguments, **_: dataclasses.replace(verify(*arguments, reach=False), **failure)
    )
    monkeypatch.setattr(checks, "CORES", [])
    log = gaugegen.read_log(folder / LOG_NAME)
    write_log(tmp_path / LOG_NAME, dataclasses.replace(log, ah=log.ah * 1000))
    gaugegen.load_cell("panasonic_18650pf").save(tmp_path / "cell.toml")  # which has several temperatures
    assert report(tmp_path, tmp_path / "report.html", "--preset", "default").exit_code == 1
    text = text_of(tmp_path / "report.html")
    for words in ("verification FAILED", "at step 7, soc differs", "not scored", "no residuals to show"):
        assert words in text


def test_the_report_does_not_replace_its_log(folder):
    assert report(folder, folder / LOG_NAME).exit_code == 2
    assert len(gaugegen.read_log(folder / LOG_NAME)) == ROWS


def test_residuals_at_rest_are_the_gap_to_the_ocv():
    cell, soc = gaugegen.load_cell("demo"), np.full(4, 0.5)
    voltage = cell.ocv(soc) - [0.01, 0.01, 0.01, 100]
    found = residuals(cell, Log(np.arange(4.0), np.zeros(4), voltage, np.full(4, 25.0)), soc)
    np.testing.assert_allclose(found.error_mv, [10, 10, 10])


@pytest.mark.exhaustive
def test_it_states_the_device_and_what_its_errors_cost(folder, tmp_path, in_process, monkeypatch):
    monkeypatch.setattr(checks, "CORES", {})
    (tmp_path / "board.toml").write_text("voltage_error_v = 0.04")
    options = "--device", tmp_path / "board.toml", "--worst-errors", "--true-soc0", 0.9
    assert report(folder, tmp_path / "r.html", *options).exit_code == 0
    text = text_of(tmp_path / "r.html")
    assert "voltage_error_v = 0.04" in text
    as_logged = float(re.search(r"the voltage (?:high|low); .*? RMS error of ([\d.]+) pp", text)[1])
    assert float(re.search(r"\.csv \S+ \d+ to \d+ \S+ (\S+)", text)[1]) > as_logged + 1
