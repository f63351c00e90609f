"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest at a slower rate.

Its own state: `soc`, `timer_ms`, `settling_ms`, the sums `summed_s` and `summed_miss`, and `known_error`.
"""

import math
from typing import Any

import numpy as np

from gaugegen.inputs.cell import Cell, Floats
from gaugegen.inputs.constants import tabled as c
from gaugegen.inputs.history import credible
from gaugegen.inputs.preset import GainIdentification, LearningFilter, Preset, TableCircuit
from gaugegen.inputs.samples import SECONDS_PER_HOUR
from gaugegen.reference import kalman
from gaugegen.reference.estimator import Ahead, Estimate, Reading, State, clamp
from gaugegen.reference.tabled import jump, landmarks
from gaugegen.reference.tabled.ahead import ahead
from gaugegen.reference.tabled.filter import RANGES, Filter, Interval, known_error_v, ocv_error_v
from gaugegen.reference.tabled.gains import Gains, take_changes
from gaugegen.reference.tabled.model import Model, drops_v, resistances

_NO_SUMS = {"summed_s": 0.0, "summed_miss": 0.0}


class TableEstimator:
    def __init__(self, cell: Cell, preset: Preset) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell, self.refresh_ms = cell, preset.circuit.refresh_ms
        self.filter = Filter(cell, preset.filter)
        self.gains = None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(preset.identification, preset.forgetting)
        self.model = Model(cell, preset.circuit, preset.filter, self.gains)

    def init(self, reading: Reading, soc: float | None) -> State:
        soc = self.model.first_guess(reading) if soc is None else soc
        state: State = dict.fromkeys((*RANGES, "fade", "known_error"), 0.0) | {"soc": soc, "curve_soc": soc}
        state |= {"timer_ms": 0, "settling_ms": c.SETTLING_MS, "jump_ms": 0, "restarted_ms": 0} | _NO_SUMS
        state |= landmarks.initial_state() | (self.gains.init() if self.gains else {})
        self.model.assume_history(state, reading)
        self.filter.restart(state, RANGES)
        voltage_v = float(self.cell.ocv(soc) - state["offset"] - drops_v(state, reading.current_c).sum())
        return state | {
            "predicted_voltage": voltage_v,
            "recent_current": np.array([reading.current_c, state["fast_c"]]),
            "recent_voltage": voltage_v if reading.voltage_v is None else reading.voltage_v,
        }

    def step(self, state: State, reading: Reading) -> float:
        dt_ms = min(max(reading.dt_ms, c.MIN_TIMED_MS), c.MAX_TIMER_MS)
        powered = dt_ms < (c.OFF_MS if reading.current_c else c.IDLE_OFF_MS)
        current_c = reading.current_c - powered * state["current_bias"]
        last_slow_c, soc_change = state["slow_c"], self._count(state, current_c, reading.dt_s)
        self.model.follow(state, current_c, reading.dt_s)

        # The tables are read half way between two runs of the filter, so that no ordinary step does both.
        elapsed_ms, half_ms = min(state["timer_ms"] + dt_ms, c.MAX_TIMER_MS), self.refresh_ms // 2
        settling, finished = state["settling_ms"] > 0, landmarks.has_finished(state, current_c)
        due = finished or elapsed_ms >= min(self.refresh_ms, c.SETTLING_PERIOD_MS if settling else math.inf)
        tables_due = state["timer_ms"] < half_ms <= elapsed_ms or dt_ms >= half_ms or (settling and due)
        state["timer_ms"] = 0 if due else elapsed_ms
        if due:
            self._predict_slowly(state, elapsed_ms, powered)
        if tables_due:
            self.model.read_tables(state, reading)

        drop_v = float(self._factors(state) @ drops_v(state, current_c))
        drop_v += self.gains.relaxed_v(state) if self.gains else 0.0
        modelled_v = float(self.filter.ocv(state["curve_soc"])) - state["offset"] - drop_v
        state["predicted_voltage"] = modelled_v + state["known_error"]
        state["recent_voltage"] += self._slope_v(state) * soc_change - state["r2"] * (state["slow_c"] - last_slow_c)
        if reading.voltage_v is not None:
            weight_s = clamp(reading.dt_s, *c.WEIGHT_RANGE_S)
            changes = take_changes(state, current_c, reading.voltage_v, weight_s)
            if jump.is_a_step(state, changes, drop_v, dt_ms):
                state.update(_NO_SUMS, jump_ms=max(state["jump_ms"], 1))
            state["summed_miss"] += weight_s * clamp(reading.voltage_v - modelled_v, -c.MAX_MISS_V, c.MAX_MISS_V)
            state["summed_s"] += weight_s
            if self.gains and dt_ms < c.MAX_REGRESSED_MS and not state["jump_ms"]:
                self.gains.update(state, changes, weight_s)

        if finished:
            self._take_as_full(state, min(state["shortfall"] + max(-soc_change, 0.0), 1.0))
        elif due and state["summed_s"] > c.WEIGHT_RANGE_S[0] / 2:
            self._take_voltage(state, reading, current_c, modelled_v, elapsed_ms, settling)
        state.update(_NO_SUMS if due else {}, soc=clamp(landmarks.usable_soc(state), 0.0, 1.0))
        return modelled_v

    def _count(self, state: State, current_c: float, dt_s: float) -> float:
        """Returns the change. A discharge leaves full at once, and a charge empty."""
        before, (lowest, highest) = state["curve_soc"], c.CURVE_SOC_RANGE
        if current_c < -c.CHARGING_C:
            lowest = clamp(state["stranded"], lowest, 0.0)
        counted = before - current_c * dt_s / SECONDS_PER_HOUR * (1 + state["rate"])
        state["curve_soc"] = clamp(counted, lowest, 1.0 if current_c > c.CHARGING_C else highest)
        return state["curve_soc"] - before

    def _slope_v(self, state: State) -> float:
        segments = len(self.cell.ocv_v) - 1
        start = math.floor(state["curve_soc"] * segments)
        return float(np.diff(self.filter.ocv(np.array([start, start + 1]) / segments))[0]) * segments

    def _predict_slowly(self, state: State, elapsed_ms: int, powered: bool) -> None:
        seconds, discharged = elapsed_ms / 1000, _discharged(state, elapsed_ms)
        biased_hours = powered * min(seconds / SECONDS_PER_HOUR, c.MAX_BIASED_HOURS)
        rise = self.gains.resistance_rise(state) if self.gains else 0.0
        self.filter.predict(state, Interval(seconds, discharged, biased_hours, rise))
        landmarks.age(state, self.filter.settings, abs(discharged))
        self.model.follow_slowly(state, seconds, abs(discharged))
        for timer in ("settling_ms", "restarted_ms"):
            state[timer] = max(state[timer] - elapsed_ms, 0)
        if self.gains:
            self.gains.tick(state, seconds, abs(discharged))

    def _take_as_full(self, state: State, shortfall: float) -> None:
        self.filter.take_full(state, shortfall)
        state.update(taper_ms=0, full=1, jump_ms=0)

    def _take_voltage(
        self, state: State, reading: Reading, current_c: float, modelled_v: float, elapsed_ms: int, settling: bool
    ) -> None:
        mean_miss_v = clamp(state["summed_miss"] / state["summed_s"], -c.MAX_MISS_V, c.MAX_MISS_V)
        view, level_v, moved = self.filter.view(state), modelled_v + mean_miss_v, abs(_discharged(state, elapsed_ms))
        innovation_v = mean_miss_v - float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
        innovation_v = clamp(innovation_v, -c.MAX_INNOVATION_V, c.MAX_INNOVATION_V)
        implied_ocv_v = self.filter.ocv(state["curve_soc"]) + innovation_v + ocv_error_v(state, view.shape_sigma_v)
        implied_soc = clamp(float(self.cell.soc_at(implied_ocv_v)), 0.0, 1.0)
        odd, jumped = (False, False) if settling else jump.judge(state, view, innovation_v, implied_soc)
        if jumped:
            state["jump_ms"] = min(state["jump_ms"], c.JUMP_MS) + min(elapsed_ms, c.MAX_EVIDENCE_MS)
            if state["jump_ms"] >= c.JUMP_MS:
                self._restart(state, reading, implied_soc)
        else:
            state["jump_ms"] *= odd
            self.filter.take_voltage(state, view, innovation_v, state["summed_s"], settling)
            known_v = float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
            state["known_error"] = clamp(known_v, -c.MAX_MISS_V, c.MAX_MISS_V)
            landmarks.learn_empty(state, self.cell, current_c, level_v, implied_soc, moved)
        landmarks.watch_taper(state, self.cell, current_c, level_v, elapsed_ms)

    def _restart(self, state: State, reading: Reading, soc: float) -> None:
        """The cell may be another, but the sensors are the same. The health is kept as a guess."""
        state.update(curve_soc=soc, transient=0.0, shape=0.0, known_error=0.0)
        state.update(settling_ms=c.SETTLING_MS, restarted_ms=c.RESTARTED_MS, jump_ms=0)
        self.model.assume_history(state, reading)
        self.filter.restart(state, ("curve_soc", "transient", "rate", "shape", "drop_scale"))
        state["recent_current"] = np.array([state["recent_current"][0], state["fast_c"]])
        if self.gains:
            state["gain_r0"] = state["gain_r1"] = state["lasting_gain"]

    def estimate(self, state: State) -> Estimate:
        r0, r1, r2 = self._factors(state) * resistances(state) / self.cell.capacity_ah
        variance = (1 + state["stranded"]) ** 2 * state["covariance"][0, 0] + self.cell.soc_sigma_floor**2
        variance += (1 - state["curve_soc"]) ** 2 * state["stranded_covariance"][0, 0]
        return Estimate(
            soc=state["soc"],
            soc_sigma=min(math.sqrt(variance), c.MAX_SIGMA),
            predicted_voltage_v=state["predicted_voltage"],
            r0_ohm=r0,
            r1_ohm=r1,
            c1_f=self.cell.tau1_s / r1,
            r2_ohm=r2,
            c2_f=self.cell.tau2_s / r2,
            forgetting=state.get("forgetting", 1.0),
            capacity_health=1 / (1 + state["fade"]) / (1 + state["stranded"]),
            resistance_health=1 + state.get("lasting_gain", 0.0),
        )

    def present_capacity(self, state: State) -> float:
        return 1 / (1 + state["rate"]) / (1 + state["stranded"])

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        return ahead(self.cell, state, soc, current_c, seconds)

    def with_soc(self, state: State, soc: float, sigma: float) -> State:
        variance = clamp(sigma**2, c.MIN_SOC_VARIANCE, self.filter.settings.initial_soc_variance)
        covariance = kalman.with_first_variance(state["covariance"], variance)
        told = {"soc": soc, "curve_soc": 1 - (1 - soc) / (1 + state["stranded"]), "covariance": covariance}
        return state | told | _NO_SUMS | {"taper_ms": 0, "full": 0}

    def with_full(self, state: State) -> State:
        """Unlike a SOC that is told, this teaches the capacity and the biases."""
        state = state.copy()
        self._take_as_full(state, 0.0)
        covariance = kalman.with_first_variance(state["covariance"], c.FULL_SIGMA**2)
        return state | _NO_SUMS | {"soc": 1.0, "curve_soc": 1.0, "covariance": covariance}

    def with_health(self, state: State, capacity: float, resistance: float) -> State:
        rate = clamp(1 / max(capacity, 1e-6) - 1, *c.RATE_RANGE)
        gains = ("gain_r0", "gain_r1", "lasting_gain") if self.gains else ()
        return state | {"rate": rate, "fade": rate} | dict.fromkeys(gains, clamp(resistance - 1, *c.GAIN_RANGE))

    def _factors(self, state: State) -> Floats:
        return self.gains.factors(state) if self.gains else np.ones(3)


def _discharged(state: State, elapsed_ms: int) -> float:
    """The slow branch's current stands for the mean current since the filter last ran."""
    return clamp(float(credible(state["slow_c"])) * elapsed_ms / 1000 / SECONDS_PER_HOUR, -1.0, 1.0)
