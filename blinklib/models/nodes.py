"""The values of a bin's mean brightness that a table sums over."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ..arrays import Floats, Ints
from ..errors import InputError

# Larger Gauss–Legendre rules are slow to find, so panels of this many nodes stand in.
_PANEL = 256
# The weights of sixteen points then take half a gigabyte.
_MOST_NODES = 10**6


class Nodes(NamedTuple):
    """First the levels themselves, ascending. Then the inner nodes, which these arrays describe.

    Each lies a ``fraction`` of the way through an ``interval`` between neighbouring levels. Its
    ``width`` is its quadrature weight, or 0 if the brightness can take only these values.
    """

    interval: Ints
    fraction: Floats
    width: Floats

    def brightness(self, levels: Floats) -> Floats:
        """``[node, ...]`` from the ascending ``levels[level, ...]``."""
        fraction = self.fraction.reshape(-1, *[1] * (levels.ndim - 1))
        steps = levels[1:] - levels[:-1]
        return np.concatenate([levels, levels[self.interval] + fraction * steps[self.interval]])


def quadrature(curvatures: Sequence[float], finer: float) -> Nodes:
    """Gauss–Legendre nodes for each interval, from its integrand's sharpest curvature.

    With fraction = sin²(θ/2) the nodes are nearly even in θ, so their number grows as the root of
    the log integrand's curvature in θ.
    """
    sizes = []
    for curvature in curvatures:
        # These two numbers were fitted to keep the relative error of a table below 1e-9.
        needed = finer * (3.6 * math.sqrt(curvature) + 5)
        if needed > _MOST_NODES:
            raise InputError(
                f"The noise is too small beside the levels or the readings: that needs "
                f"{needed:.2g} quadrature nodes, and the limit is {_MOST_NODES:,}. Check the units."
            )
        # Rounding up to three binary digits keeps the cached rules few.
        step = 2 ** max(int(math.log2(needed)) - 3, 1)
        sizes.append(math.ceil(needed / step) * step)
    return _joined(tuple(sizes))


@lru_cache(maxsize=64)
def _joined(sizes: tuple[int, ...]) -> Nodes:
    rules = [_rule(n) for n in sizes]
    interval = np.repeat(np.arange(len(rules)), [len(fraction) for fraction, _ in rules])
    fraction, width = np.concatenate([np.empty((2, 0)), *rules], axis=1)
    return Nodes(interval, fraction, width)


@lru_cache(maxsize=64)
def _rule(n: int) -> Floats:
    """Fractions and widths, as dense as a rule of n nodes."""
    # The middle of a panel is sparser than its average, by π/2.
    panels = 1 if n <= 2 * _PANEL else math.ceil(n * math.pi / 2 / _PANEL)
    nodes, weights = roots_legendre(n if panels == 1 else _PANEL)
    edges = np.sin(np.linspace(0, math.pi / 2, panels + 1))[:, None] ** 2
    half = np.diff(edges, axis=0) / 2
    return np.array([(edges[:-1] + half * (nodes + 1)).ravel(), (half * weights).ravel()])
