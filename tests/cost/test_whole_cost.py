"""The whole gauge's figures, held against assembly whose cycles are read from the cores' manuals."""

import numpy as np
import pytest

from gaugegen.cost.whole import mean_current_ua, measure_whole
from gaugegen.spec.samples import SAMPLE_DTYPE

HEADER = """
#include <stddef.h>
#include <stdint.h>
typedef struct { int32_t current_ua, voltage_uv, temperature_mc; uint32_t dt_ms; } toy_sample_t;
typedef struct { int32_t words[4]; } toy_t;
typedef struct { int32_t words[2]; } toy_display_t;
int toy_init(), toy_restore(), toy_carry_over(), toy_save(), toy_step(), toy_display_init(), toy_display_update();
int32_t toy_init_at(), toy_display_ppm(), toy_time_to_empty_s();
"""
OTHERS = """
#include "toy.h"
#ifndef TOY_NO_MIGRATION
const char old[1000] = {1};
int toy_restore(toy_t *g) { return old[g->words[0]]; }
#else
int toy_restore(toy_t *g) { return 0; }
#endif
const char unused[3000] = {1};
int toy_other(int k) { return unused[k]; }
""" + "".join(
    f"{kind} toy_{name}() {{ return 0; }}\n"
    for kind, names in (
        ("int", "init carry_over save display_init"),
        ("int32_t", "init_at display_ppm time_to_empty_s"),
    )
    for name in names.split()
)


def measure(target, step, display, loops):
    functions = "".join(
        f'__attribute__((naked)) int toy_{name}() {{ __asm__("{text}"); }}\n'
        for name, text in (("step", "\\n".join(step)), ("display_update", "\\n".join(display)))
    )
    samples = np.zeros(len(loops), SAMPLE_DTYPE)
    samples["current_ua"], samples["dt_ms"] = loops, 1000
    return measure_whole({"toy.h": HEADER, "toy.c": OTHERS + functions}, "toy", target, samples, 0)


# The step goes round current_ua times. Its last branch is not taken.
LOOP = (".syntax unified", "ldr r2, [r1]", "1: subs r2, #1", "bne 1b", "bx lr")
M0PLUS = {
    "push {r4, r5, lr}": 4,
    "ldr r3, [r0]": 2,
    "ldrb r4, [r0, #1]": 2,
    "muls r3, r4": 1,
    "str r3, [r0]": 2,
    "ldm r0!, {r3, r4}": 3,
    "bl 3f": 3,
    "b 4f": 2,
    "3: bx lr\\nnop": 2,
    "4: pop {r4, r5, pc}": 5,
}
M4F = {
    "push {r4, r8, lr}": 4,
    "vpush {d8-d9}": 5,
    "movs r2, #0": 1,
    "ldr r3, [r0]": 2,
    "ldr.w r8, [r0, #4]": 1,  # pipelined
    "smull r3, r4, r3, r8": 1,
    "str r3, [r0]": 1,
    "strh r3, [r0, r2]": 2,
    "ldrd r3, r4, [r0]": 3,
    "udiv r3, r3, r4": 7,
    "vldr s1, [r0]": 2,
    "vmov s2, r3": 2,
    "vadd.f32 s3, s1, s2": 2,  # the next one uses its result
    "vmul.f32 s17, s1, s3": 1,
    "vdiv.f32 s5, s1, s2": 15,  # likewise
    "vsqrt.f32 s6, s5": 14,
    "vabs.f32 s7, s1": 1,
    "vmla.f32 s8, s7, s1": 3,
    "vcvt.s32.f32 s9, s1": 2,  # likewise
    "vstr s9, [r0]": 2,
    "vcmp.f32 s1, #0": 1,
    "vmrs APSR_nzcv, fpscr": 1,
    "vpop {d8-d9}": 5,
    "pop {r4, r8, pc}": 6,
}


@pytest.mark.parametrize(("target", "display", "refill"), [("cortex-m0plus", M0PLUS, 1), ("cortex-m4f", M4F, 2)])
def test_the_step_and_the_display_count_together_with_the_manuals_cycles(target, display, refill, tool):
    tool("arm-none-eabi-gcc")
    cost = measure(target, LOOP, [".syntax unified", *display], [1, 20, 2, 2])
    assert (cost.instructions.mean, cost.instructions.max) == (2 + 2 * 8 + len(display), 2 + 2 * 20 + len(display))
    fixed = 2 + 1 + sum(display.values())
    assert (cost.cycles.mean, cost.cycles.max) == (fixed + 8 * (2 + refill), fixed + 20 * (2 + refill))
    memory = cost.memory
    assert 1000 < memory.flash_bytes - memory.flash_without_migration_bytes < 1024
    assert memory.flash_without_migration_bytes < 160
    assert (memory.ram_bytes, memory.display_ram_bytes, cost.cycles_are) == (16, 8, "estimated")


def test_an_avrs_cycles_are_counted_past_its_timers_range(tool):
    tool("avr-gcc"), tool("simavr")
    step = ["movw r30, r22", "ld r24, Z", "ldd r25, Z+1", "1: sbiw r24, 1", "brne 1b", "ret"]
    few, many = (measure("atmega1284p", step, ["ret"], [1, loops, 10]).cycles for loops in (10, 60_010))
    assert many.max - few.max == 4 * 60_000
    own = 1 + 2 + 2 + (4 * 10 - 1) + 4 + 4
    assert own < few.mean <= own + 20  # passing the five arguments, and the two calls


def test_the_mean_current_is_the_cores_for_the_share_of_the_time_that_it_runs():
    clock_mhz, busy_s, period_s = 48, 1e-4, 0.5
    expected_ua = 100 * clock_mhz * busy_s / period_s
    assert mean_current_ua(clock_mhz * 1e6 * busy_s, 500, 100) == pytest.approx(expected_ua)
