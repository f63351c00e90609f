"""The true state of charge along a log, against which estimates are scored."""

import numpy as np

from gaugegen.battery.cell import Cell, Floats, require_within
from gaugegen.errors import GaugegenError
from gaugegen.logs import Log

_REST_C = 0.05
# A full cell's voltage sags as it stands, and in the cold.
_LOOKS_FULL_SOC = 0.9
_FULL_SAG_V = 0.1
_PLAUSIBLE_SOC = (-0.25, 1.1)


def true_soc(cell: Cell, log: Log, soc0: float | None = None) -> tuple[Floats, str]:
    """The SOC at each sample, and a sentence that says how it was found. `soc0` is the first sample's, if known."""
    if soc0 is None:
        soc0, start = _first_soc(cell, log)
    else:
        require_within("the true starting SOC", soc0, 0, 1)
        start = f"starts at {soc0:.1%}, as given"
    if log.ah is None and not log.current_a.any() and np.ptp(log.voltage_v) > _FULL_SAG_V:
        raise GaugegenError(f"{log.name} has no current and no count of charge, so its true SOC is unknown")
    if log.ah is None:
        ah, count = summed_current_ah(log), "summed current"
    else:
        ah, count = log.ah - log.ah[0], "Ah count"
    soc = soc0 - ah / cell.capacity_ah
    if soc.min() < _PLAUSIBLE_SOC[0] or soc.max() > _PLAUSIBLE_SOC[1]:
        raise GaugegenError(
            f"{log.name}: for a cell of {cell.capacity_ah:g} Ah, its SOC would span {soc.min():.0%} to "
            f"{soc.max():.0%}; check the cell, the current's sign and --true-soc0"
        )
    return soc, f"the true SOC {start}, and follows the log's {count}"


def summed_current_ah(log: Log) -> Floats:
    return np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600


def _first_soc(cell: Cell, log: Log) -> tuple[float, str]:
    current_a = log.current_a[0]
    ocv_v = log.voltage_v[0] + current_a * cell.circuit_at(1.0, log.temperature_c[0]).r0_ohm
    if ocv_v >= min(cell.ocv(_LOOKS_FULL_SOC), max(cell.ocv(1.0) - _FULL_SAG_V, cell.ocv(0.8))):
        return 1.0, "is taken to start at 100% (change that with --true-soc0)"
    if abs(current_a) > _REST_C * cell.capacity_ah:
        raise GaugegenError(f"{log.name} starts neither full nor at rest; give its first SOC with --true-soc0")
    soc = float(np.clip(cell.soc_at(ocv_v), 0, 1))
    return soc, f"starts at {soc:.1%}, judged only by the first voltage (give it with --true-soc0)"
