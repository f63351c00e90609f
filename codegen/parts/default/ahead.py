"""The cell's model after a steady current, at the present temperature."""

from gaugegen.codegen.parts.curves import OcvTable
from gaugegen.codegen.parts.default.states import credible
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.estimator import Ahead
from gaugegen.codegen.program.builder import Value
from gaugegen.spec import history
from gaugegen.spec.constants import default
from gaugegen.spec.constants.application import PULSE_SHARE


def ahead(tables: Tables, ocv: OcvTable, soc: Value, current: Value, seconds: Value) -> Ahead:
    """R0 is taken as last identified, and the others to have aged as it has, or as the filter finds if that is more."""
    b, states = soc.builder, tables.states
    now = states.scope(b, None, current=current, seconds=seconds)
    fast, slow, heat = ((now[x] + now[f"{x}_change"]).named(f"later_{x}") for x in ("fast_c", "slow_c", "heat_c2"))
    # Age has moved the knee to the real empty, and has left the curve well above it where it was.
    stranded, above_knee = now["stranded"], (soc * (1 / default.KNEE_WIDTH_SOC)).at_most(1.0)
    shift = (stranded * (1 - soc) * above_knee / (1 + stranded)).named("curve_shift")
    position = (soc + shift).clamp(0.0, 1.0).never("low high", "the shift is 0 at both ends").named("position")

    then = states.scope(b, None, curve_soc=position, fast_c=fast, slow_c=slow, heat_c2=heat)
    then["heat_c2"] = then["recent_heat"]
    diffusion_share = (seconds * (1 / history.DIFFUSION_TAU_S)).decay().named("diffusion_share")
    diffusion = _lag(now["diffusion_c"], slow, diffusion_share).clamp(-default.MAX_DIFFUSION_C, then["most_diffusion"])
    travelled = (seconds * (1 / 3600 / history.HYSTERESIS_SOC) * credible(slow)).decay().named("travelled")
    then["hysteresis"] = _lag(now["hysteresis"], then["side"], travelled).named("later_hysteresis")
    then.given |= tables.inputs(tables.at(position, then["recent_heat"]))

    lasting = now["lasting_health"] - 1
    health = (
        (1 + (lasting - lasting.clamp(-default.HEALTH_DEAD_ZONE, default.HEALTH_DEAD_ZONE)))
        .at_least(1 + now["drop_scale"])
        .named("health")
    )
    r0 = (then["r0"] * (1 + now["gain_r0"]).at_least(now["health_floor"])).named("true_r0", "V/C")
    r1 = (then["r1"] * health.at_least(now["gain_r1"] + (1 - default.R1_DEAD_ZONE))).named("true_r1", "V/C")
    rested = (ocv.at(position, "ocv").volts + then["hysteresis_shift"] - then["table_offset"]).named("rested", "V")
    slow_drop = (then["table_r2"] * slow + then["diffusion_r"] * diffusion.named("later_diffusion", "C")).named(
        "slow_drop", "V"
    )
    drop = (r0 * current + r1 * fast + slow_drop * health).named("later_drop", "V")
    return Ahead(rested - drop - now["transient"] * (1 - now["slow_c_share"]), r0 + PULSE_SHARE * r1)


def _lag(start: Value, target: Value, share: Value) -> Value:
    return start + share * (target - start)
