"""A gauge with no current sensor: it counts the current that explains the voltage.

Its own state: `soc`, `curve_soc` (the same), `unseen_c`, `soc_variance`, `timer_ms`, `jump_ms` and `restarted_ms`.
"""

import math
from typing import Any

from gaugegen.battery.cell import Cell
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.reference.default import inference, settling_current
from gaugegen.reference.default.ahead import ahead
from gaugegen.reference.default.model import Model, circuit_estimate, moved, resistances, usual_drop_v
from gaugegen.reference.default.sensors import Health
from gaugegen.reference.estimator import Activity, Ahead, Estimate, Reading, State, clamp
from gaugegen.spec.constants import default, monitor
from gaugegen.spec.constants import inferred as c
from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag


class VoltageEstimator:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        self.cell, self.hardware, self.health = cell, hardware, Health()
        self.model = Model(cell, preset, hardware, gains=None)

    def init(self, reading: Reading, soc: float | None) -> State:
        state: State = {"timer_ms": 0, "restarted_ms": 0} | self.health.init()
        state |= {"health": 1.0, "health_variance": self.model.priors.drop_variance}
        self.model.set_period(state, 0)
        self._start(state, reading, soc)
        return state

    def _start(self, state: State, reading: Reading, soc: float | None) -> None:
        variance = c.FIRST_VOLTAGE_VARIANCE if soc is None else c.MAX_VARIANCE
        soc = self.model.first_guess(reading, state["health"]) if soc is None else soc
        state.update(soc=soc, curve_soc=soc, soc_variance=variance, unseen_c=0.0, jump_ms=0, waiting=0)
        state.update(dict.fromkeys(settling_current.CURRENTS, 0.0), last_soc=soc)
        self.model.assume_history(state, reading)
        state["predicted_voltage"] = float(self.cell.ocv(soc)) - state["offset"]

    def step(self, state: State, reading: Reading) -> None:
        """With no voltage, the last current is taken to fade, twice as quickly as the fast branch."""
        regular, credible = inference.is_regular(state, reading), inference.is_credible(self.hardware, reading)
        self.model.follow_period(state, reading.dt_ms)
        slope_v = max(inference.slope_v(self.model, state), c.LEAST_SLOPE_V)
        state["predicted_voltage"] = inference.open_voltage_v(self.model, state)
        if not credible:
            state["unseen_c"] *= max(1 - 2 * state["fast_fraction"], 0.0)
        else:
            current_c = inference.inferred_c(self.model, state, reading)
            if not inference.waits(state, reading, abs(current_c - state["unseen_c"]), regular):
                state["unseen_c"] = current_c
        change = -state["unseen_c"] * reading.dt_s / SECONDS_PER_HOUR
        state["soc"] = state["curve_soc"] = clamp(state["curve_soc"] + change, 0.0, 1.0)
        self.model.follow(state, state["unseen_c"])
        elapsed_ms = state["timer_ms"] + clamp(reading.dt_ms, default.MIN_TIMED_MS, default.MAX_TIMER_MS)
        due = elapsed_ms >= self.model.settings.refresh_ms
        state["timer_ms"] = 0 if due else elapsed_ms
        if not due:
            return
        self._work_slowly(state, reading, int(min(elapsed_ms, default.MAX_TIMER_MS)), slope_v)
        state["soc"] = state["last_soc"] = state["curve_soc"]
        self.model.read_tables(state, reading)
        has_jumped = abs(change) > default.JUMP_SOC or state["jump_ms"] >= default.JUMP_MS
        if credible and has_jumped and not state["waiting"]:
            self._start(state, reading, None)
            state["restarted_ms"] = default.RESTARTED_MS

    def _work_slowly(self, state: State, reading: Reading, elapsed_ms: int, slope_v: float) -> None:
        seconds, hardware = elapsed_ms / 1000, self.hardware
        self.model.follow_slowly(state, seconds, moved(state, elapsed_ms))
        state["restarted_ms"] = max(state["restarted_ms"] - elapsed_ms, 0)
        evidence_ms = min(state["jump_ms"] + min(elapsed_ms, default.MAX_EVIDENCE_MS), default.JUMP_MS)
        state["jump_ms"] = evidence_ms if state["unseen_c"] < -c.SWAP_CHARGE_C else 0
        self.health.watch_thermometer(state, reading, seconds)
        if not inference.is_credible(hardware, reading):
            self.health.go_without_voltage(state, seconds)
            sigma = math.sqrt(state["soc_variance"]) + seconds / SECONDS_PER_HOUR * c.UNSEEN_LOAD_C
            state["soc_variance"] = min(sigma**2, c.MAX_VARIANCE)
            return
        self.health.blame_voltmeter(state, -monitor.RECOVERY)
        heavy_c = max(abs(state["fast_c"]) - c.ORDINARY_LOAD_C, 0.0)
        fraction = min(
            c.DROP_FRACTION + c.DROP_FRACTION_PER_K * hardware.unsure_k + c.DROP_FRACTION_PER_C * heavy_c, 1.0
        )
        error_v2 = hardware.voltage_bias_sigma_v**2 + c.RESIDUAL_FRACTION**2 * state["residual_variance"]
        settled = min((error_v2 + (fraction * usual_drop_v(state)) ** 2) / slope_v**2, c.MAX_VARIANCE)
        # An error in the SOC drives a current that removes it.
        resistance = resistances(state).sum() + hardware.wiring_r
        kept = resistance / (resistance + slope_v * seconds / SECONDS_PER_HOUR)
        state["soc_variance"] = settled + kept**2 * max(state["soc_variance"] - settled, 0.0)
        settling_current.learn(
            state, seconds, slope_v, kept, self.cell.limits.max_current_a / self.cell.capacity_ah + 2.0
        )

    def estimate(self, state: State) -> Estimate:
        variance = state["soc_variance"] + default.SIGMA_FLOOR**2 + self.cell.soc_sigma_floor**2
        variance += default.JUMP_SOC**2 * state["waiting"]
        variance += self.health.soc_variance(state)
        return circuit_estimate(self.cell, state, variance)._replace(resistance_health=state["health"])

    def flags(self, state: State) -> Flag:
        return self.health.flags(state) | Flag(Flag.RESTARTED * int(state["restarted_ms"] > 0))

    def current_c(self, state: State) -> float:
        return state["unseen_c"]

    def activity(self, state: State, reading: Reading) -> Activity:
        """The lagged current is rid of the voltmeter's noise."""
        is_full = state["soc"] > self.hardware.full_soc - c.FULL_MARGIN_SOC and -c.FULL_CHARGE_C < state["slow_c"] < 0
        has_restarted, is_idle = state["restarted_ms"] > 0, state["timer_ms"] > 0
        return Activity(state["fast_c"], is_full, has_restarted, is_idle=is_idle, peak_c=state["unseen_c"])

    def present_capacity(self, state: State) -> float:
        return 1.0

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        return ahead(self.model, state, soc, current_c, seconds)

    def with_soc(self, state: State, soc: float, sigma: float) -> State:
        return (
            state
            | dict.fromkeys(("soc", "curve_soc", "last_soc"), soc)
            | {"soc_variance": min(sigma**2, c.MAX_VARIANCE)}
        )

    def with_full(self, state: State) -> State:
        return self.with_soc(state, self.hardware.full_soc, self.hardware.full_sigma)

    def with_empty(self, state: State) -> State:
        """The voltage has already told of it."""
        return state

    def capacity_sigma(self, state: State) -> float:
        return 1.0

    def taught(self, state: State, golden: Golden) -> State:
        """Its currents are in capacities of the cell itself, so a larger cell acts as one of more resistance."""
        health = clamp(golden.steady_resistance * golden.capacity_health, *c.HEALTH_RANGE)
        return state | {"health": health, "health_variance": golden.uncertainty**2 * self.model.priors.drop_variance}

    def taken_over(self, state: State, capacity: float, resistance: float) -> State:
        """With no current, the capacity is not learnt."""
        return state | {"health": clamp(resistance, *c.HEALTH_RANGE)}
