"""Each function of the C API, beside its counterpart in the reference.

A function that is missing here is never compared, and ``verify`` says so.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gaugegen.codegen.parts.api import LARGEST_OUTPUT
from gaugegen.codegen.simulator.machine import SAMPLE_FIELDS
from gaugegen.harness.checks.calls import RESULT, Calls, Lane, Machine
from gaugegen.harness.checks.inspection_check import correction_members, internal_members, members_difference
from gaugegen.harness.checks.quantities import against_reference
from gaugegen.harness.checks.step_check import PRECISIONS, Referee
from gaugegen.harness.running.compiled import in_si_units
from gaugegen.reference.application import telling
from gaugegen.reference.application.display import Display, start_display, update_display
from gaugegen.reference.application.load import follow_load, load_before
from gaugegen.reference.application.outlook import Outlook
from gaugegen.reference.application.pack import pack_soc
from gaugegen.reference.estimator import Reading, State
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.papers.given import set_elements, set_ocv
from gaugegen.spec.constants.application import HALVINGS, MOMENTS
from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import PPM, Flag, Sample, Status

STAGES = ("begin_search", "look_ahead")  # they are run alone
_VOLTAGE_ROUNDING_V = {"f64": 1e-8, "f32": 1e-4, "q31": 1e-4, "q15": 1e-3}
_GETTERS = ("soc_ppm", "soc_sigma_ppm", "capacity_sigma_ppm", "flags", "current_ua")
_DISPLAY = tuple(member.name for member in fields(Display))
_SUMMARY = ("soc_ppm", "soc_sigma_ppm", "capacity_health_ppm", "resistance_health_ppm")


class Call:
    """One call's inputs, and what the C left, as the reference takes them."""

    def __init__(self, referee: Referee, before: Lane, after: Lane) -> None:
        self.referee, self.gauge, self.before, self.after = referee, referee.reference, before, after
        self.precision, self.ua_per_c = PRECISIONS[referee.format], 1e6 * self.gauge.cell.capacity_ah
        self.sample = Sample(*(before[f"sample.{field}"] for field in SAMPLE_FIELDS))
        self.row = referee.mirror.row_of(before)
        self.state = referee.mirror.state(self.row) | {"soc": before["soc"]}  # only a step reads its carry

    def read(self) -> tuple[Status, Reading]:
        """A function beside the gauge heeds only an out-of-range current."""
        status, reading, _ = self.gauge.read(self.sample, self.state["temperature_mc"])
        return min(status, Status.OK), reading

    def outlooks(self) -> Iterator[Outlook]:
        """With the voltage limits moved a little either way: where the voltage is flat, rounding moves a search far."""
        rounding_v = _VOLTAGE_ROUNDING_V[self.referee.format]
        return (Outlook(self.gauge, self.state, reserve_v) for reserve_v in (rounding_v, -rounding_v))

    def among(self, name: str, in_c: float, values: Iterable[float], slack: float, tipped: float = 0.0) -> str | None:
        """The C must lie among the values, which are worked out only while it does not. ``tipped`` is further slack,
        for where they differ.
        """
        seen: list[float] = []
        for value in values:
            seen.append(value)
            low, high = min(seen), max(seen)
            bound = slack + (low != high) * tipped + self.precision.tolerance * max(abs(low), abs(high))
            if low - bound <= in_c <= high + bound:
                return None
        return against_reference(self.referee.code, name, in_c, seen[0], bound)

    def status_difference(self, expected: Status) -> str | None:
        if self.after[RESULT] == expected:
            return None
        return f"the status is {self.after[RESULT]} in C and {int(expected)} in the reference"


class Counterpart(NamedTuple):
    name: str
    difference: Callable[[Call], str | None]
    sequence: Callable[[Machine, Calls], Calls] | None = None  # what to call, if not just the function of that name
    slow: bool = False  # or of little account, so it gets fewer calls

    def run(self, machine: Machine, calls: Calls) -> Calls:
        return self.sequence(machine, calls) if self.sequence else machine(self.name, calls)


