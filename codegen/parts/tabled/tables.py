"""Read the cell's tables, and keep what the model needs of them until they are next read."""

import numpy as np

from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.curves import SEGMENTS
from gaugegen.codegen.parts.grid import Grid
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.tabled.states import States
from gaugegen.codegen.program import Column, Table
from gaugegen.inputs.cell import OCV_SOC, RESISTANCE_TABLES, ROOM_TEMPERATURE_C, ZERO_CELSIUS_K, Floats
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.preset import LearningFilter

limits = with_names(tabled)
# The model's quantities that are worked out only when the tables are read: unit, meaning, typical size and range.
_KEPT = {
    "offset": ("V", "what lowers the voltage and changes slowly", 0.1, (-tabled.MAX_OFFSET_V, tabled.MAX_OFFSET_V)),
    "usual_drop": ("V", "the RMS drop under the recent load", 0.1, (0.0, tabled.MAX_DROP_V / 2)),
    "variance": ("V^2", "of the voltage error to expect", 0.01, (0.0, tabled.MAX_VARIANCE_V2)),
    "fitted_shape_variance": ("V^2", "of the OCV's error, from the fit", 0.01, (0.0, tabled.MAX_VARIANCE_V2)),
}


class Tables:
    def __init__(self, states: States, sensors: Sensors, settings: LearningFilter) -> None:
        self.states, self.sensors = states, sensors
        self.cell = cell = sensors.cell
        for k in range(3):
            doc, most = f"R{k} times the capacity, from the tables", limits.MAX_RESISTANCE_V_PER_C
            states.keep(f"r{k}", "V/C", doc, 0.1, (0.0, most), relative=1.0)
        for name, (unit, doc, typical, bounds) in _KEPT.items():
            if name == "fitted_shape_variance":
                bounds = (0.0, self._most_shape_variance(settings))
            states.keep(name, unit, doc, typical, bounds, relative=float(bounds[0] == 0))
        tables = {
            table.removesuffix("_ohm"): (cell.at_room_temperature(table) * cell.capacity_ah, "V/C")
            for table in RESISTANCE_TABLES
        }
        tables |= {"offset": (cell.offset_v, "V"), "variance": (cell.residual_v**2, "V^2")}
        self.grid = Grid(cell.soc_knots, cell.temperatures_c, tables)
        curves = {"charge": cell.charge_ocv_v, "light_load": cell.light_load_ocv_v}
        gaps = {name: np.round(curve - cell.ocv_v, 14) for name, curve in curves.items() if curve is not None}
        self.gaps = Table(
            "gap_table",
            f"How far the cell's other OCV curves lie above its first, at SOC = row / {SEGMENTS}.",
            tuple(Column(name, (*gap.tolist(), gap[-1].item()), "V") for name, gap in gaps.items()),
            coarse=True,
        )

    def _most_shape_variance(self, settings: LearningFilter) -> float:
        gap_v = np.abs(self.cell.hysteresis_v(OCV_SOC, 1.0)).max()
        residual_v = self.cell.residual_v.max()
        return float((settings.shape_residual_share * residual_v) ** 2 + (settings.shape_gap_share * gap_v) ** 2 + 1e-6)

    def read(self, b: Builder, reading: Reading) -> None:
        """It takes everything from the state, so that starting and stepping share one copy in flash."""
        doc = "Read the cell's tables, and judge how far the model can be trusted here."
        with b.stage("read_tables", doc, rare=True):
            scope = self.states.scope(b, None, load=reading.own_current)
            soc = scope["curve_soc"].clamp(0.0, 1.0).named("table_soc")
            for name, value in self.at(soc, scope["recent_heat"]).items():
                scope[name] = value
            for name in ("r0", "r1", "r2"):
                b[self.states[name]] = scope[name]
                scope[name] = b[self.states[name]]  # as stored, which is known not to be negative
            for name in _KEPT:
                scope[name] = scope.unnamed(name).named(name, _KEPT[name][0])
            for name in _KEPT:
                b[self.states[name]] = scope[name]

    def at(self, soc: Value, heat: Value) -> dict[str, Value]:
        """The model's inputs that the tables give, by the model's names."""
        b = soc.builder
        warmed = b[self.sensors.temperature_mc].real() * 1e-3 + with_names(self.cell).self_heating_k_per_c2 * heat
        inner = warmed.clamp(*limits.INNER_TEMPERATURE_RANGE_C).named("inner", "degrees C")
        read = self.grid.at(soc, inner)
        coldness = ((ROOM_TEMPERATURE_C - inner) / (inner + ZERO_CELSIUS_K)).named("coldness")
        values = {"inner": inner}
        for table, name in zip(RESISTANCE_TABLES, ("r0", "r1", "r2", "diffusion_r"), strict=True):
            exponent = coldness * (self.cell.activation_k(table) / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K))
            at_room = read(table.removesuffix("_ohm")).named(f"{name}_at_room")
            resistance = (at_room * exponent.exp().named("arrhenius")).at_most(limits.MAX_RESISTANCE_V_PER_C)
            if self.over_all_temperatures(table).max() < limits.MAX_RESISTANCE_V_PER_C:
                resistance = resistance.never("high", "the cell's table stays below it at every temperature")
            values[name] = resistance.named(name, "V/C")
        return values | {
            "table_offset": read("offset").named("table_offset", "V"),
            "residual_variance": read("variance").named("residual_variance", "V^2"),
            "charge_gap": self.gap(soc, "charge").named("charge_gap", "V"),
            "light_gap": self.gap(soc, "light_load").named("light_gap", "V"),
        }

    def over_all_temperatures(self, table: str) -> Floats:
        """In V/C, at each knot of the SOC and at every temperature that the tables are read at."""
        celsius = np.linspace(*tabled.INNER_TEMPERATURE_RANGE_C, num=481)
        return self.cell.resistance_at(table, self.cell.soc_knots[:, None], celsius) * self.cell.capacity_ah

    def gap(self, soc: Value, curve: str) -> Value:
        b = soc.builder
        if curve not in (column.name for column in self.gaps.columns):
            return b.value(0.0)
        row, within_row = (soc * SEGMENTS).split(SEGMENTS + 1)
        row, within_row = row.named("gap_row"), within_row.named("within_gap_row")
        first = b.lookup(self.gaps, curve, row)
        return first + within_row * (b.lookup(self.gaps, curve, row, 1) - first)
