"""What a verification found, and how to say it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugegen.harness.board.verdict import BuildVerdict
from gaugegen.harness.checks.free_run import SETTLING_S, Bounds
from gaugegen.harness.checks.long_runs import LongRuns
from gaugegen.harness.reach.check import ReachVerdict
from gaugegen.harness.string.check import StringVerdict


@dataclass(frozen=True)
class Verification:
    passed: bool
    steps: int
    max_soc_error_pp: float  # free-running, against the reference
    max_settled_soc_error_pp: float  # the same, after SETTLING_S
    bounds_pp: Bounds | None  # None where the verdict rests on each step alone
    bit_exact: bool
    saturations: int
    sensitive_steps: int
    target: str
    compiler: str  # of the code that ran on the target
    failures: tuple[str, ...]
    made_calls: int = 0  # compared with the reference beside the log's, to reach the whole program
    never_compared: tuple[str, ...] = ()  # the sides of guards that none of those took
    idle_guards: tuple[str, ...] = ()  # sides that cannot be taken, each with its reason
    long_runs: LongRuns | None = None  # the simulated life and shelf
    build: BuildVerdict | None = None  # of the user's own source, board or dump
    string: StringVerdict | None = None
    compared_steps: int = 0  # of the log's, that the reference took one at a time
    free_steps: int = 0  # from the start, over which it ran free

    def with_reach(self, reach: ReachVerdict) -> "Verification":
        return replace(
            self,
            passed=self.passed and not reach.failures,
            failures=self.failures + reach.failures,
            made_calls=reach.calls,
            never_compared=reach.never_compared,
            idle_guards=reach.idle_guards,
        )

    def with_string(self, string: StringVerdict) -> "Verification":
        return replace(
            self,
            string=string,
            passed=self.passed and not string.failures,
            bit_exact=self.bit_exact and string.bit_exact,
            saturations=self.saturations + string.saturations,
            failures=self.failures + string.failures,
            never_compared=self.never_compared + string.never_compared,
            idle_guards=self.idle_guards + string.idle_guards,
        )

    def with_build(self, build: BuildVerdict | None) -> "Verification":
        if not (build and build.failure):
            return replace(self, build=build)
        return replace(self, build=build, passed=False, bit_exact=False, failures=(build.failure, *self.failures))

    def summary(self) -> list[str]:
        """The verdict, in a few lines."""
        if not self.passed:
            first, *more = self.failures
            return [
                f"FAILED {first}",
                *([f"{len(more)} more of the checks failed; --detail lists them."] if more else []),
                self._remedy(),
            ]
        gap = np.format_float_positional(self.max_soc_error_pp, 2, fractional=False, trim="-")
        where = "" if self.target == "host" else f", on this computer and on an emulated {self.target}"
        return [
            f"The compiled C matches a bit-exact model of it in all {self.steps:,} steps{where}.",
            f"Its SOC stays within {gap} percentage points of the float64 reference{self._left_out()}.",
            *self._branches(),
            *([self.build.summary()] if self.build else []),
            "PASSED",
        ]

    def _remedy(self) -> str:
        if self.build and self.build.failure:
            return "Your build differs from the verified one. Check its compiler flags and its source; see --detail."
        return "Do not ship this C. Unless CC or the preset is unusual, this is a fault of gaugegen; please report it."

    def _left_out(self) -> str:
        if self.free_steps == self.steps:
            return ""
        return f" over the first {self.free_steps:,} steps; {self.compared_steps:,} steps were also compared one by one"

    def _branches(self) -> list[str]:
        if not self.made_calls:
            return []
        calls = self.made_calls + (self.string.calls if self.string else 0)
        but = f" but {len(self.never_compared)}, which --detail names" if self.never_compared else ""
        return [f"{calls:,} more test calls match the reference, and cover every reachable branch{but}."]

    def describe(self) -> list[str]:
        """In full."""
        bounds = self.bounds_pp
        judged = f"the limits are {bounds.always:g} and {bounds.settled:g}" if bounds else "this preset has no limit"
        same_as = "the simulator" + ("" if self.target == "host" else f", and on emulated {self.target} with the host")
        return [
            f"steps: {self.steps:,}, of which {self.compared_steps:,} were compared with the reference one by one, and "
            f"{self.sensitive_steps:,} of those were sensitive to rounding",
            f"largest gap to the reference, with both running free for {self.free_steps:,} steps: "
            f"{self.max_soc_error_pp:.2g} pp, and {self.max_settled_soc_error_pp:.2g} pp after {SETTLING_S} s "
            f"({judged})",
            *([self.long_runs.describe()] if self.long_runs else []),
            *([self.string.describe()] if self.string else []),
            f"calls made to reach every branch: {self.made_calls:,}",
            f"branches never compared: {len(self.never_compared) or 'none' if self.made_calls else 'not measured'}",
            *(f"  {name}" for name in self.never_compared),
            f"branches that this cell cannot reach: {len(self.idle_guards)} (--json lists them)",
            f"bit for bit with {same_as}: {'yes' if self.bit_exact else 'NO'}",
            f"built with: {self.compiler}",
            f"fixed-point saturations: {self.saturations:,}",
            *(self.build.describe() if self.build else []),
            *(f"FAILED {failure}" for failure in self.failures),
            *(["PASSED"] if self.passed else []),
        ]


def for_all_cells(names: Sequence[str], each: Sequence[Verification]) -> Verification:
    """The cells share the code, so a side of a guard has been compared once any of them has taken it."""
    if len(each) == 1:
        return each[0]
    untaken = [{*own.never_compared, *(side.rpartition(": ")[0] for side in own.idle_guards)} for own in each]
    by_none = set.intersection(*untaken)
    never = dict.fromkeys(side for own in each for side in own.never_compared if side in by_none)
    return replace(
        each[0],
        passed=all(own.passed for own in each),
        steps=sum(own.steps for own in each),
        max_soc_error_pp=float(np.max([own.max_soc_error_pp for own in each])),
        max_settled_soc_error_pp=float(np.max([own.max_settled_soc_error_pp for own in each])),
        bit_exact=all(own.bit_exact for own in each),
        saturations=sum(own.saturations for own in each),
        sensitive_steps=sum(own.sensitive_steps for own in each),
        failures=tuple(f"for {name}, {text}" for name, own in zip(names, each, strict=True) for text in own.failures),
        compared_steps=sum(own.compared_steps for own in each),
        free_steps=sum(own.free_steps for own in each),
        made_calls=sum(own.made_calls for own in each),
        never_compared=tuple(never),
        build=BuildVerdict.together([own.build for own in each if own.build]),
        long_runs=LongRuns.together([own.long_runs for own in each]),
        idle_guards=tuple(side for side in each[0].idle_guards if side.rpartition(": ")[0] in by_none - set(never)),
    )
