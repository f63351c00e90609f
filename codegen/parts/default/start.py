"""What the gauge takes a cell to have been through, when it knows only the present sample."""

from gaugegen.codegen.parts.curves import OcvTable
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.inputs.preset_parts import TableCircuit
from gaugegen.spec.constants import default

limits = with_names(default)


def assume_history(b: Builder, reading: Reading, tables: Tables, settings: TableCircuit) -> None:
    """From the SOC in the state."""
    states = tables.states
    with b.stage("assume_history", "A cell that is under load is taken to have been so lately.", rare=True):
        loaded = reading.own_current().clamp(-limits.LOADED_C, limits.LOADED_C)
        load = (loaded * (settings.starting_load_c / limits.LOADED_C)).named("assumed_load", "C")
        # A charging current may be a charger's, or only a moment's braking.
        b[states["fast_c"]], b[states["slow_c"]], b[states["heat_c2"]] = load, load.at_least(0.0), abs(load)
        most = ((1 - b[states["curve_soc"]]) * limits.MAX_DIFFUSION_C).named("most_diffusion", "C")
        b[states["diffusion_c"]] = most.at_most(settings.starting_diffusion_c)
        b[states["hysteresis"]] = 0.0
    tables.read(b, reading)


def guess_soc(b: Builder, reading: Reading, tables: Tables, ocv: OcvTable, settings: TableCircuit) -> Value:
    b[tables.states["curve_soc"]] = 0.5
    with b.stage("refine_guess", "Read the tables at the last guess, and make a better one.", repeats=2, rare=True):
        assume_history(b, reading, tables, settings)
        _better_guess(b, reading, tables, ocv, settings.starting_load_c)
    return b[tables.states["curve_soc"]]


def _better_guess(b: Builder, reading: Reading, tables: Tables, ocv: OcvTable, load_c: float) -> None:
    doc = "Midway between the SOCs that the voltage gives with its drop over- and underrated."
    with b.stage("guess_soc", doc, rare=True):
        scope, current = tables.states.scope(b, None, load=reading.own_current), reading.own_current()
        recent = current.clamp(-load_c, load_c)
        drop = scope["r0"] * current + (scope["r1"] + scope["r2"]) * recent
        drop = drop.clamp(-limits.MAX_DROP_V, limits.MAX_DROP_V).named("guessed_drop", "V")
        gap = b[tables.found["charge_gap"]] if "charge_gap" in tables.found else 0.0  # where they were just read
        half_gap = (0.5 * scope["charging"] * gap).named("half_gap", "V")
        rested = (reading.voltage() + drop + scope["offset"] - half_gap).named("rested", "V")
        spread = (limits.FIRST_GUESS_SPREAD * abs(drop) + abs(half_gap)).named("spread", "V")
        if not reading.has_current:
            b[tables.states["curve_soc"]] = tables.soc_at(b, ocv, rested)
            return
        low = tables.soc_at(b, ocv, rested - spread).named("low")
        b[tables.states["curve_soc"]] = 0.5 * (low + tables.soc_at(b, ocv, rested + spread))
