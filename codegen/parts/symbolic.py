"""Turn SymPy expressions into the program's arithmetic."""

from collections.abc import Mapping
from functools import reduce

import sympy as sp

from gaugegen.codegen.program.builder import Builder, Value


def evaluate(b: Builder, expression: sp.Expr, symbols: Mapping[sp.Symbol, Value]) -> Value:
    """A square root of a negative number is taken as 0, and a logarithm's argument as at least 1. No NaN can arise."""

    def visit(e: sp.Expr) -> Value:
        if e.is_Symbol:
            return symbols[e]
        if e.is_number:
            return b.value(float(e))
        if e.is_Add:
            decays = [term for term in e.args if isinstance(-term, sp.exp)]
            if len(decays) == 1 and e - decays[0] == 1:
                return visit(-(-decays[0]).args[0]).decay()
            return b.total([visit(term) for term in e.as_ordered_terms()])
        if e.could_extract_minus_sign():
            return -visit(-e)
        if e.is_Mul:
            factor, rest = e.as_coeff_Mul()
            top, bottom = sp.fraction(rest)
            if bottom != 1:
                return visit(factor * top).over_any(visit(bottom))
            return reduce(Value.__mul__, map(visit, e.as_ordered_factors()))
        if e.is_Pow and e.exp.is_negative:
            return b.value(1.0).over_any(visit(1 / e))
        if e.is_Pow and e.exp == sp.S.Half:
            return visit(e.base).at_least(0.0).sqrt()
        if e.is_Pow and e.exp.is_Integer:
            return reduce(Value.__mul__, [visit(e.base)] * int(e.exp))
        if isinstance(e, sp.log):
            return visit(e.args[0] - 1).log1p()
        raise NotImplementedError(f"no program form for {e}")

    return visit(expression)
