"""A regression that stands in for the log-likelihood, fitted to the exact values so far."""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import expit

from ..arrays import Floats
from .transforms import Box, Transform

# In the log-likelihood: values this far below the best count half in the fit.
_DEPTH = 6.0
# The polynomial's degree is as high as leaves this many exact values for each term, up to four.
_VALUES_PER_TERM = 5
# In standard deviations: how far out it may replace the likelihood.
_REACH = 5.0
# The leave-one-out errors that allow that: their root mean square over the posterior, and the
# worst within reach. The draws' own noise is 0.016.
_TYPICAL, _WORST = 0.002, 0.05


class StandIn:
    """A polynomial in one transform's coordinates."""

    def __init__(self, box: Box, transform: Transform, x: Floats, values: Floats) -> None:
        self.box, self.transform, self.top = box, transform, values.max()
        self._logits = np.flatnonzero(np.isclose(transform.forward(x)[0], box.forward(x)[0]).all(0))
        reached = np.asarray(np.isfinite(u := self._coordinates(x)).all(axis=1))
        x, u, values = x[reached], u[reached], values[reached] - self.top
        weights = 1 / (1 + (values / _DEPTH) ** 8)
        chances, size = weights / weights.sum(), x.shape[1]
        self._mean, self._centre = chances @ u, chances @ x
        self._scale = np.sqrt(chances @ (x - self._centre) ** 2) + 1e-300
        self._whitening = _whitening(u - self._mean, chances)
        affordable = (d for d in (4, 3) if _VALUES_PER_TERM * math.comb(size + d, d) <= len(x))
        self._recipe = _recipe(size, next(affordable, 2))

        terms, radius = self._terms(x)
        roots = np.sqrt(weights)
        basis, sizes, directions = np.linalg.svd((terms * roots).T, full_matrices=False)
        kept = sizes > 1e-10 * sizes[0]
        self._coefficients = ((roots * values) @ basis[:, kept] / sizes[kept]) @ directions[kept]
        # What each value's error would be, had it been left out of the fit.
        errors = values - self._coefficients @ terms
        errors /= np.maximum(1 - basis**2 @ kept, 1e-12)
        self._errors = np.full(len(reached), np.nan)
        self._errors[reached] = np.where(radius < _REACH, errors, np.nan)

    def is_accurate(self, weights: Floats) -> bool:
        """Whether it can replace the likelihood, given the posterior weights of its own points."""
        near = ~np.isnan(self._errors)
        errors = self._errors[near]
        return bool(
            weights[near].sum() > 0.99
            and weights[near] @ errors**2 < _TYPICAL**2
            and np.abs(errors).max() < _WORST
        )

    def within_reach(self, x: Floats) -> Floats:
        """The log-likelihood, or NaN where it is too far out to tell."""
        terms, radius = self._terms(x)
        return np.where(radius < _REACH, self.top + self._coefficients @ terms, np.nan)

    def _coordinates(self, x: Floats) -> Floats:
        """The transform's, but for logits, which stretch a likelihood's flat ends."""
        u = self.transform.forward(x)[0]
        for column in self._logits:
            place = expit(u[:, column])
            # A rate that was seen a few times has a nearly normal cube root.
            u[:, column] = place if column in self.box.logarithmic else np.cbrt(place)
        return u

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """``[term, point]``, and each point's distance from the middle."""
        with np.errstate(invalid="ignore", over="ignore"):  # a transform may not reach every point
            z = self._whitening.T @ (self._coordinates(x) - self._mean).T
            terms = np.ones((1 + len(self._recipe) + len(z), len(x)))
            for place, (earlier, coordinate) in enumerate(self._recipe, 1):
                np.multiply(terms[earlier], z[coordinate], out=terms[place])
            # With the rates themselves, the likelihood n ln r - r t of n switches is met exactly.
            terms[-len(z) :] = ((x - self._centre) / self._scale).T
            return terms, np.sqrt(np.einsum("dp,dp->p", z, z))


def _whitening(apart: Floats, chances: Floats) -> Floats:
    """The matrix that gives weighted deviations a unit covariance."""
    scales = np.sqrt(chances @ apart**2) + 1e-150
    sizes, axes = np.linalg.eigh((apart / scales).T * chances @ (apart / scales))
    return np.asarray(axes / np.sqrt(np.maximum(sizes, 1e-12)) / scales[:, None])


@cache
def _recipe(n: int, degree: int) -> list[tuple[int, int]]:
    """Each term after the constant, as an earlier term times one coordinate."""
    terms = [t for d in range(degree + 1) for t in combinations_with_replacement(range(n), d)]
    return [(terms.index(term[:-1]), term[-1]) for term in terms[1:]]
