"""What a cell remembers of its load. Currents are in C."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

DIFFUSION_TAU_S = 3000.0
UNCERTAIN_C = 0.02
HEAT_KNEE_C = 2.0  # above this current, its effect on the resistances grows linearly instead of with the square
MAX_HEAT_C2 = 10.0
HYSTERESIS_SOC = 0.04  # the SOC travelled while the OCV covers 63 % of the way to another of its curves
# Below the first heat a discharge follows the light-load curve, and above the second the ordinary one.
LIGHT_HEAT_C2, HEAVY_HEAT_C2 = 0.01, 0.03


class History(NamedTuple):
    """At one moment, or as arrays at many. The defaults are those of a cell that has rested after a discharge."""

    fast_c: Any = 0.0  # the current, lagged by tau1
    slow_c: Any = 0.0  # the current, lagged by tau2
    diffusion_c: Any = 0.0  # slow_c, lagged again by DIFFUSION_TAU_S
    heat_c2: Any = 0.0  # `heating`, lagged by tau2
    hysteresis: Any = 0.0  # +1 after a charge, 0 after a discharge, -1 after a light discharge


RESTED = History()


def heating(current_c: ArrayLike) -> Any:
    size = np.abs(current_c)
    return size * np.minimum(size, HEAT_KNEE_C)


def credible(current_c: ArrayLike) -> Any:
    """The current, except that one small enough to be a sensor's offset fades to 0."""
    size = np.abs(current_c)
    return np.sign(current_c) * np.clip(3 * (size - UNCERTAIN_C), 0.0, size)


def lightness(heat_c2: ArrayLike) -> Any:
    """1 under a light load, falling to 0 under an ordinary one."""
    return np.clip((HEAVY_HEAT_C2 - np.asarray(heat_c2)) / (HEAVY_HEAT_C2 - LIGHT_HEAT_C2), 0.0, 1.0)


def steadiness(slow_c: ArrayLike, heat_c2: ArrayLike) -> Any:
    """1 under a steady current, and 0 under one that swings: regenerative braking is not a charge."""
    return lightness(np.asarray(heat_c2) - 2 * np.square(slow_c))


def advance(start: History, current_c: Floats, dt_s: Floats, tau1_s: float, tau2_s: float) -> History:
    """The history after each step of a stretch. The current is constant within a step."""
    slow_c = follow(start.slow_c, current_c, dt_s / tau2_s)
    heat_c2 = np.minimum(follow(start.heat_c2, heating(current_c), dt_s / tau2_s), MAX_HEAT_C2)
    side = np.where(slow_c < 0, steadiness(slow_c, heat_c2), -lightness(heat_c2))
    return History(
        fast_c=follow(start.fast_c, current_c, dt_s / tau1_s),
        slow_c=slow_c,
        diffusion_c=follow(start.diffusion_c, slow_c, dt_s / DIFFUSION_TAU_S),
        heat_c2=heat_c2,
        hysteresis=follow(start.hysteresis, side, np.abs(credible(slow_c)) * dt_s / (3600 * HYSTERESIS_SOC)),
    )


def follow(start: float, target: Floats, time_constants: Floats) -> Floats:
    """A first-order lag that is given `time_constants[k]` of its time constants to approach `target[k]`.

    Each step is an affine map of the one before. Composing them in doubling strides takes log n array operations,
    and, unlike a digital filter, allows uneven steps.
    """
    kept = np.exp(-time_constants)
    value = -np.expm1(-time_constants) * target
    stride = 1
    while stride < len(value):
        value[stride:] += kept[stride:] * value[:-stride]
        kept[stride:] *= kept[:-stride]
        stride *= 2
    return value + kept * start
