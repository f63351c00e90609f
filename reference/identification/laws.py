"""Forgetting laws: each chooses the RLS's forgetting factor λ for one step, before that step's update.

Each function has the name under which `inputs/laws.py` declares its settings.
"""

import math
from collections.abc import Callable, Mapping, MutableMapping
from typing import Any, NamedTuple

from gaugegen.inputs.laws import (
    MAX_DOUBLINGS,
    MAX_ERROR_PRODUCT,
    MAX_ERROR_RATIO,
    RANDOM_INCREMENT,
    RANDOM_MODULUS,
    RANDOM_MULTIPLIER,
    declare_law,
)
from gaugegen.inputs.laws import Memory as Memory
from gaugegen.inputs.laws import Setting as Setting


class Seen(NamedTuple):
    """What a law may look at. All but `error` cost state and work, so a law names those that it `uses`."""

    error: float  # e(k) = y(k) − φ(k)ᵀθ(k−1), in volts
    last_forgetting: float = math.nan  # λ(k−1)
    last_error: float = math.nan  # e(k−1)
    last_leverage: float = math.nan  # φ(k−1)ᵀP(k−2)φ(k−1)
    last_gain_spread: float = math.nan  # K(k−1)ᵀP(k−1)K(k−1)
    last_update_effect: float = math.nan  # φ(k)ᵀK(k−1)e(k−1): how far the last update moved this step's prediction


Settings = Mapping[str, Any]
Memories = MutableMapping[str, Any]
LawFunction = Callable[[Seen, Settings, Memories], float]
REFERENCE_LAWS: dict[str, LawFunction] = {}


def reference_law(function: LawFunction) -> LawFunction:
    """Register a function as the declared law of its name."""
    REFERENCE_LAWS[function.__name__] = function
    return function


def law(**declaration: Any) -> Callable[[LawFunction], LawFunction]:
    """Declare a law and register its function at once, as a script that brings its own law does."""

    def register(function: LawFunction) -> LawFunction:
        declare_law(function.__name__, **declaration)
        return reference_law(function)

    return register


@reference_law
def fixed(seen: Seen, setting: Settings, memory: Memories) -> float:
    """A constant λ. With 1, nothing is forgotten."""
    return setting["factor"]


@reference_law
def fading_memory(seen: Seen, setting: Settings, memory: Memories) -> float:
    """Fading data by λ a step fades their squares by ρ = λ², so ρ stands where the forgetting factor does."""
    return setting["rho"]


@reference_law
def squared_error(seen: Seen, setting: Settings, memory: Memories) -> float:
    """λ falls with the square of the error, and reaches λmin at e_base. It needs no division and no power."""
    return 1 - (1 - setting["lambda_min"]) * min(abs(seen.error) / setting["e_base_v"], 1.0) ** 2


@reference_law
def double_exponential(seen: Seen, setting: Settings, memory: Memories) -> float:
    """Lao et al. 2018, equation 8: λ = λmin + (1 − λmin)^α with α = 2^(ρe²). Its other reading divides by α."""
    alpha = 2 ** min(setting["rho"] * seen.error**2, MAX_DOUBLINGS)
    span = 1 - setting["lambda_min"]
    return setting["lambda_min"] + (span / alpha if setting["quotient"] else span**alpha)


@reference_law
def rounded_power(seen: Seen, setting: Settings, memory: Memories) -> float:
    """Sun et al. 2019, equation 20: λ = λmin + (1 − λmin)·h^round((e/e_base)²)."""
    ratio = min(abs(seen.error) / setting["e_base_v"], MAX_ERROR_RATIO)
    return setting["lambda_min"] + (1 - setting["lambda_min"]) * setting["h"] ** math.floor(ratio**2 + 0.5)


@reference_law
def gain_based(seen: Seen, setting: Settings, memory: Memories) -> float:
    """λ = 1 − e²/(1 + KᵀPK), with the previous step's K and P, and a lower bound."""
    ratio = min(abs(seen.error) / setting["error_unit_v"], MAX_ERROR_RATIO)
    return max(1 - ratio**2 / (1 + seen.last_gain_spread), setting["lambda_min"])


@reference_law
def error_correlation(seen: Seen, setting: Settings, memory: Memories) -> float:
    """After Albu, reconstructed: λ falls with the squared running mean of the errors' product around an update."""
    before = min(abs(seen.last_error) / setting["e_base_v"], MAX_ERROR_RATIO)
    after = before * seen.last_forgetting / (seen.last_forgetting + seen.last_leverage)
    memory["mean_product"] += (1 - setting["weight"]) * (
        min(before * after, MAX_ERROR_PRODUCT) - memory["mean_product"]
    )
    return 1 - (1 - setting["lambda_min"]) * min(memory["mean_product"], 1.0) ** 2


def _draw(memory: Memories) -> float:
    """A pseudo-random number between 0 and 1, from a generator that 16-bit multiplies can run."""
    memory["random"] = (RANDOM_MULTIPLIER * memory["random"] + RANDOM_INCREMENT) % RANDOM_MODULUS
    return (memory["random"] + 0.5) / RANDOM_MODULUS


@reference_law
def annealing(seen: Seen, setting: Settings, memory: Memories) -> float:
    """Wang et al. 2021: search for the λ that, used at the last step, would have left the least error at this one.

    The gain goes as 1/(λ + leverage), so a trial needs no RLS update. A worse trial is taken with a
    probability that falls linearly, to 0 when it is worse by the temperature.
    """
    chosen, least = seen.last_forgetting, abs(seen.error)
    for trial in range(setting["trials"]):
        candidate = setting["lambda_min"] + (1 - setting["lambda_min"]) * _draw(memory)
        fraction_undone = (candidate - seen.last_forgetting) / (candidate + seen.last_leverage)
        cost = abs(seen.error + fraction_undone * seen.last_update_effect)
        if cost - least < setting["start_temperature_v"] * setting["cooling"] ** trial * _draw(memory):
            chosen, least = candidate, cost
    return chosen
