"""What a device asks of its cell: a current in C for each step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.campaign.plant import Limits
from gaugegen.battery.cell import Floats

HOUR_S, DAY_S = 3600, 86_400


class Use(NamedTuple):
    wanted_c: Floats
    step_s: float
    periods_s: tuple[int, ...]  # at which such a device may sample
    limits: Limits = Limits()


def _held(levels: Floats, steps: int, count: int) -> Floats:
    return np.resize(np.repeat(levels, steps), count)


def sunshine(random: Generator, days: int, step_s: int) -> Floats:
    """Its mean is about 1. Dull days come in spells."""
    hour = np.arange(days * DAY_S // step_s) * step_s / HOUR_S % 24
    weather = np.convolve(random.uniform(0.1, 1.0, days + 3) ** 2, np.ones(4), "valid")
    clouds = _held(random.uniform(0.5, 1.5, len(hour)), 900 // step_s, len(hour))
    sun = np.maximum(np.sin((hour - 7) * np.pi / 10), 0) * (hour > 7) * np.repeat(weather, DAY_S // step_s) * clouds
    return sun / sun.mean()


def solar(random: Generator) -> Use:
    sun, load_c = sunshine(random, 30, 30), random.uniform(1 / 100, 1 / 25)
    load = _held(random.choice([0.5, 1.0, 3.5], 4000, p=[0.5, 0.4, 0.1]), 20, len(sun))
    limits = Limits(floor=random.choice([0.03, 0.12]), ceiling=random.choice([0.9, 2.0]))
    return Use(load_c * (load - random.uniform(1.0, 1.6) * sun), 30, (30, 60, 300), limits)


def _cycles(random: Generator, discharge: Callable[[], Floats], step_s: int, days: float) -> Floats:
    """A charger may be unplugged at any time."""
    parts: list[Floats] = []
    while sum(map(len, parts)) * step_s < days * DAY_S:
        rests = (np.zeros(random.integers(600, 4 * HOUR_S) // step_s) for _ in range(2))
        charge_c = random.choice([0.2, 0.5, 1.0])
        charge = np.full(round(random.uniform(0.4, 2.0) / charge_c * HOUR_S / step_s), -charge_c)
        parts += [discharge(), next(rests), charge, next(rests)]
    return np.concatenate(parts)


def standby(random: Generator) -> Use:
    load_c = random.uniform(1 / 400, 1 / 60)

    def discharge() -> Floats:
        return np.full(round(random.uniform(0.4, 1.1) / load_c * 60), load_c)

    return Use(_cycles(random, discharge, 60, 40), 60, (60, 600))


def bursts(random: Generator) -> Use:
    peak_c, duty = random.uniform(0.5, 2.0), random.uniform(0.05, 0.4)

    def discharge() -> Floats:
        count = round(random.uniform(0.4, 1.1) / (peak_c * duty) * HOUR_S / 2)
        return 0.01 + peak_c * _held(random.random(count) < duty, int(random.integers(1, 15)), count)

    return Use(_cycles(random, discharge, 2, 3), 2, (2, 10, 30))


def floating(random: Generator) -> Use:
    """The charger never stops. Peaks of the load dip into the cell, and now and then the mains fails."""
    count = 12 * DAY_S // 10
    wanted_c = np.where(random.random(count) < 0.01, random.uniform(0.2, 1.0), -random.uniform(0.1, 0.5))
    for start in random.integers(0, count, 3):
        wanted_c[start : start + random.integers(100, 1100)] = random.uniform(0.1, 0.4)
    return Use(wanted_c, 10, (10, 60), Limits(end_c=0.0))


def storage(random: Generator) -> Use:
    def discharge() -> Floats:
        used = [np.full(random.integers(10, 90), random.uniform(0.1, 0.35)) for _ in range(2)]
        return np.concatenate([used[0], np.zeros(random.integers(10, 50) * DAY_S // 60), used[1]])

    return Use(_cycles(random, discharge, 60, 60), 60, (60, 600))


USES = {"solar": solar, "standby": standby, "bursts": bursts, "float": floating, "storage": storage}
