"""Paths within a bin, given its first and last state and its reading.

A path is proposed by uniformisation (Hobolth and Stone, 2009), and accepted in proportion to the
likelihood of its mean brightness.
"""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

import numpy as np

from ..arrays import Floats, Ints
from .lanes import kernel


@kernel
def propose(
    step: Floats,
    reach: Floats,
    ticks: int,
    even: bool,
    start: int,
    end: int,
    rng: np.random.Generator,
    times: Floats,
    states: Ints,
) -> int:
    """Fill in the ``times`` of a path's switches and the ``states`` after them, and count them.

    ``reach[has switched, end, ticks left, state]`` is the chance to end well, with a switch.
    """
    state, n, now, waited = start, 0, 0.0, 0
    for left in range(ticks, 0, -1):
        waited += 1
        chance = rng.random() * reach[min(n, 1), end, left, state]
        chance -= step[state, state] * reach[min(n, 1), end, left - 1, state]
        if chance < 0:
            continue
        after = state
        for other in range(len(step)):
            weight = step[state, other] * reach[1, end, left - 1, other]
            if other != state and weight > 0 and chance >= 0:
                after, chance = other, chance - weight
        # Random ticks are evenly spread, so the gaps between them are exponential, up to a factor.
        now += waited if even else rng.standard_gamma(waited)
        times[n], states[n] = now, after
        state, n, waited = after, n + 1, 0
    times[:n] /= ticks if even else now + rng.standard_gamma(waited + 1)
    return n


@kernel
def bridges(
    step: Floats,
    reach: Floats,
    tick_counts: Floats,
    even: bool,
    heights: Floats,
    likelihoods: Floats,
    bins: Ints,
    most_tries: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """The times of the switches in ``bins``, whose rows are (place, start, end, reading).

    ``tick_counts[start, end]`` is the distribution function of the number of ticks. The states'
    ``heights`` run from 0 to 1, and ``likelihoods[reading]``, at most 1, are even in their root.
    """
    times, states = np.empty((2, reach.shape[2])), np.empty((2, reach.shape[2]), np.int64)
    all_times, all_states = [0.0][:0], [0][:0]
    last = likelihoods.shape[1] - 1
    for row in range(len(bins)):
        place, start, end, reading = bins[row]
        total, kept, n_kept = 0.0, 0, 0
        for _ in range(most_tries):
            ticks = int(np.searchsorted(tick_counts[start, end], rng.random(), side="right"))
            new = 1 - kept
            n = propose(step, reach, ticks, even, start, end, rng, times[new], states[new])
            mean = before = heights[start]
            for k in range(n):
                mean += (heights[states[new, k]] - before) * (1 - times[new, k])
                before = heights[states[new, k]]
            at = np.sqrt(min(max(mean, 0.0), 1.0)) * last
            node = min(int(at), last - 1)
            low, high = likelihoods[reading, node], likelihoods[reading, node + 1]
            weight = low + (at - node) * (high - low)
            # If none is accepted, one of those tried is taken in proportion to its likelihood.
            total += weight
            accepted = rng.random() < weight
            if accepted or rng.random() * total <= weight:
                kept, n_kept = new, n
            if accepted:
                break
        for k in range(n_kept):
            all_times.append(place + times[kept, k])
            all_states.append(states[kept, k])
    return np.array(all_times), np.array(all_states)
