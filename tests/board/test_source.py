"""verify --source judges the user's C by what it does."""

import json
import platform
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from boards import gauge, planted, trial, written
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.check import check_source
from gaugegen.harness.board.script import run_of
from gaugegen.harness.board.source import find_source
from gaugegen.harness.checks.causes import FLUSHED, FUSED
from gaugegen.simulation import simulated_drive

SUN = "sun2019", "f32"
STEP_OPENS = r"(gauge_step\(gauge_t.*\n\{)"


@pytest.fixture(autouse=True)
def _quick_builds(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0")


def judged(tmp_path, what=(), files=None, **settings):
    return check_source(
        trial(*what, **settings), find_source(written(tmp_path / "my gauge", gauge(*what), files), None)
    )


@pytest.mark.exhaustive
def test_reformatted_files_pass_under_strict_flags_without_the_migration(tmp_path, monkeypatch):
    def reformatted(text):
        bare = re.sub(r"(?s)/\*.*?\*/", " ", text).replace("is_zeroed", "isBlank")
        return re.sub(r"(?m)^ +", "\t", bare).replace(") {\n", ")\n{\n")

    monkeypatch.setenv("CFLAGS", "-O1 -std=c99 -Wall -Wextra -Werror -DGAUGE_NO_MIGRATION")
    files = {name: reformatted(text) for name, text in gauge(*SUN).files.items()}
    verdict = judged(tmp_path, SUN, files, reach=True)
    assert (verdict.failure, verdict.not_compared) == (None, ("states of earlier releases, which this build refuses",))
    assert verdict.calls > 5000


def test_a_dropped_store_is_named_in_physical_units(tmp_path):
    found = judged(tmp_path, files=planted(gauge(), r"g->temperature_mc = .*;", "")).difference
    assert (found.call, found.member) == ("at step 0, in gauge_init", "temperature_mc")
    assert (found.found, found.expected, found.unit) == (0, 15, "°C")
    assert "0 °C in your build and 15 °C (15000) in gaugegen's" in found.text
    assert "store" in found.cause


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("pattern", "replacement", "function", "member", "cause"),
    [
        (r"g->r1 = r1;", "g->r1 = r2;", "step", "r1", "the value of r2"),
        (r"g->tau1 = tau1;", "g->tau1 = tau1 * 1.001f;", "step", "tau1", None),
        (r"put_word\(blob, WORD_SOC, .*;", "", "save", "word 5 of the blob", "kept its value"),
        (r"g->rejections = learnt.*;", "", "restore", "rejections", None),
        (r"off_s \* 1000u", "off_s * 100u", "boot", "", None),
    ],
)
def test_a_fault_anywhere_fails_and_is_not_blamed_on_rounding(tmp_path, pattern, replacement, function, member, cause):
    found = judged(tmp_path, SUN, planted(gauge(*SUN), pattern, replacement), steps=300, reach=True).difference
    assert found.function.startswith(f"gauge_{function}")
    assert found.member.startswith(member)
    assert cause in found.cause if cause else found.cause != FUSED


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("what", "compiler", "flags"),
    [(SUN, "clang", "-ffp-contract=fast"), (("counting", "f64"), "clang", "-ffp-contract=fast"), (SUN, "gcc", "")],
)
def test_fused_multiply_adds_are_recognised(tmp_path, monkeypatch, tool, what, compiler, flags):
    """clang's flag overrides the file's pragma. For gcc, a user has deleted it."""
    cpu = Path("/proc/cpuinfo")
    if not (cpu.is_file() and " fma " in cpu.read_text()):
        pytest.skip("this is no x86 with fused multiply-adds")
    trial(*what)
    files = None if flags else planted(gauge(*what), r"#pragma GCC optimize.*", "")
    monkeypatch.setenv("CC", tool(compiler))
    monkeypatch.setenv("CFLAGS", f"-O2 -mfma {flags}")
    assert judged(tmp_path, what, files).difference.cause == FUSED
    monkeypatch.setenv("CFLAGS", "-O2 -mfma -ffp-contract=off")
    assert judged(tmp_path, what, files).failure is None


@pytest.mark.exhaustive
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it sets a mode of that FPU")
def test_subnormals_that_are_flushed_to_zero_are_recognised(tmp_path):
    """Over a long rest, a branch's voltage decays that far."""
    driven = trial(*SUN)
    rest = np.tile(driven.run.samples[-1:], 3000)
    rest["current_ua"] = 0
    rested = run_of(driven.oracle.library, np.concatenate([driven.run.samples, rest]), None)
    files = planted(gauge(*SUN), STEP_OPENS, r"\1 __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8000u);")
    source = find_source(written(tmp_path, gauge(*SUN), files), None)
    assert check_source(driven._replace(run=rested), source).difference.cause == FLUSHED


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("statement", "named"), [("*(volatile int *)0 = 1;", "signal|status"), ("for (;;) {}", "crashed or hangs")]
)
def test_a_crash_or_a_hang_is_a_failure_that_names_the_call(tmp_path, statement, named):
    files = planted(gauge(), STEP_OPENS, rf"\1 static int n; if (++n == 3) {{ {statement} }}")
    verdict = judged(tmp_path, files=files, timeout_s=2)
    assert re.match(f"at step 3, in gauge_step, .*({named})", verdict.failure)


