"""A cell file, corrected by what a gauge has learnt of that cell."""

from dataclasses import replace
from typing import Any

import numpy as np

from gaugegen.battery.cell import CURVES, OCV_SOC, RESISTANCE_TABLES, ROOM_TEMPERATURE_C, TABLES, Cell, Floats
from gaugegen.battery.ocv_curve import made_rising
from gaugegen.fitting.rounding import significant
from gaugegen.spec.constants.default import KNOT_SOCS, LEAST_ADOPTED_UNCERTAINTY
from gaugegen.spec.golden import Golden

LEAST_FACTOR = 0.1


def learnt_cell(cell: Cell, learnt: Golden) -> Cell:
    def place(soc: Floats) -> Floats:
        """On the old file's curve."""
        return np.interp(1 - soc, [0.0, *learnt.knots], KNOT_SOCS)

    curves = {f"{name}_v": getattr(cell, f"{name}_v") for name in CURVES}
    arrays: dict[str, Any] = {
        name: made_rising(np.interp(place(OCV_SOC), OCV_SOC, curve).round(5))
        for name, curve in curves.items()
        if curve is not None
    }
    for name in TABLES:
        arrays[name] = np.array([np.interp(place(cell.soc_knots), cell.soc_knots, row) for row in getattr(cell, name)])
    r0, r1, _, r2, _ = cell.circuit_at(0.5, ROOM_TEMPERATURE_C)
    # R0 takes a pulse, and the slower resistances take the rest of a steady load.
    of_r0 = max(min(learnt.resistance_health, learnt.steady_resistance * (1 + (r1 + r2) / r0 / 2)), LEAST_FACTOR)
    of_others = max((learnt.steady_resistance * (r0 + r1 + r2) - of_r0 * r0) / (r1 + r2), LEAST_FACTOR)
    for name in RESISTANCE_TABLES:
        arrays[name] = significant(arrays[name] * (of_r0 if name == "r0_ohm" else of_others))
    arrays["offset_v"], arrays["residual_v"] = arrays["offset_v"].round(4) + 0.0, cell.residual_v
    share = float(np.clip(learnt.uncertainty, LEAST_ADOPTED_UNCERTAINTY, 1.0))
    return replace(
        cell,
        notes=f"{cell.notes} Corrected by what a gauge learnt in use.".strip(),
        capacity_ah=float(significant(np.array(cell.capacity_ah * learnt.capacity_health))),
        uncertainty=round(share * cell.label_likeness, 3),
        soc_sigma_floor=round(share * cell.soc_sigma_floor, 4),
        **arrays,
    )
