"""One parameter's prior: a range, and a shape within it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown


@dataclass(frozen=True)
class Prior:
    """Flat between two limits, flat in the logarithm, or one of SciPy's, cut to those limits."""

    low: float
    high: float
    distribution: Any = None
    logarithmic: bool = False

    @property
    def is_flat(self) -> bool:
        return self.distribution is None and not self.logarithmic

    @property
    def given(self) -> Any:
        """As `fit` takes it."""
        if self.distribution is not None:
            return self.distribution
        if self.logarithmic:
            from scipy import stats

            return stats.loguniform(self.low, self.high)
        return self.low, self.high

    @cached_property
    def landmarks(self) -> Floats:
        """Where the prior as good as ends on either side, and between those two safe places."""
        low, inner, outer, high = self.quantile(np.array([1e-12, 0.02, 0.98, 1 - 1e-9]))
        if self.is_flat:
            low, high = self.low, self.high
        near = min(inner, 1.1 * low) if low > 0 else low + (inner - low) / 20
        return np.array([low, near, outer, high])

    def log_density(self, values: Floats) -> Floats:
        """For values between the limits."""
        if self.logarithmic:  # as SciPy's, which takes a hundred times as long
            return np.asarray(-np.log(values * math.log(self.high / self.low)))
        if self.is_flat:
            return np.asarray(-math.log(self.high - self.low))
        below, above = self._cut
        return np.asarray(self.distribution.logpdf(values) - math.log(above - below))

    def quantile(self, q: Floats) -> Floats:
        if self.logarithmic:
            return np.asarray(self.low * (self.high / self.low) ** q)
        if self.is_flat:
            return self.low + q * (self.high - self.low)
        below, above = self._cut
        return np.asarray(self.distribution.ppf(below + q * (above - below)))

    @cached_property
    def _cut(self) -> Floats:
        return np.asarray(self.distribution.cdf([self.low, self.high]))


def checked_range(name: str, given: Any, values: Floats) -> tuple[float, float]:
    """The ends of a flat prior."""
    if values.shape != (2,):
        raise InputError(
            f"{name}={shown(given)} is no prior. Give a number, a pair (low, high) or a frozen "
            "scipy.stats distribution. An array of values is for bl.grid_posterior."
        )
    low, high = values.tolist()
    if low > high:
        raise InputError(
            f"{name}=({low:g}, {high:g}) is a reversed range. Give the lower end first."
        )
    if high == np.inf:
        raise InputError(f"{name}=({low:g}, inf) has no end. Give one, or leave the prior out.")
    if high - low <= 1e-9 * abs(high):
        raise InputError(
            f"{name}=({low:g}, {high:g}) is an empty range. If it is known, give {name}={low:g}."
        )
    return low, high


def is_distribution(value: Any) -> bool:
    return hasattr(value, "logpdf") or hasattr(value, "rvs")


def from_scipy(name: str, value: Any, bottom: float, top: float) -> Prior:
    from scipy import stats

    family = getattr(value, "dist", None)
    # Only SciPy's own can be saved by name, and so be opened again without running stored code.
    own = getattr(stats, str(getattr(family, "name", "")), None)
    if not (isinstance(family, stats.rv_continuous) and type(own) is type(family)):
        raise InputError(
            f"{name}={shown(value)} is not one of scipy.stats' own continuous distributions, "
            "frozen. Give one with its arguments, as in stats.norm(10, 1)."
        )
    low, high = value.support()
    if np.ndim(low) or not value.cdf(top) - value.cdf(bottom) > 1e-6:
        raise InputError(
            f"The prior of {name}, {describe(value)}, is not one distribution with mass between "
            f"{bottom:g} and {top:g}. Check its arguments."
        )
    return Prior(max(float(low), bottom), min(float(high), top), value, _is_logarithmic(value))


def _is_logarithmic(frozen: Any) -> bool:
    return frozen.dist.name == "loguniform" and len(frozen.args) == 2 and not frozen.kwds


def describe(prior: Any) -> str:
    """A prior in a few words."""
    if hasattr(prior, "dist"):
        if _is_logarithmic(prior):
            return f"flat in the logarithm from {prior.args[0]:g} to {prior.args[1]:g}"
        words = [*map(shown, prior.args), *(f"{k}={shown(v)}" for k, v in prior.kwds.items())]
        return f"{prior.dist.name}({', '.join(words)})"
    return f"flat from {prior[0]:g} to {prior[1]:g}" if np.ndim(prior) else f"known to be {prior:g}"
