"""The replay loop on other cores: through emulated UARTs, with a 16-bit int, and in the other byte order."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from boards import STRICT, firmware, gauge, planted, trial, written

from gaugegen.harness.board.check import check_program
from gaugegen.harness.board.layout import WordLayout
from gaugegen.harness.board.links import LinkError
from gaugegen.harness.board.replay import replay_files
from gaugegen.harness.checks.causes import FUSED
from gaugegen.harness.checks.target_check import check_target
from gaugegen.harness.running import avr
from gaugegen.harness.toolchain.compiler import find_compiler, host_compiler

SUN = "sun2019", "f32"
M4F = "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"


def on_qemu(tool, code, machine, cpu, files=None):
    flags = *cpu, "-O2", "-Wall", "-Wextra", "-Werror", "-nostartfiles", "-Treplay/qemu.ld"
    image = firmware(code, "qemu", tool("arm-none-eabi-gcc"), flags, files)
    return [
        tool("qemu-system-arm"),
        "-M",
        machine,
        "-nodefaults",
        "-display",
        "none",
        "-serial",
        "stdio",
        "-kernel",
        image,
    ]


@pytest.mark.exhaustive
def test_a_cortex_m4f_passes_until_its_multiply_adds_are_fused(tool):
    code = gauge(*SUN)
    assert check_program(trial(*SUN, steps=100), on_qemu(tool, code, "mps2-an386", M4F)).failure is None
    fused = on_qemu(tool, code, "mps2-an386", M4F, planted(code, "#pragma GCC optimize.*", ""))
    assert check_program(trial(*SUN, steps=100), fused).difference.cause == FUSED


@pytest.mark.exhaustive
def test_a_processor_fault_is_quoted(tool):
    faulty = planted(gauge(), r"(gauge_step\(gauge_t.*\n\{)", r"\1 if (g->dt_ms != 0u) { __builtin_trap(); }")
    with pytest.raises(LinkError, match=r"(?s)in gauge_step.*processor fault"):
        check_program(trial(timeout_s=4), on_qemu(tool, gauge(), "microbit", ["-mcpu=cortex-m0"], faulty))


@pytest.mark.exhaustive
def test_an_atmega_passes_and_counts_the_cycles_that_its_timers_count_elsewhere(tool):
    """`avr.count_cycles` times the step and the display together, on the same samples."""
    bridge = Path(__file__).with_name("simavr_uart.c")
    tool("simavr")
    emulator = host_compiler().build({bridge.name: bridge.read_text()}, ["-O2"], ".exe", ["-lsimavr"])
    flags = *avr.FLAGS, "-Wall", "-Wextra", "-Werror", "-DGAUGE_REPLAY_COUNTER_BITS=32", "-DBAUD=2000000"
    code, short = gauge(), trial(steps=20, reach=True)
    verdict = check_program(short, [emulator, firmware(code, "avr", tool("avr-gcc"), flags)])
    assert (verdict.failure, verdict.cycles["step"].calls) == (None, 19)
    assert verdict.calls > 1000
    both = avr.count_cycles(code.files, "gauge", short.run.samples, 900_000)
    assert 0.2 * np.median(both) < verdict.cycles["step"].median < np.median(both)
    assert 0 < verdict.cycles["display_set_full"].most < 200


def test_the_counter_may_wrap_and_an_empty_call_is_taken_off():
    """Each reading of this counter takes 3, and each step 1000."""
    files = planted(gauge(), r"(?m)^(\w+ gauge_step\(gauge_t.*\n\{)", r"extern uint32_t now;\n\1 now += 1000u;")
    files["counter.c"] = (
        "#include <stdint.h>\nuint32_t now;\nuint32_t gauge_replay_cycles(void) { return (now += 3u) % 4096u; }"
    )
    verdict = check_program(trial(), [firmware(gauge(), flags=["-DGAUGE_REPLAY_COUNTER_BITS=12"], files=files)])
    assert (verdict.cycles["step"].median, verdict.cycles["step"].most, verdict.cycles["init"].most) == (1000, 1000, 0)
    assert "1,000 median" in verdict.describe()[-1]


@pytest.mark.exhaustive
def test_a_big_endian_core_passes_with_doubles(tool):
    what = "counting", "f64"
    image = firmware(gauge(*what), compiler=tool("powerpc-linux-gnu-gcc"), flags=[*STRICT, "-O1", "-static"])
    assert check_program(trial(*what, reach=True), [tool("qemu-ppc"), image]).failure is None


@pytest.mark.parametrize(
    ("alignment", "is_high_first", "words"),
    [(2, False, [7, 0, 0, 0x3FF00000, 9, 0]), (1, False, [7, 0, 0x3FF00000, 9]), (1, True, [7, 0x3FF00000, 0, 9])],
)
def test_a_double_is_laid_out_as_the_target_says(alignment, is_high_first, words):
    values = np.array([(7, 1.0, 9)], np.dtype("i4, f8, u4", align=True))
    layout = WordLayout(values.dtype, alignment, is_high_first)
    assert layout.words(values).tolist() == [words]
    assert layout.values(np.array([words], np.uint32)).tolist() == values.tolist()


@pytest.mark.exhaustive
def test_the_loop_is_small_and_calls_no_library(tool):
    files = {name: text for name, text in (gauge(*SUN).files | replay_files(gauge(*SUN))).items() if "/" not in name}
    del files["gauge.c"]
    flags = [*STRICT, "-Wconversion", "-Wshadow", "-Wundef", "-mcpu=cortex-m0", "-Os", "-fno-jump-tables", "-c"]
    built = find_compiler(tool("arm-none-eabi-gcc")).build(files, flags, ".o")
    needs, sizes = (
        subprocess.run([tool(f"arm-none-eabi-{name}"), *options, built], capture_output=True, text=True, check=True)
        for name, *options in (("nm", "-uj"), ("size",))
    )
    assert [name for name in needs.stdout.split() if not name.startswith("gauge_")] == []
    assert int(sizes.stdout.splitlines()[1].split()[0]) < 2048


@pytest.mark.exhaustive
def test_cppcheck_finds_only_a_union_against_misra_in_the_loop(tool, tmp_path):
    loop = {name: text for name, text in replay_files(gauge()).items() if "/" not in name}
    command = [tool("cppcheck"), "--quiet", "--addon=misra", "--std=c99", "--template={file} {id} {line}"]
    found = subprocess.run(
        [*command, "gauge_replay.c"], cwd=written(tmp_path, gauge(), loop), capture_output=True, text=True, check=True
    )
    assert "Bailing out" not in found.stdout
    assert set(re.findall(r"gauge_replay\.c (misra\S+)", found.stderr)) == {"misra-c2012-19.2"}  # advisory: a union


@pytest.mark.exhaustive
def test_a_difference_on_an_emulated_target_is_named_like_any_other(tool, package):
    package("unicorn")
    tool("arm-none-eabi-gcc")
    code = gauge()
    only_on_arm = planted(code, r"(?m)^ *g->temperature_mc = .*;", r"#ifndef __arm__\n\g<0>\n#endif")
    _, failure = check_target(replace(code, files=code.files | only_on_arm), trial().run.samples, None, "cortex-m3")
    assert "temperature_mc is 0 °C on cortex-m3 and 15 °C (15000) on the host" in failure
    assert "Likely cause: " in failure
