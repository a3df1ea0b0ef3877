"""Poisson peaks in a histogram of counts."""

import numpy as np
from scipy.special import xlogy

from ...arrays import Floats

# The histogram is cut only at so many places, evenly spaced in the root of the counts.
_CUTS = 96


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
    starts += _best_partition(counts, frequencies, n)
    found: list[tuple[Floats, Floats]] = []
    for start in starts:
        weights, means = poisson_peaks(counts, frequencies, start + 0.05 + 0.2 * even, rounds=25)
        # Peaks that merged are moved apart again: equal levels are a saddle of the likelihood.
        means = np.maximum.accumulate(means) * (1 + 0.02 * even) + 0.02 * (even + 0.1)
        if all(np.abs(np.sqrt(means) - np.sqrt(other)).max() > 0.15 for _, other in found):
            found.append((np.maximum(weights, 0.01), means))
    return found


def _best_partition(counts: Floats, frequencies: Floats, n: int) -> list[Floats]:
    """The means of the n ranges of counts that are most like single peaks, if there are n counts.

    Dynamic programming finds them exactly, so a rare level is not lost beside a common one.
    """
    roots = np.sqrt(np.maximum(counts, 0))  # whose shot noise has a variance of 1/4
    cuts = np.unique([*np.searchsorted(roots, np.linspace(roots[0], roots[-1], _CUTS)), len(roots)])
    running = np.cumsum([np.append(0, frequencies * roots**k) for k in range(3)], axis=1)[:, cuts]
    size, total, squares = running[:, None] - running[:, :, None]  # [first cut, last cut]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = total / size
        costs = np.where(size > 0, 2 * (squares - total * means) - xlogy(size, size), np.inf)
    least, firsts = costs[0], []
    for _ in range(n - 1):
        firsts.append((least[:, None] + costs).argmin(axis=0))
        least = (least[:, None] + costs).min(axis=0)
    ends = [len(cuts) - 1]
    for first in reversed(firsts):
        ends.insert(0, first[ends[0]])
    return [means[[0, *ends[:-1]], ends] ** 2] if least[-1] < np.inf else []
