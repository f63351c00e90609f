"""The calls that a target is given: the log's, those that reach the whole program, extreme ones, and saving."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.several_cells.merge import STARTS
from gaugegen.codegen.simulator.machine import LANES, Memory, sample_inputs
from gaugegen.errors import GaugegenError
from gaugegen.harness.board.earlier import earlier_states
from gaugegen.harness.board.oracle import Batch, Oracle
from gaugegen.harness.board.telling import telling_lanes
from gaugegen.harness.checks.bit_check import STRESS_CALLS, extreme_calls, inputs_of_steps
from gaugegen.harness.checks.calls import Calls, compiled, count, encode, joined, take
from gaugegen.harness.checks.counterparts import STAGES
from gaugegen.harness.checks.stress import extreme_samples
from gaugegen.harness.reach.check import scripted_calls
from gaugegen.harness.reach.search import find_probes
from gaugegen.harness.running.library import Library
from gaugegen.spec.golden import WORDS, Golden, to_blob
from gaugegen.spec.samples import PPM, Samples

_ENVELOPE_WORDS = 10


class Run(NamedTuple):
    """A log from the sample that started the gauge, with what gaugegen's own build made of it."""

    samples: Samples
    soc_ppm: int | None
    status: NDArray[np.int64]
    states: NDArray[np.void]


class Group(NamedTuple):
    batch: Batch
    place: str  # names one of its calls, with {} for the number
    first: int = 0  # the number of its first call
    is_migration: bool = False  # a build may leave that out


class Effort(NamedTuple):
    """How many extreme calls are made, beside those that are chosen for what they show."""

    steps: int
    others: int  # of each other function


OVER_A_WIRE, ON_THE_HOST = Effort(20, 6), Effort(4000, 200)


def run_of(library: Library, samples: Samples, soc_ppm: int | None) -> Run:
    status, states = library.trace(samples, soc_ppm)
    if not (status >= 0).any():
        raise GaugegenError("no sample lies within the cell's limits, so there is nothing to verify; check the units")
    first = int(np.argmax(status >= 0))
    return Run(samples[first:], soc_ppm, status[first:], states[first:])


def log_calls(oracle: Oracle, run: Run) -> Iterator[Group]:
    for now in (slice(0, 1), *(slice(first, first + LANES) for first in range(1, len(run.states), LANES))):
        name, memory = inputs_of_steps(oracle.code, run.samples, run.soc_ppm, run.states, now)
        yield Group(_as_chosen(oracle, name, len(run.states[now]), memory), "at step {}", now.start)


def made_calls(oracle: Oracle, run: Run, effort: Effort) -> Iterator[Group]:
    """Each brings its own state."""
    for name, lanes, memory in _reaching_calls(oracle.library):
        yield Group(_as_chosen(oracle, name, lanes, memory), "on a call that reaches the whole program")
    others: Memory = {}
    for function, memory in extreme_calls(oracle.library, run.states):
        others |= {key: values[1:2] for key, values in memory.items()}
        chosen = {*range(effort.steps if function.name == "step" else effort.others)}
        if any(written for _, written in function.parameters):
            chosen.update(telling_lanes(oracle.code.simulator, function, memory, STRESS_CALLS))
        few = {key: values[sorted(chosen)] for key, values in memory.items()}
        yield Group(_as_chosen(oracle, function.name, len(chosen), few), "on an extreme input")
    yield from _first_calls(oracle, run, others)
    yield from _saving_calls(oracle, run)


def _as_chosen(oracle: Oracle, name: str, lanes: int, memory: Memory, **given: Any) -> Batch:
    """A gauge for several cells is started as the one that is being checked."""
    told = f"{name}_cell" if f"{name}_cell" in oracle.interface.signatures else name
    return oracle.call(told, lanes, memory, chosen=oracle.code.source.chosen, **given)


def _reaching_calls(library: Library) -> list[tuple[str, int, Memory]]:
    """All that the reach check finds in f64, rounded to the format: to compare bits needs no bound."""
    code, machine = library.code, compiled(library, STAGES)
    exact = library if code.format == "f64" else Library(code.source.in_format("f64"))
    own, made = scripted_calls(library), []

    def record(name: str, calls: Calls) -> Calls:
        made.append((name, count(calls), encode(code.simulator, calls)))
        return machine(name, calls)

    for counterpart, lanes, scattered in find_probes(exact.code, scripted_calls(exact)).probes:
        if counterpart.name not in STAGES:
            scripted, filler = take(own, [k % count(own) for k in lanes]), take(own, [0] * count(scattered))
            with np.errstate(all="ignore"):
                counterpart.run(record, joined([scripted, filler | scattered]))
    return made


