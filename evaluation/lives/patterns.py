"""Ways of using a cell, made from its measured full cycles by cutting out their ends."""

from collections.abc import Iterator
from dataclasses import astuple
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaugegen.evaluation.lives.folder import Life
from gaugegen.spec.samples import SECONDS_PER_HOUR

# A cut is bridged by one step, long enough for the voltage to settle and short enough to be a plausible sample.
SHORTEST_BRIDGE_S, LONGEST_BRIDGE_S = 300.0, 900.0
LEAST_BRIDGE_C = 0.05
TOP_SOC = (0.65, 0.75)


class Pattern(NamedTuple):
    bottom_soc: tuple[float, float] | None = None  # each discharge ends somewhere in this range
    full_every: int = 1  # cycles; the other charges end in TOP_SOC


PATTERNS = {"full": Pattern(), "topped_up": Pattern((0.15, 0.6)), "partial": Pattern((0.2, 0.4), full_every=30)}


class Cut(NamedTuple):
    """The rows between these two go, and the second comes `seconds` after the first."""

    leave: int
    rejoin: int
    seconds: float


def used_as(life: Life, pattern: Pattern) -> Life:
    steps_s, kept = np.diff(life.time_s, prepend=life.time_s[0]), np.ones(len(life.time_s), bool)
    for cut in _cuts(life, pattern):
        kept[cut.leave + 1 : cut.rejoin] = False
        steps_s[cut.rejoin] = cut.seconds
    # In whole milliseconds, as the gauge takes them.
    time_s = np.cumsum(np.rint(steps_s[kept] * 1e3)) / 1e3
    return Life(time_s, *(column[kept] for column in astuple(life)[1:]))


def _cuts(life: Life, pattern: Pattern) -> Iterator[Cut]:
    """A cycle that is too shallow, or that cannot be bridged, stays whole."""
    if pattern.bottom_soc is None:
        return
    soc, cycles = life.true_soc, list(pairwise(life.full_rows))
    emptiest = [start + np.argmin(soc[start:end]) for start, end in cycles]
    least, most = np.transpose([pattern.bottom_soc, TOP_SOC])
    ends = np.random.default_rng(0).uniform(least, most, size=(len(cycles), 2))
    for number, ((start, end), empty, (bottom, top)) in enumerate(zip(cycles, emptiest, ends, strict=True), 1):
        if soc[empty] > bottom:
            continue
        to_charge = _bridge(life, start + np.argmax(soc[start:end] <= bottom), slice(empty, end), direction=-1)
        if to_charge is None:
            continue
        yield to_charge
        if number % pattern.full_every and number < len(cycles):
            high = to_charge.rejoin + np.argmax(soc[to_charge.rejoin : end + 1] >= top)
            if to_discharge := _bridge(life, high, slice(end, emptiest[number]), direction=1):
                yield to_discharge


def _bridge(life: Life, leave: np.intp, leg: slice, direction: int) -> Cut | None:
    """Rejoin the leg at the first row whose own current makes up the charge between the two in a fit time."""
    rows = leg.start + np.flatnonzero(direction * life.current_a[leg] > LEAST_BRIDGE_C * life.capacity_ah[leg])
    gone_ah, gone_at_leaving_ah = ((1 - life.true_soc[at]) * life.capacity_ah[at] for at in (rows, leave))
    seconds = (gone_ah - gone_at_leaving_ah) * SECONDS_PER_HOUR / life.current_a[rows]
    settled = np.flatnonzero(seconds >= SHORTEST_BRIDGE_S)
    if not settled.size or seconds[settled[0]] >= LONGEST_BRIDGE_S:
        return None
    return Cut(int(leave), int(rows[settled[0]]), float(seconds[settled[0]]))
