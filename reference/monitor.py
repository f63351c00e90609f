"""Watch for what no estimator can mend: a reversed current, a model that does not fit, an unfitted temperature.

Evidence is gathered with no branch and no division, and meets its threshold only when the flags are read.
It is counted in units of `LAG_S`, and fades once its cause has gone.
"""

from gaugegen.inputs.cell import Cell
from gaugegen.inputs.constants.monitor import (
    LAG_S,
    MISFIT_CAP,
    MISFIT_THRESHOLD,
    SIGN_CAP,
    SIGN_NOISE,
    SIGN_THRESHOLD,
    SIGN_VOTE,
    TEMPERATURE_MARGIN_C,
)
from gaugegen.inputs.samples import Flag
from gaugegen.reference.estimator import Reading, State, clamp


class Monitor:
    def __init__(self, cell: Cell, misfit_v: float) -> None:
        self.misfit_v = misfit_v
        coldest, warmest = cell.fitted_range_c
        self.min_temperature_mc = round((coldest - TEMPERATURE_MARGIN_C) * 1000)
        self.max_temperature_mc = round((warmest + TEMPERATURE_MARGIN_C) * 1000)

    def init(self, reading: Reading, predicted_voltage: float) -> State:
        voltage = predicted_voltage if reading.voltage_v is None else reading.voltage_v
        return {
            "mean_current": reading.current_c,
            "mean_voltage": voltage,
            "sign_evidence": 0.0,
            "misfit_evidence": 0.0,
        }

    def step(self, state: State, reading: Reading, expected_voltage: float) -> None:
        if reading.voltage_v is None:
            return
        weight = min(reading.dt_s / LAG_S, 1.0)
        current_change = reading.current_c - state["mean_current"]
        voltage_change = reading.voltage_v - state["mean_voltage"]
        state["mean_current"] += weight * current_change
        state["mean_voltage"] += weight * voltage_change

        vote = clamp(current_change * voltage_change - SIGN_NOISE, -SIGN_VOTE, SIGN_VOTE)
        state["sign_evidence"] = clamp(state["sign_evidence"] + weight * vote, 0.0, SIGN_CAP)

        excess = min(abs(reading.voltage_v - expected_voltage) - self.misfit_v, self.misfit_v)
        state["misfit_evidence"] = clamp(state["misfit_evidence"] + weight * excess, 0.0, MISFIT_CAP * self.misfit_v)

    def flags(self, state: State) -> Flag:
        flags = Flag(0)
        if state["sign_evidence"] > SIGN_THRESHOLD:
            flags |= Flag.SIGN
        if state["misfit_evidence"] > MISFIT_THRESHOLD * self.misfit_v:
            flags |= Flag.MISFIT
        if not self.min_temperature_mc <= state["temperature_mc"] <= self.max_temperature_mc:
            flags |= Flag.TEMPERATURE
        if state.get("restarted_ms"):
            flags |= Flag.RESTARTED
        return flags
