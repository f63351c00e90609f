"""The order in which the model, the RLS and the filter work on each sample."""

from typing import Any

import numpy as np

from gaugegen.inputs.cell import Cell, Floats
from gaugegen.inputs.constants.tabled import GAIN_RANGE, MIN_VARIANCES, RATE_ERROR_RANGE, SOC, WEIGHT_RANGE_S
from gaugegen.inputs.history import credible
from gaugegen.inputs.preset import GainIdentification, LearningFilter, Preset, TableCircuit
from gaugegen.inputs.samples import SECONDS_PER_HOUR
from gaugegen.reference import kalman
from gaugegen.reference.estimator import Ahead, Estimate, Reading, State, clamp
from gaugegen.reference.tabled.ahead import ahead
from gaugegen.reference.tabled.filter import Filter
from gaugegen.reference.tabled.gains import Gains
from gaugegen.reference.tabled.model import Model


class TableEstimator:
    def __init__(self, cell: Cell, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell = cell
        self.model = Model(cell, preset.circuit)
        self.filter = Filter(cell, preset.filter)
        self.gains = None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(preset.identification, preset.forgetting)

    def init(self, reading: Reading, soc: float | None) -> State:
        soc = self.model.first_guess(reading) if soc is None else soc
        state = self.model.init(reading, soc)
        state |= self.filter.init(soc, r2=state["resistance"][2])
        voltage_v = float(self.cell.ocv(soc)) - state["offset"] - self.model.drops_v(state, reading.current_c).sum()
        state["predicted_voltage"] = voltage_v = float(voltage_v)
        if self.gains:
            recent_v = voltage_v if reading.voltage_v is None else reading.voltage_v
            state |= self.gains.init(reading.current_c, state["fast_c"], recent_v)
        return state

    def step(self, state: State, reading: Reading) -> float:
        """The filter uses the gains that earlier steps found, so what it expects is a true prediction."""
        current_c = reading.current_c - state["current_offset"]
        last_slow_c = state["slow_c"]
        soc_change = self.filter.predict(state, current_c, reading.dt_s)
        self.model.follow(state, current_c, reading.dt_s)
        tables_due = self.model.tables_due(state, reading.dt_ms)
        if (elapsed_s := self.model.tick(state, reading.dt_ms)) is not None:
            self._tick(state, elapsed_s)
        if tables_due:
            squared_gains = float(state["gain"] @ state["gain"]) if self.gains else 0.0
            self.model.read_tables(state, reading, state["soc"], squared_gains)

        curve = self.filter.curve(state)
        modelled_v = (
            curve.centre_v - state["offset"] - float(self._factors(state) @ self.model.drops_v(state, current_c))
        )
        state["predicted_voltage"] = modelled_v - state["voltage_error"]
        if self.gains:
            slow_change_v = state["resistance"][2] * (state["slow_c"] - last_slow_c)
            self.gains.expect(state, curve.slope_v * soc_change - slow_change_v)
        if reading.voltage_v is not None:
            weight_s = clamp(reading.dt_s, *WEIGHT_RANGE_S)
            self.filter.correct(state, curve, reading.voltage_v - state["predicted_voltage"], weight_s, elapsed_s)
            if self.gains:
                self.gains.update(state, current_c, reading.voltage_v, weight_s)
        return modelled_v

    def estimate(self, state: State) -> Estimate:
        r0, r1, r2 = self._factors(state) * state["resistance"] / self.cell.capacity_ah
        return Estimate(
            soc=state["soc"],
            soc_sigma=self.filter.soc_sigma(state),
            predicted_voltage_v=state["predicted_voltage"],
            r0_ohm=r0,
            r1_ohm=r1,
            c1_f=self.cell.tau1_s / r1,
            r2_ohm=r2,
            c2_f=self.cell.tau2_s / r2,
            forgetting=state.get("forgetting", 1.0),
            capacity_health=1 / (1 + state["mean_rate_error"]),
            resistance_health=1 + state.get("lasting_gain", 0.0),
        )

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        return ahead(self.cell, state, soc, current_c, seconds)

    def with_soc(self, state: State, soc: float, sigma: float) -> State:
        variance = clamp(sigma**2, MIN_VARIANCES[SOC], self.filter.settings.initial_soc_variance)
        covariance = kalman.with_first_variance(state["covariance"], variance)
        return state | {"soc": soc, "covariance": covariance, "offset_hours": 0.0}

    def with_health(self, state: State, capacity: float, resistance: float) -> State:
        rate_error = clamp(1 / max(capacity, 1e-6) - 1, *RATE_ERROR_RANGE)
        state = state | {"rate_error": rate_error, "mean_rate_error": rate_error}
        gain = clamp(resistance - 1, *GAIN_RANGE)
        return state | {"gain": np.full(2, gain), "lasting_gain": gain} if self.gains else state

    def _factors(self, state: State) -> Floats:
        return self.gains.factors(state) if self.gains else np.ones(3)

    def _tick(self, state: State, elapsed_s: float) -> None:
        """The slow work. The slow branch's current stands for the mean current since the last tick."""
        hours, credible_c = elapsed_s / SECONDS_PER_HOUR, float(credible(state["slow_c"]))
        discharged = clamp(credible_c * hours, -1.0, 1.0)
        doubtful = min(abs(state["slow_c"] - credible_c) * hours, 1.0)
        surprise = 0.0
        if self.gains:
            self.gains.tick(state, elapsed_s, abs(discharged))
            surprise = self.gains.surprise(state)
        self.filter.tick(state, elapsed_s, discharged, doubtful, surprise)
        self.model.follow_slowly(state, state["soc"], elapsed_s, discharged)
