"""Golden vectors, and dumps as a serial terminal captures them."""

import csv
import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from boards import STRICT, gauge, planted, trial
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.dump import check_dump
from gaugegen.harness.board.vectors import as_csv, as_header, vectors_of
from gaugegen.harness.checks.causes import FUSED
from gaugegen.harness.toolchain.compiler import find_compiler, host_compiler

PRINTER = Path(__file__).parents[2] / "examples/ctest/test_vectors.c"
OTHERS = ("counting", "f64"), ("default", "q15")  # doubles, and arrays


class Bench:
    def __init__(self, folder, *what):
        self.path, self.code = folder / "captured.txt", gauge(*what)
        self.library, self.run = trial(*what).oracle.library, trial(*what).run
        self.vectors = vectors_of(self.library, self.run)
        self.text = b"".join(as_csv(self.vectors)).decode()
        self.lines = self.text.splitlines()

    def columns(self, *names):
        rows = csv.DictReader(io.StringIO(self.text))
        return [",".join(names), *(",".join(row[name] for name in names) for row in rows)]

    def judge(self, lines, ending="\n", encoding="utf-8", last=None):
        self.path.write_bytes((ending.join(lines) + (ending if last is None else last)).encode(encoding))
        return check_dump(self.code, self.run, self.vectors, self.path)

    def printed(self, files=None, compiler=None, flags=STRICT):
        sources = {"vectors.h": as_header(self.library, self.run, self.vectors), PRINTER.name: PRINTER.read_text()}
        program = (compiler or host_compiler()).build(self.code.files | sources | (files or {}), flags, ".exe", ["-lm"])
        status = subprocess.run([program], capture_output=True, check=False).returncode
        return status, subprocess.run([program, "dump"], capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_the_vectors_are_what_the_simulator_gives_on_their_inputs(bench):
    table = np.genfromtxt(io.StringIO(bench.text), np.int64, delimiter=",", names=True, deletechars="")
    samples = table[["current_ua", "voltage_uv", "temperature_mc", "dt_ms"]].tolist()
    status, states = bench.code.simulator.trace(samples, None)
    assert table["status"].tolist() == status.tolist()
    assert all(table[f"g.{name}"].tolist() == states[name].tolist() for name in states.dtype.names)
    assert table["soc_ppm"] == pytest.approx(1e6 * bench.code.soc_scale * states["soc"], abs=1)


@pytest.mark.parametrize("what", [(), *(pytest.param(what, marks=pytest.mark.exhaustive) for what in OTHERS)])
def test_the_header_passes_and_prints_a_dump_that_passes(tmp_path, what):
    bench = Bench(tmp_path, *what)
    status, lines = bench.printed()
    verdict = bench.judge(lines)
    assert (status, verdict.failure, verdict.calls, verdict.not_compared) == (0, None, 30, ())


def test_a_faulty_build_fails_the_header_and_its_dump_names_the_fault(bench):
    status, lines = bench.printed(planted(bench.code, r"g->dt_ms = sample.*;", ""))
    found = bench.judge(lines).difference
    assert (status, found.member, found.expected, found.unit) == (1, "dt_ms", 1, "s")
    assert "the store to dt_ms" in found.cause


@pytest.mark.exhaustive
def test_fused_multiply_adds_are_recognised_in_a_dump(tmp_path, tool):
    bench, compiler = Bench(tmp_path, "sun2019", "f32"), find_compiler(tool("powerpc-linux-gnu-gcc"))
    sources = {"vectors.h": as_header(bench.library, bench.run, bench.vectors), PRINTER.name: PRINTER.read_text()}
    sources |= planted(bench.code, "#pragma GCC optimize.*", "")
    program = compiler.build(bench.code.files | sources, ["-O2", "-static"], ".elf", ["-lm"])
    printed = subprocess.run([tool("qemu-ppc"), program, "dump"], capture_output=True, text=True, check=True).stdout
    assert bench.judge(printed.splitlines()).difference.cause == FUSED


def in_hexadecimal(line):
    return re.sub(r"(?<![\w\[])-?\d+", lambda number: f"0x{int(number[0]) % 2**32:08X}", line)


CAPTURES = {
    "PuTTY": lambda lines: [
        "=~=~=~=~= PuTTY log 2025.01.02 10:11:12 =~=~=~=~=",
        "\0\xff boot 1,2",
        *lines,
        "done",
        "> ",
    ],
    "minicom": lambda lines: [f"[2025-01-02 10:11:{k % 60:02}.123] {line}" for k, line in enumerate(lines)],
    "Arduino": lambda lines: [f"10:11:12.{k:03} -> {line}" for k, line in enumerate(lines)],
    "Python's logging": lambda lines: [f"2025-01-02 10:11:12,{k:03} INFO {line}" for k, line in enumerate(lines)],
    "ESP-IDF": lambda lines: [f"\x1b[0;32mI ({10 * k}) gauge: {line}\x1b[0m" for k, line in enumerate(lines)],
    "a tag": lambda lines: [f"VEC:{line}" for line in lines],
    "a time column": lambda lines: [f"time,{lines[0]}", *(f"{k},{line}" for k, line in enumerate(lines[1:]))],
    "an empty column": lambda lines: [f"{lines[0]},notes", *(f"{line}," for line in lines[1:])],
    "a reset": lambda lines: [*lines[:9], lines[9][:-2] + "ets Jun  8 2016 rst:0x1", *lines],
    "other output": lambda lines: [each for line in lines for each in (line, "", "heap free: 1024, stack: 200")],
    "no heading": lambda lines: lines[1:] if lines[0].count(",") > 5 else lines,
    "spaces": lambda lines: [line.replace(",", "   ") for line in lines],
    "tabs": lambda lines: [line.replace(",", "\t") + "\t" for line in lines],
    "a spreadsheet": lambda lines: [";".join(f'"{field}"' for field in line.upper().split(",")) for line in lines],
    "hexadecimal": lambda lines: [lines[0], *map(in_hexadecimal, lines[1:])],
}


def with_wrong_soc(lines, call):
    fields, at = lines[call + 1].split(","), lines[0].split(",").index("soc_ppm")
    fields[at] = str(int(fields[at]) + 1000)
    return [*lines[: call + 1], ",".join(fields), *lines[call + 2 :]]


@pytest.mark.parametrize("capture", CAPTURES)
def test_a_capture_gives_the_verdict_of_the_clean_file(bench, capture):
    for lines in (bench.lines, bench.columns("call", "status", "soc_ppm")):
        assert bench.judge(CAPTURES[capture](lines), "\r\r\n", "latin-1").failure is None
        found = bench.judge(CAPTURES[capture](with_wrong_soc(lines, 20)), "\r\n", "utf-16").difference
        assert (found.call, found.unit) == ("at step 20, in gauge_soc_ppm", "%")
        assert found.found - found.expected == pytest.approx(0.1)
        assert "capture is damaged" in found.cause


def test_a_dump_of_the_soc_alone_says_what_it_lacks(bench):
    verdict = bench.judge(bench.columns("soc_ppm"))
    assert (verdict.failure, verdict.not_compared[:2]) == (None, ("status", "soc_sigma_ppm"))


@pytest.mark.parametrize(
    ("names", "spoil", "message"),
    [
        ("call,soc_ppm", lambda lines: lines[:-5], "lacks 5 of the 30 calls, starting with call 25"),
        ("call,soc_ppm", lambda lines: [*lines[:4], "3,9?1", *lines[5:]], "call 3, and line 5 cannot be read"),
        ("call,soc_ppm", lambda lines: [*lines[:4], lines[4] + lines[5], *lines[6:]], "starting with call 3"),
        ("call,soc_ppm", lambda lines: [*lines, "30,5"], "line 32: call is 30, so the dump is of another log"),
        ("call,soc_ppm", lambda lines: [*lines, "3,5"], "line 32: call 3 is wrong here and right in another run"),
        ("call,soc_ppm", lambda lines: [*lines, "3,99999999999"], "more than 32 bits"),
        ("call,soc_ppm", lambda lines: lines[:1], "no rows"),
        ("call,soc_ppm", lambda lines: [], "no rows"),
        ("status,soc_ppm", lambda lines: lines[:7] + lines[8:], "29 rows, and the log 30 calls"),
        ("call,status,soc_sigma_ppm", lambda lines: lines, "no column soc_ppm"),
        ("call,soc_ppm,soc_ppm", lambda lines: lines, "soc_ppm twice"),
        ("call,soc_ppm,flags", lambda lines: ["call,soc_ppm,g.other", *lines[1:]], "another cell, preset"),
        ("gauge_id,soc_ppm", lambda lines: [lines[0], *(line[1:] for line in lines[1:])], "another cell, preset"),
        ("version,soc_ppm", lambda lines: [lines[0], *(f"2{line[1:]}" for line in lines[1:])], "another release"),
        ("voltage_uv,soc_ppm", lambda lines: [lines[0], *(line[1:] for line in lines[1:])], "another log"),
    ],
)
def test_a_dump_that_cannot_be_judged_is_an_error(bench, names, spoil, message):
    with pytest.raises(GaugegenError, match=message):
        bench.judge(spoil(bench.columns(*names.split(","))))


def test_a_capture_that_was_cut_in_its_last_number_is_no_verdict(bench):
    lines = bench.columns("call", "soc_ppm")
    assert bench.judge(lines, last="").failure is None
    with pytest.raises(GaugegenError, match="middle of line 31"):
        bench.judge([*lines[:-1], lines[-1][:-2]], last="")


@pytest.mark.exhaustive
def test_the_command_writes_vectors_that_verify_takes_only_with_the_same_guess(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(
        "time_s,current_a,voltage_v\n" + "".join(f"{k},{k % 3},{3.9 - k % 3 / 20}\n" for k in range(40))
    )
    words = [
        "vectors",
        "demo",
        "log.csv",
        "--preset",
        "counting",
        "--format",
        "q15",
        "--soc0",
        "0.6",
        "--no-state",
        "-o",
    ]
    assert CliRunner().invoke(main, [*words, "v.csv"]).exit_code == 0
    assert CliRunner().invoke(main, [*words, "log.csv"]).exit_code == 2
    assert Path("v.csv").read_text().splitlines()[0].endswith(",flags")
    result = gaugegen.verify("demo", "log.csv", "counting", "q15", soc0=0.6, dump="v.csv", reach=False)
    assert (result.passed, result.build.calls) == (True, 40)
    with pytest.raises(GaugegenError, match="another --soc0"):
        gaugegen.verify("demo", "log.csv", "counting", "q15", dump="v.csv")
