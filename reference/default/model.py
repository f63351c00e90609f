"""The cell's circuit, run alongside the cell. Currents are in C, and resistances in V/C.

State: the `History`'s five values, what the period fixes, and what was last worked out from the tables: `r0` and `r1`
as they stand there; `live_r0`, `live_r1` and `r2` as the RLS corrects them; `offset` (all that lowers the voltage and
changes slowly), `variance` and `fitted_shape_variance`.
"""

import math
from typing import Any

import numpy as np

from gaugegen.battery.cell import OCV_SOC, RESISTANCE_TABLES, Cell, Floats
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import LearningFilter, TableCircuit
from gaugegen.inputs.priors import Priors
from gaugegen.reference.default.gains import Gains
from gaugegen.reference.estimator import Estimate, Reading, State, clamp
from gaugegen.spec import history
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.hardware import SIGMAS_PER_LIMIT
from gaugegen.spec.samples import SECONDS_PER_HOUR


class Model:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware, gains: Gains | None) -> None:
        assert isinstance(preset.circuit, TableCircuit)
        assert isinstance(preset.filter, LearningFilter)
        self.cell, self.hardware, self.gains = cell, hardware, gains
        self.settings, self.filter_settings = preset.circuit, preset.filter
        self.priors = Priors(cell, preset, hardware)

    def ocv(self, soc: Floats | float) -> Floats:
        """Past an end, the curve is mirrored through it."""
        end = np.clip(soc, 0.0, 1.0)
        return 2 * np.interp(end, OCV_SOC, self.cell.ocv_v) - np.interp(2 * end - soc, OCV_SOC, self.cell.ocv_v)

    def set_period(self, state: State, dt_ms: int) -> None:
        seconds = dt_ms / 1000
        state.update(period_ms=dt_ms, slow_fraction=-math.expm1(-seconds / self.cell.tau2_s))
        state.update(fast_fraction=-math.expm1(-seconds / self.cell.tau1_s))
        if self.hardware.sensing != "none":
            state["weight_s"] = clamp(seconds or c.RECENT_S, *c.WEIGHT_RANGE_S)
            state["recent_fraction"] = min(state["weight_s"] / c.RECENT_S, 1.0)

    def follow_period(self, state: State, dt_ms: int) -> bool:
        """Returns whether it has changed."""
        step_ms, period_ms = min(dt_ms, c.MAX_TIMER_MS), min(state["period_ms"], c.MAX_TIMER_MS)
        if has_changed := abs(step_ms - period_ms) > period_ms >> c.PERIOD_TOLERANCE_BITS:
            self.set_period(state, dt_ms)
        return has_changed

    def assume_history(self, state: State, reading: Reading) -> None:
        load_c = self.settings.starting_load_c * clamp(reading.current_c / c.LOADED_C, -1.0, 1.0)
        state.update(
            fast_c=load_c,
            slow_c=max(load_c, 0.0),  # a charging current may be a charger's, or only a moment's braking
            heat_c2=abs(load_c),
            diffusion_c=min(self.settings.starting_diffusion_c, _most_diffusion_c(state)),
            hysteresis=0.0,
        )
        self.read_tables(state, reading)

    def first_guess(self, reading: Reading, health: float = 1.0) -> float:
        """Midway between the SOCs that the voltage gives with its drop over- and underestimated.

        On a plateau those lie far apart, so the guess is the plateau's middle and not one of its ends.
        """
        assert reading.voltage_v is not None
        current_c, soc = reading.current_c, 0.5
        recent_c = clamp(current_c, -self.settings.starting_load_c, self.settings.starting_load_c)
        for _ in range(2):
            self.assume_history(state := {"curve_soc": soc, "fast_fraction": 0.0, "health": health}, reading)
            r0, r1, r2 = resistances(state)
            drop_v = clamp(r0 * current_c + (r1 + r2) * recent_c, -c.MAX_DROP_V, c.MAX_DROP_V)
            half_gap_v = 0.5 * _charging(current_c) * float(self.cell.hysteresis_v(soc, 1.0))
            ocv_v = reading.voltage_v + drop_v + state["offset"] - half_gap_v
            spread_v = c.FIRST_GUESS_SPREAD * abs(drop_v) + abs(half_gap_v)
            soc = float(np.mean(np.clip(self.cell.soc_at([ocv_v - spread_v, ocv_v + spread_v]), 0.0, 1.0)))
        return soc

    def follow(self, state: State, current_c: float) -> None:
        """The states that move at every step."""
        fast_fraction, slow_fraction = state["fast_fraction"], state["slow_fraction"]
        state["fast_c"] += fast_fraction * (current_c - state["fast_c"])
        state["slow_c"] += slow_fraction * (current_c - state["slow_c"])
        state["heat_c2"] += slow_fraction * (float(history.heating(current_c)) - state["heat_c2"])

    def follow_slowly(self, state: State, elapsed_s: float, moved: float) -> None:
        """`moved` is the fraction of the capacity that has credibly flowed, either way, since the last time."""
        slow_c, diffusion_c = state["slow_c"], state["diffusion_c"]
        diffusion_c += min(elapsed_s / history.DIFFUSION_TAU_S, 1.0) * (slow_c - diffusion_c)
        state["diffusion_c"] = clamp(diffusion_c, -c.MAX_DIFFUSION_C, _most_diffusion_c(state))
        state["hysteresis"] += min(moved / history.HYSTERESIS_SOC, 1.0) * (_side(state) - state["hysteresis"])

    def _soc_to_read_at(self, state: State) -> float:
        """Where the cell will be half way to the next reading."""
        lead_ms = max(self.settings.refresh_ms // 2 - state.get("period_ms", 0), 0) * (self.hardware.sensing != "none")
        return clamp(state["curve_soc"] - state["slow_c"] * lead_ms / 1000 / SECONDS_PER_HOUR, 0.0, 1.0)

    def _look_up(self, state: State, temperature_c: float) -> tuple[float, Floats]:
        """The temperature inside the cell, and the resistances there."""
        cell, soc, heat_c2 = self.cell, self._soc_to_read_at(state), min(state["heat_c2"], history.MAX_HEAT_C2)
        inner_c = cell.inner_temperature_c(temperature_c + state.get("warmer_k", 0.0), heat_c2)
        inner_c = clamp(float(inner_c), *c.INNER_TEMPERATURE_RANGE_C)
        ohms = np.array([cell.resistance_at(table, soc, inner_c) for table in RESISTANCE_TABLES])
        return inner_c, np.minimum(ohms * cell.capacity_ah, c.MAX_RESISTANCE_V_PER_C)

    def infer_temperature(self, state: State) -> None:
        """What R0 differs by is put down to the temperature. The identified resistances stay what they were."""
        gain, most_k = state["gain_r0"] - state["lasting_gain"], self.hardware.temperature_error_k
        if abs(gain) <= c.WARMING_DEAD_ZONE:
            return
        before = self._look_up(state, state["temperature_mc"] / 1e3)[1]
        excess = (gain - math.copysign(c.WARMING_DEAD_ZONE, gain)) / (1 + state["gain_r0"])
        state["warmer_k"] = clamp(state["warmer_k"] - c.WARMING_PER_GAIN_K * excess, -most_k, most_k)
        after = self._look_up(state, state["temperature_mc"] / 1e3)[1]
        for k in range(2):
            state[f"gain_r{k}"] = clamp((1 + state[f"gain_r{k}"]) * before[k] / after[k] - 1, *c.GAIN_RANGE)
            state[f"r{k}"] = after[k]

    def least_health(self, state: State) -> float:
        """A larger cell has less resistance."""
        return self.priors.least_health * min(state.get("per_capacity", 1.0), 1.0)

    def lacking_r0(self, state: State) -> float:
        """How far the identified R0 lies below the least health, as a fraction of the table's."""
        return max(self.least_health(state) - 1 - state.get("gain_r0", 0.0), 0.0) if self.gains else 0.0

    def live_resistances(self, state: State, r0: Any, r1: Any, r2: Any, at_once: bool = False) -> tuple[Any, Any, Any]:
        """What R0 lacks beyond the least health is a slower drop, which a steady load still meets.

        It may be the work of a filter on the voltage, so a look ahead takes it to come `at_once`.
        """
        if not self.gains:
            health = state.get("health", 1.0)
            return health * r0, health * r1, np.minimum(health * r2, c.MAX_RESISTANCE_V_PER_C)
        factors, relaxed = self.gains.factors(state), self.lacking_r0(state)
        r2 = np.minimum(factors[2] * r2, c.MAX_RESISTANCE_V_PER_C)
        return (factors[0] + at_once * relaxed) * r0, factors[1] * r1 + (not at_once) * relaxed * r0, r2

    def lasting_drop_v(self, at: State) -> Any:
        """The part of the drop that the RLS, which looks at one second, cannot correct."""
        slow_r = at["r2"] + self.priors.flat_resistance
        drop_v = np.minimum(np.abs(whole_v := slow_r * at["slow_c"] + at["r1"] * at["fast_c"]), c.MAX_DROP_V)
        return np.sign(whole_v) * np.maximum(drop_v - c.LEAST_ERROR_V, 0.0)  # a smaller one is the sensor's noise

    def read_tables(self, state: State, reading: Reading) -> None:
        cell, soc = self.cell, self._soc_to_read_at(state)
        inner_c, (r0, r1, r2, diffusion) = self._look_up(state, reading.temperature_c)
        offset_v = cell.offset_at(soc, inner_c) - cell.hysteresis_v(soc, state["hysteresis"])
        offset_v += state.get("health", 1.0) * diffusion * state["diffusion_c"]
        state.update(
            zip(("live_r0", "live_r1", "r2"), self.live_resistances(state, r0, r1, r2), strict=True), r0=r0, r1=r1
        )
        state["offset"] = clamp(float(offset_v), -c.MAX_OFFSET_V, c.MAX_OFFSET_V)
        residual_v = float(cell.residual_at(soc, inner_c))
        if self.hardware.sensing == "none":
            state["residual_variance"] = min(residual_v**2, c.MAX_VARIANCE_V2)
        else:
            self._judge(state, reading, inner_c, residual_v, float(cell.hysteresis_v(soc, 1.0)))

    def _judge(self, state: State, reading: Reading, inner_c: float, residual_v: float, gap_v: float) -> None:
        """How far the voltage may lie from the model."""
        settings, (coldest_c, warmest_c) = self.settings, self.cell.fitted_range_c
        outside_k = clamp(max(coldest_c - inner_c, inner_c - warmest_c) - c.TEMPERATURE_MARGIN_K, 0, c.MAX_OUTSIDE_K)
        outside_k += min(self.hardware.unsure_k, c.MAX_OUTSIDE_K)
        outside_k += min(state.get("warmer_k", 0.0) ** 2, c.MAX_WARMING_ERROR_K)
        # On the charge curve, or on the way to it, the OCV is less well known.
        on_charge = max(state["hysteresis"], _charging(reading.current_c))
        variance_fraction = settings.drop_variance_share + settings.untested_variance_share_per_k * outside_k
        variance_fraction += settings.charging_variance_share * on_charge
        variance_v2 = residual_v**2 + c.LEAST_ERROR_V**2 + variance_fraction * usual_drop_v(state) ** 2
        if self.hardware.sensing == "instant":  # the fast branch follows a current that was not the step's mean
            swing_c2 = max(min(state["heat_c2"], history.MAX_HEAT_C2) - state["slow_c"] ** 2, 0.0)
            variance_v2 += swing_c2 * (state["r1"] * state["fast_fraction"]) ** 2
        shape_v2 = (self.priors.residual_in_shape * residual_v) ** 2
        crossing = min(abs(state["slow_c"]) / c.STOPPED_C, 1.0) * abs(_side(state) - state["hysteresis"]) / 2
        shape_v2 += (self.filter_settings.shape_gap_share * gap_v) ** 2 * max(
            on_charge, lasting_lightness(state, self.hardware) * crossing
        )
        state.update(variance=min(variance_v2, c.MAX_VARIANCE_V2), fitted_shape_variance=shape_v2)


def circuit_estimate(cell: Cell, state: State, soc_variance: float) -> Estimate:
    r0, r1, r2 = (state[name] / cell.capacity_ah for name in ("live_r0", "live_r1", "r2"))
    sigma = min(math.sqrt(soc_variance), c.MAX_SIGMA)
    return Estimate(state["soc"], sigma, state["predicted_voltage"], r0, r1, cell.tau1_s / r1, r2, cell.tau2_s / r2)


def resistances(state: State) -> Floats:
    health = state.get("health", 1.0)  # it is learnt only where there is no current sensor
    return np.array([health * state["r0"], health * state["r1"], state["r2"]])


def drop_v(state: State, current_c: float) -> float:
    return state["live_r0"] * current_c + state["live_r1"] * state["fast_c"] + state["r2"] * state["slow_c"]


def usual_drop_v(state: State) -> float:
    """The RMS drop under the recent load."""
    load_c = math.sqrt(min(state["heat_c2"], history.MAX_HEAT_C2) + c.LEAST_HEAT_C2)
    return min(float(resistances(state).sum()) * load_c, c.MAX_DROP_V / 2)


def moved(state: State, elapsed_ms: int, bias_sigma_c: float | None = None) -> float:
    """The charge either way, less what the sensor's bias could explain. `slow_c` stands for the mean current."""
    size_c = abs(state["slow_c"])
    size_c = (
        float(history.credible(size_c)) if bias_sigma_c is None else max(size_c - SIGMAS_PER_LIMIT * bias_sigma_c, 0.0)
    )
    return min(size_c * elapsed_ms / 1000 / SECONDS_PER_HOUR, 1.0)


def lasting_lightness(state: State, hardware: Hardware) -> float:
    if hardware.is_string:
        return max(1 - abs(state["diffusion_c"]) / c.GENTLE_C - state["heat_c2"] / c.GENTLE_C**2, 0.0)
    return max(1 - abs(state["diffusion_c"]) / c.LOADED_C, 0.0)


def _side(state: State) -> float:
    """What the hysteresis tends to."""
    slow_c, heat_c2 = state["slow_c"], state["heat_c2"]
    steady_c = min(abs(slow_c), math.sqrt(history.MAX_HEAT_C2 / 2))
    return float(history.steadiness(steady_c, heat_c2) if slow_c < 0 else -history.lightness(heat_c2))


def _most_diffusion_c(state: State) -> float:
    return clamp(1 - state["curve_soc"], 0.0, 1.0) * c.MAX_DIFFUSION_C


def _charging(current_c: float) -> float:
    return clamp(-current_c / c.CHARGING_C, 0.0, 1.0)
