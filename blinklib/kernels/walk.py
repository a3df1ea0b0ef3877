"""The states that a Markov chain visits."""

from ..arrays import Floats, Ints
from .compiling import kernel


@kernel
def walk(thresholds: Floats, chances: Floats, states: Ints) -> None:
    """Fill ``states[1:]``: each is the first whose ``thresholds[last, next]`` exceeds a chance."""
    for t in range(len(chances)):
        state = 0
        while state < thresholds.shape[1] and thresholds[states[t], state] <= chances[t]:
            state += 1
        states[t + 1] = state
