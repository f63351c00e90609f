"""What the gauge takes a cell to have been through, when it knows only the present sample."""

from gaugegen.codegen.builder import Builder
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.curves import OcvTable
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.parts.tabled.tables import Tables
from gaugegen.inputs.cell import ROOM_TEMPERATURE_C
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.preset import TableCircuit

limits = with_names(tabled)


def assume_history(b: Builder, reading: Reading, tables: Tables, settings: TableCircuit) -> None:
    """From the SOC in the state."""
    states = tables.states
    with b.stage("assume_history", "A cell that is under load is taken to have been so lately.", rare=True):
        loaded = reading.own_current().clamp(-limits.LOADED_C, limits.LOADED_C)
        load = (loaded * (settings.starting_load_c / limits.LOADED_C)).named("assumed_load", "C")
        # A charging current may be a charger's, or only a moment's braking.
        b[states["fast_c"]], b[states["slow_c"]], b[states["heat_c2"]] = load, load.at_least(0.0), abs(load)
        cold = ROOM_TEMPERATURE_C - b[tables.sensors.temperature_mc].real() * 1e-3
        cold = cold.clamp(0.0, limits.MAX_DIFFUSION_COLD_K).named("cold", "K")
        most = ((1 - b[states.charge.soc]) * limits.MAX_DIFFUSION_C).named("most_diffusion", "C")
        b[states["diffusion_c"]] = most.at_most(
            settings.starting_diffusion_c * (1 + limits.DIFFUSION_LEFT_PER_K * cold)
        )
        b[states["hysteresis"]] = 0.0
    tables.read(b, reading)


def better_guess(b: Builder, reading: Reading, tables: Tables, ocv: OcvTable) -> None:
    doc = "Midway between the SOCs that the voltage gives with its drop over- and underrated."
    with b.stage("guess_soc", doc, rare=True):
        scope, current = tables.states.scope(b, None, load=reading.own_current), reading.own_current()
        recent = current.clamp(-limits.GUESSED_LOAD_C, limits.GUESSED_LOAD_C)
        drop = scope["r0"] * current + (scope["r1"] + scope["r2"]) * recent
        drop = drop.clamp(-limits.MAX_DROP_V, limits.MAX_DROP_V).named("guessed_drop", "V")
        soc = scope["curve_soc"].clamp(0.0, 1.0).never("low high", "a guess lies on the curve")
        half_gap = (0.5 * scope["charging"] * tables.gap(soc, "charge")).named("half_gap", "V")
        rested = (reading.voltage() + drop + scope["offset"] - half_gap).named("rested", "V")
        doubt = (limits.FIRST_GUESS_DOUBT * abs(drop) + abs(half_gap)).named("doubt", "V")
        low, high = ocv.soc_at(b, rested - doubt).named("low"), ocv.soc_at(b, rested + doubt).named("high")
        b[tables.states.charge.soc] = 0.5 * (low + high)
