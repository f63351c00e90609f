"""Choose the few calls that the slow reference must make to see the whole program.

The simulator runs thousands of calls at once: first the scripted ones, then scattered ones, bred from those that came
nearest to a side that none has taken yet.
"""

from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.harness.checks.calls import Calls, count, joined, lane, simulated, take, with_stages
from gaugegen.harness.checks.counterparts import COUNTERPARTS, STAGES, Counterpart
from gaugegen.harness.reach.guards import Side, find_sides, indices, sites
from gaugegen.harness.reach.scatter import Scatter
from gaugegen.harness.reach.watch import Mask, Watch


class _Effort(NamedTuple):
    lanes: int  # of one run of the simulator
    near: int  # runs on states near the scripted ones, before breeding starts
    per_side: int  # calls that are compared
    ordinary: int  # calls that are compared whatever they reach, of each kind


_STEP, _QUICK, _SLOW = _Effort(3000, 2, 3, 100), _Effort(1000, 1, 2, 15), _Effort(800, 1, 1, 4)
_GENERATIONS, _PATIENCE = 40, 8
_RESTARTS = 3
_PARENTS = 8  # that are kept for each open side


class Probes(NamedTuple):
    counterpart: Counterpart
    scripted: list[int]  # lanes of the scripted calls, which suit every format
    exact: Calls  # calls that only f64 can be held to: scattered, or next to a threshold


class Reach(NamedTuple):
    probes: list[Probes]
    never_compared: tuple[str, ...]
    idle_guards: tuple[str, ...]


def find_probes(code: Code, scripted: Calls) -> Reach:
    """``code`` is in f64."""
    search = _Search(code, scripted)
    hunts = [_Hunt(search, counterpart) for counterpart in COUNTERPARTS]
    for hunt in hunts:
        hunt.stay_near()
    sides = dict.fromkeys(side for each in search.sides.values() for side in each if side.is_guard)
    # Where several functions share a side, the one that came nearest looks for it.
    hunters = {side: max(hunts, key=lambda hunt: hunt.margin(side)) for side in sides if not side.idle}
    for hunt in hunts:
        hunt.breed([side for side, hunter in hunters.items() if hunter is hunt])
    # It may have met a dead end. The step reads most of the state, so that has the most ways left.
    step = next(hunt for hunt in hunts if hunt.effort is _STEP)
    left = [side for side in hunters if step.margin(side) > -np.inf]
    for _ in range(_RESTARTS):
        step.restart()
        step.breed(left)
    missed = [side for side in sides if side not in search.reached]
    uncalled = [f"{f.name}: the whole function" for f in code.program.functions if f.name not in search.called]
    return Reach(
        [Probes(hunt.counterpart, hunt.scripted, joined(hunt.exact)) for hunt in hunts],
        (*uncalled, *(side.name for side in missed if not side.idle)),
        tuple(f"{side.name}: {side.idle}" for side in missed if side.idle),
    )


class _Search:
    """What the hunts share."""

    def __init__(self, code: Code, scripted: Calls) -> None:
        self.simulator, self.scripted = with_stages(code.simulator, STAGES), scripted
        self.sides, self.rng = find_sides(code.program), np.random.default_rng(0)
        self.indices = {node: roots for f in code.program.functions for node, roots in indices(f).items()}
        fresh = simulated(self.simulator)("init", take(scripted, [0]))
        self.scatter, self.state = Scatter(code, scripted, lane(fresh, 0)), list(code.mirrors)
        self.arguments = {variable.key for variable in code.program.variables if variable.record is None}
        self.staged = {node for f in code.program.functions for node, site in sites(f) if site.stage in STAGES}
        self.reached: set[Side] = set()
        self.called: set[str] = set()
        self.told: Counter[Side] = Counter()  # how many chosen calls show each side in their results


