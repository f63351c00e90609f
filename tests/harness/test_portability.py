"""Generated C gives the host's bits everywhere, links only what its format allows, and has no undefined behaviour."""

import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from benchmarks.verification import sanitizers
from gaugegen.codegen.generate import generate_code
from gaugegen.harness.checks.stress import extreme_samples
from gaugegen.harness.running.target_run import run_on_target
from gaugegen.harness.toolchain.compiler import find_compiler
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.simulation import simulated_drive
from gaugegen.spec.samples import to_samples

FORMATS = ("f64", "f32", "q31", "q15")
PRESET = "default"


@cache
def code(preset, format):
    return generate_code(load_cell("lg_18650hg2"), load_preset(preset), format)


@cache
def samples(each=600):
    """A drive, and then senseless samples."""
    cell = load_cell("lg_18650hg2")
    return np.concatenate([to_samples(*simulated_drive(cell).measured)[:each], extreme_samples(cell.limits, each)])


def difference_from_host(preset, format, target, toolchain):
    files, given = code(preset, format).files, samples()
    host = run_on_target(files, "gauge", "host", given)
    assert len(np.unique(host.state, axis=0)) > len(given) * 0.9
    return run_on_target(files, "gauge", target, given, toolchain=toolchain).first_difference(host)


@pytest.mark.parametrize("target", CORES)
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.exhaustive
def test_every_format_gives_the_hosts_bits_on_every_core(format, target, tool):
    tool(CORES[target].gnu_compiler)
    if format == "f64" and target in ("cortex-m3", "cortex-m4f"):
        pytest.importorskip("ziglang")  # which stands in where libgcc is found to misround
    assert difference_from_host(PRESET, format, target, "auto") is None


@pytest.mark.parametrize(
    ("preset", "format", "target"),
    [("sun2019", "q31", "cortex-m4f"), ("wang2021", "q15", "cortex-m0plus"), ("lao2018", "f32", "rv32imc")],
)
@pytest.mark.exhaustive
def test_the_papers_presets_do_too(preset, format, target, tool):
    tool(CORES[target].gnu_compiler)
    assert difference_from_host(preset, format, target, "gcc") is None


@pytest.mark.parametrize(
    ("format", "target"),
    [("f32", "cortex-m4f"), ("q31", "cortex-m4f"), ("q31", "cortex-m0plus"), ("q15", "cortex-m0plus")],
)
@pytest.mark.exhaustive
def test_zig_gives_the_same_bits(format, target):
    pytest.importorskip("ziglang")
    assert difference_from_host(PRESET, format, target, "zig") is None


@pytest.mark.exhaustive
@pytest.mark.parametrize(("preset", "format"), [(PRESET, "q15"), (PRESET, "q31"), (PRESET, "f32"), ("wang2021", "q15")])
def test_an_atmega_with_its_16_bit_int_gives_the_hosts_bits(preset, format, tool):
    files, given = code(preset, format).files, samples(150)
    rows = "".join("{{{}, {}, {}, {}u}},\n".format(*sample) for sample in given.tolist())
    main = Path(__file__).with_name("avr_main.c").read_text()
    flags = ["-mmcu=atmega1284p", "-Os", "-Wall", "-Wextra", "-Werror", "-ffunction-sections", "-Wl,--gc-sections"]
    program = find_compiler(tool("avr-gcc")).build({**files, "main.c": main, "samples.h": rows}, flags, ".elf")
    sizes = subprocess.run([tool("avr-size"), program], capture_output=True, text=True, check=True).stdout
    assert int(sizes.splitlines()[1].split()[1]) <= 18, "a constant beside the 16 digits of avr_main.c is copied to RAM"
    simavr = [tool("simavr"), "-m", "atmega1284p", "-f", "16000000", program]
    shown = subprocess.run(simavr, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=120, check=True)

    host = run_on_target(files, "gauge", "host", given)
    hashes = np.zeros(len(given), np.uint32)
    for octets in host.state.T:
        hashes = hashes * np.uint32(33) + octets
    expected = np.column_stack([host.status, hashes, host.soc_ppm, host.soc_sigma_ppm]).astype(">u4")
    assert re.findall("<([0-9a-f]{32})", shown.stdout) == [row.tobytes().hex() for row in expected]


SHORT = r"__aeabi_u?idiv(mod)?|__clzsi2|__gnu_thumb1_case_\w+|mem(cpy|set)"
LONG = r"__aeabi_(lmul|llsl|llsr|lasr)"
SINGLE = r"__aeabi_(f(add|r?sub|mul|div|cmp\w+|2u?iz)|u?i2f)|sqrtf"
DOUBLE = r"__aeabi_(d(add|r?sub|mul|div|cmp\w+|2u?iz)|u?i2d)|sqrt"


@pytest.mark.parametrize("preset", [PRESET, "wang2021"])
@pytest.mark.parametrize(
    ("format", "also"), [("q15", SHORT), ("q31", LONG), ("f32", SINGLE), ("f64", DOUBLE)], ids=FORMATS[::-1]
)
def test_each_format_calls_only_the_helpers_of_its_own_arithmetic(preset, format, also, tool):
    """On the M0+, every wide multiply and all floating point is a call. At -O0 none is optimised away."""
    nm, tools = tool("arm-none-eabi-nm"), find_toolchain(CORES["cortex-m0plus"], "gcc")
    built = tools.compiler.build(code(preset, format).files, [*tools.flags, "-O0", "-c"], ".o")
    symbols = subprocess.run([nm, built], capture_output=True, text=True, check=True).stdout
    assert " T gauge_step" in symbols
    assert not re.findall(r"(?m) [bBdDC] .*", symbols), "mutable globals"
    assert not [name for name in re.findall(r" U (\w+)", symbols) if not re.fullmatch(f"{SHORT}|{also}", name)]


@pytest.mark.parametrize(("preset", "format"), [*((PRESET, format) for format in FORMATS), ("wang2021", "q15")])
@pytest.mark.exhaustive
def test_the_sanitizers_report_nothing(preset, format, tool, monkeypatch):
    monkeypatch.setenv("CC", tool("gcc"))
    assert sanitizers.report(code(preset, format), 50_000) == ""


@pytest.mark.exhaustive
def test_a_regression_whose_poles_meet_makes_no_nan(tool, monkeypatch):
    monkeypatch.setenv("CC", tool("gcc"))
    sound = generate_code(load_cell("lg_18650hg2"), load_preset("pngv2021"), "f32")
    faulty = sound.files["gauge.c"].replace("(abs_real(b) > smallest) ? b : smallest", "b + 0 * smallest")
    assert sanitizers.report(sound, 300_000) == ""
    assert "NaN" in sanitizers.report(sound, 300_000, {"gauge.c": faulty})


def test_the_sanitizers_report_a_dropped_clamp(tool, monkeypatch):
    monkeypatch.setenv("CC", tool("gcc"))
    sound = code("counting", "q15")
    faulty, planted = re.subn(r"(int32_t clamp_int\w*\(.*\)\n\{)", r"\1 return x;", sound.files["gauge.c"])
    assert planted
    assert "runtime error" in sanitizers.report(sound, 50_000, {"gauge.c": faulty})
