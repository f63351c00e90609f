"""Where the logs of a fit contradict each other, the capacity or the model."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.fitting.coverage import current_steps
from gaugegen.fitting.cycles import largest_discharge_ah
from gaugegen.fitting.placement import reaches_empty
from gaugegen.fitting.result import Doubt, Fit
from gaugegen.fitting.rows import counted_ah, is_plausible
from gaugegen.logs import Log

WARM_C = 15.0
POOR_RESIDUAL_V, GRAVE_RESIDUAL_V = 0.02, 0.04  # medians, of a warm log
COLD_ALLOWANCE_K = 25.0  # each so much colder allows as much again
POOR_CAPACITY, GRAVE_CAPACITY = 0.1, 0.2
MIN_STEPS = 8
MAX_RESISTANCE_RATIO, SAME_TEMPERATURE_K = 1.4, 3.0
# A wiring's drop under the slow current. The tables absorb a small one; a large one moves the OCV curves.
VISIBLE_DROP_V, HARMFUL_DROP_V = 0.005, 0.0125
MAX_SLOW_DEFICIT_V, MAX_HYSTERESIS_V = 0.03, 0.09
GRAVE_SOC = 0.05
MAX_SIGMA = 0.1
_INNER_SOC = np.linspace(0.15, 0.9, 16)
_SAME_RIG = "repeat the slow test with the cell and the voltmeter's leads of the other logs, or give its `wiring_ohm`"


def disagreements(fit: Fit, errors_v: Sequence[Floats]) -> Iterator[Doubt]:
    """`errors_v` are the residuals of `fit.logs`."""
    yield from _capacity(fit)
    yield from _resistances(fit, errors_v)
    if fit.ocv is not None:
        yield from _slow_test(fit.ocv, fit.cell)
    yield from _residuals(fit, errors_v)


def has_no_temperature(log: Log) -> bool:
    return log.understood.get("temperature", "").startswith("assumed")


def _as_soc(voltage_v: float, cell: Cell) -> float:
    """How far that error in the voltage moves the SOC, in the middle of the OCV curve."""
    return voltage_v * 0.6 / float(cell.ocv(0.8) - cell.ocv(0.2))


def _capacity(fit: Fit) -> Iterator[Doubt]:
    capacity_ah = fit.cell.capacity_ah
    deepest = min(fit.logs, key=lambda rows: rows.soc.min())
    claims = []
    if (lowest := float(deepest.soc.min())) < 0:
        claims.append((1 - lowest, f"{deepest.name} takes {(1 - lowest) * capacity_ah:.3g} Ah from a full cell"))
    if fit.slow:
        shown_ah = fit.slow.capacity_ah
        claims.append((shown_ah / capacity_ah, f"{fit.slow.rows.name} shows {shown_ah:.3g} Ah"))
    elif emptied := [
        (largest_discharge_ah(counted_ah(log)), log.name)
        for log, is_anchored in zip(fit.parts, fit.anchored, strict=True)
        if is_anchored and np.median(log.temperature_c) >= WARM_C and reaches_empty(log)
    ]:
        shown_ah, name = max(emptied)
        claims.append((shown_ah / capacity_ah, f"{name} is empty after {shown_ah:.3g} Ah"))
    ratio, evidence = max(claims, key=lambda claim: abs(claim[0] - 1), default=(1.0, ""))
    if (miss := abs(ratio - 1)) > POOR_CAPACITY:
        remedy = "run a slow discharge of this same cell from full to empty, and take the capacity from that"
        text = f"the capacity is {capacity_ah:g} Ah, but {evidence}"
        yield Doubt("capacity", text, remedy, miss / 3, miss > GRAVE_CAPACITY)


def _resistances(fit: Fit, errors_v: Sequence[Floats]) -> Iterator[Doubt]:
    """A cell's resistance falls as it warms, so no log should show much more than one that is no warmer."""
    shown = []
    for rows, log, error_v in zip(fit.logs, fit.parts, errors_v, strict=True):
        if len(steps := current_steps(rows)) >= MIN_STEPS:
            measured, unexplained = (
                np.median(-np.diff(values)[steps] / np.diff(rows.current_c)[steps])
                for values in (rows.voltage_v, error_v)
            )
            temperature_c = float(np.median(rows.temperature_c[steps]))
            # Scaling the model's R0 makes logs comparable whose steps differ in length and in SOC.
            r0_ohm = fit.cell.resistance_at("r0_ohm", 0.6, temperature_c)
            if min(measured, measured - unexplained) > 0:
                shown.append((float(r0_ohm * measured / (measured - unexplained)), temperature_c, log))
    pairs = [(a, b) for a, b in permutations(shown, 2) if a[1] >= b[1] - SAME_TEMPERATURE_K]
    if not pairs:
        return
    (high_ohm, _, high), (low_ohm, _, low) = max(pairs, key=lambda pair: pair[0][0] / pair[1][0])
    if high_ohm > MAX_RESISTANCE_RATIO * low_ohm:
        text = f"{high.name} shows {1e3 * high_ohm:.3g} mΩ and {low.name} only {1e3 * low_ohm:.3g} mΩ"
        if has_no_temperature(high) or has_no_temperature(low):
            text += ", and their temperatures are not both known"
            remedy = "give each log its `temperature_c` in a fit file, which --save-fit-file starts"
        else:
            text += ", which their temperatures do not explain"
            remedy = f"repeat {high.name} with the cell and the wiring of the other logs, or give its `wiring_ohm`"
        half_drop_v = (high_ohm - low_ohm) * fit.cell.capacity_ah / 2
        yield Doubt("resistance", text, remedy, min(_as_soc(half_drop_v, fit.cell) / 2, MAX_SIGMA), is_grave=True)


