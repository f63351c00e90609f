"""The filter algebra that is derived from a declaration, against filterpy's and SciPy's dense matrices."""

import ast
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter, predict
from scipy.linalg import expm
from symbolic_evaluation import evaluate

import gaugegen
from gaugegen.codegen import model as model_package
from gaugegen.codegen.model import curve
from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.model.circuit import declare_circuit
from gaugegen.codegen.model.correction import SigmaPoints, derive_correction, derive_curve, derive_forecast
from gaugegen.codegen.model.declaration import OCV, Equations, Model, State, Uncertainty, symbols
from gaugegen.codegen.model.prediction import covariance, derive_prediction
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset_parts import UnscentedFilter

PAPERS_FILTER = UnscentedFilter(soc_process_variance_per_s=1e-7, branch_process_variance_v2_per_s=1e-8)
CELL, DEFAULT = gaugegen.load_cell("demo"), gaugegen.load_preset("default")
MODELS = {
    2: declare_circuit(1, PAPERS_FILTER),
    3: declare_circuit(2, PAPERS_FILTER),
    6: declare_cell(CELL, DEFAULT, Hardware(CELL, Device())),
}
SECONDS, CURRENT, NOISE = 8.0, 0.7, 4e-5
STEP = {"seconds": SECONDS, "hours": SECONDS / 3600, "moved": CURRENT * SECONDS / 3600}
CIRCUIT = {"load": CURRENT, "stored": CURRENT, "r0": 0.06, "r1": 0.03, "r2": 0.04, "tau1": 12.0, "tau2": 200.0}
TABLED = {"measured": CURRENT, "powered": 1, "discrepancy": 0.0}
TABLED |= {"gap_variance": 0.0, "asleep": 0.0, "count_evidence": 0.0}


def ocv(soc):
    return 3.4 + 0.7 * soc + 0.1 * np.sin(9 * soc)


class Case:
    """A model at a random state, whose covariance is full and lies well below its caps."""

    def __init__(self, size):
        self.model, random = MODELS[size], np.random.default_rng(size)
        self.states, self.names = self.model.uncertain, [state.name for state in self.model.uncertain]
        assert len(self.states) == size
        sigmas = np.array([0.3 * self.model.number(x.uncertainty.largest_variance) ** 0.5 for x in self.states])
        self.x = np.r_[0.55, (sigmas * random.normal(size=size))[1:]]
        self.p = np.corrcoef(random.normal(size=(size, 3 * size))) * np.outer(sigmas, sigmas)
        self.entries = np.vectorize(str)(np.array(covariance(self.states)))
        self.given = {str(symbol): value for symbol, value in self.model.constants.items()} | STEP | CIRCUIT | TABLED
        self.given |= dict(zip(self.entries.flat, self.p.flat, strict=True))

    def values(self, expressions, derived=(), x=None, **more):
        given = self.given | dict(zip(self.names, self.x if x is None else x, strict=True)) | more
        return np.array([evaluate(e, self.model.equations | dict(derived), given, ocv) for e in expressions])

    def value(self, expression, derived=(), **more):
        return self.values([expression], derived, **more).item()

    def results(self, derived, of_state, of_entry, **more):
        """The state after its change, and the covariance."""
        changes = self.values([symbols(of_state.format(name)) for name in self.names], derived, **more)
        p = self.values([symbols(of_entry.format(name)) for name in self.entries.flat], derived, **more)
        return self.x + changes, p.reshape(self.p.shape)

    def measure(self, x):
        return self.values([self.model.observed["voltage"]], x=x)

    def assert_same(self, ours, x, p, tolerance=1e-9):
        sigmas = np.sqrt(np.diag(self.p))
        assert np.abs((ours[0] - x) / sigmas).max() < tolerance
        assert np.abs((ours[1] - p) / np.outer(sigmas, sigmas)).max() < tolerance


def jacobian(function, x, step=1e-5):
    return np.column_stack([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))])


@pytest.mark.parametrize("size", MODELS)
def test_the_prediction_is_the_matrix_exponentials(size):
    case = Case(size)

    def flow(x):
        """Over the whole step."""
        rates = [state.per_second * SECONDS + state.per_charge * STEP["moved"] for state in case.states]
        return case.values(rates, x=x)

    def noise(doubt, kept):
        if doubt.settled_variance is not None:
            return (1 - kept**2) * case.value(doubt.settled_variance)
        return case.value(doubt.noise_per_second * SECONDS + doubt.noise_per_charge * STEP["moved"])

    held = expm(np.block([[jacobian(flow, case.x), flow(case.x)[:, None]], [np.zeros(size + 1)]]))
    transition, change = held[:size, :size], held[:size, size]
    q = np.diag([noise(state.uncertainty, kept) for state, kept in zip(case.states, np.diag(transition), strict=True)])
    ours = case.results(derive_prediction(case.model), "{}_change", "prior_{}")
    case.assert_same(ours, case.x + change, predict(case.x, case.p, transition, q)[1])


