"""Let the C and the reference run on from one start, and bound how far their SOCs part."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.harness.checks.step_check import Referee
from gaugegen.reference.estimator import State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.constants.circuit import CLOSE_ALPHA
from gaugegen.spec.samples import INT32_MAX, Samples

SETTLING_S = 600
_FAST_STEP_MS, _FAST_ALLOWANCE = 100, 3  # ten times the steps gather about three times the rounding
_NUDGED_FREE_RUNS = 8


class Bounds(NamedTuple):
    """On the free-running gap in SOC, in percentage points."""

    always: float
    settled: float


BOUNDS = {"f64": Bounds(1e-7, 1e-7), "f32": Bounds(0.05, 0.01), "q31": Bounds(0.05, 0.01), "q15": Bounds(0.5, 0.1)}


class FreeRun(NamedTuple):
    largest_pp: float
    largest_settled_pp: float
    bounds: Bounds | None
    failure: str | None


def check_free_run(
    referee: Referee,
    start: State,
    samples: Samples,
    states: NDArray[np.void],
    on_step: Callable[[], None],
    expected: Floats | None = None,
) -> FreeRun:
    expected = _run_free(referee.reference, start, samples, on_step) if expected is None else expected
    soc = np.clip(referee.mirror.rows(states)[:, referee.mirror.names.index("soc")], 0, 1)
    gap_pp = 100 * np.abs(soc - expected)
    settled = np.cumsum(samples["dt_ms"], dtype=float) - float(samples["dt_ms"][0]) >= SETTLING_S * 1000
    bounds, failure = _free_running_bounds(referee.code, samples), None
    allowed = np.where(settled, bounds.settled, bounds.always) / 100 if bounds else None
    if allowed is not None and (at := _first_drift(referee, start, samples, soc, expected, allowed)) is not None:
        values = f"{100 * soc[at]:.10g} % in C and {100 * expected[at]:.10g} % in the reference"
        failure = f"at step {at}, free-running, soc is {values}"
    return FreeRun(float(gap_pp.max()), float(gap_pp.max(where=settled, initial=0.0)), bounds, failure)


def _run_free(
    reference: ReferenceGauge, state: State, samples: Samples, on_step: Callable[[], None]
) -> NDArray[np.float64]:
    socs = [state["soc"]]
    for sample in samples[1:].tolist():
        state = reference.step(state, sample)[1]
        socs.append(state["soc"])
        on_step()
    return np.array(socs)


def _first_drift(
    referee: Referee, start: State, samples: Samples, soc: Floats, expected: Floats, allowed: Floats
) -> int | None:
    """On a flat OCV curve the reference itself moves as far when its voltages are rounded as the format rounds them."""
    rng, most_uv = np.random.default_rng(0), referee.precision.nudge_uv
    moved = np.zeros(len(expected))
    for runs_left in range(_NUDGED_FREE_RUNS if most_uv else 0, -1, -1):
        outside = np.flatnonzero(~(np.abs(soc - expected) <= allowed + np.maximum.accumulate(moved)))
        if not outside.size or not runs_left:
            break
        nudged = samples[: outside[-1] + 1].copy()
        voltage_uv = nudged["voltage_uv"] + rng.integers(-most_uv, most_uv, len(nudged), endpoint=True)
        nudged["voltage_uv"] = np.clip(voltage_uv, -INT32_MAX, INT32_MAX)
        other, run = _run_free(referee.reference, start, nudged, lambda: None), slice(len(nudged))
        moved[run] = np.maximum(moved[run], np.abs(other - expected[run]))
    return int(outside[0]) if outside.size else None


def _free_running_bounds(code: Code, samples: Samples) -> Bounds | None:
    """Estimators with thresholds have none: there, two correct implementations can part ways for good."""
    preset = code.preset
    sees_corners = preset.filter.kind == "ekf" or getattr(preset.filter, "alpha", 1.0) < CLOSE_ALPHA
    if sees_corners or (preset.identification.kind == "arx" and preset.filter.kind != "counting"):
        return None
    is_fast = len(samples) > 1 and np.median(samples["dt_ms"][1:]) <= 1.1 * _FAST_STEP_MS
    return Bounds(*(bound * (_FAST_ALLOWANCE if is_fast else 1) for bound in BOUNDS[code.format]))
