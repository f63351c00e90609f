"""The exponential helpers' table and series for each format, and the helpers in Python, bit for bit.

exp(-x) = head (1 - tail), where head comes from a table and tail from a short series on what the table leaves.
In fixed point the table ends at 4, and a second one holds the factor for each multiple of that.
"""

import math
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gaugegen.codegen.fixed.arithmetic import clamp, mul_high, take, where
from gaugegen.codegen.formats import FORMATS, Format

ROWS_PER_UNIT = 4
SERIES_REACH = 1 / ROWS_PER_UNIT
ARGUMENT_BITS, RESULT_BITS = 26, 30  # in fixed point
_FIXED_ROWS = 16
_TAIL_BITS = 6  # in floating point the table ends where exp(-x) is this many bits below the series' error


class Exponential(NamedTuple):
    reach: float  # a larger argument counts as this
    heads: tuple[Any, ...]
    series: tuple[Any, ...]  # tail = f (series[0] - f (series[1] - ...)), with f the fraction of a row
    laps: tuple[int, ...] = ()  # exp(-4), exp(-8) and so on, in Q32


def series_terms(reach: float, format: Format) -> int:
    """How many terms of 1 - exp(-x) the format needs for x up to ``reach``."""
    terms = 1
    while reach**terms / math.factorial(terms + 1) > 2.0**-format.series_bits:
        terms += 1
    return terms


@cache
def exponential(format: Format) -> Exponential:
    bits = RESULT_BITS + 1 if format.fixed else format.series_bits + _TAIL_BITS
    rows = math.ceil(bits * math.log(2) * ROWS_PER_UNIT) + 1
    # Decimal, so that the digits do not depend on the host's maths library.
    heads = [float((Decimal(-row) / ROWS_PER_UNIT).exp()) for row in range(rows)]
    # In q15 the last terms cost little, and a forgetting factor near 1 needs them.
    terms = series_terms(SERIES_REACH, FORMATS["q31"] if format.fixed else format)
    series = [SERIES_REACH**n / math.factorial(n) for n in range(1, terms + 1)]
    reach = (rows - 1) / ROWS_PER_UNIT
    if not format.fixed:
        return Exponential(reach, tuple(heads), tuple(series))
    return Exponential(
        reach,
        tuple(round(math.ldexp(head, RESULT_BITS)) for head in heads[:_FIXED_ROWS]),
        # Each product with f, which is Q30, drops two bits: so each term is held two bits finer than the one before.
        tuple(round(math.ldexp(term, 32 + 2 * n)) for n, term in enumerate(series)),
        tuple(round(math.ldexp(head, 32)) for head in heads[_FIXED_ROWS::_FIXED_ROWS]),
    )


def evaluate(x: Any, *, format: Format, real: Any, complement: bool) -> Any:
    """exp(-x), or with ``complement`` 1 - exp(-x), for x from 0 up."""
    reach, heads, series, laps = exponential(format)
    if format.fixed:
        short, (lap, row) = format.short_products, divmod(x >> 24, _FIXED_ROWS)
        head, part, nested = take(heads, row), (x & 0xFFFFFF) << 6, series[-1]
        head = where(lap > 0, mul_high(head, take(laps, lap - 1), short), head)
        for term in series[-2:0:-1]:  # these are small, and 16 bits of their factors are enough
            nested = term - (((part >> 15) * (nested >> 13)) >> 4 if short else mul_high(part, nested, short))
        nested = series[0] - mul_high(part, nested, short)
        lost = mul_high(head, mul_high(part, nested, short) * 4, short)
        value = clamp(head - lost, 0, 2**RESULT_BITS)
        return 2**RESULT_BITS - value if complement else value
    position = where(x < real(reach), x, real(reach)) * real(ROWS_PER_UNIT)
    row = np.asarray(where(position > -1, position, real(len(heads) - 1))).astype(np.int64)[()]
    head, part, nested = np.array(heads, real)[row], position - real(row), real(series[-1])
    for term in series[-2::-1]:
        nested = real(term) - part * nested
    lost = head * (part * nested)
    return (real(1) - head) + lost if complement else head - lost
