"""The time scales of a scheme, from its ``rates[draw, from, to]`` per bin."""

import numpy as np

from ..arrays import Bools, Floats
from ..models.kinetics.jumps import generator

# Two lifetimes that are closer than this do not look like two kinds of period.
_APART = 3.0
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


def brief_states(rates: Floats, is_on: Bools) -> Bools:
    """The states that are too short-lived to make a period of their own, at the posterior's median.

    Such a state is left far sooner than the longest-lived of its own kind, on or off, and sooner
    than the longest periods of the other kind end.
    """
    lives, brief = 1 / np.median(rates.sum(axis=2), axis=0).clip(1e-100), np.empty_like(is_on)
    for side in (is_on, ~is_on):
        other = np.median(_times_within(rates, ~side).sum(axis=2), axis=0).max()
        brief[side] = lives[side] < min(lives[side].max() / _APART, other)
    return brief


def long_periods(
    rates: Floats, occupied: Floats, is_on: Bools, brief: Bools
) -> tuple[Floats, Floats]:
    """The mean on and off times, if a visit to a brief state belongs to the period before it."""
    within, found = _times_within(rates, brief), []
    for side in (is_on, ~is_on):
        own, other = side & ~brief, ~side & ~brief
        entering = np.einsum("pi,pij->pj", occupied[:, own], rates[:, own][:, :, brief])
        shares = occupied * own
        shares[:, brief] = np.einsum("pi,pij->pj", entering, within)
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(shares.sum(axis=1) / (shares * rates[:, :, other].sum(axis=2)).sum(axis=1))
    return found[0], found[1]


def _times_within(rates: Floats, states: Bools) -> Floats:
    """``[draw, first, state]``: the mean time in each of these states before they are left."""
    leak = np.maximum(_LEAK * rates.max(axis=(1, 2), keepdims=True), 1e-100)
    return np.linalg.inv(leak * np.eye(states.sum()) - generator(rates)[:, states][:, :, states])
