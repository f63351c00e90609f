"""From what the user named to the logs of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.fitting.cycles import MAX_CYCLES, largest_discharge_ah
from gaugegen.fitting.fit_file import Entry, Plan, Source, files_in, in_order, is_fit_file, load_plan
from gaugegen.fitting.joining import are_cycles, joined
from gaugegen.fitting.rows import counted_ah
from gaugegen.logs import Log, LogOptions, read_any_log, read_log
from gaugegen.logs.records import Records, read_pieces, read_records, series_of

MIN_SERIES = 4  # fewer numbered files are taken for separate tests
MAX_SLOW_TEST_STEPS = 10
LEAST_FALL_V = 0.15  # a log with no current and a steadier voltage is of a rest
_MAX_FAULTS_SHOWN = 3

Read = Callable[[str | Path, LogOptions], Log]
Tell = Callable[[str], None]


class Tests(NamedTuple):
    logs: list[list[Log]]  # each test, as its stretches
    ocv: Log | None
    plan: Plan  # in which files that proved to be separate tests stand apart

    def run_downs(self, is_labelled: bool = False) -> list[Log]:
        """The logs, if none has a current. ``is_labelled`` tells that options for such logs were given."""
        logs = [log for test in self.logs for log in test]
        without = [log for log in logs if not log.has_current and np.ptp(log.voltage_v) > LEAST_FALL_V]
        if without and (self.ocv or any(log.has_current for log in logs)):
            raise GaugegenError(
                f"{without[0].name} has no current, and cannot be fitted together with logs that have one; "
                "leave it out, or name its current with --current-column"
            )
        if is_labelled and not without:
            raise GaugegenError(
                "the chemistry and the charge voltage are only for logs with no current; leave them out"
            )
        return without


def plan_of(
    logs: Sequence[Source], ocv: Source | None, capacity_ah: float | None, options: LogOptions | None = None
) -> Plan:
    """`logs` are logs, files and folders, or one fit file. The other arguments overrule a fit file."""
    options = options or LogOptions()
    fit_files = [source for source in logs if not isinstance(source, Log) and is_fit_file(source)]
    if fit_files and len(logs) > 1:
        raise GaugegenError(f"{fit_files[0]} is a fit file, so give it alone, and list the other logs in it")
    plan = load_plan(fit_files[0], options) if fit_files else Plan(_entries(logs, ocv, options))
    return replace(
        plan,
        ocv=plan.ocv if ocv is None else Entry(tuple(_files(ocv)), options),
        capacity_ah=plan.capacity_ah if capacity_ah is None else capacity_ah,
    )


def read_tests(plan: Plan, read: Read = read_any_log, tell: Tell = lambda _: None) -> Tests:
    """`read` reads a file that is a whole test, and `tell` hears how pieces were read and joined."""
    tests, entries = [], []
    for entry in plan.logs:
        tests += (found := _read_entry(entry, read, tell))
        entries += [entry] if len(found) == 1 else [Entry((source,), entry.options) for source in entry.sources]
    plan = replace(plan, logs=entries)
    if plan.ocv is None:
        return Tests(tests, None, plan)
    (stretches,) = _read_entry(plan.ocv, read, tell)
    depths_ah = [largest_discharge_ah(counted_ah(log)) for log in stretches]
    ocv = next(log for log, depth_ah in zip(stretches, depths_ah, strict=True) if depth_ah >= max(depths_ah) / 2)
    if any(_is_same(ocv, log) for test in tests for log in test) and _is_pulsed(ocv):
        raise GaugegenError(
            f"{ocv.name}: the same pulses were read as a log and as the slow test, since options such as --sheet "
            "apply to both. Give each its own `sheet` in a fit file, as in\n"
            '  [ocv]\n  file = "x.mat"\n  sheet = "slow"\n  [[log]]\n  file = "x.mat"\n  sheet = "pulses"\n'
            "or leave out --ocv"
        )
    return Tests(tests, ocv, plan)


def _files(source: Source) -> list[Source]:
    return list(files_in(Path(source))) if not isinstance(source, Log) and Path(source).is_dir() else [source]


def _entries(logs: Sequence[Source], ocv: Source | None, options: LogOptions) -> list[Entry]:
    slow_path = None if ocv is None or isinstance(ocv, Log) else Path(ocv).resolve()
    sources = [
        file
        for source in logs
        for file in _files(source)
        if file is source or isinstance(file, Log) or Path(file).resolve() != slow_path
    ]
    keys = [
        None if isinstance(source, Log) else (Path(source).parent, series_of(Path(source).name)) for source in sources
    ]
    entries = []
    for number, (source, key) in enumerate(zip(sources, keys, strict=True)):
        if key is None or keys.count(key) < MIN_SERIES:
            entries.append(Entry((source,), options))
        elif keys.index(key) == number:
            series = [each for each, other in zip(sources, keys, strict=True) if other == key]
            entries.append(Entry(tuple(in_order(series)), options, is_guess=True))
    return entries


def _read_entry(entry: Entry, read: Read, tell: Tell) -> list[list[Log]]:
    first, *more = entry.sources
    if isinstance(first, Log):
        return [[first]]
    if more:
        readers = {str(path): partial(read_log, str(path)) for path in entry.sources}
        records = read_pieces(readers, entry.options)
        if records.faults and len(readers) <= MAX_CYCLES:  # among many, some hold other measurements
            raise GaugegenError(records.faults[0])
    else:
        records = _read_file(first, entry.options, read)
    logs = [
        replace(log, voltage_v=log.voltage_v + entry.wiring_ohm * log.current_a) if entry.wiring_ohm else log
        for log in records.logs
    ]
    if len(logs) == 1 and not records.faults:
        return [logs]
    first_with = {remark: log.name for log in reversed(logs) for remark in log.remarks()}
    for remark, name in first_with.items():
        tell(f"{name}: {remark}")
    if entry.is_guess and not are_cycles(logs):
        if records.faults:
            raise GaugegenError(records.faults[0])
        return [[log] for log in logs]
    for fault in records.faults[:_MAX_FAULTS_SHOWN]:
        tell(f"warning: left out {fault}")
    if len(records.faults) > _MAX_FAULTS_SHOWN:
        tell(f"warning: left out {len(records.faults) - _MAX_FAULTS_SHOWN:,} more")
    tell(f"took {len(logs):,} pieces for one test, from {logs[0].name} to {logs[-1].name}")
    return [joined(logs)]


def _read_file(path: str | Path, options: LogOptions, read: Read) -> Records:
    try:
        return Records([read(path, options)], [])
    except GaugegenError:
        if Path(path).is_file() and (records := read_records(path, options)):
            return records
        raise


def _is_same(one: Log, other: Log) -> bool:
    return np.array_equal(one.current_a, other.current_a) and np.array_equal(one.voltage_v, other.voltage_v)


def _is_pulsed(log: Log) -> bool:
    steps_a = np.abs(np.diff(log.current_a))
    return bool(np.count_nonzero(steps_a > np.percentile(np.abs(log.current_a), 99) / 2) > MAX_SLOW_TEST_STEPS)
