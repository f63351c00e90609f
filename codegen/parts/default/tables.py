"""Read the cell's tables, and keep what the model needs of them until they are next read."""

import numpy as np

from gaugegen.battery.cell import OCV_SOC, RESISTANCE_TABLES, ROOM_TEMPERATURE_C, ZERO_CELSIUS_K, Floats
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.estimator import Parameters
from gaugegen.codegen.parts.grid import Grid
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.scope import Scope, Source
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Column, Range, Record, Table, Type, Variable
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification, LearningFilter, TableCircuit
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, inferred
from gaugegen.spec.history import MAX_HEAT_C2

limits = with_names(default)
LOOKUP = Record("lookup", "lookup_t", "A point in the cell's tables, and what they hold there.", local=True)
INVERSE = Record("inverse", "inverse_t", "A point on the OCV curve, found from its voltage.", local=True)
_FAR_OFF_THE_CURVE_V = 15.9
_RESISTANCES = ("r0", "r1", "table_r2", "diffusion_r")
_TABLE_R, _LIVE_R = ((0.0, most) for most in (default.MAX_RESISTANCE_V_PER_C, default.MAX_LIVE_RESISTANCE_V_PER_C))
# The model's quantities that are worked out only when the tables are read: unit, meaning, typical size and range.
_KEPT = {
    "r0": ("V/C", "R0 times the capacity, from the tables", 0.1, _TABLE_R),
    "r1": ("V/C", "the same for R1", 0.1, _TABLE_R),
    "live_r0": ("V/C", "r0, as the RLS corrects it", 0.1, _LIVE_R),
    "live_r1": ("V/C", "the same for r1", 0.1, _LIVE_R),
    "r2": ("V/C", "the same for R2", 0.1, _TABLE_R),
    "offset": ("V", "what lowers the voltage and changes slowly", 0.1, (-default.MAX_OFFSET_V, default.MAX_OFFSET_V)),
}


