"""Work out a model's equations with SymPy alone."""

import sympy as sp

from gaugegen.codegen.model import declaration as d

_IN_SYMPY = {
    d.at_most: sp.Min,
    d.at_least: sp.Max,
    d.clamp: lambda x, low, high: sp.Min(sp.Max(x, low), high),
    d.choose: lambda condition, if_true, if_false: sp.Piecewise((if_true, condition), (if_false, True)),
}


def evaluate(expression, equations, given, ocv):
    """`given` holds numbers by name, which stand in place of any definition. It gains those that are worked out."""
    expression = sp.sympify(expression)
    for symbol in expression.free_symbols:
        if symbol.name not in given:
            given[symbol.name] = evaluate(equations[symbol].expression, equations, given, ocv)
    for ours, theirs in _IN_SYMPY.items():
        expression = expression.replace(ours, theirs)
    number = expression.xreplace({symbol: sp.Float(given[symbol.name], 17) for symbol in expression.free_symbols})
    return float(number.replace(d.OCV, lambda soc: sp.Float(ocv(float(soc)), 17)))