def test_c_for_another_cell_fails_and_says_so(tmp_path):
    assert "generated for another cell file" in judged(tmp_path, files=gauge(cell="generic_lfp").files).failure


def test_c_that_does_not_compile_is_bad_input(tmp_path, monkeypatch):
    with pytest.raises(GaugegenError, match=r"(?s)gauge\.c does not compile.*oops"):
        judged(tmp_path, files=planted(gauge(), STEP_OPENS, r"\1 oops;"))
    monkeypatch.setenv("CFLAGS", "-DNAME='unclosed")
    with pytest.raises(GaugegenError, match="cannot read CFLAGS"):
        judged(tmp_path)


@pytest.mark.exhaustive
def test_fast_math_is_refused_with_its_reason(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O2 -ffast-math")
    with pytest.raises(GaugegenError, match="give this file -fno-fast-math"):
        judged(tmp_path, SUN)


@pytest.mark.exhaustive
def test_cc_may_be_neither_a_cpp_compiler_nor_one_for_another_core(tmp_path, monkeypatch, tool):
    options = {"preset": "counting", "format": "q15", "source": written(tmp_path, gauge()), "reach": False}
    log = simulated_drive(gauge().cell)
    short = SimpleNamespace(
        **{name: getattr(log, name)[:30] for name in ("time_s", "current_a", "voltage_v")}, temperature_c=25
    )
    monkeypatch.setenv("CC", tool("g++"))
    with pytest.raises(GaugegenError, match=r"compiles C as C\+\+"):
        gaugegen.verify("demo", short, **options)
    monkeypatch.setenv("CC", tool("arm-none-eabi-gcc"))
    with pytest.raises(GaugegenError, match="use `verify --run` or `--port`"):
        gaugegen.verify("demo", short, **options)


def test_the_gauge_is_found_by_its_header(tmp_path):
    with pytest.raises(GaugegenError, match="is no folder"):
        find_source(tmp_path / "missing", None)
    for name in ("util", "left", "right"):
        with pytest.raises(GaugegenError, match=rf"no {name}\.c"):
            find_source(tmp_path, name)
        (tmp_path / f"{name}.c").touch()
        (tmp_path / f"{name}.h").write_text("" if name == "util" else f"int\n{name}_step (void);")
        if name == "left":
            assert find_source(tmp_path, None).prefix == "left"
    with pytest.raises(GaugegenError, match="left, right; choose one with --prefix"):
        find_source(tmp_path, None)


def test_only_one_build_may_be_named():
    result = CliRunner().invoke(main, ["verify", "demo", "--source", ".", "--target", "cortex-m3"])
    assert (result.exit_code, "--source and --target" in result.stderr) == (2, True)


@pytest.mark.exhaustive
def test_each_of_several_cells_is_checked_under_the_folders_prefix(tmp_path):
    cells, options = ["demo", "generic_lfp"], {"preset": "counting", "format": "q31"}
    gaugegen.generate(cells, tmp_path, prefix="bms", **options)
    source, fault = tmp_path / "bms.c", r"\1 if (g->cell == 1) { return BMS_OK; }"
    source.write_text(re.sub(r"(bms_step\(bms_t.*\n\{)", fault, source.read_text()))
    result = gaugegen.verify(cells, source=tmp_path, reach=False, **options)
    assert result.failures == (f"for generic_lfp, {result.build.failure}",)
    assert (result.build.difference.call, result.build.calls) == ("at step 1, in bms_step", 3601)


@pytest.mark.exhaustive
def test_a_failure_has_exit_status_1_and_its_details_in_json(tmp_path):
    written(tmp_path, gauge(), planted(gauge(), r"g->dt_ms = sample.*;", ""))
    words = ["verify", "demo", "--preset", "counting", "--format", "q15", "--source", str(tmp_path), "--json"]
    result = CliRunner().invoke(main, words)
    verdict = json.loads(result.stdout)
    assert (result.exit_code, verdict["passed"], verdict["bit_exact"]) == (1, False, False)
    found = verdict["build"]["difference"]
    assert (found["function"], found["member"], found["expected"], found["unit"]) == ("gauge_step", "dt_ms", 1, "s")
