"""The time scale at which a trace's blinking is easiest to see. It needs no model."""

import numpy as np

from ..arrays import Floats, Ints
from ..trace import Trace

# Fewer points than this give too rough a correlation, and too coarse a picture.
_FEWEST_POINTS = 200
_POINTS_IN_A_CLOSE_UP = 400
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
        likeness = _neighbour_correlation(values)
        # Four standard errors: pure noise should not seem to have a time scale.
        if likeness > max(best, 4 / np.sqrt(len(values))):
            best, chosen = likeness, factor
        elif best:
            break
        values, factor = means(values, np.arange(0, len(values), 2)), 2 * factor
    return chosen


def close_up(values: Floats, factor: int) -> slice:
    """The bins of a stretch that varies more than most, and is a few hundred joined bins long."""
    joined = means(values, np.arange(0, len(values), factor))
    n_stretches = max(len(joined) // _POINTS_IN_A_CLOSE_UP, 1)
    stretches = joined[: n_stretches * _POINTS_IN_A_CLOSE_UP].reshape(n_stretches, -1)
    seen = np.count_nonzero(~np.isnan(stretches), axis=1)
    (full,) = np.nonzero(seen >= seen.max() / 2)
    spread = np.ma.masked_invalid(stretches[full]).std(axis=1).filled(0)
    # Not the very largest spread, which a spike would win.
    place = int(full[np.argsort(spread, kind="stable")[len(full) * 3 // 4]])
    length = factor * _POINTS_IN_A_CLOSE_UP
    return slice(place * length, min((place + 1) * length, len(values)))


def _neighbour_correlation(values: Floats) -> float:
    seen = values[~np.isnan(values)]
    if len(seen) < 2 or not np.ptp(seen):
        return 0.0
    deviations = seen - seen.mean()
    return float(deviations[1:] @ deviations[:-1] / (deviations @ deviations))
