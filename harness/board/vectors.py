"""Golden vectors: for each sample of a log, the integers that go into the gauge and those that must come out."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.printing.render import render
from gaugegen.codegen.simulator.machine import SAMPLE_FIELDS
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.layout import Leaf, WordLayout, leaves
from gaugegen.harness.board.script import Run
from gaugegen.harness.checks.bit_check import check_run
from gaugegen.harness.running.library import Library

VERSION = 1
CALL, STATE = "call", "g."  # the first column, and how those of the state's members start
GETTERS = ("soc_ppm", "soc_sigma_ppm", "flags")
Columns = dict[str, NDArray[np.int64]]


class Vectors(NamedTuple):
    """The first call starts the gauge, and the others are steps."""

    inputs: Columns
    outputs: Columns


def vectors_of(library: Library, run: Run, with_state: bool = True) -> Vectors:
    code, calls = library.code, len(run.samples)
    if difference := check_run(library, run.samples, run.soc_ppm, run.states, run.status):
        raise GaugegenError(f"this machine's compiler does not give the right bits, so try another CC: {difference}")
    sources = [*(cell.digest for cell in code.source.cells), code.preset.digest, code.format, code.device.digest]
    inputs = {
        CALL: np.arange(calls),
        "version": np.full(calls, VERSION),
        "gauge_id": np.full(calls, zlib.crc32(" ".join(sources).encode()) >> 1),
        "guess_ppm": np.array([-1 if run.soc_ppm is None else run.soc_ppm, *[-1] * (calls - 1)]),
        **{field: run.samples[field].astype(np.int64) for field in SAMPLE_FIELDS},
    }
    memory = code.simulator.unpack(run.states)
    outputs = {"status": run.status}
    outputs |= {
        name: np.broadcast_to(code.simulator.call(name, {**memory}), calls).astype(np.int64) for name in GETTERS
    }
    if with_state:
        words = WordLayout(run.states.dtype).words(run.states)
        for column, (name, leaf) in zip(words.T, state_columns(run.states.dtype), strict=True):
            outputs[name] = (column.view(np.int32) if leaf.dtype.kind == "i" else column).astype(np.int64)
    return Vectors(inputs, outputs)


def state_columns(dtype: np.dtype[np.void]) -> Iterator[tuple[str, Leaf]]:
    """A real is given by its bits, and a double takes two columns, since small C libraries cannot print 64 bits."""
    for leaf in leaves(dtype):
        for half in (".low", ".high") if leaf.dtype.itemsize == 8 else ("",):
            yield f"{STATE}{leaf.name}{half}", leaf


def as_csv(vectors: Vectors) -> Iterator[bytes]:
    columns = vectors.inputs | vectors.outputs
    yield f"{','.join(columns)}\n".encode()
    for row in np.column_stack(list(columns.values())):
        yield f"{','.join(map(str, row.tolist()))}\n".encode()


def as_header(library: Library, run: Run, vectors: Vectors) -> str:
    code = library.code
    state = [(name, leaf) for name, leaf in state_columns(run.states.dtype) if name in vectors.outputs]
    words = np.column_stack(list(vectors.outputs.values())).astype(np.uint32)
    return render(
        "replay/vectors.h.j2",
        digest=code.digest,
        prefix=code.prefix,
        PREFIX=code.prefix.upper(),
        version=VERSION,
        gauge_id=vectors.inputs["gauge_id"][0],
        guess_ppm=run.soc_ppm,
        columns=list(vectors.outputs),
        getters=GETTERS,
        state=state,
        real=code.simulator.format.c_type if state else None,
        rows=[
            (sample, "u, ".join(map(str, expected.tolist())))
            for sample, expected in zip(run.samples.tolist(), words, strict=True)
        ],
    )
