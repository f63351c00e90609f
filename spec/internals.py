"""What the papers plot of their estimators, as the C API gives it and as the columns of a `Result`."""

from collections.abc import Mapping
from enum import IntFlag
from itertools import combinations
from typing import Any

import numpy as np

STATES = ("soc", "u1", "u2")
CURRENT_TERMS = ("b0", "b1", "b2")
THETA = ("a1", "a2", *CURRENT_TERMS, "c")
THETA_ONE = 100_000_000
SIGMA_MEMBERS = {"soc": "soc_sigma_ppb", "u1": "u1_sigma_nv", "u2": "u2_sigma_nv"}


class Implausible(IntFlag):
    """Why identified elements are rejected. With NO_TIME_CONSTANTS, nothing else is said of the branches."""

    R0 = 1
    NO_TIME_CONSTANTS = 2
    TIME_CONSTANT = 4
    ALIKE_BRANCHES = 8
    BRANCH_RESISTANCE = 16
    OCV = 32


def correction_columns(members: Mapping[str, Any]) -> dict[str, Any]:
    """From those of `gauge_correction_t`."""
    return {
        "innovation_v": members["innovation_uv"] / 1e6,
        "innovation_variance_v2": (members["innovation_sigma_uv"] / 1e6) ** 2,
        **{f"gain_{x}": members[f"gain_{x}_ppm"] / 1e6 for x in STATES},
    }


def internal_columns(members: Mapping[str, Any], capacity_ah: float) -> dict[str, Any]:
    """From those of `gauge_internals_t`."""
    sigma = {x: members[name] / 1e9 for x, name in SIGMA_MEMBERS.items()}
    return {
        **{f"{u}_v": members[f"{u}_uv"] / 1e6 for u in STATES[1:]},
        **{f"p_{x}": sigma[x] ** 2 for x in STATES},
        **{f"p_{x}_{y}": members[f"{x}_{y}_ppm"] / 1e6 * sigma[x] * sigma[y] for x, y in combinations(STATES, 2)},
        **{f"theta_{k}": members[f"theta_{k}"] / THETA_ONE / (capacity_ah if k in CURRENT_TERMS else 1) for k in THETA},
        **{f"raw_r{k}_ohm": members[f"raw_r{k}_uohm"] / 1e6 for k in range(3)},
        **{f"raw_tau{k}_s": members[f"raw_tau{k}_ms"] / 1e3 for k in (1, 2)},
        "raw_ocv_v": members["raw_ocv_uv"] / 1e6,
        "implausible": np.asarray(members["implausible"], np.int64),
    }
