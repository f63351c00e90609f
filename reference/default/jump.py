"""Tell a voltage that only another SOC explains: at once after a step in it, and otherwise from a residual that lasts.

State: `mode` and `mode_ms`; `discrepancy`, the recent error of the SOC that the residual tells of; and `restarted_ms`.
"""

import math

from gaugegen.reference.default import empty, extra_variance
from gaugegen.reference.default.filter import View
from gaugegen.reference.default.gains import Changes
from gaugegen.reference.default.model import Model, resistances, usual_drop_v
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c
from gaugegen.spec.constants.monitor import EVIDENCE_PER_SOC
from gaugegen.spec.modes import Mode


def enter(state: State, mode: Mode) -> None:
    state.update(mode=int(mode), mode_ms=0)


def clear_suspicion(state: State) -> None:
    """The voltage has been explained in another way."""
    state["discrepancy"] = 0.0
    if state["mode"] == Mode.SUSPECTING:
        enter(state, Mode.RUNNING)


def soc_variance(state: State) -> float:
    evidence = (state["mode"] == Mode.SUSPECTING) * state["mode_ms"] / c.JUMP_MS
    return float((c.JUMP_SOC * evidence) ** 2)


def is_a_step(state: State, changes: Changes, drop_v: float, dt_ms: int) -> bool:
    """Whether the voltage has just moved by more than the current explains."""
    usual_v = usual_drop_v(state)
    drift_v = min(c.STEP_V_PER_S * min(dt_ms, c.MAX_DRIFTING_MS) / 1000, usual_v)
    explained_v = c.STEP_PER_CHANGE * abs(changes.regressors).sum() + c.STEP_PER_SURGE * max(abs(drop_v) - usual_v, 0)
    return bool(abs(changes.error_v) > c.JUMP_V + drift_v + explained_v)


class Judge:
    """Of the mean voltage since the filter last ran."""

    def __init__(self, model: Model, state: State, view: View, innovation_v: float) -> None:
        self.cell, self.state, self.innovation_v = model.cell, state, innovation_v
        self.period_ms = model.settings.refresh_ms // 2 * 2
        self.ocv_v, self.here = float(model.ocv(state["curve_soc"])), clamp(state["curve_soc"], 0.0, 1.0)
        is_lost = state["mode"] == Mode.SUSPECTING and state["mode_ms"] >= c.JUMP_MS
        usual_v = c.JUMP_V + (not is_lost) * c.SURPRISE_SIGMAS * math.sqrt(max(view.forecast.variance, 0.0))
        fraction = c.JUMP_DROP_FRACTION
        if model.hardware.sensing != "instant":  # the current at the end of a long step may lie far from its mean
            fraction *= max(state["weight_s"], c.RECENT_S)
        self.beyond_usual_v = abs(innovation_v) - usual_v - fraction * usual_drop_v(state)
        # An aged cell reaches its knee early. That is for the filter to learn, and no fault of the count.
        # A charge that tapers will soon place the cell better than its voltage can.
        self.may_be_other = (innovation_v > 0 or not empty.is_near(state)) and state["taper_ms"] < c.TAPER_MS
        # Under a steady load, a higher resistance could explain this much of it.
        fast_c = state["fast_c"]
        steady_v = min(fast_c**2 / (state["heat_c2"] + c.CHARGING_C**2), 1.0) * resistances(state).sum() * abs(fast_c)
        resistive_v = model.priors.steady_drop_fraction * steady_v * ((innovation_v < 0) == (fast_c > 0))
        self.unexplained_v = self.beyond_usual_v - resistive_v - abs(state["drop_scale"] * view.lasting_drop_v)

    def _soc_at(self, residual_v: float) -> float:
        return clamp(float(self.cell.soc_at(self.ocv_v + residual_v)), 0.0, 1.0)

    def note_discrepancy(self, elapsed_ms: int) -> None:
        """While the voltage is trusted. A large one raises a suspicion."""
        state, error = self.state, 0.0
        if self.unexplained_v > 0:
            error = self._soc_at(math.copysign(self.unexplained_v, self.innovation_v)) - self.here
        renewed = min(elapsed_ms / 1000 / c.DISCREPANCY_S, 1.0)
        state["discrepancy"] += renewed * (error - state["discrepancy"])
        if self.unexplained_v > 0:
            extra_variance.blame_count(state, EVIDENCE_PER_SOC * renewed * abs(state["discrepancy"]))
        if abs(error) > c.JUMP_SOC and self.may_be_other and state["mode"] == Mode.RUNNING:
            state.update(mode=int(Mode.SUSPECTING), mode_ms=min(self.period_ms, c.MAX_EVIDENCE_MS))

    def decide(self, elapsed_ms: int) -> float | None:
        """While it is suspected. Returns the place on the curve to restart from, if any."""
        state = self.state
        state["mode_ms"] = min(state["mode_ms"] + min(elapsed_ms, c.MAX_EVIDENCE_MS), c.JUMP_MS)
        if self.beyond_usual_v >= 0 and state["mode_ms"] < c.JUMP_MS:
            return None
        enter(state, Mode.RUNNING)
        is_credible = self.may_be_other and self.ocv_v + self.innovation_v < self.cell.full_voltage_v + c.OVERFULL_V
        soc = self._soc_at(self.innovation_v)
        return soc if self.unexplained_v > 0 and is_credible and abs(soc - self.here) > c.SUSPECTED_JUMP_SOC else None