def _slow_test(log: Log, cell: Cell) -> Iterator[Doubt]:
    slow_a = float(np.median(log.current_a[log.current_a > 0.2 * np.percentile(log.current_a, 99)]))
    r0_ohm = float(cell.resistance_at("r0_ohm", 0.9, np.median(log.temperature_c)))
    step_ohm = _step_ohm(log, slow_a, cell)
    light_v, charge_v = (float(np.median(cell.hysteresis_v(_INNER_SOC, side))) for side in (-1.0, 1.0))
    if step_ohm > MAX_RESISTANCE_RATIO * r0_ohm and (drop_v := (step_ohm - r0_ohm) * slow_a) > VISIBLE_DROP_V:
        text = (
            f"{log.name} shows about {1e3 * (step_ohm - r0_ohm):.0f} mΩ more than the other logs, probably in its "
            f"wiring, which shifts its curves by {1e3 * drop_v:.0f} mV"
        )
    elif (drop_v := -light_v) > MAX_SLOW_DEFICIT_V:
        text = f"the discharge in {log.name} lies {1e3 * drop_v:.0f} mV below the OCV that the other logs show"
    elif charge_v > MAX_HYSTERESIS_V:
        drop_v = charge_v / 2
        text = f"the charge in {log.name} lies {1e3 * charge_v:.0f} mV above the OCV, more than hysteresis explains"
    else:
        return
    error, is_large = _as_soc(drop_v, cell), drop_v > HARMFUL_DROP_V
    sigma = min(error / 2, MAX_SIGMA) if is_large or error > GRAVE_SOC / 2 else 0.0
    yield Doubt("slow_test", text, _SAME_RIG, sigma, is_large and error > GRAVE_SOC)


def _step_ohm(log: Log, slow_a: float, cell: Cell) -> float:
    """Wiring shows in every start and stop of the current. Near empty, the cell's own resistance only sets a bound."""
    sound = is_plausible(log)
    time_s, current_a, voltage_v = log.time_s[sound], log.current_a[sound], log.voltage_v[sound]
    instants_ohm, bound_ohm = [], np.inf
    for row in np.flatnonzero(np.abs(np.diff(current_a)) > slow_a / 2)[:100]:
        steps_a = current_a[row + 1 : row + 6] - current_a[row]
        held = int(np.argmax(np.r_[np.abs(steps_a / steps_a[0] - 1) > 0.2, True]))
        if held < min(3, len(steps_a)):
            continue
        after, steps_a = slice(row + 1, row + 1 + held), steps_a[:held]
        root_s = np.sqrt(time_s[after] - time_s[row])
        shown_ohm = (voltage_v[row] - voltage_v[after]) / steps_a
        bound_ohm = min(bound_ohm, shown_ohm[0])
        if voltage_v[row] > cell.ocv(0.3):
            # Diffusion grows with the root of time. From one sample alone, take half of the drop for diffusion.
            is_traced = len(np.unique(root_s)) >= 3
            instants_ohm.append(np.polyfit(root_s, shown_ohm, 1)[1] if is_traced else shown_ohm[0] / 2)
    return float(min(np.median(instants_ohm), bound_ohm)) if instants_ohm else 0.0


def _residuals(fit: Fit, errors_v: Sequence[Floats]) -> Iterator[Doubt]:
    misses = []
    for rows, error_v in zip(fit.logs, errors_v, strict=True):
        median_v = float(np.median(np.abs(error_v)))
        allowance = 1 + max(WARM_C - float(np.median(rows.temperature_c)), 0) / COLD_ALLOWANCE_K
        misses.append((median_v / allowance, median_v, rows.name))
    warm_v, median_v, name = max(misses)
    if warm_v > POOR_RESIDUAL_V:
        if len({log.name for log in fit.parts if has_no_temperature(log)}) > 1 and warm_v > GRAVE_RESIDUAL_V:
            remedy = f"give each log its `temperature_c` in a fit file; if that is not it, repeat {name}"
        else:
            remedy = f"repeat {name} from a full charge, on the same cell and at the same age as the other logs"
        text = f"the model's voltage differs from that of {name} by a median of {1e3 * median_v:.0f} mV"
        usual_v = float(np.sqrt(np.mean([miss[0] ** 2 for miss in misses])))  # the gauge may meet any of these loads
        yield Doubt("residual", text, remedy, min(_as_soc(usual_v, fit.cell) / 2, MAX_SIGMA), warm_v > GRAVE_RESIDUAL_V)
