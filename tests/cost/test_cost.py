"""The measuring tools, held against programs whose cost and results are known beforehand."""

import shutil
import sys

import numpy as np
import pytest

from gaugegen.cost.step import at_steady_period, measure_cost, unoptimised_stack_bytes, with_jitter
from gaugegen.errors import GaugegenError
from gaugegen.harness.running.target_run import run_on_target
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.spec.samples import SAMPLE_DTYPE

HEADER = """
#include <stdint.h>
typedef struct { int32_t current_ua, voltage_uv, temperature_mc; uint32_t dt_ms; } toy_sample_t;
typedef union { int32_t words[4]; struct { double wide; float narrow; } real; } toy_t;
int toy_init(toy_t *g, const toy_sample_t *s);
int toy_init_at(toy_t *g, const toy_sample_t *s, int32_t soc_ppm);
int toy_step(toy_t *g, const toy_sample_t *s);
int32_t toy_soc_ppm(const toy_t *g);
int32_t toy_soc_sigma_ppm(const toy_t *g);
"""
COMMON = """
#include <math.h>
#include "toy.h"
int toy_init_at(toy_t *g, const toy_sample_t *s, int32_t z) { g->words[3] = z; return s->voltage_uv < 0 ? -3 : 0; }
int toy_init(toy_t *g, const toy_sample_t *s) { return toy_init_at(g, s, 77); }
int32_t toy_soc_ppm(const toy_t *g) { return g->words[3]; }
int32_t toy_soc_sigma_ppm(const toy_t *g) { return g->words[0]; }
"""


def toy(step):
    return {"toy.h": HEADER, "toy.c": COMMON + step}


def assembly(*lines):
    text = "\\n".join(lines)
    return toy(f'__attribute__((naked)) int toy_step(toy_t *g, const toy_sample_t *s) {{ __asm__("{text}"); }}')


def samples(currents, dt_ms=1000):
    made = np.zeros(len(currents), SAMPLE_DTYPE)
    made["current_ua"], made["dt_ms"] = currents, dt_ms
    return made


@pytest.fixture(autouse=True)
def _compilers(tool):
    for core in CORES.values():
        tool(core.gnu_compiler)


# Each loops current_ua times. The second instruction of the IT block is always skipped, and still counts.
THUMB = (".syntax unified", "push {r4, lr}", "sub sp, #40", "ldr r2, [r1]", "1: subs r2, #1", "bne 1b")
THUMB_END = ("add sp, #40", "pop {r4, pc}")
IT_BLOCK = ("ite eq", "moveq r0, #0", "movwne r0, #999")
RISCV = (
    "addi sp, sp, -48",
    "lw a2, 0(a1)",
    "1: addi a2, a2, -1",
    "bnez a2, 1b",
    "xori a0, a0, 99",
    "addi sp, sp, 48",
    "ret",
)


@pytest.mark.parametrize(
    ("target", "lines", "fixed"),
    [
        ("cortex-m0plus", (*THUMB, *THUMB_END), 5),
        ("cortex-m3", (*THUMB, *IT_BLOCK, *THUMB_END), 8),
        ("cortex-m4f", (*THUMB, *IT_BLOCK, "vsqrt.f32 s0, s0", *THUMB_END), 9),
        ("rv32imc", RISCV, 5),
    ],
)
def test_counts_and_stack_match_hand_written_assembly(target, lines, fixed):
    loops = np.array([1, 50, 3, 9, *[2] * 5000])
    cost = measure_cost(assembly(*lines), "toy", target, samples(loops), soc_ppm=0)
    assert cost.steps == len(loops) - 1
    assert cost.instructions_mean == pytest.approx(fixed + 2 * loops[1:].mean())
    assert (cost.instructions_first, cost.instructions_max) == (fixed + 100, fixed + 18)
    assert (cost.stack_bytes, cost.ram_bytes) == (48, 16)


def test_stages_are_charged_for_what_they_call_inlined_or_not():
    step = """
    #define NOPS(n) __asm__ volatile(".rept " #n "\\nnop\\n.endr")
    __attribute__((noinline)) static void helper(void) { NOPS(200); }
    static void identify_inlined(void) { NOPS(100); helper(); }
    __attribute__((noinline)) static void identify_called(void) { NOPS(50); }
    static void correct(void) { helper(); helper(); NOPS(20); }
    int toy_step(toy_t *g, const toy_sample_t *s) { identify_inlined(); identify_called(); correct(); return 0; }
    """
    cost = measure_cost(toy(step), "toy", "cortex-m4f", samples([0] * 10))
    expected = {"identify_inlined": 302, "identify_called": 51, "correct": 424, "toy_step": 4}
    assert cost.stages == pytest.approx(expected, abs=1)
    assert cost.functions["helper"] == 3 * 201
    assert cost.identification_instructions == pytest.approx(353, abs=1)
    assert sum(cost.stages.values()) == sum(cost.functions.values()) == cost.instructions_mean


