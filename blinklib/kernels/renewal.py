"""The distribution of a bin's on-fraction, if each visit draws one of a few exit rates.

The off clock and the on clock run independently, so the sum over paths is a sum over the number of
visits m, of a function of the time spent off times a function of the time spent on. For each side,
with d_m the density of the total of m whole visits and * a convolution,

    E_mj = d_m * exp(−k_j t),    F_mj = E_mj * exp(−k_j t),    d_(m+1) = Σ_j w_j k_j E_mj.

All are kept as Poisson series (uniformisation), in which a convolution is a recurrence.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..arrays import Floats
from .lanes import (
    LANES,
    aligned,
    all_below,
    exp,
    from_lanes,
    in_lanes,
    inlined,
    kernel,
    larger,
    load,
    spread,
    store,
)

# The sums over ticks and over visits end where their terms have fallen to this.
_NEGLIGIBLE = 1e-12


def renewal_weights(
    off: tuple[Floats, Floats], on: tuple[Floats, Floats], fraction: Floats, width: Floats
) -> Floats:
    """P(node, end | start) as ``[..., node, start, end]``, with the off states first.

    Each side has distinct exit ``rates[..., state]``, and the chances that a visit draws them.
    The first two nodes are the levels, and the others have these on-fractions and widths.
    """
    shape = np.broadcast_shapes(off[0].shape[:-1], on[0].shape[:-1])
    parts = [
        in_lanes(np.broadcast_to(each, (*shape, each.shape[-1])).reshape(-1, each.shape[-1]))
        for each in (*off, *on)
    ]
    n = off[0].shape[-1] + on[0].shape[-1]
    out = aligned(len(parts[0]), 2 + len(fraction), n, n, LANES)
    out.fill(0.0)
    for own, k0, w0, k1, w1 in zip(out, *parts, strict=True):
        _fill(_side(k0, w0, 1 - fraction), _side(k1, w1, fraction), width, own)
    return from_lanes(out, shape)


class _Side(NamedTuple):
    """The off states or the on states of one group of points, with room for their sums."""

    k: Floats
    w: Floats
    ticks: float  # their rate
    basis: Floats  # [node, number of ticks]: its Poisson probability
    d: Floats  # [number of ticks]: the series of d_m and of d_(m+1)
    series: Floats  # [number of ticks, E or F]
    now: Floats  # [node, E or F, state], and the density d last among the E
    sums: Floats  # of those, over the visits


def _side(k: Floats, w: Floats, times: Floats) -> _Side:
    rate = max(float(k.max()), 1e-3)
    last = int(rate)
    while last * math.log(rate) - rate - math.lgamma(last + 1) > math.log(_NEGLIGIBLE):
        last += 1
    ticks, means = np.arange(last + 3), rate * times[:, None]
    basis = np.exp(ticks * np.log(means) - means - gammaln(ticks + 1))
    d, series = np.zeros((2, last + 3, 2, LANES))
    now, sums = np.zeros((2, len(times), 2, len(k) + 1, LANES))
    return _Side(k, w, rate, basis, d, series, now, sums)


@kernel
def _fill(off: _Side, on: _Side, width: Floats, out: Floats) -> None:
    k0, w0, now0, sums0 = off.k, off.w, off.now, off.sums
    k1, w1, now1, sums1 = on.k, on.w, on.now, on.sums
    n0, n1, n_nodes = len(k0), len(k1), len(width)
    for visits in range(min(len(off.d), len(on.d))):
        _next_visit(off, visits)
        _next_visit(on, visits)
        settled = True
        for node in range(n_nodes):
            for i in range(n0):
                for j in range(n1):
                    term = load(now0, (node, 0, i)) * load(now1, (node, 0, j))
                    store(out, (2 + node, i, n0 + j), load(out, (2 + node, i, n0 + j)) + term)
            _add_returns(now0[node], now1[node], sums0[node])
            _add_returns(now1[node], now0[node], sums1[node])
            last = load(now0, (node, 0, n0)) * load(now1, (node, 0, n1))
            settled &= all_below(last, _NEGLIGIBLE * load(sums0, (node, 0, n0)) + 1e-300)
        if settled:
            break
    for node in range(n_nodes):
        own = out[2 + node]
        for i in range(n0):
            for j in range(n1):
                both = load(own, (i, n0 + j)) * width[node]
                store(own, (i, n0 + j), both * load(k0, (i,)) * load(w1, (j,)))
                store(own, (n0 + j, i), both * load(k1, (j,)) * load(w0, (i,)))
        _same_side(k0, w0, sums0[node], width[node], 0, own)
        _same_side(k1, w1, sums1[node], width[node], n0, own)
    for i in range(n0):
        store(out, (0, i, i), exp(0.0 - load(k0, (i,))))
    for j in range(n1):
        store(out, (1, n0 + j, n0 + j), exp(0.0 - load(k1, (j,))))


@inlined
def _next_visit(side: _Side, visits: int) -> None:
    """From the series ``d`` of d_m to that of d_(m+1), with E, F and d_(m+1) at the nodes."""
    k, w, rate, basis, d, series, now, _ = side
    n, length = len(k), len(d)
    for t in range(length):
        store(d, (t, 0), load(d, (t, 1)))
        store(d, (t, 1), 0.0)
    for node in range(len(now)):
        store(now, (node, 0, n), 0.0)
    for j in range(n):
        stay, flow = 1.0 - load(k, (j,)) / rate, load(k, (j,)) * load(w, (j,))
        # The series of m visits begins at the m-th tick.
        e = spread(1.0) if visits == 0 else load(d, (visits - 1, 0)) * (1 / rate)
        f = spread(0.0)
        for t in range(visits, length):
            store(series, (t, 0), e)
            store(series, (t, 1), f)
            store(d, (t, 1), load(d, (t, 1)) + flow * e)
            e, f = stay * e + load(d, (t, 0)) * (1 / rate), stay * f + e * (1 / rate)
        for node in range(len(basis)):
            e = f = spread(0.0)
            for t in range(visits, length):
                e = e + basis[node, t] * load(series, (t, 0))
                f = f + basis[node, t] * load(series, (t, 1))
            store(now, (node, 0, j), e)
            store(now, (node, 1, j), f)
            store(now, (node, 0, n), load(now, (node, 0, n)) + flow * e)


@inlined
def _add_returns(own: Floats, other: Floats, sums: Floats) -> None:
    """The paths that end on the side where they began, after whole visits to the other."""
    whole = load(other, (0, other.shape[1] - 1))
    for kind in range(2):
        for j in range(own.shape[1]):
            store(sums, (kind, j), load(sums, (kind, j)) + whole * load(own, (kind, j)))


@inlined
def _same_side(k: Floats, w: Floats, sums: Floats, width: float, first: int, out: Floats) -> None:
    """The convolution of two unlike exponentials is their difference, over that of the rates."""
    for i in range(len(k)):
        for j in range(i + 1):
            both = load(sums, (1, i))
            if i != j:
                both = (load(sums, (0, i)) - load(sums, (0, j))) / (load(k, (j,)) - load(k, (i,)))
            both = larger(both, 0.0) * width
            store(out, (first + i, first + j), both * load(k, (i,)) * load(w, (j,)))
            store(out, (first + j, first + i), both * load(k, (j,)) * load(w, (i,)))
