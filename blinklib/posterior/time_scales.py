"""The time scales of a scheme, from its ``rates[draw, from, to]`` per bin."""

import numpy as np

from ..arrays import Bools, Floats
from ..models.kinetics.jumps import generator

# Two lifetimes that are closer than this do not look like two kinds of period.
_APART = 3.0
# A state with fewer visits than this in all the traces may never have been entered.
_SEEN = 3.0
# A leak from each state, as a part of the fastest rate, for a scheme whose known rates are zero.
_LEAK = 1e-14


def relaxations(rates: Floats, occupied: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Times and amplitudes ``[draw, mode]``, slowest first: g² = 1 + Σ amplitude exp(−lag / time).

    A driven cycle can have a complex pair of modes. Each then gets the pair's decay time and half
    of its amplitude.
    """
    values, vectors = np.linalg.eig(generator(rates))
    mean = (occupied * levels).sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = levels / mean - 1
        after = (np.linalg.pinv(vectors) @ contrast[..., None])[..., 0]
        amplitudes = (np.einsum("pi,pik->pk", occupied * contrast, vectors) * after).real
        # The first is the stationary distribution, which does not relax.
        order = np.argsort(-values.real, axis=1)[:, 1:]
        times = 1 / np.abs(np.take_along_axis(values.real, order, axis=1))
    return times, np.take_along_axis(amplitudes, order, axis=1)


def brief_states(rates: Floats, occupied: Floats, is_on: Bools, n_bins: float) -> Bools:
    """``[draw, state]``: those that are too short-lived to make a period of their own.

    Such a state is left far sooner than the longest-lived of its own kind, on or off, and sooner
    than the longest periods of the other kind end. Each draw is judged by itself, since a state
    that the trace does not need has no fixed role.
    """
    exits = rates.sum(axis=2).clip(1e-100)
    is_seen, brief = n_bins * occupied * exits >= _SEEN, np.empty(exits.shape, bool)
    for side in (is_on, ~is_on):
        own = (is_seen / exits)[:, side].max(axis=1, keepdims=True)
        other = _times_within(rates, ~side).sum(axis=2).max(axis=1, keepdims=True)
        brief[:, side] = 1 / exits[:, side] < np.minimum(own / _APART, other)
    return brief


def long_periods(rates: Floats, occupied: Floats, is_on: Bools, brief: Bools) -> Floats:
    """``[on or off, draw]``: mean times, if a brief state's visit is part of the period before."""
    found = np.empty((2, len(rates)))
    patterns, which = np.unique(brief, axis=0, return_inverse=True)
    for place, pattern in enumerate(patterns):
        own = which.ravel() == place
        found[:, own] = _long_periods(rates[own], occupied[own], is_on, pattern)
    return found


def _long_periods(rates: Floats, occupied: Floats, is_on: Bools, brief: Bools) -> list[Floats]:
    within, found = _times_within(rates, brief), []
    for side in (is_on, ~is_on):
        own, other = side & ~brief, ~side & ~brief
        entering = np.einsum("pi,pij->pj", occupied[:, own], rates[:, own][:, :, brief])
        shares = occupied * own
        shares[:, brief] = np.einsum("pi,pij->pj", entering, within)
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(shares.sum(axis=1) / (shares * rates[:, :, other].sum(axis=2)).sum(axis=1))
    return found


def _times_within(rates: Floats, states: Bools) -> Floats:
    """``[draw, first, state]``: the mean time in each of these states before they are left."""
    leak = np.maximum(_LEAK * rates.max(axis=(1, 2), keepdims=True), 1e-100)
    return np.linalg.inv(leak * np.eye(states.sum()) - generator(rates)[:, states][:, :, states])
