"""Rows for the temperatures that were not tested, from what lithium-ion cells have in common."""

from dataclasses import replace

import numpy as np

from gaugegen.battery.cell import Floats, arrhenius
from gaugegen.fitting.tables import MIN_RESISTANCE_V_PER_C, Priors, Tables

REACH_K = 20.0
# Tests that reach this far need no row beyond them.
COLD_ENOUGH_C, WARM_ENOUGH_C = -12.0, 38.0
STEEPENING_FROM_C = 10.0


def extrapolated(tables: Tables, priors: Priors) -> Tables:
    if tables.temperatures_c[0] > COLD_ENOUGH_C:
        tables = _with_row(tables, priors, edge=0, step_k=-REACH_K)
    if tables.temperatures_c[-1] < WARM_ENOUGH_C:
        tables = _with_row(tables, priors, edge=-1, step_k=REACH_K)
    return tables


def _with_row(tables: Tables, priors: Priors, edge: int, step_k: float) -> Tables:
    edge_c = tables.temperatures_c[edge]

    def joined(rows: Floats, row: Floats) -> Floats:
        return np.insert(rows, 0 if edge == 0 else len(rows), row, axis=0)

    steepening = np.exp(priors.steepening_per_k * (STEEPENING_FROM_C - edge_c - step_k / 2))
    wanted_k = steepening * np.array([priors.r0_k, priors.r1_k, priors.r2_k, priors.diffusion_k])
    # The tables are held with the cell's own Arrhenius factors divided out, so only the difference is applied.
    extra_k = wanted_k - np.repeat([priors.fast_activation_k, priors.slow_activation_k], 2)
    resistances = [
        joined(table, np.maximum(table[edge] * arrhenius(edge_c + step_k, k) / arrhenius(edge_c, k), least))
        for table, k, least in zip(tables.resistances, extra_k, MIN_RESISTANCE_V_PER_C, strict=True)
    ]
    return replace(
        tables,
        temperatures_c=joined(tables.temperatures_c, edge_c + step_k),
        resistances=np.array(resistances),
        offset_v=joined(tables.offset_v, tables.offset_v[edge]),
        variance_v2=joined(tables.variance_v2, tables.variance_v2[edge] + priors.extrapolation_error_v**2),
    )
