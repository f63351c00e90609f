"""The saved state of every preset with an RC circuit, in releases 0.1.0 and 0.2.0 alike. Never edit a figure."""

from collections.abc import Iterator
from itertools import combinations

from gaugegen.releases.presets.setting import Tables
from gaugegen.releases.states.gauge import CellFigures, Law, law_members
from gaugegen.releases.states.layout import FIRST_MEMBERS, Member, integer, real, same_names, with_carry

_MOST_COEFFICIENTS = 6
_SOURCES = {
    **same_names("saturated temperature_mc predicted_voltage charging sign_evidence misfit_evidence"),
    **same_names("r0 r1 r2 tau1 tau2 u1 u2 open_u1 open_u2 identified_ocv rejections forgetting"),
    "soc_variance": "p_soc",
    "u1_variance": "p_u1",
    "u2_variance": "p_u2",
    "recent_c": "mean_current",
    "recent_voltage": "mean_voltage",
}
_REGRESSION = {
    **{f"coefficient{j}": f"theta{j}" for j in range(_MOST_COEFFICIENTS)},
    **{f"coefficients_d{j}": f"rls_d{j}" for j in range(_MOST_COEFFICIENTS)},
    **{f"coefficients_u{i}{j}": f"rls_u{i}{j}" for i, j in combinations(range(_MOST_COEFFICIENTS), 2)},
}


def sources(preset: Tables, today: Tables) -> dict[str, str]:
    """The coefficients of a difference equation hold only for its own period and number of branches."""
    equations = {(tables["identification"].get("period_s"), _branches(tables)) for tables in (preset, today)}
    return _SOURCES | (_REGRESSION if len(equations) == 1 else {})


def members(cell: CellFigures, preset: Tables, law: Law | None, has_charge_curve: bool) -> list[Member]:
    branches, counts = range(1, _branches(preset) + 1), preset["filter"]["kind"] == "counting"
    return [
        *FIRST_MEMBERS,
        real("step_hours", "h"),
        *with_carry("soc", 1.0),
        *(real(f"u{k}", "V") for k in branches),
        real("predicted_voltage", "V"),
        *[integer("charging")] * (preset["circuit"]["ocv"] == "per_direction" and has_charge_curve),
        *(with_carry("soc_sigma", 0.5) if counts else _kalman(branches)),
        *(_identification(preset["identification"], law, branches) if law else ()),
        *(real(f"share{k}") for k in branches),
        real("mean_current", "C", cell.max_current_c),
        real("mean_voltage", "V", 15.9),
        real("sign_evidence", "C V", 0.054),
        real("misfit_evidence", "V", 120.0 * preset["monitor"]["misfit_v"]),
        real("monitor_weight", "", 1.0),
    ]


def _branches(preset: Tables) -> int:
    return 1 if preset["circuit"]["kind"] == "1rc" else 2


def _kalman(branches: range) -> Iterator[Member]:
    yield from (real("p_soc"), *(real(f"p_soc_u{k}", "V") for k in branches))
    yield from (real(f"p_u{j}" if j == k else f"p_u{j}_u{k}", "V^2") for j in branches for k in branches if j <= k)
    yield from (real("soc_noise"), real("branch_noise", "V^2"), *(real(f"open_u{k}", "V") for k in branches))


def _identification(settings: Tables, law: Law, branches: range) -> Iterator[Member]:
    coefficients = 2 * len(branches) + 1 + settings["constant_term"]
    yield from (real(f"r{k}", "V/C") for k in (0, *branches))
    yield from (real(f"tau{k}", "s") for k in branches)
    yield from [real("identified_ocv", "V")] * settings["constant_term"]
    yield from (integer("rejections"), integer("history"))
    yield from [integer("until_adoption")] * (settings["adopt_every_steps"] > 1)
    yield from (real("last_drop", "V"), real("last_current", "C"))
    yield from [real("last_drop_change", "V"), real("last_current_change", "C")] * (len(branches) == 2)
    yield from (real(f"theta{j}") for j in range(coefficients))
    for j in range(coefficients):
        yield from (real(f"rls_d{j}"), *(real(f"rls_u{i}{j}") for i in range(j)))
    yield from law_members(law, coefficients)
