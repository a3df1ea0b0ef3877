"""Paths within a bin, given its first and last state and its reading.

A path is proposed by uniformisation (Hobolth and Stone, 2009), and accepted in proportion to the
likelihood of its mean brightness.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from .compiling import inlined, kernel


@inlined
def _gap(even: bool, rng: np.random.Generator) -> float:
    """Random ticks are evenly spread, so the gaps between them are exponential, up to a factor."""
    return 1.0 if even else -math.log(1.0 - rng.random())


@inlined
def _propose(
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
    state, n, now = start, 0, 0.0
    for left in range(ticks, 0, -1):
        now += _gap(even, rng)
        chance = rng.random() * reach[min(n, 1), end, left, state]
        chance -= step[state, state] * reach[min(n, 1), end, left - 1, state]
        if chance < 0:
            continue
        after = state
        for other in range(len(step)):
            weight = step[state, other] * reach[1, end, left - 1, other]
            if other != state and weight > 0 and chance >= 0:
                after, chance = other, chance - weight
        times[n], states[n] = now, after
        state, n = after, n + 1
    whole = ticks if even else now + _gap(even, rng)
    for k in range(n):
        times[k] /= whole
    return n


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
    given = (step, reach, tick_counts, even, heights, likelihoods, most_tries, rng)
    most, found = reach.shape[2], [(np.empty(0), np.empty(0, np.int64))]
    tried = np.empty((2, most)), np.empty((2, most), np.int64)
    while len(bins):
        times, states = np.empty(size := 4 * len(bins) + most), np.empty(size, np.int64)
        done, filled = _fill(*given, bins, *tried, times, states)
        found.append((times[:filled], states[:filled]))
        bins = bins[done:]
    times, states = map(np.concatenate, zip(*found, strict=True))
    return times, states


@kernel
def _fill(
    step: Floats,
    reach: Floats,
    tick_counts: Floats,
    even: bool,
    heights: Floats,
    likelihoods: Floats,
    most_tries: int,
    rng: np.random.Generator,
    bins: Ints,
    times: Floats,
    states: Ints,
    all_times: Floats,
    all_states: Ints,
) -> tuple[int, int]:
    """Go on while another path is sure to fit. Gives the numbers of bins and of switches done."""
    last, filled = likelihoods.shape[1] - 1, 0
    for row in range(len(bins)):
        if filled + times.shape[1] > len(all_times):
            return row, filled
        place, start, end, reading = bins[row, 0], bins[row, 1], bins[row, 2], bins[row, 3]
        total, kept, n_kept = 0.0, 0, 0
        for _ in range(most_tries):
            ticks, chance, new = 0, rng.random(), 1 - kept
            while ticks < tick_counts.shape[2] - 1 and tick_counts[start, end, ticks] <= chance:
                ticks += 1
            n = _propose(step, reach, ticks, even, start, end, rng, times[new], states[new])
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
            all_times[filled], all_states[filled] = place + times[kept, k], states[kept, k]
            filled += 1
    return len(bins), filled
