"""Coordinates in which a density is nearer a Gaussian. Points are ``[point, parameter]``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit

from ..arrays import Floats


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
