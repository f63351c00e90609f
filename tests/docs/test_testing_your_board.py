"""Run the guide as it is printed, and the examples that it tells users to copy."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import manual
import pytest
from manual import ROOT

import gaugegen

PAGE = "docs/testing-your-board.md"
pytestmark = pytest.mark.exhaustive


def run(folder, command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    environment.pop("GAUGE_PORT", None)
    finished = subprocess.run(
        ["bash", "-ec", command],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    return finished.returncode, finished.stdout


def shape(output):
    """Figures move with the estimator."""
    return re.sub(r"\s", "", re.sub(r"\b\d+([.,]\d+)*", "0", output))


def test_the_guide_passes_on_qemu_and_then_names_the_planted_fault(tmp_path, tool):
    for name in ("bash", "sed", "arm-none-eabi-gcc", "qemu-system-arm"):
        tool(name)
    results = [run(tmp_path, block) for block in manual.blocks(PAGE, "sh")]
    assert [status for status, _ in results] == [0, 0, 1], results
    for (_, printed), shown in zip(results[1:], manual.blocks(PAGE, "output"), strict=True):
        assert re.fullmatch(".*".join(re.escape(shape(part)) for part in shown.split("...")), shape(printed)), printed


@pytest.fixture
def project(tmp_path):
    gaugegen.load_cell("generic_nmc").save(tmp_path / "cell.toml")
    gaugegen.generate(tmp_path / "cell.toml", tmp_path / "gauge", "sun2019", "q15")
    return tmp_path


def plant_a_fault(project):
    source = project / "gauge/gauge.c"
    source.write_text(re.sub(r"g->tau1 = [a-z].*;", "", source.read_text()))


def test_the_example_for_ctest(project, tool):
    tool("cmake")
    shutil.copytree(ROOT / "examples/ctest", project, dirs_exist_ok=True)
    command = re.search(r"#     (cmake .*)", (project / "CMakeLists.txt").read_text())[1]
    status, printed = run(project, command)
    assert (status, "100% tests passed" in printed) == (0, True), printed
    plant_a_fault(project)
    status, printed = run(project, command)
    assert status
    assert re.search(r"call \d+: \S+ is \d+, and should be", printed), printed


def test_the_example_for_pytest(project):
    shutil.copytree(ROOT / "examples/pytest", project, dirs_exist_ok=True)
    status, printed = run(project, "python -m pytest -q")
    assert (status, "1 passed, 1 skipped" in printed) == (0, True), printed