def _first(differences: Iterable[str | None]) -> str | None:
    return next(filter(None, differences), None)


Change = Callable[[ReferenceGauge, State, Sample, Lane], tuple[Status, State | None]]
_CHANGES: dict[str, Change] = {
    "step": lambda gauge, state, sample, given: gauge.step(state, sample),
    "init_at": lambda gauge, state, sample, given: gauge.init(sample, given["soc_ppm"]),
    "init": lambda gauge, state, sample, given: gauge.init(sample),
    "resume": lambda gauge, state, sample, given: telling.resume(
        gauge, sample, *(given[f"summary.{name}"] for name in _SUMMARY)
    ),
    "set_soc": lambda gauge, state, sample, given: telling.set_soc(gauge, state, given["soc_ppm"]),
    "set_full": lambda gauge, state, sample, given: telling.set_full(gauge, state),
    "set_empty": lambda gauge, state, sample, given: telling.set_empty(gauge, state),
    "learn": lambda gauge, state, sample, given: telling.learn(
        gauge, state, Golden._make(given[f"golden.{name}_ppm"] / PPM for name in Golden._fields)
    ),
    "set_elements": lambda gauge, state, sample, given: set_elements(
        gauge, state, {key.removeprefix("parameters."): value for key, value in given.items()}
    ),
    "set_ocv": lambda gauge, state, sample, given: set_ocv(gauge, state, given["ocv_uv"]),
}


def _changed_state(name: str, call: Call) -> str | None:
    def transition(state: State, sample: Sample) -> tuple[Status, State | None]:
        return _CHANGES[name](call.gauge, state, sample, call.before)

    after, status = call.referee.mirror.row_of(call.after), call.after[RESULT]
    return call.referee.difference(transition, call.row, call.sample, status, after, is_step=name == "step")


def _start_and_step(machine: Machine, calls: Calls) -> Calls:
    """A step of no length is the one that reads what a start has cached."""
    started = machine("init_at", calls) | {"sample.dt_ms": 0 * calls["sample.dt_ms"]}
    return machine("step", started) | {f"started {key}": values for key, values in started.items()}


def _first_step(call: Call) -> str | None:
    started = {key.removeprefix("started "): value for key, value in call.after.items() if key.startswith("started ")}
    return _changed_state("step", Call(call.referee, started, call.after))


def _read_out(machine: Machine, calls: Calls) -> Calls:
    results = {f"result of {name}": machine(name, calls)[RESULT] for name in _GETTERS}
    return machine("parameters", machine("summary", calls)) | results


def _getters(call: Call) -> str | None:
    after, expected = call.after, call.gauge.outputs(call.state)
    summary, parameters = (
        {key.removeprefix(record): np.array(value) for key, value in after.items() if key.startswith(record)}
        for record in ("summary.", "parameters.")
    )
    read = list(in_si_units(summary, parameters).items())
    read += [(name, after[f"result of {name}_ppm"] / PPM) for name in ("soc", "soc_sigma", "capacity_sigma")]
    expected["capacity_sigma"] = call.gauge.estimator.capacity_sigma(call.state)
    for k in (1, 2):
        read.append((f"tau{k}_s", after[f"parameters.tau{k}_ms"] / 1000))
        expected[f"tau{k}_s"] = expected[f"r{k}_ohm"] * expected[f"c{k}_f"]
    for name, value in read:
        unit = {"_f": 0.1, "_s": 1e-3}.get(name[-2:], 1e-6)
        wanted = expected[name] if name == "rejections" else min(expected[name], LARGEST_OUTPUT * unit)
        if difference := call.among(name, float(value), [wanted], 1.01 * unit):
            return difference
    flags = expected["flags"] | int(Flag.SATURATED) * call.before["saturated"]
    current_ua = np.clip(call.gauge.estimator.current_c(call.state) * call.ua_per_c, -LARGEST_OUTPUT, LARGEST_OUTPUT)
    return call.among("current_ua", after["result of current_ua"], [current_ua], 1) or call.among(
        "flags", after["result of flags"], [flags], 0
    )


