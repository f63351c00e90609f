"""A Kalman filter on how each cell differs from the typical one. All cells share its covariance.

State: an array over the cells for each of `RANGES`, and for `odd_rounds` and `odd_uv`; the covariance `p`; `last_soc`,
`elapsed_ms`, `is_fresh` and `distrusted`.
"""

from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.inputs.string import StringHardware
from gaugegen.reference.default.estimator import TableEstimator
from gaugegen.reference.default.filter import variance_of
from gaugegen.reference.default.model import drop_v
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.string.scan import is_credible
from gaugegen.spec.constants import default
from gaugegen.spec.constants import string as c

RANGES = {
    "offset": (-c.MAX_OFFSET, c.MAX_OFFSET),
    "rate": c.RATE_RANGE,
    "resistance": c.RESISTANCE_RANGE,
    "channel": (-c.MAX_CHANNEL_V, c.MAX_CHANNEL_V),
    "leak": (-c.MAX_LEAK_PER_DAY, c.MAX_LEAK_PER_DAY),
}


class Common(NamedTuple):
    place: float
    slope_v: float
    drop_v: float
    reach: float


def typical_soc(g: State) -> float:
    return float(1 - g["depth"] * g["per_capacity"])


class Differences:
    def __init__(self, string: StringHardware, estimator: TableEstimator) -> None:
        self.string, self.cell, self.estimator = string, string.cell, estimator
        sigmas = c.OFFSET_SIGMA, c.RATE_SIGMA, c.RESISTANCE_SIGMA, string.channel_sigma_v, c.LEAK_SIGMA_PER_DAY
        self.initial = np.diag(np.square(sigmas))

    def start(self) -> State:
        counts = {name: np.zeros(self.string.cells, int) for name in ("odd_rounds", "odd_uv", "bled_ms")}
        states = {name: np.zeros(self.string.cells) for name in RANGES}
        return counts | states | {"p": self.initial, "last_soc": 0.0, "elapsed_ms": 0, "is_fresh": 1, "distrusted": 0}

    def _ocv(self, place: float) -> float:
        return float(self.estimator.model.ocv(clamp(place, *default.CURVE_SOC_RANGE)))

    def _place_of(self, ocv_v: float) -> float:
        return clamp(float(self.cell.soc_at(ocv_v)), 0.0, 1.0)

    def compare(self, g: State, s: State, readings: State) -> None:
        gained, days = (typical_soc(g) - s["last_soc"]) * (not s["is_fresh"]), s["elapsed_ms"] / 864e5
        s.update(last_soc=clamp(typical_soc(g), -1.0, 1.5), elapsed_ms=0)
        self._predict(g, s, gained, days)
        if not s["typical_uv"]:
            return
        common = self._common(g)
        weight = clamp(abs(gained) / c.INDEPENDENT_SOC + days / c.INDEPENDENT_DAYS + s["is_fresh"], c.LEAST_WEIGHT, 1.0)
        errors_v: tuple[float, ...] = (
            c.READING_SIGMA_V,
            c.CURVE_SIGMA_SOC * common.slope_v,
            c.DROP_SIGMA * common.drop_v,
        )
        errors_v += (c.MISPLACED_V * common.reach,)
        h, p = np.array([common.slope_v, 0.0, -common.drop_v, 1.0, 0.0]), s["p"]
        gains = p @ h / (h @ p @ h + np.square(errors_v).sum() / weight)
        s.update(p=p - np.outer(gains, h @ p), is_fresh=0)
        np.fill_diagonal(s["p"], np.maximum(s["p"].diagonal(), c.LEAST_FRACTION_KEPT * p.diagonal()))
        s.update({name: s[name].copy() for name in (*RANGES, "odd_rounds", "odd_uv")})
        for k, reading_uv in enumerate(readings["voltage_uv"].tolist()):
            if is_credible(self.string, reading_uv):
                self._correct(s, k, readings, common, gains)
            else:
                s["odd_rounds"][k] = c.SENSOR_ROUNDS
        s["distrusted"] = int(np.count_nonzero(s["odd_rounds"]))

    def _predict(self, g: State, s: State, gained: float, days: float) -> None:
        bled = np.minimum(s["bled_ms"] / 3.6e6 * self.string.bleed_c * g["per_capacity"], 1.0)
        offsets = s["offset"] + s["rate"] * gained - s["leak"] * days - (bled - bled.mean())
        transition = np.eye(len(RANGES))
        transition[0, [1, 4]] = gained, -days
        per_soc = np.array([c.OFFSET_VARIANCE_PER_SOC, c.RATE_VARIANCE_PER_SOC, c.RESISTANCE_VARIANCE_PER_SOC])
        p = transition @ s["p"] @ transition.T + np.diag([*per_soc * abs(gained), 0.0, c.LEAK_VARIANCE_PER_DAY * days])
        s.update(offset=offsets.clip(*RANGES["offset"]), bled_ms=0 * s["bled_ms"], p=p)
        if p[0, 0] > c.MAX_OFFSET:
            s.update(p=self.initial, is_fresh=1)

    def _common(self, g: State) -> Common:
        here = g["curve_soc"]
        implied = self._place_of(self._ocv(here) + g["recent_voltage"] - g["predicted_voltage"])
        reach = default.SURPRISE_SIGMAS * (variance_of(g, "depth") ** 0.5 + g["unchecked_drift"]) + c.LEAST_REACH_SOC
        place = clamp(implied, here - reach, here + reach)
        slope_v = (self._ocv(place + c.SLOPE_SOC) - self._ocv(place - c.SLOPE_SOC)) / 2 / c.SLOPE_SOC
        drop = clamp(drop_v(g, self.estimator.current_c(g)), -default.MAX_DROP_V, default.MAX_DROP_V)
        return Common(place, slope_v, drop, reach)

    def _correct(self, s: State, k: int, readings: State, common: Common, gains: Floats) -> None:
        curve_v, reading_uv = self.cell.ocv_v, int(readings["voltage_uv"][k])
        told_v = self._ocv(common.place) + (reading_uv - s["typical_uv"]) / 1e6
        told_v += s["resistance"][k] * common.drop_v - s["channel"][k]
        place, implied = clamp(common.place + s["offset"][k], 0.0, 1.0), self._place_of(told_v)
        residual_v, shift = told_v - self._ocv(place), abs(implied - place)
        is_near = curve_v[0] - c.BEYOND_CURVE_V <= told_v <= curve_v[-1] + c.BEYOND_CURVE_V
        slack_v = c.ODD_V + c.ODD_DROP_FRACTION * abs(common.drop_v) + self.string.hysteresis_v
        is_far = abs(self._place_of(told_v - clamp(residual_v, -slack_v, slack_v)) - place) > c.ODD_SOC
        if abs(residual_v) > slack_v and (is_far or not is_near):
            if self._is_replaced(s, k, reading_uv, curve_v[1] <= told_v <= curve_v[-1]):
                s["rate"][k] = s["resistance"][k] = s["leak"][k] = s["odd_rounds"][k] = 0
                s["offset"][k] = clamp(implied - common.place, *RANGES["offset"])
                s.update(p=self.initial, is_fresh=1)
            return
        s["odd_rounds"][k] = 0
        if not readings["balancing"][max(k - 1, 0) : k + 2].any():
            most_v = common.slope_v * shift + c.READING_SIGMA_V
            for (name, limits), gain in zip(RANGES.items(), gains, strict=True):
                s[name][k] = clamp(s[name][k] + gain * clamp(residual_v, -most_v, most_v), *limits)

    def _is_replaced(self, s: State, k: int, reading_uv: int, is_on_curve: bool) -> bool:
        rounds = s["odd_rounds"]
        if rounds[k] <= c.SENSOR_ROUNDS:
            s["odd_uv"][k] = reading_uv
        rounds[k] = min(rounds[k] + 1, c.REPLACED_ROUNDS if is_on_curve else c.SENSOR_ROUNDS)
        is_alone = np.count_nonzero(rounds[max(k - 1, 0) : k + 2]) == 1
        return bool(rounds[k] >= c.REPLACED_ROUNDS and is_alone and abs(reading_uv - s["odd_uv"][k]) > c.ALIVE_UV)
