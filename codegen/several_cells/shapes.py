"""Give the cells' tables one shape, without changing the value that any of them has anywhere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gaugegen.battery.cell import CURVES, RESISTANCE_TABLES, TEMPERATURE_RANGE_C, Cell, Floats

_SECOND_TEMPERATURE_K = 40.0  # far from the only one, since narrow intervals cost fixed point bits


def in_one_shape(cells: Sequence[Cell]) -> list[Cell]:
    """Each keeps its own knots, and gains as many as it lacks. A curve that it lacks is its first curve again."""
    knots, temperatures = (max(len(getattr(cell, axis)) for cell in cells) for axis in ("soc_knots", "temperatures_c"))
    curves = [f"{name}_v" for name in CURVES if any(getattr(cell, f"{name}_v") is not None for cell in cells)]
    return [_with_curves(_on_grid(cell, knots, temperatures), curves) for cell in cells]


def _with_curves(cell: Cell, curves: list[str]) -> Cell:
    added: dict[str, Any] = {curve: cell.ocv_v for curve in curves if getattr(cell, curve) is None}
    return replace(cell, **added)


def _on_grid(cell: Cell, knots: int, temperatures: int) -> Cell:
    if cell.r0_ohm.shape == (temperatures, knots):
        return cell
    first_c = cell.temperatures_c[0]
    has_room = first_c + _SECOND_TEMPERATURE_K <= TEMPERATURE_RANGE_C[1]
    celsius = _split(cell.temperatures_c, temperatures, first_c + (1 if has_room else -1) * _SECOND_TEMPERATURE_K)
    soc = _split(cell.soc_knots, knots, float(cell.soc_knots[0] < 0.5))
    at = soc, celsius[:, None]
    return replace(
        cell,
        soc_knots=soc,
        temperatures_c=celsius,
        tested_c=np.unique(cell.fitted_range_c),
        offset_v=cell.offset_at(*at),
        residual_v=cell.residual_at(*at),
        **{table: cell.resistance_at(table, *at) for table in RESISTANCE_TABLES},
    )


def _split(knots: Floats, count: int, second: float) -> Floats:
    """Halve the widest interval until there are enough. A single knot has none, and is joined by ``second``."""
    while len(knots) < count:
        if len(knots) == 1:
            knots = np.sort([knots[0], second])
        else:
            widest = int(np.diff(knots).argmax())
            knots = np.insert(knots, widest + 1, knots[widest : widest + 2].mean())
    return knots
