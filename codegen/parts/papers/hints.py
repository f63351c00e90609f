"""What fixed point needs to know of the papers' estimators, by the names of their values in the C.

Exponents stay with what spans too many decades for one word: the SOC's variance, the RLS's diagonal, and the map from
theta. Settings that leave the rest of a covariance too few bits give it exponents too. A cell chooses only scales, so
that several cells can share the code.
"""

import math
from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement

from gaugegen.battery.elements import Elements
from gaugegen.codegen.model import derivation
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.passes.hints import Hints, names
from gaugegen.inputs.laws import MIN_FORGETTING
from gaugegen.inputs.preset_parts import ArxIdentification, KalmanFilter
from gaugegen.spec.constants.circuit import MAX_COEFFICIENT, MAX_U

_MARGIN = 1.01  # over a bound that holds on paper
_VOLTAGE_V = 7.9  # the room for a modelled voltage, drop or error

# No setting bounds these. An entry of U is a ratio of two regressors, which are voltages or else currents.
_U_OF_UNLIKE, _U_OF_ALIKE = 1.99 * MAX_U, 511.0
_PROJECTED_V, _PROJECTED_C, _PROJECTED_GAIN = 31.9, 1023.0, 32767.0
_GAIN_SIGMAS, _USUAL_C_PER_V = 8.0, 8.0

# The widest settings that have static scales.
_MOST_CAP_PER_V2, _MOST_CAP_PER_C2 = 1e6, 1e4
_MOST_BRANCH_FILLING_S = 1e3  # the time in which process noise alone takes a branch's variance to its cap
_MOST_CROSS_RATIO = 1e5  # of the covariance of the SOC and a branch at its largest, and as it settles
_LEAST_VOLTAGE_VARIANCE_V2 = 5e-5
_LEAST_SPREAD = 1.0  # the bend of the OCV is divided by it


def circuit_hints(branches: int, misfit_v: float) -> Hints:
    fine, members = {"expected_voltage": _VOLTAGE_V}, {"predicted_voltage": _VOLTAGE_V}
    for k in range(1, branches + 1):
        fine[f"u{k}_target"] = 4 * _VOLTAGE_V
        members |= {f"u{k}": _VOLTAGE_V, f"fraction{k}": 1.0}
    within = {"model_error": (-2 * misfit_v, 2 * misfit_v)}  # to the monitor, all larger errors are alike
    return Hints(within=within, fine=fine, members=members)


def _has_static_covariance(settings: KalmanFilter, branches: int, spread: float) -> bool:
    largest = settings.initial_soc_variance * settings.initial_branch_variance_v2
    settled = settings.soc_process_variance_per_s * settings.voltage_variance_v2
    return (
        settings.initial_branch_variance_v2 <= _MOST_BRANCH_FILLING_S * min(settings.branch_process_variances(branches))
        and largest <= _MOST_CROSS_RATIO**2 * settled
        and settings.voltage_variance_v2 >= _LEAST_VOLTAGE_VARIANCE_V2
        and not 0 < spread < _LEAST_SPREAD
    )


def filter_hints(settings: KalmanFilter, branches: int, ocv: OcvTable, spread: float) -> Hints:
    """``spread`` is that of the sigma points, and 0 in an EKF."""
    states = [f"u{k}" for k in range(1, branches + 1)]
    hints = Hints(
        room={"reach": ocv.reach} if spread else {},
        within={f"{u}_kept": (0.0, 1.0) for u in states},
        wide=names("told_sigma cross_soc"),
        members={f"open_{u}": _VOLTAGE_V for u in states},
    )
    if not _has_static_covariance(settings, branches, spread):
        return hints | Hints(wide=frozenset(["slope", *["bend"] * bool(spread), *(f"{u}_kept" for u in states)]))
    return hints | _covariance_hints(settings, states, ocv, spread)


def _covariance_hints(settings: KalmanFilter, states: list[str], ocv: OcvTable, spread: float) -> Hints:
    """A covariance is at most the product of its two sigmas."""
    steepest = SEGMENTS * max(map(abs, ocv.table.column("rise").values))
    soc_sigma, branch_sigma = math.sqrt(settings.initial_soc_variance), math.sqrt(settings.initial_branch_variance_v2)
    voltage_sigma = (_largest_rise(ocv, spread) if spread else steepest * soc_sigma) + len(states) * branch_sigma
    members = {f"p_soc_{u}": soc_sigma * branch_sigma for u in states}
    for first, second in combinations_with_replacement(states, 2):
        members[f"p_{first}" + f"_{second}" * (first != second)] = branch_sigma**2
    fine = {f"prior_{name}": bound for name, bound in members.items()} | {"slope": steepest}
    noises = ["branch_noise", "slow_branch_noise"][: len(set(settings.branch_process_variances(len(states))))]
    members |= dict.fromkeys(noises, branch_sigma**2)
    within = {"new_branch_noise": (0.0, _MARGIN * branch_sigma**2)}  # any more would meet the cap all the same
    for u in states:
        fine[f"{u}_along_ocv"] = fine[f"cross_{u}"] = branch_sigma * voltage_sigma
        fine[f"gain_{u}"] = branch_sigma / math.sqrt(settings.voltage_variance_v2)
    if spread:  # an EKF's variance has the table's steepest slope in it, which is too far above the usual one
        fine |= dict.fromkeys(("ocv_variance", "explained_variance"), voltage_sigma**2)
        fine["bend"] = voltage_sigma / math.sqrt(spread)
        within["innovation_variance"] = (settings.voltage_variance_v2, 1e3)
    return Hints(within=within, fine=_with_margin(fine), members=_with_margin(members))


