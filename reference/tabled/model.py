"""The cell's circuit, run alongside the cell. Currents are in C, and resistances in V/C.

State: the `History`'s five values, and what was last worked out from the tables: `r0`, `r1`, `r2`, `offset` (all that
lowers the voltage and changes slowly), `usual_drop`, `variance` and `fitted_shape_variance`.
"""

import math

import numpy as np

from gaugegen.inputs import history
from gaugegen.inputs.cell import RESISTANCE_TABLES, ROOM_TEMPERATURE_C, Cell, Floats
from gaugegen.inputs.constants import tabled as c
from gaugegen.inputs.preset import LearningFilter, TableCircuit
from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.reference.tabled.gains import Gains


class Model:
    def __init__(
        self, cell: Cell, settings: TableCircuit, filter_settings: LearningFilter, gains: Gains | None
    ) -> None:
        self.gains = gains
        self.cell, self.settings, self.filter_settings = cell, settings, filter_settings

    def assume_history(self, state: State, reading: Reading) -> None:
        load_c = self.settings.starting_load_c * clamp(reading.current_c / c.LOADED_C, -1.0, 1.0)
        cold_k = clamp(ROOM_TEMPERATURE_C - reading.temperature_c, 0.0, c.MAX_DIFFUSION_COLD_K)
        diffusion_c = self.settings.starting_diffusion_c * (1 + c.DIFFUSION_LEFT_PER_K * cold_k)
        state.update(
            fast_c=load_c,
            slow_c=max(load_c, 0.0),  # a charging current may be a charger's, or only a moment's braking
            heat_c2=abs(load_c),
            diffusion_c=min(diffusion_c, _most_diffusion_c(state)),
            hysteresis=0.0,
        )
        self.read_tables(state, reading)

    def first_guess(self, reading: Reading) -> float:
        """Midway between the SOCs that the voltage gives with its drop over- and underestimated.

        On a plateau those lie far apart, so the guess is the plateau's middle and not one of its ends.
        """
        assert reading.voltage_v is not None
        current_c, soc = reading.current_c, 0.5
        recent_c = clamp(current_c, -c.GUESSED_LOAD_C, c.GUESSED_LOAD_C)
        for _ in range(2):
            self.assume_history(state := {"curve_soc": soc}, reading)
            r0, r1, r2 = resistances(state)
            drop_v = clamp(r0 * current_c + (r1 + r2) * recent_c, -c.MAX_DROP_V, c.MAX_DROP_V)
            half_gap_v = 0.5 * _charging(current_c) * float(self.cell.hysteresis_v(soc, 1.0))
            ocv_v = reading.voltage_v + drop_v + state["offset"] - half_gap_v
            doubt_v = c.FIRST_GUESS_DOUBT * abs(drop_v) + abs(half_gap_v)
            soc = float(np.mean(np.clip(self.cell.soc_at([ocv_v - doubt_v, ocv_v + doubt_v]), 0.0, 1.0)))
        return soc

    def follow(self, state: State, current_c: float, dt_s: float) -> None:
        """The states that move at every step."""
        fast_share, slow_share = -math.expm1(-dt_s / self.cell.tau1_s), -math.expm1(-dt_s / self.cell.tau2_s)
        state["fast_c"] += fast_share * (current_c - state["fast_c"])
        state["slow_c"] += slow_share * (current_c - state["slow_c"])
        state["heat_c2"] += slow_share * (float(history.heating(current_c)) - state["heat_c2"])

    def follow_slowly(self, state: State, elapsed_s: float, moved: float) -> None:
        """`moved` is the share of the capacity that has credibly flowed, either way, since the last time."""
        slow_c, heat_c2, diffusion_c = state["slow_c"], state["heat_c2"], state["diffusion_c"]
        diffusion_c += min(elapsed_s / history.DIFFUSION_TAU_S, 1.0) * (slow_c - diffusion_c)
        state["diffusion_c"] = clamp(diffusion_c, -c.MAX_DIFFUSION_C, _most_diffusion_c(state))
        steady_c = min(abs(slow_c), math.sqrt(history.MAX_HEAT_C2 / 2))
        side = history.steadiness(steady_c, heat_c2) if slow_c < 0 else -history.lightness(heat_c2)
        state["hysteresis"] += min(moved / history.HYSTERESIS_SOC, 1.0) * (float(side) - state["hysteresis"])

    def read_tables(self, state: State, reading: Reading) -> None:
        cell, settings, soc = self.cell, self.settings, clamp(state["curve_soc"], 0.0, 1.0)
        heat_c2 = min(state["heat_c2"], history.MAX_HEAT_C2)
        inner_c = clamp(float(cell.inner_temperature_c(reading.temperature_c, heat_c2)), *c.INNER_TEMPERATURE_RANGE_C)
        r0, r1, r2, diffusion = (
            min(float(cell.resistance_at(table, soc, inner_c)) * cell.capacity_ah, c.MAX_RESISTANCE_V_PER_C)
            for table in RESISTANCE_TABLES
        )
        offset_v = cell.offset_at(soc, inner_c) + diffusion * state["diffusion_c"] * (
            self.gains.diffusion_factor(state) if self.gains else 1.0
        )
        offset_v -= cell.hysteresis_v(soc, state["hysteresis"])

        coldest_c, warmest_c = cell.fitted_range_c
        outside_k = clamp(max(coldest_c - inner_c, inner_c - warmest_c) - c.TEMPERATURE_MARGIN_K, 0, c.MAX_OUTSIDE_K)
        charged = max(state["hysteresis"], 0.0)
        squared_gains = state.get("gain_r0", 0.0) ** 2 + c.R1_GAIN_WEIGHT * state.get("gain_r1", 0.0) ** 2
        doubted_share = (
            settings.drop_variance_share
            + settings.untested_variance_share_per_k * outside_k
            + settings.gain_variance_share * squared_gains
            + settings.charging_variance_share * charged
        )
        usual_drop_v = min((r0 + r1 + r2) * math.sqrt(heat_c2 + c.LEAST_HEAT_C2), c.MAX_DROP_V / 2)
        # Between the two curves, or charging while still on the lower one, the OCV is poorly known.
        crossing = (1 - charged) * max(charged, _charging(reading.current_c))
        residual_v, gap_v = float(cell.residual_at(soc, inner_c)), float(cell.hysteresis_v(soc, 1.0))
        variance_v2 = residual_v**2 + c.BASE_VARIANCE_V2 + doubted_share * usual_drop_v**2
        variance_v2 += settings.hysteresis_variance_share * crossing * gap_v**2
        shape_v2 = (self.filter_settings.shape_residual_share * residual_v) ** 2
        shape_v2 += (self.filter_settings.shape_gap_share * gap_v) ** 2 * max(charged, crossing)
        state.update(
            r0=r0,
            r1=r1,
            r2=r2,
            offset=clamp(float(offset_v), -c.MAX_OFFSET_V, c.MAX_OFFSET_V),
            usual_drop=usual_drop_v,
            variance=min(variance_v2, c.MAX_VARIANCE_V2),
            fitted_shape_variance=shape_v2,
        )


def resistances(state: State) -> Floats:
    return np.array([state["r0"], state["r1"], state["r2"]])


def drops_v(state: State, current_c: float) -> Floats:
    """Across R0 and the two branches, as the tables have them."""
    return resistances(state) * np.array([current_c, state["fast_c"], state["slow_c"]])


def lasting_drop_v(state: State) -> float:
    """The part of the drop that the RLS, which looks at one second, cannot correct."""
    slow_r = c.R0_IN_LASTING_DROP * state["r0"] + state["r2"]
    return clamp(slow_r * state["slow_c"] + state["r1"] * state["fast_c"], -c.MAX_DROP_V, c.MAX_DROP_V)


def _most_diffusion_c(state: State) -> float:
    return clamp(1 - state["curve_soc"], 0.0, 1.0) * c.MAX_DIFFUSION_C


def _charging(current_c: float) -> float:
    return clamp(-current_c / c.CHARGING_C, 0.0, 1.0)
