"""One copy of the code for several cells, as firmware and `verify` meet it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from firmware import Firmware, library, samples_of

from gaugegen.api import code_for
from gaugegen.cli import main
from gaugegen.harness import verify as verification
from gaugegen.harness.toolchain.compiler import find_compiler
from gaugegen.harness.verdict import for_all_cells
from gaugegen.inputs.cell_file import load_cell
from gaugegen.simulation import simulated_drive
from gaugegen.spec.samples import Status

# Unlike the first in size, chemistry, knots and curves. A test at 0 °C makes SymPy drop a term.
LFP = replace(load_cell("generic_lfp"), temperatures_c=[0.0], tau1_s=7.0)
CELLS = ("lg_18650hg2", LFP)
DRIVE = samples_of(simulated_drive(LFP))[:1500]


def boot(gauge, cell, first=DRIVE[0], blob=b""):
    status = gauge.boot_cell(cell, gauge.sample(first), blob, len(blob), 0)
    gauge.started = True
    return status


@pytest.fixture
def second():
    gauge = Firmware(CELLS)
    assert boot(gauge, gauge.lib.GAUGE_CELL_GENERIC_LFP) == Status.OK
    return gauge


def test_a_further_cell_is_gauged_as_its_own_code_gauges_it(second):
    alone = Firmware(LFP)
    np.testing.assert_allclose(second.feed(DRIVE[1:]), alone.feed(DRIVE)[1:], atol=2e-6)
    assert second.time_to_empty_s(500_000) == pytest.approx(alone.time_to_empty_s(500_000), rel=1e-3)
    assert second.step(second.sample((30_000_000, 3_200_000, 25_000, 1000))) == Status.ERROR_CURRENT
    assert "cell_row" not in alone.library.code.files["gauge.c"]


def test_todays_calls_use_the_first_cell_and_a_refused_one_changes_nothing(second):
    before, sample = second.state.tobytes(), second.sample((30_000_000, 3_200_000, 25_000, 0))
    assert second.init(second.sample((0, 0, 0, 0))) == Status.ERROR_VOLTAGE
    assert [second.init_cell(cell, sample) for cell in (-1, 2)] == [Status.ERROR_OTHER_CELL] * 2
    assert [boot(second, cell) for cell in (-1, 2)] == [Status.ERROR_OTHER_CELL] * 2
    assert second.state.tobytes() == before
    assert second.init(sample) == Status.OK
    assert second.g.cell == second.lib.GAUGE_CELL_LG_18650HG2 == 0


def test_a_saved_state_knows_its_cell(second):
    second.feed(DRIVE[1:])
    blob, later = second.saved(), Firmware(CELLS)
    assert later.restored(blob) == Status.OK
    assert later.state.tobytes() == second.state.tobytes()
    for start in (lambda g, first: g.boot(first, blob, len(blob), 0), lambda g, s: g.carry_over(s, blob, len(blob))):
        later = Firmware(CELLS)
        assert start(later, later.sample(DRIVE[-1])) == Status.OK
        assert (later.g.cell, later.soc) == (1, pytest.approx(second.soc, abs=1e-3))

    swapped, fresh = Firmware(CELLS), Firmware(CELLS)
    assert boot(swapped, 0, blob=blob) == boot(fresh, 0) == Status.OK
    assert swapped.state.tobytes() == fresh.state.tobytes()


def test_the_state_of_a_firmware_for_one_cell_is_restored_whole():
    alone, later = Firmware(LFP), Firmware(CELLS)
    alone.feed(DRIVE)
    assert later.restored(alone.saved()) == Status.OK
    assert (later.g.cell, later.saved()) == (1, alone.saved())


def test_a_gauge_that_waits_for_a_good_sample_remembers_its_cell(second):
    waiting = Firmware(CELLS)
    assert boot(waiting, 1, (0, 0, 25_000, 0)) == Status.IGNORED_VOLTAGE
    assert waiting.soc_sigma_ppm() == 1_000_000
    assert waiting.step(waiting.sample(DRIVE[0])) == Status.OK
    assert waiting.state.tobytes() == second.state.tobytes()


def test_verify_finds_a_fault_in_the_second_cells_row():
    code = code_for(["demo", LFP], "counting", "q15").source.of_cell(1).in_format("q15")
    faulty, planted = re.subn(
        r"(?s)(row_of_cell_generic_lfp = .*?)(\d+, /\* c_per_ua)", r"\g<1>9 + \2", code.files["gauge.c"], count=1
    )
    assert planted
    each = [
        verification.verify(replace(code, files=code.files | {"gauge.c": text}), DRIVE[:200], whole_api=False)
        for text in (code.files["gauge.c"], faulty)
    ]
    verdict = for_all_cells(["sound", "faulty"], each)
    assert (each[0].passed, verdict.passed, verdict.bit_exact) == (True, False, False)
    assert verdict.failures[0].startswith("for faulty, ")


@pytest.mark.parametrize(
    "arguments",
    [
        "generic_nmc dp_bess --preset counting --format q31",
        pytest.param("demo generic_lfp --format q15", marks=pytest.mark.exhaustive),
    ],
)
@pytest.mark.exhaustive
def test_the_verify_command_checks_every_cell(arguments):
    finished = CliRunner().invoke(main, ["verify", *arguments.split(), "--json"])
    verdict = json.loads(finished.stdout)
    assert (finished.exit_code, verdict["failures"], verdict["never_compared"]) == (0, [], [])
    assert verdict["steps"] == 2 * len(simulated_drive(LFP).time_s)


def test_the_code_compiles_cleanly_as_c_and_as_cpp(tool):
    files = library(CELLS, "default", "f32").code.files
    warnings = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror", "-pedantic", "-c"]
    find_compiler(tool("gcc")).build(files, ["-std=c99", *warnings], ".o")
    find_compiler(tool("g++")).build(files, ["-x", "c++", *warnings], ".o")


@pytest.mark.exhaustive
def test_a_second_cell_costs_its_tables_and_at_most_300_bytes(tool):
    from elftools.elf.elffile import ELFFile

    program = """#include "gauge.h"
        gauge_t g; gauge_sample_t sample;
        int main(void) { gauge_init(&g, &sample); gauge_step(&g, &sample); return (int)gauge_soc_ppm(&g); }"""
    flags = "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard -O2 -fno-math-errno -ffunction-sections -fdata-sections"
    flags += " -nostartfiles -emain -Wl,--gc-sections"

    def sizes(*cells):
        files = code_for(cells, "default", "f32").files | {"main.c": program}
        with find_compiler(tool("arm-none-eabi-gcc")).build(files, flags.split(), ".elf").open("rb") as file:
            elf = ELFFile(file)
            symbols = {s.name: s["st_size"] for s in elf.get_section_by_name(".symtab").iter_symbols()}
            return sum(elf.get_section_by_name(name)["sh_size"] for name in (".text", ".rodata")), symbols

    (one, symbols), (two, _) = sizes("lg_18650hg2"), sizes("lg_18650hg2", "panasonic_18650pf")
    tables = sum(symbols[name] for name in ("cell_table", "gap_table", "ocv_table", "temperature_intervals"))
    assert 0 < two - one - tables <= 300
