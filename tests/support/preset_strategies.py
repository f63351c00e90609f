"""Hypothesis strategies for valid presets: any parts that make sense together, with any legal settings."""

import math

from hypothesis import strategies as st

from gaugegen.inputs.laws import LAWS
from gaugegen.inputs.preset import Preset

# A law that a test registers is not one to draw.
BUILT_IN_LAWS = (
    "fixed",
    "fading_memory",
    "double_exponential",
    "rounded_power",
    "gain_based",
    "error_correlation",
    "annealing",
    "squared_error",
)
discretisations = st.sampled_from(["zoh", "bilinear", "euler"])


def magnitudes(low, high):
    """Even on a logarithmic scale, in 3 digits, as a person would type them."""
    exponents = st.floats(math.log10(low), math.log10(high))
    return exponents.map(lambda exponent: min(max(float(f"{10**exponent:.3g}"), low), high))


def _from_zero(high):
    return st.integers(0, round(1000 * high)).map(lambda thousandths: thousandths / 1000)


def _table(required, optional):
    return st.fixed_dictionaries(required, optional=optional)


def _law_setting(setting):
    if isinstance(setting.default, bool):
        return st.booleans()
    if isinstance(setting.default, int):
        return st.integers(setting.low, setting.high)
    return magnitudes(setting.low, setting.high) if setting.low > 0 else _from_zero(setting.high)


def _law(name):
    return _table({"law": st.just(name)}, {key: _law_setting(value) for key, value in LAWS[name].settings.items()})


_factors = st.tuples(magnitudes(0.001, 1), magnitudes(1, 100))
_kalman_settings = {
    "soc_process_variance_per_s": magnitudes(1e-12, 1e-4),
    "branch_process_variance_v2_per_s": magnitudes(1e-10, 1e-2),
    "voltage_variance_v2": magnitudes(1e-6, 1),
    "initial_soc_variance": magnitudes(1e-6, 0.25),
    "initial_branch_variance_v2": magnitudes(1e-8, 0.1),
    "unmodelled_soc_variance": magnitudes(1e-8, 0.25),
}
_sigma_point_settings = {"alpha": magnitudes(0.1, 1), "beta": _from_zero(4), "kappa": _from_zero(3)}
_counting_settings = {
    "initial_soc_variance": magnitudes(1e-6, 0.25),
    "current_gain_error": magnitudes(1e-5, 0.5),
    "current_offset_c": magnitudes(1e-6, 0.1),
}
_arx_settings = {
    "adopt_every_steps": st.integers(1, 20),
    "adopt_r0_alone": st.booleans(),
    "min_current_step_c": _from_zero(2),
    "excited_s": magnitudes(0.01, 3600),
    "nominal_branches_when_steady": st.booleans(),
    "settling_steps": st.integers(0, 100),
    "initial_covariance_per_v2": magnitudes(1e-2, 1e8),
    "initial_covariance_per_c2": magnitudes(1e-4, 1e6),
    "covariance_cap": magnitudes(1, 1000),
    "r0_range": _factors,
    "branch_resistance_range": _factors,
    "time_constant_range": _factors,
}


@st.composite
def presets(draw, any_settings=True):
    """With `any_settings` false, only the parts are drawn, and every number keeps its default."""

    def table(required, optional):
        return draw(_table(required, optional if any_settings else {}))

    circuit = {"kind": st.sampled_from(["1rc", "2rc", "pngv"]), "ocv": st.sampled_from(["single", "per_direction"])}
    tables = {"circuit": table(circuit, {"coulombic_efficiency": magnitudes(0.5, 1)})}
    kind = draw(st.sampled_from(["ukf", "ekf", "counting"]))
    settings = {
        "ukf": _kalman_settings | _sigma_point_settings,
        "ekf": _kalman_settings,
        "counting": _counting_settings,
    }
    tables["filter"] = table({"kind": st.just(kind), "discretisation": discretisations}, settings[kind])
    if law := draw(st.sampled_from([*BUILT_IN_LAWS, None])):
        arx = {"kind": st.just("arx"), "discretisation": discretisations, "constant_term": st.booleans()}
        tables["identification"] = table(arx, _arx_settings)
        tables["forgetting"] = draw(_law(law)) if any_settings else {"law": law}
    return Preset.model_validate(tables)
