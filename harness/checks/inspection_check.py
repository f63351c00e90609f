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


def _correction_slack(referee: Referee, row: Floats, sample: Sample, expected: Members) -> Members:
    """The innovation is held as a step's voltages are.

    A gain is a correlation, times its state's sigma over the innovation's. Its terms may cancel, so it is the
    correlation that is held to the format's precision.
    """
    slack, precision = {"innovation_uv": 1e6 * referee.precision.tolerance}, referee.precision
    if innovation_sigma := expected["innovation_sigma_uv"] / 1e6:
        after = referee.reference.step(referee.mirror.state(row), sample)[1]
        for x, variance in zip(STATES, np.diag(after["covariance"]), strict=False):
            slack[f"gain_{x}_ppm"] = 1e6 * precision.of_change * abs(variance) ** 0.5 / innovation_sigma
    return slack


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

    low = high = bounded(expected)
    bound = 1.01 + precision.of_change * np.abs(low)
    if "innovation_uv" in expected:
        slack = _correction_slack(referee, row, sample, expected)
        bound += [slack.get(name, 0.0) for name in expected]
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
