"""Watch the sensors each time that the filter runs.

State: `held_uv` and `held_c`, the last sample that was watched; the evidence against the voltmeter and the
thermometer; and that of a reversed current and of a misfit.
"""

from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.reference.monitor import Evidence
from gaugegen.spec.constants import monitor as c
from gaugegen.spec.constants.default import CHARGING_C, FALLING_FRACTION, STOPPED_C
from gaugegen.spec.samples import SECONDS_PER_HOUR, Flag


class Health:
    """Of the voltmeter and the thermometer."""

    def init(self) -> State:
        return {"voltage_evidence": 0.0, "temperature_evidence": 0.0}

    def watch_thermometer(self, state: State, reading: Reading, seconds: float) -> None:
        evidence = state["temperature_evidence"]
        if reading.has_temperature:
            evidence = min(evidence, c.MAX_VOLTAGE_EVIDENCE) - c.RECOVERY
        else:
            evidence += min(seconds / c.DEAD_SENSOR_S, max(evidence, c.LONGEST_SAMPLE_S / c.DEAD_SENSOR_S))
        state["temperature_evidence"] = clamp(evidence, 0.0, c.MAX_TEMPERATURE_EVIDENCE)

    def blame_voltmeter(self, state: State, evidence: float) -> None:
        state["voltage_evidence"] = clamp(state["voltage_evidence"] + evidence, 0.0, c.MAX_VOLTAGE_EVIDENCE)

    def go_without_voltage(self, state: State, seconds: float) -> None:
        self.blame_voltmeter(state, min(seconds, c.LONGEST_SAMPLE_S) / c.DEAD_SENSOR_S)

    def soc_variance(self, state: State) -> float:
        return (c.LOST_TEMPERATURE_SIGMA * state["temperature_evidence"] / c.MAX_TEMPERATURE_EVIDENCE) ** 2

    def flags(self, state: State) -> Flag:
        voltage, temperature = (int(state[f"{sensor}_evidence"] > 1) for sensor in ("voltage", "temperature"))
        return Flag(Flag.VOLTAGE_SENSOR * voltage | Flag.TEMPERATURE_SENSOR * temperature)


class Watch:
    def __init__(self, misfit_v: float, voltage_error_v: float, least_uv: int) -> None:
        self.evidence, self.health, self.least_uv = Evidence(misfit_v), Health(), least_uv
        self.stuck_v = c.STUCK_V + voltage_error_v

    def init(self, reading: Reading) -> State:
        held = {"held_uv": self.least_uv if reading.voltage_v is None else reading.voltage_uv}
        return held | {"held_c": reading.current_c, "sign_evidence": 0.0, "misfit_evidence": 0.0} | self.health.init()

    def listen(self, state: State, reading: Reading, seconds: float, slope_v: float, moved: float) -> None:
        """A charger may hold the voltage still, so a charge that falls tells nothing of a stuck voltmeter."""
        current_change, voltage_change = reading.current_c - state["held_c"], reading.voltage_uv - state["held_uv"]
        self.evidence.of_sign(state, current_change, voltage_change / 1e6, min(seconds, c.LONGEST_VOTE_S) / c.LAG_S)
        fast_c, slow_c = state["fast_c"], state["slow_c"]
        if abs(voltage_change) > c.STILL_UV:
            self.health.blame_voltmeter(state, -c.RECOVERY)
            state["held_uv"] = reading.voltage_uv
        elif slow_c >= -CHARGING_C or reading.current_c < FALLING_FRACTION * min(slow_c, state["diffusion_c"]):
            step_v = max(state["r0"] * min(abs(current_change), 2 * abs(fast_c - slow_c)) - c.LEAST_STEP_V, 0.0)
            beyond_noise = moved - STOPPED_C * min(seconds, c.FORGIVING_S) / SECONDS_PER_HOUR
            expected_v = step_v + min(slope_v, 1.0) * beyond_noise
            self.health.blame_voltmeter(state, min(expected_v / self.stuck_v, c.MAX_STUCK_EVIDENCE))
        state["held_c"] = reading.current_c

    def flags(self, state: State) -> Flag:
        return self.evidence.flags(state) | self.health.flags(state)
