"""The cell's model, run alongside the cell. Currents are in C, and resistances in V/C."""

from functools import partial

import numpy as np

from gaugegen.codegen import derivation
from gaugegen.codegen.builder import Builder, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable
from gaugegen.codegen.parts.grid import Grid
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program import Column, Table, Variable
from gaugegen.codegen.symbolic import evaluate
from gaugegen.inputs import history as history_constants
from gaugegen.inputs.cell import RESISTANCE_TABLES, ROOM_TEMPERATURE_C, ZERO_CELSIUS_K, Floats
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.preset import TableCircuit

limits, history = with_names(tabled), with_names(history_constants)
_SETTLED = 40.0  # time constants after which nothing is left, even in double
LARGEST_VOLTAGE_V = 15.9  # the room that fixed point has for a modelled voltage or drop


def _relaxation(tau_s: float, dt_ms: Value) -> Value:
    return evaluate(
        dt_ms.builder, derivation.relaxation("zoh"), {derivation.RATIO: in_units_of(tau_s, dt_ms, _SETTLED)}
    )


class Model:
    def __init__(self, layout: Layout, sensors: Sensors, period: Period, settings: TableCircuit, soc: Variable) -> None:
        self.sensors, self.settings, self.soc = sensors, settings, soc
        self.cell = cell = sensors.cell

        def real(name: str, unit: str, doc: str, typical: float, bound: float) -> Variable:
            return layout.real(name, unit, doc, Mirror(name, typical=typical), bound=bound)

        self.most_c = most_c = sensors.max_current_c + 2.0  # with the sensor's offset, or a starting load
        self.fast = real("fast_c", "C", "the current, lagged by tau1", 1.0, most_c)
        self.slow = real("slow_c", "C", "the current, lagged by tau2", 1.0, most_c)
        self.heat = real("heat_c2", "C^2", "the heating, lagged by tau2", 1.0, most_c * history.HEAT_KNEE_C)
        self.diffusion = real("diffusion_c", "C", "slow_c, lagged again", 1.0, limits.MAX_DIFFUSION_C)
        self.hysteresis = real("hysteresis", "", "1 after a charge, -1 after a light discharge", 1.0, 1.0)
        self.timer = layout.integer("timer_ms", "since the slow work was last done", 0, settings.refresh_ms - 1)
        self.resistances = [
            layout.real(
                f"r{k}",
                "V/C",
                f"R{k} times the capacity, from the tables",
                Mirror("resistance", (k,), 0.1, relative=1.0),
                clamped=(0.0, limits.MAX_RESISTANCE_V_PER_C),
            )
            for k in range(3)
        ]
        self.offset = real("offset", "V", "what lowers the voltage and changes slowly", 0.1, limits.MAX_OFFSET_V)
        self.variance = layout.real(
            "variance",
            "V^2",
            "the voltage error to expect",
            Mirror("variance", typical=0.01, relative=1.0),
            clamped=(0.0, limits.MAX_VARIANCE_V2),
        )
        self.fast_share, self.slow_share = (
            period.cache(f"{name}_share", "", f"how far {name}_c moves in a step", partial(_relaxation, tau_s), 1.0)
            for name, tau_s in (("fast", cell.tau1_s), ("slow", cell.tau2_s))
        )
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

    def start(self, b: Builder, reading: Reading) -> None:
        """From the SOC in the state."""
        loaded = reading.own_current().clamp(-limits.LOADED_C, limits.LOADED_C)
        load = (loaded * (self.settings.starting_load_c / limits.LOADED_C)).named("load", "C")
        b[self.fast], b[self.slow], b[self.heat] = load, load.at_least(0.0), abs(load)
        b[self.diffusion] = self._most_diffusion(b).at_most(self.settings.starting_diffusion_c)
        b[self.hysteresis], b[self.timer] = 0.0, 0

    def better_guess(self, b: Builder, reading: Reading, ocv: OcvTable) -> None:
        with b.stage(
            "guess_soc", "Midway between the SOCs that the voltage gives with its drop over- and underrated.", rare=True
        ):
            current, load = reading.own_current(), self.settings.starting_load_c
            r0, r1, r2 = (b[r] for r in self.resistances)
            drop = r0 * current + (r1 + r2) * current.clamp(-load, load)
            drop = drop.clamp(-limits.MAX_DROP_V, limits.MAX_DROP_V).named("drop", "V")
            half_gap = (0.5 * _charging(current) * self.gap(b[self.soc], "charge")).named("half_gap", "V")
            rested = (reading.voltage() + drop - half_gap).named("rested", "V")
            doubt = (self.settings.first_guess_doubt * abs(drop) + abs(half_gap)).named("doubt", "V")
            low, high = ocv.soc_at(b, rested - doubt).named("low"), ocv.soc_at(b, rested + doubt).named("high")
            b[self.soc] = 0.5 * (low + high)

    def follow(self, b: Builder, current: Value) -> tuple[Value, Value]:
        """The states that move at every step. Returns the fast branch's current, and the change in the slow one's."""
        fast = (
            (b[self.fast] + b[self.fast_share].coarse() * (current - b[self.fast]))
            .fit(self.most_c)
            .named("fast_c", "C")
        )
        slow_change = (b[self.slow_share] * (current - b[self.slow])).named("slow_change", "C")
        b[self.fast], b[self.slow] = fast, b[self.slow] + slow_change
        heating = (abs(current) * abs(current).at_most(history.HEAT_KNEE_C).coarse()).named("heating", "C^2")
        b[self.heat] = b[self.heat] + b[self.slow_share] * (heating - b[self.heat])
        return fast, slow_change

    def credible_current(self, b: Builder) -> Value:
        """The size of the slow branch's current, fading to 0 where it could be the sensor's offset."""
        size = abs(b[self.slow])
        return (3 * (size - history.DOUBTFUL_C)).at_least(0.0).at_most(size)

    def follow_slowly(self, b: Builder, elapsed_ms: Value, moved: Value, charging: Value) -> None:
        b[self.heat] = b[self.heat].at_most(history.MAX_HEAT_C2)
        slow, heat, hysteresis = b[self.slow], b[self.heat], b[self.hysteresis]
        renewed = share_of(elapsed_ms, history.DIFFUSION_TAU_S)
        diffusion = b[self.diffusion] + renewed * (slow - b[self.diffusion])
        b[self.diffusion] = diffusion.clamp(-limits.MAX_DIFFUSION_C, self._most_diffusion(b))
        # A steady charge leads to 1, and a light discharge to -1; regenerative braking and ordinary loads lead to 0.
        swing = charging.select(heat - 2 * (slow * slow).at_most(history.MAX_HEAT_C2), heat).named("swing", "C^2")
        span = history.HEAVY_HEAT_C2 - history.LIGHT_HEAT_C2
        lightness = ((history.HEAVY_HEAT_C2 - swing).clamp(0.0, span) * (1 / span)).named("lightness")
        travel = (moved.at_most(history.HYSTERESIS_SOC) * (1 / history.HYSTERESIS_SOC)).named("travel")
        b[self.hysteresis] = hysteresis + travel * (charging.select(lightness, -lightness) - hysteresis)

    def inner_temperature(self, b: Builder, heat: Value) -> Value:
        warmed = b[self.sensors.temperature_mc].real() * 1e-3 + with_names(self.cell).self_heating_k_per_c2 * heat
        return warmed.clamp(*limits.INNER_TEMPERATURE_RANGE_C).named("inner", "degrees C")

    def tables_at(self, soc: Value, inner: Value) -> dict[str, Value]:
        """r0, r1, r2 and diffusion with their Arrhenius factors, and offset and variance."""
        read = self.grid.at(soc, inner)
        coldness = ((ROOM_TEMPERATURE_C - inner) / (inner + ZERO_CELSIUS_K)).fit(0.3).named("coldness")
        values = {}
        for table in RESISTANCE_TABLES:
            exponent = coldness * (self.cell.activation_k(table) / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K))
            name = table.removesuffix("_ohm")
            resistance = read(name).named(f"{name}_at_room") * exponent.exp().named("arrhenius")
            resistance = resistance.at_most(limits.MAX_RESISTANCE_V_PER_C)
            if self.resistances_over_range(table).max() < limits.MAX_RESISTANCE_V_PER_C:
                resistance = resistance.never("high", "the cell's table stays below it at every temperature")
            values[name] = resistance.named(name, "V/C")
        return values | {"offset": read("offset"), "variance": read("variance")}

    def resistances_over_range(self, table: str) -> Floats:
        """In V/C, at each knot of the SOC and at every temperature that the tables are read at."""
        celsius = np.linspace(*tabled.INNER_TEMPERATURE_RANGE_C, num=481)
        return self.cell.resistance_at(table, self.cell.soc_knots[:, None], celsius) * self.cell.capacity_ah

    def read_tables(self, b: Builder, reading: Reading, gains: list[Variable]) -> None:
        """It takes everything from the state, so that starting and stepping share one copy in flash."""
        with b.stage(
            "read_tables", "Read the cell's tables, and judge how far the model can be trusted here.", rare=True
        ):
            heat = (
                b[self.heat]
                .clamp(0.0, history.MAX_HEAT_C2)
                .never("low", "it is a mean of squares")
                .named("heat", "C^2")
            )
            inner, soc = self.inner_temperature(b, heat), b[self.soc]
            table = self.tables_at(soc, inner)
            for variable in self.resistances:
                b[variable] = table[variable.name]
            gap = self.gap(soc, "charge").named("charge_gap", "V")
            charged = b[self.hysteresis].at_least(0.0).named("charged")
            shift = charged * gap + (charged - b[self.hysteresis]) * self.gap(soc, "light_load")
            offset = table["offset"] + table["diffusion"] * b[self.diffusion] - shift.named("hysteresis_shift", "V")
            b[self.offset] = offset.clamp(-limits.MAX_OFFSET_V, limits.MAX_OFFSET_V)

            total = (b[self.resistances[0]] + b[self.resistances[1]] + b[self.resistances[2]]).named("total", "V/C")
            squared_drop = (total * total * heat).at_most(limits.MAX_DROP_V).named("squared_drop", "V^2")
            # Between the two curves, or charging while still on the lower one, the OCV is poorly known.
            crossing = ((1 - charged) * charged.at_least(_charging(reading.own_current()))).named("crossing")
            variance = (
                table["variance"]
                + self.settings.base_variance_v2
                + self.settings.hysteresis_variance_share * crossing * (gap * gap)
                + self._doubted_share(b, inner, charged, gains).named("doubted_share") * squared_drop
            )
            b[self.variance] = variance.at_most(limits.MAX_VARIANCE_V2)

    def _doubted_share(self, b: Builder, inner: Value, charged: Value, gains: list[Variable]) -> Value:
        settings, (coldest, warmest) = self.settings, self.cell.fitted_range_c
        colder = ((coldest - settings.temperature_margin_k) - inner).clamp(0.0, limits.MAX_OUTSIDE_K)
        warmer = (inner - (warmest + settings.temperature_margin_k)).clamp(0.0, limits.MAX_OUTSIDE_K)
        return (
            settings.colder_variance_share_per_k * colder.named("colder", "K")
            + settings.warmer_variance_share_per_k * warmer.named("warmer", "K")
            + settings.gain_variance_share * b.total([b[gain] * b[gain] for gain in gains])
            + settings.charging_variance_share * charged
        )

    def gap(self, soc: Value, curve: str) -> Value:
        b = soc.builder
        if curve not in (column.name for column in self.gaps.columns):
            return b.value(0.0)
        row, within_row = (soc * SEGMENTS).split(SEGMENTS + 1)
        row, within_row = row.named("gap_row"), within_row.coarse().named("within_gap_row")
        first = b.lookup(self.gaps, curve, row)
        return first + within_row * (b.lookup(self.gaps, curve, row, 1) - first)

    def _most_diffusion(self, b: Builder) -> Value:
        return (1 - b[self.soc]) * limits.MAX_DIFFUSION_C


def share_of(elapsed_ms: Value, span_s: float) -> Value:
    """The time as a share of a span, stopping at 1."""
    return (elapsed_ms.at_most(min(round(span_s * 1000), limits.MAX_TIMER_MS)).real() * (1e-3 / span_s)).at_most(1.0)


def _charging(current: Value) -> Value:
    return (-current).clamp(0.0, limits.CHARGING_C) * (1 / limits.CHARGING_C)
