"""The states that a Markov chain visits."""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

import numpy as np

from ..arrays import Floats, Ints
from .lanes import kernel


@kernel
def walk(thresholds: Floats, chances: Floats, states: Ints) -> None:
    """Fill ``states[1:]``: each is the first whose ``thresholds[last, next]`` exceeds a chance."""
    for t in range(len(chances)):
        states[t + 1] = np.searchsorted(thresholds[states[t]], chances[t], side="right")
