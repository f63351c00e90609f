"""The learnt curve: knots say how much charge is out by the time that the cell reaches fixed places on its OCV curve.

Between two knots the map is linear. So the cell file gives the curve's detail, and the knots stretch its segments. The
last knot is the capacity.
"""

from functools import cache

import sympy as sp

from gaugegen.codegen.model.declaration import State, symbols
from gaugegen.spec.constants import default

DEPTH, END, LOWER, UPPER = symbols("depth end lower_knot upper_knot")
ALONG, STRETCH, SPAN = symbols("along stretch span")
FILE_DEPTHS = tuple(round(1 - soc, 12) for soc in default.KNOT_SOCS)  # where the cell file has the knots
KNOTS = tuple(
    State(symbols(f"knot{k}"), "", "the charge that is out there", (0.0, default.CAPACITY_RANGE[1]))
    for k in range(1, len(FILE_DEPTHS))
)


@cache
def landmark_sensitivities() -> tuple[sp.Expr, ...]:
    """Of the charge that is left before a place on the curve: to the depth, the knots around the place, and its shift.

    The place lies a fraction ``along`` of the way from the lower knot to the upper.
    """
    left = LOWER + ALONG * (UPPER - LOWER) + END - DEPTH
    return tuple(sp.diff(left, x) for x in (DEPTH, LOWER, UPPER, END))


@cache
def curve_soc_per_left() -> sp.Expr:
    """The cell's place on the curve has those same sensitivities, times this one factor."""
    curve_soc = -SPAN * (DEPTH - LOWER) / (UPPER - LOWER)
    in_segment = {DEPTH: LOWER + ALONG * SPAN / STRETCH, UPPER: LOWER + SPAN / STRETCH}
    slopes = (sp.diff(curve_soc, x).subs(in_segment, simultaneous=True) for x in (DEPTH, LOWER, UPPER))
    (factor,) = {sp.cancel(slope / of_left) for slope, of_left in zip(slopes, landmark_sensitivities(), strict=False)}
    return factor


@cache
def knot_covariance(capacity_variance: float, curve_variance: float, skew: float = 0.0) -> tuple[float, ...]:
    """The lower triangle, row by row.

    The whole curve may stretch, its end by ``skew`` more. Charge may also move between its segments, as a Brownian
    bridge: a random walk along the curve that leaves both ends where they are.
    """
    u, w = sp.symbols("u w", positive=True)
    stretch = u * (1 + skew * u**4)
    bridge = w - u * w  # for w <= u: the walk's covariance, less what pins its end
    entry = capacity_variance * stretch * stretch.subs(u, w) + curve_variance * bridge / 4
    depths = FILE_DEPTHS[1:]
    return tuple(float(entry.subs({u: row, w: column})) for i, row in enumerate(depths) for column in depths[: i + 1])
