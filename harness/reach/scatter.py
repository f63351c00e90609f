"""Move calls to states and inputs that no scenario reaches, but that still mean something."""

from collections import defaultdict
from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.battery.elements import nominal_elements
from gaugegen.codegen.generate import Code
from gaugegen.codegen.passes.ranges import limited
from gaugegen.codegen.program.nodes import GAUGE, SATURATED, Range, Type, Variable
from gaugegen.harness.checks.calls import Calls, Lane, count, decode, encode
from gaugegen.harness.reach.proof import PAST_BOUND
from gaugegen.reference.default.curve import kept_apart
from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import PPM

# A variable with no declared range jumps to so many times the most that it was seen to be, and creeps to the second.
_FURTHEST_JUMP, _FURTHEST = 100, 1e6
_MOST_CAPACITIES = 5  # moved in one step; far beyond that, the reference's sigma points lose their last digits
_LEAST_SHARE = 1e-6  # a positive variable goes down to this fraction of the least


def with_arguments(code: Code, steps: Calls) -> Calls:
    """Add ordinary values for all that the functions take beside the gauge and the sample."""
    rng, lanes, most_ua = np.random.default_rng(0), count(steps), code.cell.limits.max_current_ua
    ua_per_c = 1e6 * code.cell.capacity_ah

    def spread(low: float, high: float) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), lanes))

    load_ua = np.clip(rng.choice([-1, 1, 1], lanes) * spread(0.05, 2) * ua_per_c, -most_ua, most_ua)
    ordinary = {
        "load_ua": load_ua,
        "end_ua": np.full(lanes, max(0.05 * ua_per_c, 1)),
        "duration_ms": spread(30, 600_000),
        "time_constant_ms": spread(10_000, 600_000),
        "summary.soc_sigma_ppm": spread(1000, 100_000),
        "summary.capacity_health_ppm": spread(0.5 * PPM, 1.3 * PPM),
        "summary.resistance_health_ppm": spread(0.7 * PPM, 2.5 * PPM),
        "display.mean_load": load_ua / ua_per_c,
        "display.peak_load": np.abs(rng.permutation(load_ua)) / ua_per_c,
        "display.usual_load": np.abs(rng.permutation(load_ua)) / ua_per_c,
        "display.per_capacity": spread(0.8, 1.5),
        "display.goal": rng.uniform(-0.2, 1.2, lanes),
        "display.shown": rng.uniform(-0.1, 1.1, lanes).clip(0, 1),
        "display.empty_soc": spread(0.001, 0.5),
        "display.stride": rng.choice([-1, 1], lanes) * spread(0.0005, 0.06),
        "display.drawn": rng.permutation(load_ua) / ua_per_c / 120,
        "display.unreviewed_ms": spread(5000, 119_000),
        "search.current": load_ua / ua_per_c,
        "search.seconds": spread(0.1, 3600),
        "search.surge": np.abs(rng.permutation(load_ua)) / ua_per_c,
    }
    ordinary |= {f"golden.{name}_ppm": PPM * usual * spread(0.8, 1.25) for name, usual in Golden()._asdict().items()}
    nominal = nominal_elements(code.cell, 2)
    ordinary["ocv_uv"] = 1e6 * code.cell.ocv(rng.uniform(0, 1, lanes))
    for k, r in enumerate((nominal.r0, *nominal.branch_r)):
        ordinary[f"parameters.r{k}_uohm"] = 1e6 * r / code.cell.capacity_ah * spread(0.2, 5)
    for k, tau in enumerate(nominal.branch_tau, start=1):
        ordinary[f"parameters.tau{k}_ms"] = 1e3 * tau * spread(0.2, 5)
    calls = steps | {SATURATED.key: np.zeros(lanes, np.int64)}
    for variable in code.source.program.scalars:
        if variable.key not in calls:
            is_real = variable.type is Type.REAL
            low, high = np.clip(variable.range, 0, 1 if is_real else PPM)
            values = ordinary.get(variable.key, rng.uniform(low, high, lanes))
            calls[variable.key] = values if is_real else np.rint(values).astype(np.int64)
    return decode(code.program, encode(code.simulator, calls), lanes)  # as the format rounds them


