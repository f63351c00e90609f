"""The direction of each stretch of a current that was logged without its sign.

A step up in the current's size moves the voltage as the new direction does, whatever came before. A step down
undoes what the old direction did. Between steps, the voltage drifts down under discharge and up under charge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.sign_evidence import responses

Positions = NDArray[np.intp]
_STEP_SHARE = 0.2  # of the larger of the two currents
_STEADY_SHARE = 0.03
_REST_SHARE = 0.005  # of the peak current
_MIN_JUMP_V = 0.02
_MIN_DRIFT_V = 0.005
_CLEAR_DRIFT_V = 0.03
_MIN_SAMPLES = 4  # in fewer, a voltage that is read out of step with the current can mislead
_MIN_SHARE = 0.01  # of the charge, which must clearly flow each way
_LONE_SIGN_SHARE = 0.1  # a stretch with less of the charge is clear only if two signs agree


class Directions(NamedTuple):
    values: Floats  # for each row: +1 for discharge, -1 for charge, and 0 where the voltage does not tell
    both_ways: bool


def find_directions(time_s: Floats, size: Floats, voltage: Floats) -> Directions:
    """`size` is the current's absolute value."""
    charge = np.cumsum(size * np.diff(time_s, prepend=time_s[0]))
    if len(size) < 2 * _MIN_SAMPLES or not charge[-1]:
        return Directions(np.zeros(len(size)), False)
    rest = _REST_SHARE * np.quantile(size[size > 0], 0.999, method="lower")
    steps, moves = np.diff(size), np.diff(voltage)
    is_step = np.abs(steps) > np.maximum(_STEP_SHARE * np.maximum(size[1:], size[:-1]), rest)
    response, noise = responses(steps[is_step], is_step, moves)
    edges = np.flatnonzero(is_step | _reversals(moves, is_step, noise))
    first, last = np.r_[0, edges + 1], np.r_[edges, len(size) - 1]

    jumps = np.zeros(len(edges))
    jumps[is_step[edges]] = response
    clear = np.abs(jumps) > noise
    # What the voltage was doing anyway, such as relaxing from the last step, is no response.
    for before in (moves[np.maximum(edges - 2, 0)], (moves * is_step)[np.maximum(edges - 1, 0)]):
        clear &= (jumps * before <= 0) | (np.abs(jumps) > 2 * np.abs(before)) | (edges < 2)
    entering = np.r_[0, -np.sign(jumps) * clear * (steps[edges] > 0)]
    leaving = np.r_[np.sign(jumps) * clear * (steps[edges] < 0), 0]
    shares = np.diff(charge[last], prepend=0) / charge[-1]
    # A load that was brief beside the stretch after it leaves little to relax.
    relaxing = np.r_[0, jumps * (steps[edges] < 0) * shares[:-1] / np.maximum(shares[:-1], shares[1:]).clip(1e-12)]
    early, late = _drifts(charge, size, voltage, first, last)
    # After a step down the voltage relaxes the way that it jumped, so a drift against that is clear even if small.
    # So is one that fits a turn of the current at either end.
    turn = np.where(is_step[edges], 0, moves[edges])
    expected = (late * relaxing < 0) | (late * np.r_[0, turn] > 0) | (late * np.r_[turn, 0] < 0)
    needed = np.maximum(np.where(expected, _MIN_DRIFT_V, _CLEAR_DRIFT_V + np.abs(relaxing) / 2), noise)
    doubles_back = (late * early < 0) & (np.abs(early) > 5 * _CLEAR_DRIFT_V + 2 * np.abs(relaxing))
    loaded = np.maximum.reduceat(size, first) > 4 * rest
    drift = -np.sign(late) * ((np.abs(late) > needed) & loaded & ~doubles_back)

    votes = np.array([entering, leaving, drift])
    unanimous = np.sign(votes.sum(axis=0)) * (np.abs(votes.sum(axis=0)) == np.abs(votes).sum(axis=0))
    # The steps outweigh the drift, since a cold cell's voltage can rise as its discharge warms it.
    found = np.where(entering * leaving > 0, entering, unanimous)
    lengths = last - first + 1
    sure = (np.abs(votes.sum(axis=0)) > 1) | (entering * leaving > 0) | (shares > _LONE_SIGN_SHARE)
    both_ways = min(shares[sure & (found == way)].sum() for way in (1, -1)) > _MIN_SHARE
    return Directions(np.repeat(found * (lengths >= _MIN_SAMPLES), lengths), bool(both_ways))


def _reversals(moves: Floats, is_step: NDArray[np.bool_], noise: float) -> NDArray[np.bool_]:
    """Where the voltage jumps and the current's size does not, the current may have turned round."""
    sudden = np.abs(moves) > np.maximum(3 * np.abs(np.r_[np.inf, moves[:-1]]), max(_MIN_JUMP_V, 2 * noise))
    beside_step = np.r_[False, is_step[:-1]] | np.r_[is_step[1:], False]
    return sudden & ~beside_step


def _drifts(charge: Floats, size: Floats, voltage: Floats, first: Positions, last: Positions) -> tuple[Floats, Floats]:
    """How far the voltage moves over the earlier and the later half of each stretch's charge."""
    middle = np.searchsorted(charge, (charge[first] + charge[last]) / 2).clip(first, last)
    # Only voltages under the same current can be compared. The rows at each end may belong to a step.
    alike = np.abs(size - np.repeat(size[middle], last - first + 1)) <= _STEADY_SHARE * size
    alike[first] = alike[last] = False
    alike[middle] = True
    rows = np.flatnonzero(alike)
    start, end = rows[np.searchsorted(rows, first)], rows[np.searchsorted(rows, last, "right") - 1]
    return voltage[middle] - voltage[start], (voltage[end] - voltage[middle]) * (end - middle >= _MIN_SAMPLES)
