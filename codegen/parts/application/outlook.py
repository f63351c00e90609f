"""Remaining charge and energy, the times to empty and to full, and the peak currents."""

from gaugegen.codegen.parts.api import READS, in_units
from gaugegen.codegen.parts.application.search import Search
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, UINT32, Function, Parameter, Record, Type, Variable
from gaugegen.spec.constants.application import ENERGY_POINTS, NEVER_S, SHORTEST_HOLD_S, TAPER_STEPS

LOAD_UA = Variable(None, "load_ua", Type.INT, INT32)
END_UA = Variable(None, "end_ua", Type.INT, INT32)
DURATION_MS = Variable(None, "duration_ms", Type.UINT, UINT32)
TAPER = Record("taper", "taper_t", "A charge, followed down its constant-voltage phase.", local=True)
SLICES = Record("slices", "slices_t", "The midpoint rule over a discharge.", local=True)


class Outlook:
    def __init__(self, layout: Layout, search: Search) -> None:
        self.search, self.cell = search, search.cell
        for argument in (LOAD_UA, END_UA, DURATION_MS):
            layout.add(argument)

        def member(record: Record, name: str, unit: str, doc: str) -> Variable:
            return layout.add(Variable(record, name, Type.REAL, unit=unit, doc=doc))

        self.width = member(SLICES, "width", "s", "of one slice")
        self.voltages = member(SLICES, "voltages", "V", "the sum over the slices so far, each less the origin")
        self.ratio = member(TAPER, "ratio", "", "of each current to the one before")
        self.mean = member(TAPER, "mean", "", "the mean current between the two, over the one before")
        self.charge = member(TAPER, "charge", "C s", "taken in so far")
        self.elapsed = member(TAPER, "elapsed", "s", "the time that took")

    def functions(self) -> list[Function]:
        return [
            self._remaining_charge(),
            self._remaining_energy(),
            self._time_to_empty(),
            self._time_to_full(),
            self._peak("max_discharge_ua", 1),
            self._peak("max_charge_ua", -1),
        ]

    def _discharge(self, b: Builder) -> None:
        self.search.begin(b)
        b[self.search.current] = self.search.size_in_c(b[LOAD_UA])
        self.search.find_time(b)

    def _delivered(self, b: Builder) -> Value:
        return (b[self.search.found] * b[self.search.current]).named("delivered", "C s")

    def _remaining_charge(self) -> Function:
        b = Builder()
        self._discharge(b)
        charge = in_units(b, self._delivered(b), 1e6 * self.cell.capacity_ah / 3600)
        return b.finish("remaining_uah", [READS, Parameter(LOAD_UA)], charge)

    def _remaining_energy(self) -> Function:
        b, search = Builder(), self.search
        self._discharge(b)
        b[self.width] = b[search.found] * (1 / ENERGY_POINTS)
        b[search.seconds] = b[self.width] * 0.5
        b[self.voltages] = 0.0
        with b.stage("add_slice", "Add the voltage in the middle of a slice, and move on to the next.", ENERGY_POINTS):
            search.look_ahead(b)
            b[self.voltages] = b[self.voltages] + b[search.voltage]
            b[search.seconds] = b[search.seconds] + b[self.width]
        mean_voltage = (b[self.voltages] * (1 / ENERGY_POINTS) + search.sensors.origin_v).named("mean_voltage", "V")
        energy = in_units(b, self._delivered(b) * mean_voltage, 1e3 * self.cell.capacity_ah / 3600)
        return b.finish("remaining_mwh", [READS, Parameter(LOAD_UA)], energy)

    def _time_to_empty(self) -> Function:
        b = Builder()
        self._discharge(b)
        seconds = (b[LOAD_UA] > 0).select(b[self.search.found].rounded(0, NEVER_S), b.integer(NEVER_S, "NEVER_S"))
        return b.finish("time_to_empty_s", [READS, Parameter(LOAD_UA)], seconds)

    def _time_to_full(self) -> Function:
        b, search, most_ua = Builder(), self.search, self.cell.limits.max_current_ua
        search.begin(b)
        first = search.in_c(b[LOAD_UA].clamp(-most_ua, -1)).named("first_current", "C")
        last = search.size_in_c(abs(b[END_UA].clamp(-most_ua, most_ua))).named("last_current", "C")
        ratio = (last / -first).at_most(1.0)
        for _ in range(TAPER_STEPS.bit_length() - 1):
            ratio = ratio.sqrt()
        b[self.ratio] = ratio
        # Close to the logarithmic mean, which is that of a current that decays exponentially.
        b[self.mean] = (4 * b[self.ratio].sqrt() + b[self.ratio] + 1) * (1 / 6)
        b[search.current] = first
        search.find_time(b)
        b[self.elapsed], b[self.charge] = b[search.found], -(b[search.found] * b[search.current])
        doc = "Lower the current, and add the time until that one too brings the cell to the full voltage."
        with b.stage("taper_off", doc, TAPER_STEPS):
            b[search.current] = b[search.current] * b[self.ratio]
            search.find_time(b)
            charge = (-(b[search.found] * b[search.current])).at_least(b[self.charge]).named("charge", "C s")
            mean_current = (-(b[search.current] * b[self.mean] / b[self.ratio])).named("mean_current", "C")
            b[self.elapsed] = b[self.elapsed] + (charge - b[self.charge]) / mean_current
            b[self.charge] = charge
        seconds = (b[LOAD_UA] < 0).select(b[self.elapsed].rounded(0, NEVER_S), b.integer(NEVER_S, "NEVER_S"))
        return b.finish("time_to_full_s", [READS, Parameter(LOAD_UA), Parameter(END_UA)], seconds)

    def _peak(self, name: str, sign: int) -> Function:
        b, search = Builder(), self.search
        search.begin(b)
        b[search.seconds] = (b[DURATION_MS].real() * 1e-3).at_least(SHORTEST_HOLD_S)
        room = search.soc(b) if sign > 0 else 1 - search.soc(b)
        most = (room.wide() * b[search.capacity] / b[search.seconds]).at_most(search.sensors.max_current_c)
        search.find_current(b, most.named("most", "C") * sign)
        size = in_units(b, b[search.found], sign * 1e6 * self.cell.capacity_ah, 0, self.cell.limits.max_current_ua)
        return b.finish(name, [READS, Parameter(DURATION_MS)], size)
