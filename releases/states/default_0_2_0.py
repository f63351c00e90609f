"""The saved state of `default` and `tables` in release 0.2.0, for every kind of device. Never edit a figure."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import Any

from gaugegen.releases.presets.setting import Tables
from gaugegen.releases.states.gauge import CellFigures, Law, law_members
from gaugegen.releases.states.layout import FIRST_MEMBERS, Member, integer, real, same_names, with_carry

Figures = Mapping[str, Any]  # those that a device file gives

_WITH_ANY_DEVICE = {
    **same_names("saturated temperature_mc curve_soc fast_c slow_c heat_c2 diffusion_c hysteresis predicted_voltage"),
    **same_names("voltage_evidence temperature_evidence jump_ms restarted_ms waiting"),
    "inferred_c": "unseen_c",
}
_WITH_A_SENSOR = {
    **same_names("current_bias voltage_bias warmer_k stranded forgetting recent_c recent_fast_c recent_voltage"),
    **same_names("sign_evidence misfit_evidence settling_ms taper_ms full charger"),
    "soc_variance": "p_curve_soc",
    "slow_branch_error": "transient",
    "slow_branch_variance": "p_transient",
    "capacity_error": "rate",
    "capacity_variance": "p_rate",
    "mean_capacity_error": "fade",
    "stranded_variance": "p_stranded",
    "current_bias_variance": "p_current_bias",
    "voltage_bias_variance": "p_voltage_bias",
    "ocv_error": "shape",
    "ocv_error_variance": "p_shape",
    "drop_error": "drop_scale",
    "drop_variance": "p_drop_scale",
    "r0_error": "gain_r0",
    "r1_error": "gain_r1",
    "mean_r0_error": "lasting_gain",
    "errors_d0": "rls_d0",
    "errors_d1": "rls_d1",
    "errors_u01": "rls_u01",
    "expected_residual": "known_error",
    "usual_residual": "usual_miss",
}


def sources(device: Figures) -> dict[str, str]:
    return _WITH_ANY_DEVICE | (_WITH_A_SENSOR if _has_sensor(device) else same_names("soc_variance"))


def members(cell: CellFigures, preset: Tables, law: Law | None, device: Figures) -> list[Member]:
    return list(_with_sensor(cell, preset, law, device) if _has_sensor(device) else _without_sensor(cell))


def _has_sensor(device: Figures) -> bool:
    return device.get("current_sensing") != "none"


def _without_sensor(cell: CellFigures) -> Iterator[Member]:
    yield from (*FIRST_MEMBERS, *_charge_and_lags(cell, 1.0), *_CIRCUIT, real("residual_variance", "V^2", 0.05))
    yield from (*_inference(cell), real("soc_variance", "", 0.076), real("predicted_voltage", "V", 15.9))
    yield from (*map(integer, ("timer_ms", "jump_ms", "restarted_ms")), *_SENSORS)


def _with_sensor(cell: CellFigures, preset: Tables, law: Law | None, device: Figures) -> Iterator[Member]:
    settings, states = preset["filter"], _states(cell, preset["filter"], law is not None, device)
    yield from (*FIRST_MEMBERS, real("weight_s", "s", 10.0), *_charge_and_lags(cell, 1 + 2 / 64))
    yield from (state for state, _ in states[1:])
    yield from (real("fade", "", 1.9), real("stranded", "", 0.6), *_CIRCUIT, real("variance", "V^2", 0.05))
    shape = (settings["shape_residual_share"] * cell.residual_v) ** 2
    shape += (settings["shape_gap_share"] * (cell.charge_gap_v or 0.0)) ** 2
    yield real("fitted_shape_variance", "V^2", shape + 1e-6)
    if law and device.get("temperature_error_k", 0.0) > 5.0:
        yield real("warmer_k", "K", device["temperature_error_k"])
    yield from map(integer, ("timer_ms", "unpredicted_ms", "next_ms", "settling_ms"))
    longest_s = 1.1 * preset["circuit"]["refresh_s"] + 10.0
    yield from (real("summed_s", "s", longest_s), real("summed_miss", "V s", longest_s * 1.5))
    yield from (real("known_error", "V", 1.5), real("predicted_voltage", "V", 15.9))
    yield from (real(name, "C", cell.max_current_c + 2.0) for name in ("recent_c", "recent_fast_c"))
    yield real("recent_voltage", "V", 15.9)
    if law:
        yield from (real(name, "", 4.0) for name in ("gain_r0", "gain_r1", "lasting_gain"))
        yield from (*law_members(law, 2), real("rls_d0"), real("rls_d1"), real("rls_u01", "", 8.0))
    if device.get("current_sensing") == "discharge_only":
        yield from (*_inference(cell), integer("charger"))
    yield from (integer("held_uv"), real("held_c", "C", cell.max_current_c), real("sign_evidence", "C V", 0.054))
    yield from (real("misfit_evidence", "V", 120.0 * preset["monitor"]["misfit_v"]), *_SENSORS)
    yield from (integer("jump_ms"), integer("restarted_ms"), real("usual_miss", "V", 1.0))
    yield from (integer("taper_ms"), integer("full"), real("p_stranded", "", 0.0025), real("p_curve_soc"))
    for (first, x), (second, y) in list(combinations_with_replacement(states, 2))[1:]:
        name = f"p_{first.name}" if first == second else f"p_{first.name}_{second.name}"
        is_square = first.unit and first.unit == second.unit
        yield real(name, f"{first.unit}^2" if is_square else f"{first.unit} {second.unit}".strip(), x**0.5 * y**0.5)


def _states(cell: CellFigures, settings: Tables, has_rls: bool, device: Figures) -> list[tuple[Member, float]]:
    """The filter's, each with its largest variance."""
    bias_sigma_c = 0.00478
    if "current_offset_a" in device:
        bias_sigma_c = min(max(device["current_offset_a"] / cell.capacity_ah / 2.0, 2e-4), 0.03)
    states = [
        (real("curve_soc"), settings["initial_soc_variance"]),
        (real("transient", "V", 0.5), 0.0035),
        (real("rate", "", 1.9), 0.04),
        (real("current_bias", "C", 0.05), bias_sigma_c**2),
        (real("shape", "", 15.0), 1.0),
        (real("drop_scale", "", 3.0), settings["resistance_sigma"] ** 2 * (1.0 if has_rls else 7.0)),
    ]
    if error_v := device.get("voltage_error_v"):
        states.append((real("voltage_bias", "V", 0.2), min(error_v / 2.0, 0.1) ** 2))
    return states


def _charge_and_lags(cell: CellFigures, most_soc: float) -> list[Member]:
    lagged_c = cell.max_current_c + 2.0
    return [
        real("soc", "", 1.0),
        *with_carry("curve_soc", most_soc),
        real("fast_c", "C", lagged_c),
        real("slow_c", "C", lagged_c),
        real("heat_c2", "C^2", 2.0 * lagged_c),
        real("diffusion_c", "C", 1.2),
        real("hysteresis", "", 1.0),
    ]


def _inference(cell: CellFigures) -> list[Member]:
    return [real("unseen_c", "C", cell.max_current_c), integer("waiting")]


_CIRCUIT = (
    *(real(name, "", 1.0) for name in ("fast_share", "slow_share")),
    *(real(name, "V/C", 15.9 if "live" in name else 2.0) for name in ("r0", "r1", "live_r0", "live_r1", "r2")),
    real("offset", "V", 1.0),
)
_SENSORS = (real("voltage_evidence", "", 2.0), real("temperature_evidence", "", 30.0))
