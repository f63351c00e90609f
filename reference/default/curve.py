"""The learnt curve: how much charge is out by the time that the cell reaches each place on the file's OCV curve.

State: `depth`, the charge that is out; `knots`; and what follows from the two: `curve_soc`, `segment`, `stretch` and
`per_capacity`; and `anchor_soc`, where the knots' weights are taken.
"""

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.reference.estimator import State, clamp
from gaugegen.spec.constants import default as c

SOCS = np.array(c.KNOT_SOCS)
FILE_DEPTHS = 1 - SOCS
SPANS = np.diff(FILE_DEPTHS)
COUNT = len(SPANS)


def _depths(state: State) -> Floats:
    return np.concatenate([[0.0], state["knots"]])


def capacity(state: State) -> float:
    return float(state["knots"][-1])


def _find(state: State, depth: Floats) -> tuple[Floats, Floats, Floats]:
    depths = _depths(state)
    segment = np.sum(np.asarray(depth)[..., None] > depths[1:-1], axis=-1)
    stretch = SPANS[segment] / np.maximum(np.diff(depths)[segment], SPANS[segment] / c.MAX_STRETCH)
    return np.clip(SOCS[segment] - (depth - depths[segment]) * stretch, *c.CURVE_SOC_RANGE), segment, stretch


def soc_at(state: State, depth: Floats) -> Floats:
    return _find(state, depth)[0]


def locate(state: State) -> None:
    soc, segment, stretch = _find(state, state["depth"])
    state.update(curve_soc=float(soc), segment=int(segment), stretch=float(stretch), per_capacity=1 / capacity(state))


def drag_anchor(state: State) -> None:
    soc = state["curve_soc"]
    state["anchor_soc"] = clamp(state["anchor_soc"], soc - c.ANCHOR_PLAY_SOC, soc + c.ANCHOR_PLAY_SOC)


def weights(soc: float, segment: int | None = None) -> Floats:
    """The depth at a place on the curve is the knots' sum with these weights. A segment holds the place within it."""
    soc = soc if segment is None else clamp(soc, SOCS[segment + 1], SOCS[segment])
    return np.array([np.interp(1 - soc, FILE_DEPTHS, unit) for unit in np.eye(COUNT + 1)[1:]])


def depth_at(state: State, soc: float) -> float:
    return float(np.interp(1 - soc, FILE_DEPTHS, _depths(state)))


def kept_apart(knots: Floats) -> Floats:
    """Each segment keeps some charge, and leaves some for those after it."""
    depths = [0 * knots[0]]
    for knot, span, after in zip(knots, SPANS, SOCS[1:], strict=True):
        depths.append(np.clip(knot, depths[-1] + span / c.MAX_STRETCH, c.CAPACITY_RANGE[1] - after / c.MAX_STRETCH))
    return np.array(depths[1:])


def covariance(capacity_variance: float, curve_variance: float, skew: float = 0.0) -> Floats:
    """The whole curve may stretch, its end by `skew` more. Charge may also move along it, as a Brownian bridge."""
    u = FILE_DEPTHS[1:]
    stretch, bridge = u * (1 + skew * u**4), np.minimum.outer(u, u) - np.outer(u, u)
    return capacity_variance * np.outer(stretch, stretch) + curve_variance * bridge / 4
