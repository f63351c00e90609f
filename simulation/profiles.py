"""The test procedures that `simulate` knows by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gaugegen.simulation.cycler import Cycler
from gaugegen.simulation.patterns import BBDST, DST, NEDC, Pattern

CHARGE_C = 0.5
END_OF_CHARGE_C = 0.02
_HPPC_SOC_STEP = 0.1


@dataclass(frozen=True)
class Profile:
    """`run(cycler, peak current, SOC at which a discharge ends)`, and the settings that it takes by default."""

    run: Callable[[Cycler, float, float], None]
    peak_c: float
    soc0: float = 1.0
    step_s: float = 1.0


def _drive(pattern: Pattern, cycler: Cycler, peak_a: float, end_soc: float) -> None:
    cycler.play(pattern.peaking_at(peak_a), math.inf, end_soc)


def _hppc(cycler: Cycler, peak_a: float, end_soc: float) -> None:
    """A pair of pulses at every tenth of the capacity, each after 40 minutes of rest."""
    discharge_s = _HPPC_SOC_STEP * 3600 * cycler.cell.capacity_ah / peak_a
    steps = [(10, 0.0), (10, peak_a), (40, 0.0), (10, -peak_a), (300, 0.0), (discharge_s, peak_a), (2390, 0.0)]
    cycler.play(Pattern(steps), math.inf, end_soc)


def _cccv(cycler: Cycler, peak_a: float, end_soc: float) -> None:
    cycler.charge(peak_a, min(END_OF_CHARGE_C * cycler.cell.capacity_ah, peak_a / 2))


def _slow_ocv_test(cycler: Cycler, peak_a: float, end_soc: float) -> None:
    cycler.discharge(peak_a, end_soc)
    cycler.rest(3600)
    cycler.charge(peak_a)


PROFILES = {
    "dst": Profile(partial(_drive, DST), peak_c=2.0),
    "bbdst": Profile(partial(_drive, BBDST), peak_c=1.5),
    "nedc": Profile(partial(_drive, NEDC), peak_c=2.5),
    "hppc": Profile(_hppc, peak_c=1.0),
    "constant": Profile(Cycler.discharge, peak_c=1.0),
    "cccv": Profile(_cccv, peak_c=CHARGE_C, soc0=0.05),
    "ocv": Profile(_slow_ocv_test, peak_c=0.05, step_s=30.0),
}


def profile_key(name: str) -> str:
    """The key in PROFILES of a name such as "CC-CV"."""
    return name.lower().replace("-", "").replace("_", "")
