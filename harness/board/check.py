"""Check the user's source, a program that runs the replay loop, or a board on a serial port."""

import math
import os
import shlex
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.harness.board.identity import what_else
from gaugegen.harness.board.links import Link, LinkError, program_link, serial_link
from gaugegen.harness.board.oracle import Oracle
from gaugegen.harness.board.protocol import Target
from gaugegen.harness.board.script import ON_THE_HOST, OVER_A_WIRE, Effort, Group, Run, log_calls, made_calls
from gaugegen.harness.board.session import Session
from gaugegen.harness.board.source import Source, build_source
from gaugegen.harness.board.verdict import BuildVerdict

Command = str | Sequence[str | os.PathLike[str]]
_SAY_WHAT = "give verify the cell, --preset, --format and --device that it was generated with, or generate it again"


class Trial(NamedTuple):
    """What a build is put through."""

    oracle: Oracle
    run: Run
    reach: bool = True  # False leaves out all but the log's calls
    timeout_s: float = 10.0  # for one answer
    report: Callable[[int, int], None] = lambda done, total: None


def check_program(trial: Trial, command: Command) -> BuildVerdict:
    subject = command if isinstance(command, str) else shlex.join(map(str, command))
    return _check_firmware(trial, subject, program_link(command))


def check_port(trial: Trial, device: str | os.PathLike[str], baud: int) -> BuildVerdict:
    return _check_firmware(trial, f"{device} at {baud} baud", serial_link(device, baud, _timeout_s(trial)))


def _check_firmware(trial: Trial, subject: str, opening: AbstractContextManager[Link]) -> BuildVerdict:
    """Silence may be the wire's fault, and another gauge the wrong upload. So neither is a verdict."""
    with opening as link:
        target = Target(link, _timeout_s(trial))
        session = Session(target, trial.oracle, ("on the target", "on the host"))
        if other := what_else(target, trial.oracle) or session.other_size():
            raise GaugegenError(f"the target was built for {other}; {_SAY_WHAT}")
        return _judge(trial, session, subject, OVER_A_WIRE)


def check_source(trial: Trial, source: Source) -> BuildVerdict:
    """Here only the C can be at fault, so a crash, a hang and another gauge are all failures."""
    code = trial.oracle.code
    origin = source.origin(code)
    with tempfile.TemporaryDirectory(prefix="gaugegen-", ignore_cleanup_errors=True) as scratch:
        try:
            program, compiler = build_source(source, code, Path(scratch))
        except GaugegenError as error:
            raise GaugegenError(f"{origin}, and {error}" if origin else str(error)) from None
        subject, session = f"{source.file}, built with {compiler}", None
        try:
            with program_link([program]) as link:
                target = Target(link, _timeout_s(trial))
                session = Session(target, trial.oracle, ("in your build", "in gaugegen's"))
                if other := what_else(target, trial.oracle) or session.other_size():
                    return BuildVerdict(subject, 0, f"{source.file} was generated for {other}; {_SAY_WHAT}")
                verdict = _judge(trial, session, subject, ON_THE_HOST)
        except LinkError as error:
            if not session:
                hint = "for another core, use --run or --port"
                raise GaugegenError(f"the build does not run on this machine ({hint}): {error}") from None
            verdict = BuildVerdict(subject, session.calls, str(error))
    return replace(verdict, failure=f"{verdict.failure} Besides, {origin}.") if verdict.failure and origin else verdict


def _judge(trial: Trial, session: Session, subject: str, effort: Effort) -> BuildVerdict:
    oracle, run, ticks = trial.oracle, trial.run, count(1)
    total = len(run.samples)

    def groups() -> Iterator[Group]:
        nonlocal total
        yield from log_calls(oracle, run)
        made = list(made_calls(oracle, run, effort)) if trial.reach else []
        total += sum(len(group.batch.results) for group in made)
        yield from made

    difference = session.first_difference(groups(), lambda: trial.report(next(ticks), total))
    failure, cycles = difference.text if difference else None, session.cycles(len(run.samples) - 1)
    uncalled = tuple(f"{oracle.code.prefix}_{name}" for name in oracle.never_called())
    uncalled += ("states of earlier releases, which this build refuses",) * session.lacks_migration
    return BuildVerdict(subject, session.calls, failure, difference, cycles, uncalled)


def _timeout_s(trial: Trial) -> float:
    if not 0 < trial.timeout_s < math.inf:
        raise GaugegenError(f"the time-out must be a positive number of seconds, not {trial.timeout_s}")
    return trial.timeout_s
