"""The saved state of `default` and `tables` in release 0.1.0. Never edit a figure."""

from gaugegen.releases.presets.setting import Tables
from gaugegen.releases.states.gauge import CellFigures, Law, law_members
from gaugegen.releases.states.layout import FIRST_MEMBERS, Member, integer, real, same_names, with_carry


def sources(has_rls: bool) -> dict[str, str]:
    """Its P of the SOC was only a part of its sigma, so the sigma stands for that."""
    # Without an RLS, it kept only the monitor's means of the recent samples.
    recent = ("recent_c", "recent_fast_c", "recent_voltage") if has_rls else ("mean_current", "fast_c", "mean_voltage")
    return {
        **same_names("saturated temperature_mc fast_c slow_c heat_c2 diffusion_c hysteresis predicted_voltage"),
        **same_names("forgetting sign_evidence misfit_evidence"),
        **dict(zip(("recent_c", "recent_fast_c", "recent_voltage"), recent, strict=True)),
        "curve_soc": "soc",
        "slow_branch_error": "voltage_error",
        "slow_branch_variance": "p_error",
        "capacity_error": "rate_error",
        "capacity_variance": "p_rate",
        "mean_capacity_error": "mean_rate_error",
        "current_bias": "current_offset",
        "r0_error": "gain_r0",
        "r1_error": "gain_r1",
        "mean_r0_error": "lasting_gain",
        "errors_d0": "rls_d0",
        "errors_d1": "rls_d1",
        "errors_u01": "rls_u01",
    }


def members(cell: CellFigures, preset: Tables, law: Law | None) -> list[Member]:
    """The preset is in the words of version 1."""
    lagged_c = cell.max_current_c + 2.0
    return [
        *FIRST_MEMBERS,
        real("step_hours", "h"),
        real("weight_s", "s", 10.0),
        real("root_weight", "", 10.0**0.5),
        *with_carry("soc", 1.0),
        real("predicted_voltage", "V", 15.9),
        real("fast_c", "C", lagged_c),
        real("slow_c", "C", lagged_c),
        real("heat_c2", "C^2", 2.0 * lagged_c),
        real("diffusion_c", "C", 1.2),
        real("hysteresis", "", 1.0),
        integer("timer_ms"),
        *(real(f"r{k}", "V/C", 2.0) for k in range(3)),
        real("offset", "V", 1.0),
        real("variance", "V^2", 0.05),
        real("fast_share", "", 1.0),
        real("slow_share", "", 1.0),
        *_filter(preset["filter"]),
        *(_identification(law, lagged_c) if law else ()),
        real("mean_current", "C", cell.max_current_c),
        real("mean_voltage", "V", 15.9),
        real("sign_evidence", "C V", 0.054),
        real("misfit_evidence", "V", 120.0 * preset["monitor"]["misfit_v"]),
        real("monitor_weight", "", 1.0),
    ]


def _filter(settings: Tables) -> list[Member]:
    soc = settings["initial_soc_variance"] ** 0.5
    error = max(0.0035, settings["lasting_error_share"] * 0.05) ** 0.5
    rate = max(settings["max_capacity_variance"], settings["initial_capacity_variance"]) ** 0.5
    return [
        real("voltage_error", "V", 1.0),
        real("rate_error", "", 1.9),
        real("mean_rate_error", "", 1.0),
        real("current_offset", "C", 0.05),
        real("offset_hours", "h", 4.0),
        real("p_soc"),
        real("p_soc_error", "V", soc * error),
        real("p_soc_rate", "", soc * rate),
        real("p_error", "V^2", error * error),
        real("p_error_rate", "V", error * rate),
        real("p_rate", "", rate * rate),
    ]


def _identification(law: Law, lagged_c: float) -> list[Member]:
    return [
        *(real(name, "", 4.0) for name in ("gain_r0", "gain_r1", "lasting_gain")),
        *(real(name, "C", lagged_c) for name in ("recent_c", "recent_fast_c")),
        real("recent_voltage", "V", 15.9),
        *law_members(law, 2),
        real("rls_d0"),
        real("rls_d1"),
        real("rls_u01", "", 8.0),
    ]