def _correction(call: Call) -> str | None:
    status = call.gauge.read(call.sample, call.state["temperature_mc"])[0]
    if (difference := call.status_difference(status)) or status < 0:
        return difference
    return members_difference(call.referee, correction_members, call.row, call.sample, "correction", call.after)


def _internals(call: Call) -> str | None:
    return members_difference(call.referee, internal_members, call.row, call.sample, "internals", call.after)


def _look_ahead(machine: Machine, calls: Calls) -> Calls:
    load = {key: values for key, values in calls.items() if key in ("search.current", "search.seconds", "search.surge")}
    return machine("look_ahead", machine("begin_search", calls) | load)


def _voltage_ahead(call: Call) -> str | None:
    """What the searches are built on. Their results are too coarse to show a small fault in it."""
    load = (call.before[f"search.{name}"] for name in ("current", "seconds", "surge"))
    mirror, expected = call.referee.mirror, float(next(call.outlooks()).voltage(*load))
    in_c = call.after["search.voltage"] + mirror.origins[mirror.names.index("predicted_voltage")]
    return call.among("voltage_v", in_c, [expected], _VOLTAGE_ROUNDING_V[call.referee.format])


# Of the load, the current at which a charge ends, and the duration; currents are in C.
_SEARCHES: dict[str, Callable[[Outlook, float, float, float], float]] = {
    "remaining_uah": lambda outlook, load, end, seconds: 1e6 * outlook.remaining_ah(load),
    "remaining_mwh": lambda outlook, load, end, seconds: 1e3 * outlook.remaining_wh(load),
    "time_to_empty_s": lambda outlook, load, end, seconds: outlook.time_to_empty_s(load),
    "time_to_full_s": lambda outlook, load, end, seconds: outlook.time_to_full_s(load, end),
    "max_discharge_ua": lambda outlook, load, end, seconds: outlook.peak_c(seconds, 1),
    "max_charge_ua": lambda outlook, load, end, seconds: outlook.peak_c(seconds, -1),
}


def _search(name: str, call: Call) -> str | None:
    load_c, end_c = (call.before[key] / call.ua_per_c for key in ("load_ua", "end_ua"))
    in_c, is_peak = call.after[RESULT], name.startswith("max")
    unit, most = (call.ua_per_c, call.gauge.cell.limits.max_current_ua) if is_peak else (1, LARGEST_OUTPUT)
    values = (
        min(unit * _SEARCHES[name](outlook, load_c, end_c, call.before["duration_ms"] / 1000), most)
        for outlook in call.outlooks()
    )
    # Where several searches build on each other, each may have tipped either way.
    span = 3600 / max(abs(end_c), 1 / call.ua_per_c) if name == "time_to_full_s" else MOMENTS * in_c * is_peak
    return call.among(f"{RESULT} of {name}", in_c, values, 1, span / 2**HALVINGS)


def _display(advance: Callable[[Display, Outlook, Reading], Display], call: Call) -> str | None:
    kept = {variable.key for variable in call.referee.code.program.variables}
    members = [member for member in _DISPLAY if f"display.{member}" in kept]
    before = Display(**{member: call.before[f"display.{member}"] for member in members})
    status, reading = call.read()
    outlooks = list(call.outlooks())
    displays: dict[Outlook, Display] = {}

    def values(member: str) -> Iterator[Any]:
        for outlook in outlooks:
            if outlook not in displays:
                displays[outlook] = before if status < 0 else advance(before, outlook, reading)
            yield getattr(displays[outlook], member)

    def slack(member: str) -> float:
        if member in ("unreviewed_ms", "full"):
            return 0
        return 2 * call.precision.tolerance if member.endswith("_load") else 1 / PPM + 10 * call.precision.rounding

    return call.status_difference(status) or _first(
        call.among(f"display.{member}", call.after[f"display.{member}"], values(member), slack(member))
        for member in members
    )


