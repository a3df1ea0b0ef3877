"""What only many traces can show: a fault in how they begin, and differences between them."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ...arrays import Ints
from ...findings import Remedy
from ...inference.pooling import FIT_THE_START, ONE_BY_ONE
from .residuals import Residuals
from .result import Result

# In standard deviations of a bin's noise: a smaller shift does not matter.
_LARGE = 0.075


def among_traces(residuals: Residuals) -> list[Result]:
    if not len(joints := residuals.joints):
        return []
    which = np.searchsorted(joints, residuals.seen)
    places = residuals.seen - np.append(0, joints + 1)[which]
    return [*_beginnings(residuals, places), _differences(residuals, which)]


def _beginnings(residuals: Residuals, places: Ints) -> list[Result]:
    """The first bin of all the traces, and their first few."""
    remedy = Remedy("They may not start as assumed.") + FIT_THE_START
    if residuals.model.fits_start:
        remedy = Remedy("The light or the emitter may need time to settle. Leave those bins out.")
    results = []
    for n, words in ((1, "first bin"), (4, "first four bins")):
        if len(scores := residuals.clipped[places < n]):
            shift = float(scores.mean())
            seen = (
                f"In the traces' {words}, the {residuals.noun} are "
                f"{'higher' if shift > 0 else 'lower'} than the model predicts, by "
                f"{abs(shift):.2f} of the noise."
            )
            chance = 2 * ndtr(-abs(shift) * np.sqrt(len(scores)))
            results.append(Result(chance, abs(shift) > _LARGE, seen, remedy))
    return results


def _differences(residuals: Residuals, which: Ints) -> Result:
    scores = residuals.clipped - residuals.clipped.mean()
    sizes, sums = np.bincount(which), np.bincount(which, scores)
    squares, freedom = np.sum(sums**2 / np.maximum(sizes, 1)), np.count_nonzero(sizes) - 1
    scatter = float(np.sqrt(max(squares - freedom, 0) / len(scores)))
    furthest = residuals.called(int(np.argmax(sums**2 / np.maximum(sizes, 1))))
    seen = (
        f"From trace to trace, the {residuals.noun} scatter by {scatter:.2f} of the noise, and "
        f"{furthest} is the furthest from the rest."
    )
    return Result(float(chdtrc(max(freedom, 1), squares)), scatter > _LARGE, seen, ONE_BY_ONE)
