"""Simulated logs that last: the life of an ageing cell, and a month on a shelf."""

from collections.abc import Iterator

from gaugegen.battery.cell import Cell
from gaugegen.harness.reach.scenarios import Script
from gaugegen.simulation.plant import Plant
from gaugegen.spec.samples import Samples

CYCLES, SHELF_DAYS = 60, 30
_END_CAPACITY, _END_RESISTANCE = 0.8, 1.6
_SHELF_STEP_S = 60
_DEPTHS = (0.05, 0.5, 0.3, 0.15, 0.6)  # the SOC at which each discharge ends, in turn
_SEASONS = (0.8, 1.0, 0.6, 0.3, 0.9, 0.7, 0.5)  # from the coldest fitted temperature to the warmest


def long_logs(cell: Cell, period_s: float) -> Iterator[tuple[str, Samples]]:
    """``period_s`` is the step that the gauge was made for. The drives take it, and the rest is thinned."""
    coldest, warmest = cell.fitted_range_c
    drive_steps = min(100, max(round(100 / period_s), 10))

    life = Script(cell, 0.9, warmest, period_s).rest(20)
    for cycle in range(CYCLES):
        age = cycle / (CYCLES - 1)
        life.plant = Plant(cell, 1 + age * (_END_CAPACITY - 1), 1 + age * (_END_RESISTANCE - 1))
        life.at(coldest + _SEASONS[cycle % len(_SEASONS)] * (warmest - coldest))
        life.every(period_s).drive(drive_steps, 0.5).go_to(_DEPTHS[cycle % len(_DEPTHS)], 120, 0.2).every(60).rest(30)
        # Two charges of three stop short, so that the count runs on with nothing to anchor it.
        (life.go_to(0.8, 120, 0.25) if cycle % 3 else life.charge(100)).rest(30)
        if cycle % 3 == 0:
            life.go_to(0.9, 20, 0.2)
    yield f"a life of {CYCLES} cycles", life.samples()

    shelf = Script(cell, 0.7, (coldest + warmest) / 2, period_s).rest(20).drive(drive_steps, 0.5)
    shelf.every(_SHELF_STEP_S).rest(SHELF_DAYS * 86_400 // _SHELF_STEP_S)
    shelf.every(period_s).drive(drive_steps, 0.5).go_to(0.2, 120, 0.2).every(60).rest(30).charge(100).rest(30)
    yield f"{SHELF_DAYS} days on a shelf", shelf.samples()
