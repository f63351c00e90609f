"""Watch for what no estimator can mend: a reversed current, and a model that does not fit.

Evidence is gathered with no branch and no division, and meets its threshold only when the flags are read.
It is counted in units of `LAG_S`, and fades once its cause has gone.
"""

from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.spec.constants import monitor as c
from gaugegen.spec.samples import Flag


class Evidence:
    def __init__(self, misfit_v: float) -> None:
        self.misfit_v = misfit_v

    def of_sign(self, state: State, current_change_c: float, voltage_change_v: float, weight: float) -> None:
        vote = clamp(current_change_c * voltage_change_v - c.SIGN_NOISE, -c.SIGN_VOTE, c.SIGN_VOTE)
        state["sign_evidence"] = clamp(state["sign_evidence"] + weight * vote, 0.0, c.SIGN_CAP)

    def of_misfit(self, state: State, error_v: float, seconds: float) -> None:
        excess = min(seconds, c.LONGEST_SAMPLE_S) / c.LAG_S * min(abs(error_v) - self.misfit_v, self.misfit_v)
        state["misfit_evidence"] = clamp(state["misfit_evidence"] + excess, 0.0, c.MISFIT_CAP * self.misfit_v)

    def flags(self, state: State) -> Flag:
        is_reversed = state["sign_evidence"] > c.SIGN_THRESHOLD
        is_misfit = state["misfit_evidence"] > c.MISFIT_THRESHOLD * self.misfit_v
        return Flag(Flag.SIGN * int(is_reversed) | Flag.MISFIT * int(is_misfit))


class Monitor(Evidence):
    """It gathers evidence at every sample."""

    def init(self, reading: Reading, predicted_voltage: float) -> State:
        voltage = predicted_voltage if reading.voltage_v is None else reading.voltage_v
        means = {"mean_current": reading.current_c, "mean_voltage": voltage}
        return means | {"sign_evidence": 0.0, "misfit_evidence": 0.0}

    def step(self, state: State, reading: Reading, expected_voltage: float) -> None:
        if reading.voltage_v is None:
            return
        weight = min(reading.dt_s / c.LAG_S, 1.0)
        current_change = reading.current_c - state["mean_current"]
        voltage_change = reading.voltage_v - state["mean_voltage"]
        state["mean_current"] += weight * current_change
        state["mean_voltage"] += weight * voltage_change
        self.of_sign(state, current_change, voltage_change, weight)
        self.of_misfit(state, reading.voltage_v - expected_voltage, reading.dt_s)
