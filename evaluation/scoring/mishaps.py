"""What happens to a product in use, played on a measured drive."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gaugegen.evaluation.scoring.field import Figures, Firmware, Stretch
from gaugegen.spec.result import Readout

TITLES = {
    "swapped_full": "Saved part of the way down, and booted on a full cell",
    "swapped_lower": "Saved near full, and booted under load on an emptier cell",
    "loose_contact": "Three times, the voltage reads 0.5 V low for 20 s",
}
RECOVERY_S, DISPLAY_RECOVERY_S = 300.0, 900.0
# How far into the drive, by its charge, the state is saved, and the other cell is.
_SWAPS = {"swapped_full": (0.6, 0.0), "swapped_lower": (0.1, 0.65)}
_LOOSE_AT, _LOOSE_S, _LOOSE_V = (0.2, 0.45, 0.7), 20.0, 0.5


def score_mishaps(firmware: Firmware, drive: Stretch) -> Iterator[tuple[str, Figures]]:
    """The display is held against what it shows on the same drive with no mishap."""
    unbroken = firmware.run(drive.samples(), None).display
    for name, depths in _SWAPS.items():
        saved, resumed = (_row_at(drive, depth) for depth in depths)
        after = drive.rows(slice(resumed, None))
        if saved and after.time_s[-1] > DISPLAY_RECOVERY_S:
            both = drive.rows(np.r_[:saved, resumed : len(drive.time_s)])
            readout = Readout(*(column[saved:] for column in firmware.run(both.samples(), None, reboot_at=saved)))
            display_pp = after.rms_pp(readout.display - unbroken[resumed:], DISPLAY_RECOVERY_S)
            yield name, after.figures(readout, RECOVERY_S) | {"display_pp": display_pp}
    since_s = drive.time_s[:, None] - [drive.time_s[_row_at(drive, depth)] for depth in _LOOSE_AT]
    loose = ((since_s >= 0) & (since_s < _LOOSE_S)).any(axis=1)
    readout = firmware.run(replace(drive, voltage_v=drive.voltage_v - _LOOSE_V * loose).samples(), None)
    yield "loose_contact", drive.figures(readout) | {"display_pp": drive.rms_pp(readout.display - unbroken)}


def _row_at(drive: Stretch, depth: float) -> int:
    drawn = drive.truth[0] - drive.truth
    return int(np.argmax(drawn >= depth * drawn.max()))
