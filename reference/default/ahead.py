"""The cell's model after a steady current, at the present temperature."""

import numpy as np

from gaugegen.battery.cell import RESISTANCE_TABLES, Cell, Floats
from gaugegen.reference.default.gains import gains_of, lasting_health, least_health
from gaugegen.reference.estimator import Ahead, State, clamp
from gaugegen.spec import history
from gaugegen.spec.constants.application import PULSE_SHARE
from gaugegen.spec.constants.default import (
    HEALTH_DEAD_ZONE,
    INNER_TEMPERATURE_RANGE_C,
    KNEE_WIDTH_SOC,
    MAX_DIFFUSION_C,
    MAX_RESISTANCE_V_PER_C,
    R1_DEAD_ZONE,
)


def ahead(cell: Cell, state: State, soc: Floats, current_c: Floats, seconds: Floats) -> Ahead:
    """R0 is taken as it was last identified. The others have aged as R0 has, or as the filter finds if that is more.

    R1 may lie above that: it soars in the last minutes before a real cell's voltage collapses.
    """
    # Age has moved the knee to the real empty, and has left the curve well above it where it was.
    stranded, drop_scale, transient = (state.get(name, 0.0) for name in ("stranded", "drop_scale", "transient"))
    soc = soc + np.minimum(soc / KNEE_WIDTH_SOC, 1.0) * (1 - soc) * stranded / (1 + stranded)
    lasting = lasting_health(state) - 1
    health = 1 + max(lasting - clamp(lasting, -HEALTH_DEAD_ZONE, HEALTH_DEAD_ZONE), drop_scale)
    r0_gain, r1_gain = gains_of(state)
    factors = [max(1 + r0_gain, least_health(state)), max(health, 1 + r1_gain - R1_DEAD_ZONE), health, health]

    def lag(start: float, target: Floats | float, time_constants: Floats) -> Floats:
        return target + (start - target) * np.exp(-time_constants)

    fast_c = lag(state["fast_c"], current_c, seconds / cell.tau1_s)
    slow_c = lag(state["slow_c"], current_c, seconds / cell.tau2_s)
    heat_c2 = lag(state["heat_c2"], history.heating(current_c), seconds / cell.tau2_s)
    heat_c2 = np.minimum(heat_c2, history.MAX_HEAT_C2)
    diffusion_c = lag(state["diffusion_c"], slow_c, seconds / history.DIFFUSION_TAU_S)
    diffusion_c = np.clip(diffusion_c, -MAX_DIFFUSION_C, (1 - soc) * MAX_DIFFUSION_C)
    side = np.where(slow_c < 0, history.steadiness(slow_c, heat_c2), -history.lightness(heat_c2))
    travel = np.abs(history.credible(slow_c)) * seconds / 3600 / history.HYSTERESIS_SOC
    hysteresis = lag(state["hysteresis"], side, travel)

    temperature_c = state["temperature_mc"] / 1e3 + state.get("warmer_k", 0.0)
    inner_c = np.clip(cell.inner_temperature_c(temperature_c, heat_c2), *INNER_TEMPERATURE_RANGE_C)
    r0, r1, r2, diffusion = (
        factor * np.minimum(cell.resistance_at(table, soc, inner_c) * cell.capacity_ah, MAX_RESISTANCE_V_PER_C)
        for table, factor in zip(RESISTANCE_TABLES, factors, strict=True)
    )
    rested_v = cell.ocv(soc) + cell.hysteresis_v(soc, hysteresis) - cell.offset_at(soc, inner_c)
    drop_v = r0 * current_c + r1 * fast_c + r2 * slow_c + diffusion * diffusion_c
    return Ahead(rested_v - drop_v - lag(transient, 0.0, seconds / cell.tau2_s), r0 + PULSE_SHARE * r1)