class _Hunt:
    """The search through one counterpart's functions."""

    def __init__(self, search: _Search, counterpart: Counterpart) -> None:
        self.search, self.counterpart = search, counterpart
        self.effort = _STEP if counterpart.name == "step" else _SLOW if counterpart.slow else _QUICK
        self.scripted: list[int] = []
        self.exact: list[Calls] = []
        self._inputs = set(search.arguments if counterpart.sequence else ())
        self._nearest: dict[Side, tuple[float, Calls, Any]] = {}  # to each side that is still open, with the lanes
        self._records: dict[Hashable, tuple[float, Calls, int]] = {}

    def margin(self, side: Side) -> float:
        return self._nearest[side][0] if side in self._nearest else -np.inf

    def restart(self) -> None:
        self._nearest.clear()

    def stay_near(self) -> None:
        """The scripted calls, and then calls on states near theirs."""
        search, effort = self.search, self.effort
        # Only the step needs every scripted call, for what happens once in a charge.
        order = search.rng.permutation(count(search.scripted))[: None if effort is _STEP else effort.lanes]
        for lanes in np.array_split(order, -(-len(order) // effort.lanes)):
            calls = take(search.scripted, lanes)
            watch, valid = self._run(calls, scattered=False)
            self.scripted += lanes[self._choose(watch, valid, not self.scripted)].tolist()
            self._keep_records(calls, watch, valid)
        for _ in range(effort.near):
            calls = search.scatter(self._any_scripted(effort.lanes), self._inputs, 6, far=False)
            watch, valid = self._run(calls, scattered=True)
            self.exact.append(take(calls, self._choose(watch, valid, not self.exact)))
            self._keep_records(calls, watch, valid)
        holders = {(id(calls), index): calls for _, calls, index in self._records.values()}
        self.exact += [take(calls, [index]) for (_, index), calls in holders.items()]

    def breed(self, wanted: list[Side]) -> None:
        """Such calls may be far from any in use, so few are taken, and only those that just reach a side."""
        search, lanes = self.search, self.effort.lanes
        stalled: Counter[Side] = Counter()
        for _ in range(_GENERATIONS):
            margins = {side: self.margin(side) for side in wanted if side not in search.reached}
            if all(stalled[side] >= _PATIENCE for side in margins):
                return
            hopeful = [side for side in margins if side in self._nearest and stalled[side] < _PATIENCE]
            best = [take(*self._nearest[side][1:]) for side in hopeful]
            pool = joined(best) if best else search.scripted
            # Some start afresh, in case the best so far lead nowhere.
            parents = [
                take(pool, search.rng.integers(count(pool), size=lanes * 3 // 4)),
                self._any_scripted(lanes // 4),
            ]
            calls = search.scatter(joined(parents), self._inputs, 3, far=True)
            watch, valid = self._run(calls, scattered=True, open_only=True)
            for side, taken in watch.taken.items():
                if side.is_guard and side not in search.reached and (taken & valid).any():
                    telling = watch.telling.get(side, ~valid) & valid
                    found = np.flatnonzero(telling if telling.any() else taken & valid)
                    mildest = found[np.argsort(watch.margin[side][found], kind="stable")]
                    self.exact.append(take(calls, mildest[: self.effort.per_side]))
                    search.reached.add(side)
            for side, before in margins.items():
                stalled[side] = 0 if self.margin(side) > 0.9 * before else stalled[side] + 1

    def _any_scripted(self, lanes: int) -> Calls:
        return take(self.search.scripted, self.search.rng.integers(count(self.search.scripted), size=lanes))

    def _run(self, calls: Calls, *, scattered: bool, open_only: bool = False) -> tuple[Watch, Mask]:
        """Also gives the lanes that are fit to compare. A stage that is run alone counts only there."""
        search = self.search
        unwatched = set() if self.counterpart.name in STAGES else search.staged
        known = search.simulator, search.sides, search.indices, unwatched
        watch, valid = Watch(*known, self.counterpart, calls, search.reached, open_only), np.ones(count(calls), bool)
        search.called |= watch.called
        self._inputs |= {each.key for array in {load.attr for load in watch.loads} for each in array.elements()}
        if scattered:
            valid = watch.finite & search.scatter.is_valid(calls, watch.after)
        for side in watch.margin:
            if side.is_guard and not side.idle and side not in search.reached and not (watch.taken[side] & valid).any():
                margin = np.where(valid, watch.margin[side], -np.inf)
                best = np.argsort(-margin, kind="stable")[:_PARENTS]
                if margin[best[0]] >= self.margin(side):
                    self._nearest[side] = margin[best[0]], calls, best
        return watch, valid

    def _choose(self, watch: Watch, valid: Mask, with_ordinary: bool) -> list[int]:
        """Enough lanes for each side: those in which it shows in the result, if there are any."""
        search, sides, chosen = self.search, list(watch.taken), []
        taken, telling = (
            np.array([masks[side] for side in sides], bool).reshape(-1, len(valid)) & valid
            for masks in (watch.taken, watch.telling)
        )

        def choose(index: int) -> None:
            chosen.append(index)
            search.reached.update(sides[k] for k in np.flatnonzero(taken[:, index]))
            search.told.update(sides[k] for k in np.flatnonzero(telling[:, index]))
            telling[:, index] = False

        for index in np.flatnonzero(valid)[: with_ordinary * self.effort.ordinary].tolist():
            choose(index)
        for k in np.argsort(telling.sum(axis=1), kind="stable"):
            while search.told[sides[k]] < self.effort.per_side and telling[k].any():
                choose(int(telling[k].argmax()))
            if sides[k] not in search.reached and taken[k].any():
                choose(int(taken[k].argmax()))
        return chosen

    def _keep_records(self, calls: Calls, watch: Watch, valid: Mask) -> None:
        """The calls next to each threshold show one that is slightly off. Those that leave a variable at its highest
        and lowest show a bound that only the reference has.
        """
        scores: dict[Hashable, Floats] = {
            side: np.where(telling, watch.margin[side], np.inf)
            for side, telling in watch.telling.items()
            if not side.is_guard
        }
        if self.effort is _STEP:
            scores |= {(key, sign): sign * watch.after[key] for key in self.search.state for sign in (1, -1)}
        for key, score in scores.items():
            score = np.where(valid, score, np.inf)
            if score.min() < self._records.get(key, (np.inf,))[0]:
                self._records[key] = score.min(), calls, int(score.argmin())
