"""The self-test must run nearly all of the C, stay small, and fail when a store that matters is left out."""

import re
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.verification.selftest import MOVED_PP, coverage, dropped_stores
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.simulator.machine import Simulator, sample_inputs
from gaugegen.export import project_files
from gaugegen.export.project_files import glue_files
from gaugegen.export.selftest.subject import Subject
from gaugegen.harness.running.library import Library
from gaugegen.harness.toolchain.compiler import find_compiler
from gaugegen.inputs.device import Device

exhaustive = pytest.mark.exhaustive


@cache
def gauge(cell, preset, format, sensing="mean"):
    code = code_for(cell, preset, format, device=Device(current_sensing=sensing))
    return code, code.files | glue_files(code, selftest=True)


@pytest.mark.parametrize(
    "case",
    [
        ("demo", "default", "f32"),
        pytest.param(("demo", "default", "q15"), marks=exhaustive),
        pytest.param(("lg_18650hg2", "default", "f64", "none"), marks=exhaustive),
        pytest.param(("generic_lfp", "sun2019", "f32"), marks=exhaustive),
        pytest.param((("demo", "generic_nmc"), "counting", "q15"), marks=exhaustive),
    ],
    ids=str,
)
def test_it_runs_nearly_every_line_from_little_data_and_finds_every_store_that_moves_the_soc(case, tool):
    tool("gcc"), tool("gcov")
    code, files = gauge(*case)
    lines = coverage(files)
    assert (lines.passes, lines.share >= 0.95, lines.data_bytes <= 8000) == (True, True, True), lines
    stores = dropped_stores(files, samples_of(None, code.cell))
    assert len(stores.missed) < stores.count / 5
    assert {store: moved for store, moved in stores.missed.items() if moved >= MOVED_PP} == {}


@exhaustive
def test_the_drive_would_show_the_stores_that_a_self_test_misses(tool):
    tool("gcc")
    code, files = gauge("generic_lfp", "sun2019", "f32")
    blind = files | {"gauge_selftest.c": "int gauge_selftest(void) { return 0; }\n"}
    stores = dropped_stores(blind, samples_of(None, code.cell)[:300])
    assert len(stores.missed) == stores.count
    assert sum(moved >= MOVED_PP for moved in stores.missed.values()) > 30


@exhaustive
def test_each_store_of_the_step_that_the_simulator_leaves_out_changes_a_row_or_nothing_on_a_drive():
    """This does not rest on how a store is printed. Where no step alone changes, no free run can."""
    code = gauge("demo", "default", "f32")[0]
    arguments, start, rows = project_files.choose_calls(code)
    rows = [row for row in rows if row.function == "step"]
    words = np.tile(np.array(start, np.uint32), (len(rows), 1))
    for each, row in zip(words, rows, strict=True):
        each[[word for word, _ in row.changes]] = [value for _, value in row.changes]
    samples = samples_of(None, code.cell)
    states = Library(code).trace(samples, 600_000)[1]
    drive = arguments.words(code.simulator.unpack(states[:-1]) | sample_inputs(samples[1:]), len(samples) - 1)
    on_stack = {
        member.key: 1 for record in code.program.function("step").locals for member in code.program.members(record)
    }

    def outcomes(subject, calls):
        return subject.checksums(arguments.memory(calls) | on_stack).tolist()

    def without(store):
        function = replace(step.function, body=tuple(node for node in step.function.body if node is not store))
        return Subject(
            Simulator(replace(code.program, functions=(function,)), code.simulator.format), arguments, function
        )

    step = Subject(code.simulator, arguments, code.program.function("step"))
    expected, on_the_drive = [row.checksum for row in rows], outcomes(step, drive)
    assert outcomes(step, words) == expected
    stores = [node for node in step.function.body if node.op == "store"]
    missed = [store for store in stores if outcomes(without(store), words) == expected]
    assert len(missed) < len(stores) / 5
    assert [store.attr.key for store in missed if outcomes(without(store), drive) != on_the_drive] == []


@exhaustive
def test_it_fails_c_that_stores_the_wrong_elements(tool):
    files = gauge("generic_lfp", "sun2019", "f32")[1]
    for member, wrong in (("r1", "g->r2"), ("tau1", "0.0f")):
        # Only where the step stores what it has identified, which 128 samples of a drive never came to.
        before, step = files["gauge.c"].split("/* ---- gauge_step ---- */")
        step, found = re.subn(rf"g->{member} = [^;]*;", f"g->{member} = {wrong};", step, count=1)
        assert found
        program = find_compiler(tool("gcc")).build(files | {"gauge.c": before + step}, ["-O0"], "", ["-lm"])
        assert "FAILED at row" in subprocess.run([program], capture_output=True, text=True, check=False).stdout


@exhaustive
def test_with_no_compiler_it_is_the_same_text(monkeypatch):
    code = code_for("demo", "counting", "f32")
    compiled = glue_files(code, selftest=True)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert glue_files(replace(code), selftest=True) == compiled


AVR_MAIN = """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include "gauge_selftest.h"
int main(void)
{
    const int row = gauge_selftest();
    const char verdict[] = {'<', (char)('0' + row / 100), (char)('0' + row / 10 % 10), (char)('0' + row % 10), '\\n'};
    UCSR0B = _BV(TXEN0);
    for (unsigned k = 0; k < sizeof verdict; k++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = (unsigned char)verdict[k];
    }
    loop_until_bit_is_set(UCSR0A, TXC0);
    cli();
    sleep_mode();
}
"""


@exhaustive
@pytest.mark.parametrize(
    ("chip", "case", "flags"),
    [
        ("atmega1284p", ("demo", "default", "f32"), []),
        ("atmega328p", ("generic_lfp", "sun2019", "f32"), ["-DGAUGE_SELFTEST_STEP_ONLY"]),
    ],
)
def test_it_passes_on_an_avr(chip, case, flags, tool):
    flags = [f"-mmcu={chip}", "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", *flags]
    flags += ["-DGAUGE_SELFTEST_NO_MAIN", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    program = find_compiler(tool("avr-gcc")).build(gauge(*case)[1] | {"main.c": AVR_MAIN}, flags, ".elf", ["-lm"])
    simavr = [tool("simavr"), "-m", chip, "-f", "16000000", program]
    shown = subprocess.run(simavr, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=120, check=True)
    assert "<000" in shown.stdout
