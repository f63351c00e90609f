"""Samples and states that no real log holds, to reach every table row, clamp and saturation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Limits
from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import Range, Type
from gaugegen.spec.samples import INT32_MAX, MAX_STEP_MS, SAMPLE_DTYPE, Samples

_OUT_OF_RANGE_FRACTION = 0.02


def draw(rng: np.random.Generator, limits: Range, count: int) -> NDArray[np.int64]:
    """Integers within limits: a fraction each of even draws, of every order of magnitude, and of the two ends."""
    low, high = int(limits.low), int(limits.high)
    even = rng.integers(low, high, count, endpoint=True)
    small = np.clip(even >> rng.integers(0, 32, count), low, high)
    return np.choose(rng.choice(3, count, p=[0.4, 0.4, 0.2]), [even, small, rng.choice([low, high], count)])


def extreme_samples(limits: Limits, count: int, seed: int = 0, period_ms: int = 1000) -> Samples:
    """Mostly legal but senseless samples, many of them at the identification's period, with a few out-of-range ones."""
    rng = np.random.default_rng(seed)
    samples = np.empty(count, SAMPLE_DTYPE)
    for name, legal in (
        ("current_ua", Range(-limits.max_current_ua, limits.max_current_ua)),
        ("voltage_uv", Range(limits.min_voltage_uv, limits.max_voltage_uv)),
        ("temperature_mc", Range(limits.min_temperature_mc, limits.max_temperature_mc)),
    ):
        wild = draw(rng, Range(-INT32_MAX - 1, INT32_MAX), count)
        samples[name] = np.where(rng.random(count) < _OUT_OF_RANGE_FRACTION, wild, draw(rng, legal, count))
    samples["dt_ms"] = np.where(rng.random(count) < 0.7, period_ms, draw(rng, Range(0, MAX_STEP_MS), count))
    return samples


def scattered_states(code: Code, reached: NDArray[np.void], count: int, seed: int = 0) -> NDArray[Any]:
    """States that a run has reached, moved to any SOC. In fixed point, half have every member anywhere in its range."""
    rng = np.random.default_rng(seed)
    states = rng.choice(reached, count)
    for member in code.program.members():
        if member.name == "soc":
            states["soc"] = rng.uniform(*member.range, count)
        elif not any(variable.type is Type.REAL for variable in code.program.members()) and member.name != "saturated":
            states[member.name][::2] = draw(rng, member.range, count)[::2]
    return states
