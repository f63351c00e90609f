"""With no current sensor, learn the resistance from how the inferred current creeps under a steady load.

State: `health`, the resistances over the tables', and `health_variance`; `last_soc`; and the `CURRENTS`.
"""

from gaugegen.reference.default.model import resistances
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default
from gaugegen.spec.constants import inferred as c
from gaugegen.spec.samples import SECONDS_PER_HOUR

# The last period's mean and its lag, and both as they were when the load became steady.
CURRENTS = ("mean_c", "settled_c", "first_mean_c", "first_settled_c")


def learn(state: State, seconds: float, slope_v: float, kept: float, most_c: float) -> None:
    """`kept` is the fraction of an error in the SOC that outlasts the period."""
    drawn = state["last_soc"] - state["curve_soc"]
    mean_c = clamp(drawn * SECONDS_PER_HOUR / seconds, -most_c, most_c)
    settled_c = mean_c + kept * (state["settled_c"] - mean_c)
    creep_c = c.CREEP_PER_LAG * abs(settled_c - state["settled_c"]) + default.STOPPED_C
    is_steady = abs(mean_c - state["mean_c"]) < creep_c
    variance = min(state["health_variance"] + default.DROP_VARIANCE_PER_SOC * abs(drawn), default.MAX_DROP_VARIANCE)
    state.update(mean_c=mean_c, settled_c=settled_c, health_variance=variance)
    if is_steady and settled_c > max(default.CHARGING_C, -mean_c) and state["curve_soc"] > c.LEAST_LEARNING_SOC:
        if abs(settled_c - state["first_settled_c"]) <= abs(mean_c - settled_c) + default.CHARGING_C:
            return
        _correct(state, slope_v, most_c)
    state.update(first_mean_c=state["mean_c"], first_settled_c=settled_c)


def _correct(state: State, slope_v: float, most_c: float) -> None:
    """A scalar Kalman update of the fraction by which the resistance is too high."""
    lagged_c, crept_c = state["settled_c"] - state["first_settled_c"], state["mean_c"] - state["first_mean_c"]
    variance, noise_c2 = state["health_variance"], (abs(state["mean_c"]) + abs(lagged_c)) ** 2
    gain = variance * lagged_c / (variance * lagged_c**2 + noise_c2)
    health = clamp(
        state["health"] * (1 - clamp(gain * crept_c, -c.MAX_HEALTH_STEP, c.MAX_HEALTH_STEP)), *c.HEALTH_RANGE
    )
    ratio = health / state["health"]
    false_c = (1 - ratio) * state["settled_c"]
    false_soc = clamp(false_c * resistances(state).sum() / slope_v, -default.JUMP_SOC, default.JUMP_SOC)
    state.update(
        {name: clamp((state[name] - false_c) / ratio, -most_c, most_c) for name in ("mean_c", "fast_c", "slow_c")}
    )
    state.update(health=health, health_variance=variance * (1 - gain * lagged_c))
    state["curve_soc"] = clamp(state["curve_soc"] - false_soc, 0.0, 1.0)