def _first_calls(oracle: Oracle, run: Run, others: Memory) -> Iterator[Group]:
    """What a call writes must hold something else before it, or a missing store of 0 would not show."""
    code, zeros = oracle.code, np.zeros_like(run.states[:1])
    ordinary = sample_inputs(run.samples[:1]) | {"size": oracle.save_size, "count": 2, "chosen": code.source.chosen}
    for name in oracle.interface.signatures:
        for memory in (ordinary, others | ordinary):
            yield Group(oracle.call(name, 1, memory, g=zeros), "before the gauge has started")
    summary = oracle.call("summary", 1, {}, g=run.states[-1]).after["summary"]
    for name in STARTS:
        started = _as_chosen(oracle, name, 1, ordinary, g=_garbage(run), summary=summary, soc_ppm=PPM // 2)
        yield Group(started, "on a gauge that holds garbage")


def _garbage(run: Run) -> NDArray[np.void]:
    """As an uninitialised one does. These bytes make a finite real."""
    return np.frombuffer(b"\x3c" * run.states.itemsize, run.states.dtype)


def _saving_calls(oracle: Oracle, run: Run) -> Iterator[Group]:
    steps, size = np.linspace(0, len(run.states) - 1, 4).astype(int), oracle.save_size
    states, samples = run.states[steps], run.samples[steps]
    for name in ("pack_soc_ppm", "pack_imbalance_ppm"):
        yield Group(oracle.call(name, 4, {}, g=states, neighbour=states[::-1], count=[2, 0, 1, 2]), "on a pack")
    saved = oracle.call("save", 4, {}, g=states, blob=0xA5A5A5A5, size=[size, size - 1, size, size])
    yield Group(saved, "on a state of the log")

    good = saved.after["blob"][-1]
    blobs = np.array([good, good, good, *_spoilt(good, size // 4)])
    sizes = [size, size - 1, 4, *[size] * (len(blobs) - 3)]
    given = {"g": _garbage(run), "sample": samples[-1], "blob": blobs, "size": sizes, "off_s": 60}
    for name in ("restore", "carry_over", "boot"):
        yield Group(_as_chosen(oracle, name, len(blobs), {}, **given), "on saved state {}")

    golden = np.zeros_like(good)
    golden[:WORDS] = np.frombuffer(to_blob(Golden(0.9, 1.2, 1.3, 0.5), oracle.code.cell.digest), "<u4")
    adopted = {"g": states[-1], "blob": np.array([golden, *blobs]), "size": [4 * WORDS, *sizes]}
    yield Group(oracle.call("adopt", len(blobs) + 1, {}, **adopted), "on golden image or saved state {}")

    for blob, length in earlier_states(oracle.code, good):
        restored = oracle.call("restore", 1, {}, g=_garbage(run), blob=blob, size=length)
        yield Group(restored, "on a state of an earlier release", is_migration=True)

    # Under load, at rest and with out-of-range values; after no time, a little, and an unknown one.
    firsts = np.concatenate([np.tile(samples[-1:], 4), extreme_samples(oracle.code.cell.limits, 2)])
    firsts["current_ua"][:3], firsts["voltage_uv"][3] = (oracle.code.cell.limits.max_current_ua // 2, 0, 2**31 - 1), 0
    firsts, off_s = np.repeat(firsts, 3), np.tile([0, 600, 2**32 - 1], len(firsts))
    for blob, first in ((good, firsts), (np.full_like(good, 0xFFFFFFFF), firsts[::3])):
        given = {"g": _garbage(run), "sample": first, "blob": blob, "size": size, "off_s": off_s[: len(first)]}
        yield Group(_as_chosen(oracle, "boot", len(first), {}, **given), "on a power-up")
    yield Group(oracle.call("wake", len(firsts), {}, g=states[-1], sample=firsts, off_s=off_s), "on a restored state")


def _spoilt(blob: NDArray[np.uint32], words: int) -> Iterator[NDArray[np.uint32]]:
    """Erased; damaged; and, under a right CRC, with each word of the envelope and a few members changed."""
    yield np.full_like(blob, 0xFFFFFFFF)
    yield blob ^ (np.arange(len(blob)) == words // 2)
    changes = [(word, 1 << 16) for word in range(_ENVELOPE_WORDS)]
    for word, bits in (*changes, (0, 1 << 24), (_ENVELOPE_WORDS + 1, 1 << 30)):
        changed = blob.copy()
        changed[word] ^= bits
        changed[words - 1] = zlib.crc32(changed[: words - 1].tobytes())
        yield changed
