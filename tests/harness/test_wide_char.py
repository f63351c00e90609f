"""The header says that char may have 16 bits, as on TI's C28x. gcc has no such target, so wide_char.h imitates it.

The host has the sanitizers. On the AVR, int has 16 bits too, so an unsigned char is promoted to unsigned.
"""

import re
import subprocess
from pathlib import Path

import pytest
from frozen_releases import restored, saved_states

import gaugegen
from gaugegen.api import code_for
from gaugegen.export.project_files import glue_files
from gaugegen.files.output import write_files
from gaugegen.harness.board.replay import replay_files

pytestmark = pytest.mark.exhaustive
HERE = Path(__file__).parent
WARNINGS = "-Wall -Wextra -Werror -fno-strict-aliasing"  # a real char may alias anything
COMPILERS = {
    "host": "gcc -O0 -fsanitize=address,undefined -fno-sanitize-recover=all",
    "avr": "avr-gcc -mmcu=atmega1284p -Os",
}
OUTPUT = {
    "host": "#include <stdio.h>\nvoid put(int letter) { putchar(letter); }\nvoid finish(void) {}\n",
    "avr": """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
void put(int letter) { UCSR0B = _BV(TXEN0); loop_until_bit_is_set(UCSR0A, UDRE0); UDR0 = (uint8_t)letter; }
void finish(void) { loop_until_bit_is_set(UCSR0A, TXC0); cli(); sleep_mode(); }
""",
}
SELFTEST_MAIN = """
#include <stdint.h>
#include "gauge_selftest.h"
typedef char is_imitated[(sizeof(int32_t) == 2 && (unsigned char)-1 == 65535) ? 1 : -1];
void put(int letter);
void finish(void);
int main(void) { put('<'); put(gauge_selftest() ? '1' : '0'); put('\\n'); finish(); return 0; }
"""


def with_wide_char(text):
    """The macro needs brackets after each sizeof."""
    return '#include "wide_char.h"\n' + re.sub(r"\bsizeof (\w+(?:\.\w+|->\w+|\[\w+\])*)", r"sizeof(\1)", text)


@pytest.fixture
def build(tmp_path, tool):
    def built(files, core, *flags, wide=True):
        files = {name: with_wide_char(text) if wide and name.endswith(".c") else text for name, text in files.items()}
        files |= {"wide_char.h": (HERE / "wide_char.h").read_text(), "output.c": OUTPUT[core]}
        write_files({tmp_path / name: text for name, text in files.items()})
        compiler, *options = f"{COMPILERS[core]} {WARNINGS}".split()
        sources = [name for name in files if name.endswith(".c")]
        subprocess.run([tool(compiler), *options, *flags, *sources, "-lm", "-o", "program"], cwd=tmp_path, check=True)
        return tmp_path / "program"

    return built


@pytest.fixture
def run(build, tool):
    def printed(files, core, *flags, wide=True):
        emulator = [tool("simavr"), "-m", "atmega1284p", "-f", "16000000"] if core == "avr" else []
        command = [*emulator, build(files, core, *flags, wide=wide)]
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=120, check=False
        )
        return re.findall("<([0-9a-f]+)", done.stdout) if done.returncode == 0 else done.stdout

    return printed


def selftest_files(preset, format):
    code = code_for("demo", preset, format)
    return code.files | glue_files(code, selftest=True) | {"main.c": SELFTEST_MAIN}


@pytest.mark.parametrize(("format", "core"), [("f64", "host"), ("f32", "avr"), ("q31", "avr"), ("q15", "avr")])
def test_the_selftest_passes(format, core, run):
    assert run(selftest_files("default", format), core, "-DGAUGE_SELFTEST_NO_MAIN") == ["0"]


@pytest.mark.parametrize(
    ("state", "core"), [("0.2.0/default_q15", "avr"), ("0.1.0/default_f64", "host"), ("0.2.0/sun2019_f32", "avr")]
)
def test_saved_states_are_the_same_octets_whatever_the_upper_bits_hold(state, core, run):
    """Of a release, of today, one that is damaged, and erased flash."""
    stored = saved_states()[state]
    gauge = restored(stored)
    damaged = bytearray(gauge.saved())
    damaged[40] ^= 1
    blobs = [stored["blob"], gauge.saved(), damaged, b"\xff" * 100]
    files = gauge.library.code.files | {"main.c": (HERE / "wide_char_main.c").read_text()}
    files["blobs.h"] = "".join(f"{{{', '.join(map(str, blob))}}},\n" for blob in blobs)
    longest = f"-DLONGEST={max(map(len, blobs))}"
    expected = run(files, "host", "-DJUNK=0u", longest, wide=False)
    assert [int(status, 16) - 2**32 * (status[0] == "f") for status in expected[::6]] == [0, 0, -8, -6]
    assert run(files, core, "-DJUNK=0xFF00u", longest) == expected


def test_the_replay_loop_answers_verify(build):
    code = code_for("demo", "counting", "f64")
    files = code.files | {name: text for name, text in replay_files(code).items() if "/" not in name}
    files["main.c"] = """
#include "gauge_replay.h"
int getchar(void), putchar(int), fflush(void *);
int32_t gauge_replay_get_byte(void) { return getchar(); }
void gauge_replay_put_byte(unsigned char byte) { putchar(byte); if (byte == '\\n') { fflush(0); } }
int main(void) { gauge_replay(); return 0; }
"""
    program = build(files, "host", "-fno-builtin")
    assert gaugegen.verify("demo", None, "counting", "f64", run=[str(program)], reach=False).failures == ()


@pytest.mark.parametrize(
    ("sound", "faulty"),
    [(r"place \* sizeof\(int32_t\)", "place * 4u"), (r"(\(value >> \(8u \* octet\)\)) & 0xFFu", r"\1")],
)
def test_the_imitation_shows_code_that_counts_on_8_bits(sound, faulty, run):
    files = selftest_files("counting", "q15")
    files["gauge.c"], found = re.subn(sound, faulty, files["gauge.c"])
    assert found
    ordinary = files | {"main.c": re.sub("typedef.*", "", SELFTEST_MAIN)}
    assert run(ordinary, "host", "-DGAUGE_SELFTEST_NO_MAIN", wide=False) == ["0"]
    assert run(files, "host", "-DGAUGE_SELFTEST_NO_MAIN") != ["0"]
