"""Run a lowered program in Python, bit for bit with its C.

Any value may be an array, whose lanes are separate gauges: many logs at once, or every step of one log, each
started from the state that the C had reached.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gaugegen.codegen.fixed.arithmetic import where
from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.nodes import EFFECTS, GAUGE, SATURATED, Function, Node, Program, Record, Type
from gaugegen.codegen.simulator.operations import operation, real_type
from gaugegen.spec.samples import SAMPLE_DTYPE, Sample, Samples

Memory = dict[str, Any]  # by Variable.key
Observer = Callable[[Node, Any, list[Any], Any], None]  # a node, its value, its arguments, and the lanes that ran it
LANES = 8192  # a call keeps every value of every lane, so longer logs are best taken this many steps at a time
SAMPLE_FIELDS = Sample._fields


def sample_inputs(sample: Any) -> Memory:
    """The inputs of a call, from one ``Sample`` or from an array of them."""
    if isinstance(sample, np.ndarray) and sample.dtype == SAMPLE_DTYPE:
        return {f"sample.{field}": sample[field].astype(np.int64) for field in SAMPLE_FIELDS}
    return {f"sample.{field}": int(value) for field, value in zip(SAMPLE_FIELDS, sample, strict=True)}


class Simulator:
    def __init__(self, program: Program, format: Format) -> None:
        self.program = program
        self.format = format
        self._routines: dict[str, _Routine] = {}

    def call(self, name: str, memory: Memory, observer: Observer | None = None) -> Any:
        """Run one function on ``memory``, which holds its inputs and receives its stores, and return its result."""
        if name not in self._routines:
            self._routines[name] = _Routine(self.program.function(name), self.format)
        with np.errstate(all="ignore"):  # as in C, infinities and NaNs pass silently, to be rejected by comparisons
            return self._routines[name].run(memory, observer)

    def record_dtype(self, record: Record = GAUGE) -> np.dtype[np.void]:
        """A record as C lays it out."""
        types = {Type.REAL: real_type(self.format), Type.UINT: np.uint32}
        return np.dtype([(v.name, types.get(v.type, np.int32)) for v in self.program.members(record)], align=True)

    def unpack(self, structs: Any, record: Record = GAUGE) -> Memory:
        """The simulator's values for one C struct, or for an array of them."""
        members = {variable.key: structs[variable.name] for variable in self.program.members(record)}
        whole = int if np.ndim(structs) == 0 else lambda value: value.astype(np.int64)
        return {key: value if value.dtype.kind == "f" else whole(value) for key, value in members.items()}

    def pack(self, memory: Mapping[str, Any], shape: int | tuple[int, ...] = (), record: Record = GAUGE) -> Any:
        """The reverse of ``unpack``. A member that ``memory`` lacks is 0."""
        structs = np.zeros(shape, self.record_dtype(record))
        for variable in self.program.members(record):
            structs[variable.name] = memory.get(variable.key, 0)
        return structs

    def start(self, memory: Memory, soc_ppm: Any) -> Any:
        memory["soc_ppm"] = soc_ppm
        return self.call("init" if soc_ppm is None else "init_at", memory)

    def steps(self, samples: Iterable[Any], soc_ppm: int | None) -> Iterator[tuple[int, Memory]]:
        """Free-run from nothing, starting at the first sample that is accepted; yield each status and state."""
        memory, started = self.unpack(self.pack({})[()]), False
        for sample in samples:
            memory |= sample_inputs(sample)
            status = self.call("step", memory) if started else self.start(memory, soc_ppm)
            started = started or status >= 0
            yield status, memory

    def trace(self, samples: Samples | Iterable[Any], soc_ppm: int | None) -> tuple[Any, Any]:
        """The status and the ``gauge_t`` after each sample."""
        names = self.record_dtype().names or ()
        rows = [(status, tuple(memory[name] for name in names)) for status, memory in self.steps(samples, soc_ppm)]
        return np.array([row[0] for row in rows], np.int32), np.array([row[1] for row in rows], self.record_dtype())


def _unrolled(body: Iterable[Node]) -> list[Node]:
    blocks: list[list[Node]] = [[]]
    for node in body:
        if node.op in ("stage", "when"):
            blocks.append([])
        blocks[-1].append(node)
        if node.op == "end":
            block = blocks.pop()
            blocks[-1] += block * (block[0].attr.repeats if block[0].op == "stage" else 1)
    return blocks[0]


class _Routine:
    """One function, with its nodes numbered and their operations looked up once."""

    def __init__(self, function: Function, format: Format) -> None:
        slot = {node: position for position, node in enumerate(function.body)}
        self.constants: list[Any] = [
            operation(node, format)() if node.op == "const" else None for node in function.body
        ]
        instructions = {
            node: (
                slot[node],
                node,
                None if node.op in EFFECTS or node.op == "load" else operation(node, format),
                [slot[arg] for arg in node.args],
            )
            for node in function.body
            if node.op != "const"
        }
        self.instructions = [instructions[node] for node in _unrolled(function.body) if node.op != "const"]

    def run(self, memory: Memory, observer: Observer | None) -> Any:
        values = list(self.constants)
        lanes: list[Any] = [True]  # for each open block, the lanes that run it
        refusal, skipping = 0, 0
        for slot, node, compute, arg_slots in self.instructions:
            op = node.op
            if skipping:
                skipping += (op in ("stage", "when")) - (op == "end" or (op == "else" and skipping == 1))
                if skipping:
                    continue
            args = [values[arg] for arg in arg_slots]
            if observer and op in EFFECTS:
                observer(node, None, args, lanes[-1])
            if compute is not None:
                values[slot] = compute(*args)
                if op == "saturate":
                    memory[SATURATED.key] = where(lanes[-1] & (values[slot] != args[0]), 1, memory[SATURATED.key])
            elif op == "load":
                values[slot] = memory[node.attr.key]
            elif op == "store":
                memory[node.attr.key] = where(lanes[-1], args[0], memory.get(node.attr.key, 0))
            elif op == "stage":
                lanes.append(lanes[-1])
            elif op == "when":
                lanes.append(lanes[-1] & args[0])
                skipping = int(not np.any(lanes[-1]))
            elif op == "else":
                lanes[-1] = lanes[-2] & (lanes[-1] ^ True)
                skipping = int(not np.any(lanes[-1]))
            elif op == "end":
                lanes.pop()
            elif op == "refuse":
                refusal = where(lanes[0] & args[0], args[1], refusal)
                lanes[0] = lanes[0] & (args[0] ^ True)
                if not np.any(lanes[0]):
                    return refusal
            else:
                return where(lanes[0], args[0], refusal)
            if observer and op not in EFFECTS:
                observer(node, values[slot], args, lanes[-1])
        return None
