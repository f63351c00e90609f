"""Hold a string's C to the simulator bit for bit, to the reference call by call, and on another core to the host."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.generate import Code
from gaugegen.codegen.memo import remembered
from gaugegen.codegen.parts.string.records import CELL_REPORT, PACK_REPORT, READINGS, STRING
from gaugegen.codegen.program.nodes import SATURATED
from gaugegen.codegen.simulator.machine import Memory
from gaugegen.harness.checks.calls import Calls, compiled, count, decode, encode, joined, take
from gaugegen.harness.checks.causes import differs
from gaugegen.harness.checks.difference import first_lane, one_lane
from gaugegen.harness.checks.quantities import STATUS, stored_texts
from gaugegen.harness.running.library import Library
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.harness.string.reach import Mover, StringReach, find_calls
from gaugegen.harness.string.referee import FUNCTIONS, StringReferee, whole
from gaugegen.harness.string.scenarios import scenarios
from gaugegen.spec.samples import Samples

_CHUNK_ROWS = 4096
_COMPARED_STEPS = 120  # of a run of 16 cells or fewer; half are steps in which the cells are compared


@dataclass(frozen=True)
class StringVerdict:
    cells: int
    steps: int = 0  # that were checked bit for bit
    calls: int = 0  # that were compared with the reference
    bit_exact: bool = True
    saturations: int = 0
    failures: tuple[str, ...] = ()
    never_compared: tuple[str, ...] = ()
    idle_guards: tuple[str, ...] = ()

    def describe(self) -> str:
        return f"string of {self.cells} cells: {self.steps:,} steps bit for bit, {self.calls:,} calls compared"


class _Trace:
    """The calls that the C made over some runs, each from the state that it had, as far as they are simulated alike."""

    def __init__(self, code: Code, runs: dict[str, Samples]) -> None:
        self.code, self.string, self.rng = whole(code), CompiledString(code), np.random.default_rng(0)
        self.difference: str | None = None
        self.saturations, self._kept = 0, {name: list[Calls]() for name in FUNCTIONS}
        wanted = max(_COMPARED_STEPS * 16 // max(self.string.cells, 16), 16)
        for name, samples in runs.items():
            state = self.string.new_state()
            for first in range(0, len(samples), _CHUNK_ROWS):
                chunk = samples[first : first + _CHUNK_ROWS]
                if found := self._follow(state, chunk, -(-wanted * len(chunk) // len(samples) // 2)):
                    self.difference = self.difference or f"at step {first + found[0]} of {name}, {found[1]}"
            self.saturations += int(state["typical"][SATURATED.name][0])
        self._kept["string_clear"] = self._kept["string_scan"][:1]
        self.calls = {name: joined(parts) for name, parts in self._kept.items()}

    def _unpack(self, states: NDArray[np.void]) -> Memory:
        return self.code.simulator.unpack(states["typical"]) | self.code.simulator.unpack(states["state"], STRING)

    def _follow(self, state: NDArray[np.void], samples: Samples, each_kind: int) -> tuple[int, str] | None:
        simulator, states = self.code.simulator, np.concatenate([state, np.zeros(len(samples), state.dtype)])
        result = self.string.run(samples, state, states[1:])
        # A boot is the template's work, and what it calls is checked on the other steps.
        rows = np.flatnonzero((states["typical"][:-1] != np.zeros(1, states["typical"].dtype)) & (result.status >= 0))
        if not len(rows):
            return None
        memory: Memory = {variable.key: 0 for variable in self.code.program.scalars}
        memory |= self._unpack(states[rows]) | {"step_ms": samples["dt_ms"][rows].astype(np.int64)}
        memory |= simulator.unpack(samples[rows].view(simulator.record_dtype(READINGS)), READINGS)
        compared = np.flatnonzero(states["state"]["steps"][rows + 1] == 0)
        lanes = np.union1d(*(self.rng.permutation(each)[:each_kind] for each in (len(rows), compared)))

        def call(name: str) -> None:
            self._kept[name].append(take(decode(self.code.program, memory, len(rows)), lanes))
            simulator.call(name, memory)

        call("string_scan")
        memory[STATUS] = simulator.call("step", memory)
        call("string_follow")
        for argument, getter in (("typical_sigma_ppm", "soc_sigma_ppm"), ("typical_flags", "flags")):
            memory[argument] = simulator.call(getter, memory)
        call("string_sum_up")
        memory["position"] = rows % self.string.cells
        call("string_describe")
        in_c = self._unpack(states[rows + 1]) | simulator.unpack(result.report[rows], PACK_REPORT)
        in_c[STATUS], is_read = result.status[rows], np.isin(rows, result.cell_rows)
        one = result.cells[np.searchsorted(result.cell_rows, rows), memory["position"]]
        in_c |= {key: np.where(is_read, x, memory[key]) for key, x in simulator.unpack(one, CELL_REPORT).items()}
        return (int(rows[found[0]]), found[1]) if (found := _first_unlike(self.code, in_c, memory, len(rows))) else None


def _first_unlike(code: Code, in_c: Memory, simulated: Memory, lanes: int) -> tuple[int, str] | None:
    if (lane := first_lane(in_c, simulated, lanes)) is None:
        return None
    pair = one_lane(in_c, lane), one_lane(simulated, lane)
    key = next(key for key in in_c if differs(pair[0][key], pair[1][key]))
    return lane, "{} is {} in C and {} in the simulator".format(key, *stored_texts(code, key, *pair))


def _unlike_simulator(library: Library, name: str, calls: Calls) -> str | None:
    code = library.code
    in_c, simulated = (encode(code.simulator, calls) for _ in range(2))
    library.call(name, in_c, count(calls))
    code.simulator.call(name, simulated)
    scratch = {variable.key for variable in code.program.scalars if variable.record and variable.record.local}
    found = _first_unlike(code, {key: x for key, x in in_c.items() if key not in scratch}, simulated, count(calls))
    return f"in {code.prefix}_{name}, on scattered input {found[0]}, {found[1]}" if found else None


def _unlike_reference(library: Library, calls: dict[str, Calls]) -> str | None:
    referee, machine = StringReferee(library.code), compiled(library)
    return next(filter(None, (referee.first_difference(machine, name, each) for name, each in calls.items())), None)


def _check_exactly(exact: Code, runs: dict[str, Samples]) -> tuple[StringReach, str | None]:
    """In f64 the bounds are tight enough to show the program's smallest term."""
    reach = find_calls(whole(exact), _Trace(exact, runs).calls)
    difference = _unlike_reference(Library(whole(exact)), reach.calls)
    return reach, difference and f"in the same program in f64, {difference}"


