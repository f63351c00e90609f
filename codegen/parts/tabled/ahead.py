"""The cell's model after a steady current, at the present temperature."""

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.parts.estimator import Ahead
from gaugegen.codegen.parts.tabled.filter import Filter
from gaugegen.codegen.parts.tabled.gains import Gains
from gaugegen.codegen.parts.tabled.model import Model
from gaugegen.inputs import history
from gaugegen.inputs.constants.application import PULSE_SHARE
from gaugegen.inputs.constants.tabled import HEALTH_DEAD_ZONE, MAX_DIFFUSION_C, R1_DEAD_ZONE


def ahead(model: Model, filter: Filter, gains: Gains | None, soc: Value, current: Value, seconds: Value) -> Ahead:
    """R0 is taken as last identified, and the other resistances to have aged as it has, unless R1 is far higher."""
    b, cell = soc.builder, model.cell
    current = current.fit(model.most_c).named("current", "C")
    fast_share, slow_share, diffusion_share = (
        (seconds * (1 / tau_s)).decay().named(f"{name}_share")
        for name, tau_s in (("fast", cell.tau1_s), ("slow", cell.tau2_s), ("diffusion", history.DIFFUSION_TAU_S))
    )
    fast = _lag(b[model.fast], current, fast_share).named("fast_c", "C")
    slow = _lag(b[model.slow], current, slow_share).named("slow_c", "C")
    heating = (abs(current) * abs(current).at_most(history.HEAT_KNEE_C)).named("heating", "C^2")
    heat = _lag(b[model.heat], heating, slow_share).at_most(history.MAX_HEAT_C2)
    heat = heat.fit(history.MAX_HEAT_C2).named("heat_c2", "C^2")
    diffusion = _lag(b[model.diffusion], slow, diffusion_share).clamp(-MAX_DIFFUSION_C, (1 - soc) * MAX_DIFFUSION_C)
    diffusion = diffusion.named("diffusion_c", "C")
    hysteresis = _hysteresis(b, model, slow, heat, seconds).named("hysteresis")

    table = model.tables_at(soc, model.inner_temperature(b, heat))
    r0_gain, r1_gain, lasting = [b[gain] for gain in (*gains.gains, gains.lasting)] if gains else [b.value(0.0)] * 3
    health = (1 + (lasting - lasting.clamp(-HEALTH_DEAD_ZONE, HEALTH_DEAD_ZONE))).named("health")
    r0 = (table["r0"] * (1 + r0_gain)).named("true_r0", "V/C")
    r1 = (table["r1"] * health.at_least(r1_gain + (1 - R1_DEAD_ZONE))).named("true_r1", "V/C")
    charged = hysteresis.at_least(0.0).named("charged")
    shift = charged * model.gap(soc, "charge") + (charged - hysteresis) * model.gap(soc, "light_load")
    rested = (filter.ocv.at(soc, "ocv").volts + shift - table["offset"]).named("rested", "V")
    slow_drop = (table["r2"] * slow + table["diffusion"] * diffusion).named("slow_drop", "V")
    drop = (r0 * current + r1 * fast + slow_drop * health).named("drop", "V")
    return Ahead(rested - drop - b[filter.error] * (1 - slow_share), r0 + PULSE_SHARE * r1)


def _lag(start: Value, target: Value, share: Value) -> Value:
    return start + share * (target - start)


def _hysteresis(b: Builder, model: Model, slow: Value, heat: Value, seconds: Value) -> Value:
    charging, size = (slow < 0.0).named("charging"), abs(slow).named("slow_size", "C")
    steady = size.at_most((history.MAX_HEAT_C2 / 2) ** 0.5)  # beyond it, no heat is left over
    swing = charging.select(heat - 2 * (steady * steady), heat).named("swing", "C^2")
    span = history.HEAVY_HEAT_C2 - history.LIGHT_HEAT_C2
    lightness = ((history.HEAVY_HEAT_C2 - swing).clamp(0.0, span) * (1 / span)).named("lightness")
    credible = (3 * (size - history.DOUBTFUL_C)).at_least(0.0).at_most(size).named("credible", "C")
    travelled = (seconds * (1 / 3600 / history.HYSTERESIS_SOC) * credible).decay().named("travelled")
    return _lag(b[model.hysteresis], charging.select(lightness, -lightness), travelled)
