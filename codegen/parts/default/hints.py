"""What fixed point needs to know of the table estimator's values, by their names in the C."""

from gaugegen.codegen.passes.hints import Hints, names
from gaugegen.spec.constants import default

LARGEST_VOLTAGE_V = 15.9  # the room for a modelled voltage or drop


def circuit_hints() -> Hints:
    """Of what every gauge on the tables has."""
    within = dict.fromkeys(("relaxed", "diffusion_c_fraction", "kept_fraction"), (0.0, 1.0))
    within |= {"usual_c": (0.0, 3.2), "coldness": (-0.3, 0.3)}
    return Hints(
        within=within | {"settled_variance": (0.0, 0.1), "sigma": (0.0, 1.0)},
        wide=names("tick_seconds told_sigma"),
        short=names("fast_fraction factor0 factor1 factor2 heating_c within_gap_row local_slope"),
        optional=names(
            "kept_fraction settled_variance sigma relaxed factor0 factor1 factor2 within_gap_row local_slope"
        ),
    )


def hints_for(reach: float, most_d: float) -> Hints:
    """``reach`` is the sigma points', in rows."""
    room = {"rls_error": 7.9, "reach": reach}
    room |= {"f1": 1.9, "move1": 63.0} | dict.fromkeys(("pull", "rls_gain0", "rls_gain1"), most_d**0.5)
    within = dict.fromkeys(("spread0", "spread1"), (0.0, most_d))
    within |= {"biased_hours": (0.0, default.MAX_BIASED_HOURS), "steadiness": (0.0, 1.0)}
    within |= {"shape_sigma": (0.0, default.MAX_SHAPE_V)}
    within |= {
        "mean_residual": (-default.MAX_VOLTAGE_RESIDUAL_V, default.MAX_VOLTAGE_RESIDUAL_V),
        "voltage_sigma": (0.0, 7.9),
    }
    within |= {"whitened_innovation": (-1000.0, 1000.0), "opened_fraction": (0.0, 1.0)}
    within |= {"bias_sigma": (0.0, default.MAX_CURRENT_BIAS_C), "load_fraction": (0.0, 1.0)}
    return circuit_hints() | Hints(
        room,
        within,
        wide=names("fast_squared squared_discrepancy"),
        short=names("stretch renewed weight_s rls_d0 rls_d1"),
        optional=names("f1 move1 pull rls_gain0 rls_gain1 spread0 spread1 rls_d0 rls_d1"),
    )
