"""The forgetting laws in symbolic form. Each is the twin of the reference's law of the same name."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from gaugegen.codegen.program.builder import Operand, Value
from gaugegen.codegen.program.nodes import Column, Table
from gaugegen.inputs.laws import (
    MAX_DOUBLINGS,
    MAX_ERROR_PRODUCT,
    MAX_ERROR_RATIO,
    RANDOM_INCREMENT,
    RANDOM_MODULUS,
    RANDOM_MULTIPLIER,
)

_NEGLIGIBLE = 1e-12  # as a fraction of 1 - lambda_min


class Seen(NamedTuple):
    """As in the reference. An input that the law does not declare that it ``uses`` is None."""

    error: Value
    last_forgetting: Any = None
    last_error: Any = None
    last_leverage: Any = None
    last_gain_spread: Any = None
    last_update_effect: Any = None


Settings = Mapping[str, Any]
Memories = dict[str, Value]
SymbolicLaw = Callable[[Seen, Settings, Memories], Operand]
SYMBOLIC_LAWS: dict[str, SymbolicLaw] = {}


def symbolic_law(function: SymbolicLaw) -> SymbolicLaw:
    SYMBOLIC_LAWS[function.__name__] = function
    return function


def _telling(error: Value, most: float) -> Value:
    """The error, for a law to which all from ``most`` up are alike. Fixed point then has its bits where they count."""
    return error.known(-1.01 * most, 1.01 * most).named("telling_error", "V")


def _ratio(error: Value, unit: float) -> Value:
    return (abs(_telling(error, MAX_ERROR_RATIO * unit)) * (1 / unit)).at_most(MAX_ERROR_RATIO).named("error_ratio")


@symbolic_law
def fixed(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    return setting["factor"]


@symbolic_law
def fading_memory(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    return setting["rho"]


@symbolic_law
def double_exponential(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    span = 1 - setting["lambda_min"]
    if setting["quotient"]:
        error = _telling(seen.error, math.sqrt(MAX_DOUBLINGS / setting["rho"]))
        doublings = (error * error * setting["rho"]).at_most(MAX_DOUBLINGS)
        return setting["lambda_min"] + span * (doublings * -math.log(2)).exp()
    # The span is at most a half, so this is far short of MAX_DOUBLINGS. Quarters are exact in the exponential's table.
    most = math.ceil(4 * math.log(math.log(_NEGLIGIBLE) / math.log(span))) / 4
    error = _telling(seen.error, math.sqrt(most / (setting["rho"] * math.log(2))))
    log_alpha = (error * error * (setting["rho"] * math.log(2))).at_most(most).known(0.0, 4.0).named("log_alpha")
    return setting["lambda_min"] + ((log_alpha - most).exp() * (math.exp(most) * math.log(span))).exp()


@symbolic_law
def rounded_power(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    """h to a whole power is the product of two short tables, by the power's high and low bits."""
    b, h, span = seen.error.builder, Fraction(setting["h"]), 1 - setting["lambda_min"]
    most = min(round(MAX_ERROR_RATIO**2), math.ceil(math.log(_NEGLIGIBLE) / math.log(h)))
    low_bits = most.bit_length() // 2
    fine = Table("fine_powers", "h^row", (Column("value", tuple(float(h**n) for n in range(2**low_bits))),))
    values = tuple(span * float(h**n) for n in range(0, most + 1, 2**low_bits))
    coarse = Table("coarse_powers", f"(1 - lambda_min) h^({2**low_bits} row)", (Column("value", values),))
    error = _telling(seen.error, math.sqrt(most) * setting["e_base_v"])
    square = error * error * setting["e_base_v"] ** -2
    power = (square + 0.5).at_most(most).index(most + 1).named("power")
    rows = power.bits(low_bits, 16), power.bits(0, low_bits)
    return setting["lambda_min"] + b.lookup(coarse, "value", rows[0]) * b.lookup(fine, "value", rows[1])


@symbolic_law
def gain_based(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    ratio = _ratio(seen.error, setting["error_unit_v"])
    lost = (ratio / (1 + seen.last_gain_spread) * ratio).known(0.0, 1.0).named("lost_fraction")
    return (1 - lost).at_least(setting["lambda_min"])


@symbolic_law
def error_correlation(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    before = _ratio(seen.last_error, setting["e_base_v"])
    after = before * seen.last_forgetting / (seen.last_forgetting + seen.last_leverage)
    product, mean = (before * after).at_most(MAX_ERROR_PRODUCT), memory["mean_product"]
    memory["mean_product"] = (mean + (1 - setting["weight"]) * (product - mean)).named("mean_product")
    level = memory["mean_product"].at_most(1.0)
    return 1 - (1 - setting["lambda_min"]) * (level * level)


@symbolic_law
def squared_error(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    size = (abs(seen.error).at_most(setting["e_base_v"]) * (1 / setting["e_base_v"])).named("error_fraction")
    return 1 - (1 - setting["lambda_min"]) * (size.coarse() * size.coarse())


def _draw(memory: Memories) -> Value:
    memory["random"] = memory["random"].next_random(RANDOM_MULTIPLIER, RANDOM_INCREMENT)
    return (memory["random"].real() + 0.5) * (1 / RANDOM_MODULUS)


@symbolic_law
def annealing(seen: Seen, setting: Settings, memory: Memories) -> Operand:
    """A trial is judged by what it adds to |error|, which rounding would swamp as a difference of two errors."""
    outwards = (seen.error < 0.0).select(-seen.last_update_effect, seen.last_update_effect).named("effect", "V")
    chosen: Value = seen.last_forgetting
    least: Operand = 0.0
    for trial in range(setting["trials"]):
        candidate = (setting["lambda_min"] + (1 - setting["lambda_min"]) * _draw(memory)).named(f"candidate{trial}")
        moved = outwards * (candidate - seen.last_forgetting) / (candidate + seen.last_leverage)
        cost = moved.at_least(-2 * abs(seen.error) - moved).named(f"cost{trial}", "V")
        temperature = setting["start_temperature_v"] * setting["cooling"] ** trial
        taken = (cost - least < _draw(memory).wide().named("chance") * temperature).named(f"taken{trial}")
        chosen, least = taken.select(candidate, chosen), taken.select(cost, least)
    return chosen
