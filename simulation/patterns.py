"""One period of each standard load."""

from collections.abc import Iterable

import numpy as np

from gaugegen.battery.cell import Floats


class Pattern:
    """A load made of constant steps, each (seconds, level), that repeats. Discharge is positive."""

    def __init__(self, steps: Iterable[tuple[float, float]]) -> None:
        self.seconds, self.levels = np.array(list(steps), dtype=float).T

    @property
    def duration_s(self) -> float:
        return float(self.seconds.sum())

    def peaking_at(self, peak: float) -> "Pattern":
        return Pattern(zip(self.seconds, self.levels * peak / self.levels.max(), strict=True))

    def means(self, edges_s: Floats) -> Floats:
        """The mean level between each two of these times, so that charge is kept at any rate of sampling."""
        ends_s = np.append(0.0, np.cumsum(self.seconds))
        totals = np.append(0.0, np.cumsum(self.seconds * self.levels))
        periods, within_s = np.divmod(edges_s, ends_s[-1])
        sums = np.diff(periods) * totals[-1] + np.diff(np.interp(within_s, ends_s, totals))
        return np.round(sums / np.diff(edges_s), 9)


# fmt: off
# Per cent of peak power, and kW with the air conditioning off: Tables 2 and 3 of Int. J. Electrochem. Sci. 16
# (2021), article 21097.
DST = Pattern([
    (16, 0), (28, 13), (12, 25), (8, -13),
    (16, 2), (24, 13), (12, 25), (8, -13),
    (16, 2), (24, 13), (12, 25), (8, -25),
    (16, 2), (36, 13), (2, 100), (6, 50), (24, 63), (8, -25), (32, 25), (8, -50),
    (12, 2), (2, 121), (5, 2), (2, -66), (23, 2),
])
BBDST = Pattern([
    (21, 37.5), (12, 72.5), (16, 4.5), (6, -15),
    (21, 37.5), (16, 4.5), (6, -15),
    (9, 72.5), (6, 92.5), (21, 37.5), (16, 4.5), (6, -15),
    (9, 72.5), (6, 92.5), (21, 37.5), (16, 4.5), (9, -35), (12, -15), (71, 4.5),
])

# UN Regulation 83: (seconds, km/h at their end), with the speed changing evenly in between.
_URBAN_CYCLE = [
    (11, 0), (4, 15), (8, 15), (2, 10), (3, 0),
    (21, 0), (5, 15), (2, 15), (5, 32), (24, 32), (8, 10), (3, 0),
    (21, 0), (5, 15), (2, 15), (9, 35), (2, 35), (8, 50), (12, 50), (8, 35), (13, 35), (2, 32), (7, 10), (3, 0),
    (7, 0),
]
_EXTRA_URBAN_CYCLE = [
    (20, 0), (5, 15), (2, 15), (9, 35), (2, 35), (8, 50), (2, 50), (13, 70), (50, 70), (8, 50), (69, 50), (13, 70),
    (50, 70), (35, 100), (30, 100), (20, 120), (10, 120), (16, 80), (8, 50), (10, 0), (20, 0),
]
# fmt: on

# A compact electric car. Only the shape of its power counts, since the pattern is scaled to a peak current.
_MASS_KG = 1500.0
_ROLLING_FORCE_N = 0.01 * _MASS_KG * 9.81
_DRAG_N_PER_SPEED_SQUARED = 0.5 * 1.2 * 0.65  # half of the air's density, times the drag area
_DRIVE_EFFICIENCY = 0.85
_RECOVERED_SHARE = 0.6
_AUXILIARY_W = 300.0


def nedc_speeds_m_s() -> Floats:
    """The speed at each whole second of the New European Driving Cycle."""
    seconds, km_h = np.array([(0, 0), *_URBAN_CYCLE * 4, *_EXTRA_URBAN_CYCLE]).T
    return np.interp(np.arange(seconds.sum() + 1), np.cumsum(seconds), km_h / 3.6)


def battery_power_w(speeds_m_s: Floats) -> Floats:
    """What the car draws in each second, on a level road."""
    speed = (speeds_m_s[1:] + speeds_m_s[:-1]) / 2
    wheel_w = speed * (_MASS_KG * np.diff(speeds_m_s) + _ROLLING_FORCE_N + _DRAG_N_PER_SPEED_SQUARED * speed**2)
    return np.where(wheel_w > 0, wheel_w / _DRIVE_EFFICIENCY, wheel_w * _RECOVERED_SHARE) + _AUXILIARY_W


NEDC = Pattern((1, watts) for watts in battery_power_w(nedc_speeds_m_s()))
