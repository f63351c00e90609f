"""cppcheck's MISRA C:2012 addon finds nothing in c_out/ but the deviations that docs/integration.md lists."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from gaugegen import generate

ROOT = Path(__file__).parents[2]
GAUGES = sorted(header.with_suffix(".c") for header in (ROOT / "c_out").rglob("*.h") if "selftest" not in header.name)
# Their estimators are checked in another format, and their formats in another estimator.
GAUGES = [path for path in GAUGES if path.parent.name not in ("default_q31", "default_f32", "sun2019_q15")]


def deviations():
    """Each rule, with the functions that it is limited to, if it is."""
    rows = re.findall(
        r"(?m)^\| (\d+\.\d+) +\| (required|advisory) +\|([^|]*)\|", (ROOT / "docs/integration.md").read_text("utf-8")
    )
    return {
        f"misra-c2012-{rule}": re.findall(r"`(\w+)`", where) if kind == "required" else None
        for rule, kind, where in rows
    }


def undocumented(cppcheck, source):
    command = [cppcheck, "--quiet", "--addon=misra", "--std=c99", "--platform=unix32", "--enable=warning,portability"]
    finished = subprocess.run(
        [*command, "--template={id} {file} {line}", source.name],
        cwd=source.parent,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Bailing out" not in finished.stdout
    allowed, found = deviations(), []
    for rule, file, line in map(str.split, finished.stderr.splitlines()):
        lines = (source.parent / file).read_text().splitlines()[: int(line)]
        function = ["", *re.findall(r"(?m)^\w.*?(\w+)\(", "\n".join(lines))][-1]
        if rule not in allowed or not (allowed[rule] is None or function in allowed[rule]):
            found.append(f"{rule} at {file}:{line}: {lines[-1].strip()}")
    return found


@pytest.fixture
def copy(tmp_path):
    """cppcheck writes beside the file that it reads."""
    return lambda source: [Path(shutil.copy(source.with_suffix(suffix), tmp_path)) for suffix in (".h", ".c")][-1]


@pytest.mark.exhaustive
@pytest.mark.parametrize("source", GAUGES, ids=lambda source: source.parent.name)
def test_only_documented_deviations_are_found(source, copy, tool):
    assert undocumented(tool("cppcheck"), copy(source)) == []


@pytest.mark.exhaustive
def test_default_in_f32_with_a_string_has_no_other_deviations(tmp_path, tool):
    generate("panasonic_18650pf", tmp_path, device={"series_cells": 4, "balance_current_a": 0.05})
    assert undocumented(tool("cppcheck"), tmp_path / "gauge.c") == []


def test_a_deviation_holds_only_where_it_is_documented(tmp_path, tool):
    assert GAUGES
    source = tmp_path / "planted.c"
    source.write_text("#include <stdint.h>\nstatic int32_t halve(int32_t x)\n{\n    return x >> 1u;\n}\n")
    assert undocumented(tool("cppcheck"), source) == ["misra-c2012-10.1 at planted.c:4: return x >> 1u;"]
