"""Kinetics in which each arrow has its own rate, and each level its own parameter."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, permutations

import numpy as np

from ...arrays import Bools, Floats, Points
from ...errors import InputError
from ..model import Counted
from ..parameter import Dimension, Parameter
from .base import Confine, Coordinates, Kinetics
from .jumps import Visits, reachable
from .peaks import level_families

Arrow = tuple[int, int]

# States at one level differ only in lifetime. The guesses try these ratios, in every order.
_LIFETIME_RATIOS = (5.0, 40.0)
# And this one between states whose levels are all but equal.
_HIDDEN_RATIO = 15.0
# A bound on those orders: all of them for four states at one level, or for three and two twice.
_MOST_ORDERS = 24


class Network(Counted):
    """What `Scheme` and `MultiState` share. They differ in their names and their arrows."""

    arrows: Mapping[Arrow, str]  # (from, to) and its rate's name
    level_names: tuple[str, ...]

    def _define(
        self,
        name: str,
        states: Sequence[str],
        ranks: Sequence[int],
        arrows: Mapping[Arrow, str],
        levels: Sequence[str],
    ) -> None:
        rates = (
            Parameter(rate, Dimension.RATE, f"rate {states[i]} → {states[j]}")
            for (i, j), rate in arrows.items()
        )
        vars(self).update(name=name, states=tuple(states), ranks=tuple(ranks), arrows=arrows)
        heights = {
            f"level_{each}": f"level of {self.level_in_words(rank)}"
            for rank, each in enumerate(levels)
        }
        vars(self).update(
            definitions=(*rates, *(Parameter(k, Dimension.LEVEL, v) for k, v in heights.items())),
            level_names=tuple(heights),
        )

    @abstractmethod
    def without(self, state: int) -> Kinetics:
        """The kinetics that lacks a state, in which the ways through it are direct."""

    @abstractmethod
    def merged(self, level: int) -> "Network":
        """The kinetics in which a level is the same as the one below."""

    def rates(self, points: Points) -> Floats:
        shape = np.broadcast(*(points[name] for name in self.arrows.values())).shape
        out = np.zeros((*shape, len(self.states), len(self.states)))
        for (i, j), name in self.arrows.items():
            out[..., i, j] = points[name]
        return out

    def exit_rates(self, points: Points) -> Floats:
        zero = np.zeros(np.broadcast(*(points[name] for name in self.arrows.values())).shape)
        exits = [zero] * len(self.states)
        for (i, _), name in self.arrows.items():
            exits[i] = exits[i] + points[name]
        return np.moveaxis(np.array(exits), 0, -1)

    def levels(self, points: Points) -> Floats:
        return np.stack(np.broadcast_arrays(*(points[name] for name in self.level_names)), axis=-1)

    def in_order(self, points: Points, known: Collection[str] = ()) -> Bools:
        ordered = np.asarray(True)
        for lower, upper in pairwise(self.level_names):
            ordered = ordered & (points[lower] <= points[upper])
        # A known rate says which of two states in series is which.
        told = {i for (i, _), name in self.arrows.items() if name in known}
        in_series = [pair for pair in self._in_series if not told.intersection(pair)]
        for first, second in self._interchangeable + in_series:
            exits = self.exit_rates(points)
            ordered = ordered & (exits[..., first] <= exits[..., second])
        return ordered

    @cached_property
    def _interchangeable(self) -> list[tuple[int, int]]:
        """Pairs whose first must live longer, so that no relabelling of a point counts again."""
        symmetries = [
            new
            for new in numberings(self.ranks)
            if all((new[i], new[j]) in self.arrows for i, j in self.arrows)
        ]
        pairs = []
        for state in range(len(self.states)):
            pairs += [(state, other) for other in {new[state] for new in symmetries} - {state}]
            symmetries = [new for new in symmetries if new[state] == state]
        return pairs

    @cached_property
    def _in_series(self) -> list[tuple[int, int]]:
        """Pairs at one level that are always visited in turn, so only their total time shows."""
        arrows = self.rates(self.typical_point) > 0
        alone = (arrows.sum(axis=1, keepdims=True) == 1) & (arrows.sum(axis=0) == 1)
        links = arrows & alone & np.equal.outer(self.ranks, self.ranks)
        return [(i, j) for i, j in np.argwhere(np.triu(reachable(links | links.T), 1)).tolist()]

    def visits(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator
    ) -> Iterator[Visits]:
        if (np.diff(levels := self.levels(point)[0]) < 0).any():
            raise InputError(
                f"The levels {levels.tolist()} per bin do not ascend. Give them so that "
                f"{' ≤ '.join(self.level_names)}."
            )
        return super().visits(n_bins, first, point, rng)

    def coordinates(self, known: Points) -> list[Coordinates]:
        return [Branching(self.arrows, known)]

    def guesses(self, readings: Floats, frequencies: Floats, confine: Confine) -> list[Points]:
        speeds = np.geomspace(min(5 / frequencies.sum(), 0.01), 3, 9)
        n_levels, found = len(self.level_names), list[Points]()
        # Two levels may also be all but equal, and hide a second lifetime.
        for merged in [n_levels, *range(1, n_levels if n_levels > 2 else 0)]:
            peak_of = np.arange(n_levels) - (np.arange(n_levels) >= merged)
            peaks = peak_of[list(self.ranks)].tolist()
            families = level_families(readings, frequencies, max(peaks) + 1)
            for weights, means in families if merged == n_levels else families[:1]:
                levels = means[peak_of] * (1 + 0.01 * (np.arange(n_levels) == merged))
                ratios = _LIFETIME_RATIOS if merged == n_levels else [_HIDDEN_RATIO]
                for factors in _rate_factors(peaks, ratios):
                    points = dict(zip(self.level_names, np.outer(levels, speeds**0), strict=True))
                    for (i, j), name in self.arrows.items():
                        # A switch within one peak is not seen, so the search starts with few.
                        weight = weights[peaks[j]] if peaks[i] != peaks[j] else 0.05
                        points[name] = speeds * weight * factors[i]
                    found.append({name: confine(name, values) for name, values in points.items()})
        return found


def numberings(ranks: Sequence[int]) -> list[tuple[int, ...]]:
    """The permutations of the states that keep each at its level. The first changes nothing."""
    every = permutations(range(len(ranks)))
    return [new for new in every if all(ranks[i] == ranks[j] for i, j in enumerate(new))]


def _rate_factors(peaks: list[int], ratios: Sequence[float]) -> list[Floats]:
    """Factors on each state's rates: each way to rank the states of a peak from slow to fast."""
    orders = np.array(numberings(peaks))
    if len(orders) == 1:
        return [np.ones(len(peaks))]
    if len(orders) > _MOST_ORDERS:
        orders = np.random.default_rng(0).permutation(orders)[:_MOST_ORDERS]
    powers = np.array([peaks[:i].count(k) - (peaks.count(k) - 1) / 2 for i, k in enumerate(peaks)])
    return [ratio ** powers[order] for order in orders for ratio in ratios]


