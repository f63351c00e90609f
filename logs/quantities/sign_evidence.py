"""What the voltage says about the sign of the current: it falls under discharge."""

from typing import NamedTuple

import numpy as np

from gaugegen.logs.log import Floats

_STEP_SHARE = 0.1  # of the peak current
_MIN_RESPONSE_V = 0.001
_MAX_RESPONSE_V = 0.3  # so that an out-of-range sample has no more say than a real step
_MIN_TREND_V = 0.02
_CLEAR_TREND, _CLEAR_TREND_V = 0.7, 0.05
_SETTLING_SAMPLES = 5
_MAX_SAMPLES = 1_000_000


class Evidence(NamedTuple):
    discharge_sign: int  # 0 if the voltage does not tell
    strong: bool = False  # from steps of the current, not from a slow trend
    unsigned: bool = False  # the current keeps one sign through both charge and discharge


def weigh_evidence(time_s: Floats, current: Floats, voltage: Floats) -> Evidence:
    start = int(np.argmax(current != 0)) if len(current) > _MAX_SAMPLES else 0
    time_s, current, voltage = (array[max(start - 1, 0) :][:_MAX_SAMPLES] for array in (time_s, current, voltage))
    if len(current) < 2 or not current.any():
        return Evidence(0)
    peak = np.quantile(np.abs(current[current != 0]), 0.999, method="lower")
    one_signed = min(current.max(), -current.min()) < 0.02 * peak
    current_steps = np.diff(current)
    voltage_steps = np.diff(voltage).clip(-_MAX_RESPONSE_V, _MAX_RESPONSE_V)
    is_step = np.abs(current_steps) > _STEP_SHARE * peak
    steps = current_steps[is_step]
    response, noise = responses(steps, is_step, voltage_steps)
    # Just after one step, the voltage's relaxation can hide its response to the next.
    settled = np.diff(np.flatnonzero(is_step), prepend=-_SETTLING_SAMPLES) >= _SETTLING_SAMPLES
    if one_signed and (
        _responds_both_ways(steps[settled], response[settled], noise) or _goes_both_ways(current, voltage_steps, peak)
    ):
        return Evidence(0, unsigned=True)
    votes = -steps * response
    responds = len(steps) and np.abs(response).mean() > noise
    by_trend = _trend(time_s, current, voltage)
    if (responds or len(steps) >= 20) and abs(votes.sum()) > (0.6 if responds else 0.8) * np.abs(votes).sum():
        # A voltage that is logged late can make the edges lie, but not the long trend.
        by_steps = int(np.sign(votes.sum()))
        is_outweighed = by_trend * by_steps < -_CLEAR_TREND and np.ptp(voltage) > _CLEAR_TREND_V
        return Evidence(-by_steps) if is_outweighed else Evidence(by_steps, strong=True)
    if len(current) > 50 and (correlation := _correlation(current_steps, voltage_steps)) ** 2 > 0.5:
        return Evidence(-int(np.sign(correlation)))
    return Evidence(int(np.sign(by_trend)) if abs(by_trend) > 0.6 else 0)


def _trend(time_s: Floats, current: Floats, voltage: Floats) -> float:
    """How surely the voltage falls as the current's sum rises, from -1 to 1."""
    has_moved = np.ptp(np.quantile(voltage, [0.02, 0.98])) > _MIN_TREND_V
    return -_correlation(np.cumsum(current[1:] * np.diff(time_s)), voltage[1:]) if has_moved else 0.0


def responses(steps: Floats, is_step: np.ndarray, voltage_steps: Floats) -> tuple[Floats, float]:
    """The voltage's change at each step of the current, and the size of a change that is clear of the noise."""
    at = np.flatnonzero(is_step)
    # Some loggers read the voltage a sample before or after the current.
    padded = np.pad(voltage_steps, 1)
    lags = (padded[at + 1], padded[at + 2] / 2, padded[at] / 2)
    response = max(lags, key=lambda lagged: np.abs(steps * lagged).sum())
    noise = np.inf if is_step.all() else 4 * float(np.median(np.abs(voltage_steps[~is_step])))
    return response, max(noise, _MIN_RESPONSE_V)


def _responds_both_ways(steps: Floats, response: Floats, noise: float) -> bool:
    """Whether more current makes the voltage fall at some steps and rise at others."""
    clear = np.abs(response) > noise
    ohms = response[clear] / steps[clear]
    if clear.sum() < max(len(steps) / 2, 2):
        return False
    ohms = ohms[np.abs(ohms) > 0.3 * np.median(np.abs(ohms))]
    return bool(0.2 < np.mean(ohms > 0) < 0.8)


def _goes_both_ways(current: Floats, voltage_steps: Floats, peak: float) -> bool:
    """Whether, under one steady current, the voltage both climbs and falls a long way."""
    loaded = np.abs(current) > _STEP_SHARE * peak
    steady = np.abs(np.abs(current) / np.median(np.abs(current[loaded])) - 1) < 0.05
    if steady.sum() < max(0.8 * loaded.sum(), 40):
        return False
    gradual = voltage_steps[steady[1:] & steady[:-1]].clip(-0.05, 0.05)
    moves = np.array([part.sum() for part in np.array_split(gradual, 20)])
    lesser, greater = sorted([moves[moves > 0].sum(), -moves[moves < 0].sum()])
    return bool(lesser > max(0.3, 0.4 * greater))


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    spread = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / spread) if spread else 0.0
