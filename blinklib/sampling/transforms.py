"""Coordinates in which a density is nearer a Gaussian. Points are ``[point, parameter]``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, ndtr

from ..arrays import Floats

# The normal scores at which a marginal's shape is taken. A hundred draws still reach the outer two.
_SCORES = np.array([-2.1, -1.3, -0.6, 0.0, 0.6, 1.3, 2.1])


class Transform(Protocol):
    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """The coordinates u, and log |du/dx|, which is NaN for a point that it does not reach."""

    def back(self, u: Floats) -> Floats:
        """The parameters, which may lie outside the box."""


@dataclass(frozen=True)
class Box:
    """The logit of each parameter's place between its limits: far from the top, a logarithm.

    In the ``logarithmic`` columns it is the place of the parameter's logarithm, which suits one
    that may spread over many decades, up to either limit.
    """

    low: Floats
    high: Floats
    logarithmic: tuple[int, ...] = ()

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        low, high, x = map(self._logged, (self.low, self.high, x))
        span = high - low
        above = np.log(np.maximum((x - low) / span, 1e-300))
        below = np.log(np.maximum((high - x) / span, 1e-300))
        slopes = above + below + np.log(span)
        for column in self.logarithmic:
            slopes[..., column] += x[..., column]
        # A product sums over a short last axis several times faster than sum does.
        return above - below, slopes @ np.full(len(span), -1.0)

    def back(self, u: Floats) -> Floats:
        low, high = self._logged(self.low), self._logged(self.high)
        x = np.asarray(low + (high - low) * expit(u))
        for column in self.logarithmic:
            x[..., column] = np.exp(x[..., column]).clip(self.low[column], self.high[column])
        return x

    def __getitem__(self, columns: Sequence[int]) -> "Box":
        kept = tuple(place for place, column in enumerate(columns) if column in self.logarithmic)
        return Box(self.low[list(columns)], self.high[list(columns)], kept)

    def _logged(self, x: Floats) -> Floats:
        if self.logarithmic:
            x, columns = x.copy(), list(self.logarithmic)
            x[..., columns] = np.log(np.maximum(x[..., columns], 1e-300))
        return x


class NormalScores:
    """Another transform's coordinates, each bent so that some draws are normal in it.

    A Gaussian in these is a Gaussian copula. It suits many skewed parameters, whose small misfits
    would otherwise multiply.
    """

    def __init__(self, inner: Transform, x: Floats) -> None:
        u = np.nan_to_num(inner.forward(x)[0], posinf=0, neginf=0)
        knots = np.quantile(u, ndtr(_SCORES), axis=0).T
        # The floor keeps a few heavy points from squeezing a piece to nothing.
        steps = np.maximum(np.diff(knots), 0.01 * np.ptp(knots, axis=1, keepdims=True) + 1e-12)
        self.inner, self.knots = inner, np.cumsum(np.column_stack([knots[:, 0], steps]), axis=1)
        self.scores = np.tile(_SCORES, (len(knots), 1))

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        return self.bent(*self.inner.forward(x))

    def bent(self, u: Floats, log_jacobian: Floats) -> tuple[Floats, Floats]:
        """The same, from what the inner transform gives."""
        scores, slopes = _piecewise_linear(u, self.knots, self.scores)
        return scores, log_jacobian + np.log(slopes.prod(axis=0))

    def back(self, u: Floats) -> Floats:
        return self.inner.back(_piecewise_linear(u, self.scores, self.knots)[0])


def _piecewise_linear(u: Floats, old: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Each column mapped through its own knots, and the slopes ``[column, point]``."""
    slopes, columns = np.diff(new) / np.diff(old), np.ascontiguousarray(u.T)
    within = np.sum(columns > old.T[1:-1, :, None], axis=0, dtype=np.int8)
    piece = within + slopes.shape[1] * np.arange(len(old))[:, None]
    offsets, slopes = (new[:, :-1] - slopes * old[:, :-1]).take(piece), slopes.take(piece)
    return (offsets + slopes * columns).T, slopes
