"""What each operation of a lowered program computes, on scalars or on arrays, exactly as the C does."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gaugegen.codegen import exponential
from gaugegen.codegen.fixed import arithmetic
from gaugegen.codegen.fixed.arithmetic import clamp, where
from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.nodes import Node, Type, row_start

Operation = Callable[..., Any]
_PLAIN: dict[str, Operation] = {
    "name": lambda x: x,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "mul_16": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": np.sqrt,
    "min": lambda a, b: where(a < b, a, b),
    "max": lambda a, b: where(a > b, a, b),
    "clamp": clamp,
    "select": where,
    "lt": operator.lt,
    "le": operator.le,
    "ne": operator.ne,
    "and": operator.and_,
    "or": operator.or_,
    "not": lambda x: x ^ True,
    "normalise": operator.lshift,
    "row_start": row_start,
}
_DEPEND_ON_MULTIPLIER = {"mul_high", "reciprocal", "wide_mul", "wide_add_product", "wide_sub_product", "wide_rsqrt"}


def real_type(format: Format) -> Any:
    return np.float32 if format.c_type == "float" else np.float64


def _whole(x: Any) -> Any:
    return x.astype(np.int64) if isinstance(x, np.ndarray) else int(x)


def operation(node: Node, format: Format) -> Operation:
    real, attr = real_type(format), node.attr
    match node.op:
        case "const":
            value = real(attr.value) if node.type is Type.REAL else attr.value
            return lambda: value
        case "lookup":
            values = attr.table.column(attr.column).values
            array = np.array(values, dtype=real if node.type is Type.REAL else np.int64)
            scalars = list(array) if node.type is Type.REAL else values
            return lambda row: (array if isinstance(row, np.ndarray) else scalars)[row + attr.offset]
        case "div" if attr:
            return lambda a, b: a / where(abs(b) > real(attr), b, real(attr))
        case "real":
            return real
        case "index":
            return lambda x: _whole(where((x > -1) & (x < attr), x, real(attr - 1)))
        case "whole":
            return _whole
        case "fraction":
            return lambda x: x - (np.trunc(x) + real(0))  # adding 0 turns -0 into the +0 that C gets from an integer
        case "decay" | "exp_minus":
            return partial(exponential.evaluate, format=format, real=real, complement=node.op == "decay")
        case "bits":
            return lambda x: (x >> attr[0]) & (2 ** attr[1] - 1)
        case "round":
            return partial(_round, low=real(attr.low), high=real(attr.high), half=real(0.5))
        case "checked" | "saturate":  # for "checked", this only tames the lanes that its guard has switched off
            return lambda x: clamp(x, attr.low, attr.high)
        case "cap":
            return lambda x: where(x < attr, x, attr)
        case "random":
            return lambda x: (x * attr[0] + attr[1]) & 0xFFFF
        case "shift_left":
            return lambda x: x << attr
        case "shift_floor":
            return lambda x: x >> attr
        case "mul_shift":
            return partial(arithmetic.mul_shift, bits=attr)
        case "shift_round":
            return lambda x: arithmetic.shift_round(x, attr)
    if node.op in _DEPEND_ON_MULTIPLIER:
        return partial(getattr(arithmetic, node.op), short=format.short_products)
    return _PLAIN.get(node.op) or getattr(arithmetic, node.op)


def _round(x: Any, low: Any, high: Any, half: Any) -> Any:
    held = clamp(x, low, high)
    return _whole(where(held < 0, held - half, held + half))
