"""The derived equations of one preset, as plain text under the names that its C has."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from gaugegen.battery.cell import Cell
from gaugegen.codegen.model import derivation
from gaugegen.codegen.model.cell import declare_cell, declare_circuit_alone
from gaugegen.codegen.model.circuit import declare_circuit
from gaugegen.codegen.model.correction import SigmaPoints, derive_correction, derive_curve, derive_forecast
from gaugegen.codegen.model.declaration import Model
from gaugegen.codegen.model.prediction import derive_prediction
from gaugegen.codegen.printing.equations import curve_lines, declared, line, lines
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.laws import LAWS
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import (
    ArxIdentification,
    GainIdentification,
    KalmanFilter,
    LearningFilter,
    UnscentedFilter,
)

_METHODS = {"zoh": "a zero-order hold", "bilinear": "the bilinear transform", "euler": "Euler's method"}
_RLS = ("e = y − φᵀ θ", "K = P φ / (λ + φᵀ P φ)", "θ ← θ + K e", "P ← (P − K φᵀ P) / λ")
_STATE_COLUMNS = ("state", "unit", "meaning", "change per second", "change per charge moved")
_FILTER_COLUMNS = ("state", "row of F: its own entry, and any others", "process noise", "entry of H")


class Section(NamedTuple):
    title: str
    text: str
    table: tuple[tuple[str, ...], ...] = ()  # its headings, and then its rows
    lines: tuple[str, ...] = ()


def preset_equations(cell: Cell, preset: Preset, device: Device) -> list[Section]:
    if device.current_sensing == "none":
        text = "With no current sensor, the current is the one for which this circuit gives the measured voltage."
        return [_model(declare_circuit_alone(cell, preset, Hardware(cell, device)), text)]
    settings = preset.filter
    if isinstance(settings, LearningFilter):
        sections = list(_learning_filter(cell, preset, device))
    else:
        model = declare_circuit(preset.circuit.branches, settings)
        sections = [
            _model(model, "Here “load” is the current, and “stored” is that less what a charge loses."),
            Section(
                "Prediction",
                f"One step, discretised by {_METHODS[settings.discretisation]}. Each state moves by its change.",
                lines=tuple(lines(derive_prediction(model))),
            ),
            *([_correction(model, settings)] if isinstance(settings, KalmanFilter) else []),
        ]
    if isinstance(preset.identification, ArxIdentification):
        sections += _regression(preset.circuit.branches, preset.identification)
    elif isinstance(preset.identification, GainIdentification):
        text = "The RLS finds θ = (gain_r0, gain_r1) from changes Δ over about a second. λ is that of one second."
        sections.append(
            Section("Regression", text, lines=("Δvoltage = −r0*(1 + gain_r0)*Δcurrent − r1*(1 + gain_r1)*Δfast_c",))
        )
    if preset.forgetting:
        law, given = preset.forgetting.law, preset.forgetting.settings
        formula = LAWS[law].formula.replace("`", "") or "declared in Python"
        text = f"The regressors are φ, and what they explain is y. The C holds P as U D Uᵀ. The law of λ is {law}."
        steps = (*_RLS, f"λ: {formula}", *(f"{name} = {value}" for name, value in given.items()))
        sections.append(Section("The RLS and its forgetting", text, lines=steps))
    return sections


def _table(columns: tuple[str, ...], rows: list[list[str]]) -> tuple[tuple[str, ...], ...]:
    """Without the columns that are empty."""
    used = [k for k in range(len(columns)) if any(row[k] for row in rows)]
    return tuple(tuple(row[k].replace("`", "") for k in used) for row in (columns, *rows))


def _model(model: Model, text: str) -> Section:
    parts = declared(model, "voltage")
    return Section("Model", text, _table(_STATE_COLUMNS, parts["states"]), tuple(parts["lines"]))


def _learning_filter(cell: Cell, preset: Preset, device: Device) -> Iterator[Section]:
    main = declare_cell(cell, preset, Hardware(cell, device))
    yield _model(
        main, "A name that is not defined here is a sample, a table's reading, a gain of the RLS or a setting."
    )
    yield Section(
        "Filter",
        "F and H are derived from the model. The OCV's slope is that between the UKF's sigma points. "
        "The voltage's variance R grows with the load and with the innovation v.",
        _table(_FILTER_COLUMNS, declared(main, "voltage")["filter"]),
        ("P ← F P Fᵀ + Q", "S = H P Hᵀ + curvature_variance + R", "x ← x + P Hᵀ v / S", "P ← P − P Hᵀ H P / S"),
    )
    text = "The depth and the knots on either side of it give the place on the file's curve, at which the OCV is read."
    yield Section("The learnt curve", text, lines=tuple(curve_lines()))


def _correction(model: Model, settings: KalmanFilter) -> Section:
    points, text = None, "The EKF takes the slope of the OCV curve at the predicted SOC."
    if isinstance(settings, UnscentedFilter):
        points = SigmaPoints(settings.alpha, settings.beta, settings.kappa)
        text = (
            "The voltage is curved only in the SOC, so the sigma points come down to three readings of the OCV: at "
            f"the SOC, and {points.spread(len(model.states)) ** 0.5:.4g} sigmas above and below it."
        )
    steps = lines(derive_curve(model, points) | derive_forecast(model, "voltage"))
    steps.append("innovation_variance = explained_variance + curvature_variance + voltage_variance")
    steps += lines(derive_correction(model))
    return Section("Correction", f"{text} Each p is the prediction's prior.", lines=tuple(steps))


def _regression(branches: int, settings: ArxIdentification) -> list[Section]:
    method, constant = settings.discretisation, " + c" * settings.constant_term
    a, b = derivation.arx_polynomials(branches, method)
    poles = {sp.exp(derivation.T / tau): 1 / sp.Symbol(f"p{k + 1}") for k, tau in enumerate(derivation.TIME_CONSTANTS)}
    terms = {f"a{k}": -term for k, term in enumerate(a) if k} | {f"b{k}": term for k, term in enumerate(b)}
    delayed = (f"{name}*{'E' if name[0] == 'a' else 'I'}(k - {name[1]})".replace(" - 0", "") for name in terms)
    drop = "a fixed voltage less V, so that the constant c gives the OCV" if constant else "OCV − V"
    return [
        Section(
            "Regression",
            f"E is {drop}. I is the current, and T the period of {settings.period_s:g} s. "
            f"The circuit is discretised by {_METHODS[method].replace('Euler', 'backward Euler')}"
            f"{', and p = exp(−T/tau)' * (method == 'zoh')}.",
            lines=(
                f"E(k) = {' + '.join(delayed)}{constant}",
                *(line(name, sp.factor(term.subs(poles))) for name, term in terms.items()),
            ),
        ),
        Section(
            "From the regression to the elements",
            "The RLS finds theta, which is the same model in a better conditioned basis. Here the time constants are "
            "in periods.",
            lines=(
                *(line(*step) for step in derivation.published_coefficients(branches).items()),
                *(line(*step) for step in derivation.elements(branches, method)),
            ),
        ),
    ]
