"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest at a slower rate.

Its own state: `soc`, the clocks `timer_ms`, `unpredicted_ms` and `settling_ms`, the sums `summed_s` and `summed_miss`,
and `known_error`.
"""

import math
from typing import Any

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification
from gaugegen.reference import kalman
from gaugegen.reference.default import inference, jump, landmarks
from gaugegen.reference.default.ahead import ahead
from gaugegen.reference.default.filter import Filter, Interval, known_error_v, ocv_error_v
from gaugegen.reference.default.gains import Gains, lasting_health, take_changes
from gaugegen.reference.default.model import Model, circuit_estimate, discharged, drop_v
from gaugegen.reference.default.sensors import Watch
from gaugegen.reference.estimator import Activity, Ahead, Estimate, Reading, State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.inferred import UNSEEN_VARIANCE_PER_SOC
from gaugegen.spec.history import MAX_HEAT_C2
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag

_NO_SUMS = {"summed_s": 0.0, "summed_miss": 0.0}


class TableEstimator:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        self.cell, self.hardware, self.gains = cell, hardware, None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(preset.identification, preset.forgetting)
        self.model = Model(cell, preset, hardware, self.gains)
        self.filter, self.judge = Filter(self.model), jump.Judge(cell)
        self.watch = Watch(preset.monitor.misfit_v, hardware.voltage_error_v, cell.limits.min_voltage_uv)
        self.infers_temperature = bool(self.gains and hardware.unsure_k)

    def init(self, reading: Reading, soc: float | None) -> State:
        soc = self.model.first_guess(reading) if soc is None else soc
        state: State = dict.fromkeys((*self.filter.ranges, "fade", "known_error", "usual_miss"), 0.0)
        state |= dict.fromkeys(("timer_ms", "unpredicted_ms", "jump_ms", "restarted_ms"), 0) | _NO_SUMS
        state |= {"soc": soc, "curve_soc": soc, "settling_ms": c.SETTLING_MS} | self.watch.init(reading)
        state |= landmarks.initial_state() | (self.gains.init() if self.gains else {})
        state |= {"warmer_k": 0.0} if self.infers_temperature else {}
        state |= {"charger": 0, "waiting": 0, "unseen_c": 0.0} if self.hardware.sensing == "discharge_only" else {}
        self.model.set_period(state, 0)
        self.model.assume_history(state, reading)
        self.filter.restart(state, self.filter.ranges)
        voltage_v = float(self.cell.ocv(soc)) - state["offset"] - drop_v(state, reading.current_c)
        return state | {
            "predicted_voltage": voltage_v,
            "recent_current": np.array([reading.current_c, state["fast_c"]]),
            "recent_voltage": voltage_v if reading.voltage_v is None else reading.voltage_v,
        }

    def step(self, state: State, reading: Reading) -> None:
        regular = inference.is_regular(state, reading)
        self.model.follow_period(state, reading.dt_ms)
        dt_ms = min(max(reading.dt_ms, c.MIN_TIMED_MS), c.MAX_TIMER_MS)
        powered = dt_ms < (c.OFF_MS if reading.current_c else c.IDLE_OFF_MS)
        current_c = reading.current_c - powered * state["current_bias"]
        if "charger" in state:
            inference.follow_charger(self.model, state, reading, current_c, regular)
            current_c = state["unseen_c"] if state["charger"] else current_c
        last_slow_c, soc_change = state["slow_c"], self._count(state, current_c, reading.dt_s)
        self.model.follow(state, current_c)

        finished, elapsed_ms = landmarks.has_finished(state, current_c), state["timer_ms"] + dt_ms
        due = self._prepare(state, reading, dt_ms, powered, finished)

        modelled_v = float(self.model.ocv(state["curve_soc"])) - state["offset"] - drop_v(state, current_c)
        state["predicted_voltage"] = modelled_v + state["known_error"]
        slope_v = self._slope_v(state)
        state["recent_voltage"] += slope_v * soc_change - state["r2"] * (state["slow_c"] - last_slow_c)
        if reading.voltage_v is None:
            state["recent_current"] = np.array([current_c, state["fast_c"]])
            state["recent_voltage"] = state["predicted_voltage"]
        else:
            self._compare(state, reading.voltage_v, current_c, modelled_v, dt_ms)

        if due:
            elapsed_ms = min(elapsed_ms, c.MAX_TIMER_MS)
            if finished:
                self._take_as_full(state, landmarks.shortfall(state, self.hardware, soc_change))
            self._listen(state, reading, elapsed_ms, slope_v)
            if not finished and state["summed_s"] > c.WEIGHT_RANGE_S[0] / 2:
                self._take_voltage(state, reading, current_c, modelled_v, elapsed_ms)
            state.update(_NO_SUMS)
        state["soc"] = clamp(landmarks.usable_soc(state), 0.0, 1.0)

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
        return float(np.diff(self.model.ocv(np.array([start, start + 1]) / segments))[0]) * segments

    def _half_ms(self, state: State) -> int:
        return min(self.model.settings.refresh_ms, c.SETTLING_PERIOD_MS if state["settling_ms"] else 2**31) // 2

    def _prepare(self, state: State, reading: Reading, dt_ms: int, powered: bool, finished: bool) -> bool:
        """Predict and read the tables half way through the filter's period. Returns whether that is over."""
        before_ms, half_ms = state["timer_ms"], self._half_ms(state)
        elapsed_ms = before_ms + dt_ms
        due = finished or elapsed_ms >= 2 * half_ms
        state["timer_ms"] = 0 if due else elapsed_ms
        span_ms = int(clamp(state["unpredicted_ms"] + elapsed_ms, 0, c.MAX_TIMER_MS))
        if before_ms < half_ms <= elapsed_ms or dt_ms >= half_ms:
            self._predict_slowly(state, span_ms, powered)
            self.model.read_tables(state, reading)
            state["unpredicted_ms"] = -state["timer_ms"]  # it counts up to when the timer was 0
        elif due:
            state["unpredicted_ms"] = min(span_ms, 2 * self.model.settings.refresh_ms)
        return due

    def _compare(self, state: State, voltage_v: float, current_c: float, modelled_v: float, dt_ms: int) -> None:
        changes = take_changes(state, current_c, voltage_v, state["weight_s"])
        if jump.is_a_step(state, changes, drop_v(state, current_c), dt_ms):
            state.update(_NO_SUMS, jump_ms=1)
        state["summed_miss"] += state["weight_s"] * clamp(voltage_v - modelled_v, -c.MAX_MISS_V, c.MAX_MISS_V)
        state["summed_s"] += state["weight_s"]
        if self.gains and dt_ms < c.MAX_REGRESSED_MS and not state["jump_ms"] and not state.get("charger"):
            self.gains.update(state, changes, state["weight_s"])

    def _predict_slowly(self, state: State, elapsed_ms: int, powered: bool) -> None:
        seconds, taken = elapsed_ms / 1000, discharged(state, elapsed_ms)
        hours, counted = min(seconds / SECONDS_PER_HOUR, c.MAX_BIASED_HOURS), not state.get("charger")
        miscounted = (not counted) * UNSEEN_VARIANCE_PER_SOC * abs(taken)
        if self.hardware.sensing == "instant":  # each reading is off the step's mean by the load's swing
            heat_c2 = (1 - c.LEAST_SWING_SHARE) * min(state["heat_c2"], MAX_HEAT_C2)
            swing_c2 = max(heat_c2 - state["slow_c"] ** 2 - c.LEAST_HEAT_C2, 0.0)
            miscounted += powered * swing_c2 * hours * min(state["period_ms"] / 1000 / SECONDS_PER_HOUR, 1.0)
        rise = self.gains.resistance_rise(state) if self.gains else 0.0
        self.filter.predict(state, Interval(seconds, taken, powered * hours, rise, counted, miscounted))
        landmarks.age(state, self.filter.settings, abs(taken))
        self.model.follow_slowly(state, seconds, abs(taken))
        for timer in ("settling_ms", "restarted_ms"):
            state[timer] = max(state[timer] - elapsed_ms, 0)
        if self.infers_temperature:
            self.filter.open_soc(state, c.SOC_VARIANCE_PER_WARMING_K2 * self.model.infer_temperature(state) ** 2)
        if self.gains:
            self.gains.tick(state, seconds, abs(taken))

    def _listen(self, state: State, reading: Reading, elapsed_ms: int, slope_v: float) -> None:
        seconds, health = elapsed_ms / 1000, self.watch.health
        health.watch_thermometer(state, reading, seconds)
        if reading.voltage_v is not None:
            self.watch.listen(state, reading, seconds, slope_v * abs(discharged(state, elapsed_ms)))
        elif state["summed_s"] <= c.WEIGHT_RANGE_S[0] / 2:
            health.go_without_voltage(state, seconds)
        if state["voltage_evidence"] > 1:  # a stuck voltage has misled the RLS
            state.update(_NO_SUMS, jump_ms=1)
            self._doubt_gains(state)

    def _doubt_gains(self, state: State) -> None:
        if self.gains:
            state["gain_r0"] = state["gain_r1"] = state["lasting_gain"]

    def _take_as_full(self, state: State, shortfall: float) -> None:
        self.filter.take_full(state, shortfall)
        state.update(taper_ms=0, full=1, jump_ms=0)

    def _take_voltage(
        self, state: State, reading: Reading, current_c: float, modelled_v: float, elapsed_ms: int
    ) -> None:
        mean_miss_v = clamp(state["summed_miss"] / state["summed_s"], -c.MAX_MISS_V, c.MAX_MISS_V)
        level_v = modelled_v + mean_miss_v
        if state.get("charger"):
            state["jump_ms"] = 0
        else:
            self._correct(state, reading, current_c, mean_miss_v, level_v, elapsed_ms)
        landmarks.watch_taper(state, self.hardware, current_c, level_v, elapsed_ms)

    def _correct(
        self, state: State, reading: Reading, current_c: float, mean_miss_v: float, level_v: float, elapsed_ms: int
    ) -> None:
        view, seconds = self.filter.view(state), elapsed_ms / 1000
        self.watch.evidence.of_misfit(state, mean_miss_v, seconds)
        innovation_v = mean_miss_v - float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
        innovation_v = clamp(innovation_v, -c.MAX_INNOVATION_V, c.MAX_INNOVATION_V)
        ocv_v = float(self.model.ocv(state["curve_soc"]) + innovation_v + ocv_error_v(state, view.shape_sigma_v))
        implied_soc, drop_error_v = (
            clamp(float(self.cell.soc_at(ocv_v)), 0, 1),
            state["drop_scale"] * view.lasting_drop_v,
        )
        seen = jump.Seen(innovation_v, max(view.forecast.variance, 0.0), drop_error_v, ocv_v, implied_soc)
        verdict = self.judge.verdict(state, seen)
        if verdict.doubted:
            state["jump_ms"] = min(state["jump_ms"] + min(elapsed_ms, c.MAX_EVIDENCE_MS), c.JUMP_MS)
            if verdict.elsewhere and state["jump_ms"] == c.JUMP_MS:
                self._restart(state, reading, implied_soc)
            return
        state["jump_ms"], opening = 0, self.judge.opening(state, seen, seconds)
        self.filter.take_voltage(state, view, innovation_v, state["summed_s"], state["settling_ms"] > 0)
        self.filter.open_soc(state, opening)
        jump.follow_miss(state, innovation_v, seconds)
        known_v = float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
        state["known_error"] = clamp(known_v, -c.MAX_MISS_V, c.MAX_MISS_V)
        landmarks.learn_empty(state, self.cell, current_c, level_v, implied_soc, abs(discharged(state, elapsed_ms)))

    def _restart(self, state: State, reading: Reading, soc: float) -> None:
        """The cell may be another. The health and the sensors' biases are kept as a guess."""
        drift = jump.drift_of_rate(state, soc - state["curve_soc"], self.filter.soc_per_rate(state))
        state.update(curve_soc=soc, rate=clamp(state["rate"] + drift, *c.RATE_RANGE))
        state["current_bias"] *= 1 - jump.gradualness(state)
        state.update(transient=0.0, shape=0.0, known_error=0.0, usual_miss=0.0)
        state.update(settling_ms=c.SETTLING_MS, restarted_ms=c.RESTARTED_MS, jump_ms=0)
        self._doubt_gains(state)
        self.model.assume_history(state, reading)
        self.filter.restart(state, ("curve_soc", "transient", "rate", "current_bias", "shape", "drop_scale"), drift**2)
        state["recent_current"] = np.array([state["recent_current"][0], state["fast_c"]])

    def estimate(self, state: State) -> Estimate:
        variance = (1 + state["stranded"]) ** 2 * state["covariance"][0, 0] + self.cell.soc_sigma_floor**2
        variance += (1 - state["curve_soc"]) ** 2 * state["stranded_covariance"][0, 0]
        variance += (c.JUMP_SIGMA * state["jump_ms"] / c.JUMP_MS) ** 2 + self.watch.health.soc_variance(state)
        variance += c.JUMP_SIGMA**2 * state.get("waiting", 0)
        return circuit_estimate(self.cell, state, variance)._replace(
            forgetting=state.get("forgetting", 1.0),
            capacity_health=1 / (1 + state["fade"]) / (1 + state["stranded"]),
            resistance_health=lasting_health(state),
        )

    def flags(self, state: State) -> Flag:
        return self.watch.flags(state) | Flag(Flag.RESTARTED * int(state["restarted_ms"] > 0))

    def current_c(self, state: State) -> float:
        return float(state["recent_current"][0])

    def activity(self, state: State, reading: Reading) -> Activity:
        return Activity(
            current_c=state["unseen_c"] if state.get("charger") else reading.current_c,
            is_full=bool(state["full"]),
            has_restarted=state["restarted_ms"] > 0,
            doubts_voltage=state["jump_ms"] > 0,
            is_idle=0 < state["timer_ms"] < self._half_ms(state),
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
        covariance = kalman.with_first_variance(state["covariance"], self.hardware.full_sigma**2)
        state |= _NO_SUMS | {"curve_soc": self.hardware.full_soc, "covariance": covariance}
        return state | {"soc": clamp(landmarks.usable_soc(state), 0.0, 1.0)}

    def taken_over(self, state: State, capacity: float, resistance: float) -> State:
        rate = clamp(1 / max(capacity, 1e-6) - 1, *c.RATE_RANGE)
        gains = ("gain_r0", "gain_r1", "lasting_gain") if self.gains else ()
        health = {"rate": rate, "fade": rate} | dict.fromkeys(gains, clamp(resistance - 1, *c.GAIN_RANGE))
        return state | health | {"settling_ms": 0, "jump_ms": 1}
