"""Find calls that take every side of the guards in the string's functions.

Thousands of calls are moved at random from scripted ones, and those that came nearest to an open side are moved again.
All cells share one loop's code, so a side counts as taken once any cell has taken it.
"""

from typing import NamedTuple

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.string.records import READINGS, STRING
from gaugegen.codegen.program.nodes import Type, Variable
from gaugegen.harness.checks.calls import Calls, count, joined, take
from gaugegen.harness.checks.counterparts import Counterpart
from gaugegen.harness.reach.guards import Side, find_sides
from gaugegen.harness.reach.watch import Watch
from gaugegen.spec.constants.default import CURVE_SOC_RANGE
from gaugegen.spec.constants.string import MOST_UV
from gaugegen.spec.samples import INT32_MAX, PPM

_GENERATIONS, _PATIENCE, _PARENTS, _PER_SIDE, _MOVES = 30, 6, 8, 3, 3
_READINGS_AT_ONCE, _FEWEST_LANES, _MOST_LANES = 16_000, 200, 1500
# What the string reads of the typical cell's state, where that may vary alone.
_TYPICAL = {
    "depth": (-0.1, 1.2),
    "curve_soc": CURVE_SOC_RANGE,
    "drop_scale": (-0.5, 2.0),
    "recent_voltage": (-3.0, 3.0),
    "lasting_gain": (-0.95, 2.0),
    "fast_c": (-10.0, 10.0),
    "live_r1": (0.0, 1.0),
    "unchecked_drift": (0.0, 0.3),
    "restarted_ms": (0, 1),
    "full": (0, 1),
}


class StringReach(NamedTuple):
    calls: dict[str, Calls]  # by function
    never_compared: tuple[str, ...]
    idle_guards: tuple[str, ...]


def find_calls(code: Code, scripted: dict[str, Calls]) -> StringReach:
    """``code`` is the whole program in f64. The stages that it shares with the single gauge are left to that."""
    sides, mover = find_sides(code.program, by_index=False), Mover(code)
    shared = {
        side for f in code.program.functions if f.name not in scripted for n in f.body for side in sides.get(n, ())
    }
    own = {side: None for each in sides.values() for side in each if side not in shared}
    chosen: dict[str, Calls] = {}
    for name, calls in scripted.items():
        body = code.program.function(name).body
        watched = {node: sides[node] for node in body if node in sides and sides[node][0] in own}
        picked, parents, best, stalled = [take(calls, [0])], calls, dict[Side, float](), 0
        for generation in range(_GENERATIONS):
            trial = mover.move(joined([mover.some(parents), mover.some(calls)])) if generation else calls
            watch = Watch(code.simulator, watched, {}, set(), Counterpart(name, lambda call: None), trial, set())
            nearest, stalled = list[int](), stalled + 1
            for side in [side for side in watch.taken if side in own]:
                telling, taken = (masks[side] & watch.finite for masks in (watch.telling, watch.taken))
                if taken.any():
                    picked.append(take(trial, np.flatnonzero(telling if telling.any() else taken)[:_PER_SIDE]))
                    del own[side]
                    stalled = 0
                elif side.is_guard and not side.idle:
                    nearest += np.argsort(-watch.margin[side], kind="stable")[:_PARENTS].tolist()
                    if (margin := watch.margin[side].max()) > 0.9 * best.get(side, -np.inf):
                        best[side], stalled = margin, 0
            is_open = any(side in own and side.is_guard and not side.idle for each in watched.values() for side in each)
            if generation and (not is_open or stalled >= _PATIENCE):
                break
            parents = take(trial, nearest) if nearest else calls
        chosen[name] = joined(picked)
    missed = [side for side in own if side.is_guard]
    never = tuple(side.name for side in missed if not side.idle)
    return StringReach(chosen, never, tuple(f"{side.name}: {side.idle}" for side in missed if side.idle))


class Mover:
    """It works on real values, so the one for the f64 program suits calls of any format."""

    def __init__(self, code: Code) -> None:
        self.rng, self.cells = np.random.default_rng(0), code.device.series_cells or 0
        self.lanes = int(np.clip(_READINGS_AT_ONCE // self.cells, _FEWEST_LANES, _MOST_LANES))
        self.spans: dict[Variable, tuple[float, float]] = {}
        limits = code.cell.limits
        most_ua = min(1.05 * limits.max_current_ua, INT32_MAX)
        wanted = {
            "voltage_uv": (limits.min_voltage_uv - 500_000, MOST_UV + 500_000),
            "temperature_mc": (limits.min_temperature_mc - 10_000, limits.max_temperature_mc + 10_000),
            "current_ua": (-most_ua, most_ua),
            "balancing": (0, 1),
            "step_ms": (0, 2**32 - 1),
            "position": (0, self.cells - 1),
            "typical_sigma_ppm": (0, PPM),
        }
        wanted |= dict.fromkeys(("coldest_mc", "warmest_mc"), wanted["temperature_mc"])
        for variable in code.program.variables:
            if variable.record in (STRING, READINGS, None) and variable.name in wanted:
                self.spans[variable] = wanted[variable.name]
            elif variable.record == STRING and variable.name == "p":
                self.covariance = variable
            elif variable.record == STRING and not variable.name.endswith("_carry"):
                self.spans[variable] = variable.range
            elif variable.key in _TYPICAL:
                self.spans[variable] = _TYPICAL[variable.key]

    def some(self, calls: Calls) -> Calls:
        return take(calls, self.rng.integers(count(calls), size=self.lanes // 2))

    def move(self, calls: Calls) -> Calls:
        """A few variables of each call go part of the way to an end of their range, or all of it."""
        rng, lanes, chance = self.rng, count(calls), _MOVES / len(self.spans)
        for variable, (low, high) in self.spans.items():
            moves, end, elements = rng.random(lanes) < chance, rng.choice([low, high], lanes), variable.elements()
            share = np.minimum(np.where(rng.random(lanes) < 0.6, 1.3 * rng.random(lanes), 1e-4 ** rng.random(lanes)), 1)
            only = np.where(rng.random(lanes) < 0.3, -1, rng.integers(len(elements), size=lanes))
            for k, element in enumerate(elements):
                old = calls[element.key]
                new = old + moves * np.isin(only, (k, -1)) * share * (end - old)
                calls[element.key] = new if variable.type is Type.REAL else np.rint(new).astype(np.int64)
        is_unmoved = rng.random(lanes) < chance
        calls["s.last_soc"] = np.where(is_unmoved, 1 - calls["depth"] * calls["per_capacity"], calls["s.last_soc"])
        calls["s.distrusted"] = np.count_nonzero([calls[f"s.odd_rounds[{k}]"] for k in range(self.cells)], axis=0)
        shape = self.covariance.shape
        assert shape
        # Rows and columns are scaled together, so it stays a covariance.
        scales = np.where(rng.random((shape.size, lanes)) < chance, 10 ** rng.uniform(-1, 1.5, lanes), 1.0)
        scales = np.minimum(scales, [0.999 / np.sqrt(calls[f"s.p[{k * (k + 3) // 2}]"]) for k in range(len(scales))])
        for element, (row, column) in zip(self.covariance.elements(), shape.entries(), strict=True):
            calls[element.key] = calls[element.key] * scales[row] * scales[column]
        return calls
