"""Compare the cells now and then, and correct what is known of how each differs from the typical one."""

from typing import NamedTuple

from gaugegen.codegen.model.string import derive_differences
from gaugegen.codegen.parts.scope import Scope, Source
from gaugegen.codegen.parts.string.records import ROUND, STRING, Records
from gaugegen.codegen.parts.string.scan import Scan
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Shape, Type, Variable, row_start
from gaugegen.spec.constants import default, string

c = with_names(string)


class Common(NamedTuple):
    """Of the typical cell, at a comparison."""

    place: Value
    ocv: Value
    slope: Value
    drop: Value
    reach: Value  # how far from that place it may be


class Differences:
    def __init__(self, r: Records, scan: Scan) -> None:
        self.r, self.scan, self.estimator = r, scan, r.estimator
        self.derived = derive_differences(r.string.channel_sigma_v)
        self.model, names = self.derived.model, tuple(state.name for state in self.derived.model.states)
        self.x = {x.name: r.real(STRING, x.name, x.unit, x.doc, x.range, each=True) for x in self.model.states}
        doc = f"the lower triangle of any one cell's covariance of {', '.join(names)}"
        self.p = r.add(Variable(STRING, "p", Type.REAL, doc=doc, shape=Shape(len(names), True, names)))
        self.odd_uv = r.integer(STRING, "odd_uv", "its reading when it became odd", 0, string.MOST_UV, each=True)
        self.last_soc = r.real(STRING, "last_soc", "", "the typical cell's at the last comparison", (-1.0, 1.5))
        self.elapsed_ms = r.integer(STRING, "elapsed_ms", "since then", 0, string.MAX_ROUND_MS)
        self.is_fresh = r.integer(STRING, "is_fresh", "1 until the first comparison of cells that are new", 0, 1)
        self._bled = r.real(ROUND, "bled", "", "by all balancers together", (0.0, float(r.cells)))
        self._implied = r.real(
            ROUND, "implied", "", "the place on the curve that a cell's voltage tells of", (0.0, 1.0)
        )
        self._was_odd = r.integer(ROUND, "was_odd", "1 if the cell before this one is odd", 0, 1)

    def _scope(self, b: Builder, **given: Source) -> Scope:
        entries = {f"p{k}": b[self.p, k] for k in range(len(self.derived.predicted))}
        return Scope(b, self.model.equations, self.model.constants, entries | given)

    def variance(self, b: Builder, name: str) -> Value:
        row = list(self.x).index(name)
        return b[self.p, row_start(row) + row]

    def start(self, b: Builder) -> None:
        b[self.last_soc], b[self.elapsed_ms] = 0.0, 0
        self._forget_covariance(b)

    def _forget_covariance(self, b: Builder) -> None:
        with b.stage("reopen_differences", "Be as unsure of the differences as of new cells'.", rare=True, quick=False):
            with b.loop(len(self.derived.predicted), "j") as j:
                b[self.p, j] = 0.0
            scope = Scope(b, self.model.equations, self.model.constants, {})
            for row, state in enumerate(self.model.states):
                assert state.uncertainty
                b[self.p, row_start(row) + row] = scope.of(state.uncertainty.initial_variance)
            b[self.is_fresh] = 1

    def compare(self, b: Builder) -> None:
        with b.stage(
            "time_comparison", "What the typical cell has been through since the last.", rare=True, quick=False
        ):
            soc = self.r.typical_soc(b)
            gained = b[self.is_fresh].differs(0).select(0.0, soc - b[self.last_soc]).known(-2.5, 2.5).named("gained")
            days = (b[self.elapsed_ms].real().wide() * (1e-3 / 86_400)).known(0.0, 15.9).named("days")
            moved = abs(gained).named("net_moved")
            b[self.last_soc], b[self.elapsed_ms] = soc, 0
        self._predict(b, gained, days, moved)
        with b.when(b[self.scan.typical_uv] > 0):
            common = self._common(b)
            gains = self._weigh(b, common, moved, days)
            self._correct(b, common, gains)

    def _predict(self, b: Builder, gained: Value, days: Value, moved: Value) -> None:
        r, offset = self.r, self.x["offset"]
        with b.stage(
            "move_differences", "Each cell moves by its own capacity, leak and balancer.", rare=True, quick=False
        ):
            per_ms = (b[self.estimator.curve.per_capacity].wide() * (r.string.bleed_c / 3.6e6)).named("bleed_per_ms")

            def bled_by(k: Value) -> Value:
                return (b[self.scan.bled_ms, k].real().wide() * per_ms).at_most(1.0).known(0.0, 1.0)

            b[self._bled] = 0.0
            with b.loop(r.cells) as k:
                b[self._bled] = (b[self._bled] + bled_by(k)).known(*self._bled.range)
            with b.loop(r.cells) as k:
                bled = (bled_by(k) - b[self._bled] * (1 / r.cells)).named("bled")
                own = {name: b[variable, k] for name, variable in self.x.items()}
                scope = Scope(
                    b, self.model.equations, self.model.constants, {"gained": gained, "days": days, "bled": bled, **own}
                )
                b[offset, k] = (own["offset"] + scope["offset_change"]).clamp(*offset.range)
                b[self.scan.bled_ms, k] = 0
            scope = self._scope(b, gained=gained.wide(), days=days.wide(), moved=moved.wide())
            for at, entry in enumerate([scope.of(entry) for entry in self.derived.predicted]):
                b[self.p, at] = entry
            with b.when(self.variance(b, "offset") > string.MAX_OFFSET):  # after years with nothing to compare
                self._forget_covariance(b)

    def _ocv(self, b: Builder, place: Value) -> Value:
        """Past the ends, it is mirrored."""
        return self.estimator.ocv.at(place.known(*default.CURVE_SOC_RANGE), "cell_ocv").volts

    def _common(self, b: Builder) -> Common:
        """A count that is a little wrong must not look like a difference at a knee, so the voltage has its say."""
        e = self.estimator
        with b.stage(
            "place_typical", "Where on its curve the typical cell is, by its voltage.", rare=True, quick=False
        ):
            here, residual = b[e.curve.soc], b[e.recent.voltage] - b[e.predicted]
            implied = e.tables.soc_at(b, e.ocv, self._ocv(b, here) + residual)
            sigma = e.filter.p.variance(b, e.filter.depth).sqrt().known(0.0, 1.0) + b[e.extra_variance.drift]
            reach = (default.SURPRISE_SIGMAS * sigma + c.LEAST_REACH_SOC).named("place_reach")
            place = (here + (implied - here).clamp(-reach, reach)).known(*default.CURVE_SOC_RANGE).named("common_place")
            rise = self._ocv(b, place + c.SLOPE_SOC) - self._ocv(b, place - c.SLOPE_SOC)
            slope = (rise * (0.5 / string.SLOPE_SOC)).known(0.0, string.MAX_SLOPE_V).named("common_slope", "V")
            drop = (
                e.states.scope(b, None, load=e.current(b))
                .unnamed("drop")
                .clamp(-default.MAX_DROP_V, default.MAX_DROP_V)
            )
            return Common(
                place, self._ocv(b, place).named("common_ocv", "V"), slope, drop.named("common_drop", "V"), reach
            )

    def _weigh(self, b: Builder, common: Common, moved: Value, days: Value) -> list[Value]:
        with b.stage("weigh_comparison", "The gains and the new covariance, for all cells.", rare=True, quick=False):
            weight = moved * (1 / c.INDEPENDENT_SOC) + days * (1 / c.INDEPENDENT_DAYS) + b[self.is_fresh].real()
            weight = weight.clamp(string.LEAST_WEIGHT, 1.0).named("comparison_weight")
            given = {
                "common_slope": common.slope,
                "common_drop": common.drop,
                "comparison_weight": weight,
                "place_reach": common.reach,
            }
            scope = self._scope(b, **{name: value.wide() for name, value in given.items()})
            gains = [scope.of(gain) for gain in self.derived.gains]
            for at, entry in enumerate([scope.of(entry) for entry in self.derived.corrected]):
                assert self.p.shape
                if len(set(self.p.shape.entries()[at])) == 1:
                    entry = entry.at_least(scope[f"p{at}"] * c.LEAST_FRACTION_KEPT).never(
                        "low", "only rounding takes so much"
                    )
                b[self.p, at] = entry
            b[self.is_fresh] = 0
        return gains

    def _correct(self, b: Builder, common: Common, gains: list[Value]) -> None:
        r, scan = self.r, self.scan
        b[scan.distrusted], b[self._was_odd] = 0, 0
        with (
            b.stage("correct_differences", "Correct each cell by how its voltage differs.", rare=True, quick=False),
            b.loop(r.cells) as k,
        ):
            with b.when(scan.is_credible(b, b[r.voltage_uv, k])) as otherwise:
                self._correct_cell(b, k, common, gains)
                otherwise()
                b[scan.odd_rounds, k] = string.SENSOR_ROUNDS
            b[self._was_odd] = b[scan.odd_rounds, k].at_most(1)
            b[scan.distrusted] = (b[scan.distrusted] + b[self._was_odd]).checked(0, r.cells)

    def _correct_cell(self, b: Builder, k: Value, common: Common, gains: list[Value]) -> None:
        r, e, rounds = self.r, self.estimator, self.scan.odd_rounds
        reading_uv = b[r.voltage_uv, k].checked(0, string.MOST_UV).named("own_uv")
        own = {name: b[variable, k] for name, variable in self.x.items()}
        scope = Scope(b, self.model.equations, self.model.constants, {"common_drop": common.drop, **own})
        difference_uv = (reading_uv - b[self.scan.typical_uv]).named("difference_uv")
        difference = difference_uv.real() * b.constant("volts_per_uv", 1e-6)
        told = (common.ocv + difference - scope["circuit_difference"]).known(-15.9, 15.9).named("told_ocv", "V")
        place = (common.place + own["offset"]).clamp(0.0, 1.0).named("own_place")
        residual = (told - e.ocv.at(place, "own_ocv").volts).named("own_residual", "V")
        b[self._implied] = e.tables.soc_at(b, e.ocv, told)
        shift = abs(b[self._implied] - place).named("own_shift")
        low_v, high_v = (float(r.string.cell.ocv_v[end]) - r.sensors.origin_v for end in (0, -1))
        is_beyond = ~told.between(low_v - string.BEYOND_CURVE_V, high_v + string.BEYOND_CURVE_V)
        # On a flat curve, a few millivolts are a large shift. So those that the model may lack are forgiven first.
        slack = (c.ODD_V + c.ODD_DROP_FRACTION * abs(common.drop) + r.string.hysteresis_v).named("slack", "V")
        is_far = abs(e.tables.soc_at(b, e.ocv, told - residual.clamp(-slack, slack)) - place) > c.ODD_SOC
        with b.when((abs(residual) > slack) & (is_far | is_beyond)) as otherwise:
            self._reopen_cell(
                b, k, reading_uv, told.between(float(r.string.cell.ocv_v[1]) - r.sensors.origin_v, high_v), common
            )
            otherwise()
            b[rounds, k] = 0
            # A balancer drops some of its own cell's reading in the sense wires, and adds that to its neighbours'.
            near = [b[r.balancing, j].differs(0) for j in self._neighbours(k)]
            with b.when(~(near[0] | b[r.balancing, k].differs(0) | near[1])):
                # The gains are for the typical slope. At a knee, the same shift would be a much larger residual.
                most = (common.slope * shift + c.READING_SIGMA_V).named("most_residual", "V")
                innovation = residual.clamp(-most, most).wide().named("own_innovation", "V")
                for (name, variable), gain in zip(self.x.items(), gains, strict=True):
                    change = (gain * innovation).known(-2 * variable.range.bound, 2 * variable.range.bound)
                    b[variable, k] = (own[name] + change).clamp(*variable.range)

    def _neighbours(self, k: Value) -> tuple[Value, Value]:
        return (k - 1).at_least(0), (k + 1).at_most(self.r.cells - 1)

    def _reopen_cell(self, b: Builder, k: Value, reading_uv: Value, is_on_curve: Value, common: Common) -> None:
        """An open sense wire spoils two neighbours, and a dead channel does not move. Else it is another cell."""
        rounds = self.scan.odd_rounds
        before = b[rounds, k].named("rounds_before")
        with b.when(before <= string.SENSOR_ROUNDS):
            b[self.odd_uv, k] = reading_uv
        b[rounds, k] = (before + 1).at_most(is_on_curve.select(b.integer(string.REPLACED_ROUNDS), string.SENSOR_ROUNDS))
        is_next_odd = (k < self.r.cells - 1) & (b[rounds, self._neighbours(k)[1]] > 0)
        is_alive = abs(reading_uv - b[self.odd_uv, k]) > string.ALIVE_UV
        with b.when((b[rounds, k] >= string.REPLACED_ROUNDS) & is_alive & ~is_next_odd & ~b[self._was_odd].differs(0)):
            for name in ("rate", "resistance", "leak"):
                b[self.x[name], k] = 0.0
            b[self.x["offset"], k] = (b[self._implied] - common.place).known(*self.x["offset"].range)
            b[rounds, k] = 0
            self._forget_covariance(b)
