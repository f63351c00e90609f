"""Which of the user's builds `verify` was asked to check."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gaugegen.codegen.generate import Code
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.check import Command, Trial, check_port, check_program, check_source
from gaugegen.harness.board.dump import check_dump
from gaugegen.harness.board.oracle import Oracle
from gaugegen.harness.board.script import run_of
from gaugegen.harness.board.source import Source, find_source
from gaugegen.harness.board.vectors import vectors_of
from gaugegen.harness.board.verdict import BuildVerdict
from gaugegen.harness.running.library import Library
from gaugegen.spec.samples import Samples


@dataclass(frozen=True)
class OwnBuild:
    target: str
    source: str | Path | None
    run: Command | None
    port: str | os.PathLike[str] | None
    dump: str | Path | None
    given_prefix: str | None
    baud: int
    timeout_s: float

    def __post_init__(self) -> None:
        given = [name for name in ("source", "run", "port", "dump") if getattr(self, name) is not None]
        if len(given := given + ["target"] * (self.target != "host")) > 1:
            raise GaugegenError(f"--{given[0]} and --{given[1]} each name a build to check; give one of them")

    @cached_property
    def _files(self) -> Source | None:
        return None if self.source is None else find_source(self.source, self.given_prefix)

    @property
    def prefix(self) -> str:
        return self._files.prefix if self._files else self.given_prefix or "gauge"

    def check(
        self, code: Code, samples: Samples, soc_ppm: int | None, reach: bool, report: Callable[[int, int], None]
    ) -> BuildVerdict | None:
        """Of several cells, a dump has only the first."""
        if not self._files and self.run is None and self.port is None and (self.dump is None or code.source.chosen):
            return None
        library = Library(code)
        run = run_of(library, samples, soc_ppm)
        if self.dump is not None:
            return check_dump(code, run, vectors_of(library, run), self.dump)
        trial = Trial(Oracle(library), run, reach, self.timeout_s, report)
        if self.port is not None:
            return check_port(trial, self.port, self.baud)
        return check_source(trial, self._files) if self._files else check_program(trial, self.run or "")
