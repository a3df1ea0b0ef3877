"""The time scale at which a trace's blinking is easiest to see. It needs no model."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..arrays import Floats, Ints
from ..trace import Trace

# Fewer points than this give too rough a correlation, and too coarse a picture.
_FEWEST_POINTS = 200
_POINTS_IN_A_CLOSE_UP = 400
# A change that takes more points than this would not look like blinking in a close-up.
_SLOWEST = _POINTS_IN_A_CLOSE_UP // 2
# Beyond this correlation the noise no longer hides the levels, and longer bins only lose detail.
_CLEAR = 0.8


def readings(trace: Trace) -> Floats:
    """With NaN where a bin is missing."""
    return np.asarray(np.ma.filled(trace.values.astype(float), np.nan))


def means(values: Floats, firsts: Ints) -> Floats:
    """The mean of each group that begins at one of ``firsts``, or NaN if all of it is missing."""
    missing = np.isnan(values)
    sizes = np.add.reduceat(~missing, firsts, dtype=int)
    sums = np.add.reduceat(np.where(missing, 0, values), firsts)
    return np.asarray(sums / np.where(sizes, sizes, np.nan))


def clearest_factor(values: Floats) -> int:
    """How many bins to join, so that neighbours resemble each other most.

    Joining bins averages the noise away at first, and then the blinking too. The first peak is
    taken, since a later one is drift.
    """
    best, chosen, factor = 0.0, 1, 1
    while len(values) >= _FEWEST_POINTS and best < _CLEAR:
        likeness = _likeness(_swings(values))
        if likeness > best:
            best, chosen = likeness, factor
        elif best:
            break
        values, factor = means(values, np.arange(0, len(values), 2)), 2 * factor
    return chosen


def close_up(values: Floats, factor: int) -> slice:
    """The bins of the stretch with the most switching, a few hundred joined bins long."""
    swings = _swings(means(values, np.arange(0, len(values), factor)))
    # A spike adds nothing to the products of neighbours, and is shown only if there is no more.
    activity = swings * (np.roll(swings, 1) if _likeness(swings) else swings)
    # Weights that fall towards the ends put a lone flash in the middle.
    middle = gaussian_filter1d(activity, _POINTS_IN_A_CLOSE_UP / 8, mode="constant").argmax()
    length = factor * _POINTS_IN_A_CLOSE_UP
    first = max(min(factor * int(middle) - length // 2, len(values) - length), 0)
    return slice(first, min(first + length, len(values)))


def _swings(values: Floats) -> Floats:
    """The values less their running mean, which takes out any drift. Missing ones give zero."""
    seen = ~np.isnan(values)
    sums, sizes = (uniform_filter1d(k, _SLOWEST) for k in (np.nan_to_num(values), seen * 1.0))
    return np.where(seen, values - sums / sizes.clip(0.5 / _SLOWEST), 0)


def _likeness(swings: Floats) -> float:
    """The correlation of neighbours, or 0 within four standard errors, as noise would give."""
    correlation = float(swings[1:] @ swings[:-1] / (swings @ swings or 1))
    return correlation * (correlation**2 * np.count_nonzero(swings) > 16 and correlation > 0)
