"""The papers' estimators: an RC circuit, a filter that follows its state, and an RLS that finds its elements."""

from typing import Any

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.battery.elements import Elements, nominal_elements
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import ArxIdentification, Circuit, CountingFilter, Discretisation, KalmanFilter
from gaugegen.reference.estimator import Activity, Ahead, Estimate, Reading, State, clamp
from gaugegen.reference.monitor import Monitor
from gaugegen.reference.papers.identifier import Identifier
from gaugegen.reference.papers.soc_filters import Counter, Kalman, StepModel
from gaugegen.spec.constants.application import KNOWN_SOC_SIGMA, PULSE_FRACTION
from gaugegen.spec.constants.circuit import DIRECTION_DEADBAND_C, LARGEST_RESISTANCE_FACTOR, TABLE_TEMPERATURE_RANGE_C
from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag


class CircuitEstimator:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        assert isinstance(preset.circuit, Circuit)
        assert isinstance(preset.filter, CountingFilter | KalmanFilter)
        self.cell, self.hardware = cell, hardware
        self.monitor = Monitor(preset.monitor.misfit_v)
        self.circuit = preset.circuit
        self.discretisation = preset.filter.discretisation
        self.nominal = nominal_elements(cell, preset.circuit.branches)
        self.follows_direction = preset.circuit.ocv == "per_direction" and cell.charge_ocv_v is not None
        # Half a microampere keeps every sample off the threshold, so C can compare integers.
        self.deadband_ua = round(DIRECTION_DEADBAND_C * cell.capacity_ah * 1e6)
        self._deadband_c = (self.deadband_ua + 0.5) / (cell.capacity_ah * 1e6)
        self.filter = (
            Counter(preset.filter)
            if isinstance(preset.filter, CountingFilter)
            else Kalman(preset.filter, preset.circuit.branches)
        )
        self.source, self.largest_r = preset.identification.kind, LARGEST_RESISTANCE_FACTOR * self.nominal.total_r
        self.identifier = None
        if isinstance(preset.identification, ArxIdentification) and preset.forgetting:
            has_filter = isinstance(self.filter, Kalman)
            self.identifier = Identifier(cell, self.nominal, preset.identification, preset.forgetting, has_filter)

    def init(self, reading: Reading, soc: float | None) -> State:
        drop = self.nominal.r0 * reading.current_c
        if soc is None:
            assert reading.voltage_v is not None
            soc = clamp(float(self.cell.soc_at(reading.voltage_v + drop)), 0.0, 1.0)
        ocv = float(self.cell.ocv(soc))
        state = {"soc": soc, "branch_voltage": np.zeros_like(self.nominal.branch_r), "predicted_voltage": ocv - drop}
        if self.follows_direction:
            state["charging"] = 0
        if self.source in ("given", "cell_tables"):
            state |= {"r0": self.nominal.r0, "branch_r": self.nominal.branch_r}
        if self.source == "given":
            state["branch_tau"] = self.nominal.branch_tau
        if self.identifier and self.identifier.settings.given_ocv:
            state["given_ocv"] = ocv
        state |= self.monitor.init(reading, ocv - drop)
        return state | self.filter.init() | (self.identifier.init(ocv) if self.identifier else {})

    def step(self, state: State, reading: Reading) -> None:
        """The filter uses the elements that earlier steps found, so what it expects is a true prediction."""
        if self.follows_direction and abs(reading.current_c) > self._deadband_c:
            state["charging"] = int(reading.current_c < 0)
        model = self.predict(state, reading)
        # Only the regression follows the direction: a filter would take each jump between curves for the SOC's.
        ocv = float(self.cell.ocv(state["soc"], charging=bool(state.get("charging"))))
        regressed = self.identifier.step(state, reading, state.get("given_ocv", ocv)) if self.identifier else None
        # Corrections to the branches can hide any lasting error, so the monitor judges the model without them.
        hidden = np.sum(state["branch_voltage"] - state.get("open_loop_voltage", state["branch_voltage"]))
        expected = self.filter.correct(state, model, reading.voltage_v)
        state["predicted_voltage"] = expected if regressed is None else regressed
        self.monitor.step(state, reading, expected + float(hidden))

    def predict(self, state: State, reading: Reading) -> StepModel:
        if self.source == "cell_tables":
            at = self.cell.circuit_at(state["soc"], clamp(reading.temperature_c, *TABLE_TEMPERATURE_RANGE_C))
            branches = [at.r1_ohm, at.r2_ohm] if self.circuit.branches == 2 else [at.r1_ohm + at.r2_ohm]
            r = np.minimum(np.array([at.r0_ohm, *branches]) * self.cell.capacity_ah, self.largest_r)
            state.update(r0=float(r[0]), branch_r=r[1:])
        model = self._model(state, reading)
        self.filter.predict(state, model, reading)
        return model

    def flags(self, state: State) -> Flag:
        return self.monitor.flags(state) | (self.identifier.flags(state) if self.identifier else 0)

    def current_c(self, state: State) -> float:
        return state["mean_current"]

    def activity(self, state: State, reading: Reading) -> Activity:
        return Activity(reading.current_c)

    def estimate(self, state: State) -> Estimate:
        elements = self._elements(state)
        ohms = elements.branch_r / self.cell.capacity_ah
        farads = elements.branch_tau / ohms
        has_second = len(ohms) == 2
        return Estimate(
            soc=state["soc"],
            soc_sigma=self.filter.soc_sigma(state),
            predicted_voltage_v=state["predicted_voltage"],
            r0_ohm=elements.r0 / self.cell.capacity_ah,
            r1_ohm=ohms[0],
            c1_f=farads[0],
            r2_ohm=ohms[1] if has_second else 0.0,
            c2_f=farads[1] if has_second else 0.0,
            forgetting=state.get("forgetting", 1.0),
            identified_ocv_v=state.get("identified_ocv", 0.0),
            resistance_health=elements.r0 / self.nominal.r0,
            rejections=state.get("rejections", 0),
        )

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        r0, branch_r, branch_tau = self._elements(state)
        ocv = np.where(self.follows_direction & (current_c < 0), self.cell.ocv(soc, charging=True), self.cell.ocv(soc))
        drops = [
            r * current_c + (u - r * current_c) * np.exp(-seconds / tau)
            for u, r, tau in zip(state["branch_voltage"], branch_r, branch_tau, strict=True)
        ]
        return Ahead(ocv - r0 * current_c - sum(drops), r0 + PULSE_FRACTION * branch_r[0])

    def with_soc(self, state: State, soc: float, sigma: float) -> State:
        return state | {"soc": soc} | self.filter.with_sigma(state, sigma)

    def with_full(self, state: State) -> State:
        return self.with_soc(state, self.hardware.full_soc, KNOWN_SOC_SIGMA)

    def present_capacity(self, state: State) -> float:
        return 1.0

    def with_empty(self, state: State) -> State:
        """No paper learns from a shutdown."""
        return state

    def capacity_sigma(self, state: State) -> float:
        return 1.0

    def taught(self, state: State, golden: Golden) -> State:
        return self.taken_over(state, golden.capacity_health, golden.resistance_health)

    def taken_over(self, state: State, capacity: float, resistance: float) -> State:
        """The capacity is not learnt, and the resistance is identified afresh within minutes."""
        return state

    def _elements(self, state: State) -> Elements:
        return self.nominal._replace(**{name: state[name] for name in Elements._fields if name in state})

    def _model(self, state: State, reading: Reading) -> StepModel:
        elements = self.identifier.for_filter(state) if self.identifier else self._elements(state)
        current = reading.current_c
        b = relaxation(reading.dt_s, elements.branch_tau, self.discretisation)
        counted = current * self.circuit.coulombic_efficiency if current < 0 else current
        return StepModel(
            decay=np.array([1.0, *(1 - b)]),
            drive=np.array([-counted * reading.dt_s / SECONDS_PER_HOUR, *(b * elements.branch_r * current)]),
            ohmic_drop=elements.r0 * current,
            ocv_curve=self.cell.ocv_v,
        )


def relaxation(dt_s: float, tau: Floats, discretisation: Discretisation) -> Floats:
    """The fraction b of the way to R·i that a branch's voltage goes in one step: u += b·(R·i − u).

    It stops at 1, beyond which the approximate forms would overshoot, and forward Euler diverge.
    """
    ratio = dt_s / tau
    if discretisation == "zoh":
        return -np.expm1(-ratio)
    return np.minimum(ratio / (1 + ratio / 2) if discretisation == "bilinear" else ratio, 1.0)
