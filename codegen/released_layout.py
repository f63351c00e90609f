"""The members of the table estimator's gauge_t in release 0.1.0. Saved states hold them so: never edit a figure."""

from collections.abc import Iterator, Mapping
from typing import Any

from gaugegen.battery.cell import Cell
from gaugegen.codegen.program.nodes import UINT32, UNBOUNDED, Range, Record, Type, Variable
from gaugegen.inputs.laws import LAWS

RELEASED = Record("old", "released_t", "A state that release 0.1.0 saved.")
Settings = Mapping[str, Any]  # a preset's tables, in the words of version 1


def released_members(cell: Cell, settings: Settings) -> list[Variable]:
    limits, most_c = cell.limits, cell.limits.max_current_a / cell.capacity_ah
    lagged_c = most_c + 2.0
    return [
        _integer("saturated", 0, 1),
        _integer("temperature_mc", min(limits.min_temperature_mc, 25000), max(limits.max_temperature_mc, 25000)),
        Variable(RELEASED, "dt_ms", Type.UINT, UINT32),
        _real("step_hours", "h"),
        _clamped("weight_s", "s", 0.0, 10.0),
        _clamped("root_weight", "", 0.0, 10.0**0.5),
        _clamped("soc", "", 0.0, 1.0),
        _real("soc_carry", "", 2.0**-16),  # which gives it 16 bits below the SOC's last
        _real("predicted_voltage", "V", 15.9),
        _real("fast_c", "C", lagged_c),
        _real("slow_c", "C", lagged_c),
        _real("heat_c2", "C^2", 2.0 * lagged_c),
        _real("diffusion_c", "C", 1.2),
        _real("hysteresis", "", 1.0),
        _integer("timer_ms", 0, round(settings["circuit"]["refresh_s"] * 1000) - 1),
        *(_clamped(f"r{k}", "V/C", 0.0, 2.0) for k in range(3)),
        _real("offset", "V", 1.0),
        _clamped("variance", "V^2", 0.0, 0.05),
        _clamped("fast_share", "", 0.0, 1.0),
        _clamped("slow_share", "", 0.0, 1.0),
        *_filter(settings["filter"]),
        *(_identification(settings["forgetting"]["law"], lagged_c) if settings["forgetting"] else ()),
        _real("mean_current", "C", most_c),
        _real("mean_voltage", "V", 15.9),
        _clamped("sign_evidence", "C V", 0.0, 0.054),
        _clamped("misfit_evidence", "V", 0.0, 120.0 * settings["monitor"]["misfit_v"]),
        _clamped("monitor_weight", "", 0.0, 1.0),
    ]


def _filter(settings: Settings) -> list[Variable]:
    soc = settings["initial_soc_variance"] ** 0.5
    error = max(0.0035, settings["lasting_error_share"] * 0.05) ** 0.5
    rate = max(settings["max_capacity_variance"], settings["initial_capacity_variance"]) ** 0.5
    return [
        _real("voltage_error", "V", 1.0),
        _real("rate_error", "", 1.9),
        _real("mean_rate_error", "", 1.0),
        _real("current_offset", "C", 0.05),
        _real("offset_hours", "h", 4.0),
        _real("p_soc", ""),
        _real("p_soc_error", "V", soc * error),
        _real("p_soc_rate", "", soc * rate),
        _real("p_error", "V^2", error * error),
        _real("p_error_rate", "V", error * rate),
        _real("p_rate", "", rate * rate),
    ]


def _identification(law_name: str, lagged_c: float) -> Iterator[Variable]:
    yield from (_clamped(f"gain_r{k}", "", -0.7, 4.0) for k in range(2))
    yield _real("lasting_gain", "", 4.0)
    yield from (_real(name, "C", lagged_c) for name in ("recent_c", "recent_fast_c"))
    yield _real("recent_voltage", "V", 15.9)
    yield _clamped("forgetting", "", 0.5, 1.0)
    law = LAWS[law_name]  # it may be a user's own
    for name, unit in (("last_error", "V"), ("last_leverage", ""), ("last_gain_spread", "")):
        if name in law.uses:
            yield _real(name, unit)
    if "last_update_effect" in law.uses:
        yield from (_real(f"last_update{k}", "") for k in range(2))
    for name, memory in law.memory.items():
        if isinstance(memory.initial, int):
            yield _integer(f"law_{name}", int(memory.low), int(memory.high))
        else:
            yield _clamped(f"law_{name}", "", memory.low, memory.high)
    yield from (_real(f"rls_d{k}", "") for k in range(2))
    yield _real("rls_u01", "", 8.0)


def _integer(name: str, low: int, high: int) -> Variable:
    return Variable(RELEASED, name, Type.INT, Range(low, high))


def _real(name: str, unit: str, bound: float | None = None) -> Variable:
    return Variable(RELEASED, name, Type.REAL, Range(-bound, bound) if bound else UNBOUNDED, unit)


def _clamped(name: str, unit: str, low: float, high: float) -> Variable:
    return Variable(RELEASED, name, Type.REAL, Range(low, high), unit, clamped=True)
