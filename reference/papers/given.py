"""What firmware can give an estimator in place of one of its halves."""

from collections.abc import Mapping

import numpy as np

from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.papers.estimator import CircuitEstimator
from gaugegen.spec.constants.circuit import GIVEN_TIME_CONSTANT_RANGE_MS
from gaugegen.spec.samples import Status

_MOST_UOHM = 2e9


def set_elements(gauge: ReferenceGauge, state: State, parameters: Mapping[str, int]) -> tuple[Status, State]:
    """``parameters`` has the members of `gauge_parameters_t` that name the circuit's elements."""
    if gauge.preset.identification.kind != "given":
        return Status.ERROR_OTHER_PRESET, state
    assert isinstance(gauge.estimator, CircuitEstimator)
    branches, (shortest_ms, longest_ms) = gauge.preset.circuit.branches, GIVEN_TIME_CONSTANT_RANGE_MS
    micro_ohms = np.array([parameters[f"r{k}_uohm"] for k in range(branches + 1)])
    tau_ms = np.array([parameters[f"tau{k}_ms"] for k in range(1, branches + 1)])
    per_uohm = 1e-6 * gauge.cell.capacity_ah
    most_uohm = min(gauge.estimator.largest_r / per_uohm, _MOST_UOHM)
    if micro_ohms.min() < 1 or micro_ohms.max() > most_uohm or tau_ms.min() < shortest_ms or tau_ms.max() > longest_ms:
        return Status.ERROR_ELEMENTS, state
    r = micro_ohms * per_uohm
    return Status.OK, state | {"r0": float(r[0]), "branch_r": r[1:], "branch_tau": tau_ms / 1000}


def set_ocv(gauge: ReferenceGauge, state: State, ocv_uv: int) -> tuple[Status, State]:
    if "given_ocv" not in state:
        return Status.ERROR_OTHER_PRESET, state
    if not gauge.cell.limits.min_voltage_uv <= ocv_uv <= gauge.cell.limits.max_voltage_uv:
        return Status.ERROR_VOLTAGE, state
    return Status.OK, state | {"given_ocv": ocv_uv / 1e6}
