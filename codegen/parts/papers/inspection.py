"""Read what the papers plot. It is all worked out on request, so the step keeps nothing for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from typing import Any

from gaugegen.codegen.model import derivation
from gaugegen.codegen.parts.api import LARGEST_OUTPUT, READS, in_units
from gaugegen.codegen.parts.papers.arx import Identifier
from gaugegen.codegen.parts.papers.estimator import CircuitEstimator
from gaugegen.codegen.parts.papers.soc_filters import Kalman
from gaugegen.codegen.parts.reading import SAMPLE, TEMPERATURE_MC, Reading, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.parts.symbolic import evaluate
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import GAUGE, INT32, Function, Parameter, Record, Type, Variable
from gaugegen.spec.internals import SIGMA_MEMBERS, STATES, THETA_ONE, Implausible
from gaugegen.spec.samples import PPM

CORRECTION = Record("correction", "correction_t", "How the filter would take a sample: x += gain * innovation.")
INTERNALS = Record("internals", "internals_t", "The filter's state and covariance, and the regression as it stands.")

_MEMBERS = {
    CORRECTION: {
        "innovation_uv": "the measured voltage less the expected one",
        "innovation_sigma_uv": "its standard deviation",
        "gain_soc_ppm": "the Kalman gain: ppm of SOC for each volt",
        "gain_u1_ppm": "the same for each branch's voltage",
        "gain_u2_ppm": "",
    },
    INTERNALS: {
        "u1_uv": "each branch's voltage",
        "u2_uv": "",
        "soc_sigma_ppb": "the roots of the covariance's diagonal",
        "u1_sigma_nv": "",
        "u2_sigma_nv": "",
        "soc_u1_ppm": "its correlations",
        "soc_u2_ppm": "",
        "u1_u2_ppm": "",
        "theta_a1": "the coefficients, times 10^8",
        "theta_a2": "",
        "theta_b0": "these three are in volts for a current of 1C",
        "theta_b1": "",
        "theta_b2": "",
        "theta_c": "in volts",
        "raw_r0_uohm": "the elements that they stand for, plausible or not",
        "raw_r1_uohm": "",
        "raw_tau1_ms": "",
        "raw_r2_uohm": "",
        "raw_tau2_ms": "",
        "raw_ocv_uv": "",
        "implausible": "the IMPLAUSIBLE_ bits that would reject them",
    },
}
_LEAST_SIGMA = 1e-9


class _Rehearsal(Builder):
    """It runs parts of the step on a constant gauge: what they store there is only remembered."""

    def __init__(self) -> None:
        super().__init__()
        self.unstored: dict[Variable, Value] = {}

    def __getitem__(self, variable: Any) -> Value:
        return self.unstored[variable] if variable in self.unstored else super().__getitem__(variable)

    def __setitem__(self, variable: Any, value: Operand) -> None:
        if variable.record != GAUGE:
            super().__setitem__(variable, value)
            return
        value = self.value(value, variable.type)
        self.unstored[variable] = value.named(variable.name, variable.unit) if variable.type is Type.REAL else value

    @contextmanager
    def stage(self, *_: Any, **__: Any) -> Iterator[None]:
        yield


class Inspection:
    """With no estimator of the papers' kind, every member reads 0."""

    def __init__(self, layout: Layout, sensors: Sensors, estimator: CircuitEstimator | None) -> None:
        self.sensors, self.estimator = sensors, estimator
        self.members = {
            record: [layout.add(Variable(record, name, Type.INT, INT32, doc=doc)) for name, doc in members.items()]
            for record, members in _MEMBERS.items()
        }

    def functions(self) -> list[Function]:
        return [self._correction(), self._internals()]

    def _store(self, b: Builder, record: Record, values: dict[str, Value]) -> None:
        for member in self.members[record]:
            b[member] = values.get(member.name, 0)

    def _correction(self) -> Function:
        b, estimator = _Rehearsal(), self.estimator
        reading = Reading(b, self.sensors)
        if estimator:
            expected = self._expected_voltage(b, reading, estimator)
            with b.when(reading.has_voltage) as otherwise:
                innovation = (reading.voltage() - expected).named("innovation", "V")
                self._store(b, CORRECTION, {"innovation_uv": _signed(innovation, 1e6)} | _gains(b, estimator))
                otherwise()
                self._store(b, CORRECTION, {})
        else:
            self._store(b, CORRECTION, {})
        parameters = [READS, Parameter(SAMPLE), Parameter(CORRECTION, written=True)]
        return replace(b.finish("correction", parameters, reading.status()), quick=bool(estimator and estimator.quick))

    def _expected_voltage(self, b: Builder, reading: Reading, estimator: CircuitEstimator) -> Value:
        kept, limits = self.sensors.temperature_mc, self.sensors.limits
        measured = b[TEMPERATURE_MC].clamp(limits.min_temperature_mc, limits.max_temperature_mc)
        b[kept] = reading.has_temperature.select(measured, b[kept])
        reading.current = reading.own_current()
        estimator.period.fill(b, reading.dt_ms())
        return estimator.forecast(b, reading).voltage

    def _internals(self) -> Function:
        b, values = Builder(), {}
        if estimator := self.estimator:
            values = {f"{u.name}_uv": _signed(b[u], 1e6) for u in estimator.branches}
            if isinstance(estimator.filter, Kalman):
                values |= _covariance(b, estimator.filter)
            if estimator.identifier:
                values |= _theta(b, estimator.identifier) | _raw_elements(b, estimator.identifier)
        self._store(b, INTERNALS, values)
        return b.finish("internals", [READS, Parameter(INTERNALS, written=True)])