class Branching(Coordinates):
    """For each state, the cube root of its exit rate and the log odds of its other ways out.

    A trace often fixes how long a state lasts, and leaves open where it leads. A rate that was seen
    a few times has a gamma posterior, whose cube root is nearly normal (Wilson and Hilferty, 1931).
    """

    def __init__(self, arrows: Mapping[Arrow, str], known: Points) -> None:
        free = {arrow: name for arrow, name in arrows.items() if name not in known}
        self.names = list(free.values())
        self.ways = [
            [name for (start, _), name in free.items() if start == state]
            for state in sorted({start for start, _ in free})
        ]

    def forward(self, points: Points) -> tuple[Points, Floats]:
        new, log_jacobian = {}, np.asarray(0.0)
        for first, *others in self.ways:
            new[first] = np.cbrt(points[first] + sum(points[name] for name in others))
            new |= {name: np.log(points[name] / points[first]) for name in others}
            log_jacobian = log_jacobian + np.log(new[first] / 3)
        return new, log_jacobian - sum(np.log(points[name]) for name in self.names)

    def back(self, coordinates: Points) -> Points:
        points = dict(coordinates)
        for first, *others in self.ways:
            odds = {name: np.exp(coordinates[name]) for name in others}
            points[first] = coordinates[first] ** 3 / (1 + sum(odds.values()))
            points |= {name: points[first] * value for name, value in odds.items()}
        return points
