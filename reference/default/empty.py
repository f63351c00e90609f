"""Where the device will stop: where the model, under the hardest recent load, reaches its shutdown voltage.

State: `usual_load` and the `PEAKS`; `empty_curve_soc`, that place; `empty_soc`, the SOC there; and `armed`.
"""

import numpy as np

from gaugegen.reference.default import curve
from gaugegen.reference.default.ahead import expect
from gaugegen.reference.default.model import Model
from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.spec import history
from gaugegen.spec.constants import default as c
from gaugegen.spec.modes import Mode

PEAKS = ("peak_load", "peak_fast_c", "peak_slow_c")


def note_load(state: State, current_c: float) -> None:
    state.update(peak_load=max(state["peak_load"], current_c), peak_fast_c=max(state["peak_fast_c"], state["fast_c"]))


def forget_load(state: State, moved: float) -> None:
    if state["slow_c"] > 0:
        fraction = min(moved / clamp(state["depth"], c.LEAST_LOAD_MEMORY_SOC, c.MEMORY_SOC), 1.0)
        state["usual_load"] += fraction * (state["slow_c"] - state["usual_load"])
        state.update({peak: state[peak] + fraction * (state["usual_load"] - state[peak]) for peak in PEAKS})
        state["peak_slow_c"] = max(state["peak_slow_c"], state["slow_c"])


def pulse_c(state: State) -> float:
    return float(state["peak_load"] - state["usual_load"])


def is_near(state: State) -> bool:
    return bool(state["soc"] - state["empty_soc"] < c.NEAR_EMPTY_SOC)


def locate(state: State) -> None:
    depth = curve.depth_at(state, state["empty_curve_soc"]) + state["end"]
    state["empty_soc"] = clamp(1 - depth * state["per_capacity"], 0.0, 1.0)
    if state["depth"] < c.SHUTDOWN_DEPTH * depth:
        state["armed"] = 1


class Empty:
    def __init__(self, model: Model) -> None:
        self.model, self.hardware = model, model.hardware

    def start(self, state: State) -> None:
        state.update(
            dict.fromkeys(("usual_load", *PEAKS), self.model.settings.starting_load_c),
            armed=1,
            empty_curve_soc=c.SECANT_SOC,
        )
        self.approach(state, c.SECANT_STEPS)

    def approach(self, state: State, steps: int = 1) -> None:
        """By the secant method."""
        usual_c = state["usual_load"]
        margin_c = c.PEAK_MARGIN_V / max(state["live_r0"], c.LEAST_ERROR_V)
        load_c = max(usual_c + c.PEAK_FRACTION * pulse_c(state), state["peak_load"] - margin_c)
        heat_c2, lags_c = min(history.heating(usual_c), history.MAX_HEAT_C2), [state[peak] for peak in PEAKS[1:]]
        if self.hardware.burst_c:
            burst_c = max(self.hardware.burst_c - usual_c, 0.0)
            load_c = max(load_c, usual_c + burst_c)
            lags_c = list(np.maximum(lags_c, usual_c + burst_c * np.array(self.hardware.burst_fractions)))
        diffusion_c = min(c.DIFFUSION_AT_EMPTY * usual_c, c.MAX_DIFFUSION_C)
        then = history.History(lags_c[0], lags_c[1], diffusion_c, heat_c2)
        for _ in range(steps):
            upper = max(state["empty_curve_soc"], c.SECANT_SOC)
            high_v, low_v = expect(self.model, state, np.array([upper, upper - c.SECANT_SOC]), load_c, then).voltage_v
            headroom_v = high_v - self.hardware.wiring_r * load_c - self.hardware.shutdown_voltage_v
            strides = headroom_v / max(high_v - low_v, c.LEAST_SECANT_RISE_V)
            strides = clamp(float(strides), -c.MAX_SECANT_STRIDES, c.MAX_SECANT_STRIDES)
            state["empty_curve_soc"] = clamp(upper - strides * c.SECANT_SOC, 0.0, 1.0)
        locate(state)

    def has_stopped(self, state: State, reading: Reading, current_c: float) -> bool:
        """Near empty, a sudden fall of the voltage is the cell's own. Elsewhere it may be a loose contact."""
        lowest_uv, highest_uv = self.hardware.shutdown_window_uv
        is_low = lowest_uv <= reading.voltage_uv <= highest_uv and current_c > c.STOPPED_C
        is_trusted = state["mode"] != Mode.SUSPECTING or is_near(state)
        is_deep = 1 - state["soc"] > c.SHUTDOWN_DEPTH * (1 - state["empty_soc"])
        return bool(state["armed"] and is_low and is_trusted and is_deep)
