"""The order in which the model, the RLS and the filter work: a little at every sample, and the rest at a slower rate.

Its own state: `soc`, the clocks `timer_ms` and `unpredicted_ms`, the sums `summed_s` and `summed_residual`,
`known_error`, and `unsettled`, which is how much the unknown load before a start still matters.
"""

import math
from typing import Any

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification
from gaugegen.reference.default import curve, empty, extra_variance, full, inference, jump
from gaugegen.reference.default.ahead import ahead
from gaugegen.reference.default.filter import RANGES, Filter, Interval, known_error_v, soc_variance, variance_of
from gaugegen.reference.default.gains import Gains, take_changes
from gaugegen.reference.default.model import Model, circuit_estimate, drop_v, moved
from gaugegen.reference.default.sensors import Watch
from gaugegen.reference.estimator import Activity, Ahead, Estimate, Reading, State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.inferred import UNSEEN_VARIANCE_PER_SOC
from gaugegen.spec.constants.monitor import RESTART_EVIDENCE
from gaugegen.spec.golden import Golden
from gaugegen.spec.history import MAX_HEAT_C2
from gaugegen.spec.modes import Mode, Off
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag

_LONGEST_PERIODS_MS = {
    Mode.RUNNING: 2**31,
    Mode.SETTLING: c.SETTLING_PERIOD_MS,
    Mode.SUSPECTING: c.SUSPECTING_PERIOD_MS,
}
_NO_SUMS = {"summed_s": 0.0, "summed_residual": 0.0}


def _moved(state: State, elapsed_ms: int) -> float:
    return moved(state, elapsed_ms, math.sqrt(variance_of(state, "current_bias")))


