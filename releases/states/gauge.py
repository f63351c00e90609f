"""What the releases' layouts depended on, of a gauge's cell and forgetting law."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from gaugegen.releases.states.layout import Member, integer, real


class CellFigures(NamedTuple):
    capacity_ah: float
    max_current_c: float
    charge_gap_v: float | None  # the most by which the charge curve lies off the first, if there is one
    residual_v: float  # the fit's largest


def figures_of(cell: Any) -> CellFigures:
    """From members of `Cell` that the releases made public."""
    gap_v = None if cell.charge_ocv_v is None else float(np.abs(cell.charge_ocv_v - cell.ocv_v).max())
    most_c = cell.limits.max_current_a / cell.capacity_ah
    return CellFigures(cell.capacity_ah, most_c, gap_v, float(cell.residual_v.max()))


class Law(Protocol):
    """As a user declares one."""

    @property
    def uses(self) -> Sequence[str]: ...
    @property
    def memory(self) -> Mapping[str, tuple[float, float, float]]: ...  # the initial value, and the bounds


class _BuiltInLaw(NamedTuple):
    uses: Sequence[str] = ()
    memory: Mapping[str, tuple[float, float, float]] = {}


BUILT_IN_LAWS: dict[str, Law] = {
    **dict.fromkeys(("fixed", "fading_memory", "squared_error", "double_exponential", "rounded_power"), _BuiltInLaw()),
    "gain_based": _BuiltInLaw(("last_gain_spread",)),
    "error_correlation": _BuiltInLaw(("last_error", "last_leverage"), {"mean_product": (0.0, 0.0, 4.0)}),
    "annealing": _BuiltInLaw(("last_leverage", "last_update_effect"), {"random": (1, 0, 65535)}),
}


def law_members(law: Law, coefficients: int) -> list[Member]:
    kept = {"last_error": "V", "last_leverage": "", "last_gain_spread": ""}
    return [
        real("forgetting", "", 1.0),
        *(real(name, unit) for name, unit in kept.items() if name in law.uses),
        *(real(f"last_update{j}") for j in range(coefficients) if "last_update_effect" in law.uses),
        *(
            integer(f"law_{name}") if isinstance(initial, int) else real(f"law_{name}", "", max(-low, high))
            for name, (initial, low, high) in law.memory.items()
        ),
    ]
