"""Coordinates in which a posterior is nearer a Gaussian. Points are ``[point, parameter]``."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Points
from ..models.base import Straightening


class Chart(Protocol):
    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """The coordinates u, and log |du/dx|."""

    def back(self, u: Floats) -> Floats:
        """The parameters, which may lie outside the priors."""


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


@dataclass(frozen=True)
class Straight:
    """The model's own coordinates for its ridges, and the box's for the parameters it leaves."""

    straightening: Straightening
    names: tuple[str, ...]
    scales: Floats  # to per bin
    known: Points  # per bin
    box: Box

    @cached_property
    def _left(self) -> list[int]:
        return [i for i, name in enumerate(self.names) if name not in self.straightening.names]

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        points = dict(zip(self.names, (x * self.scales).T, strict=True))
        with np.errstate(all="ignore"):
            new, log_jacobian = self.straightening.forward({**self.known, **points})
        u = np.column_stack([new.get(name, values) for name, values in points.items()])
        log_jacobian = log_jacobian + np.log(self.scales).sum()
        if left := self._left:
            u[:, left], more = self.box[left].forward(x[:, left])
            log_jacobian = log_jacobian + more - np.log(self.scales[left]).sum()
        return u, np.where(np.isfinite(log_jacobian), log_jacobian, np.nan)

    def back(self, u: Floats) -> Floats:
        if left := self._left:
            u = u.copy()
            u[:, left] = self.box[left].back(u[:, left]) * self.scales[left]
        with np.errstate(all="ignore"):
            points = self.straightening.back(dict(zip(self.names, u.T, strict=True)))
        return np.asarray(np.column_stack([points[name] for name in self.names]) / self.scales)
