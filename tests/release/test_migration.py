"""A table gauge takes over each member of a released state. The fixtures say what the release held in each."""

import json
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from firmware import Firmware, steady

from gaugegen.harness.checks.mirror import real_value
from gaugegen.spec.samples import Status

FROZEN = Path(__file__).parent / "frozen"
STATES = {path.stem: json.loads(path.read_text()) for path in sorted(FROZEN.glob("states/*.json"))}
QUICK = ("default_f32", "based_on_default_q15")
SLOW = ("default_f64", "based_on_default_other_law_q31", "tables_q15")
RENAMED = {
    "soc_carry": "curve_soc_carry",
    "voltage_error": "transient",
    "rate_error": "rate",
    "mean_rate_error": "fade",
    "current_offset": "current_bias",
    "p_soc_error": "p_curve_soc_transient",
    "p_soc_rate": "p_curve_soc_rate",
    "p_error": "p_transient",
    "p_error_rate": "p_transient_rate",
}
TABLE_READINGS = ("r0", "r1", "r2", "offset", "variance")
LAST_SECONDS = ("mean_current", "mean_voltage")  # the monitor's, which now compares two samples instead
CLOCKS = ("timer_ms", "dt_ms", "step_hours", "weight_s", "root_weight", "fast_share", "slow_share", "monitor_weight")

pytestmark = pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in SLOW)])


def firmware(name):
    stored = STATES[name]
    preset = FROZEN / stored["preset"] if stored["preset"].endswith(".toml") else stored["preset"]
    return Firmware(str(FROZEN / stored["cell"]), preset, stored["format"])


def members(gauge):
    return {v.name: float(real_value(v, gauge.state[v.name])[0]) for v in gauge.library.code.program.members()}


def covariance(values, states):
    def entry(i, j):
        return values[f"p_{states[i]}" if i == j else f"p_{states[min(i, j)]}_{states[max(i, j)]}"]

    return np.array([[entry(i, j) for j in range(len(states))] for i in range(len(states))])


def changed(name, **factors):
    """The blob as if it had been saved with these members multiplied so."""
    stored = STATES[name]
    blob, at = bytearray.fromhex(stored["blob"])[:-4], 36
    real = {"f32": "<f", "f64": "<d"}.get(stored["format"], "<i")
    for member, value in stored["members"].items():
        code = "<i" if isinstance(value, int) else real
        if member in factors:
            new = struct.unpack_from(code, blob, at)[0] * factors[member]
            struct.pack_into(code, blob, at, int(np.clip(new, -(2**31), 2**31 - 1)) if code == "<i" else new)
        at += struct.calcsize(code)
    assert at == len(blob)
    return bytes(blob) + struct.pack("<I", zlib.crc32(blob))


def test_each_member_is_kept(name):
    gauge, released = firmware(name), STATES[name]["members"]
    gauge.state.view(np.uint8)[:] = 0x7F
    assert gauge.restored(changed(name)) == Status.OK
    now = members(gauge)
    for member in released.keys() - {*TABLE_READINGS, *CLOCKS, *LAST_SECONDS, "offset_hours", "p_soc"}:
        precision = 2e-3 if member.startswith("p_") else 1e-6
        assert now[RENAMED.get(member, member)] == pytest.approx(released[member], rel=precision, abs=1e-9), member
    assert gauge.soc_sigma_ppm() == pytest.approx(STATES[name]["summary"]["soc_sigma_ppm"], rel=0.02)
    assert now["curve_soc"] == pytest.approx(released["soc"], abs=1e-8)
    assert [now[member] for member in ("stranded", "settling_ms", "restarted_ms", "jump_ms")] == [0] * 4
    r2_factor = 1 + getattr(gauge.library.code.preset.identification, "r2_share", 0) * released.get("gain_r1", 0)
    tabled = [now["r0"], now["r1"], now["r2"] / r2_factor]
    assert tabled == pytest.approx([released[f"r{k}"] for k in range(3)], rel=0.01)

    fresh = firmware(name)
    fresh.feed(steady(1, 0.0, 3.7))
    for member in ("p_stranded", "p_current_bias", "p_shape", "p_rate_shape"):
        assert now[member] == members(fresh)[member]
    assert fresh.restored(changed(name)) == Status.OK
    assert fresh.saved() == gauge.saved()  # so nothing is left of what either held before


@pytest.mark.parametrize("signs", [(1, 1, 1), (1, 1, -1), (-1, 1, 1), (1, -1, 1)])
def test_a_covariance_that_was_not_positive_becomes_so(name, signs):
    gauge = firmware(name)
    factors = {key: 500 * sign for key, sign in zip(("p_soc_error", "p_soc_rate", "p_error_rate"), signs, strict=True)}
    assert gauge.restored(changed(name, **factors)) == Status.OK
    p = covariance(members(gauge), ("curve_soc", "transient", "rate"))
    assert np.linalg.eigvalsh(p / np.sqrt(np.outer(p.diagonal(), p.diagonal()))).min() > 0
    assert gauge.flags() == 0
    assert gauge.restored(gauge.saved()) == Status.OK


def test_a_senseless_value_is_refused_and_changes_nothing(name):
    gauge = firmware(name)
    gauge.feed(steady(3, 0.5, 3.7))
    before = gauge.saved()
    senseless = [{"soc": 2}, {"soc": -1}, {"p_soc": -1}, {"rate_error": 1e3}, {"current_offset": -1e4}]
    senseless += [{"temperature_mc": 100}, {"r1": -1}]
    if STATES[name]["format"].startswith("f"):
        reals = [member for member, value in STATES[name]["members"].items() if isinstance(value, float)]
        senseless += [{member: bad} for member in reals for bad in (float("nan"), float("inf"))]
    for factors in senseless:
        assert gauge.restored(changed(name, **factors)) == Status.ERROR_CORRUPT, factors
    assert gauge.saved() == before


def test_one_macro_leaves_the_migration_out(name, tool, tmp_path):
    for file, text in firmware(name).library.code.files.items():
        (tmp_path / file).write_text(text)
    (tmp_path / "main.c").write_text(
        f'#include "gauge.h"\nstatic const unsigned char blob[] = {{{str(list(changed(name)))[1:-1]}}};\n'
        "int main(void) { gauge_t g; return gauge_restore(&g, blob, sizeof blob) == GAUGE_ERROR_VERSION ? 0 : 1; }\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-DGAUGE_NO_MIGRATION"]
    subprocess.run([tool("gcc"), *flags, "main.c", "gauge.c", "-lm", "-o", "run"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "run"], check=False).returncode == 0
