"""The three ways to follow the SOC and the branch voltages of an RC circuit: counting, the EKF and the UKF."""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import OCV_SOC, Floats, interpolate_and_extend
from gaugegen.inputs.preset_parts import CountingFilter, KalmanFilter, UnscentedFilter
from gaugegen.reference import kalman
from gaugegen.reference.estimator import Reading, State, clamp
from gaugegen.spec.constants.circuit import CLOSE_ALPHA, MAX_BRANCH_V, MAX_COUNTING_SIGMA, MIN_SOC_VARIANCE
from gaugegen.spec.samples import SECONDS_PER_HOUR


class StepModel(NamedTuple):
    """The circuit over one step, for x = (SOC, u1, u2):  x ← decay·x + drive,  V = OCV(SOC) − u1 − u2 − R0·i."""

    decay: Floats
    drive: Floats
    ohmic_drop: float
    ocv_curve: Floats

    def advance(self, x: Floats) -> Floats:
        return self.decay * x + self.drive

    def ocv(self, soc: Floats | float) -> Floats:
        """Past an end, the curve is mirrored through it, so sigma points about a full or empty cell stay unbiased."""
        end = np.clip(soc, 0.0, 1.0)
        at_end, mirrored = interpolate_and_extend([end, 2 * end - soc], OCV_SOC, self.ocv_curve)
        return 2 * at_end - mirrored

    def voltage(self, x: Floats) -> Floats:
        return self.ocv(x[..., 0]) - x[..., 1:].sum(axis=-1) - self.ohmic_drop

    def voltage_change(self, x: Floats, offsets: Floats) -> Floats:
        """From x to x + each offset, to full precision however small that is: the OCV's slope, integrated."""
        socs, curve = (np.pad(row, len(row) - 1, "reflect", reflect_type="odd") for row in (OCV_SOC, self.ocv_curve))
        starts, ends = socs[:-1] - x[0], socs[1:] - x[0]
        crossed = np.clip(offsets[:, :1], starts, ends) - np.clip(0.0, starts, ends)
        return crossed @ (np.diff(curve) / np.diff(socs)) - offsets[:, 1:].sum(axis=1)

    def voltage_gradient(self, x: Floats) -> Floats:
        segment = int(np.searchsorted(OCV_SOC[1:-1], x[0], side="right"))
        slope = (self.ocv_curve[segment + 1] - self.ocv_curve[segment]) / (OCV_SOC[segment + 1] - OCV_SOC[segment])
        return np.array([slope] + [-1.0] * (len(x) - 1))


class Counter:
    """A sensor's gain and offset errors do not average out, so sigma grows in proportion to charge and time."""

    def __init__(self, settings: CountingFilter) -> None:
        self.settings = settings

    def init(self) -> State:
        return {"soc_sigma": self.settings.initial_soc_variance**0.5}

    def predict(self, state: State, model: StepModel, reading: Reading) -> None:
        _store(state, model.advance(_vector(state)))
        error_c = self.settings.current_gain_error * abs(reading.current_c) + self.settings.current_offset_c
        state["soc_sigma"] = min(state["soc_sigma"] + error_c * reading.dt_s / SECONDS_PER_HOUR, MAX_COUNTING_SIGMA)

    def correct(self, state: State, model: StepModel, voltage: float | None) -> float:
        return float(model.voltage(_vector(state)))

    def soc_sigma(self, state: State) -> float:
        return state["soc_sigma"]

    def with_sigma(self, state: State, sigma: float) -> State:
        return {"soc_sigma": min(sigma, MAX_COUNTING_SIGMA)}


class Kalman:
    """`open_loop_voltage` is what the branch voltages would be if they had never been corrected."""

    def __init__(self, settings: KalmanFilter, branches: int) -> None:
        self.settings = settings
        self.branches = branches
        self.initial_variance = np.array(
            [settings.initial_soc_variance] + [settings.initial_branch_variance_v2] * branches
        )
        self.process_variance_per_s = np.array(
            [settings.soc_process_variance_per_s, *settings.branch_process_variances(branches)]
        )
        self.unscented, self.has_close_points = None, False
        if isinstance(settings, UnscentedFilter):
            self.unscented = kalman.Unscented(1 + branches, settings.alpha, settings.beta, settings.kappa)
            self.has_close_points = settings.alpha < CLOSE_ALPHA

    def init(self) -> State:
        return {"covariance": np.diag(self.initial_variance), "open_loop_voltage": np.zeros(self.branches)}

    def predict(self, state: State, model: StepModel, reading: Reading) -> None:
        x, p = _vector(state), state["covariance"]
        if self.unscented and self.has_close_points:
            x, p = model.advance(x), self.unscented.predict(0 * x, p, lambda offsets: model.decay * offsets)[1]
        elif self.unscented:
            x, p = self.unscented.predict(x, p, model.advance)
        else:
            transition = np.diag(model.decay)
            x, p = model.advance(x), transition @ p @ transition.T
        # No variance was above its cap, so the cap only holds back noise, and P stays positive.
        np.fill_diagonal(p, np.minimum(np.diag(p) + self.process_variance_per_s * reading.dt_s, self.initial_variance))
        _store(state, x)
        state.update(covariance=p, open_loop_voltage=model.decay[1:] * state["open_loop_voltage"] + model.drive[1:])

    def forecast(self, state: State, model: StepModel) -> kalman.Forecast:
        x, p = _vector(state), state["covariance"]
        if self.unscented and self.has_close_points:
            change = self.unscented.forecast(0 * x, p, lambda offsets: model.voltage_change(x, offsets))
            return change._replace(mean=float(model.voltage(x)) + change.mean)
        if self.unscented:
            return self.unscented.forecast(x, p, model.voltage)
        return kalman.linear_forecast(p, float(model.voltage(x)), model.voltage_gradient(x))

    def correct(self, state: State, model: StepModel, voltage: float | None) -> float:
        """Returns the voltage that was expected."""
        x, p, forecast = _vector(state), state["covariance"], self.forecast(state, model)
        if voltage is None:
            return forecast.mean
        x, p = kalman.correct(x, p, forecast, voltage, self.settings.voltage_variance_v2)
        x[1:] = np.clip(x[1:], -MAX_BRANCH_V, MAX_BRANCH_V)
        p[0, 0] = max(p[0, 0], MIN_SOC_VARIANCE)
        _store(state, x)
        state["covariance"] = p
        return forecast.mean

    def soc_sigma(self, state: State) -> float:
        return float(np.sqrt(state["covariance"][0, 0] + self.settings.unmodelled_soc_variance))

    def with_sigma(self, state: State, sigma: float) -> State:
        variance = clamp(sigma**2, MIN_SOC_VARIANCE, self.settings.initial_soc_variance)
        return {"covariance": kalman.with_first_variance(state["covariance"], variance)}


def _vector(state: State) -> Floats:
    return np.array([state["soc"], *state["branch_voltage"]])


def _store(state: State, x: Floats) -> None:
    state.update(soc=clamp(float(x[0]), 0.0, 1.0), branch_voltage=x[1:])