def _around(values: NDArray[Any]) -> Range:
    """Each end goes twice as far from 0, or half as far."""
    low, high = values.min(), values.max()
    return Range(min(2 * low, low / 2), max(2 * high, high / 2))


class Scatter:
    """It keeps each variable in its range and to its usual sign, knots in order and covariances positive."""

    def __init__(self, code: Code, seen: Calls, fresh: Lane) -> None:
        """``fresh`` is a gauge that has just been started."""
        self.rng, self.seen = np.random.default_rng(0), seen
        variables = {variable.key: variable for variable in code.program.scalars}
        # What the reference works out afresh is a cache or a carry, and after a start those suit any state.
        self.unmirrored = {
            key: fresh[key]
            for key, v in variables.items()
            if v.record == GAUGE and key not in code.mirrors and v != SATURATED
        }
        self.covariances: dict[str, dict[Any, str]] = defaultdict(dict)
        for name, mirror in code.mirrors.items():
            if mirror.symmetric:
                self.covariances[mirror.key][mirror.entry] = name
        self.knots = [name for name, mirror in code.mirrors.items() if mirror.key == "knots"]
        self.typical = {name: mirror.typical for name, mirror in code.mirrors.items()}
        movable = {key: v for key, v in variables.items() if key not in self.unmirrored}
        self.ranges = {key: self._range(v, code, _FURTHEST) for key, v in movable.items()}
        limits, most_c = code.cell.limits, code.cell.limits.max_current_a / code.cell.capacity_ah
        self.ranges |= {"search.current": Range(-most_c, most_c), "search.surge": Range(0, most_c)}
        self.usual = {key: _around(seen[key]) for key in code.mirrors if not variables[key].clamped}
        currents = Range(-limits.max_current_ua, limits.max_current_ua)
        self.most_ua_ms = _MOST_CAPACITIES * code.cell.capacity_ah * 3.6e12
        self.jumps = dict.fromkeys(("sample.current_ua", "load_ua", "end_ua"), currents) | {
            "sample.voltage_uv": Range(limits.min_voltage_uv, limits.max_voltage_uv),
            "sample.temperature_mc": Range(limits.min_temperature_mc, limits.max_temperature_mc),
            "soc_ppm": Range(0, PPM),
            "summary.soc_ppm": Range(0, PPM),
        }
        self.jumps |= {key: self._range(movable[key], code, _FURTHEST_JUMP) for key in code.mirrors}

    def _range(self, variable: Variable, code: Code, furthest: float) -> Range:
        if variable.type is not Type.REAL or variable.clamped:
            least = self.seen[variable.key].min()
            if variable.type is Type.REAL and variable.range.low == 0 and least > 0 and variable.key != "soc":
                return Range(least * _LEAST_SHARE, variable.range.high)
            return variable.range
        seen, mirror = self.seen[variable.key], code.mirrors.get(variable.key)
        most = mirror.largest if mirror and mirror.largest else PAST_BOUND * variable.range.bound
        if most == np.inf:
            # A variance may have a cap that the algorithm counts on.
            is_variance = mirror and mirror.symmetric and len(set(mirror.entry)) == 1
            most = seen.max() if is_variance else furthest * max(np.abs(seen).max(), mirror.typical if mirror else 0)
        return Range(seen.min() * _LEAST_SHARE if seen.min() >= 0 and seen.max() > 0 else -most, most)

    def __call__(self, parents: Calls, keys: Collection[str], changes: float, *, far: bool) -> Calls:
        """Change about ``changes`` of these keys in each lane. Unless ``far``, states stay near those seen."""
        lanes, movable = count(parents), sorted(set(keys) & set(self.ranges))
        calls = parents | {key: np.full(lanes, value) for key, value in self.unmirrored.items()}
        chance = self.rng.exponential(changes / max(len(movable), 1), lanes)
        for key in movable:
            chosen = np.flatnonzero(self.rng.random(lanes) < (chance * 3 if key.startswith("sample.") else chance))
            calls[key] = parents[key].copy()
            calls[key][chosen] = self._moved(key, parents[key][chosen], far)
        most_ua = (self.most_ua_ms / np.maximum(calls["sample.dt_ms"], 1)).clip(max=2**31).astype(np.int64)
        calls["sample.current_ua"] = calls["sample.current_ua"].clip(-most_ua, most_ua)
        for entries in self.covariances.values():
            self._recorrelate(entries, parents, calls)
        if self.knots:
            calls |= zip(self.knots, kept_apart(np.array([calls[name] for name in self.knots])), strict=True)
        return calls

    def _moved(self, key: str, values: NDArray[Any], far: bool) -> NDArray[Any]:
        rng, lanes, limits = self.rng, len(values), self.ranges[key]
        if not far and key in self.usual:
            limits = limited(self.usual[key], limits)
        low, high = limited(self.jumps.get(key, limits), limits)
        is_integer, sign = values.dtype.kind == "i", rng.choice([-1, 1], lanes)
        least = 1.0 if is_integer else low if low > 0 else 1e-3 * (self.typical.get(key) or 1e-2)
        any_size = np.exp(rng.uniform(np.log(least), np.log(max(high, -low, least)), lanes))
        options = [
            rng.choice(self.seen[key], lanes),
            values * np.exp(rng.normal(size=lanes) * 10 ** rng.uniform(-2, 0.5, lanes)),
            values + sign * any_size,
            any_size * (sign if low < 0 else 1),
            rng.uniform(low, high, lanes),
            rng.choice([low, high, 0], lanes) + is_integer * rng.integers(-1, 2, lanes),
        ]
        moved = np.clip(np.choose(rng.integers(len(options), size=lanes), options), *limits)
        return np.rint(moved) if is_integer else moved

    def _recorrelate(self, entries: dict[Any, str], parents: Calls, calls: Calls) -> None:
        """Under the new variances, keep the parents' correlations, or blend them with a new and strong one."""
        lanes, size = count(calls), 1 + max(map(max, entries))
        old, new = ([np.sqrt(np.abs(each[entries[i, i]])) for i in range(size)] for each in (parents, calls))
        direction = self.rng.choice([-1.0, 0.0, 1.0], (size, lanes)) * self.rng.uniform(0.7, 1, (size, lanes))
        blend = np.where(self.rng.random(lanes) < 0.2, self.rng.uniform(0, 1, lanes) ** 0.3, 0.0)
        for (i, j), name in entries.items():
            if i != j:
                kept = parents[name] / np.maximum(old[i] * old[j], np.finfo(float).tiny)
                calls[name] = ((1 - blend) * kept + blend * direction[i] * direction[j]) * new[i] * new[j]

    def is_valid(self, before: Calls, after: Calls) -> NDArray[np.bool_]:
        """Whether each lane's covariances are positive definite, with room to spare."""
        valid = np.ones(count(before), bool)
        for entries, calls in product(self.covariances.values(), (before, after)):
            if calls is after and all(after[name] is before[name] for name in entries.values()):
                continue
            size = 1 + max(map(max, entries))
            matrix = np.zeros((count(calls), size, size))
            for (i, j), name in entries.items():
                matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(calls[name])
            sigma = np.sqrt(np.maximum(np.abs(np.einsum("kii->ki", matrix)), 1e-150))
            with np.errstate(over="ignore"):  # a faulty program may leave anything
                correlations = (matrix / sigma[:, :, None] / sigma[:, None, :]).clip(-2, 2)
            valid &= np.linalg.eigvalsh(correlations)[:, 0] > 1e-6
        return valid
