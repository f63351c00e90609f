"""Today's gauge takes over each learnt value of a released state, and no value that makes no sense."""

import math
import struct
import subprocess
import zlib
from unittest.mock import patch

import numpy as np
import pytest
from firmware import Firmware, steady
from frozen_releases import decoder_of, firmware_for, saved_states

from gaugegen import load_cell, load_device, load_preset
from gaugegen.codegen import generate
from gaugegen.codegen.parts.learnt import LEARNT
from gaugegen.harness.checks.mirror import real_value
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import Flag, Status

STATES = saved_states()
QUICK = ("0.1.0/default_f32", "0.1.0/default_q15", "0.2.0/based_on_wang2021_f32")
SLOW = (
    *("0.1.0/default_f64", "0.1.0/tables_q15", "0.2.0/default_f32", "0.2.0/device_every_key_q15"),
    *("0.2.0/device_discharge_only_q31", "0.2.0/device_none_f64", "0.2.0/device_none_q15"),
    *("0.2.0/several_cells_q15", "0.2.0/wang2021_f64", "0.2.0/sun2019_q15", "0.2.0/counting_q15"),
)
# Where today's gauge holds what a released member held, if not under the same name.
RENAMED = {"current_offset": "current_bias"}
# Caches and clocks, the last sample, the tables' readings, and what a forgetting law keeps for a few steps.
DROPPED = (
    *("dt_ms", "step_hours", "weight_s", "root_weight", "fast_share", "slow_share", "share", "monitor_weight"),
    *("timer_ms", "unpredicted_ms", "next_ms", "summed_", "offset", "history", "until_adoption", "held_", "last_"),
    *("law_", "live_", "variance", "fitted_shape_variance", "residual_variance", "soc_noise", "branch_noise"),
)
# Of the releases' default: what the learnt curve and the mode now stand for, and what has no meaning any more.
REPLACED = (
    *("curve_soc", "rate", "mean_rate_error", "fade", "stranded", "drop_scale", "settling_ms", "jump_ms"),
    *("voltage_error", "transient", "usual_miss"),
)

pytestmark = pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in SLOW)])
_FORCED = {}


def firmware(name):
    """One that decodes the state, even if its layout is still today's."""
    stored = STATES[name]
    gauge = firmware_for(stored)
    if f"{{0x{decoder_of(stored).members:08X}u," in gauge.library.code.files["gauge.c"]:
        return gauge
    if name not in _FORCED:
        own = generate.saved_layout
        cells, preset = [load_cell(cell) for cell in stored["cells"]], load_preset(stored["preset"])
        with patch.object(generate, "saved_layout", lambda *given: own(*given)._replace(members=1)):
            code = generate.generate_code(cells, preset, stored["format"], device=load_device(stored["device"]))
        _FORCED[name] = Library(code)
    with patch("firmware.library", lambda *_: _FORCED[name]):
        return Firmware()


def members(gauge):
    return {v.name: float(real_value(v, gauge.state[v.name])[0]) for v in gauge.library.code.program.members()}


def variances(gauge):
    """By the names of the states."""
    now, code = members(gauge), gauge.library.code
    found = {name.removeprefix("p_"): value for name, value in now.items() if name.startswith("p_")}
    for member in code.program.members():
        if (mirror := code.mirrors.get(member.name)) and mirror.exponents and len(set(mirror.entry)) == 1:
            found[member.doc] = now[member.name] * 2.0 ** sum(now.get(name, 0) for name in mirror.exponents)
    return found


def changed(name, **values):
    """The blob as if it had been saved with these learnt values."""
    stored = STATES[name]
    blob, words = bytearray(stored["blob"][:-4]), decoder_of(stored).learnt
    for learnt, value in values.items():
        at, bits = 4 * words[learnt].position, words[learnt].fraction_bits
        if bits is not None:
            struct.pack_into("<i", blob, at, int(np.clip(math.ldexp(value, bits), -(2**31), 2**31 - 1)))
        elif stored["format"].startswith("f"):
            struct.pack_into("<f" if stored["format"] == "f32" else "<d", blob, at, value)
        else:
            fraction, exponent = math.frexp(value)
            struct.pack_into("<i", blob, at, round(fraction * 2**23) * 256 + exponent - 23 + 150)
    return bytes(blob) + struct.pack("<I", zlib.crc32(blob))


