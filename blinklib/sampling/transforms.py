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
    """The logit of each parameter's place between its limits: far from the top, a logarithm."""

    low: Floats
    high: Floats

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        span = self.high - self.low
        above = np.log(np.maximum((x - self.low) / span, 1e-300))
        below = np.log(np.maximum((self.high - x) / span, 1e-300))
        # A product sums over a short last axis several times faster than sum does.
        return above - below, (above + below + np.log(span)) @ np.full(len(span), -1.0)

    def back(self, u: Floats) -> Floats:
        return np.asarray(self.low + (self.high - self.low) * expit(u))

    def __getitem__(self, columns: Sequence[int]) -> "Box":
        return Box(self.low[list(columns)], self.high[list(columns)])
