"""The cell's model at another place on its curve and under another load, at the present temperature."""

from typing import Any

import numpy as np

from gaugegen.battery.cell import RESISTANCE_TABLES
from gaugegen.reference.default.model import Model
from gaugegen.reference.estimator import Ahead, State
from gaugegen.spec import history
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.application import PULSE_FRACTION
from gaugegen.spec.history import History


def expect(model: Model, state: State, soc: Any, current_c: Any, then: History) -> Ahead:
    """With what has been learnt of the resistances and of the curve's level."""
    cell, temperature_c = model.cell, state["temperature_mc"] / 1e3 + state.get("warmer_k", 0.0)
    inner_c = np.clip(cell.inner_temperature_c(temperature_c, then.heat_c2), *c.INNER_TEMPERATURE_RANGE_C)
    r0, r1, r2, diffusion = (
        np.minimum(cell.resistance_at(table, soc, inner_c) * cell.capacity_ah, c.MAX_RESISTANCE_V_PER_C)
        for table in RESISTANCE_TABLES
    )
    live_r0, live_r1, r2 = model.live_resistances(state, r0, r1, r2, at_once=True)
    offset_v = cell.offset_at(soc, inner_c) - cell.hysteresis_v(soc, then.hysteresis)
    offset_v = offset_v + state.get("health", 1.0) * diffusion * then.diffusion_c
    voltage_v = cell.ocv(soc) - np.clip(offset_v, -c.MAX_OFFSET_V, c.MAX_OFFSET_V) + state.get("voltage_bias", 0.0)
    lasting_v = model.lasting_drop_v({"r1": r1, "r2": r2} | then._asdict())
    drop_v = live_r0 * current_c + live_r1 * then.fast_c + r2 * then.slow_c + state.get("drop_scale", 0.0) * lasting_v
    return Ahead(voltage_v - drop_v, live_r0 + PULSE_FRACTION * live_r1)


def ahead(model: Model, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
    """After a steady current, which takes the cell to this place on the file's curve."""

    def lag(name: str, target: Any, time_constants: Any) -> Any:
        return target + (state[name] - target) * np.exp(-time_constants)

    fast_c = lag("fast_c", current_c, seconds / model.cell.tau1_s)
    slow_c = lag("slow_c", current_c, seconds / model.cell.tau2_s)
    heat_c2 = np.minimum(lag("heat_c2", history.heating(current_c), seconds / model.cell.tau2_s), history.MAX_HEAT_C2)
    diffusion_c = lag("diffusion_c", slow_c, seconds / history.DIFFUSION_TAU_S)
    diffusion_c = np.clip(diffusion_c, -c.MAX_DIFFUSION_C, (1 - soc) * c.MAX_DIFFUSION_C)
    side = np.where(slow_c < 0, history.steadiness(slow_c, heat_c2), -history.lightness(heat_c2))
    hysteresis = lag("hysteresis", side, np.abs(history.credible(slow_c)) * seconds / 3600 / history.HYSTERESIS_SOC)
    return expect(model, state, soc, current_c, History(fast_c, slow_c, diffusion_c, heat_c2, hysteresis))
