"""Run a lowered program in Python, bit for bit with its C.

Any value may be an array, whose lanes are separate gauges: many logs at once, or every step of one log, each
started from the state that the C had reached.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gaugegen.codegen.fixed.arithmetic import where
from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import EFFECTS, GAUGE, SATURATED, Function, Node, Program, Record, Type, index_roots
from gaugegen.codegen.simulator.operations import operation, real_type
from gaugegen.spec.samples import SAMPLE_DTYPE, Sample, Samples

Memory = dict[str, Any]  # by Variable.key, with a key for each element of an array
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
        members = self.program.members(record)
        return np.dtype(
            [(v.name, np.uint8 if v.is_octet else types.get(v.type, np.int32)) for v in members], align=True
        )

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


class _Routine:
    """One function, with its nodes numbered and their operations looked up once."""

    def __init__(self, function: Function, format: Format) -> None:
        blocks = Blocks(function.body)
        slot = blocks.position
        self.constants: list[Any] = [
            operation(node, format)() if node.op == "const" else None for node in function.body
        ]
        nodes = [node for node in function.body if node.op != "const"]
        self.instructions = [
            (
                slot[node],
                node,
                None if node.op in EFFECTS or node.op == "load" else operation(node, format),
                [slot[arg] for arg in node.args],
            )
            for node in nodes
        ]
        self.keys = {n: [each.key for each in n.attr.elements()] for n in nodes if n.op in ("load", "store")}
        self.indices = {root for node in self.keys for root in index_roots(node)}
        at = {node: position for position, node in enumerate(nodes)}
        # Where to go when no lane runs a block, and from the end of a loop back to its start.
        self.jumps = {opener: at[end] for opener, end in blocks.end.items()}
        for node in nodes:
            opener = blocks.path[node][-1] if node.op in ("else", "end") else node
            if node.op == "else":
                self.jumps[node], self.jumps[opener] = self.jumps[opener], at[node]
            elif node.op == "end" and opener.op == "loop":
                self.jumps[node] = at[opener]

    def run(self, memory: Memory, observer: Observer | None) -> Any:
        values, instructions, jumps = list(self.constants), self.instructions, self.jumps
        lanes: list[Any] = [True]  # for each open block, the lanes that run it
        refusal, at, again = 0, 0, False
        while at < len(instructions):
            slot, node, compute, arg_slots = instructions[at]
            op, args, at = node.op, [values[arg] for arg in arg_slots], at + 1
            if compute is not None:
                values[slot] = compute(*args)
                if op == "saturate":
                    memory[SATURATED.key] = where(lanes[-1] & (values[slot] != args[0]), 1, memory[SATURATED.key])
            elif op == "load":
                values[slot] = _load(memory, self.keys[node], node in self.indices, lanes[-1], *args)
            elif op == "loop":
                values[slot], again = values[slot] + 1 if again else 0, False
                if values[slot] >= args[0]:
                    at = jumps[node] + 1
                    continue
            if observer:
                observer(node, values[slot], args, lanes[-1])
            if op not in EFFECTS or op == "loop":
                continue
            if op == "store":
                _store(memory, self.keys[node], lanes[-1], *args)
            elif op == "stage":
                lanes.append(lanes[-1])
            elif op in ("when", "else"):
                runs = args[0] if op == "when" else lanes.pop() ^ True
                lanes.append(lanes[-1] & runs)
                at = at if _any(lanes[-1]) else jumps[node]
            elif op == "end" and node in jumps:
                at, again = jumps[node], True
            elif op == "end":
                lanes.pop()
            elif op == "refuse":
                refusal = where(lanes[0] & args[0], args[1], refusal)
                lanes[0] = lanes[0] & (args[0] ^ True)
                if not _any(lanes[0]):
                    return refusal
            else:
                return where(lanes[0], args[0], refusal)
        return None


def _any(lanes: Any) -> Any:
    return lanes.any() if isinstance(lanes, np.ndarray) else lanes


def _load(memory: Memory, keys: list[str], is_index: bool, lanes: Any, index: Any = 0) -> Any:
    if isinstance(index, np.ndarray):
        *elements, rows = np.broadcast_arrays(*(memory[key] for key in keys), index.clip(0, len(keys) - 1))
        return np.take_along_axis(np.array(elements), rows[None], axis=0)[0]
    value = memory[keys[index]]
    if isinstance(value, np.ndarray) and is_index:
        # Mostly the lanes that run agree on it, and then nothing that it indexes has to be gathered.
        running = value[lanes] if isinstance(lanes, np.ndarray) else value
        if running.min() == running.max():
            return int(running.min())
    return value


def _store(memory: Memory, keys: list[str], lanes: Any, value: Any, index: Any = 0) -> None:
    is_scattered = isinstance(index, np.ndarray)
    for k in range(len(keys)) if is_scattered else (index,):
        chosen = lanes & (index == k) if is_scattered else lanes
        memory[keys[k]] = where(chosen, value, memory.get(keys[k], 0))
