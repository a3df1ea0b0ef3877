"""Weighted draws from a posterior, and whether they are good enough."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .weights import distribution, effective_size, pareto_shape

# The effective sample size that gives the ends of a 95% interval to about 1% of its width.
WANTED_SIZE = 4000
# The one that gives them to about 2%, which is still fit to report.
USABLE_SIZE = 1000
# The one that gives them to about 4%, and the log evidence to 0.06. It will do for a decision.
ROUGH_SIZE = 256
# Among few draws, one with so many times its due weight has found a region that the others missed.
_HEAVIEST = 8
# Weights have a finite variance below the first Pareto shape, and are reliable below the second.
_WANTED_SHAPE, _USABLE_SHAPE = 0.5, 0.7
# Where even the largest weight is below this, the shape is noise and says nothing.
_TINY_WEIGHT = 5e-4
# Among more parameters than this, the end of some long tail is nearly always unsettled. Twice the
# wanted size is then enough.
_FEW = 4


@dataclass(frozen=True)
class Sample:
    """The weights sum to 1. It is ``tempered`` if a proposal on the way had to be."""

    x: Floats
    weights: Floats
    log_prior: Floats
    log_likelihood: Floats
    log_evidence: float
    tempered: bool

    @cached_property
    def size(self) -> float:
        """The effective sample size."""
        return effective_size(self.weights)

    def reaches(self, wanted: int, *, leniently: bool) -> bool:
        """Whether it has that effective size. The full one also asks for settled tails."""
        if wanted < WANTED_SIZE:
            return self.size > wanted and (leniently or self.weights.max() * wanted < _HEAVIEST)
        if leniently or (self.x.shape[1] > _FEW and self.size >= 2 * wanted):
            return self.usable
        return self.size >= wanted and self._light_tailed(_WANTED_SHAPE) and self._settled()

    @cached_property
    def usable(self) -> bool:
        """Good enough to report, if not as precise as was wanted."""
        return self.size > USABLE_SIZE and self._light_tailed(_USABLE_SHAPE)

    def _light_tailed(self, shape: float) -> bool:
        """A heavy tail of weights means mass that the proposals barely reach, whatever the size."""
        return bool(self.weights.max() < _TINY_WEIGHT or pareto_shape(self.weights) < shape)

    def _settled(self) -> bool:
        """Whether each 95% interval's ends have a Monte Carlo error below 1.5% of its width."""
        q = np.array([0.025, 0.975])
        for values in self.x.T:
            curve = distribution(values, self.weights)
            ends = np.interp(q, *curve)
            error = np.sqrt(((values <= ends[:, None]) - q[:, None]) ** 2 @ self.weights**2)
            below, above = np.interp([q - error, q + error], *curve)
            # An end in a gap between two modes never settles, but the mass below it does.
            if (((above - below) / 2 > 0.015 * (ends[1] - ends[0])) & (error > 5e-4)).any():
                return False
        return True