@pytest.mark.parametrize(
    "points", [SigmaPoints(1.0, 2.0, 0.0), SigmaPoints(0.4, 1.0, 2.0), SigmaPoints(1.0, 2.0, -1.0)]
)
@pytest.mark.parametrize("size", [2, 3])
def test_three_readings_of_the_ocv_do_what_all_of_filterpys_sigma_points_do(size, points):
    case = Case(size)
    theirs = UnscentedKalmanFilter(size, 1, 1.0, case.measure, None, MerweScaledSigmaPoints(size, *points))
    theirs.x, theirs.P, theirs.sigmas_f = case.x, case.p, theirs.points_fn.sigma_points(case.x, case.p)
    measured = case.measure(case.x) + 0.02
    theirs.update(measured, R=NOISE)

    derived = derive_curve(case.model, points) | derive_forecast(case.model, "voltage")
    derived |= derive_correction(case.model)
    soc, reach = case.x[0], np.sqrt(points.spread(size) * case.p[0, 0])
    read = {"ocv": ocv(soc), "ocv_above": ocv(soc + reach), "ocv_below": ocv(soc - reach)}
    innovation = 0.02 - case.value(symbols("bend"), derived, **read)
    variance = case.value(sum(symbols("explained_variance curvature_variance")), derived, **read) + NOISE
    assert (innovation, variance) == pytest.approx((theirs.y.item(), theirs.S.item()), rel=1e-9)
    read |= {"innovation": innovation, "innovation_variance": variance}
    case.assert_same(case.results(derived, "{}_correction", "posterior_{}", **read), theirs.x, theirs.P)


@pytest.mark.parametrize("size", [2, 3])
def test_with_no_sigma_points_the_correction_is_filterpys_extended_one(size):
    case, theirs = Case(size), ExtendedKalmanFilter(size, 1)
    measure = case.measure
    theirs.x, theirs.P = case.x, case.p
    theirs.update(measure(case.x) + 0.02, lambda x: jacobian(measure, x), measure, R=NOISE)

    derived = derive_curve(case.model, None) | derive_forecast(case.model, "voltage")
    derived |= derive_correction(case.model)
    read = {"slope": 0.7 + 0.9 * np.cos(9 * case.x[0]), "innovation": 0.02}
    read["innovation_variance"] = case.value(symbols("explained_variance"), derived, **read) + NOISE
    case.assert_same(case.results(derived, "{}_correction", "posterior_{}", **read), theirs.x, theirs.P, 1e-7)


@pytest.mark.parametrize("depth", [0.1, 0.45, 0.66, 0.83])
def test_the_place_on_the_curve_moves_with_the_knots_as_an_interpolation_does(depth):
    def place(x):
        return np.interp(x[:1], [0.0, *x[1:]], 1 - np.array(curve.FILE_DEPTHS))

    x = np.array([depth, 0.33, 0.55, 0.7, 0.8, 0.85])
    k = np.searchsorted(x[1:], depth)
    lower, upper = [0.0, *x[1:]][k : k + 2]
    span = curve.FILE_DEPTHS[k + 1] - curve.FILE_DEPTHS[k]
    at = {curve.ALONG: (depth - lower) / (upper - lower), curve.STRETCH: span / (upper - lower)}
    ours = [float((curve.curve_soc_per_left() * each).subs(at)) for each in curve.landmark_sensitivities()[:3]]
    (slopes,) = jacobian(place, x)
    assert [ours[0], ours[2]] == pytest.approx([slopes[0], slopes[k + 1]])
    assert k == 0 or ours[1] == pytest.approx(slopes[k])


def test_the_knots_prior_is_that_of_a_stretched_brownian_bridge():
    random, depths = np.random.default_rng(0), np.array(curve.FILE_DEPTHS)
    walks = np.cumsum(random.normal(size=(200_000, 5)) * np.sqrt(np.diff(depths)), axis=1)
    knots = 0.1 * random.normal(size=(200_000, 1)) * depths[1:] + 0.3 / 2 * (walks - walks[:, -1:] * depths[1:])
    assert curve.knot_covariance(0.1**2, 0.3**2) == pytest.approx(np.cov(knots.T)[np.tril_indices(5)], rel=0.03)


SOC, U, ALIAS = symbols("soc u alias")


def declared(voltage=0, **motion):
    equations, doubt = Equations(), Uncertainty(1, 1)
    equations.let("alias", U)
    states = State(SOC, "", "", (0, 1), uncertainty=doubt), State(U, "", "", (-1, 1), uncertainty=doubt, **motion)
    return Model(states, {"voltage": OCV(SOC) + voltage}, equations, {})


@pytest.mark.parametrize("term", [U**2, U * SOC, U * OCV(SOC), SOC**2, sp.Abs(U), ALIAS**2, OCV(U)], ids=str)
def test_a_voltage_that_is_not_linear_is_refused(term):
    with pytest.raises(ValueError, match="the voltage must be linear in each state"):
        derive_forecast(declared(term), "voltage")


@pytest.mark.parametrize(
    "motion", [{"per_second": -(U**2)}, {"per_second": -U, "per_charge": 1 - U}, {"per_second": -ALIAS}], ids=str
)
def test_a_motion_that_cannot_be_discretised_is_refused(motion):
    with pytest.raises(ValueError, match=r"^u must"):
        derive_prediction(declared(**motion))


def test_no_hint_for_fixed_point_stands_in_the_model():
    nodes = [
        node
        for path in Path(model_package.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]
    called = {node.func.attr for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)}
    assert "let" in called
    assert not called & {"fit", "wide", "coarse", "known"}
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert not [name for name in imported if name.startswith("gaugegen.codegen.") and ".model" not in name]
