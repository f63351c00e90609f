import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import gaugegen
from gaugegen.api import code_for
from gaugegen.codegen.program.nodes import GAUGE
from gaugegen.simulation import simulate

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wdouble-promotion", "-Werror"]
FORMATS = ["f64", "f32", "q31", "q15"]


def without_comments(source):
    return re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("preset", ["default", "counting", "lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"])
@pytest.mark.exhaustive
def test_the_c_compiles_without_a_warning(tool, tmp_path, preset, format):
    gaugegen.generate("lg_18650hg2", tmp_path, preset, format)
    for compiler, *flags in (("gcc", "-O1", "-c"), ("clang", "-fsyntax-only")):
        done = subprocess.run(
            [tool(compiler), *STRICT, *flags, "gauge.c"], cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("format", "banned"), [("f32", "double"), ("q31", "float|double"), ("q15", r"float|double|u?int64_t|long")]
)
def test_each_format_keeps_to_its_types_and_the_steps_loops_have_fixed_counts(format, banned):
    source = without_comments(code_for("demo", "default", format).files["gauge.c"])
    assert not re.search(rf"\b({banned}|malloc|goto)\b", source)
    step = re.sub(r"(?m)^#error.*", "", source[: source.index("gauge_soc_ppm(const")])
    assert "while" not in step
    assert all(
        re.fullmatch(r"\w+ (\w+) = 0u?; \1 < (\d+|size|i); \1\+\+", loop)
        for loop in re.findall(r"\bfor \((.*)\)", step)
    )


def test_the_same_inputs_give_the_same_bytes_in_another_process(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "gaugegen", "generate", "demo", "--preset", "sun2019", "--format", "q15"]
        subprocess.run([*command, "-o", tmp_path / seed], env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    assert (tmp_path / "1/gauge.c").read_bytes() == (tmp_path / "2/gauge.c").read_bytes()


def test_every_stored_value_documents_its_scale():
    code = code_for("demo", "default", "q31")
    for member in code.program.variables:
        if member.record == GAUGE and member.fraction_bits is not None:
            assert re.search(rf" {member.name}(\[\d+\])?; +/\*.*Q{member.fraction_bits}\)", code.files["gauge.h"])


@pytest.mark.parametrize(
    "prefix", ["", "9lives", "a-b", "a b", "_x", "größe", "x" * 49, "int32", "size", "a\n", "../x"]
)
def test_a_prefix_that_would_not_compile_is_refused(tmp_path, prefix):
    with pytest.raises(gaugegen.GaugegenError, match="the prefix"):
        gaugegen.generate("demo", tmp_path / "out", prefix=prefix)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("capacity_ah", [0.02, 1000])
@pytest.mark.parametrize("format", ["q31", "q15"])
@pytest.mark.exhaustive
def test_scales_are_found_for_the_smallest_and_largest_cells(capacity_ah, format):
    cell = gaugegen.load_cell("demo").scaled(capacity_ah)
    drive = simulate(cell, "dst", peak_a=1.5 * capacity_ah, step_s=0.01, duration_s=10)
    result = gaugegen.verify(cell, drive, format=format, reach=False)
    assert (result.failures, result.saturations) == ((), 0)


@pytest.mark.parametrize("format", ["q31", "q15"])
@pytest.mark.parametrize(
    ("limit_a", "message"),
    [(20, r"cannot hold fast_c .* lower limits\.max_current_a"), (2000, r"cannot hold vote: .* the cell's limits")],
)
def test_a_current_limit_that_leaves_no_precision_is_refused_by_name(format, limit_a, message):
    cell = gaugegen.load_cell("demo").scaled(0.02)
    cell = replace(cell, limits=replace(cell.limits, max_current_a=limit_a))
    with pytest.raises(gaugegen.GaugegenError, match=message):
        code_for(cell, "default", format)
