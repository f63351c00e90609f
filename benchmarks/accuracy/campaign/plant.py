"""A simulated cell, with the two curves of a measured slow test. `cell.h` has its equations."""

import ctypes
import tempfile
from dataclasses import astuple, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaugegen import datasheet_cell, fit_cell, read_log
from gaugegen.battery.cell import Cell, Floats
from gaugegen.evaluation.scoring.field import Stretch
from gaugegen.harness.toolchain.compiler import build_library

HERE, GRID = Path(__file__).parent, np.linspace(0.0, 1.0, 201)


class Kind(NamedTuple):
    slow_test: str
    chemistry: str
    capacity_ah: float
    full_v: float
    cutoff_v: float
    resistance: float  # in V/C


KINDS = {
    "lfp": Kind("calce_a123_18650/20C_ocv_c22.csv", "lfp", 1.1, 3.6, 2.5, 0.10),
    "power lfp": Kind("plett_a123/25C_ocv_c30.csv", "lfp", 2.3, 3.6, 2.5, 0.05),
    "nmc": Kind("lg_18650hg2/25C_ocv_c20.csv", "nmc", 3.0, 4.2, 2.8, 0.11),
    "nca": Kind("panasonic_18650pf/25C_ocv_c20.csv", "nca", 2.9, 4.2, 2.8, 0.16),
}


class Limits(NamedTuple):
    end_c: float = 0.03  # 0 is a charger that never stops
    floor: float = 0.0
    ceiling: float = 2.0
    full_v: float | None = None
    cutoff_v: float | None = None


@dataclass(frozen=True)
class Physics:
    """As `cell_t` begins. The capacity is a fraction of the label's, and the resistance one of the kind's."""

    capacity: float = 1.0
    resistance: float = 1.0
    leak_per_s: float = 0.0
    bow: float = 0.0
    hysteresis_soc: float = 0.06


@cache
def curves_of(data: Path, kind: Kind) -> Floats:
    """The middle of the slow discharge and the slow charge, and half of the gap between them."""
    log, legs = read_log(data / "cells" / kind.slow_test), []
    assert log.ah is not None
    current_c = log.current_a / kind.capacity_ah
    for leg in (current_c > 1 / 50, current_c < -1 / 50):
        charge, rested_v = -log.ah[leg], (log.voltage_v + current_c * kind.resistance)[leg]
        order = np.argsort(charge)
        on_grid = np.interp(GRID, (charge[order] - charge.min()) / np.ptp(charge), rested_v[order])
        legs.append(np.maximum.accumulate(on_grid))
    return np.array([(legs[0] + legs[1]) / 2, np.maximum(legs[1] - legs[0], 0) / 2])


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(build_library({name: (HERE / name).read_text() for name in ("plant.c", "cell.h")})))


@dataclass(frozen=True)
class Plant:
    data: Path
    kind: Kind
    physics: Physics = field(default_factory=Physics)

    def state(self, soc: float, hysteresis: float = -1.0) -> Floats:
        physics = replace(self.physics, resistance=self.physics.resistance * self.kind.resistance)
        return np.array([*astuple(physics), soc, hysteresis, 0.0, 0.0, 0.0, 0.0, 0.0])

    def live(
        self, soc: float, wanted_c: Floats, seconds: ArrayLike, celsius: ArrayLike = 25.0, limits: Limits | None = None
    ) -> Stretch:
        kind, limits, rows = self.kind, limits or Limits(), np.zeros((len(wanted_c), 5))
        rows[:, 0], rows[:, 1], rows[:, 2] = wanted_c, seconds, celsius
        bounds = np.array([limits.full_v or kind.full_v, limits.cutoff_v or kind.cutoff_v, *limits[:3]])
        arrays = self.state(soc), curves_of(self.data, kind), bounds, rows
        _library().live(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), ctypes.c_size_t(len(rows)))
        current_c, step_s, celsius, voltage_v, truth = rows.T
        return Stretch(np.cumsum(step_s) - step_s[0], current_c * kind.capacity_ah, voltage_v, celsius, truth)


@cache
def from_label(kind: Kind) -> Cell:
    return datasheet_cell(kind.chemistry, kind.capacity_ah, kind.full_v, kind.cutoff_v)


@cache
def from_laboratory(data: Path, kind: Kind) -> Cell:
    """A slow cycle and a drive of one new cell, at 25 °C."""
    plant, random = Plant(data, kind), np.random.default_rng(0)
    slow_c = np.repeat([0.0, 0.05, 0.0, -0.05], [5, 1300, 60, 1400])
    drive_c = np.r_[np.zeros(30), np.repeat(random.choice([0, 0.25, 0.7, 1.5], 500), random.integers(4, 45, 500))]
    with tempfile.TemporaryDirectory() as folder:
        for name, test in (("slow", plant.live(1.0, slow_c, 60.0)), ("drive", plant.live(1.0, drive_c, 1.0))):
            rows = np.c_[test.time_s, test.current_a, test.voltage_v, test.temperature_c]
            header = "time_s,current_a,voltage_v,temperature_c"
            np.savetxt(Path(folder, f"{name}.csv"), rows, "%.6f", ",", header=header, comments="")
        return fit_cell(Path(folder, "slow.csv"), [Path(folder, "drive.csv")])