def test_flash_holds_the_tables_that_the_step_reads_and_nothing_unused():
    step = """
    const int32_t used[1000] = {1}, unused[1000] = {2};
    int toy_step(toy_t *g, const toy_sample_t *s) { return used[s->current_ua]; }
    int toy_other(int k) { return unused[k]; }
    """
    cost = measure_cost(toy(step), "toy", "cortex-m3", samples([0] * 3))
    assert 4000 < cost.flash_bytes < 4064
    assert cost.sizes.keys() == {"used", "toy_step", "toy_init_at", "toy_soc_ppm"}
    assert cost.sizes["used"] == 4000


def test_the_unoptimised_stack_holds_what_the_optimiser_drops():
    files = toy("int toy_step(toy_t *g, const toy_sample_t *s) { int32_t unread[100]; unread[0] = 1; return 0; }")
    assert measure_cost(files, "toy", "cortex-m3", samples([0] * 3), 0).stack_bytes < 32
    assert 400 < unoptimised_stack_bytes(files, "toy", "cortex-m3", samples([0] * 3), 0) < 432


def test_the_period_is_made_steady_and_then_to_jitter():
    steady = at_steady_period(samples([0] * 1000, [0, 60_000, 0, *[100] * 997]))
    assert set(steady["dt_ms"]) == {100}
    assert set(with_jitter(steady)["dt_ms"]) == {98, 99, 100, 101, 102}


ROOTS = """
int toy_step(toy_t *g, const toy_sample_t *s) {
    g->words[0] = s->current_ua; g->words[1] = g->words[2] = s->voltage_uv;
    g->real.wide = sqrt(g->real.wide); g->real.narrow = sqrtf(g->real.narrow);
    return 1;
}
"""


@pytest.mark.parametrize("target", ["host", *CORES])
def test_square_roots_are_correctly_rounded_on_every_target(target):
    random = np.random.default_rng(0)
    given = samples(random.integers(-(2**31), 2**31, 5000))
    given["voltage_uv"] = random.integers(0, 0x7F800000, 5000)
    given["voltage_uv"][1:7] = 0, 0, 1, 0x7FFFFF, 0x40800000, 0x7F800000
    given["current_ua"][1] = 0
    run = run_on_target(toy(ROOTS), "toy", target, given)
    wide = np.column_stack([given["current_ua"], given["voltage_uv"]]).view("<f8")[1:, 0]
    narrow = given["voltage_uv"].copy().view("<f4")[1:]
    assert np.array_equal(run.state[1:, :8].copy().view("<f8")[:, 0], np.sqrt(wide))
    assert np.array_equal(run.state[1:, 8:12].copy().view("<f4")[:, 0], np.sqrt(narrow))
    assert run.status.tolist() == [0] + [1] * 4999
    assert set(run.soc_ppm) == {77}


def test_a_run_starts_at_the_first_sample_that_init_accepts_and_differences_are_found():
    given = samples(range(6))
    given["voltage_uv"][:2] = -1
    step = (
        "int toy_step(toy_t *g, const toy_sample_t *s) { g->words[1] = s->current_ua > 3 ? sizeof(g) : 0; return 0; }"
    )
    host, core = (run_on_target(toy(step), "toy", target, given, 5) for target in ("host", "cortex-m0plus"))
    assert core.status.tolist() == [-3, -3, 0, 0, 0, 0]
    assert core.soc_ppm.tolist() == [0, 0, 5, 5, 5, 5]
    assert core.first_difference(host) == 4
    assert core.first_difference(core) is None


@pytest.mark.parametrize("target", ["cortex-m0plus", "cortex-m3"])
def test_gcc_is_passed_over_only_if_its_library_misrounds_and_that_is_told(target):
    pytest.importorskip("ziglang")
    step = """
    int toy_step(toy_t *g, const toy_sample_t *s) {
        g->real.wide = 1.0 - s->current_ua * 0x1.11111111111p-45;
        return 0;
    }
    """
    given = samples(range(3000, 9000))
    host = run_on_target(toy(step), "toy", "host", given)
    gcc, chosen = (run_on_target(toy(step), "toy", target, given, toolchain=choice) for choice in ("gcc", "auto"))
    gcc_is_wrong = gcc.first_difference(host) is not None
    assert chosen.first_difference(host) is None
    assert chosen.compiler.startswith("zig") == ("libgcc" in chosen.compiler) == gcc_is_wrong
    assert ("libgcc" in gcc.compiler) == gcc_is_wrong


def test_a_fault_names_the_core_and_the_function():
    step = "int toy_step(toy_t *g, const toy_sample_t *s) { return *(volatile int *)0x30000000; }"
    with pytest.raises(GaugegenError, match="cortex-m3 stopped in toy_step"):
        run_on_target(toy(step), "toy", "cortex-m3", samples([0, 0]))


def test_missing_tools_are_named(monkeypatch):
    with pytest.raises(GaugegenError, match="choose from cortex-m0plus"):
        run_on_target(toy(ROOTS), "toy", "z80", samples([0]))
    monkeypatch.setitem(sys.modules, "unicorn", None)
    with pytest.raises(GaugegenError, match=r"need unicorn.*gaugegen\[targets\]"):
        run_on_target(toy(ROOTS), "toy", "cortex-m3", samples([0]))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(GaugegenError, match="install arm-none-eabi-gcc, or get zig"):
        run_on_target(toy(ROOTS), "toy", "cortex-m3", samples([0]))