def _largest_rise(ocv: OcvTable, spread: float) -> float:
    """The most that the OCV rises over one sigma, as the sigma points see it."""
    volts, rows = ocv.table.column("volts").values, 2 * ocv.reach_rows
    return max(above - below for above, below in zip(volts[rows:], volts, strict=False)) / (2 * math.sqrt(spread))


def _with_margin(bounds: dict[str, float]) -> dict[str, float]:
    return {name: _MARGIN * bound for name, bound in bounds.items()}


def identifier_hints(
    sensors: Sensors, nominal: Elements, settings: ArxIdentification, caps: Sequence[float], falls_back: bool
) -> Hints:
    order, limits, most_c = len(nominal.branch_r), sensors.limits, sensors.max_current_c
    most_v = limits.max_voltage_v - limits.min_voltage_v + sensors.hardware.wiring_r * most_c
    members = {"last_drop": most_v, "gathered_drop": most_v, "last_current": most_c, "gathered_current": most_c}
    if order == 2:
        members |= {"last_drop_change": most_v, "last_current_change": 2 * most_c}
    hints = Hints(
        within={"chosen_forgetting": (MIN_FORGETTING, 1.0)},
        fine={"rls_error": _VOLTAGE_V},
        members=members,
        scaled=frozenset(f"{name}{j}_size" for j in range(len(caps)) for name in ("f", "projected_gain")),
    )
    return hints | _rls_hints(order, caps) | _element_hints(nominal, settings, most_v, falls_back)


def _has_static_rls(order: int, caps: Sequence[float]) -> bool:
    return caps[0] <= _MOST_CAP_PER_V2 and caps[order] <= _MOST_CAP_PER_C2


def _rls_hints(order: int, caps: Sequence[float]) -> Hints:
    """The first ``order`` regressors are voltages."""
    if not _has_static_rls(order, caps):
        return Hints(wide=frozenset(f"{name}{j}" for j in range(len(caps)) for name in ("f", "own_gain")))
    fine, members = {}, {}
    for j, cap in enumerate(caps):
        members[f"theta{j}"] = 1.99 * MAX_COEFFICIENT
        fine[f"own_gain{j}"] = math.sqrt(cap)
        if j:
            fine |= {f"f{j}": _PROJECTED_V if j < order else _PROJECTED_C, f"projected_gain{j}": _PROJECTED_GAIN}
    for i, j in combinations(range(len(caps)), 2):
        members[f"rls_u{i}{j}"] = fine[f"u{i}{j}"] = _U_OF_UNLIKE if i < order <= j else _U_OF_ALIKE
        from_currents = math.sqrt(caps[-1]) * (_USUAL_C_PER_V if i < order else 1)
        fine[f"rls_gain{i}"] = _GAIN_SIGMAS * (math.sqrt(caps[i]) + from_currents)
    return Hints(fine=fine, members=members)


def _element_hints(nominal: Elements, settings: ArxIdentification, most_v: float, falls_back: bool) -> Hints:
    """What is held lies beyond the plausible, and so is rejected as it would have been."""
    order = len(nominal.branch_r)
    most_r0, most_r = settings.r0_range[1] * nominal.r0, settings.branch_resistance_range[1] * nominal.total_r
    members, held = {"r0": most_r0}, {"r0": most_r0, "branch_total": order * most_r + most_r0}
    for k, r in enumerate(nominal.branch_r, start=1):
        members[f"r{k}"] = most_r
        members |= {f"filter_r{k}": max(most_r, settings.r0_range[1] * r)} if falls_back else {}
        held |= {f"r{k}": most_r} if k < order else {}
    if settings.constant_term:
        members["identified_ocv"], held["found_ocv"] = most_v, 2 * most_v
    steps = (symbol.name for symbol, _ in derivation.elements(order, settings.discretisation))
    wide = frozenset(name for name in steps if name.startswith(("per_den", "lag", "tau")))
    return Hints(wide=wide, held=_with_margin(held), members=_with_margin(members))
