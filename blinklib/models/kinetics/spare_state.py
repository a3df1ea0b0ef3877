"""Coordinates for a state that the trace may not need.

Its visits then go unseen on the way between the other states. The data fix what those seem to do,
the visits included, and leave the rest to the priors. With s the spare state and e its exit rate,
state i spends a time t = q(i→s) / e in s for each unit of its own. It then seems to have

    the rates   (q(i→j) + t q(s→j)) / (1 + t)    and the level   (level_i + t level_s) / (1 + t).
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, Points
from .base import Coordinates
from .network import Network


def put_back(
    network: Network,
    spare: int,
    rates: Floats,
    levels: Floats,
    tops: Mapping[str, float],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """The rates and levels of the model without the spare state, under this one's names.

    If that state has a level of its own, it is drawn anywhere between its neighbours.
    """
    place = {state: a for a, state in enumerate(_others(network, spare))}
    arrows = ((i, j, name) for (i, j), name in network.arrows.items() if spare not in (i, j))
    points = {name: rates[:, place[i], place[j]] for i, j, name in arrows}
    if levels.shape[1] < len(network.level_names):
        rank = network.ranks[spare]
        below = levels[:, rank - 1] if rank else 0.0
        above = levels[:, rank] if rank < levels.shape[1] else tops.get(network.level_names[-1], 0)
        levels = np.insert(levels, rank, below + (above - below) * rng.random(len(levels)), axis=1)
    return points | dict(zip(network.level_names, levels.T, strict=True))


def _others(network: Network, spare: int) -> list[int]:
    """In the order of the states of the kinetics that lacks the spare one."""
    return sorted({*range(network.n_states)} - {spare}, key=lambda i: (network.ranks[i], i))


class SpareStateCoordinates(Coordinates):
    """Logarithms of the apparent rates and levels, and the logit of q(i→s) over its upper bound.

    That bound is where a direct rate q(i→j) would have to be zero to keep its apparent value.
    """

    def __init__(
        self, network: Network, spare: int, known: Points, tops: Mapping[str, float]
    ) -> None:
        self.network, self.spare, self.known, self.tops = network, spare, known, tops
        self.level = network.level_names[network.ranks[spare]]
        self.others = _others(network, spare)
        self.ways_in = {i: name for (i, j), name in network.arrows.items() if j == spare}
        self.ways_out = {j: name for (i, j), name in network.arrows.items() if i == spare}
        # For each apparent value: its state, and the parameter of which a visit adds a part.
        apparent: dict[str, tuple[int, str | None]] = {
            network.level_names[network.ranks[i]]: (i, self.level) for i in self.others
        }
        for (i, j), name in network.arrows.items():
            if spare not in (i, j):
                apparent[name] = (i, self.ways_out.get(j))
        self.apparent = {name: each for name, each in apparent.items() if name not in known}
        self.free_ways = {i: name for i, name in self.ways_in.items() if name not in known}
        self.names = [*self.apparent, *self.free_ways.values()]

    def forward(self, points: Points) -> tuple[Points, Floats]:
        seen, log_jacobian = {}, np.asarray(0.0)
        for name, (away, added) in self._visits(points).items():
            whole = points[name] + added
            seen[name], log_jacobian = whole / (1 + away), log_jacobian - np.log(whole)
        new = {name: np.log(value) for name, value in seen.items()}
        for i, name in self.free_ways.items():
            part = points[name] / self._bound(i, seen, points)
            new[name], log_jacobian = logit(part), log_jacobian - np.log(points[name] * (1 - part))
        return new, log_jacobian

    def back(self, coordinates: Points) -> Points:
        points = {**coordinates, **self.known}
        seen = {name: np.exp(points[name]) for name in self.apparent}
        for i, name in self.free_ways.items():
            points[name] = self._bound(i, seen, points) * expit(points[name])
        for name, (away, added) in self._visits(points).items():
            points[name] = seen[name] * (1 + away) - added
        return points

    def plateaus(self, rates: Floats, levels: Floats, rng: np.random.Generator) -> list[Points]:
        """Points with the spare state put back, in each way in which its visits can go unnoticed.

        ``rates[point, from, to]`` and ``levels[point, level]`` are those of the model without it.
        """
        network, n, rank = self.network, len(rates), self.network.ranks[self.spare]
        place = {state: a for a, state in enumerate(self.others)}
        seen = put_back(network, self.spare, rates, levels, self.tops, rng)
        clouds = []
        # Brief visits to any level, or a quick exchange with a neighbour that looks the same. The
        # widths only have to be roughly right, since the sampler refits them.
        for twin in [None, *(i for i in self.others if abs(network.ranks[i] - rank) == 1)]:
            points = {name: np.log(seen[name]) for name in self.apparent}
            points |= {name: rng.logistic(-1, 1.2, n) for name in self.free_ways.values()}
            for j, name in self.ways_out.items():
                usual = 0.0 if twin is None else rates[:, place[twin], place[j]]
                points[name] = np.where(usual > 0, 3 * usual, self.tops.get(name, 0)) * rng.random(
                    n
                )
            if twin is None:
                points[self.level] = seen[self.level]
            else:
                near = seen[network.level_names[network.ranks[twin]]]
                side = rank - network.ranks[twin]
                points[self.level] = near + side * np.sqrt(near) * rng.exponential(0.4, n)
            clouds.append(self.back(points))
        return clouds

    def _visits(self, points: Points) -> dict[str, tuple[Floats | float, Floats | float]]:
        """For each apparent value, its state's t, and t times the parameter that visits add."""
        leaving = sum(points[name] for name in self.ways_out.values())
        away = {i: points[name] / leaving for i, name in self.ways_in.items()}
        return {
            name: (away.get(i, 0.0), away.get(i, 0.0) * points[added] if added else 0.0)
            for name, (i, added) in self.apparent.items()
        }

    def _bound(self, i: int, seen: Points, points: Points) -> Floats:
        leaving = sum(points[name] for name in self.ways_out.values())
        bound = np.asarray(self.tops[self.ways_in[i]])
        for name, (start, added) in self.apparent.items():
            if start == i and added and added != self.level:
                excess = np.maximum(points[added] - seen[name], 0)
                bound = np.minimum(bound, seen[name] * leaving / excess)
        return bound
