"""What the differences mean for the pack: its two ends, its cells' flags, which to bleed, and its current limits."""

import numpy as np
from numpy.typing import NDArray

from gaugegen.inputs.string import StringHardware
from gaugegen.reference.default.model import Model
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.string.differences import RANGES, typical_soc
from gaugegen.spec.constants import string as c
from gaugegen.spec.constants.default import STOPPED_C
from gaugegen.spec.string import CellFlag


def cell_flags(s: State) -> NDArray[np.int64]:
    sigmas = dict(zip(RANGES, np.sqrt(np.abs(s["p"].diagonal())), strict=True))

    def is_beyond(name: str, limit: float) -> NDArray[np.bool_]:
        return np.greater(s[name], max(limit, c.FLAG_SIGMAS * sigmas[name]))

    is_weak = is_beyond("rate", c.WEAK_RATE) | is_beyond("resistance", c.WEAK_RESISTANCE)
    flags = int(CellFlag.LEAKING) * is_beyond("leak", c.LEAKING_PER_DAY) + int(CellFlag.WEAK) * is_weak
    return np.asarray(flags + int(CellFlag.SENSOR) * (s["odd_rounds"] >= c.SENSOR_ROUNDS))


def review(string: StringHardware, s: State) -> None:
    """After a comparison. Charges are in capacities of the typical cell."""
    soc, is_trusted = s["last_soc"], s["odd_rounds"] == 0
    own_soc, fraction = soc + s["offset"], 1 / (1 + s["rate"])
    room = (1 - own_soc) * fraction
    s.update(spare_below=(own_soc * fraction).min() - soc, spare_above=room.min() - (1 - soc))
    s.update({f"top_{name}": s[name].max() for name in ("offset", "rate", "resistance")})
    s["cell_flags"] = int(np.bitwise_or.reduce(cell_flags(s)))
    if string.bleed_ua:
        at_the_top = np.array([1.0, 1 - soc])
        start = c.BLEED_SOC + c.BLEED_SIGMAS * min(abs(at_the_top @ s["p"][:2, :2] @ at_the_top) ** 0.5, 1.0)
        is_fuller = room[is_trusted].max(initial=-np.inf) - room > np.where(s["bleeds"], c.STOP_FRACTION * start, start)
        s["bleeds"] = (is_fuller & is_trusted & (own_soc > c.LEAST_BLEED_SOC)).astype(int)


def ends(g: State, s: State) -> tuple[float, float]:
    """What the pack can give, and what it can take."""
    return max(typical_soc(g) + s["spare_below"], 0.0), max(1 - typical_soc(g) + s["spare_above"], 0.0)


def follow_limits(string: StringHardware, model: Model, g: State, s: State, current_c: float, seconds: float) -> None:
    hardware, held_s = string.hardware, min(seconds, c.LONGEST_LIMIT_S)
    typical_r = g["live_r0"] + g["live_r1"] + g["r2"]
    typical_r += max(g["drop_scale"], 0.0) * (g["r2"] + model.priors.flat_resistance + g["r1"])
    worst_r = typical_r * (1 + max(s["top_resistance"], 0.0)) + hardware.wiring_r
    limiting_r = c.LIMIT_MARGIN * worst_r + c.KNEE_SLOPE_V * held_s / 3600
    celsius, knots_c = np.array([s["coldest_mc"], s["warmest_mc"]]) / 1000, string.temperatures_c.round(3)
    for way, headroom_v, flowing_c, rated_c in (
        ("charge", round(hardware.charge_voltage_v, 6) - s["highest_uv"] / 1e6, -current_c, string.charge_c),
        ("discharge", s["lowest_uv"] / 1e6 - round(hardware.shutdown_voltage_v, 6), current_c, string.discharge_c),
    ):
        rating_c = np.interp(celsius, knots_c, rated_c, left=0.0, right=0.0).min() * (celsius[0] <= celsius[1])
        goal_c, before_c = (
            clamp((headroom_v + (flowing_c - STOPPED_C) * worst_r) / limiting_r, 0.0, rating_c),
            s[f"{way}_limit"],
        )
        s[f"{way}_limit"] = min(goal_c, before_c + held_s / (2 * held_s + c.LIMIT_RISE_S) * (goal_c - before_c))