class TableEstimator:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        self.cell, self.hardware, self.gains = cell, hardware, None
        if isinstance(preset.identification, GainIdentification) and preset.forgetting:
            self.gains = Gains(preset.identification, preset.forgetting)
        self.model = Model(cell, preset, hardware, self.gains)
        self.filter, self.empty = Filter(self.model), empty.Empty(self.model)
        self.watch = Watch(preset.monitor.misfit_v, hardware.voltage_error_v, cell.limits.min_voltage_uv)
        self.infers_temperature = bool(self.gains and hardware.unsure_k)

    def init(self, reading: Reading, soc: float | None) -> State:
        soc = self.model.first_guess(reading) if soc is None else soc
        state: State = (
            dict.fromkeys((*RANGES, "known_error", "discrepancy", "count_evidence", "unchecked_drift"), 0.0) | _NO_SUMS
        )
        state |= dict.fromkeys(("timer_ms", "unpredicted_ms", "restarted_ms", "taper_ms", "full", "off"), 0)
        state |= {"soc": soc, "depth": 1 - soc, "knots": curve.FILE_DEPTHS[1:], "anchor_soc": 1.0}
        state |= self.watch.init(reading)
        state |= {"temperature_mc": round(1000 * reading.temperature_c)} | (self.gains.init() if self.gains else {})
        state |= {"warmer_k": 0.0} if self.infers_temperature else {}
        state |= {"charger": 0, "waiting": 0, "unseen_c": 0.0} if self.hardware.sensing == "discharge_only" else {}
        self.model.set_period(state, 0)
        self._start_here(state, reading)
        self.filter.start(state)
        self.empty.start(state)
        voltage_v = float(self.cell.ocv(soc)) - state["offset"] - drop_v(state, reading.current_c)
        return state | {
            "predicted_voltage": voltage_v,
            "recent_current": np.array([reading.current_c, state["fast_c"]]),
            "recent_voltage": voltage_v if reading.voltage_v is None else reading.voltage_v,
        }

    def _start_here(self, state: State, reading: Reading) -> None:
        """At the depth in the state, with nothing known of the load that led there."""
        curve.locate(state)
        jump.enter(state, Mode.SETTLING)
        state["unsettled"] = 1.0
        self.model.assume_history(state, reading)

    def step(self, state: State, reading: Reading) -> None:
        regular = inference.is_regular(state, reading)
        if self.model.follow_period(state, reading.dt_ms) and not regular and state["off"] == Off.NO:
            state["off"] = int(Off.PERHAPS)
        dt_ms = min(max(reading.dt_ms or round(1000 * c.RECENT_S), c.MIN_TIMED_MS), c.MAX_TIMER_MS)
        powered = dt_ms < c.OFF_MS and reading.current_c != 0
        has_wrapped = dt_ms >= c.MAX_TIMER_MS and abs(reading.current_c) >= c.STOPPED_C
        current_c = reading.current_c * (not has_wrapped) - powered * state["current_bias"]
        if self.hardware.sleep_c and state["off"] == Off.FOR_KNOWN_TIME and not powered:
            current_c = self.hardware.sleep_c
        if "charger" in state:
            inference.follow_charger(self.model, state, reading, current_c, regular)
            current_c = state["unseen_c"] if state["charger"] else current_c
        last_slow_c, drawn = state["slow_c"], self._count(state, current_c, reading.dt_s)
        soc_change = -drawn * state["stretch"]
        state["curve_soc"] = clamp(state["curve_soc"] + soc_change, *c.CURVE_SOC_RANGE)
        self.model.follow(state, current_c)
        empty.note_load(state, current_c)

        finished, elapsed_ms = full.has_finished(state, current_c), state["timer_ms"] + dt_ms
        due = self._prepare(state, reading, dt_ms, powered, finished)

        modelled_v = float(self.model.ocv(state["curve_soc"])) - state["offset"] - drop_v(state, current_c)
        state["predicted_voltage"] = modelled_v + state["known_error"]
        slope_v = self._slope_v(state)
        state["recent_voltage"] += slope_v * soc_change - state["r2"] * (state["slow_c"] - last_slow_c)
        if reading.voltage_v is None:
            state["recent_current"] = np.array([current_c, state["fast_c"]])
            state["recent_voltage"] = state["predicted_voltage"]
        else:
            self._compare(state, reading, current_c, modelled_v, dt_ms)

        if due:
            elapsed_ms = min(elapsed_ms, c.MAX_TIMER_MS)
            if finished:
                self.take_as_full(state, full.shortfall(state, self.hardware, drawn))
            self._listen(state, reading, elapsed_ms, slope_v)
            if not finished and state["summed_s"] > c.WEIGHT_RANGE_S[0] / 2:
                self._take_voltage(state, reading, current_c, modelled_v, elapsed_ms)
            state.update(_NO_SUMS)
        if self.empty.has_stopped(state, reading, current_c):
            self._take_as_empty(state, told=False)
        self._report(state)

    def _report(self, state: State) -> None:
        state["soc"] = clamp(1 - state["depth"] * state["per_capacity"], 0.0, 1.0)

    def _count(self, state: State, current_c: float, dt_s: float) -> float:
        """Returns the charge drawn. A discharge leaves full at once, and a charge empty."""
        before = state["depth"]
        lowest = 0.0 if current_c > c.CHARGING_C else -c.MARGIN_SOC
        highest = curve.capacity(state) + (0.0 if current_c < -c.CHARGING_C else c.MARGIN_SOC)
        state["depth"] = clamp(before + current_c * dt_s / SECONDS_PER_HOUR, lowest, highest)
        return state["depth"] - before

    def _slope_v(self, state: State) -> float:
        segments = len(self.cell.ocv_v) - 1
        start = math.floor(state["curve_soc"] * segments)
        return float(np.diff(self.model.ocv(np.array([start, start + 1]) / segments))[0]) * segments

    def _half_ms(self, state: State) -> int:
        return min(self.model.settings.refresh_ms, _LONGEST_PERIODS_MS[state["mode"]]) // 2

    def _prepare(self, state: State, reading: Reading, dt_ms: int, powered: bool, finished: bool) -> bool:
        """Predict and read the tables half way through the filter's period. Returns whether that is over."""
        before_ms, half_ms = state["timer_ms"], self._half_ms(state)
        elapsed_ms = before_ms + dt_ms
        due = finished or elapsed_ms >= 2 * half_ms
        state["timer_ms"] = 0 if due else elapsed_ms
        span_ms = int(clamp(state["unpredicted_ms"] + elapsed_ms, 0, c.MAX_TIMER_MS))
        if before_ms < half_ms <= elapsed_ms or dt_ms >= half_ms:
            self._predict_slowly(state, reading, span_ms, powered)
            state["unpredicted_ms"] = -state["timer_ms"]  # it counts up to when the timer was 0
        elif due:
            state["unpredicted_ms"] = min(span_ms, 2 * self.model.settings.refresh_ms)
        return due

    def _compare(self, state: State, reading: Reading, current_c: float, modelled_v: float, dt_ms: int) -> None:
        voltage_v = reading.voltage_v
        assert voltage_v is not None
        changes = take_changes(state, current_c, voltage_v)
        if jump.is_a_step(state, changes, drop_v(state, current_c), dt_ms):
            state.update(_NO_SUMS)
            if state["mode"] == Mode.RUNNING:
                jump.enter(state, Mode.SUSPECTING)
        state["summed_residual"] += state["weight_s"] * clamp(
            voltage_v - modelled_v, -c.MAX_VOLTAGE_RESIDUAL_V, c.MAX_VOLTAGE_RESIDUAL_V
        )
        state["summed_s"] += state["weight_s"]
        if (
            self.gains
            and dt_ms < self.hardware.longest_regressed_ms
            and state["mode"] != Mode.SUSPECTING
            and not state.get("charger")
        ):
            self.gains.update(state, changes, state["weight_s"])

    def _predict_slowly(self, state: State, reading: Reading, elapsed_ms: int, powered: bool) -> None:
        curve.locate(state)
        seconds, flowed = elapsed_ms / 1000, _moved(state, elapsed_ms)
        hours, is_inferred = min(seconds / SECONDS_PER_HOUR, c.MAX_BIASED_HOURS), bool(state.get("charger"))
        leaps = state["off"] == Off.PERHAPS and flowed > c.JUMP_SOC
        miscounted = is_inferred * UNSEEN_VARIANCE_PER_SOC * flowed + self._uncounted(state, seconds, leaps * flowed)
        if self.hardware.sensing == "instant":  # each reading is off the step's mean by the load's swing
            heat_c2 = (1 - c.LEAST_SWING_FRACTION) * min(state["heat_c2"], MAX_HEAT_C2)
            swing_c2 = max(heat_c2 - state["slow_c"] ** 2 - c.LEAST_HEAT_C2, 0.0)
            miscounted += powered * swing_c2 * hours * min(state["period_ms"] / 1000 / SECONDS_PER_HOUR, 1.0)
        self.filter.predict(state, Interval(seconds, flowed, hours * (powered and not is_inferred), miscounted))
        self.model.follow_slowly(state, seconds, flowed)
        state["unsettled"] *= math.exp(-2 * seconds / self.cell.tau2_s)
        state["restarted_ms"] = max(state["restarted_ms"] - elapsed_ms, 0)
        if state["mode"] == Mode.SETTLING:
            state["mode_ms"] += elapsed_ms
            if state["mode_ms"] >= c.SETTLING_MS:
                jump.enter(state, Mode.RUNNING)
        if leaps:
            jump.enter(state, Mode.SETTLING)
        if state["off"] == Off.FOR_KNOWN_TIME and variance_of(state, "depth") > c.JUMP_SOC**2:
            state.update(mode=int(Mode.SUSPECTING), mode_ms=c.JUMP_MS)
        if self.infers_temperature:
            before_k = state["warmer_k"]
            self.model.infer_temperature(state)
            self.filter.widen(state, "depth", c.SOC_VARIANCE_PER_WARMING_K2 * (state["warmer_k"] - before_k) ** 2)
        if self.gains:
            self.gains.tick(state, seconds, flowed)
        self.model.read_tables(state, reading)
        empty.forget_load(state, flowed)
        self.empty.approach(state)

    def _uncounted(self, state: State, seconds: float, leapt: float) -> float:
        """The variance of the charge that went unseen: asleep, in a leap of the clock, or behind a faulty sensor."""
        off, state["off"] = state["off"], int(state["off"] == Off.FOR_KNOWN_TIME)
        per_s = (off == Off.FOR_KNOWN_TIME) * self.hardware.off_variance_per_s
        per_s += (state["count_evidence"] > 1) * c.SUSPECTED_JUMP_SOC**2 / c.OPENING_S
        gap_sigma = leapt or (off == Off.FOR_UNKNOWN_TIME) * self.model.priors.unknown_off_sigma
        state["unchecked_drift"] = min(state["unchecked_drift"] + gap_sigma, c.MAX_SIGMA)
        return float(per_s * seconds + gap_sigma**2)

    def _listen(self, state: State, reading: Reading, elapsed_ms: int, slope_v: float) -> None:
        seconds, health = elapsed_ms / 1000, self.watch.health
        extra_variance.follow(
            self.model, state, seconds, reading.dt_ms == state["off"] == 0, flowed := _moved(state, elapsed_ms), slope_v
        )
        health.watch_thermometer(state, reading, seconds)
        if reading.voltage_v is not None:
            self.watch.listen(state, reading, seconds, slope_v, flowed)
        elif state["summed_s"] <= c.WEIGHT_RANGE_S[0] / 2 and state["off"] == Off.NO:
            health.go_without_voltage(state, seconds)
        if state["voltage_evidence"] > 1:  # a stuck voltage has misled the RLS
            state.update(_NO_SUMS)
            jump.enter(state, Mode.SUSPECTING)
            self._reset_gain_covariance(state)

    def _reset_gain_covariance(self, state: State) -> None:
        if self.gains:
            state["gain_r0"] = state["gain_r1"] = state["lasting_gain"]

    def take_as_full(self, state: State, shortfall: float, variance: float | None = None) -> None:
        self.filter.take_full(state, shortfall, shortfall**2 if variance is None else variance)
        empty.locate(state)
        state.update(taper_ms=0, full=1, unchecked_drift=0.0)
        jump.clear_suspicion(state)

    def _take_as_empty(self, state: State, told: bool) -> None:
        self.empty.approach(state)
        self.filter.take_shutdown(state, empty.pulse_c(state), told)
        empty.locate(state)
        state.update(_NO_SUMS, armed=0)
        jump.clear_suspicion(state)

    def _take_voltage(
        self, state: State, reading: Reading, current_c: float, modelled_v: float, elapsed_ms: int
    ) -> None:
        mean_residual_v = clamp(
            state["summed_residual"] / state["summed_s"], -c.MAX_VOLTAGE_RESIDUAL_V, c.MAX_VOLTAGE_RESIDUAL_V
        )
        if state.get("charger"):
            jump.clear_suspicion(state)
        else:
            self._judge(state, reading, mean_residual_v, elapsed_ms)
        full.watch_taper(state, self.hardware, current_c, modelled_v + mean_residual_v, elapsed_ms)
        if state["taper_ms"] >= c.TAPER_MS:
            state["unchecked_drift"] = 0.0

    def _judge(self, state: State, reading: Reading, mean_residual_v: float, elapsed_ms: int) -> None:
        curve.drag_anchor(state)
        view = self.filter.view(state)
        self.watch.evidence.of_misfit(state, mean_residual_v, elapsed_ms / 1000)
        innovation_v = mean_residual_v - float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
        innovation_v = clamp(innovation_v, -c.MAX_INNOVATION_V, c.MAX_INNOVATION_V)
        judge = jump.Judge(self.model, state, view, innovation_v)
        if state["mode"] == Mode.SUSPECTING:
            if (curve_soc := judge.decide(elapsed_ms)) is not None:
                self._restart(state, reading, curve_soc)
            is_usable = judge.beyond_usual_v < 0
        else:
            judge.note_discrepancy(elapsed_ms)
            is_usable = state["mode"] != Mode.SUSPECTING
        if is_usable:
            self.filter.take_voltage(state, view, innovation_v, state["summed_s"], elapsed_ms / 1000)
            empty.locate(state)
            known_v = float(known_error_v(state, view.shape_sigma_v, view.lasting_drop_v))
            state["known_error"] = clamp(known_v, -c.MAX_VOLTAGE_RESIDUAL_V, c.MAX_VOLTAGE_RESIDUAL_V)

    def _restart(self, state: State, reading: Reading, curve_soc: float) -> None:
        """The cell may be another. What was learnt of it and of the sensors is kept as a guess."""
        state.update(depth=curve.depth_at(state, curve_soc), restarted_ms=c.RESTARTED_MS)
        state.update(shape=0.0, known_error=0.0, discrepancy=0.0)
        self._reset_gain_covariance(state)
        self.filter.restart(state, ("depth", "shape"))
        extra_variance.blame_count(state, RESTART_EVIDENCE)
        self._start_here(state, reading)
        state["recent_current"] = np.array([state["recent_current"][0], state["fast_c"]])

    def estimate(self, state: State) -> Estimate:
        variance = soc_variance(state) * extra_variance.of_untested_cold(self.model, state)
        variance += jump.soc_variance(state) + self.watch.health.soc_variance(state)
        variance += extra_variance.soc_variance(self.model, state)
        variance += self.model.priors.floor_variance + c.JUMP_SOC**2 * state.get("waiting", 0)
        return circuit_estimate(self.cell, state, variance)._replace(
            forgetting=state.get("forgetting", 1.0),
            capacity_health=curve.capacity(state),
            resistance_health=max(1 + state.get("lasting_gain", 0.0), self.model.least_health(state)),
        )

    def flags(self, state: State) -> Flag:
        own = Flag.RESTARTED * int(state["restarted_ms"] > 0) | Flag.COUNT * int(state["count_evidence"] > 1)
        return self.watch.flags(state) | Flag(own)

    def current_c(self, state: State) -> float:
        return float(state["recent_current"][0])

    def activity(self, state: State, reading: Reading) -> Activity:
        return Activity(
            current_c=state["unseen_c"] if state.get("charger") else reading.current_c,
            is_full=bool(state["full"]),
            has_restarted=state["restarted_ms"] > 0,
            distrusts_voltage=state["mode"] == Mode.SUSPECTING,
            is_idle=0 < state["timer_ms"] < self._half_ms(state),
        )

    def present_capacity(self, state: State) -> float:
        return 1 / state["per_capacity"]

    def capacity_sigma(self, state: State) -> float:
        return math.sqrt(state["covariance"][-1, -1])

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        """The device stops later than the model expects by `end`, and that shift fades towards full."""
        nearness = np.minimum((1 - soc) / max(1 - state["empty_soc"], c.LEAST_USABLE_SOC), 1.0)
        depth = np.clip((1 - soc) * curve.capacity(state) - state["end"] * nearness, *c.DEPTH_RANGE)
        place = curve.soc_at(state, depth)
        voltage_v, pulse_r = ahead(self.model, state, np.clip(place, 0.0, 1.0), current_c, seconds)
        return Ahead(voltage_v + c.FALL_PAST_THE_CURVE_V * np.minimum(place, 0.0), pulse_r)

    def _place(self, state: State, soc: float, variance: float) -> None:
        """The SOC is known afresh, and with this variance, whatever the capacity is."""
        capacity = curve.capacity(state)
        state.update(_NO_SUMS, soc=soc, depth=(1 - soc) * capacity, unchecked_drift=0.0)
        self.filter.tie_depth(state, 1 - soc, max(variance * capacity**2, c.MIN_SOC_VARIANCE))
        curve.locate(state)

    def with_soc(self, state: State, soc: float, sigma: float) -> State:
        state = state | {"taper_ms": 0, "full": 0, "discrepancy": 0.0}
        self._place(state, soc, min(sigma**2, self.filter.settings.initial_soc_variance))
        return state

    def with_full(self, state: State) -> State:
        """Unlike a SOC that is told, this teaches the capacity and the biases."""
        self.take_as_full(state := state.copy(), 0.0)
        self._place(state, self.hardware.full_soc, self.hardware.full_sigma**2)
        return state

    def with_empty(self, state: State) -> State:
        self._take_as_empty(state := state.copy(), told=True)
        self._report(state)
        return state

    def taught(self, state: State, golden: Golden) -> State:
        variance, priors = soc_variance(state), self.model.priors
        knots = golden.capacity_health * np.array(golden.knots)
        gain = clamp(golden.resistance_health - 1, *c.GAIN_RANGE)
        drop_scale = (golden.steady_resistance - 1 - priors.pulse_fraction * gain) / priors.lasting_fraction
        state = state | {"knots": curve.kept_apart(knots), "drop_scale": clamp(drop_scale, *c.DROP_SCALE_RANGE)}
        state |= dict.fromkeys(("gain_r0", "gain_r1", "lasting_gain") if self.gains else (), gain)
        self.filter.reopen_cell(state, golden.uncertainty**2)
        self._place(state, state["soc"], variance)
        empty.locate(state)
        return state

    def taken_over(self, state: State, capacity: float, resistance: float) -> State:
        variance = soc_variance(state)
        state = state | {"knots": clamp(capacity, *c.CAPACITY_RANGE) * curve.FILE_DEPTHS[1:]}
        self._place(state, state["soc"], variance)
        empty.locate(state)
        jump.enter(state, Mode.SUSPECTING)
        gains = ("gain_r0", "gain_r1", "lasting_gain") if self.gains else ()
        return state | dict.fromkeys(gains, clamp(resistance - 1, *c.GAIN_RANGE))
