"""Whatever goes wrong between the host and a target ends in a clear error: never in a hang, and never in a verdict."""

import os
import re
import select
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from boards import firmware, gauge, planted, trial

from gaugegen.api import code_for
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.check import check_port, check_program
from gaugegen.harness.board.links import LinkError, program_link
from gaugegen.harness.board.protocol import Operation, Target
from gaugegen.harness.board.replay import replay_files

posix = pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell or terminal")


class Wire:
    """A link that spoils the next message in one direction."""

    byte_s = 0.0

    def __init__(self, link):
        self.link, self.to_target, self.to_host = link, None, None
        self.spoilt = 0  # the length of that message

    def write(self, data):
        if self.to_target:
            data, self.to_target, self.spoilt = self.to_target(data), None, len(data)
        self.link.write(data)

    def read(self):
        data = self.link.read()
        while data and self.to_host and not data.endswith(b"\n"):
            data += self.link.read()
        if data and self.to_host:
            data, self.to_host, self.spoilt = self.to_host(data), None, len(data)
        return data

    def remarks(self):
        return ""


SPOILERS = {
    "lost": lambda at: lambda data: data[:at] + data[at + 1 :],
    "flipped": lambda at: lambda data: bytes(byte ^ (k == at) << at % 8 for k, byte in enumerate(data)),
}


@pytest.mark.parametrize("direction", ["to_target", "to_host"])
@pytest.mark.parametrize("fault", SPOILERS)
def test_any_one_byte_that_is_lost_or_damaged_is_an_error(direction, fault):
    with program_link([firmware(gauge())]) as link:
        wire, at = Wire(link), 0
        while at < (wire.spoilt or 1):
            target = Target(wire, 60)
            target._timeout_s = 0.5 if at == 0 or at == wire.spoilt - 1 else 60  # only the ends of a line give silence
            setattr(wire, direction, SPOILERS[fault](at))
            with pytest.raises(LinkError, match="lost or damaged"):
                target.call(Operation.FIRST_FUNCTION, {0: np.array([5, 3_700_000, 25_000, 1000], np.uint32)}, [0])
            at += 1
        assert at > 15


def test_a_reset_is_not_taken_for_a_wrong_result():
    """After it the target no longer holds the gauge."""
    with program_link([firmware(gauge())]) as before, program_link([firmware(gauge())]) as after:
        wire = Wire(before)
        target, wire.link = Target(wire, 60), after
        with pytest.raises(LinkError, match="was reset"):
            target.call(Operation.NOTHING, {}, ())


@posix
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sleep 60", "did not answer within 0.3 s; check that it runs the loop"),
        ("cat", r"(?s)did not answer.*last output was '\$"),
        ("yes '~ login:'", "(?s)did not answer.*login"),
        ("cat /dev/zero", "did not answer"),
        (" ", "empty"),
        (["no-such-emulator"], "cannot run no-such-emulator"),
    ],
)
def test_a_target_with_no_loop_is_an_error(command, message):
    with pytest.raises(GaugegenError, match=message):
        check_program(trial(timeout_s=0.3), command)


@posix
def test_a_program_that_ends_is_quoted():
    with pytest.raises(GaugegenError, match="ended with status 3\nno such machine"):
        check_program(trial(), "echo no such machine >&2; exit 3")


@posix
def test_what_the_command_started_is_stopped(tmp_path):
    """An emulator does not end with its input. The pipe ends only when all that hold it have gone."""
    os.mkfifo(pipe := tmp_path / "pipe")
    with program_link(f"sleep 600 > {pipe} & sleep 600"):
        held = pipe.open()
    with held:
        assert select.select([held], [], [], 60)[0]


@posix
def test_a_slow_start_a_banner_and_a_cut_request_do_no_harm():
    late = f"echo 'Bootloader ~ v1'; head -n 1 >/dev/null; (printf '$PPQ'; cat) | {firmware(gauge())}"
    assert check_program(trial(), late).calls == 30


@pytest.mark.exhaustive
def test_a_target_that_hangs_is_an_error_that_names_the_call():
    hangs = planted(gauge(), r"(gauge_step\(gauge_t.*\n\{)", r"\1 static volatile int n; n++; while (n > 6) {}")
    with pytest.raises(LinkError, match=r"at step 7, in gauge_step, .* crashed or hangs"):
        check_program(trial(timeout_s=1.5), [firmware(gauge(), files=hangs)])


@pytest.mark.parametrize(
    ("other", "named"),
    [
        pytest.param({"cell": "generic_lfp"}, "another cell file;"),
        pytest.param({"format": "f32"}, "the format f32, not q15;", marks=pytest.mark.exhaustive),
        pytest.param({"preset": "lao2018"}, "another preset than counting;", marks=pytest.mark.exhaustive),
        pytest.param({"device": {"current_sensing": "instant"}}, "another device file;", marks=pytest.mark.exhaustive),
        pytest.param({"cell": ["demo", "generic_nmc"]}, "another list of cells", marks=pytest.mark.exhaustive),
    ],
)
def test_firmware_for_another_gauge_is_an_error(other, named):
    code = code_for(**{"cell": "demo", "preset": "counting", "format": "q15"} | other)
    with pytest.raises(GaugegenError, match=f"the target was built for .*{named}"):
        check_program(trial(), [firmware(code)])


@pytest.mark.parametrize(
    ("line", "word", "named"),
    [("gaugegen's release", "0x000100u", "release 0.1.0 of gaugegen"), ("of these messages", "99u", "another release")],
)
def test_firmware_of_another_release_is_an_error(line, word, named):
    loop = re.sub(rf"\w+(\); /\* {line})", rf"{word}\1", replay_files(gauge())["gauge_replay.c"])
    with pytest.raises(GaugegenError, match=named):
        check_program(trial(), [firmware(gauge(), files={"gauge_replay.c": loop})])


@contextmanager
def board_on_a_terminal(command):
    near, far = os.openpty()
    with subprocess.Popen(command, stdin=near, stdout=near) as board:
        os.close(near)
        try:
            yield os.ttyname(far)
        finally:
            board.kill()
            os.close(far)


@posix
def test_a_board_on_a_serial_port_passes_and_one_with_a_fault_fails():
    with board_on_a_terminal([firmware(gauge())]) as port:
        for _ in range(2):  # a board is not reset between runs
            verdict = check_port(trial(), port, 9600)
            assert (verdict.calls, verdict.failure) == (30, None)
    with board_on_a_terminal([firmware(gauge(), files=planted(gauge(), r"g->dt_ms = sample.*;", ""))]) as port:
        assert check_port(trial(), port, 115200).difference.member == "dt_ms"


@posix
def test_a_port_that_is_silent_unplugged_or_missing_is_an_error(tmp_path):
    with board_on_a_terminal(["sleep", "60"]) as port, pytest.raises(LinkError, match="at this baud rate"):
        check_port(trial(timeout_s=0.3), port, 115200)
    with board_on_a_terminal(["head", "-n", "1"]) as port, pytest.raises(LinkError, match="unplugged"):
        check_port(trial(), port, 115200)
    with pytest.raises(GaugegenError, match="cannot open the serial port"):
        check_port(trial(), tmp_path / "ttyUSB0", 115200)
