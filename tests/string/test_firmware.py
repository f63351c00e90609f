"""The string's API as firmware calls it, and the example that talks to an inverter."""

import subprocess
from pathlib import Path

import cantools
import numpy as np
import pytest

from gaugegen import Device, GaugegenError, datasheet_cell, load_cell
from gaugegen.api import code_for
from gaugegen.harness.running.library import Library
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.harness.string.scenarios import drive

EXAMPLE = Path(__file__).parents[2] / "examples" / "inverter"
CELL, DEVICE = load_cell("demo"), Device(series_cells=4, balance_current_a=0.02)
MAIN = r"""
#include <stdio.h>
#include "inverter_frames.h"
int main(void)
{
    const gauge_string_report_t report = {.display_ppm = 736000, .capacity_health_ppm = 1040000,
            .charge_limit_ua = 45290000, .discharge_limit_ua = 120000000};
    const gauge_string_sample_t sample = {12360000, {3301000, 3302400, 3310000, 3294000},
            {-4260, -7000, -9000, -5000}, {0}, 0};
    const inverter_voltages_t voltages = {14290, 11210};
    inverter_frame_t frames[3];
    inverter_frames(&report, &sample, &voltages, frames);
    for (int k = 0; k < 3; k++) {
        printf("\n%x ", frames[k].id);
        for (int at = 0; at < frames[k].length; at++) {
            printf("%02x", frames[k].data[at]);
        }
    }
}
"""


@pytest.fixture(scope="module")
def code():
    return code_for(CELL, "default", "f32", device=DEVICE)


@pytest.fixture(scope="module")
def firmware(code):
    """The API, a string that has been driven, its last sample, and its saved state."""
    (ffi, lib), string, samples = Library(code).api, CompiledString(code), drive(CELL, 4)
    string.run(samples, state := string.new_state())
    pack, sample = ffi.new("gauge_string_t *"), ffi.new("gauge_string_sample_t *")
    ffi.buffer(pack)[:], ffi.buffer(sample)[:] = state.tobytes(), samples[-1].tobytes()
    blob = ffi.new("unsigned char[]", lib.GAUGE_STRING_SAVE_SIZE)
    assert lib.gauge_string_save(pack, blob, len(blob) - 1) == lib.GAUGE_ERROR_SIZE
    assert lib.gauge_string_save(pack, blob, len(blob)) == lib.GAUGE_OK
    return ffi, lib, pack, sample, bytes(blob)


def booted(firmware, blob):
    ffi, lib, _, sample, _ = firmware
    pack = ffi.new("gauge_string_t *")
    assert lib.gauge_string_boot(pack, sample, blob, len(blob), 5) >= 0
    return pack


def test_a_saved_string_goes_on_where_it_was(firmware):
    *_, before, _, blob = firmware
    after = booted(firmware, blob)
    assert np.ptp(list(before.state.resistance)) > 0.05
    assert list(after.state.resistance) == pytest.approx(list(before.state.resistance), abs=0.002)
    assert after.state.shown == pytest.approx(before.state.shown, abs=1e-4)
    assert after.typical.soc == pytest.approx(before.typical.soc, abs=0.002)


@pytest.mark.parametrize(
    "damage", [lambda blob: blob[:-1], lambda blob: blob[:-20] + bytes([blob[-20] ^ 1]) + blob[-19:]]
)
def test_damage_to_the_differences_loses_only_those(firmware, damage):
    *_, before, _, blob = firmware
    after = booted(firmware, damage(blob))
    assert np.ptp(list(after.state.resistance)) < 0.02
    assert after.typical.soc == pytest.approx(before.typical.soc, abs=0.002)


def test_null_pointers_and_an_index_past_the_end_are_harmless(firmware):
    ffi, lib, pack, sample, _ = firmware
    assert lib.gauge_string_step(ffi.NULL, sample) == lib.gauge_string_step(pack, ffi.NULL) == lib.GAUGE_ERROR_NULL
    lib.gauge_string_cell(pack, 4, cell := ffi.new("gauge_string_cell_t *", {"soc_ppm": 5}))
    assert not any(bytes(ffi.buffer(cell)))


def test_a_gauge_for_one_cell_has_none_of_it():
    assert not any("_string_" in text for text in code_for(CELL, "default", "f32").files.values())


@pytest.mark.parametrize(
    ("cell", "preset", "figures", "message"),
    [
        (CELL, "sun2019", {"series_cells": 4}, "series_cells"),
        (CELL, "default", {"balance_current_a": 0.1}, "give 'series_cells' too"),
        (CELL, "default", {"series_cells": 4, "balance_current_a": 50}, "in amperes"),
        (CELL, "default", {"series_cells": 4, "max_charge_a": (1, 2)}, "as many temperatures"),
        (datasheet_cell("lfp", 900), "default", {"series_cells": 16}, "at most 800 Ah"),
    ],
)
def test_a_string_that_cannot_be_is_refused_by_name(cell, preset, figures, message):
    with pytest.raises(GaugegenError, match=message):
        code_for(cell, preset, "f32", device=Device(**figures))


def test_the_inverter_frames_decode(code, tmp_path, tool):
    (tmp_path / "gauge.h").write_text(code.files["gauge.h"])
    (tmp_path / "main.c").write_text(MAIN)
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-I.", f"-I{EXAMPLE}"]
    subprocess.run([tool("gcc"), *flags, "main.c", EXAMPLE / "inverter_frames.c"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(tmp_path / "a.out", text=True).strip().splitlines()
    database, decoded = cantools.database.load_file(EXAMPLE / "inverter.dbc"), {}
    for identifier, data in map(str.split, lines):
        decoded |= database.decode_message(int(identifier, 16), bytes.fromhex(data))
    assert [line[:3] for line in lines] == ["351", "355", "356"]
    limits = {"charge_voltage": 14.2, "charge_current": 45.2, "discharge_current": 120, "discharge_voltage": 11.3}
    assert decoded == pytest.approx(
        limits | {"soc": 74, "health": 100, "voltage": 13.21, "current": -12.4, "temperature": -4.3}
    )
