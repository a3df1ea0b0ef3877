"""The hidden states, given the whole trace and averaged over the posterior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Points
from ..errors import InputError, credibility, random_generator, whole_number
from ..models.pieces import pieces
from ..parallel import in_threads
from ..posterior.posterior import Posterior, as_posterior
from ..sampling.weights import normalised
from ..trace import Trace, as_list
from . import smoother

_MAX_PATH_BINS = 2 * 10**9  # at a byte each


def infer_states(posterior: Posterior) -> States | list[States]:
    """Where the emitter was in each bin, given the whole trace and averaged over the posterior.

    Parameters
    ----------
    posterior : Posterior

    Returns
    -------
    States or list of States
        A list, if a list of traces was fitted.

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> states = bl.infer_states(posterior)
    >>> print(np.mean((states.on_probability > 0.5) == posterior.trace.states) > 0.99)
    True
    """
    posterior = as_posterior(posterior)
    found = [_infer(posterior, trace) for trace in as_list(posterior.trace)]
    return found if isinstance(posterior.trace, list) else found[0]


@dataclass(frozen=True, repr=False, eq=False)
class States:
    """Where the emitter was, bin by bin, from `infer_states`. On means above the lowest level.

    Attributes
    ----------
    probabilities : numpy.ndarray
        Of each state at each bin's start, indexed ``[bin, state]``.
    on_fraction : numpy.ndarray
        The mean fraction of each bin that was spent on.
    trace : Trace
    posterior : Posterior

    Examples
    --------
    >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))
    >>> states.probabilities.shape
    (2000, 2)
    """

    posterior: Posterior
    trace: Trace
    probabilities: Floats  # [bin, state], at the bin's start
    on_fraction: Floats  # the mean fraction of the bin spent on

    @property
    def on_probability(self) -> Floats:
        """The probability of being on at each bin's start.

        Examples
        --------
        >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))
        >>> states.on_probability.shape
        (2000,)
        """
        return np.asarray(self.probabilities @ self.posterior.model.kinetics.is_on.astype(float))

    def fraction_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The equal-tailed interval of the fraction of each bin that was spent on.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        low, high : numpy.ndarray
            With over two levels they come from simulated paths, and are good to about 0.03.

        Examples
        --------
        >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))
        >>> low, high = states.fraction_interval(0.9)
        >>> print((low <= high).all())
        True
        """
        return self._interval(credibility(level), slice(0, len(self.trace)))

    def _interval(self, level: float, wanted: slice) -> tuple[Floats, Floats]:
        tail, data = (1 - level) / 2, smoother.encoded(self.posterior, self.trace)
        points, weights = smoother.averaged_points(self.posterior, data, per_reading=400)
        split = pieces(self.posterior.model.tables(data.readings), points)
        ends = np.empty((2, len(self.trace)))

        def settle(task: tuple[Any, Ints, Floats]) -> None:
            count, bins, pairs = task
            given_pair = normalised(split.log_table(count).swapaxes(0, 1))[0]
            masses = pairs.reshape(len(bins), -1) @ given_pair.reshape(len(given_pair), -1).T
            below, rows = np.cumsum(masses, axis=1), np.arange(len(bins))
            for end, q in zip(ends, (tail, 1 - tail), strict=True):
                mark = q * below[:, -1]
                piece = (below >= mark[:, None]).argmax(axis=1)
                beyond = (below[rows, piece] - mark) / masses[rows, piece]
                end[bins] = split.high[piece] - beyond * (split.high - split.low)[piece]

        stretch, on = max(2**20 // len(weights), 1), partial(_on_weighted, self.posterior)
        for bins, _, pairs in smoother.sweep(
            self.posterior, data, points, weights, on, stretch, wanted
        ):
            first = max(wanted.start - bins.start, 0)
            symbols, tasks = data.symbols[0][bins][first : wanted.stop - bins.start], []
            for symbol in np.unique(symbols):
                chosen = first + np.flatnonzero(symbols == symbol)
                tasks.append((data.readings[symbol], bins.start + chosen, pairs[chosen]))
            list(in_threads(settle, tasks, "intervals"))
        return np.clip(ends[0, wanted], 0, 1), np.clip(ends[1, wanted], 0, 1)

    def sample_paths(self, n: int, seed: int | None = None) -> Ints:
        """Draw whole sequences of states. Each has its own draw of the parameters.

        They hold the state at the start of each bin, so they miss visits that begin and end within
        one. Dwell times counted from them are too long, unless they span many bins.

        Parameters
        ----------
        n : int
            The number of paths.
        seed : int, optional

        Returns
        -------
        numpy.ndarray
            The states' numbers, indexed ``[path, bin]``.

        Examples
        --------
        >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))
        >>> states.sample_paths(3, seed=0).shape
        (3, 2000)
        """
        n, rng = whole_number("n", n, 1), random_generator(seed)
        if n * len(self.trace) > _MAX_PATH_BINS:
            raise InputError(
                f"n={n:,} paths of {len(self.trace):,} bins are above the limit of "
                f"{_MAX_PATH_BINS:,} states. Draw fewer at a time."
            )
        return smoother.draw_paths(self.posterior, self.trace, n, rng)

    def __repr__(self) -> str:
        return (
            f"<States of {len(self.trace):,} bins, on for {self.on_fraction.mean():.1%} of the "
            "time>"
        )


def _infer(posterior: Posterior, trace: Trace) -> States:
    data = smoother.encoded(posterior, trace)
    sums = np.empty((len(trace), posterior.model.n_states + 1))
    points, weights = smoother.averaged_points(posterior, data, per_reading=40)
    on = partial(_on_weighted, posterior)
    for bins, part, _ in smoother.sweep(posterior, data, points, weights, on):
        sums[bins] = np.minimum(part / part[:, :-1].sum(axis=1, keepdims=True), 1)
    sums.flags.writeable = False
    return States(posterior, trace, sums[:, :-1], sums[:, -1])


def _on_weighted(posterior: Posterior, readings: Floats, points: Points) -> Floats:
    return posterior.model.tables(readings).logarithms(points, on_weighted=True)
