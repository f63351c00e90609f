"""Elements that no regression finds: those that firmware sets, and those of the cell's tables."""

from dataclasses import replace

from gaugegen.battery.cell import CIRCUIT_TABLES, ROOM_TEMPERATURE_C, ZERO_CELSIUS_K
from gaugegen.battery.elements import Elements
from gaugegen.codegen.parts.grid import Grid
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand
from gaugegen.codegen.program.nodes import Variable
from gaugegen.spec.constants.circuit import LARGEST_RESISTANCE_FACTOR, TABLE_TEMPERATURE_RANGE_C

Circuit = tuple[Operand, list[Operand], list[Operand]]  # R0, the branches' resistances and their time constants


class HeldElements:
    """Resistances in the state. The time constants are the nominal ones."""

    def __init__(self, layout: Layout, nominal: Elements) -> None:
        self.nominal, self.largest_r = nominal, LARGEST_RESISTANCE_FACTOR * nominal.total_r
        self.r0 = layout.real("r0", "V/C", "series resistance times capacity", Mirror("r0", typical=nominal.r0))
        self.branch_r = [
            layout.real(f"r{k + 1}", "V/C", "branch resistance times capacity", Mirror("branch_r", (k,), r))
            for k, r in enumerate(nominal.branch_r)
        ]

    def start(self, b: Builder) -> None:
        for variable, value in zip((self.r0, *self.branch_r), (self.nominal.r0, *self.nominal.branch_r), strict=True):
            b[variable] = value

    def follow(self, b: Builder, soc: Variable) -> None:
        """Before a step."""

    def circuit(self, b: Builder) -> Circuit:
        return b[self.r0], [b[r] for r in self.branch_r], list(self.nominal.branch_tau)


class GivenElements(HeldElements):
    """The time constants are in the state too. All are nominal until they are set."""

    def __init__(self, layout: Layout, nominal: Elements) -> None:
        super().__init__(layout, nominal)
        self.branch_tau = [
            layout.real(f"tau{k + 1}", "s", "branch time constant", Mirror("branch_tau", (k,), tau))
            for k, tau in enumerate(nominal.branch_tau)
        ]

    def start(self, b: Builder) -> None:
        super().start(b)
        for variable, value in zip(self.branch_tau, self.nominal.branch_tau, strict=True):
            b[variable] = value

    def circuit(self, b: Builder) -> Circuit:
        return b[self.r0], [b[r] for r in self.branch_r], [b[tau] for tau in self.branch_tau]


class TableElements(HeldElements):
    """A single branch has both of the cell's resistances."""

    def __init__(self, layout: Layout, nominal: Elements, sensors: Sensors) -> None:
        super().__init__(layout, nominal)
        self.sensors, cell = sensors, sensors.cell
        tables = {
            table.removesuffix("_ohm"): (cell.at_room_temperature(table) * cell.capacity_ah, "V/C")
            for table in CIRCUIT_TABLES
        }
        self.grid = Grid(cell.soc_knots, cell.temperatures_c, tables)
        self.grid.table = replace(self.grid.table, coarse=False)

    def follow(self, b: Builder, soc: Variable) -> None:
        with b.stage("read_elements", "Read the cell's tables bilinearly, and apply Arrhenius's law."):
            celsius = (b[self.sensors.temperature_mc].real() * 1e-3).clamp(*TABLE_TEMPERATURE_RANGE_C)
            celsius = celsius.named("celsius", "degrees C")
            read = self.grid.at(b[soc], celsius)
            coldness = ((ROOM_TEMPERATURE_C - celsius) / (celsius + ZERO_CELSIUS_K)).named("coldness")
            found = []
            for table in CIRCUIT_TABLES:
                exponent = coldness * (self.sensors.cell.activation_k(table) / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K))
                name = table.removesuffix("_ohm")
                found.append(read(name).named(f"{name}_at_room", "V/C").wide() * exponent.exp().named("arrhenius"))
            r0, *branches = found
            branches = branches if len(self.branch_r) == 2 else [b.total(branches)]
            for variable, value in zip((self.r0, *self.branch_r), (r0, *branches), strict=True):
                b[variable] = value.at_most(self.largest_r)
