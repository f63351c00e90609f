"""The saved state's layout, read without the generator's help, and what a firmware update may do to it."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from firmware import FORMATS, Firmware, samples_of

from gaugegen.harness.checks.stress import extreme_samples
from gaugegen.inputs.cell_file import load_cell
from gaugegen.simulation import simulate
from gaugegen.spec.samples import PPM, Status

CELL = load_cell("demo")
AT_REST = (0, 3_700_000, 25_000, 0)
SUMMARY = ("soc_ppm", "soc_sigma_ppm", "capacity_health_ppm", "resistance_health_ppm")

pytestmark = pytest.mark.parametrize("format", FORMATS)


def aged(format):
    gauge = Firmware(CELL, "default", format)
    log = simulate(CELL, "dst", cycles=3, end_soc=0.3, capacity_fade=0.2, resistance_growth=0.4)
    gauge.feed(samples_of(log))
    return gauge


def with_word(blob, word, value):
    """A blob that was written so, and not damaged since."""
    body = blob[: 4 * word] + struct.pack("<I", value) + blob[4 * word + 4 : -4]
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_layout_is_the_documented_one(format):
    gauge = aged(format)
    blob, code = gauge.saved(), gauge.library.code
    mark, version, number_format, words, complement, cell, preset, _, *summary = struct.unpack_from("<2sBBHH3I4i", blob)
    assert (mark, version, number_format) == (b"GG", 1, 1 + FORMATS.index(format))
    assert (4 * words, words ^ complement) == (len(blob), 0xFFFF)
    assert (f"{cell:08x}", f"{preset:08x}") == (code.cell.digest[:8], code.preset.digest[:8])
    assert dict(zip(SUMMARY, summary, strict=True)) == gauge.read("summary")
    packed = np.dtype([(name, gauge.state.dtype[name].newbyteorder("<")) for name in gauge.state.dtype.names])
    assert blob[36:-12] == gauge.state.astype(packed).tobytes()
    assert struct.unpack("<4sI", blob[-12:-4]) == (b"CPAH", round(1e5 * CELL.capacity_ah))
    assert blob[-4:] == struct.pack("<I", zlib.crc32(blob[:-4]))


def test_buffers_may_be_longer_but_not_shorter_or_missing(format):
    gauge = aged(format)
    blob, null = gauge.saved(), gauge.ffi.NULL
    buffer = gauge.ffi.new("unsigned char[]", b"\xee" * (len(blob) + 7))
    assert gauge.save(buffer, len(blob) - 1) == Status.ERROR_SIZE
    assert set(buffer[0 : len(blob) + 7]) == {0xEE}
    assert gauge.save(buffer + 1, len(blob) + 6) == Status.OK  # nor need they be aligned
    assert bytes(buffer[0 : len(blob) + 7]) == b"\xee" + blob + b"\xee" * 6
    assert gauge.restore(buffer + 1, len(blob) + 6) == Status.OK
    first = gauge.sample(AT_REST)
    assert gauge.save(null, 999) == gauge.restore(null, 999) == gauge.carry_over(first, null, 999) == Status.ERROR_NULL
    assert gauge.carry_over(null, blob, len(blob)) == Status.ERROR_NULL


def test_a_right_checksum_lets_no_senseless_value_or_other_layout_in(format):
    gauge = aged(format)
    blob, names = gauge.saved(), gauge.state.dtype.names
    top_of_soc = 8 + sum(gauge.state.dtype[name].itemsize // 4 for name in names[: names.index("soc") + 1])
    assert gauge.restored(with_word(blob, top_of_soc, 0x7FFFFFFF)) == Status.ERROR_CORRUPT  # NaN, or far past full
    assert gauge.restored(with_word(blob, 0, struct.unpack_from("<I", blob)[0] + 0x10000)) == Status.ERROR_VERSION
    assert gauge.restored(with_word(blob, 4, 0)) == Status.ERROR_VERSION
    assert gauge.saved() == blob


def test_an_update_carries_the_charge_and_health_over(format):
    old = aged("q15" if format == "f32" else "f32")
    blob, before = old.saved(), old.read("summary")
    assert before["capacity_health_ppm"] < 0.97 * PPM < 1.1 * PPM < before["resistance_health_ppm"]
    new = Firmware(replace(CELL, r0_ohm=1.1 * CELL.r0_ohm), "default", format)
    assert new.restored(blob) == Status.ERROR_OTHER_CELL
    assert new.carry_over(new.sample(AT_REST), blob[:-1] + bytes([blob[-1] ^ 1]), len(blob)) == Status.ERROR_CORRUPT
    rested = (0, round(1e6 * float(CELL.ocv(before["soc_ppm"] / PPM))), 25_000, 0)
    assert new.carry_over(new.sample(rested), blob, len(blob)) == Status.OK
    after = new.read("summary")
    assert before["soc_sigma_ppm"] <= after.pop("soc_sigma_ppm") < 3 * before.pop("soc_sigma_ppm")
    assert after == pytest.approx(before, rel=1e-4)  # q15 starts with 16-bit factors


def test_no_state_that_senseless_samples_lead_to_is_refused(format):
    gauge, other = Firmware(CELL, "default", format), Firmware(CELL, "default", format)
    for seed, held in enumerate((1, 20, 400)):
        samples = np.repeat(extreme_samples(CELL.limits, 20_000 // held, seed), held)
        status, states = gauge.library.trace(samples, PPM // 2)
        states = states[status >= 0]
        for row in {int(pick(states[name])) for name in states.dtype.names for pick in (np.argmin, np.argmax)}:
            gauge.state[:] = states[row]
            assert other.restored(gauge.saved()) == Status.OK
            assert other.state.tobytes() == gauge.state.tobytes()


def test_each_member_that_has_a_range_is_held_to_it(format):
    gauge = aged(format)
    blob, kept = gauge.saved(), gauge.state.copy()
    for member in gauge.library.code.program.members():
        is_real = member.type.name == "REAL"
        outside = [np.nan, np.inf, -np.inf] if is_real else []
        if member.type.name in ("INT", "SHORT"):
            room = np.iinfo(kept.dtype[member.name])
            outside += [x for x in (member.range.low - 1, member.range.high + 1) if room.min <= x <= room.max]
        elif is_real and not member.name.endswith("voltage"):
            outside += [(1.01 if member.clamped else 17) * sign * member.range.bound for sign in (-1, 1)]
        for value in outside:
            gauge.state[member.name] = value
            senseless, gauge.state[:] = gauge.saved(), kept
            assert gauge.restored(senseless) == Status.ERROR_CORRUPT, (member.name, value)
    assert gauge.saved() == blob
