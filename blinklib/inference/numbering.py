"""States of one level can exchange their roles, and each such numbering may have its own peak."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..models.kinetics.network import Network, numberings
from ..sampling.mode import Peak
from ..sampling.sample import Sample
from ..sampling.weights import quantile
from .joint import Joint

# The standard deviations of random factors on each state's rates, in the logarithm. Where priors
# put the longer-lived of two states first, some of them bring a renumbered point into that order.
_JITTERS = np.linspace(0, 1, 16)
# In standard deviations of a bin's noise: levels this close are as good as one.
_CLOSE = 0.5


class Numbering(NamedTuple):
    mass: float  # its part of the posterior
    states: list[str]  # whose roles differ from those at the highest peak
    rates: list[str]  # whose values do


def renumbered(target: Joint, x: Floats) -> list[Floats]:
    """For each two states of like level, a family of points like ``x`` with their rates swapped."""
    network, families = target.model.kinetics.live, list[Floats]()
    if not isinstance(network, Network) or network.size == 2:
        return families
    points, rng = target.points(np.tile(x, (len(_JITTERS), 1))), np.random.default_rng(0)
    rates = network.rates(points)[0]
    # An arrow that had no counterpart starts like the others out of its state.
    usual = rates.sum(axis=1) / np.maximum((rates > 0).sum(axis=1), 1)
    rates = np.where(rates > 0, rates, usual[:, None])
    in_search_units = {name: target.units.to(name, values) for name, values in points.items()}
    heights = 2 * np.sqrt(np.abs(network.levels(in_search_units)[0, list(network.ranks)]))
    for first, second in combinations(range(network.size), 2):
        if abs(heights[first] - heights[second]) < _CLOSE:
            new = [{first: second, second: first}.get(i, i) for i in range(network.size)]
            factors = np.exp(_JITTERS * rng.standard_normal((network.size, len(_JITTERS))))
            for (i, j), name in network.arrows.items():
                points = {**points, name: rates[new[i], new[j]] * factors[i]}
            families.append(np.column_stack([points[name] for name in target.names]))
    return families


def second_numbering(
    target: Joint, peaks: Sequence[Peak], sample: Sample, least: float
) -> Numbering | None:
    """Another than the highest peak's, if it has a peak too, and both have the ``least`` mass."""
    network = target.model.kinetics.live
    if not isinstance(network, Network) or len(orders := numberings(network.ranks)) == 1:
        return None
    tops = target.box.back(np.array([peak.u for peak in peaks]))
    if not (others := {*_nearest(target, tops, orders, tops[0]).tolist()} - {0}):
        return None
    drawn = _nearest(target, sample.x, orders, tops[0])
    masses = np.bincount(drawn, sample.weights, len(orders))
    if min(masses[0], masses[other := max(others, key=masses.__getitem__)]) < least:
        return None

    def differs(values: Floats) -> bool:
        """Whether the central halves of its two distributions lie apart."""
        (low, high), (other_low, other_high) = (
            quantile(values[drawn == k], sample.weights[drawn == k], np.array([0.25, 0.75]))
            for k in (0, other)
        )
        return bool(high < other_low or other_high < low)

    columns = zip(target.names, sample.x.T, strict=True)
    rates = [name for name, values in columns if name in network.transitions and differs(values)]
    states = [network.in_words(i) for i, new in enumerate(orders[other]) if i != new]
    return Numbering(float(masses[other]), states, rates) if rates else None


def _nearest(target: Joint, x: Floats, orders: Sequence[Sequence[int]], like: Floats) -> Ints:
    """For each point, which of the ``orders`` makes its states most like those of one point.

    A state's role is told by its lifetime, and by the part of the time that is spent in it.
    """
    kinetics, points = target.model.kinetics.live, target.points(np.vstack([like, x]))
    roles = np.log(np.stack([kinetics.exit_rates(points), kinetics.stationary(points)], 1) + 1e-300)
    apart = [np.square(roles[1:, :, list(order)] - roles[0]).sum(axis=(1, 2)) for order in orders]
    return np.asarray(np.argmin(apart, axis=0))
