"""A regression that stands in for the log-likelihood, fitted to the exact values so far."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..kernels.polynomial import monomials, orthonormalise
from .transforms import Box, Transform
from .weights import resample

# The columns within each of which the log-likelihood may be far from a polynomial.
Groups = Sequence[Sequence[int]]

# In the log-likelihood: values this far below the best count half in the fit.
_DEPTH = 6.0
# The polynomial's degree is as high as leaves this many exact values for each term, up to four.
_VALUES_PER_TERM = 5
# Radial basis functions for each group, and the ridge penalty that keeps them tame between values.
_CENTRES, _RIDGE = 64, 1e-3
# In standard deviations: how far out it may replace the likelihood.
_REACH = 5.0
# The leave-one-out errors that allow that: their root mean square over the posterior, and the
# worst within reach. The draws' own noise is 0.016.
_TYPICAL, _WORST = 0.002, 0.05


class StandIn:
    """A polynomial in one transform's coordinates, plus radial basis functions for any groups."""

    def __init__(
        self, box: Box, transform: Transform, x: Floats, values: Floats, groups: Groups = ()
    ) -> None:
        self.box, self.transform, self.top = box, transform, values.max()
        self._logits = np.flatnonzero(np.isclose(transform.forward(x)[0], box.forward(x)[0]).all(0))
        reached = np.asarray(np.isfinite(u := self._coordinates(x)).all(axis=1))
        x, u, values = x[reached], u[reached], values[reached] - self.top
        weights = 1 / (1 + (values / _DEPTH) ** (4 if groups else 8))
        chances, size = weights / weights.sum(), x.shape[1]
        self._mean, self._centre = chances @ u, chances @ x
        self._scale = np.sqrt(chances @ (x - self._centre) ** 2) + 1e-300
        self._whitening, self._groups = _whitening(u - self._mean, chances), []
        for group in groups:
            own = (u - self._mean)[:, group]
            centres = np.unique(resample(chances, _CENTRES, np.random.default_rng(0)))
            whitening = _whitening(own, chances)
            self._groups.append((group, whitening, own[centres] @ whitening))
        affordable = (d for d in (4, 3) if _VALUES_PER_TERM * math.comb(size + d, d) <= len(x))
        self._recipe = _recipe(size, 2 if groups else next(affordable, 2))

        terms, radius = self._terms(x)
        n, unit, roots = len(x), np.eye(len(terms)), np.sqrt(weights)
        ridge = unit * np.sqrt(_RIDGE) if groups else unit[:0]
        table = np.ascontiguousarray(np.vstack([(terms * roots).T, ridge, unit]))
        orthonormalise(table, n + len(ridge))
        basis, self._to_basis = table[:n], table[n + len(ridge) :]
        amounts = np.einsum("pt,p->t", basis, roots * values)
        self._coefficients = np.einsum("ct,t->c", self._to_basis, amounts)
        # What each value's error would be, had it been left out of the fit.
        errors = values - np.einsum("t,tp->p", self._coefficients, terms)
        errors /= np.maximum(1 - np.einsum("pt,pt->p", basis, basis), 1e-12)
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
        values = self.top + np.einsum("t,tp->p", self._coefficients, terms)
        return np.where(radius < _REACH, values, np.nan)

    def cautious(self, x: Floats, power: float) -> Floats:
        """That power of the likelihood, as a logarithm up to a constant, at any points.

        Where its leverage shows that it extrapolates, it is lowered, and promises no new peak.
        """
        terms = self._terms(x)[0].T
        with np.errstate(invalid="ignore", over="ignore"):
            doubt = np.maximum(np.linalg.norm(terms @ self._to_basis, axis=1) - 1, 0)
            values = np.minimum(power * (terms @ self._coefficients), 1) - doubt
        return np.where(np.isfinite(values), values, -(_DEPTH**2))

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
            u = self._coordinates(x) - self._mean
            z = self._whitening.T @ u.T
            monomials(z, self._recipe, polynomial := np.empty((1 + len(self._recipe), len(x))))
            # With the rates themselves, the likelihood n ln r - r t of n switches is met exactly.
            terms = [polynomial, ((x - self._centre) / self._scale).T]
            for group, whitening, centres in self._groups:
                own = (u[:, group] @ whitening).T
                squares = (centres**2).sum(1)[:, None] - 2 * centres @ own + (own**2).sum(0)
                terms.append(np.sqrt(np.maximum(squares, 0) + 1))
            return np.vstack(terms), np.sqrt(np.einsum("dp,dp->p", z, z))


def _whitening(apart: Floats, chances: Floats) -> Floats:
    """The matrix that gives weighted deviations a unit covariance."""
    scales = np.sqrt(chances @ apart**2) + 1e-150
    sizes, axes = np.linalg.eigh((apart / scales).T * chances @ (apart / scales))
    return np.asarray(axes / np.sqrt(np.maximum(sizes, 1e-12)) / scales[:, None])


@cache
def _recipe(n: int, degree: int) -> Ints:
    """Each term after the constant, as an earlier term times one coordinate."""
    terms = [t for d in range(degree + 1) for t in combinations_with_replacement(range(n), d)]
    return np.array([(terms.index(term[:-1]), term[-1]) for term in terms[1:]])
