"""The float64 string that generated C is held against.

`g` is the state of the typical cell's gauge, `s` that of the differences, and `readings` a sample with its arrays.
"""

import numpy as np

from gaugegen.inputs.string import StringHardware
from gaugegen.reference.default.curve import capacity
from gaugegen.reference.default.estimator import TableEstimator
from gaugegen.reference.estimator import State, clamp
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.string import pack
from gaugegen.reference.string.differences import Differences, typical_soc
from gaugegen.reference.string.scan import is_credible
from gaugegen.spec.constants import default, display
from gaugegen.spec.constants import string as c
from gaugegen.spec.constants.application import NEVER_S
from gaugegen.spec.samples import PPM, SECONDS_PER_HOUR
from gaugegen.spec.string import CELL_FLAG_SHIFT

_ZEROS = "lowest_uv highest_uv coldest_mc warmest_mc bleeding cell_flags taper_ms cycles steps"
_NOUGHTS = "spare_below spare_above top_offset top_rate top_resistance taper_c shown mean_load drawn"


class ReferenceString:
    def __init__(self, typical: ReferenceGauge) -> None:
        assert isinstance(typical.estimator, TableEstimator)
        self.typical, self.estimator, self.cell = typical, typical.estimator, typical.cell
        self.string = StringHardware(typical.cell, typical.device)
        self.differences = Differences(self.string, typical.estimator)

    def clear(self) -> State:
        s = self.differences.start() | dict.fromkeys(_ZEROS.split(), 0) | dict.fromkeys(_NOUGHTS.split(), 0.0)
        s |= dict.fromkeys(("charge_limit", "discharge_limit"), self.cell.limits.max_current_a / self.cell.capacity_ah)
        s |= {"typical_uv": 1000 * round(1000 * float(self.cell.ocv(0.5))), "settling_s": default.SETTLING_MS / 1000}
        return s | {"bleeds": np.zeros(self.string.cells, int), "pausing": 1}

    def follow(self, g: State, s: State, readings: State, step_ms: int) -> None:
        step_ms, current_c = min(step_ms, c.MAX_ROUND_MS - 1), self.estimator.current_c(g)
        s["elapsed_ms"] = min(s["elapsed_ms"] + step_ms, c.MAX_ROUND_MS)
        s["steps"] = min(s["steps"] + 1, c.STEPS_BETWEEN_PAUSES)
        has_moved = abs(typical_soc(g) - s["last_soc"]) > c.ROUND_SOC
        is_out_of_range = not is_credible(self.string, np.array([s["lowest_uv"], s["highest_uv"]])).all()
        is_due = s["elapsed_ms"] >= (c.SOONEST_ROUND_MS if has_moved else c.LATEST_ROUND_MS)
        is_due = is_due or (is_out_of_range and not s["distrusted"] and s["typical_uv"] > 0)
        if s["pausing"] or (is_due and not s["bleeding"]):
            self.differences.compare(g, s, readings)
            pack.review(self.string, s)
            s.update(pausing=0, steps=0)
        else:
            s["pausing"] = int(is_due and s["steps"] >= c.STEPS_BETWEEN_PAUSES - 1)
        self._watch_charger(g, s, current_c, step_ms)
        self._follow_use(g, s, current_c, step_ms / 1000)
        pack.follow_limits(self.string, self.estimator.model, g, s, current_c, step_ms / 1000)

    def _watch_charger(self, g: State, s: State, current_c: float, step_ms: int) -> None:
        hardware, (least_c, most_c) = self.string.hardware, self.string.hardware.taper_c
        g["taper_ms"] = 0
        if s["taper_ms"] >= default.TAPER_MS and current_c >= -default.STOPPED_C:
            early = max(s["taper_c"] - hardware.charge_end_c, 0.0) * default.TAPER_HOURS
            shortfall = min(early + max(s["top_offset"], 0.0) * capacity(g), 1.0)
            self.estimator.take_as_full(g, shortfall, abs(s["p"][0, 0]) + early**2)
            s["taper_ms"] = 0
        is_held = round(1e6 * hardware.taper_voltages_v[0]) <= s["highest_uv"] <= hardware.overfull_uv
        if is_held and not s["distrusted"] and least_c < -current_c < most_c:
            s.update(taper_ms=min(s["taper_ms"] + step_ms, default.TAPER_MS), taper_c=-current_c)
            g["unchecked_drift"] = 0.0
        elif not default.STOPPED_C < -current_c <= least_c:
            s["taper_ms"] = max(s["taper_ms"] - step_ms, 0)

    def _follow_use(self, g: State, s: State, current_c: float, seconds: float) -> None:
        hardware, charge = self.string.hardware, clamp(current_c * seconds / SECONDS_PER_HOUR, -1.0, 1.0)
        s["mean_load"] += seconds / (seconds + c.MEAN_LOAD_S) * (current_c - s["mean_load"])
        s["drawn"] += max(charge, 0.0)
        if s["drawn"] >= 1:
            s.update(drawn=s["drawn"] - 1, cycles=min(s["cycles"] + 1, c.MAX_CYCLES))
        give, take = pack.ends(g, s)
        give, take = max(give - self.string.empty_soc, 0.0), max(take - 1 + hardware.full_soc, 0.0)
        span = max(give + take, c.LEAST_SPAN)
        if s["settling_s"] > 0 or g["restarted_ms"] > 0:
            s.update(shown=give / span, settling_s=max(s["settling_s"] - seconds, 0.0))
            return
        most = display.MAX_PACE * abs(charge) * g["per_capacity"] / span + c.SLEW_PER_S * seconds
        is_charging = current_c < 0 and s["mean_load"] < -hardware.least_charge[0]
        s["shown"] += clamp(give / span - s["shown"], -most * (not is_charging), most * (is_charging or g["full"]))

    def report(self, g: State, s: State, sigma_ppm: int, flags: int) -> dict[str, float]:
        """In the C's units, before rounding. The last two arguments are the typical cell's."""
        (give, take), capacity_ah, load_c = pack.ends(g, s), self.cell.capacity_ah, s["mean_load"]
        span = max(give + take, c.LEAST_SPAN)
        remaining, room = give * capacity(g), take * capacity(g)
        mean_v = float(self.cell.ocv(clamp(g["curve_soc"] - give / 2, 0.0, 1.0)))
        return {
            "display_ppm": PPM * s["shown"],
            "soc_ppm": PPM * give / span,
            "soc_sigma_ppm": PPM * min(((sigma_ppm / PPM) ** 2 + abs(s["p"][0, 0])) ** 0.5 / span, 1.0),
            "capacity_health_ppm": PPM * span * capacity(g),
            "resistance_health_ppm": PPM * self.estimator.estimate(g).resistance_health,
            "imbalance_ppm": PPM * max(1 - span * (1 + s["top_rate"]), 0.0),
            "remaining_uah": 1e6 * capacity_ah * remaining,
            "full_uah": 1e6 * capacity_ah * span * capacity(g),
            "remaining_mwh": 1e3 * capacity_ah * remaining * mean_v * self.string.cells,
            "time_to_empty_s": SECONDS_PER_HOUR * remaining / load_c if load_c > c.LEAST_LOAD_C else NEVER_S,
            "time_to_full_s": SECONDS_PER_HOUR * room / -load_c if load_c < -c.LEAST_LOAD_C else NEVER_S,
            "cycles": s["cycles"],
            "charge_limit_ua": 1e6 * capacity_ah * s["charge_limit"],
            "discharge_limit_ua": 1e6 * capacity_ah * s["discharge_limit"],
            "flags": flags + (s["cell_flags"] << CELL_FLAG_SHIFT),
        }

    def describe(self, g: State, s: State, k: int) -> dict[str, float]:
        soc = typical_soc(g) + s["offset"][k] + s["rate"][k] * (typical_soc(g) - s["last_soc"])
        return {
            "soc_ppm": PPM * clamp(soc, 0.0, 1.0),
            "capacity_health_ppm": PPM * capacity(g) / (1 + s["rate"][k]),
            "resistance_health_ppm": PPM * self.estimator.estimate(g).resistance_health * (1 + s["resistance"][k]),
            "leak_ppm_per_day": PPM * s["leak"][k],
            "balance": s["bleeds"][k] * (not s["pausing"]),
            "flags": pack.cell_flags(s)[k],
        }
