"""Rates that no amount of data could separate."""

import numpy as np
from scipy.linalg import expm

from ...arrays import Floats, Points
from .base import Kinetics
from .jumps import generator

# A derivative by a complex step subtracts nothing, so a singular value that should be zero comes
# out near 1e-13. Those of rates that can be separated were above 1e-7 in every scheme tried.
_STEP, _ZERO = 1e-20, 1e-10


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
    q = generator(kinetics.rates(point))
    slopes = [q - generator(kinetics.rates({**point, name: point[name] / 2})) for name in free]
    jacobian = _sequences(q + 1j * _STEP * np.array(slopes), kinetics.ranks, initial).imag / _STEP
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    involved = np.linalg.norm(directions[sizes < _ZERO], axis=0) > 1e-3
    return [name for name, flag in zip(free, involved, strict=True) if flag]


def _sequences(q: Floats, ranks: tuple[int, ...], initial: Floats | None) -> Floats:
    """``[sequence, generator]``: the log probabilities of given levels at a few random times."""
    rng, levels, found = np.random.default_rng(0), np.array(ranks), []
    steps = [expm(q * time) for time in np.geomspace(0.3, 300, 7)]
    # The stationary distribution solves π (Q + 1) = 1, with matrix and vector of ones.
    start = np.linalg.inv(q + 1).sum(axis=1) if initial is None else initial
    for _ in range(400):
        vector = np.broadcast_to(start, q.shape[:-1])[:, None]
        for step in rng.choice(len(steps), 6):
            vector = vector @ steps[step]
            chances = vector[0, 0].real
            vector = vector * (
                levels == rng.choice(np.unique(levels[chances > 1e-4 * chances.max()]))
            )
        found.append(np.log(vector.sum(axis=(1, 2))))
    return np.array(found)
