"""Hold what the C reads out of a paper's estimator to the reference.

The elements are ill conditioned in the coefficients, so the C may lie among the reference's results on nudged inputs.
"""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.codegen.parts.api import LARGEST_OUTPUT
from gaugegen.harness.checks.quantities import against_reference
from gaugegen.harness.checks.step_check import Referee
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.internals import CURRENT_TERMS, SIGMA_MEMBERS, STATES, THETA, THETA_ONE
from gaugegen.spec.samples import Sample

_NUDGED_RUNS = 200
Members = dict[str, float]


def correction_members(gauge: ReferenceGauge, state: State, sample: Sample) -> Members:
    columns = gauge.correction(state, sample)
    return {
        "innovation_uv": 1e6 * columns["innovation_v"],
        "innovation_sigma_uv": 1e6 * columns["innovation_variance_v2"] ** 0.5,
        **{f"gain_{x}_ppm": 1e6 * columns[f"gain_{x}"] for x in STATES},
    }


def internal_members(gauge: ReferenceGauge, state: State, sample: Sample) -> Members:
    columns, capacity_ah = gauge.internals(state), gauge.cell.capacity_ah
    sigma = {x: max(columns[f"p_{x}"], 0.0) ** 0.5 for x in STATES}
    return {
        **{f"{u}_uv": 1e6 * columns[f"{u}_v"] for u in STATES[1:]},
        **{member: 1e9 * sigma[x] for x, member in SIGMA_MEMBERS.items()},
        **{
            f"{x}_{y}_ppm": 1e6 * np.clip(columns[f"p_{x}_{y}"] / (sigma[x] * sigma[y] or 1.0), -1, 1)
            for x, y in combinations(STATES, 2)
        },
        **{f"theta_{k}": THETA_ONE * columns[f"theta_{k}"] * (capacity_ah if k in CURRENT_TERMS else 1) for k in THETA},
        **{f"raw_r{k}_uohm": 1e6 * columns[f"raw_r{k}_ohm"] for k in range(3)},
        **{f"raw_tau{k}_ms": 1e3 * columns[f"raw_tau{k}_s"] for k in (1, 2)},
        "raw_ocv_uv": 1e6 * columns["raw_ocv_v"],
        "implausible": columns["implausible"],
    }


def members_difference(
    referee: Referee,
    read: Callable[[ReferenceGauge, State, Sample], Members],
    row: Floats,
    sample: Sample,
    record: str,
    after: Mapping[str, Any],
) -> str | None:
    """``row`` is the gauge, and ``after`` holds the record that the C has filled."""
    expected, precision = read(referee.reference, referee.mirror.state(row), sample), referee.precision
    in_c = np.array([after[f"{record}.{name}"] for name in expected])

    def bounded(members: Members) -> Floats:
        return np.clip(list(members.values()), -LARGEST_OUTPUT, LARGEST_OUTPUT)

    # As in a step, a voltage is held to a share of a volt, and a gain to a share of what it changes.
    low = high = bounded(expected)
    is_volts = np.array([name == "innovation_uv" for name in expected])
    bound = 1.01 + precision.of_change * np.abs(low) + is_volts * precision.tolerance * 1e6
    bound[[name == "implausible" for name in expected]] = 0
    for _ in range(_NUDGED_RUNS):
        outside = ~((low - bound <= in_c) & (in_c <= high + bound))
        if not outside.any():
            return None
        other = bounded(read(referee.reference, *referee.nudged(row, sample)))
        low, high = np.minimum(low, other), np.maximum(high, other)
    at = int(outside.argmax())
    name = list(expected)[at]
    return against_reference(referee.code, f"{record}.{name}", in_c[at], expected[name], bound[at])
