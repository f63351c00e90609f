"""All that a gauge's functions take, as one row of 32-bit words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.program.nodes import Record, Variable
from gaugegen.codegen.simulator.machine import Memory, Simulator

Words = NDArray[np.uint32]  # a row for each call
CHECKSUM_MULTIPLIER = 0x9E3779B1


class Arguments:
    """Doubles come first, each as its low and then its high word."""

    def __init__(self, simulator: Simulator) -> None:
        program = simulator.program
        self.parts = list({what.name: what for f in program.functions for what, _ in f.parameters}.values())
        types: dict[Variable, np.dtype[Any]] = {}
        for what in self.parts:
            if isinstance(what, Record):
                record = simulator.record_dtype(what)
                types |= {member: record[member.name] for member in program.members(what)}
            else:
                types[what] = np.dtype(what.type.value.removesuffix("_t"))
        self.members = sorted(types, key=lambda member: -types[member].itemsize)
        self.dtype = np.dtype([(member.key, types[member].newbyteorder("<")) for member in self.members])
        self.count = self.dtype.itemsize // 4
        self.doubles = self.count - len(self.members)

    @property
    def paths(self) -> list[str]:
        """As C names each member in a struct of all the parts."""
        return [f"{member.record.name}.{member.name}" if member.record else member.name for member in self.members]

    def words(self, memory: Memory, lanes: int) -> Words:
        structs = np.zeros(lanes, self.dtype)
        for member in self.members:
            structs[member.key] = memory.get(member.key, 0)
        return structs.view("<u4").reshape(lanes, self.count)

    def memory(self, words: Words) -> Memory:
        structs = np.ascontiguousarray(words, "<u4").view(self.dtype)[:, 0]
        columns = {member.key: structs[member.key] for member in self.members}
        return {key: each.copy() if each.dtype.kind == "f" else each.astype(np.int64) for key, each in columns.items()}


def checksums(results: NDArray[np.int64], words: Words) -> Words:
    """Each round is one to one, so a single word that differs always shows."""
    total = results.astype(np.uint32)
    for word in words.T:
        total = ((total << 5 | total >> 27) ^ word) * np.uint32(CHECKSUM_MULTIPLIER)
    return total
