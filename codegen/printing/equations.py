"""The derived equations as a page of the manual."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from gaugegen.codegen.model import curve, derivation
from gaugegen.codegen.model.cell import declare_cell
from gaugegen.codegen.model.circuit import declare_circuit
from gaugegen.codegen.model.correction import (
    derive_correction,
    derive_forecast,
    derive_sensitivities,
    unscented_transform,
)
from gaugegen.codegen.model.declaration import MOVED, SECONDS, Definition, Equations, Model, State, symbols
from gaugegen.codegen.model.prediction import derive_prediction
from gaugegen.codegen.printing.render import render
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset_file import load_preset
from gaugegen.inputs.preset_parts import UnscentedFilter

_METHODS = {"zoh": "Zero-order hold", "bilinear": "Bilinear", "euler": "Euler"}


def equations_page() -> str:
    circuits = [(branches, method) for branches in (1, 2) for method in _METHODS]
    cell = load_cell("demo")
    default = declare_cell(cell, load_preset("default"), Hardware(cell, Device()))
    one_branch, two_branches = (declare_circuit(branches, UnscentedFilter()) for branches in (1, 2))
    return render(
        "equations.md.j2",
        default=declared(default, "voltage"),
        curve=curve_lines(),
        papers=declared(two_branches, "voltage"),
        transform=[line(*result) for result in unscented_transform()._asdict().items()],
        prediction=lines(derive_prediction(one_branch)),
        correction=lines(derive_forecast(one_branch, "voltage") | derive_correction(one_branch)),
        methods=_METHODS,
        impedance=_latex(derivation.impedance(2)),
        relaxation={method: _latex(derivation.relaxation(method)) for method in _METHODS},
        polynomials={circuit: _polynomials(*circuit) for circuit in circuits},
        steps={circuit: [_equation(*step) for step in derivation.elements(*circuit)] for circuit in circuits},
    )


def declared(model: Model, observed: str) -> dict[str, Any]:
    """The tables' rows, and the lines that they and what is measured rest on."""
    predicted, measured = derive_prediction(model), model.observed[observed]
    sensitivities = dict(
        zip(model.uncertain, derive_sensitivities(model, observed) if model.uncertain else (), strict=True)
    )
    motions = [sp.sympify(rate) for x in model.states for rate in (x.per_second, x.per_charge)]
    used = set().union(*map(model.equations.inputs_of, [measured, *motions]))
    return {
        "states": [[_code(x.symbol), x.unit, x.doc, _code(x.per_second), _code(x.per_charge)] for x in model.states],
        "lines": [*lines({s: e for s, e in model.equations.items() if s in used}), line(observed, measured)],
        "filter": [
            [_code(x.symbol), _transition(predicted, x, model), _noise(x), _code(sensitivities[x])]
            for x in model.uncertain
        ],
    }


def curve_lines() -> list[str]:
    """How the place on the file's curve, and the charge left before a landmark, change with the states."""
    states = (curve.DEPTH, curve.LOWER, curve.UPPER, curve.END)
    slopes = [line(f"d left / d {x}", slope) for x, slope in zip(states, curve.landmark_sensitivities(), strict=True)]
    return [*slopes, line("d curve_soc / d left", curve.curve_soc_per_left())]


def _transition(predicted: Equations, state: State, model: Model) -> str:
    """The state's row of F."""
    ratio = predicted.get(symbols(f"{state.name}_ratio"))
    entries = [_code(sp.exp(-ratio.expression) if ratio else 1)]
    for source in model.uncertain:
        if coupling := predicted.get(symbols(f"{state.name}_per_{source.name}")):
            entries.append(f"by {_code(source.symbol)}, {_code(coupling.expression)}")
    return "; ".join(entries)


def _noise(state: State) -> str:
    assert state.uncertainty
    doubt = state.uncertainty
    if doubt.settled_variance is not None:
        return f"tends to {_code(doubt.settled_variance)}"
    return _code(doubt.noise_per_second * SECONDS + doubt.noise_per_charge * MOVED + doubt.more_noise)


def _text(expression: Any) -> str:
    return sp.sstr(expression, full_prec=False)


def _code(expression: Any) -> str:
    return "" if expression == 0 else f"`{_text(expression)}`"


def line(name: Any, expression: sp.Expr) -> str:
    return f"{name} = {_text(expression)}"


def lines(equations: Mapping[sp.Symbol, Definition]) -> list[str]:
    return [line(symbol, definition.expression) for symbol, definition in equations.items()]


def _latex(expression: sp.Expr) -> str:
    names = {s: rf"\mathrm{{{s.name}}}".replace("_", r"\_") for s in expression.free_symbols if "_" in s.name}
    return sp.latex(expression, symbol_names=names)


def _equation(left: sp.Expr, right: sp.Expr) -> str:
    return f"{_latex(left)} = {_latex(right)}"


def _polynomials(branches: int, method: str) -> list[str]:
    a, b = derivation.arx_polynomials(branches, method)
    poles = {sp.exp(derivation.T / tau): 1 / sp.Symbol(f"p{k + 1}") for k, tau in enumerate(derivation.TIME_CONSTANTS)}
    terms = [(f"a{k}", term) for k, term in enumerate(a) if k] + [(f"b{k}", term) for k, term in enumerate(b)]
    return [_equation(sp.Symbol(name), sp.factor(term.subs(poles))) for name, term in terms]
