"""From logs to a cell: check them, place them, fit the tables, and round the result."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gaugegen.battery.cell import (
    CAPACITY_RANGE_AH,
    OCV_RANGE_V,
    RESISTANCE_TABLES,
    Cell,
    Floats,
    Limits,
    arrhenius,
    require_within,
)
from gaugegen.battery.ocv_curve import made_rising
from gaugegen.errors import GaugegenError
from gaugegen.fitting import placement
from gaugegen.fitting.coverage import temperature_range_c
from gaugegen.fitting.cycles import MAX_DRIFT, MAX_FADE, early_cycles, without_drift
from gaugegen.fitting.disagreements import disagreements, has_no_temperature
from gaugegen.fitting.extrapolation import extrapolated
from gaugegen.fitting.fit_file import Source
from gaugegen.fitting.omissions import omissions
from gaugegen.fitting.result import Doubt, Fit, widened
from gaugegen.fitting.rounding import significant
from gaugegen.fitting.rows import REST_C, Rows, counted_ah, is_plausible, to_rows
from gaugegen.fitting.slow_test import SlowTest, read_slow_test
from gaugegen.fitting.sources import plan_of, read_tests
from gaugegen.fitting.tables import SOC_KNOTS, Priors, Tables, fit_tables
from gaugegen.fitting.typical.run_down import fit_run_downs
from gaugegen.logs import Log, LogOptions, read_any_log
from gaugegen.logs.formats.frame import is_frame
from gaugegen.logs.truth import summed_current_ah
from gaugegen.spec.constants.monitor import TEMPERATURE_MARGIN_C
from gaugegen.spec.samples import MAX_CURRENT_A

MAX_LOGS = 200
LEAST_DEPTH, MAX_DEPTH = 0.05, 1.25  # of the capacity, in one log
MAX_CAPACITY_RATIO = 1.5  # between the capacity given and the OCV log's
MIN_LOAD_S = 20.0
MIN_SOC_SPAN_WITHOUT_OCV = 0.5
MAX_RESIDUAL_V = 0.1  # the median
TYPICAL_DIFFUSION_V_PER_C = 0.03
PLACEMENT_SIGMA = 0.025  # of the SOC of a log that was placed by its voltage
EXACT_FIT_V = 0.0015  # a typical error this small is only the voltmeter's
NEARLY_FULL_SOC, NEARLY_EMPTY_SOC = 0.97, 0.005
CLEARLY_LESS = 0.98
DEFAULT_PRIORS = Priors()


def fit_cell(
    ocv: Source | None = None,
    logs: Source | Iterable[Source] = (),
    capacity_ah: float | None = None,
    log_options: LogOptions | None = None,
    *,
    chemistry: str | None = None,
    charge_voltage_v: float | None = None,
) -> Cell:
    """Fit a cell to drives or pulse tests and, if there is one, a slow full discharge (`ocv`).

    Logs are paths, `Log`s or DataFrames, or the path of one fit file. Without `capacity_ah`, the capacity is the slow
    discharge's, or else the deepest log's.

    Logs with no current must run from full to shutdown, and need the label's `capacity_ah`. The last two arguments are
    for those alone, where the voltage does not tell them.
    """
    given: list[Any] = [logs] if isinstance(logs, str | os.PathLike | Log) or is_frame(logs) else list(logs)
    sources: list[Any] = [ocv, *given]
    ocv, *sources = (read_any_log(each, log_options) if is_frame(each) else each for each in sources)
    plan = plan_of(sources, ocv, capacity_ah, log_options)
    tests = read_tests(plan)
    if run_downs := tests.run_downs(is_labelled=bool(chemistry or charge_voltage_v)):
        cell = fit_run_downs(run_downs, plan.capacity_ah, chemistry, charge_voltage_v).cell
    else:
        cell = fit(tests.logs, tests.ocv, plan.capacity_ah).cell
    return cell if plan.name is None else replace(cell, name=plan.name)


def fit(
    logs: Sequence[Log | Sequence[Log]],
    ocv: Log | None = None,
    capacity_ah: float | None = None,
    priors: Priors = DEFAULT_PRIORS,
) -> Fit:
    """Each of `logs` is a test: one log, or its stretches in order."""
    whole, notes, doubts = _early_logs(logs, ocv)
    parts = []
    for part in (part for log in whole for part in placement.split_at_unlogged_steps(log)):
        pieces, drift = without_drift(part)
        parts += pieces
        if pieces[0] is not part:
            notes.append(
                f"{part.name}: its count of charge does not return at full, so only its discharges were fitted"
            )
        if drift > MAX_DRIFT:
            text = f"the count of charge in {part.name} drifts by {drift:.0%} from one full charge to the next"
            doubts.append(Doubt("drift", text, "zero the current sensor, and repeat that test", min(drift / 6, 0.1)))
    if ocv is not None:
        early = early_cycles([ocv])
        if early.remark:
            ocv = max(early.logs, key=lambda log: log.duration_s)
            notes.append(f"the slow test is taken from {ocv.name}, since a cell ages")
    slow = None if ocv is None else read_slow_test(ocv)
    _refuse_mah(capacity_ah, [*parts, ocv] if ocv else parts)
    full = placement.reaches_full(parts, slow.discharge_v if slow else None)
    capacity_ah, remarks = _capacity(
        capacity_ah, slow, [part for part, is_full in zip(parts, full, strict=True) if is_full]
    )
    remarks += notes
    rows = [_checked_rows(part, capacity_ah) for part in parts]
    if sum(float(log.weight_s @ (np.abs(log.current_c) > REST_C)) for log in rows) < MIN_LOAD_S:
        raise GaugegenError(f"the logs hold less than {MIN_LOAD_S:g} s under load; add a drive or a pulse test")
    every = [*whole, ocv] if ocv else whole

    def fitted(placed: Sequence[Rows], priors: Priors) -> tuple[Cell, float]:
        tables = fit_tables(placed, slow.rows if slow else None, slow.discharge_v if slow else None, priors)
        return _to_cell(
            tables, priors, capacity_ah, every, [*placed, slow.rows] if slow else placed
        ), tables.typical_error_v

    rows = [placement.from_full(log) if is_full else log for log, is_full in zip(rows, full, strict=True)]
    anchored = [log for log, is_full in zip(rows, full, strict=True) if is_full]
    if slow is None:
        _require_span(anchored)
        remarks.append("with no OCV log, the OCV comes from these logs, and their highest voltage counts as full")
    if not all(full):
        guide = _bare_cell(slow, capacity_ah) if slow and not _spans(anchored) else fitted(anchored, priors)[0]
        for number in np.flatnonzero(np.logical_not(full)):
            rows[number] = log = placement.by_voltage(rows[number], parts[number], guide)
            remarks.append(_placed_by_voltage(log))

    cell, error_v = fitted(rows, priors)
    # Self-heating shows between gentle and hard drives more than within one, so only logs that an unheated circuit
    # explains exactly, as a simulated cell's, are believed to deny it.
    if error_v < 2 * EXACT_FIT_V:
        unheated, unheated_error_v = fitted(rows, replace(priors, self_heating_k_per_c2=0.0))
        cell = unheated if unheated_error_v < min(CLEARLY_LESS * error_v, EXACT_FIT_V) else cell
    errors_v = [log.error_v(cell) for log in rows]
    for log, log_errors_v in zip(rows, errors_v, strict=True):
        if (residual_v := np.median(np.abs(log_errors_v))) > MAX_RESIDUAL_V:
            hint = "; give each log its `temperature_c` in a fit file" if any(map(has_no_temperature, parts)) else ""
            raise GaugegenError(
                f"{log.name}: even the best fit differs from its voltage by {1e3 * residual_v:.0f} mV; "
                f"check that all logs are of one cell, and their units and signs{hint}"
            )
    anchored_share = np.average(full, weights=[log.weight_s.sum() for log in rows])
    result = Fit(cell, rows, slow, remarks, parts, full, ocv)
    doubts += [*disagreements(result, errors_v), *omissions(result)]
    floor = widened(PLACEMENT_SIGMA * (1 - float(anchored_share)), doubts)
    cell = replace(cell, soc_sigma_floor=floor, tested_c=_unflagged_range_c(cell, every))
    return replace(result, cell=cell, doubts=doubts)


def _early_logs(tests: Sequence[Log | Sequence[Log]], ocv: Log | None) -> tuple[list[Log], list[str], list[Doubt]]:
    stretches = [[test] if isinstance(test, Log) else test for test in tests]
    if not 1 <= len(tests) <= MAX_LOGS:
        raise GaugegenError(f"a fit needs from 1 to {MAX_LOGS} logs of drives or pulse tests, not {len(tests)}")
    for log in [*(log for test in stretches for log in test), *([ocv] if ocv else [])]:
        _check_log(log)
    logs, remarks, doubts = [], [], []
    for test in stretches:
        early = early_cycles(test)
        logs += early.logs
        remarks += [early.remark] if early.remark else []
        if early.later_gain > MAX_FADE:
            text = f"later cycles hold {early.later_gain:.0%} more than the fitted ones, from {test[0].name} on"
            remedy = "list the files of the cycles that you want, in their order, in a fit file"
            doubts.append(Doubt("order", text, remedy, early.later_gain / 3))
    return logs, remarks, doubts


def _placed_by_voltage(log: Rows) -> str:
    if log.first_soc >= NEARLY_FULL_SOC:
        return f"{log.name} starts nearly full; by its voltage, at {min(log.first_soc, 1):.1%}"
    where = "empty" if log.first_soc < NEARLY_EMPTY_SOC else f"at {log.first_soc:.1%}"
    return f"{log.name} does not start full; by its voltage, it starts {where}"


def _unflagged_range_c(cell: Cell, logs: Sequence[Log]) -> Floats:
    """The tested range, stretched no further than keeps the gauge from raising TEMPERATURE on a fitted log."""
    (coldest_c, warmest_c), (low_c, high_c) = temperature_range_c(logs), cell.fitted_range_c
    room_k = TEMPERATURE_MARGIN_C - 1  # for rounding and a probe's noise
    return np.unique([min(low_c, coldest_c + room_k), max(high_c, warmest_c - room_k)])


def _check_log(log: Log) -> None:
    log.require_plausible_sign()
    if len(log) < placement.MIN_SAMPLES or log.duration_s <= 0:
        raise GaugegenError(f"{log.name} is too short to fit: it has {len(log)} rows over {log.duration_s:g} s")
    if not OCV_RANGE_V[0] <= (median_v := np.median(log.voltage_v)) <= OCV_RANGE_V[1]:
        raise GaugegenError(f"{log.name}: {median_v:.4g} V is not one cell's voltage; for a pack, give --series")
    if is_plausible(log).mean() < 0.5:
        raise GaugegenError(
            f"{log.name}: no cell works at {np.median(log.temperature_c):.4g} °C; "
            "give --temperature-unit or --temperature-c"
        )
    summed_ah = summed_current_ah(log)
    if log.ah is not None and np.diff(summed_ah) @ np.diff(log.ah) < 0.1 * np.sum(np.diff(summed_ah) ** 2):
        raise GaugegenError(f"{log.name}: its ah column does not rise as the current discharges; mend or remove it")


def _refuse_mah(capacity_ah: float | None, logs: Sequence[Log]) -> None:
    moved_ah = max(float(np.ptp(counted_ah(log))) for log in logs)
    if capacity_ah and moved_ah > 0 and 1 / MAX_DEPTH < capacity_ah / 1000 / moved_ah < 1 / LEAST_DEPTH:
        raise GaugegenError(
            f"capacity_ah is {capacity_ah:g}, but no log moves more than {moved_ah:.4g} Ah; is it in mAh? "
            f"Then give {capacity_ah / 1000:g}"
        )


def _capacity(given_ah: float | None, slow: SlowTest | None, from_full: Sequence[Log]) -> tuple[float, list[str]]:
    if given_ah is not None:
        require_within("the capacity in Ah", given_ah, *CAPACITY_RANGE_AH)
        if slow and not 1 / MAX_CAPACITY_RATIO <= slow.capacity_ah / given_ah <= MAX_CAPACITY_RATIO:
            raise GaugegenError(
                f"{slow.rows.name} discharges {slow.capacity_ah:.4g} Ah, but the capacity is given as {given_ah:g} Ah; "
                "an OCV log must run from full to empty"
            )
        shown = f"; the OCV log shows {slow.capacity_ah:.4g} Ah" if slow else ""
        return float(given_ah), [f"capacity: {given_ah:g} Ah, as given{shown}"]
    if slow:
        found_ah, origin = slow.capacity_ah, f"from the discharge in {slow.rows.name}"
    else:
        found_ah, log = placement.deepest_discharge(from_full)
        origin = f"from the deepest discharge, in {log.name}; a slow one would show more"
    found_ah = float(significant(np.array(found_ah), 4))
    return found_ah, [f"capacity: {found_ah:g} Ah, {origin}"]


def _checked_rows(log: Log, capacity_ah: float) -> Rows:
    if (span_ah := float(np.ptp(counted_ah(log)))) > MAX_DEPTH * capacity_ah:
        raise GaugegenError(
            f"{log.name} moves {span_ah:.4g} Ah, more than a cell of {capacity_ah:g} Ah holds; "
            "check --capacity-ah and the current's unit"
        )
    rows = to_rows(log, capacity_ah)
    if not len(rows.soc):
        raise GaugegenError(f"{log.name}: its count of charge jumps all along, with no current to explain it")
    return rows


def _spans(logs: Sequence[Rows]) -> bool:
    return any(np.ptp(log.soc) >= MIN_SOC_SPAN_WITHOUT_OCV for log in logs)


def _require_span(anchored: Sequence[Rows]) -> None:
    if not _spans(anchored):
        raise GaugegenError(
            f"no log runs from full to below {1 - MIN_SOC_SPAN_WITHOUT_OCV:.0%} with its charge counted, "
            "so the OCV curve cannot be found; add one that does, or give a slow discharge with --ocv"
        )


def _bare_cell(slow: SlowTest, capacity_ah: float) -> Cell:
    """The slow discharge alone, with resistances that `by_voltage` will scale."""
    ocv_v, token_ohm = made_rising(slow.discharge_v), np.array(0.01 / capacity_ah)
    return Cell(
        capacity_ah=capacity_ah,
        cutoff_voltage_v=ocv_v[0],
        full_voltage_v=ocv_v[-1],
        limits=Limits.wide(capacity_ah, ocv_v),
        ocv_v=ocv_v,
        r0_ohm=token_ohm,
        r1_ohm=token_ohm,
        r2_ohm=token_ohm,
        diffusion_ohm=np.array(TYPICAL_DIFFUSION_V_PER_C / capacity_ah),
    )


def _to_cell(tables: Tables, priors: Priors, capacity_ah: float, logs: Sequence[Log], rows: Sequence[Rows]) -> Cell:
    tested_c = np.unique(tables.temperatures_c[[0, -1]])
    tables = extrapolated(tables, priors)
    ocv_v = _curve(tables.ocv_v)
    # Percentiles, so that one out-of-range reading sets no limit.
    voltages_v = [log.voltage_v[is_plausible(log)] for log in logs]
    lowest_v = min(float(np.percentile(voltage_v, 0.02)) for voltage_v in voltages_v)
    highest_v = max(float(np.percentile(voltage_v, 99.9)) for voltage_v in voltages_v)
    limits = Limits.wide(capacity_ah, np.r_[ocv_v, lowest_v, highest_v].clip(*OCV_RANGE_V))
    peak_a = max(float(np.abs(log.current_a).max()) for log in logs)
    limits = replace(limits, max_current_a=min(max(limits.max_current_a, np.ceil(1.5 * peak_a)), MAX_CURRENT_A))
    activations_k = (priors.fast_activation_k,) * 2 + (priors.slow_activation_k,) * 2
    resistances = {
        name: significant(table * arrhenius(tables.temperatures_c, activation_k)[:, None] / capacity_ah, 4)
        for name, table, activation_k in zip(RESISTANCE_TABLES, tables.resistances, activations_k, strict=True)
    }
    hysteresis = np.concatenate([log.history.hysteresis for log in rows])
    try:
        return Cell(
            capacity_ah=capacity_ah,
            cutoff_voltage_v=round(max(min(lowest_v, ocv_v[0]), limits.min_voltage_v), 2),
            full_voltage_v=round(min(max(highest_v, ocv_v[-1]), ocv_v[-1] + 0.25), 2),
            limits=limits,
            ocv_v=ocv_v,
            charge_ocv_v=_curve(ocv_v + tables.charge_gap_v) if hysteresis.max() > 0.9 else None,
            light_load_ocv_v=_curve(ocv_v + tables.light_load_gap_v) if hysteresis.min() < -0.9 else None,
            soc_knots=SOC_KNOTS,
            temperatures_c=tables.temperatures_c,
            tested_c=tested_c,
            offset_v=np.round(tables.offset_v, 4) + 0.0,
            residual_v=significant(np.minimum(np.sqrt(tables.variance_v2), 1.0), 3),
            fast_activation_k=priors.fast_activation_k,
            slow_activation_k=priors.slow_activation_k,
            self_heating_k_per_c2=priors.self_heating_k_per_c2,
            **resistances,  # type: ignore[arg-type]
        )
    except GaugegenError as error:
        raise GaugegenError(f"these logs give no possible cell ({error}); check their units and signs") from None


def _curve(voltage_v: Floats) -> Floats:
    return made_rising(np.round(voltage_v, 5))