def _signed(value: Value, per_unit: float, most: int = LARGEST_OUTPUT) -> Value:
    return in_units(value.builder, value, per_unit, -most, most)


def _gains(b: Builder, estimator: CircuitEstimator) -> dict[str, Value]:
    if not isinstance(kalman := estimator.filter, Kalman):
        return {}
    gains = {f"gain_{x.name}_ppm": _signed(kalman.scope[f"gain_{x.name}"], PPM) for x in kalman.model.states}
    return gains | {"innovation_sigma_uv": in_units(b, kalman.scope["innovation_variance"].wide().sqrt(), 1e6)}


def _covariance(b: Builder, kalman: Kalman) -> dict[str, Value]:
    """Sigmas and correlations fit an integer far better than the entries do."""
    entries, states = kalman.covariance.entries, STATES[: len(kalman.model.states)]
    sigma = {}
    for x in states:
        variance = b[entries[f"p_{x}"]].wide().at_least(_LEAST_SIGMA**2).never("low", "a variance stays above this")
        sigma[x] = variance.sqrt().named(f"sigma_{x}")
    return {SIGMA_MEMBERS[x]: in_units(b, sigma[x], 1e9) for x in states} | {
        f"{x}_{y}_ppm": _signed(b[entries[f"p_{x}_{y}"]] / (sigma[x] * sigma[y]), PPM, PPM)
        for x, y in combinations(states, 2)
    }


def _theta(b: Builder, identifier: Identifier) -> dict[str, Value]:
    """In the papers' basis: past voltages and currents, where the regression has their differences."""
    theta = [b[variable].wide() for variable in identifier.theta]
    terms = {
        name: evaluate(b, expression, dict(zip(derivation.THETA, theta, strict=False)))
        for name, expression in derivation.published_coefficients(identifier.order).items()
    }
    if identifier.ocv:
        terms["c"] = -theta[0] * (identifier.fixed_voltage + identifier.sensors.origin_v) - theta[-1]
    return {f"theta_{name}": _signed(term, THETA_ONE) for name, term in terms.items()}


def _raw_elements(b: Builder, identifier: Identifier) -> dict[str, Value]:
    found, sensors = identifier.judge(b), identifier.sensors
    per_uohm, has_branches = 1e6 / sensors.cell.capacity_ah, found.has_time_constants
    values = {"raw_r0_uohm": _signed(found.r0, per_uohm)}
    for k, (resistance, tau) in enumerate(zip(found.branch_r, found.branch_tau, strict=True), start=1):
        values[f"raw_r{k}_uohm"] = has_branches.select(_signed(resistance, per_uohm), 0)
        values[f"raw_tau{k}_ms"] = has_branches.select(_signed(tau, 1e3), 0)
    if found.ocv is not None:
        values["raw_ocv_uv"] = _signed(found.ocv.wide() + sensors.origin_v, 1e6)
    of_branches = Implausible.TIME_CONSTANT | Implausible.ALIKE_BRANCHES | Implausible.BRANCH_RESISTANCE
    holds = {Implausible.NO_TIME_CONSTANTS: has_branches}
    holds |= {fault: test | ~has_branches if fault in of_branches else test for fault, test in found.tests.items()}
    bits = [
        test.select(0, b.integer(fault, f"IMPLAUSIBLE_{fault.name}")).named(f"{fault.name}_bit".lower())
        for fault, test in sorted(holds.items())
    ]
    return values | {"implausible": b.total(bits)}
