"""The forgetting laws that a preset may name: their settings, their memories and the inputs that they use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

MIN_FORGETTING = 0.5  # whatever a law returns is held between this and 1
MAX_DOUBLINGS = 16.0
MAX_ERROR_RATIO = 32.0
MAX_ERROR_PRODUCT = 4.0
RANDOM_MULTIPLIER, RANDOM_INCREMENT, RANDOM_MODULUS = 25173, 13849, 65536
LAW_INPUTS = ("last_forgetting", "last_error", "last_leverage", "last_gain_spread", "last_update_effect")


class Setting(NamedTuple):
    """A number, a count or a switch, by the type of its default."""

    default: float
    low: float = 0
    high: float = 1


class Memory(NamedTuple):
    """A variable that a law keeps from step to step. It stays within its bounds, and has the type of `initial`."""

    initial: float
    low: float
    high: float


@dataclass(frozen=True)
class Law:
    settings: Mapping[str, Setting]
    memory: Mapping[str, Memory]
    uses: tuple[str, ...]
    formula: str  # for the manual


LAWS: dict[str, Law] = {}


def declare_law(
    name: str,
    formula: str = "",
    *,
    uses: tuple[str, ...] = (),
    memory: Mapping[str, Memory] | None = None,
    **settings: Setting,
) -> None:
    """Preset files can name the law and its settings from then on."""
    if unknown := set(uses) - {"error", *LAW_INPUTS}:
        raise ValueError(f"a law can use error, {', '.join(LAW_INPUTS)}; not {', '.join(sorted(unknown))}")
    LAWS[name] = Law(settings, memory or {}, uses, formula)


def _lambda_min(default: float) -> Setting:
    return Setting(default, MIN_FORGETTING, 0.9999)


def _error_scale(default: float) -> Setting:
    return Setting(default, 1e-4, 1.0)


declare_law("fixed", "`factor`", factor=Setting(0.98, MIN_FORGETTING, 1.0))
declare_law("fading_memory", "ρ, the square of the rate at which data fade", rho=Setting(0.999, MIN_FORGETTING, 1.0))
declare_law(
    "squared_error", "1 − (1 − λmin)·min((e/e_base)², 1)", lambda_min=_lambda_min(0.974), e_base_v=_error_scale(0.001)
)
declare_law(
    "double_exponential",
    "λmin + (1 − λmin)^α, with α = 2^(ρe²). With `quotient`, λmin + (1 − λmin)/α",
    lambda_min=_lambda_min(0.75),
    rho=Setting(33000.0, 1.0, 1e7),
    quotient=Setting(False),
)
declare_law(
    "rounded_power",
    "λmin + (1 − λmin)·h^round((e/e_base)²)",
    lambda_min=_lambda_min(0.98),
    h=Setting(0.9, 0.01, 0.99),
    e_base_v=_error_scale(0.002),
)
declare_law(
    "gain_based",
    "1 − (e/unit)²/(1 + KᵀPK), with the last step's K and P, and at least λmin",
    lambda_min=_lambda_min(0.9),
    error_unit_v=_error_scale(1.0),
    uses=("last_gain_spread",),
)
declare_law(
    "error_correlation",
    "1 − (1 − λmin)·min(m/e_base², 1)², with m a running mean of the error before an update times that after it",
    lambda_min=_lambda_min(0.98),
    weight=Setting(0.9, 0.0, 0.999),
    e_base_v=_error_scale(0.004),
    uses=("last_forgetting", "last_error", "last_leverage"),
    memory={"mean_product": Memory(0.0, 0.0, MAX_ERROR_PRODUCT)},
)
declare_law(
    "annealing",
    "The λ that, at the last step, would have left the least error now",
    lambda_min=_lambda_min(0.95),
    trials=Setting(4, 1, 8),
    start_temperature_v=Setting(1e-5, 1e-7, 1e-2),
    cooling=Setting(0.5, 0.1, 1.0),
    uses=("last_forgetting", "last_leverage", "last_update_effect"),
    memory={"random": Memory(1, 0, RANDOM_MODULUS - 1)},
)
