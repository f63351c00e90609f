"""A string of the campaign's cells, which share no equation with the gauge."""

import ctypes
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks.accuracy.campaign.plant import HERE as CAMPAIGN
from benchmarks.accuracy.campaign.plant import Kind, Physics, Plant, curves_of
from benchmarks.accuracy.campaign.uses import DAY_S
from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.inputs.device import Device
from gaugegen.spec.string import CELL, REPORT

Rows = NDArray[np.void]
CAPACITY, RESISTANCE, LEAK_PER_S, SOC = 0, 1, 2, 5  # columns of `Pack.cells`
STEP_S = 30.0


def device_for(kind: Kind, cells: int) -> Device:
    capacity_ah = kind.capacity_ah
    return Device(
        series_cells=cells,
        balance_current_a=capacity_ah / 200,
        max_charge_a=capacity_ah,
        max_discharge_a=2 * capacity_ah,
        current_offset_a=capacity_ah / 1000,
        current_gain_error=0.005,
    )


class Pack:
    """Its cells differ at random, and may be changed between two stretches of its life."""

    def __init__(self, data: Path, kind: Kind, code: Code, seed: int, soc: float = 0.7, ceiling: float = 2.0) -> None:
        self.random = random = np.random.default_rng(seed)
        self.curves, self.gauge, count = (
            curves_of(data, kind),
            CompiledString(code).new_state(),
            code.device.series_cells,
        )
        assert count
        sources = {
            "plant.c": Path(__file__).with_name("plant.c").read_text(),
            "cell.h": (CAMPAIGN / "cell.h").read_text(),
        }
        self._library = ctypes.CDLL(str(build_library(code.files | sources)))

        def drawn() -> Floats:
            physics = Physics(
                random.normal(0.97, 0.015),
                random.normal(1.1, 0.06),
                random.uniform(0, 8e-4) / DAY_S,
                random.normal(0, 0.001),
            )
            return Plant(data, kind, physics).state(soc + random.normal(0, 0.02))

        self.cells, self.channels_v = np.array([drawn() for _ in range(count)]), random.normal(0, 0.002, count)
        bleed_c = (code.device.balance_current_a or 0.0) / kind.capacity_ah
        self._rig = np.array(
            [kind.capacity_ah, bleed_c, 0.008, ceiling, 1 + random.uniform(-5e-3, 5e-3), random.uniform(-1e-3, 1e-3)]
        )
        given = [(name, float) for name in ("wanted_c", "seconds", "celsius")]
        found = [("current_c", float), ("voltage", float, count), ("soc", float, count)]
        told = [
            ("report", [(name, np.int32) for name in REPORT]),
            ("cells", [(name, np.int32) for name in CELL], count),
        ]
        self._row = np.dtype([*given, ("error_v", float, count), *found, *told], align=True)

    def live(
        self, wanted_c: Floats, seconds: float = STEP_S, celsius: ArrayLike = 25.0, error_v: ArrayLike = 0.0
    ) -> Rows:
        rows = np.zeros(len(wanted_c), self._row)
        rows["wanted_c"], rows["seconds"], rows["celsius"] = wanted_c, seconds, celsius
        rows["error_v"] = self.channels_v + self.random.normal(0, 5e-4, rows["error_v"].shape) + error_v
        arrays = self.gauge, self.cells, self.curves, self._rig, rows
        self._library.live(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), ctypes.c_size_t(len(rows)))
        return rows

    def ends(self, rows: Rows) -> tuple[Floats, Floats]:
        """What it can give and what it can take, in the label's capacities."""
        socs, capacities = rows["soc"].clip(0, 1), self.cells[:, CAPACITY]
        return (socs * capacities).min(axis=1), ((1 - socs) * capacities).min(axis=1)

    def soc(self, rows: Rows) -> Floats:
        give, take = self.ends(rows)
        return np.asarray(give / (give + take))


def days(count: int, random: np.random.Generator) -> Floats:
    """The current that is asked for: a few hours of changing load, a rest, and a charger that stays on."""
    steps, wanted = round(DAY_S / STEP_S), []
    for _ in range(count):
        day, load = np.zeros(steps), np.repeat(random.choice([0.0, 0.1, 0.25, 0.6], 200), random.integers(1, 20, 200))
        load = load[np.cumsum(load) * STEP_S / 3600 < random.uniform(0.4, 0.9)][:1200]
        day[20 : 20 + len(load)], day[1600:2300] = load, -random.uniform(0.15, 0.4)
        wanted.append(day)
    return np.concatenate(wanted)
