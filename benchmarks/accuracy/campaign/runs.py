"""Draw one life from a seed: a cell, its file, a use, the sensors' errors and perhaps a mishap."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.campaign.plant import KINDS, Physics, Plant, from_label, from_laboratory
from benchmarks.accuracy.campaign.uses import DAY_S, USES
from gaugegen.battery.cell import Cell
from gaugegen.evaluation.scoring.field import Stretch
from gaugegen.harness.running.display_run import Call, Event, Played
from gaugegen.inputs.device import Device
from gaugegen.simulation.hardware import sampled
from gaugegen.spec.samples import OFF_UNKNOWN

FAR_OUT = 0.1


class Figures(NamedTuple):
    """Shares of the time, and then pp."""

    confidently_wrong: float
    flagged: float
    within_3_sigma: float
    band_pp: float
    rmse_pp: float


@dataclass
class Run:
    kind: str
    source: str
    use: str
    mishap: str
    cell: Cell
    device: Device
    life: Stretch
    events: list[Event]
    clock: float = 1.0  # what the steps are multiplied by, from `struck` on
    struck: slice = field(default_factory=lambda: slice(0))

    def samples(self) -> np.ndarray:
        samples = self.life.samples()
        samples["dt_ms"][self.struck] = samples["dt_ms"][self.struck] * self.clock
        return samples

    def figures(self, played: Played) -> Figures:
        error, sigma, flagged = np.abs(played.soc - self.life.truth.clip(0, 1)), played.soc_sigma, played.flags != 0
        within = error <= 3 * sigma
        shares = ((error > FAR_OUT) & ~within & ~flagged, flagged, within)
        return Figures(*map(np.mean, shares), 300 * sigma.mean(), 100 * np.sqrt(np.mean(error**2)))


def _stick(run: Run, column: str, value: float | None, noise: float, random: Generator) -> None:
    readings = getattr(run.life, column)[run.struck]
    readings[:] = (readings[0] if value is None else value) + random.uniform(-noise, noise, len(readings))


def _clip(run: Run, random: Generator) -> None:
    readings = run.life.current_a[run.struck]
    most_a = random.uniform(0.3, 0.7) * np.abs(readings).max()
    readings[:] = readings.clip(-most_a, most_a)


def _switch_off(run: Run, random: Generator, is_timed: bool) -> None:
    """The cell goes on being used and charged meanwhile."""
    time_s, (first, after) = run.life.time_s, (run.struck.start, run.struck.stop)
    off_s = round(time_s[after] - time_s[first - 1]) if is_timed else OFF_UNKNOWN
    run.life, run.struck = run.life.rows(np.r_[:first, after : len(time_s)]), slice(0)
    run.events.append(Event(first, Call.REBOOT, off_s))


def _reset_often(run: Run, random: Generator) -> None:
    rows = np.arange(run.struck.start, run.struck.stop, random.integers(2, 30))
    run.events.append(Event(rows, Call.REBOOT, OFF_UNKNOWN))


def _loosen(run: Run, random: Generator) -> None:
    readings = run.life.voltage_v[run.struck]
    readings -= (random.random(len(readings)) < 0.01) * random.uniform(0.2, 1.0)


def _set_clock(run: Run, random: Generator) -> None:
    run.clock = random.choice([0.0, 0.001, 2.0])


MISHAPS: dict[str, Callable[[Run, Generator], None]] = {
    "stuck voltage": lambda run, random: _stick(run, "voltage_v", None, 0.001, random),
    "dead current sensor": lambda run, random: _stick(run, "current_a", 0.0, 0.001, random),
    "stuck thermometer": lambda run, random: _stick(run, "temperature_c", 0.0, 0.0, random),
    "clipped current": _clip,
    "switched off": lambda run, random: _switch_off(run, random, is_timed=random.random() < 0.5),
    "resets": _reset_often,
    "loose contact": _loosen,
    "wrong clock": _set_clock,
}
NO_MISHAP = "none"


def devices_for(capacity_ah: float) -> list[Device]:
    good = Device(current_offset_a=capacity_ah / 1000, current_gain_error=0.005, voltage_error_v=0.003)
    return [good, Device(current_offset_a=capacity_ah / 200, current_gain_error=0.02, voltage_error_v=0.015)]


def _sensed(life: Stretch, device: Device, random: Generator) -> Stretch:
    limits = device.current_offset_a, device.current_gain_error, device.voltage_error_v, 3.0
    offset_a, gain, error_v, error_k = (random.uniform(-1, 1) * (limit or 0) for limit in limits)
    noise = random.normal(size=(2, len(life.truth)))
    return replace(
        life,
        current_a=life.current_a * (1 + gain) + offset_a + (device.current_offset_a or 0) / 2 * noise[0],
        voltage_v=np.round(life.voltage_v + error_v + 0.0007 * noise[1], 3),
        temperature_c=np.round(life.temperature_c + error_k, 1),
    )


def draw(data: Path, seed: int, kinds: tuple[str, ...] = tuple(KINDS)) -> Run:
    random = np.random.default_rng(seed)
    name, source, use_name = (str(random.choice(list(names))) for names in (kinds, ("fit", "label"), USES))
    kind, use = KINDS[name], USES[use_name](random)
    device = devices_for(kind.capacity_ah)[random.integers(2)]
    physics = Physics(
        capacity=random.uniform(0.88, 1.05),
        resistance=random.uniform(0.8, 1.6),
        leak_per_s=random.uniform(0.0, 0.03) / (30 * DAY_S),
        bow=random.normal(0.0, 0.006),
        hysteresis_soc=random.uniform(0.03, 0.12),
    )
    days = np.arange(len(use.wanted_c)) * use.step_s / DAY_S
    celsius = random.uniform(21, 29) + 3 * np.sin(2 * np.pi * days)  # the fit is of 25 °C alone
    life = Plant(data, kind, physics).live(random.uniform(0.3, 0.95), use.wanted_c, use.step_s, celsius, use.limits)
    life = _sensed(sampled(life, float(random.choice(use.periods_s))), device, random)
    mishap = str(random.choice(list(MISHAPS))) if random.random() < 0.5 else NO_MISHAP
    cell = from_label(kind) if source == "label" else from_laboratory(data, kind)
    run = Run(name, source, use_name, mishap, cell, device, life, [])
    if mishap != NO_MISHAP:
        first, length = (round(random.uniform(*shares) * len(life.truth)) for shares in ((0.2, 0.6), (0.05, 0.3)))
        run.struck = slice(first, first + length)
        MISHAPS[mishap](run, random)
    return run
