"""Variance beyond the filter's own: for a count that is contradicted or unchecked, and for the present residual.

State: `count_evidence`, and `unchecked_drift`.
"""

from gaugegen.battery.cell import ROOM_TEMPERATURE_C
from gaugegen.reference.default.model import Model, usual_drop_v
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants import monitor
from gaugegen.spec.modes import Mode
from gaugegen.spec.samples import SECONDS_PER_HOUR


def blame_count(state: State, evidence: float) -> None:
    state["count_evidence"] = clamp(state["count_evidence"] + evidence, 0.0, monitor.MAX_COUNT_EVIDENCE)


def follow(model: Model, state: State, seconds: float, has_stood: bool, moved: float, slope_v: float) -> None:
    seconds, priors = min(seconds, monitor.FORGIVING_S), model.priors
    blame_count(state, has_stood * monitor.STOPPED_CLOCK_EVIDENCE - seconds / monitor.FORGIVING_S - moved)
    lightness = max(1 - abs(state["diffusion_c"]) / c.LOADED_C, 0.0)
    drifted = lightness * model.hardware.current_bias_sigma_c * seconds / SECONDS_PER_HOUR
    steepness_v = max(slope_v * (state["curve_soc"] < 0.5), priors.middle_slope_v)
    most = priors.resolution_v / steepness_v - c.SIGMA_FLOOR
    state["unchecked_drift"] = clamp(min(state["unchecked_drift"] + drifted, most), 0.0, c.MAX_SIGMA)


def of_untested_cold(model: Model, state: State) -> float:
    colder_k = round(model.cell.fitted_range_c[0], 3) - state["temperature_mc"] / 1000
    return 1 + model.priors.cold_gain * clamp(colder_k / c.TEMPERATURE_MARGIN_K - 1, 0.0, 1.0)


def soc_variance(model: Model, state: State) -> float:
    residual_v = abs(state["recent_voltage"] - state["predicted_voltage"]) * (state["voltage_evidence"] <= 1)
    if state["mode"] != Mode.SUSPECTING:
        residual_v -= c.JUMP_V + c.USUAL_RESIDUAL_FRACTION * usual_drop_v(state)
    coldness = clamp(1 - state["temperature_mc"] / 1e3 / ROOM_TEMPERATURE_C, 0.0, 1.0)
    unexplained_v = clamp(residual_v, coldness * model.lacking_r0(state) * usual_drop_v(state), c.MAX_INNOVATION_V)
    return float((c.SOC_SIGMA_PER_V * unexplained_v) ** 2 + state["unchecked_drift"] ** 2)
