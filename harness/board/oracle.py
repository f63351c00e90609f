"""What each call should give: the answer of gaugegen's own build, which `verify` holds to the simulator."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.program.nodes import Type
from gaugegen.codegen.simulator.machine import Memory
from gaugegen.harness.board.interface import BLOB, NEIGHBOUR, Argument, Interface, Signature
from gaugegen.harness.checks.causes import result_key
from gaugegen.harness.running.library import Library

Arguments = dict[str, NDArray[Any]]  # by name, with a row for each call


class Batch(NamedTuple):
    """Calls of one function."""

    signature: Signature
    before: Arguments
    after: Arguments
    results: NDArray[np.int64]

    def is_finite(self) -> NDArray[np.bool_]:
        """Cores make NaNs of different bits, so no other call can be compared."""
        finite = np.ones(len(self.results), bool)
        for values in (*self.before.values(), *self.after.values()):
            for name in values.dtype.names or ():
                finite &= np.isfinite(values[name])
        return finite


def _with_clean_padding(values: NDArray[Any]) -> NDArray[Any]:
    """A copy. NumPy's own leaves anything there, and the C takes only a gauge of all zeros for one not started."""
    copy = np.zeros(values.shape, values.dtype)
    for name in values.dtype.names or (...,):
        copy[name] = values[name]
    return copy


class Oracle:
    def __init__(self, library: Library) -> None:
        self.library, self.code, self.interface = library, library.code, Interface(library.code)
        self._ffi, self._functions = library.api
        self.save_size: int = getattr(self._functions, f"{self.code.prefix.upper()}_SAVE_SIZE")

    def dtype(self, part: str) -> np.dtype[Any]:
        if part in self.interface.records:
            return self.library.record_dtype(self.interface.records[part])
        blob_words = max(self.save_size, self.interface.longest_earlier_state) // 4
        return np.dtype(("<u4", (blob_words,)) if part == BLOB else np.uint32)

    def call(self, name: str, lanes: int, memory: Memory, **given: Any) -> Batch:
        """An argument is taken from ``given``, or else from ``memory``, or else is 0."""
        signature, ffi = self.interface.signatures[name], self._ffi
        function = getattr(self._functions, f"{self.code.prefix}_{name}")
        before = {argument.name: self._values(argument, lanes, memory, given) for argument in signature.arguments}
        after = {key: _with_clean_padding(values) for key, values in before.items()}
        passed = dict(after)
        if NEIGHBOUR in after:
            passed["g"] = _with_clean_padding(np.stack([after["g"], after[NEIGHBOUR]], axis=1))
        columns = []
        for argument, c_type in zip(signature.passed, ffi.typeof(function).args, strict=True):
            values = passed[argument.name]
            if argument.is_number:
                columns.append(values.view(np.int32 if argument.c_type == "int32_t" else np.uint32).tolist())
            else:
                columns.append([ffi.cast(c_type, values.ctypes.data + k * values.strides[0]) for k in range(lanes)])
        results = [function(*arguments) or 0 for arguments in zip(*columns, strict=True)]
        return Batch(signature, before, after, np.array(results, np.int64))

    def memory(self, signature: Signature, arguments: Mapping[str, Any], result: int | None = None) -> Memory:
        """One call's arguments and result, by the names that a message gives them."""
        memory: Memory = {}
        for argument in signature.arguments:
            value = arguments[argument.name]
            if argument.record:
                members = self.code.simulator.unpack(value, argument.record)
                start = "cells[1]." * (argument.name == NEIGHBOUR)
                memory |= {start + key: member for key, member in members.items()}
            elif argument.is_number:
                memory[argument.name] = int(value.view(np.int32) if argument.c_type == "int32_t" else value)
            else:
                memory |= {f"word {k} of the blob": word for k, word in enumerate(value.tolist())}
        if result is not None and signature.returns is not Type.NONE:
            memory[result_key(signature.name, signature.returns)] = result
        return memory

    def never_called(self) -> list[str]:
        """The functions in the header that the replay loop does not know."""
        declared = re.findall(rf"(?m)^\w+ {self.code.prefix}_(\w+)\(", self.code.files[f"{self.code.prefix}.h"])
        return [name for name in declared if name not in self.interface.signatures]

    def _values(self, argument: Argument, lanes: int, memory: Memory, given: Mapping[str, Any]) -> NDArray[Any]:
        if argument.record and argument.name not in given:
            return self.code.simulator.pack(memory, lanes, argument.record)
        values = np.zeros(lanes, self.dtype(argument.name))
        source = given.get(argument.name, memory.get(argument.name, 0))
        values[:] = source if argument.record else np.asarray(source).astype(np.uint32)
        return values
