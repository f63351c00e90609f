"""The cell's model, run alongside the cell. Currents are in C, and resistances in V/C.

State: the `History`'s five values, `timer_ms`, and what was last read from the tables: `resistance` (R0, R1, R2),
`offset` (all that lowers the voltage and changes slowly) and `variance` (the voltage error to expect).
"""

import math

import numpy as np

from gaugegen.inputs import history
from gaugegen.inputs.cell import CIRCUIT_TABLES, Cell, Floats
from gaugegen.inputs.constants.tabled import (
    CHARGING_C,
    INNER_TEMPERATURE_RANGE_C,
    LOADED_C,
    MAX_DIFFUSION_C,
    MAX_DROP_V,
    MAX_OFFSET_V,
    MAX_OUTSIDE_K,
    MAX_RESISTANCE_V_PER_C,
    MAX_TIMER_MS,
    MAX_VARIANCE_V2,
    MIN_TIMED_MS,
)
from gaugegen.inputs.preset import TableCircuit
from gaugegen.reference.estimator import Reading, State, clamp


class Model:
    def __init__(self, cell: Cell, settings: TableCircuit) -> None:
        self.cell = cell
        self.settings = settings

    def init(self, reading: Reading, soc: float) -> State:
        load_c = self.settings.starting_load_c * clamp(reading.current_c / LOADED_C, -1.0, 1.0)
        state = {
            "fast_c": load_c,
            "slow_c": max(load_c, 0.0),  # a charging current may be a charger's, or only a moment's braking
            "heat_c2": abs(load_c),
            "diffusion_c": min(self.settings.starting_diffusion_c, (1 - soc) * MAX_DIFFUSION_C),
            "hysteresis": 0.0,
            "timer_ms": 0,
        }
        self.read_tables(state, reading, soc, squared_gains=0.0)
        return state

    def first_guess(self, reading: Reading) -> float:
        """Midway between the SOCs that the voltage gives with its drop over- and underestimated.

        On a plateau those lie far apart, so the guess is the plateau's middle and not one of its ends.
        """
        assert reading.voltage_v is not None
        current_c, load_c = reading.current_c, self.settings.starting_load_c
        recent_c = clamp(current_c, -load_c, load_c)
        soc = 0.5
        for _ in range(2):
            r0, r1, r2 = self.init(reading, soc)["resistance"]
            drop_v = clamp(r0 * current_c + (r1 + r2) * recent_c, -MAX_DROP_V, MAX_DROP_V)
            half_gap_v = 0.5 * _charging(current_c) * float(self.cell.hysteresis_v(soc, 1.0))
            ocv_v = reading.voltage_v + drop_v - half_gap_v
            doubt_v = self.settings.first_guess_doubt * abs(drop_v) + abs(half_gap_v)
            soc = float(np.mean(np.clip(self.cell.soc_at([ocv_v - doubt_v, ocv_v + doubt_v]), 0.0, 1.0)))
        return soc

    def follow(self, state: State, current_c: float, dt_s: float) -> None:
        """The states that move at every step."""
        fast_share, slow_share = -math.expm1(-dt_s / self.cell.tau1_s), -math.expm1(-dt_s / self.cell.tau2_s)
        state["fast_c"] += fast_share * (current_c - state["fast_c"])
        state["slow_c"] += slow_share * (current_c - state["slow_c"])
        state["heat_c2"] += slow_share * (float(history.heating(current_c)) - state["heat_c2"])

    def tables_due(self, state: State, dt_ms: int) -> bool:
        """Half way between two ticks, so that no ordinary step does all the slow work; and after any long step."""
        half_ms, dt_ms = self.settings.refresh_ms // 2, max(dt_ms, MIN_TIMED_MS)
        return state["timer_ms"] < half_ms <= state["timer_ms"] + dt_ms or dt_ms >= half_ms

    def tick(self, state: State, dt_ms: int) -> float | None:
        """The seconds since the slow work was last done, if it is due."""
        elapsed_ms = min(state["timer_ms"] + max(dt_ms, MIN_TIMED_MS), MAX_TIMER_MS)
        due = elapsed_ms >= self.settings.refresh_ms
        state["timer_ms"] = 0 if due else elapsed_ms
        return elapsed_ms / 1000 if due else None

    def follow_slowly(self, state: State, soc: float, elapsed_s: float, discharged: float) -> None:
        """`discharged` is the share of the capacity that has credibly left since the last tick, from -1 to 1."""
        state["heat_c2"] = min(state["heat_c2"], history.MAX_HEAT_C2)
        slow_c, heat_c2 = state["slow_c"], state["heat_c2"]
        diffusion_c = state["diffusion_c"]
        diffusion_c += min(elapsed_s / history.DIFFUSION_TAU_S, 1.0) * (slow_c - diffusion_c)
        state["diffusion_c"] = clamp(diffusion_c, -MAX_DIFFUSION_C, (1 - soc) * MAX_DIFFUSION_C)

        travel, hysteresis = clamp(discharged / history.HYSTERESIS_SOC, -1.0, 1.0), state["hysteresis"]
        rise = max(-travel, 0.0) * (history.steadiness(slow_c, heat_c2) - hysteresis)
        fall = max(travel, 0.0) * (history.lightness(heat_c2) + hysteresis)
        state["hysteresis"] = float(hysteresis + rise - fall)

    def read_tables(self, state: State, reading: Reading, soc: float, squared_gains: float) -> None:
        cell, settings, heat_c2 = self.cell, self.settings, min(state["heat_c2"], history.MAX_HEAT_C2)
        inner_c = cell.inner_temperature_c(reading.temperature_c, heat_c2)
        inner_c = clamp(float(inner_c), *INNER_TEMPERATURE_RANGE_C)
        *circuit, diffusion = (
            min(float(cell.resistance_at(table, soc, inner_c)) * cell.capacity_ah, MAX_RESISTANCE_V_PER_C)
            for table in (*CIRCUIT_TABLES, "diffusion_ohm")
        )
        offset_v = cell.offset_at(soc, inner_c) + diffusion * state["diffusion_c"]
        offset_v -= cell.hysteresis_v(soc, state["hysteresis"])

        coldest_c, warmest_c = cell.fitted_range_c
        colder_k = clamp(coldest_c - settings.temperature_margin_k - inner_c, 0.0, MAX_OUTSIDE_K)
        warmer_k = clamp(inner_c - warmest_c - settings.temperature_margin_k, 0.0, MAX_OUTSIDE_K)
        charged = max(state["hysteresis"], 0.0)
        doubted_share = (
            settings.colder_variance_share_per_k * colder_k
            + settings.warmer_variance_share_per_k * warmer_k
            + settings.gain_variance_share * squared_gains
            + settings.charging_variance_share * charged
        )
        squared_drop_v2 = min(sum(circuit) ** 2 * heat_c2, MAX_DROP_V)
        # Between the two curves, or charging while still on the lower one, the OCV is poorly known.
        crossing = (1 - charged) * max(charged, _charging(reading.current_c))
        variance_v2 = (
            cell.residual_at(soc, inner_c) ** 2
            + settings.base_variance_v2
            + doubted_share * squared_drop_v2
            + settings.hysteresis_variance_share * crossing * cell.hysteresis_v(soc, 1.0) ** 2
        )
        state.update(
            resistance=np.array(circuit),
            offset=clamp(float(offset_v), -MAX_OFFSET_V, MAX_OFFSET_V),
            variance=min(float(variance_v2), MAX_VARIANCE_V2),
        )

    def drops_v(self, state: State, current_c: float) -> Floats:
        """Across R0 and the two branches, as the tables have them."""
        return state["resistance"] * np.array([current_c, state["fast_c"], state["slow_c"]])


def _charging(current_c: float) -> float:
    return clamp(-current_c / CHARGING_C, 0.0, 1.0)
