"""Hold the C to the reference on calls that reach the whole program."""

from typing import NamedTuple

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.memo import remembered
from gaugegen.codegen.program.nodes import SATURATED
from gaugegen.codegen.simulator.machine import SAMPLE_FIELDS
from gaugegen.harness.checks.calls import Calls, Machine, compiled, count, each_lane, joined, take
from gaugegen.harness.checks.counterparts import STAGES, Call, Counterpart
from gaugegen.harness.checks.step_check import Referee
from gaugegen.harness.parallel import meanwhile
from gaugegen.harness.reach.scatter import with_arguments
from gaugegen.harness.reach.scenarios import scenarios, scripted_steps
from gaugegen.harness.reach.search import Reach, find_probes
from gaugegen.harness.running.library import Library

_FIRST_HALF = 3  # the step and two starts take as long as the other functions together
_RUNAWAY = 1e100  # no state means anything by then, and none can be scattered from it


class ReachVerdict(NamedTuple):
    failures: tuple[str, ...] = ()
    calls: int = 0
    never_compared: tuple[str, ...] = ()
    idle_guards: tuple[str, ...] = ()


def scripted_calls(library: Library) -> Calls:
    code = library.code
    period_s = getattr(code.preset.identification, "period_ms", 1000) / 1000
    return with_arguments(code, scripted_steps(library, list(scenarios(code.cell, period_s))))


def exact_calls(reach: Reach, scripted: Calls) -> list[tuple[Counterpart, Calls]]:
    return [(counterpart, joined([take(scripted, lanes), exact])) for counterpart, lanes, exact in reach.probes]


def own_calls(reach: Reach, scripted: Calls) -> list[tuple[Counterpart, Calls]]:
    """``scripted`` is of another format than the one that was searched."""
    return [(each, take(scripted, [k % count(scripted) for k in lanes])) for each, lanes, _ in reach.probes]


def check_reach(code: Code, referee: Referee, exact: Library) -> ReachVerdict:
    """``exact`` is the same program in f64, where the bounds are tight enough to show its smallest term.

    Another format makes only the scripted calls, since its bounds are those of a cell in use.
    """
    key = "reach", exact.path, exact.code.digest, exact.code.source.chosen  # every format has the same f64
    reach, calls, failure = remembered(key, lambda: _check_exactly(exact, referee))
    failures = [failure and ("" if code.format == "f64" or not calls else "in the same program in f64, ") + failure]
    if code.format != "f64" and calls:
        library = Library(code)
        work = own_calls(reach, scripted_calls(library))
        failures.append(_first_failure(library, referee, work))
        calls += _count(work)
    return ReachVerdict(tuple(filter(None, failures)), calls, reach.never_compared, reach.idle_guards)


def _check_exactly(exact: Library, referee: Referee) -> tuple[Reach, int, str | None]:
    scripted = scripted_calls(exact)
    for name, values in scripted.items():
        if not (np.abs(values) < _RUNAWAY).all():
            failure = f"in a scripted scenario in f64, {name} runs away to {np.abs(values).max():.3g} in C"
            return Reach([], (), ()), 0, failure
    reach = find_probes(exact.code, scripted)
    work, exact_referee = exact_calls(reach, scripted), Referee(exact.code, referee.reference, referee.mirror.example)
    return reach, _count(work), _first_failure(exact, exact_referee, work)


def _count(work: list[tuple[Counterpart, Calls]]) -> int:
    return sum(count(calls) for _, calls in work)


def _first_failure(library: Library, referee: Referee, work: list[tuple[Counterpart, Calls]]) -> str | None:
    machine = compiled(library, STAGES)

    def among(part: list[tuple[Counterpart, Calls]]) -> str | None:
        for counterpart, calls in part:
            if difference := first_difference(machine, referee, counterpart, calls):
                return f"in {library.code.prefix}_{counterpart.name}, {difference}"
        return None

    with meanwhile(lambda: among(work[_FIRST_HALF:])) as later:
        return among(work[:_FIRST_HALF]) or later()


def first_difference(machine: Machine, referee: Referee, counterpart: Counterpart, calls: Calls) -> str | None:
    """A call in which fixed point saturates is passed over: the gauge raises a flag, and promises nothing."""
    for before, after in zip(each_lane(calls), each_lane(counterpart.run(machine, calls)), strict=True):
        call = Call(referee, before, after)
        saturates = call.after[SATURATED.key] > call.before[SATURATED.key]
        if not saturates and (difference := _difference(counterpart, call)):
            sample = ", ".join(f"{field} {value}" for field, value in zip(SAMPLE_FIELDS, call.sample, strict=True))
            return f"{difference} (at SOC {call.before['soc']:.4g}, with {sample})"
    return None


def _difference(counterpart: Counterpart, call: Call) -> str | None:
    try:
        return counterpart.difference(call)
    except (ArithmeticError, ValueError) as error:  # a fault may have led the C to a state that means nothing
        return f"the reference cannot go on from the C's state: {error}"