def _unlike_host(string: CompiledString, runs: dict[str, Samples], target: str) -> str | None:
    from gaugegen.harness.running.string_target import states_on_target  # it needs the optional emulator

    for name, samples in runs.items():
        state, done = string.new_state(), 0
        for rows, on_target in states_on_target(string.code, samples, target):
            string.run(samples[done:rows], state)
            if state.tobytes() != on_target:
                return f"by step {rows - 1} of {name}, the string's state differs between {target} and the host"
            done = rows
    return None


def check_string(code: Code, samples: Samples | None, target: str = "host", reach: bool = True) -> StringVerdict:
    """``samples`` are those of a pack's log, if there is one."""
    assert code.device.series_cells
    scripted = scenarios(code.cell, code.device.series_cells)
    runs = scripted if samples is None else {"the log": samples} | scripted
    trace, library = _Trace(code, runs), Library(whole(code))
    bits = trace.difference or (None if target == "host" else _unlike_host(trace.string, runs, target))
    failures, found = [_unlike_reference(library, trace.calls)], StringReach({}, (), ())
    if reach:
        exact = code.source.in_format("f64")
        found, failure = remembered(("string", *exact.files.values()), lambda: _check_exactly(exact, scripted))
        failures.append(failure)
        mover = Mover(whole(exact))
        for name, calls in trace.calls.items():
            bits = bits or _unlike_simulator(library, name, mover.move(mover.move(mover.some(calls))))
    return StringVerdict(
        cells=code.device.series_cells,
        steps=sum(map(len, runs.values())),
        calls=sum(map(count, [*trace.calls.values(), *found.calls.values()])),
        bit_exact=not bits,
        saturations=trace.saturations,
        failures=tuple(filter(None, (bits, *failures))),
        never_compared=found.never_compared,
        idle_guards=found.idle_guards,
    )
