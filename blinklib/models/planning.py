"""How many nodes a table needs, and which of them each reading needs."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Points
from .detectors.base import Detector
from .kinetics.base import Kinetics
from .nodes import Nodes

# A term that is e^28 below the largest is a thousandth of the quadrature's own error.
_DEPTH = 28.0


class Plan(NamedTuple):
    nodes: Nodes
    levels: Floats  # [level, ...], ascending
    depth: float  # in log probability: how much worse a node may fit a reading, and still matter


def sorted_levels(kinetics: Kinetics, points: Points) -> Floats:
    """``[level, ...]``, ascending."""
    levels = kinetics.levels(points)
    levels = levels.transpose(-1, *range(levels.ndim - 1))
    # Sorting many short rows is slow, and seldom needed.
    return levels.copy() if (levels[1:] >= levels[:-1]).all() else np.sort(levels, axis=0)


def plan_nodes(
    kinetics: Kinetics, detector: Detector, readings: Floats, points: Points, finer: float
) -> Plan:
    """Enough nodes for all the points."""
    levels, fastest = sorted_levels(kinetics, points), float(kinetics.exit_rates(points).max())
    # The logarithm of the most by which one node's weight can exceed another's.
    advantage = fastest + (_rarity(kinetics, points) if len(levels) > 2 else 0)
    bends = curvatures(detector, readings, levels, points, fastest, advantage)
    sharpest = bends.max(axis=tuple(range(1, bends.ndim)))
    return Plan(kinetics.nodes((sharpest + fastest).tolist(), finer), levels, _DEPTH + advantage)


def curvatures(
    detector: Detector,
    readings: Floats,
    levels: Floats,
    points: Points,
    fastest: float = 0.0,
    advantage: float = _DEPTH,
) -> Floats:
    """``[interval, ...]``: the sharpest curvature of a log probability between each two levels."""
    means, variances = detector.moments(levels, points)
    widths, steps = np.sqrt(variances) + 1e-150, means[1:] - means[:-1]

    # Inside an interval the curvature is (W − low)(high − W) / variance. This is its maximum if
    # the variance is a parabola in W, whose `bend` is 0 for a straight line.
    middle = detector.moments((levels[1:] + levels[:-1]) / 2, points)[1]
    bend = np.maximum(2 * (variances[1:] + variances[:-1]) - 4 * middle, 0)
    inside = steps**2 / np.maximum((widths[:-1] + widths[1:]) ** 2 - bend, widths[:-1] ** 2)

    # The integrand is also sharp at an end, for a reading many standard deviations beyond it.
    seen = readings[~np.isnan(readings)]
    lowest, highest = (seen[0], seen[-1]) if len(seen) else (means, means)
    above, below = (highest - means) / widths, (means - lowest) / widths
    if detector.step and len(seen):
        # A fit tries levels far beyond all readings, and needs no close nodes out there.
        margin = math.sqrt(2 * _DEPTH) * np.maximum(widths[:-1], widths[1:])
        rising = (highest + margin - means[:-1]).clip(0, steps)
        falling = (means[1:] - lowest + margin).clip(0, steps)
        inside = np.minimum(inside, rising * falling / np.minimum(widths[:-1], widths[1:]) ** 2)
    if detector.step or detector.has_spikes:
        # A reading further out than this is a spike, or in a fit it widens the noise until it is
        # not, whatever the nodes make of it.
        reach = math.sqrt(2 * (_DEPTH + fastest))
        above, below = np.minimum(above, reach), np.minimum(below, reach)
    if len(steps) > 1:
        # Further beyond an inner level than this, the next interval explains a reading better.
        reach = math.sqrt(2 * advantage)
        above[:-1], below[1:] = np.minimum(above[:-1], reach), np.minimum(below[1:], reach)
    ends = np.maximum(above[1:] / widths[1:], below[:-1] / widths[:-1]) * steps / 2
    return np.asarray(np.maximum(inside, ends))


def _rarity(kinetics: Kinetics, points: Points) -> float:
    """Minus the log probability of a trip to the least accessible state, and back."""
    n = kinetics.size
    slowest = kinetics.rates(points).reshape(-1, n, n).min(axis=0)
    ways = np.linalg.matrix_power(np.eye(n) + np.minimum(slowest, 1) / n, n - 1)
    rarest = ways[: kinetics.live.size].min()  # there is no way back from bleaching
    return -2 * math.log(min(rarest, 1)) if rarest else math.inf
