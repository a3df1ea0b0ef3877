"""What one trace says about a trend."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from ...arrays import Floats
from ...posterior.posterior import Posterior
from .quantity import is_derived, is_withheld, limit_of, quantiles_of
from .reweighting import profile

# From 0.1 to 99.9%: further out, a density rests on too few draws.
_KNOTS = ndtr(np.linspace(-3.1, 3.1, 33))
# The table's reach and steps, in the asinh of a distance and of a spread, both in widths.
_REACH, _STEP, _SPREAD_STEP = 14.0, 0.125, 0.25


class Evidence:
    """A trace's likelihood for y, the logarithm of one quantity: its posterior over its prior.

    The log-likelihood is taken as straight between knots. Beyond them it goes on falling if it was,
    and is otherwise level, which is what makes a limit count as a limit.
    """

    def __init__(self, posterior: Posterior, name: str) -> None:
        (self._of_derived if is_derived(posterior, name) else self._of_parameter)(posterior, name)
        quantiles = quantiles_of(posterior, name, np.array([0.16, 0.5, 0.84]))
        # Only a power law's mean time can be infinite.
        low, self.centre, high = np.log(quantiles.clip(1e-300)).clip(self.y[0], self.y[-1])
        self.width = (high - low) / 2

    def _of_derived(self, posterior: Posterior, name: str) -> None:
        limit = limit_of(posterior, name)
        levels = _KNOTS.clip(0.02 * (limit == "upper"), 1 - 0.02 * (limit == "lower"))
        self.y, heights, self.hidden_by_prior = profile(posterior, name, levels)
        heights = _levelled(heights, limit)
        self.heights = heights - heights.max()
        # A time is the inverse of a rate, so a gentle slope is a level one at either end.
        rise, fall = self._slope(0, 2), self._slope(-3, -1)
        self.tails = (rise * (rise >= 0.5), fall * (fall <= -0.5))

    def _of_parameter(self, posterior: Posterior, name: str) -> None:
        (axis,), density = (surface := posterior._surface(name)).axes, surface.density
        inner, limit = axis[axis > 0], posterior.limits.get(name)
        prior, ends = posterior.priors[name], posterior.quantile(name, [0.02, 0.98])
        open_below = limit == "upper"
        open_above = limit == "lower" or (limit == "none" and _near(ends, prior, -1))
        # A smoothed density droops right at a prior's edge.
        levels = _KNOTS.clip(0.02 * open_below, 1 - 0.02 * open_above)
        values = np.unique(np.clip(posterior.quantile(name, levels), inner[0], inner[-1]))
        heights = np.interp(values, axis, np.log(np.maximum(density, 1e-300)))
        if shaped := hasattr(prior, "dist"):
            heights -= prior.logpdf(values)
        # If it is another parameter's prior that ends a ridge, the fall there is not the data's.
        if not _near(values, prior, -1 if limit == "lower" else 0):
            heights = _levelled(heights, limit)
        self.y, self.heights = np.log(values), heights - heights.max()
        rise, fall = self._slope(0, 2), min(self._slope(-3, -1), 0.0)
        # Near zero a likelihood goes as a whole power, so a gentle slope is a level one.
        self.tails = (0.0 if open_below or rise < 0.5 else rise, 0.0 if open_above else fall)
        # The posterior then shows too little of the likelihood to tell where that ends.
        self.hidden_by_prior = shaped and not limit and self.heights[[0, -1]].max() > -2

    def _slope(self, first: int, last: int) -> float:
        return float((self.heights[last] - self.heights[first]) / (self.y[last] - self.y[first]))

    def blurred(self, mean: Floats, spread: Floats) -> Floats:
        """The log of the likelihood's average over a normal distribution of y, in closed form."""
        mean, spread = mean[..., None], np.maximum(spread, 1e-3 * self.width)[..., None]
        slopes = np.r_[self.tails[0], np.diff(self.heights) / np.diff(self.y), self.tails[1]]
        at, height = np.r_[self.y[0], self.y], np.r_[self.heights[0], self.heights]
        tilted = mean + slopes * spread**2
        low, high = (
            (ends - tilted) / spread for ends in (np.r_[-np.inf, self.y], np.r_[self.y, np.inf])
        )
        # The lower tail keeps its digits, so a piece in the upper one is mirrored.
        more, less = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
        with np.errstate(divide="ignore"):
            masses = more + np.log(-np.expm1(np.minimum(less - more, 0)))
        terms = height + slopes * ((mean + tilted) / 2 - at) + masses
        return np.asarray(logsumexp(terms, axis=-1))


class Tabulated:
    """`Evidence.blurred` through a spline, which is some twenty times quicker."""

    def __init__(self, evidence: Evidence, widest: float) -> None:
        from scipy.ndimage import spline_filter

        self.centre, self.width = evidence.centre, evidence.width
        rows = np.arange(0, np.arcsinh(widest / self.width) + 5 * _SPREAD_STEP, _SPREAD_STEP)
        spread = self.width * np.sinh(rows)[:, None]
        distance = np.sinh(np.arange(-_REACH, _REACH + _STEP, _STEP))
        mean = self.centre + distance * np.hypot(spread, self.width)
        # Far out the values are huge, and their logarithm is nearly straight.
        depth = np.log1p(np.maximum(-evidence.blurred(mean, spread), 0))
        self.spline = spline_filter(depth, mode="mirror")

    def __call__(self, mean: Floats, spread: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        distance = np.arcsinh((mean - self.centre) / np.hypot(spread, self.width))
        places = [
            np.arcsinh(spread / self.width) / _SPREAD_STEP,
            (distance.clip(-_REACH, _REACH) + _REACH) / _STEP,
        ]
        depth = map_coordinates(self.spline, places, mode="mirror", prefilter=False)
        return np.asarray(-np.expm1(depth))


def is_usable(posterior: Posterior, name: str) -> bool:
    """Whether a trace says anything about a quantity.

    A steady one does if its levels are known, since they tell which state it kept.
    """
    if is_withheld(posterior):
        return False
    levels = [each.name for each in posterior.model.kinetics.definitions if not each.switches]
    knows_levels = all(each in posterior.known for each in levels)
    is_steady = "no_blinking" in posterior.warnings
    has_limit = is_steady and knows_levels and not is_derived(posterior, name)
    return limit_of(posterior, name) != "none" or has_limit


def _levelled(heights: Floats, limit: str | None) -> Floats:
    """Level beyond the peak, on the side where the data set no bound."""
    way = -1 if limit == "upper" else 1
    return np.maximum.accumulate(heights[::way])[::way] if limit in ("lower", "upper") else heights


def _near(values: Floats, prior: Any, end: int) -> bool:
    """Whether the posterior reaches that end of its own prior."""
    edge = (prior.support() if hasattr(prior, "dist") else prior)[end]
    return bool(abs(edge - values[end]) < 0.05 * np.ptp(values))
