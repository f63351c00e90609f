"""What was found of the user's own build."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gaugegen.harness.checks.difference import Difference


@dataclass(frozen=True)
class Cycles:
    """By the target's own counter, less what it counts for an empty call."""

    calls: int
    median: int
    most: int


@dataclass(frozen=True)
class BuildVerdict:
    subject: str  # the folder and its compiler, the command, the port or the dump
    calls: int  # that gave the right bits
    failure: str | None = None
    difference: Difference | None = None  # where the failure is one
    cycles: dict[str, Cycles] = field(default_factory=dict)  # by function; the step's are over the log
    not_compared: tuple[str, ...] = ()  # functions, or a dump's columns

    @staticmethod
    def together(cells: Sequence["BuildVerdict"]) -> "BuildVerdict | None":
        """The first that failed, or else the first, with the calls of all."""
        if not cells:
            return None
        return replace(next((own for own in cells if own.failure), cells[0]), calls=sum(own.calls for own in cells))

    def summary(self) -> str:
        but = " --detail names what was not compared." if self.not_compared else ""
        return f"Your build ({self.subject}) gave the same bits in {self.calls:,} calls.{but}"

    def describe(self) -> list[str]:
        right = f"{self.calls:,} calls gave the host's bits" + (", and then it FAILED" if self.failure else "")
        lines = [f"your build: {self.subject}", f"  {right}"]
        if self.not_compared:
            more = len(self.not_compared) - 4
            lines.append(f"  not compared: {', '.join(self.not_compared[:4])}" + f" and {more} more" * (more > 0))
        if step := self.cycles.get("step"):
            lines.append(f"  cycles of a step, by its own counter: {step.median:,} median, {step.most:,} at most")
        return lines