def test_each_member_that_was_learnt_is_kept(name):
    gauge, released = firmware(name), STATES[name]["members"]
    gauge.state.view(np.uint8)[:] = 0x7F
    assert gauge.restored(changed(name)) == Status.OK
    now, has_tables = members(gauge), "fast_c" in released
    last_bits = {v.name: 2.0**-v.fraction_bits for v in gauge.library.code.program.members() if v.fraction_bits}
    dropped = DROPPED + ("r0", "r1", "r2", "mean_current", "mean_voltage") * has_tables
    dropped += REPLACED * ("depth" in now)
    dropped += ("soc_variance",) * ("health" in now)  # with no sensor the reported sigma is kept, whose floor has risen
    for member, value in released.items():
        if not member.startswith((*dropped, "p_")) and not member.endswith("_carry"):
            own = RENAMED.get(member, member)
            assert now[own] == pytest.approx(value, rel=1e-5, abs=max(1e-6, last_bits.get(own, 0))), member
    for state in ("shape", "current_bias", "voltage_bias") if has_tables else ("soc", "u1", "u2"):
        if f"p_{state}" in released:
            assert variances(gauge)[state] == pytest.approx(released[f"p_{state}"], rel=2e-3), state
    if "depth" in now and "curve_soc" in released:
        assert now["curve_soc"] == pytest.approx(released["curve_soc"], abs=0.01)
        assert 0.2 < now["drop_scale"] / released["drop_scale"] <= 1  # it is now a share of a larger drop
        assert (now["mode"] != 0) == bool(released["settling_ms"] or released["jump_ms"])
    used = firmware(name)
    used.feed(steady(30, 1.0, 3.7))
    assert used.restored(changed(name)) == Status.OK
    assert used.saved() == gauge.saved()  # so nothing is left of what either held before


def test_a_senseless_value_is_refused_and_changes_nothing(name):
    gauge, words = firmware(name), decoder_of(STATES[name]).learnt
    gauge.feed(steady(3, 0.5, 3.7))
    before = gauge.saved()
    senseless = [("soc_ppm", 1_000_001), ("soc_ppm", -1), ("curve_soc", 1.2), ("soc_variance", -1e-4), ("r1", -0.1)]
    senseless += [("mean_capacity_error", 7), ("temperature_mc", 2_500_000), ("forgetting", 2), ("errors_d1", -1)]
    adopted = {v.name: v.type.name for v in gauge.library.code.source.adoption.members(LEARNT)} | {"soc_ppm": "INT"}
    if STATES[name]["format"].startswith("f"):
        reals = [learnt for learnt, type in adopted.items() if type == "REAL"]
        senseless += [(learnt, bad) for learnt in reals for bad in (math.nan, math.inf, -math.inf)]
    for learnt, value in senseless:
        if learnt in words and learnt in adopted:
            assert gauge.restored(changed(name, **{learnt: value})) == Status.ERROR_CORRUPT, (learnt, value)
    assert gauge.saved() == before


@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_beyond_todays_range_is_moved_into_it(name, sign):
    gauge, words = firmware(name), decoder_of(STATES[name]).learnt
    beyond = {"temperature_mc": 200_000, "hysteresis": 1.9, "capacity_error": 3.5, "r0_error": 7, "sign_evidence": 0.1}
    beyond |= {"capacity_variance": 0.9, "u1_variance": 0.9, "current_bias": 0.2, "slow_branch_error": 1.5}
    beyond |= {"coefficients_u01": 1e5, "open_u1": 50}
    blob = changed(name, **{learnt: sign * value for learnt, value in beyond.items() if learnt in words})
    assert gauge.restored(blob) == Status.OK
    assert not gauge.flags() & Flag.SATURATED
    limits = gauge.cell.limits
    assert members(gauge)["temperature_mc"] == (limits.max_temperature_mc if sign > 0 else limits.min_temperature_mc)
    assert gauge.restored(gauge.saved()) == Status.OK  # which holds every member to its range
    assert np.isfinite(gauge.feed(steady(60, 0.5, 3.7))).all()
    assert gauge.restored(gauge.saved()) == Status.OK


def test_one_macro_leaves_the_decoders_out(name, tool, tmp_path):
    for file, text in firmware(name).library.code.files.items():
        (tmp_path / file).write_text(text)
    (tmp_path / "main.c").write_text(
        f'#include "gauge.h"\nstatic const unsigned char blob[] = {{{str(list(changed(name)))[1:-1]}}};\n'
        "int main(void) { gauge_t g; return gauge_restore(&g, blob, sizeof blob) == GAUGE_ERROR_VERSION ? 0 : 1; }\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-DGAUGE_NO_MIGRATION"]
    subprocess.run([tool("gcc"), *flags, "main.c", "gauge.c", "-lm", "-o", "run"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "run"], check=False).returncode == 0