def _show_full(machine: Machine, calls: Calls) -> Calls:
    return machine("display_ppm", machine("display_set_full", calls))


def _shown_full(call: Call) -> str | None:
    shown_ppm = PPM * call.before["display.shown"]
    return call.among("full", call.after["display.full"], [1], 0) or call.among(
        "display_ppm", call.after[RESULT], [shown_ppm], 1
    )


def _follow_load(machine: Machine, calls: Calls) -> Calls:
    """From a step at ``load_ua`` to the sample's current. A refused start leaves the load that was there."""
    rested = machine("load_init", calls | {"sample.current_ua": 0 * calls["load_ua"]})
    started = machine("load_update", machine("load_init", rested | {"sample.current_ua": calls["load_ua"]}))
    return machine("load_ua", machine("load_update", started | {"sample.current_ua": calls["sample.current_ua"]}))


def _followed_load(call: Call) -> str | None:
    most, time_constant_s = call.referee.widest_ua, max(call.before["time_constant_ms"], 1) / 1000
    first = call.before["load_ua"] if abs(call.before["load_ua"]) <= most else 0
    second = call.sample.current_ua if abs(call.sample.current_ua) <= most else first
    first = load_before(first, call.sample.dt_ms, second)
    expected = follow_load(first, second, call.sample.dt_ms / 1000, time_constant_s)
    slack = 4 + call.precision.tolerance * abs(second - first)
    return call.among("load_ua", call.after[RESULT], [expected], slack) or call.among(
        "load.rate", call.after["load.rate"], [1e-3 / time_constant_s], 0
    )


def _add_up_pack(machine: Machine, calls: Calls) -> Calls:
    """The gauge, in series with one like it that is at ``soc_ppm``."""
    other = machine("pack_add", machine("pack_init", calls)) | {"soc": np.clip(calls["soc_ppm"] / PPM, 0, 1)}
    return machine("pack_usable_ppm", machine("pack_add", other))


def _pack(call: Call) -> str | None:
    cells = [call.gauge.estimator.estimate(state) for state in (call.state, call.state | {"soc": call.after["soc"]})]
    span = max(1 - abs(cells[0].soc - cells[1].soc), 1 / PPM) * min(cells[0].capacity_health, 1)  # rounded to 1 ppm
    can_give_ppm = PPM * min(cell.soc * cell.capacity_health for cell in cells)
    return call.among("can_give_ppm", call.after["pack.can_give_ppm"], [can_give_ppm], 1) or call.among(
        "pack_usable_ppm", call.after[RESULT], [PPM * pack_soc(cells)], 1 + 2 / span
    )


# A guard that several share is compared in the first, so the quick come before the slow.
COUNTERPARTS = (
    *(Counterpart(name, partial(_changed_state, name)) for name in _CHANGES),
    Counterpart("step after a start", _first_step, _start_and_step, slow=True),
    Counterpart("summary", _getters, _read_out),
    Counterpart("look_ahead", _voltage_ahead, _look_ahead),
    *(Counterpart(name, partial(_search, name), slow=True) for name in _SEARCHES),
    Counterpart("display_init", partial(_display, lambda _, *seen: start_display(*seen)), slow=True),
    Counterpart("display_update", partial(_display, update_display)),
    Counterpart("display_ppm", _shown_full, _show_full),
    Counterpart("load_update", _followed_load, _follow_load),
    Counterpart("pack_usable_ppm", _pack, _add_up_pack),
    Counterpart("correction", _correction, slow=True),
    Counterpart("internals", _internals, slow=True),
)
