"""Rates that no amount of data could separate."""

from collections.abc import Collection

import numpy as np
from scipy.linalg import expm

from ...arrays import Floats, Points
from .base import Kinetics
from .jumps import generator

# Central differences with this step are good to about 1e-10, and the singular values of rates that
# can be separated were above 1e-7 in every scheme that the tests try.
_STEP, _ZERO = 1e-5, 1e-8


def inseparable(kinetics: Kinetics, known: Points, initial: Floats | None) -> list[str]:
    """The free rates that can change together without changing what any detector could see.

    The most that can be seen is the level at each moment. So these are the rates in the null space
    of the Jacobian of the probabilities of sequences of levels, at a typical point.
    """
    free = [name for name in kinetics.transitions if name not in known]
    if not free or len(set(kinetics.ranks)) == len(kinetics.ranks):
        return []
    # Rates over two decades keep like states unlike. A known rate matters only if it is zero.
    point = dict(kinetics.typical_point)
    for name in kinetics.transitions:
        point[name] = point[name] ** 3 * (known.get(name, 1) > 0)
    seen = _sequences(kinetics, _nudged(point, free), initial)
    _, sizes, directions = np.linalg.svd((seen[0] - seen[1]).T / (2 * _STEP), full_matrices=False)
    involved = np.linalg.norm(directions[sizes < _ZERO], axis=0) > 1e-3
    return [name for name, flag in zip(free, involved, strict=True) if flag]


def _nudged(point: Points, free: Collection[str]) -> Points:
    """``[up or down, nudged parameter]``"""
    steps = _STEP * np.array([[1], [-1]])
    return {k: v * (1 + steps * [name == k for name in free]) for k, v in point.items()}


def _sequences(kinetics: Kinetics, points: Points, initial: Floats | None) -> Floats:
    """``[..., sequence]``: the log probabilities of seeing given levels at a few random times."""
    rng, ranks, found = np.random.default_rng(0), np.array(kinetics.ranks), []
    q = generator(kinetics.rates(points))
    steps = [expm(q * time) for time in np.geomspace(0.3, 300, 7)]
    start = kinetics.stationary(points) if initial is None else initial
    for _ in range(400):
        vector = np.broadcast_to(start, q.shape[:-1])[..., None, :]
        for step in rng.choice(len(steps), 6):
            vector = vector @ steps[step]
            possible = np.unique(ranks[vector[0, 0, 0] > 1e-6 * vector[0, 0].max()])
            vector = vector * (ranks == rng.choice(possible))
        found.append(np.log(vector.sum(axis=(-2, -1))))
    return np.stack(found, axis=-1)
