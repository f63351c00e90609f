"""What the logs of a fit could not determine, in the order in which a further test would help."""

from collections.abc import Iterator

import numpy as np

from gaugegen.fitting.coverage import gaps, is_steady, soc_ranges, temperature_range_c
from gaugegen.fitting.disagreements import has_no_temperature
from gaugegen.fitting.result import Doubt, Fit
from gaugegen.fitting.rows import REST_C

STEADY_SIGMA, PULSES_SIGMA, NO_CHARGE_SIGMA = 0.01, 0.005, 0.01
ONE_CURVE_SIGMA = 0.1
SIGMA_PER_MISSING_SOC = 0.04
MAX_MISSING_SOC = 0.3
LIGHT_LOAD_C = 0.12
LASTING_SHARE = 0.02  # of the usual current under load, that diffusion must come to
MIN_TEMPERATURE_SPAN_K = 15.0
CHARGER_C, MIN_CHARGED_SOC = 0.12, 0.2
_DRIVE = "log a load like your product's from full to empty, with the current changing often and a sample each second"
_SLOW = "run a C/20 discharge from full to empty and a C/20 charge, for --ocv"


def omissions(fit: Fit) -> Iterator[Doubt]:
    yield from _loads(fit)
    yield from _scale(fit)
    yield from _temperatures(fit)
    yield from _charging(fit)


def _loads(fit: Fit) -> Iterator[Doubt]:
    if _is_one_curve(fit):
        text = (
            "the logs hold one steady current and no rest, so the drop under that load cannot be told from the OCV, "
            "which is a guess"
        )
        remedy = "if this is a data sheet's curve, give it to `gaugegen cell --curve`; or else " + _DRIVE
        yield Doubt("one_curve", text, remedy, ONE_CURVE_SIGMA, is_grave=True)
    elif is_steady(fit.logs):
        text = (
            "the current is steady, or sampled too slowly, so the instant and the slow resistance cannot be told "
            "apart; the cell file is valid only for steady loads like these"
        )
        if (peak_c := max(float(np.percentile(np.abs(rows.current_c), 99)) for rows in fit.logs)) < LIGHT_LOAD_C:
            text += f", of up to {peak_c:.2g}C"
        yield Doubt("steady_current", text, _DRIVE, STEADY_SIGMA)
    elif _has_only_pulses(fit):
        text = "the logs hold only short pulses, so the drop under a lasting load is extrapolated"
        yield Doubt("pulses_only", text, _DRIVE, PULSES_SIGMA)
    missing = gaps(np.concatenate([rows.soc[np.abs(rows.current_c) > REST_C] for rows in fit.logs]))
    if (share := sum(high - low for low, high in missing)) > MAX_MISSING_SOC:
        text = f"no log has a load at SOC {soc_ranges(missing)}"
        yield Doubt("soc_range", text, _DRIVE, SIGMA_PER_MISSING_SOC * share)


def _is_one_curve(fit: Fit) -> bool:
    current_c = np.concatenate([rows.current_c[1:] for rows in fit.logs])  # a first row may be the cell at rest
    return fit.slow is None and current_c.min() > LIGHT_LOAD_C and np.ptp(current_c) < 0.3 * current_c.max()


def _has_only_pulses(fit: Fit) -> bool:
    current_c = np.abs(np.concatenate([rows.current_c for rows in fit.logs]))
    lasting_c = max(float(np.abs(rows.history.diffusion_c).max()) for rows in fit.logs)
    return bool(np.any(current_c > REST_C) and lasting_c < LASTING_SHARE * np.median(current_c[current_c > REST_C]))


def _scale(fit: Fit) -> Iterator[Doubt]:
    if not any(fit.anchored):
        text = "no log starts full, so each log's starting SOC was estimated from its voltage"
        yield Doubt("placement", text, "log a load like your product's, starting at rest after a full charge")
    if fit.slow is None:
        text = "there is no slow test, so the open-circuit voltage and the capacity were estimated under load"
        yield Doubt("no_slow_test", text, _SLOW)


def _temperatures(fit: Fit) -> Iterator[Doubt]:
    if unknown := [log.name for log in fit.parts if has_no_temperature(log)]:
        more = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
        text = f"the temperature of {unknown[0]}{more} is assumed"
        yield Doubt("assumed_temperature", text, "give --temperature-c, or each log's `temperature_c` in a fit file")
    medians_c = [np.median(rows.temperature_c) for rows in fit.logs]
    if np.ptp(medians_c) < MIN_TEMPERATURE_SPAN_K:
        coldest_c, warmest_c = temperature_range_c(fit.parts)
        # One log can span the range, if its chamber moved.
        if not any(
            np.ptp(np.percentile(rows.temperature_c, [10, 90])) > 2 * MIN_TEMPERATURE_SPAN_K for rows in fit.logs
        ):
            where = f"at {coldest_c} °C" if coldest_c == warmest_c else f"from {coldest_c} to {warmest_c} °C"
            other = "the coldest that the product will meet" if coldest_c > 5 else "room temperature"
            text = f"the loads were all logged {where}, so other temperatures are extrapolated"
            yield Doubt("one_temperature", text, f"log a load like your product's at {other}")


def _charging(fit: Fit) -> Iterator[Doubt]:
    remedy = "log a whole charge from empty on your product's charger, and fit it with the rest"
    if fit.cell.charge_ocv_v is None:
        text = "the logs hold no sustained charge, so the hysteresis is unknown; the fit is valid only for discharge"
        yield Doubt("no_charge", text, remedy if fit.slow else _SLOW, NO_CHARGE_SIGMA)
        return
    fastest_c = 0.0
    for rows in [*fit.logs, fit.slow.rows] if fit.slow else fit.logs:
        # Braking is over too soon to take the OCV to its charge curve.
        gained = np.maximum(np.diff(rows.soc), 0) * (rows.history.hysteresis[1:] > 0.5)
        rate_c = -rows.history.slow_c[1:]
        if gained[rate_c >= CHARGER_C].sum() >= MIN_CHARGED_SOC:
            return
        if gained.sum() >= MIN_CHARGED_SOC:
            fastest_c = max(fastest_c, float(np.median(rate_c[gained > 0])))
    rate = f"C/{1 / fastest_c:.0f}" if fastest_c > 0 else "a trickle"
    text = f"the logs hold no sustained charge faster than {rate}, so expect larger errors on a charger"
    yield Doubt("slow_charge", text, remedy)
