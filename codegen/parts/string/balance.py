"""What the differences mean for the pack: how far it can go either way, and which cells to bleed."""

from gaugegen.codegen.parts.string.differences import Differences
from gaugegen.codegen.parts.string.records import MOST_CHARGE, ROUND, STRING, Records
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import string
from gaugegen.spec.string import CellFlag

c = with_names(string)


class Balance:
    """Charges are in capacities of the typical cell. All carry one current, so these hold between comparisons."""

    def __init__(self, r: Records, differences: Differences) -> None:
        self.r, self.differences, self.x, charges = r, differences, differences.x, (-MOST_CHARGE, MOST_CHARGE)
        self.spare_below = r.real(
            STRING, "spare_below", "", "what the emptiest cell can give, less what the typical one can", charges
        )
        self.spare_above = r.real(STRING, "spare_above", "", "the same for what the fullest can take", charges)
        self.top_offset = r.real(
            STRING, "top_offset", "", "the fullest cell's SOC, less the typical one's", self.x["offset"].range
        )
        self.top_rate = r.real(STRING, "top_rate", "", "the smallest cell's rate", string.RATE_RANGE)
        self.top_resistance = r.real(STRING, "top_resistance", "", "the highest of any cell", string.RESISTANCE_RANGE)
        self.flags = r.integer(STRING, "cell_flags", "the flags of all cells together", 0, sum(CellFlag))
        self.bleeds = r.integer(STRING, "bleeds", "1 while it is fuller than the others", 0, 1, each=True)
        self._most_room = r.real(ROUND, "most_room", "", "that any trusted cell can take", charges)
        self._chosen = r.integer(ROUND, "chosen_cell", "whose flags are wanted", 0, r.cells - 1)
        self._own = {flag: r.integer(ROUND, f"own_{flag.name}".lower(), "", 0, int(flag)) for flag in CellFlag}
        self._seen = {flag: r.integer(ROUND, f"{flag.name}".lower(), "", 0, int(flag)) for flag in CellFlag}

    def start(self, b: Builder) -> None:
        for variable in (self.spare_below, self.spare_above, self.top_offset, self.top_rate, self.top_resistance):
            b[variable] = 0.0
        b[self.flags] = 0

    def fraction(self, b: Builder, k: Value) -> Value:
        """The cell's capacity over the typical one's."""
        return (1 / (1 + b[self.x["rate"], k])).known(0.0, 2.6).named("own_fraction")

    def _room(self, b: Builder, k: Value) -> Value:
        room = (1 - b[self.differences.last_soc] - b[self.x["offset"], k]) * self.fraction(b, k)
        return room.known(-MOST_CHARGE, MOST_CHARGE).named("own_room")

    def flags_of(self, b: Builder, k: Value) -> dict[CellFlag, Value]:
        # A stage of its own, because cppcheck takes a struct with only one member set for an uninitialised one.
        with b.stage("choose_cell", "Name the cell whose flags are wanted."):
            b[self._chosen] = k
        with b.stage("flag_cell", "A cell's flags.", rare=True, quick=False):
            for flag, bit in self._flags(b, b[self._chosen]).items():
                b[self._own[flag]] = bit
        return {flag: b[own] for flag, own in self._own.items()}

    def _flags(self, b: Builder, k: Value) -> dict[CellFlag, Value]:
        def is_beyond(name: str, limit: float) -> Value:
            x = b[self.x[name], k]
            return (x > limit) & (x.wide() * x > string.FLAG_SIGMAS**2 * self.differences.variance(b, name))

        raised = {
            CellFlag.LEAKING: is_beyond("leak", c.LEAKING_PER_DAY),
            CellFlag.WEAK: is_beyond("rate", c.WEAK_RATE) | is_beyond("resistance", c.WEAK_RESISTANCE),
            CellFlag.SENSOR: b[self.differences.scan.odd_rounds, k] >= string.SENSOR_ROUNDS,
        }
        return {flag: on.select(b.integer(flag, f"CELL_FLAG_{flag.name}"), 0) for flag, on in raised.items()}

    def review(self, b: Builder) -> None:
        r, soc = self.r, b[self.differences.last_soc]
        tops = {"offset": self.top_offset, "rate": self.top_rate, "resistance": self.top_resistance}
        with b.stage("find_extremes", "The cells that limit the pack.", rare=True, quick=False):
            b[self.spare_below], b[self.spare_above], b[self._most_room] = MOST_CHARGE, MOST_CHARGE, -MOST_CHARGE
            for top in tops.values():
                b[top] = top.range.low
            for seen in self._seen.values():
                b[seen] = 0
            with b.loop(r.cells) as k:
                room = self._room(b, k)
                b[self.spare_below] = b[self.spare_below].at_most(
                    (self.fraction(b, k) - room - soc).known(-MOST_CHARGE, MOST_CHARGE)
                )
                b[self.spare_above] = b[self.spare_above].at_most((room + soc - 1).known(-MOST_CHARGE, MOST_CHARGE))
                for name, top in tops.items():
                    b[top] = b[top].at_least(b[self.x[name], k])
                with b.when(~b[self.differences.scan.odd_rounds, k].differs(0)):
                    b[self._most_room] = b[self._most_room].at_least(room)
                for flag, bit in self.flags_of(b, k).items():
                    b[self._seen[flag]] = b[self._seen[flag]].at_least(bit)
            b[self.flags] = b.total([b[seen] for seen in self._seen.values()])
        if r.string.bleed_ua:
            self._choose(b, soc)

    def _choose(self, b: Builder, soc: Value) -> None:
        """Cells that can all take the same charge fill together, and the smallest then limits the pack alone."""
        differences = self.differences
        with b.stage("choose_bleeding", "Bleed the cells that will surely be full too soon.", rare=True, quick=False):
            depth = (1 - soc).wide().named("typical_depth")
            at_the_top = differences.variance(b, "offset") + depth * (
                2 * b[differences.p, 1] + depth * differences.variance(b, "rate")
            )
            sigma = abs(at_the_top).sqrt().known(0.0, 1.0).named("room_sigma")
            start = (c.BLEED_SOC + c.BLEED_SIGMAS * sigma).named("bleed_from")
            with b.loop(self.r.cells) as k:
                least = b[self.bleeds, k].differs(0).select(c.STOP_FRACTION * start, start)
                can_spare = (soc + b[self.x["offset"], k] > c.LEAST_BLEED_SOC) & ~b[
                    differences.scan.odd_rounds, k
                ].differs(0)
                b[self.bleeds, k] = (can_spare & (b[self._most_room] - self._room(b, k) > least)).select(
                    b.integer(1), 0
                )

    def ends(self, b: Builder) -> tuple[Value, Value]:
        """What the pack can give, and what it can take."""
        soc = self.r.typical_soc(b)
        give = (soc + b[self.spare_below]).at_least(0.0).known(0.0, 3.9).named("can_give")
        return give, (1 - soc + b[self.spare_above]).at_least(0.0).known(0.0, 3.9).named("can_take")
