import gc
import importlib.util
import inspect
import os
import re
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import settings

from gaugegen.codegen.memo import afresh

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the command line does

WITH_SELFTESTS = {"test_build_flags", "test_project_files", "test_rust", "test_selftest", "test_wide_char"}
SLOWEST = {"test_installed", "test_reach", "test_verify", "test_misra", "test_measured_accuracy", "test_campaign"}
SLOWEST |= {"test_states", "test_main_path", "test_verification", "test_long_runs", *WITH_SELFTESTS}


@pytest.fixture(autouse=True)
def _programs(request):
    """A test that patches something may be planting a fault in the generator, so it generates afresh."""
    patches = "monkeypatch" in inspect.signature(request.function).parameters
    with afresh() if patches else nullcontext():
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Generating a gauge takes longer than most tests of it, so the tests that share gauges go to one worker."""
    for item in items:
        words = set(re.split(r"\W", item.name.partition("[")[2]))
        format = next((format for format in ("f64", "q31", "q15") if format in words), "f32")
        is_of_a_gauge = item.path.parent.name == "gauge"
        if is_of_a_gauge and format != "f32":  # the others differ only in their rounding, and are slower to generate
            item.add_marker(pytest.mark.exhaustive)
        group = "selftest" if item.path.stem in WITH_SELFTESTS else format if is_of_a_gauge else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: item.path.stem not in SLOWEST)  # or one worker ends long after the other


def _missing(reason):
    """What a developer may lack, CI must have."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of measured data, with cells/ and logs/ in it."""
    folder = os.environ.get("GAUGEGEN_DATA")
    if not folder:
        _missing("GAUGEGEN_DATA does not name a folder of measured logs")
    return Path(folder)


@pytest.fixture(scope="session")
def tool():
    """tool("clang") gives that program's path."""
    return lambda name: shutil.which(name) or _missing(f"{name} is not installed")


@pytest.fixture(scope="session")
def package():
    """package("NewareNDA") requires that optional package."""
    return lambda name: importlib.util.find_spec(name) or _missing(f"{name} is not installed")


def pytest_addoption(parser):
    parser.addoption("--rewrite", action="store_true", help="rewrite committed outputs instead of comparing them")


@pytest.fixture
def committed(request):
    """committed("c_out/x.c", text) fails if the file in the repository has drifted from that text."""

    def compare(name, text):
        path = request.config.rootpath / name
        if request.config.getoption("--rewrite"):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode())
        same = path.is_file() and path.read_text(encoding="utf-8") == text
        assert same, f"{name} has drifted; if that is intended, run this test with --rewrite"

    return compare
