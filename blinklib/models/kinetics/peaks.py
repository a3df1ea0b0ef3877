"""Poisson peaks in a histogram of counts."""

import numpy as np
from scipy.special import xlogy

from ...arrays import Floats


def poisson_peaks(
    counts: Floats, frequencies: Floats, means: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """The peaks' weights and ascending means, by expectation–maximisation from these means."""
    sizes = np.ones(len(means))
    for _ in range(rounds):
        log_members = (np.log(sizes) - means)[:, None] + xlogy(counts, means[:, None])
        members = np.exp(log_members - log_members.max(axis=0))
        members /= members.sum(axis=0)
        # The floors keep a peak that no count wants where it is.
        sizes, before = members @ frequencies + 1e-9, means
        means = (members @ (frequencies * counts) + 1e-9 * before) / sizes
        if (np.abs(means - before) <= 1e-9 * before + 1e-8).all():
            break
    return sizes / sizes.sum(), means


def level_families(counts: Floats, frequencies: Floats, n: int) -> list[tuple[Floats, Floats]]:
    """Different sets of n weights and levels that may lie behind a histogram."""
    below = np.cumsum(frequencies) / frequencies.sum()
    low, high, *marks = counts[np.searchsorted(below, [0.01, 0.999, *(np.arange(n) + 0.5) / n])]
    even = np.linspace(0, 1, n)
    starts = [np.array(marks), *(low + (high - low) * even**power for power in (0.5, 1, 2.5))]
    found: list[tuple[Floats, Floats]] = []
    for start in starts:
        weights, means = poisson_peaks(counts, frequencies, start + 0.05 + 0.2 * even, rounds=25)
        # Peaks that merged are moved apart again: equal levels are a saddle of the likelihood.
        means = np.maximum.accumulate(means) * (1 + 0.02 * even) + 0.02 * (even + 0.1)
        if all(np.abs(np.sqrt(means) - np.sqrt(other)).max() > 0.15 for _, other in found):
            found.append((np.maximum(weights, 0.01), means))
    return found
