"""What each measured cell is put through. A cell that is given by its label is left out of its own typical cell."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.tuning.adjustable import AdjustableGauge
from benchmarks.accuracy.typical_cells import Member, typical_cell
from gaugegen import fit_cell, read_log
from gaugegen.battery.cell import Cell
from gaugegen.evaluation.lives import folder as lives
from gaugegen.evaluation.lives.figures import LONGEST_WEIGHT_S, sensed
from gaugegen.evaluation.lives.patterns import PATTERNS, used_as
from gaugegen.evaluation.scoring.catalogue import Trial, chamber_c
from gaugegen.evaluation.scoring.field import Stretch, drives, first_cycles, whole_life
from gaugegen.evaluation.scoring.runs import prepare
from gaugegen.evaluation.scoring.scenarios import SCENARIOS, SETTLING_S
from gaugegen.harness.running.display_run import Call, Event, Then
from gaugegen.inputs.device import Device
from gaugegen.inputs.label import labelled
from gaugegen.simulation.hardware import readings
from gaugegen.spec.samples import OFF_UNKNOWN, PPM

RECOVERY_S, SLOW_PERIOD_S = 300.0, 30.0
SHUTDOWN_V, FLAT_SHUTDOWN_V = 3.0, 2.7
LESSONS, CYCLES_WITHOUT_SENSOR = 4, 60
SPLICED = ("mixed", "cycle")  # drives joined at random, in which no gauge can foresee the last pulse
BOOT, TOLD_FULL, CHARGING_S = Event(0, Call.START), Event(1, then=Then.FULL), 4 * 3600


class Figures(NamedTuple):
    rmse_pp: float
    within_3_sigma: float
    band_pp: float


@dataclass
class Case:
    scenario: str
    gauge: AdjustableGauge
    stretch: Stretch
    events: Sequence[Event]
    from_s: float = 0.0
    is_displayed: bool = False  # whether the truth is the display's
    young_share: float = 1.0  # sigma is scored over this first part, since a display's truth leaves the SOC with age

    def __post_init__(self) -> None:
        self._samples, since_s = self.stretch.samples(), self.stretch.time_s - self.stretch.time_s[0]
        self._first = int(np.searchsorted(since_s, self.from_s))
        self._weights = np.diff(since_s, prepend=0.0).clip(max=LONGEST_WEIGHT_S)[self._first :]

    def figures(self) -> Figures:
        played = self.gauge.play(self._samples, self.events, in_detail=False)
        soc, sigma, shown, truth = (column[self._first :] for column in (*played[:3], self.stretch.truth))
        errors, young = (shown if self.is_displayed else soc) - truth, slice(round(self.young_share * len(truth)))
        within = np.abs(soc[young] - truth[young]) <= 3 * sigma[young]
        rms = np.sqrt(self._weights @ errors**2 / self._weights.sum())
        return Figures(100 * float(rms), float(within.mean()), 300 * float(sigma[young].mean()))


def _guess(soc: float) -> Event:
    return Event(0, Call.START_AT, round(PPM * min(max(soc, 0.0), 1.0)))


def label_cell(data: Path, name: str, members: Sequence[Member]) -> tuple[Cell, dict] | None:
    label = json.loads((data / "labels.json").read_text()).get(name)
    if label is None:
        return None
    return labelled(typical_cell(label["chemistry"], [m for m in members if m.name != name]), **label), label


def cases_of_drives(trial: Trial, members: Sequence[Member]) -> Iterator[Case]:
    cell, logs = prepare(trial)
    plain, stretches = AdjustableGauge(cell, Device()), [drive for _, drive in drives(trial, logs)]
    for name, drive in zip(logs, stretches, strict=True):
        yield from _started_in_each_way(plain, drive, trial.entry.test[name])
    yield from _mishaps(plain, stretches, is_flat=trial.entry.chemistry == "LFP")
    yield from _on_modest_hardware(plain, stretches, is_flat=trial.entry.chemistry == "LFP")
    if labelled_as := label_cell(trial.folder.parents[1], trial.folder.name, members):
        yield from _displayed(trial, cell, *labelled_as)


def _started_in_each_way(gauge: AdjustableGauge, drive: Stretch, drive_row: int) -> Iterator[Case]:
    for scenario in SCENARIOS.values():
        part = drive.rows(slice(drive_row + (len(drive.truth) - drive_row) // 3 * scenario.mid_drive, None))
        if scenario.fault:
            current_a, voltage_v = scenario.fault(part.current_a, part.voltage_v, gauge.cell.capacity_ah)
            part = replace(part, current_a=current_a, voltage_v=voltage_v)
        error = scenario.guess_error
        start = BOOT if error is None else _guess(part.truth[0] + error)
        if part.time_s[-1] > SETTLING_S:
            yield Case("drives", gauge, part, [start], 0.0 if error == 0 else SETTLING_S)


def _mishaps(gauge: AdjustableGauge, stretches: Sequence[Stretch], is_flat: bool) -> Iterator[Case]:
    for drive in stretches:
        drawn = (1 - drive.truth) / (1 - drive.truth.min())
        start, rows = _guess(drive.truth[0]), [int(np.argmax(drawn >= x)) for x in (0.6, 0, 0.1, 0.65)]
        for saved, resumed in [rows[:2]] if is_flat else [rows[:2], rows[2:]]:
            both = drive.rows(np.r_[:saved, resumed : len(drawn)])
            if saved and both.time_s[-1] > both.time_s[saved] + 2 * RECOVERY_S:
                yield Case(
                    "swap",
                    gauge,
                    both,
                    [start, Event(saved, Call.REBOOT, OFF_UNKNOWN)],
                    both.time_s[saved] + RECOVERY_S,
                )
        loose_s = drive.time_s[np.searchsorted(np.maximum.accumulate(drawn), [0.2, 0.45, 0.7])]
        is_loose = (np.abs(drive.time_s[:, None] - loose_s) < 10).any(axis=1)
        yield Case("loose contact", gauge, replace(drive, voltage_v=drive.voltage_v - 0.5 * is_loose), [start])


def _on_modest_hardware(plain: AdjustableGauge, stretches: Sequence[Stretch], is_flat: bool) -> Iterator[Case]:
    cell = plain.cell
    stretches, low_guess = [drive for drive in stretches if drive.truth[0] > 0.99], [_guess(0.8)]
    gauge = AdjustableGauge(cell, Device(temperature_error_k=45))
    for drive in stretches:
        blind = replace(drive, temperature_c=np.full_like(drive.truth, 25.0))
        yield Case("no thermometer", gauge, blind, low_guess, RECOVERY_S)
    gauge = AdjustableGauge(cell, Device(voltage_error_v=0.045, current_offset_a=cell.capacity_ah / 100))
    for drive, gain in ((drive, gain) for drive in stretches for gain in (0.99, 1.01)):
        read = replace(drive, voltage_v=gain * drive.voltage_v, current_a=drive.current_a + cell.capacity_ah / 100)
        yield Case("divider", gauge, read, [_guess(1.0), TOLD_FULL])
    for read in (read for drive in stretches for read in readings(drive, Device(), SLOW_PERIOD_S).values()):
        yield Case("slow mean current", plain, read, [BOOT], RECOVERY_S)
    if not is_flat:
        gauge = AdjustableGauge(cell, Device(current_sensing="instant"))
        for drive in stretches:
            rows = np.unique(np.searchsorted(drive.time_s, np.arange(drive.time_s[0], drive.time_s[-1], SLOW_PERIOD_S)))
            rare = Stretch(*(column[rows] for column in vars(drive).values()))
            yield Case("instant current", gauge, rare, low_guess, RECOVERY_S)


def shutdown_voltage_v(label: dict) -> float:
    return FLAT_SHUTDOWN_V if label["chemistry"] == "lfp" else max(SHUTDOWN_V, label["cutoff_voltage_v"] + 0.1)


def discharges(trial: Trial, names: Iterable[str], shutdown_v: float, tested: bool = False) -> Iterator[Stretch]:
    """From full until the device stops. The truth is the fraction of that charge which is still to come."""
    for name in (name for name in names if not (tested and any(word in name for word in SPLICED))):
        log, capacity_ah = read_log(trial.folder / name), trial.entry.capacity_ah
        assert log.ah is not None
        last = int(np.argmax(log.voltage_v <= shutdown_v))
        if chamber_c(name) >= 0 and abs(log.ah[0]) <= capacity_ah / 100 and log.ah[last] >= capacity_ah / 2:
            whole = Stretch(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1 - log.ah / log.ah[last])
            yield whole.rows(slice(last + 1))


def _joined(stretches: Sequence[Stretch]) -> Stretch:
    steps_s = np.concatenate([np.diff(each.time_s, prepend=each.time_s[0]) for each in stretches])
    _, *columns = (np.concatenate(column) for column in zip(*(vars(each).values() for each in stretches), strict=True))
    return Stretch(np.cumsum(steps_s), *columns)


def _displayed(trial: Trial, fitted: Cell, from_label: Cell, label: dict) -> Iterator[Case]:
    is_flat, told_full = label["chemistry"] == "lfp", [BOOT, TOLD_FULL]
    shutdown_v = shutdown_voltage_v(label)
    mildest_first = sorted(trial.fit, key=lambda name: abs(chamber_c(name) - 20))
    lessons = [*discharges(trial, mildest_first, shutdown_v)][:LESSONS][::-1]
    tests = [*discharges(trial, trial.entry.test, shutdown_v, tested=True)]
    for source, cell in (("fit", fitted), ("label", from_label)) if tests else ():
        gauge = AdjustableGauge(cell, Device(shutdown_voltage_v=shutdown_v))
        yield from (Case(f"display, {source}", gauge, test, told_full, is_displayed=True) for test in tests)
        for test in tests if source == "label" and lessons else ():
            whole, starts = _joined([*lessons, test]), [*accumulate(len(lesson.truth) for lesson in lessons)]
            events = [*told_full, Event(starts, Call.REBOOT, CHARGING_S, Then.FULL)]
            yield Case("display, learnt", gauge, whole, events, whole.time_s[starts[-1]] + 1e-3, is_displayed=True)
        if not is_flat:
            gauge = AdjustableGauge(cell, Device(shutdown_voltage_v=shutdown_v, current_sensing="none"))
            yield from (Case(f"no current, {source}", gauge, test, told_full, is_displayed=True) for test in tests)


def cases_of_life(folder: Path, entry: lives.Entry, members: Sequence[Member]) -> Iterator[Case]:
    measured, is_displayed = lives.read_life(folder), entry.truth_of == "display"
    cells = {"fit": fit_cell(logs=[folder / lives.FIT_LOG])}
    if labelled_as := label_cell(folder.parents[1], folder.name, members):
        cells["label"] = labelled_as[0]
    for source, cell in cells.items():
        gauge = AdjustableGauge(cell, Device())
        for name, pattern in PATTERNS.items():
            life = whole_life(sensed(used_as(measured, pattern), entry.nominal_ah))
            start = _guess(life.truth[0]) if source == "fit" else BOOT
            yield Case(f"life {name}, {source}", gauge, life, [start], 0.0, is_displayed, young_share=0.25)
    if "label" in cells and not entry.flat_ocv:
        gauge = AdjustableGauge(cells["label"], Device(current_sensing="none"))
        life = first_cycles(sensed(measured, entry.nominal_ah), CYCLES_WITHOUT_SENSOR)
        yield Case("no current, life", gauge, life, [BOOT], 0.0, is_displayed, young_share=0.25)
