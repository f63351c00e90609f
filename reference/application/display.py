"""The SOC to show to a person: the usable fraction of the charge, followed smoothly and in one direction at a time."""

from dataclasses import dataclass, replace

from gaugegen.reference.application.load import follow_load
from gaugegen.reference.application.outlook import Outlook
from gaugegen.reference.estimator import Activity, Reading, clamp
from gaugegen.spec.constants import display as c
from gaugegen.spec.samples import SECONDS_PER_HOUR


@dataclass
class Display:
    mean_load: float
    per_capacity: float
    peak_load: float = 0.0  # these two and the stride serve only where the estimator does not know its empty SOC
    usual_load: float = 0.0
    shown: float = 0.0
    goal: float = 0.0  # what `shown` is heading for
    empty_soc: float = 0.0  # where the usual load meets the cut-off
    stride: float = 0.0  # its last move
    drawn: float = 0.0  # since the last review
    unreviewed_ms: int = 0
    gained: float = 0.0  # the net charge that has come in lately
    full: int = 0  # 1 from the end of a charge until the cell is in use again


def start_display(outlook: Outlook, reading: Reading) -> Display:
    current_c = outlook.estimator.activity(outlook.state, reading).current_c
    display = Display(current_c, SECONDS_PER_HOUR / outlook.capacity_s, max(current_c, 0.0), max(current_c, 0.0))
    _find_empty(display, outlook, afresh=True)
    display.shown = display.goal = _usable_fraction(display, outlook)
    return display


def update_display(before: Display, outlook: Outlook, reading: Reading) -> Display:
    display, activity = replace(before), outlook.estimator.activity(outlook.state, reading)
    current_c, (least_c, least_gained) = activity.current_c, outlook.hardware.least_charge
    drawn = clamp(current_c * reading.dt_s / SECONDS_PER_HOUR, -1.0, 1.0)
    counted = drawn * display.per_capacity
    display.drawn, display.goal = display.drawn + drawn, display.goal - counted
    display.unreviewed_ms = display.unreviewed_ms + min(reading.dt_ms, c.MAX_STEP_MS)
    display.peak_load = max(display.peak_load, current_c if activity.peak_c is None else activity.peak_c)
    has_time = activity.is_idle or reading.dt_ms >= c.QUICK_SAMPLE_MS
    if display.unreviewed_ms >= (c.REVIEW_MS if has_time else c.LATEST_REVIEW_MS):
        _review(display, outlook, activity, reading.dt_ms)
    if display.full:
        display.full, display.goal = (0, display.goal) if current_c >= c.IDLE_C else (1, 1.0)

    pace = c.MAX_PACE * abs(counted)
    most = pace + c.SLEW_PER_S * min(reading.dt_s, 1 / c.SLEW_PER_S)
    if activity.has_restarted:
        display.shown = display.goal = 1.0 if display.full else _usable_fraction(display, outlook)
    elif display.full or (current_c < 0 and (display.mean_load < -least_c or display.gained > least_gained)):
        display.shown = min(display.shown + clamp(display.goal - display.shown, 0.0, most), 1.0)
    else:
        fall = display.shown - display.goal
        is_low = reading.voltage_v is not None and reading.voltage_uv <= round(
            outlook.hardware.shutdown_voltage_v * 1e6
        )
        if is_low and current_c > 0 and not activity.distrusts_voltage:
            fall = max(fall, pace + c.SLEW_PER_S * min(reading.dt_s, c.CUTOFF_READING_S))
        display.shown = max(display.shown - clamp(fall, 0.0, most), 0.0)
    return display


def _review(display: Display, outlook: Outlook, activity: Activity, dt_ms: int) -> None:
    seconds, hardware, (least_c, least_gained) = (
        display.unreviewed_ms / 1000,
        outlook.hardware,
        outlook.hardware.least_charge,
    )
    display.drawn, display.goal = clamp(display.drawn, -1.0, 1.0), clamp(display.goal, -1.0, 2.0)
    mean_c = clamp(display.drawn * SECONDS_PER_HOUR / seconds, -outlook.most_c, outlook.most_c)
    display.mean_load = follow_load(display.mean_load, mean_c, seconds, c.MEAN_LOAD_S)
    display.peak_load = max(display.peak_load * max(1 - seconds / c.PEAK_LOAD_S, 0.0), activity.current_c)
    renewed = clamp(display.mean_load * seconds / SECONDS_PER_HOUR / c.USUAL_LOAD_SOC, 0.0, 1.0)
    display.usual_load += renewed * (display.mean_load - display.usual_load)
    display.gained = clamp(display.gained - display.drawn, 0.0, 2 * least_gained)
    display.full = int((display.full or activity.is_full) and outlook.soc > c.STILL_FULL * hardware.full_soc)
    display.per_capacity = SECONDS_PER_HOUR / outlook.capacity_s
    _find_empty(display, outlook, afresh=dt_ms >= c.SEARCH_MS)

    # Any gap closes with time, and faster as the end that the charge is heading for comes near.
    fraction, spans_left = _usable_fraction(display, outlook), _spans_left(display, outlook)
    to_go = max(1 - spans_left if display.mean_load < -least_c else spans_left, c.LEAST_TO_GO)
    closed = seconds / c.CATCH_UP_S + c.MAX_PACE * abs(display.drawn) * display.per_capacity / to_go
    display.goal += min(closed, 1.0) * (fraction - display.goal)
    display.drawn, display.unreviewed_ms = 0.0, 0


def _find_empty(display: Display, outlook: Outlook, afresh: bool) -> None:
    if "empty_soc" in outlook.state:
        display.empty_soc = outlook.state["empty_soc"]
    elif afresh:
        _search_for_empty(display, outlook)
    else:
        is_higher = _is_empty_higher(display, outlook)
        size = abs(display.stride) * (c.STRIDE_GROWTH if is_higher == (display.stride > 0) else 0.5)
        _stride(display, clamp(size, *c.STRIDE_RANGE), is_higher)


def _is_empty_higher(display: Display, outlook: Outlook) -> bool:
    load_c = max(display.usual_load, outlook.least_c)
    seconds = max((outlook.soc - display.empty_soc) * outlook.capacity_s / load_c, c.HELD_S)
    surge_c = max(display.peak_load - display.usual_load, 0.0)
    return not outlook.within_limit(outlook.voltage_at(display.empty_soc, load_c, seconds, surge_c), 1)


def _stride(display: Display, size: float, upwards: bool) -> None:
    display.stride = size if upwards else -size
    display.empty_soc = clamp(display.empty_soc + display.stride, 0.0, 1.0)


def _search_for_empty(display: Display, outlook: Outlook) -> None:
    display.empty_soc = display.stride = 0.5
    for _ in range(c.SEARCH_READS):
        _stride(display, abs(display.stride) / 2, _is_empty_higher(display, outlook))
    display.stride = c.STRIDE_RANGE[0]


def _spans_left(display: Display, outlook: Outlook) -> float:
    """What the load can still take, over what it could take from a cell that this charger has filled.

    It is above 1 in a cell that another charger has filled further.
    """
    span = max(outlook.hardware.full_soc - display.empty_soc, c.LEAST_SPAN)
    return max((outlook.soc - display.empty_soc) / span, 0.0)


def _usable_fraction(display: Display, outlook: Outlook) -> float:
    return min(_spans_left(display, outlook), 1.0)