class Tables:
    def __init__(self, layout: Layout, states: States, sensors: Sensors, preset: Preset) -> None:
        assert isinstance(preset.filter, LearningFilter)
        self.states, self.sensors, hardware = states, sensors, sensors.hardware
        self.cell = cell = sensors.cell
        assert isinstance(preset.circuit, TableCircuit)
        self._half_ms = 0 if hardware.sensing == "none" else preset.circuit.refresh_ms // 2
        variances, self.kept = (0.0, default.MAX_VARIANCE_V2), dict(_KEPT)
        if hardware.sensing == "none":
            self.kept["residual_variance"] = ("V^2", "of the voltage error that the fit left", 0.01, variances)
        else:
            self.kept["variance"] = ("V^2", "of the voltage error to expect", 0.01, variances)
            variances = (0.0, self._most_shape_variance(preset.filter, Priors(cell, preset, hardware)))
            self.kept["fitted_shape_variance"] = ("V^2", "of the OCV's error, from the fit", 0.01, variances)
        for name, (unit, doc, typical, bounds) in self.kept.items():
            states.keep(name, unit, doc, typical, bounds, relative=float(bounds[0] == 0))
        self.warmer, most_k = None, hardware.temperature_error_k
        if hardware.unsure_k and hardware.sensing != "none" and isinstance(preset.identification, GainIdentification):
            doc = "how much warmer than the samples say R0 shows the cell to be"
            self.warmer = states.keep("warmer_k", "K", doc, 100.0, (-most_k, most_k))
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
        self._declare_records(layout)
        diffusion_r = self.over_all_temperatures("diffusion_ohm").max()
        gap_v = max((np.abs(gap).max() for gap in gaps.values()), default=0.0)
        diffusion_r *= inferred.HEALTH_RANGE[1] if hardware.sensing == "none" else 1.0
        self.most_offset_v = np.abs(cell.offset_v).max() + gap_v + diffusion_r * default.MAX_DIFFUSION_C

    def _declare_records(self, layout: Layout) -> None:
        """Stages that talk through records are printed once, for all that use them."""

        def member(record: Record, name: str, unit: str, doc: str, *values: float) -> Variable:
            bounds = Range(min(*values, 0.0), max(*values, 1e-6))
            return layout.add(Variable(record, name, Type.REAL, bounds, unit, doc, clamped=True))

        cell = self.cell
        self.soc = member(LOOKUP, "soc", "", "where they are read", 1.0)
        self.heat = member(LOOKUP, "heat", "C^2", "the recent heating", MAX_HEAT_C2)
        self.found = {
            "inner": member(LOOKUP, "inner", "degrees C", "inside the cell", *limits.INNER_TEMPERATURE_RANGE_C),
            **{name: member(LOOKUP, name, "V/C", "", limits.MAX_RESISTANCE_V_PER_C) for name in _RESISTANCES},
            "table_offset": member(LOOKUP, "table_offset", "V", "", *cell.offset_v.flat),
            "residual_variance": member(LOOKUP, "residual_variance", "V^2", "", cell.residual_v.max() ** 2),
        }
        for column in self.gaps.columns:
            name = f"{column.name.partition('_')[0]}_gap"
            self.found[name] = member(LOOKUP, name, "V", "", *column.values)
        self.volts = member(INVERSE, "volts", "V", "less the origin", -_FAR_OFF_THE_CURVE_V, _FAR_OFF_THE_CURVE_V)
        self.found_soc = member(INVERSE, "soc", "", "", 1.0)

    def _most_shape_variance(self, settings: LearningFilter, priors: Priors) -> float:
        gap_v = np.abs(self.cell.hysteresis_v(OCV_SOC, 1.0)).max()
        residual_v = self.cell.residual_v.max() * priors.residual_in_shape
        return float(residual_v**2 + (settings.shape_gap_share * gap_v) ** 2 + default.MAX_SHAPE_V**2)

    def start(self, b: Builder) -> None:
        if self.warmer:
            b[self.warmer] = 0.0

    def read(self, b: Builder, reading: Reading) -> None:
        """It takes everything from the state, so that starting and stepping share one copy in flash."""
        doc = "Read the cell's tables, and judge how far the model can be trusted here."
        with b.stage("read_tables", doc, rare=True):
            scope = self.states.scope(b, None, load=reading.own_current, **self.inputs(self.here(b)))
            for name, (unit, _, _, bounds) in self.kept.items():
                value = scope[name].at_most(bounds[1]) if name in self.found else scope.unnamed(name)
                value = self.bounded_offset(value) if name == "offset" else value
                b[self.states[name]] = value if name in self.found else value.named(name, unit)
                scope[name] = b[self.states[name]]  # as stored, which is known to lie in its range

    def bounded_offset(self, offset: Value) -> Value:
        if self.most_offset_v < default.MAX_OFFSET_V:
            return offset.never("low high", "the cell's tables add up to less at every temperature")
        return offset

    def scope_at(self, b: Builder, found: dict[str, Variable], **given: Source) -> Scope:
        """The model elsewhere: what is kept from the last reading is worked out afresh."""
        scope = self.states.scope(b, None, **self.inputs(found), **given)
        scope.given = {name: x for name, x in scope.given.items() if name in found or name not in self.kept}
        return scope

    def inputs(self, found: dict[str, Variable]) -> dict[str, Source]:
        return {"charge_gap": 0.0, "light_gap": 0.0, **found}

    def here(self, b: Builder) -> dict[str, Variable]:
        """A reading serves for a whole period of the filter, so it is taken where the cell will be half way."""
        scope = self.states.scope(b)
        soc = scope["curve_soc"]
        if self._half_ms:
            lead_ms = (self._half_ms - b[self.states.period.dt_ms].capped(self._half_ms)).named("lead_ms")
            soc = soc - scope["slow_c"] * (lead_ms.real() * (1e-3 / 3600)).named("lead_hours", "h")
        return self.at(soc.clamp(0.0, 1.0), scope["recent_heat"])

    def at(self, soc: Value, heat: Value) -> dict[str, Variable]:
        """Where the model's inputs that the tables give now stand, by the model's names."""
        b = soc.builder
        b[self.soc], b[self.heat] = soc, heat
        with b.stage("look_up_tables", "Read them bilinearly, and apply Arrhenius's law.", rare=True, quick=True):
            for name, value in self._look_up(b[self.soc], b[self.heat]).items():
                if name in self.found:
                    b[self.found[name]] = value
        return self.found

    def _look_up(self, soc: Value, heat: Value) -> dict[str, Value]:
        b = soc.builder
        temperature = b[self.sensors.temperature_mc].real() * 1e-3 + (b[self.warmer] if self.warmer else 0.0)
        warmed = temperature + with_names(self.cell).self_heating_k_per_c2 * heat
        inner = warmed.clamp(*limits.INNER_TEMPERATURE_RANGE_C).named("inner", "degrees C")
        read = self.grid.at(soc, inner)
        coldness = ((ROOM_TEMPERATURE_C - inner) / (inner + ZERO_CELSIUS_K)).named("coldness")
        values = {"inner": inner}
        for table, name in zip(RESISTANCE_TABLES, _RESISTANCES, strict=True):
            exponent = coldness * (self.cell.activation_k(table) / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K))
            at_room = read(table.removesuffix("_ohm")).named(f"{name.removeprefix('table_')}_at_room")
            resistance = (at_room * exponent.exp().named("arrhenius")).at_most(limits.MAX_RESISTANCE_V_PER_C)
            if self.over_all_temperatures(table).max() < limits.MAX_RESISTANCE_V_PER_C:
                resistance = resistance.never("high", "the cell's table stays below it at every temperature")
            values[name] = resistance
        gaps = {"charge_gap": self.gap(soc, "charge"), "light_gap": self.gap(soc, "light_load")}
        return values | {"table_offset": read("offset"), "residual_variance": read("variance")} | gaps

    def soc_at(self, b: Builder, ocv: OcvTable, volts: Value) -> Value:
        b[self.volts] = volts.known(*self.volts.range)
        with b.stage("invert_ocv", "The SOC at which the curve has this voltage.", rare=True):
            b[self.found_soc] = ocv.soc_at(b, b[self.volts])
        return b[self.found_soc]

    def parameters(self, b: Builder, predicted_voltage: Value) -> Parameters:
        r0, *branches = (b[self.states[name]] for name in ("live_r0", "live_r1", "r2"))
        return Parameters(r0, [*branches], [self.cell.tau1_s, self.cell.tau2_s], predicted_voltage)

    def over_all_temperatures(self, table: str) -> Floats:
        """In V/C, at each knot of the SOC and at every temperature that the tables are read at."""
        celsius = np.linspace(*default.INNER_TEMPERATURE_RANGE_C, num=481)
        return self.cell.resistance_at(table, self.cell.soc_knots[:, None], celsius) * self.cell.capacity_ah

    def gap(self, soc: Value, curve: str) -> Value:
        b = soc.builder
        if curve not in (column.name for column in self.gaps.columns):
            return b.value(0.0)
        row, within_row = (soc * SEGMENTS).split(SEGMENTS + 1)
        row, within_row = row.named("gap_row"), within_row.named("within_gap_row")
        first = b.lookup(self.gaps, curve, row)
        return first + within_row * (b.lookup(self.gaps, curve, row, 1) - first)
