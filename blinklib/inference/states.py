"""The hidden states, given the whole trace and averaged over the posterior."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Points
from ..errors import InputError, credibility, random_generator, whole_number
from ..models.pieces import Pieces, pieces
from ..parallel import in_threads
from ..posterior.posterior import Posterior, as_posterior
from ..sampling.weights import normalised
from ..trace import Trace, as_list
from . import smoother
from .observations import Observations, draw_factors, of_molecule
from .switches import drawn_periods

_MAX_PATH_BINS = 2 * 10**9  # at a byte each
# Draws of a wander. Their mean is then good to an eighth of its standard deviation.
_DRIFTS = 64
# More traces are smoothed in one pass, since making its tables takes a shot far longer than that.
_MOST_ALONE = 30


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
    traces = as_list(posterior.trace)
    many = len(traces) > _MOST_ALONE and len({trace.bin_width for trace in traces}) == 1
    if many and not posterior.model.variation:
        sums = _smoothed(posterior, observed := Observations.of(posterior, traces))
        firsts = zip([0, *observed.joints + 1], traces, strict=True)
        parts = ((trace, sums[first : first + len(trace)]) for first, trace in firsts)
        return [
            States(posterior, trace, own[:, :-1], own[:, -1], posterior) for trace, own in parts
        ]
    found = [_infer(posterior, trace) for trace in traces]
    return found if isinstance(posterior.trace, list) else found[0]


@dataclass(frozen=True, repr=False, eq=False)
class States:
    """Where the emitter was, bin by bin, from `infer_states`. On is as in the posterior's table.

    Attributes
    ----------
    probabilities : numpy.ndarray
        Of each state at each bin's start, indexed ``[bin, state]``.
    on_fraction : numpy.ndarray
        The mean fraction of each bin, or of its exposure if that is shorter, that was spent on.
    brightness : numpy.ndarray
        The mean factor by which a drift changed each bin's levels. Without `Drift` it is 1.
    baseline : numpy.ndarray
        The mean shift of each bin's levels. Without `Baseline` it is 0.
    trace : Trace
    posterior : Posterior
        With `Spread`, a few hundred draws of this trace's own parameters, given all the traces.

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
    _source: Posterior  # the one that was given, from which a trace's own is derived
    _wander: Floats = field(default_factory=lambda: np.ones((2, 1)))  # [mean or sd, block]

    @property
    def brightness(self) -> Floats:
        """The factor by which a drift changed each bin's levels, averaged over the posterior.

        Examples
        --------
        >>> bl.infer_states(bl.fit(bl.paper.trace("1c"))).brightness[:3]  # this model has no drift
        array([1., 1., 1.])
        """
        return self._value_of("brightness", 1.0)

    @property
    def baseline(self) -> Floats:
        """The shift that `Baseline` added to each bin's levels, averaged over the posterior.

        Examples
        --------
        >>> bl.infer_states(bl.fit(bl.paper.trace("1c"))).baseline[:3]  # this model has none
        array([0., 0., 0.])
        """
        return self._value_of("baseline", 0.0)

    @property
    def levels(self) -> Floats:
        """This trace's levels from the lowest up, in their unit, averaged over the posterior.

        Only with `Spread` do they differ between the traces of a list.

        Examples
        --------
        >>> bl.infer_states(bl.fit(bl.paper.trace("1a"), "single-step")).levels.round()
        array([10., 30.])
        """
        posterior = self.posterior
        x, weights = posterior._as_split.support(1024, np.random.default_rng(0))
        per_bin = posterior.model.kinetics.live.levels(posterior._points(x, self.trace.bin_width))
        width = self.trace.exposure or self.trace.bin_width
        return np.asarray(weights @ per_bin / (1.0 if self.trace.analog else width or 1.0))

    def _value_of(self, quantity: str, otherwise: float) -> Floats:
        if (wander := self.posterior.model.wander) and wander.quantity == quantity:
            return by_bin(self.posterior, self.trace, self._wander[0])
        return np.full(len(self.trace), otherwise)

    @property
    def on_probability(self) -> Floats:
        """The probability of being on at each bin's start.

        Examples
        --------
        >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))
        >>> states.on_probability.shape
        (2000,)
        """
        kinetics = self.posterior.model.kinetics
        return np.asarray(self.probabilities @ np.sign(kinetics.is_on @ kinetics.members))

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
        tail, model = (1 - level) / 2, self.posterior.model
        path = by_bin(self.posterior, self.trace, self._wander[0])
        observed = Observations.rounded(self.posterior, self.trace, path)
        # With over two levels, each point reweights many simulated paths for each reading.
        most = 64 if max(model.kinetics.ranks) > 1 else 4096
        points, weights = smoother.averaged_points(self.posterior, observed, 400, most)
        parts, ends = list(observed.parts(points)), np.empty((2, len(self.trace)))

        @lru_cache(maxsize=1)
        def split_of(part: int) -> Pieces:
            return pieces(model.tables(observed.readings[parts[part][0]]), parts[part][1])

        def settle(split: Pieces, task: tuple[Any, Ints, Floats]) -> None:
            count, bins, pairs = task
            given_pair = normalised(split.log_table(count).swapaxes(0, 1))[0]
            masses = pairs.reshape(len(bins), -1) @ given_pair.reshape(len(given_pair), -1).T
            below, rows = np.cumsum(masses, axis=1), np.arange(len(bins))
            for end, q in zip(ends, (tail, 1 - tail), strict=True):
                mark = q * below[:, -1]
                piece = (below >= mark[:, None]).argmax(axis=1)
                beyond = (below[rows, piece] - mark) / masses[rows, piece]
                end[bins] = split.high[piece] - beyond * (split.high - split.low)[piece]

        stretch = max(2**20 // len(weights) * model.n_states**2 // model.kinetics.size**2, 1)
        for bins, _, pairs in smoother.sweep(observed, points, weights, None, stretch, wanted):
            first = max(wanted.start - bins.start, 0)
            symbols = observed.symbols[bins][first : wanted.stop - bins.start]
            distinct = np.unique(symbols)
            for part, (own, _) in enumerate(parts):
                tasks = []
                for symbol in distinct[(distinct >= own.start) & (distinct < own.stop)]:
                    chosen = first + np.flatnonzero(symbols == symbol)
                    tasks.append((observed.readings[symbol], bins.start + chosen, pairs[chosen]))
                if tasks:
                    list(in_threads(partial(settle, split_of(part)), tasks, "intervals"))
        return np.clip(ends[0, wanted], 0, 1), np.clip(ends[1, wanted], 0, 1)

    def sample_paths(self, n: int, seed: int | None = None) -> Ints:
        """Draw whole sequences of states. Each has its own draw of the parameters.

        They hold the state at the start of each bin, so they miss visits that begin and end within
        one. Do not count dwell times from them, which would be too long: use `dwell_times`.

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
        shown = self.posterior.model.kinetics.shown.astype(np.int8)
        return np.asarray(shown[smoother.draw_paths(self.posterior, [self.trace], n, rng)])

    def dwell_times(self, n: int = 1, seed: int | None = None) -> pd.DataFrame:
        """Draw the on and off periods in continuous time, with the switches within each bin.

        Each draw is one history that fits the readings, with its own draw of the parameters. What
        the readings cannot resolve comes from the model, so periods below about one bin are no
        evidence for it. Missing bins and the time after bleaching hold no periods.

        Parameters
        ----------
        n : int, default 1
            The number of draws.
        seed : int, optional

        Returns
        -------
        pandas.DataFrame
            A row for each period: its ``draw``, whether it is ``on``, its ``start`` on the trace's
            clock, and its ``duration`` in seconds, or in bins if there is no bin width. It is
            ``censored`` if an end of the trace, a missing bin or bleaching cuts it short.

        Examples
        --------
        >>> states = bl.infer_states(bl.fit(bl.paper.trace("1c")))  # on for half a bin at a time
        >>> periods = states.dwell_times(5, seed=0).query("on and not censored")
        >>> print(0.4 < periods["duration"].mean() < 0.7)
        True
        """
        n, rng, trace = whole_number("n", n, 1), random_generator(seed), self.trace
        found = pd.concat(dict(enumerate(drawn_periods(self.posterior, trace, n, rng))))
        return pd.DataFrame(
            {
                "draw": found.index.get_level_values(0),
                "on": found["on"],
                "start": trace._clock[0] + trace._clock[1] * found["start"],
                "duration": (trace.bin_width or 1.0) * found["duration"],
                "censored": found["late"] | found["cut"],
            }
        ).reset_index(drop=True)

    def __repr__(self) -> str:
        return (
            f"<States of {len(self.trace):,} bins, on for {self.on_fraction.mean():.1%} of the "
            "time>"
        )


def averaged_observations(posterior: Posterior, trace: Trace) -> tuple[Observations, Floats]:
    """The trace under the mean path of any wander, and that path's ``[mean or sd, block]``.

    The path is known far better than one bin's brightness, so its error hardly moves the states.
    """
    if not posterior.model.wander:
        return Observations.of(posterior, [trace]), np.array([[1.0], [0.0]])
    x = posterior._density.sample(_DRIFTS, rng := np.random.default_rng(0))
    (paths,) = draw_factors(posterior, [trace], posterior._points(x, trace.bin_width), rng)
    wander = np.array([paths.mean(axis=0), paths.std(axis=0)])
    return Observations.rounded(posterior, trace, by_bin(posterior, trace, wander[0])), wander


def by_bin(posterior: Posterior, trace: Trace, by_block: Floats) -> Floats:
    block = wander.block if (wander := posterior.model.wander) else len(trace)
    return by_block.repeat(block)[: len(trace)]


def _infer(posterior: Posterior, trace: Trace) -> States:
    own = of_molecule(posterior, trace)
    observed, wander = averaged_observations(own, trace)
    sums = _smoothed(own, observed)
    return States(own, trace, sums[:, :-1], sums[:, -1], posterior, wander)


def _smoothed(posterior: Posterior, observed: Observations) -> Floats:
    """``[bin, shown state]``, with the on-fraction as a last column."""
    members = posterior.model.kinetics.members
    sums = np.empty((len(observed.symbols), posterior.model.n_states + 1))
    points, weights = smoother.averaged_points(posterior, observed, per_reading=40)
    for bins, part, _ in smoother.sweep(
        observed, points, weights, partial(_on_weighted, posterior)
    ):
        if len(members) > members.shape[1]:
            part = np.column_stack([part[:, :-1] @ members, part[:, -1]])
        sums[bins] = np.minimum(part / part[:, :-1].sum(axis=1, keepdims=True), 1)
    sums.flags.writeable = False
    return sums


def _on_weighted(posterior: Posterior, readings: Floats, points: Points) -> Floats:
    return posterior.model.tables(readings).logarithms(points, on_weighted=True)
