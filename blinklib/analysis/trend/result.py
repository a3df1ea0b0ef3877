"""The result of `fit_trend`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import InputError, credibility, real_numbers, shown, suggest
from ...posterior.densities import Draws
from ...posterior.estimates import Estimates, Row
from ...posterior.posterior import Posterior
from ...sampling.priors import describe
from ...sampling.weights import quantile
from .evidence import is_usable
from .laws import Law
from .quantity import limit_of, quantiles_of, unit_of


@dataclass(frozen=True, repr=False, eq=False)
class Trend(Estimates):
    """The posterior of a law's ``a`` and ``b``, and of the traces' real ``spread`` about it.

    `fit_trend` gives one. Quote its intervals, since few traces leave very long tails. For ``mean``
    and ``sd``, the outer 1% is drawn in.

    Attributes
    ----------
    warnings, limits, priors : dict
        As for a `Posterior`.
    posteriors, parameter, x, law
        What it was given.

    Examples
    --------
    >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
    >>> trend = bl.fit_trend(fits, "fluorescence")
    >>> trend.names
    ('a', 'spread')
    """

    posteriors: list[Posterior]
    parameter: str
    x: Floats | None
    law: str
    priors: dict[str, Any]
    warnings: dict[str, str]
    limits: dict[str, str]
    _density: Draws
    _lines: tuple[Floats, Floats]  # each draw's start and slope
    _x_name: str

    def unit(self, name: str) -> str:
        """The unit of ``a``, ``b`` or ``spread``.

        Parameters
        ----------
        name : str

        Returns
        -------
        str

        Examples
        --------
        >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
        >>> trend = bl.fit_trend(fits, "fluorescence")
        >>> trend.unit("a")
        'counts/bin'
        """
        if name not in self.priors:
            raise InputError(f"There is no parameter {shown(name)}. {suggest(name, self.priors)}")
        return Law(self.law).unit(name, unit_of(self._first, self.parameter))

    def median(self, x: ArrayLike | None = None) -> Floats:
        """The law's value at x: that of a typical emitter.

        Parameters
        ----------
        x : array_like, optional
            The constant law needs none.

        Returns
        -------
        float or numpy.ndarray
            In the shape of x.

        Examples
        --------
        >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
        >>> trend = bl.fit_trend(fits, "fluorescence")
        >>> round(trend.median())
        20
        """
        median: Floats = self._law_quantiles(x, [0.5])[0]
        return median

    def band(self, x: ArrayLike | None = None, level: float = 0.95) -> tuple[Floats, Floats]:
        """The credible interval of the law's value at x. Single traces scatter further.

        Parameters
        ----------
        x : array_like, optional
            The constant law needs none.
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        low, high : float or numpy.ndarray

        Examples
        --------
        >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
        >>> trend = bl.fit_trend(fits, "fluorescence")
        >>> low, high = trend.band()
        >>> print(low < 20 < high)
        True
        """
        tail = (1 - credibility(level)) / 2
        low, high = self._law_quantiles(x, [tail, 1 - tail])
        return low, high

    def crossing(self, value: float, level: float = 0.95) -> tuple[float, float, float]:
        """The x at which the law reaches a value, such as the midpoint potential of a redox centre.

        Parameters
        ----------
        value : float
            In the unit of the quantity.
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        median, low, high : float
            If the data leave the slope or its sign open, they are NaN, minus and plus infinity.
            Outside the measured range of x they hold only if the law goes on.

        Examples
        --------
        >>> powers = [1, 2, 3, 4, 6]
        >>> traces = [bl.paper.trace("1a", seed=x, p_off=0.002 * x**2) for x in powers]
        >>> trend = bl.fit_trend(bl.fit_many(traces, "single-step"), "p_off", powers, law="power")
        >>> round(trend.crossing(0.018)[0])
        3
        """
        law, (start, slope), weights = Law(self.law), self._lines, self._density.weights
        if self.law == "constant":
            raise InputError("The constant law crosses no value. Fit another, against some x.")
        if (number := real_numbers("value", value)).ndim or not 0 < number < np.inf:
            raise InputError(f"value={shown(value)} is no value of a law. Give a positive number.")
        tail = (1 - credibility(level)) / 2
        q = np.array([0.5, tail, 1 - tail])
        if self.limits.keys() & {"a", "b"} or np.prod(quantile(slope, weights, q[1:])) <= 0:
            return np.nan, -np.inf, np.inf
        t = quantile((law.line(number) - start) / slope, weights, q)
        median, low, high = (np.exp(t) if self.law == "power" else t).tolist()
        return median, low, high

    def points(self, level: float = 0.95) -> pd.DataFrame:
        """Each trace's own value, beside the law's.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that the intervals hold.

        Returns
        -------
        pandas.DataFrame
            A row for each posterior: ``x``; its ``median``, ``low`` and ``high``, which are missing
            where the trace does not determine them or was left out; and the law's ``law``,
            ``law_low`` and ``law_high``.

        Examples
        --------
        >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
        >>> bl.fit_trend(fits, "fluorescence").points()["median"].round().tolist()
        [20.0, 20.0, 20.0, 20.0]
        """
        tail, name = (1 - credibility(level)) / 2, self.parameter
        own = [quantiles_of(k, name, np.array([0.5, tail, 1 - tail])) for k in self.posteriors]
        limits = np.array([limit_of(each, name) for each in self.posteriors])
        known = (limits[:, None] == "") | (limits[:, None] == ["", "lower", "upper"])
        table = pd.DataFrame(np.where(known, own, np.nan), columns=["median", "low", "high"])
        table.insert(0, "x", self.x)
        low, high = self.band(self.x, level)
        return table.assign(law=self.median(self.x), law_low=low, law_high=high)

    def describe_priors(self) -> str:
        """The priors in words.

        Returns
        -------
        str
            A line for each parameter.

        Examples
        --------
        >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
        >>> trend = bl.fit_trend(fits, "fluorescence")
        >>> trend.describe_priors()[:24]
        'a: flat in the logarithm'
        """
        return "\n".join(
            f"{name}: "
            + (prior if isinstance(prior, str) else f"{describe(prior)} {self.unit(name)}".strip())
            for name, prior in self.priors.items()
        )

    @property
    def _first(self) -> Posterior:
        """Of those that were used."""
        return next(each for each in self.posteriors if is_usable(each, self.parameter))

    def _weighted_values(self, name: str) -> tuple[Floats, Floats]:
        """With the outer 1% drawn in: few traces leave tails that would make moments mere noise."""
        values, weights = super()._weighted_values(name)
        return values.clip(*self.quantile(name, [0.005, 0.995])), weights

    def _law_quantiles(self, x: ArrayLike | None, q: list[float]) -> Floats:
        law, (start, slope) = Law(self.law), self._lines
        places, weights = law.t(x), self._density.weights
        lines = [quantile(start + slope * t, weights, np.array(q)) for t in places.flat]
        return law.value(np.transpose(lines).reshape(len(q), *places.shape))

    def _shown(self) -> tuple[str, list[Row]]:
        n = sum(is_usable(each, self.parameter) for each in self.posteriors)
        title = f"{self.parameter} = {Law(self.law).formula}, from {n:,} trace{'s' * (n > 1)}"
        return title, self._rows()
