"""Analog noise that is correlated from one bin to the next, as behind a low-pass filter."""

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats
from ...findings import Remedy
from .residuals import Residuals
from .result import Result

# A smaller correlation of neighbours does not move the rates.
_LARGE = 0.1
# A fit hides part of the correlation, by switching along with the noise.
_LEFT_OVER = 0.05
# In standard deviations: a larger difference of neighbours holds a switch.
_SWITCH = 3.0
# Bins so many times as long as the noise's memory are nearly independent.
_MEMORIES = 6


def filtered_noise(residuals: Residuals) -> Result:
    """Whether the residuals' neighbours are alike, and that soon fades."""
    scores = residuals.clipped - residuals.clipped.mean()
    lags = [1, 2, 4, 8, 16]
    r = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / max(scores @ scores, 1e-9)
    own = max(r[0], _in_the_readings(residuals))
    memory = -1 / np.log(np.clip(own, _LARGE, 0.8))
    remedy = Remedy(
        "A filter or smoothing does that, and can pass for fast switching. Average the bins, as "
        "with {rebin}.",
        rebin=2 ** int(np.ceil(np.log2(_MEMORIES * memory))),
    )
    # Doubled, since it comes on top of the row's other tests.
    chance = min(2 * ndtr(-r[0] * np.sqrt(len(scores))), 1.0)
    is_large = (r[0] > _LARGE and r.min() < r[0] / 4) or is_filtered(residuals)
    seen = f"The noise is correlated from one bin to the next, by {r[0]:.2f}."
    return Result(chance, bool(is_large), seen, remedy)


def is_filtered(residuals: Residuals) -> bool:
    """Whether the readings themselves show it, and the residuals do both while on and while off.

    A missing level or a wander shows only in the residuals, since it seldom changes a difference.
    """
    if not residuals.trace.analog or _in_the_readings(residuals) < _LARGE:
        return False
    scores, is_on = residuals.clipped, residuals.is_on[residuals.seen]
    sides = (side[1:] & side[:-1] for side in (is_on, ~is_on))
    return all(_correlation(scores[1:][both], scores[:-1][both]) > _LEFT_OVER for both in sides)


def _in_the_readings(residuals: Residuals) -> float:
    """Between the switches. If the noise correlates by r, its differences do by (r − 1) / 2."""
    values = residuals.trace._values
    steps = np.diff(np.where(residuals.model.detector.censored(values), np.nan, values))
    if len(sizes := np.abs(steps[~np.isnan(steps)])) < 2:
        return 0.0
    calm = np.abs(steps) < _SWITCH * 1.48 * np.median(sizes)
    stays = np.append(np.diff(residuals.paths[0]) == 0, True)
    calm &= stays[:-1] & stays[1:]
    both = calm[1:] & calm[:-1]
    return 1 + 2 * _correlation(steps[1:][both], steps[:-1][both])


def _correlation(first: Floats, second: Floats) -> float:
    """Less two standard errors, so that it is as good as certain."""
    if len(first) < 30 or not (first.std() and second.std()):
        return -1.0
    return float(np.corrcoef(first, second)[0, 1] - 2 / np.sqrt(len(first)))
