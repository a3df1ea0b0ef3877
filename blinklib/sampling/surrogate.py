"""A polynomial that stands in for a smooth log-likelihood, where it has been shown to."""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.polynomial import monomials, orthonormalise
from .transforms import Transform

# In standard deviations: how far out it is fitted, and how far out it is used.
_FITTED, _USED = 6.5, 5.0
# Its errors on points that it was not fitted to: the posterior's root mean square, and the worst.
# The draws' own noise is 0.016.
_TYPICAL, _WORST = 0.002, 0.05


class Surrogate:
    """Fitted to exact values at weighted draws from heavy tails, and ``accurate`` or not."""

    def __init__(
        self, transform: Transform, x: Floats, log_likelihood: Floats, weights: Floats
    ) -> None:
        self.transform, self.accurate = transform, False
        if not np.isfinite(u := transform.forward(x)[0]).all():
            return
        self.mean = weights @ u
        sizes, directions = np.linalg.eigh((u - self.mean).T * weights @ (u - self.mean))
        self.whitening = directions / np.sqrt(np.maximum(sizes, 1e-300))
        self.degree = 4 if len(sizes) <= 4 else 3
        if len(x) < 4 * math.comb(len(sizes) + self.degree, self.degree):
            return
        self.top, self.centre = log_likelihood.max(), weights @ x
        self.scale = 3 * np.sqrt(weights @ (x - self.centre) ** 2) + 1e-300
        terms, radius = self._terms(x)
        n = int(np.count_nonzero(near := radius < _FITTED))
        table = np.ascontiguousarray(np.vstack([terms.T[near], np.eye(len(terms))]))
        orthonormalise(table, n)
        basis, wanted = table[:n], log_likelihood[near] - self.top
        amounts = np.einsum("pt,p->t", basis, wanted)
        self.coefficients = np.einsum("ct,t->c", table[n:], amounts)
        # What each point's error would be, had it been left out of the fit.
        errors = wanted - np.einsum("t,tp->p", self.coefficients, terms)[near]
        errors /= np.maximum(1 - np.einsum("pt,pt->p", basis, basis), 1e-12)
        self.accurate = bool(
            n > 3 * len(terms)
            and weights[near].sum() > 0.999
            and weights[near] @ errors**2 < _TYPICAL**2
            and np.abs(errors[radius[near] < _USED]).max(initial=0) < _WORST
        )

    def __call__(self, x: Floats) -> Floats:
        """The log-likelihood, or NaN where it is too far out to tell."""
        terms, radius = self._terms(x)
        values = self.top + np.einsum("t,tp->p", self.coefficients, terms)
        return np.where(radius < _USED, values, np.nan)

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """``[term, point]``, and each point's distance from the middle."""
        with np.errstate(invalid="ignore", over="ignore"):  # a transform may not reach every point
            z = self.whitening.T @ (self.transform.forward(x)[0] - self.mean).T
            radius = np.sqrt(np.einsum("dp,dp->p", z, z))
        recipe, z = _recipe(len(z), self.degree), np.where(radius < _FITTED, z / 3, 0)
        terms = np.empty((1 + len(recipe) + len(z), len(x)))
        # With the rates themselves, the likelihood n ln r - r t of n switches is met exactly.
        terms[-len(z) :] = ((x - self.centre) / self.scale).T
        monomials(z, recipe, terms)
        return terms, radius


@cache
def _recipe(n: int, degree: int) -> Ints:
    """Each term after the constant, as an earlier term times one coordinate."""
    terms = [t for d in range(degree + 1) for t in combinations_with_replacement(range(n), d)]
    return np.array([(terms.index(term[:-1]), term[-1]) for term in terms[1:]])
