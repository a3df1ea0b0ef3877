"""The distribution of a bin's on-fraction, if each visit draws one of a few exit rates.

The off clock and the on clock run independently, so the sum over paths is a sum over the number of
visits m, of a function of the time spent off times a function of the time spent on. For each side,
with d_m the density of the total of m whole visits and * a convolution,

    E_mj = d_m * exp(−k_j t),    F_mj = E_mj * exp(−k_j t),    d_(m+1) = Σ_j w_j k_j E_mj.

All are kept as Poisson series (uniformisation), in which a convolution is a recurrence.
"""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

import math

import numpy as np

from ..arrays import Floats
from .lanes import (
    LANES,
    aligned,
    all_below,
    exp,
    from_lanes,
    in_lanes,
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
    for group, own in enumerate(out):
        _fill(*(part[group] for part in parts), fraction, width, own)  # type: ignore[call-arg]
    return from_lanes(out, shape)


@kernel
def _fill(
    k0: Floats, w0: Floats, k1: Floats, w1: Floats, fraction: Floats, width: Floats, out: Floats
) -> None:
    n0, n1, n_nodes = len(k0), len(k1), len(fraction)
    out[:] = 0.0
    ticks0, basis0 = _poisson_basis(k0.max(), 1 - fraction)
    ticks1, basis1 = _poisson_basis(k1.max(), fraction)
    d0, d1 = np.zeros((basis0.shape[1], LANES)), np.zeros((basis1.shape[1], LANES))
    # [node, E or F, state], and the density d last among the E.
    now0, now1 = np.zeros((n_nodes, 2, n0 + 1, LANES)), np.zeros((n_nodes, 2, n1 + 1, LANES))
    sums0, sums1 = np.zeros_like(now0), np.zeros_like(now1)
    for visits in range(min(len(d0), len(d1))):
        _next_visit(k0, w0, ticks0, basis0, visits, d0, now0)
        _next_visit(k1, w1, ticks1, basis1, visits, d1, now1)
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


@kernel
def _poisson_basis(fastest: float, times: Floats) -> tuple[float, Floats]:
    """The rate of the ticks, and the probabilities ``[time, number of ticks]``."""
    rate = max(fastest, 1e-3)
    last = int(rate)
    while last * math.log(rate) - rate - math.lgamma(last + 1) > math.log(_NEGLIGIBLE):
        last += 1
    basis, logs = np.empty((len(times), last + 3)), np.log(rate * times)
    for t in range(last + 3):
        factorial = math.lgamma(t + 1)
        for node in range(len(times)):
            basis[node, t] = math.exp(t * logs[node] - rate * times[node] - factorial)
    return rate, basis


@kernel
def _next_visit(
    k: Floats, w: Floats, rate: float, basis: Floats, visits: int, d: Floats, now: Floats
) -> None:
    """From the series ``d`` of d_m to that of d_(m+1), with E, F and d_(m+1) at the nodes."""
    n, length = len(k), len(d)
    old, series = d.copy(), np.empty((length, 2, LANES))
    d[:] = 0.0
    now[:, 0, n] = 0.0
    for j in range(n):
        stay, flow = 1.0 - load(k, (j,)) / rate, load(k, (j,)) * load(w, (j,))
        # The series of m visits begins at the m-th tick.
        e = spread(1.0) if visits == 0 else load(old, (visits - 1,)) * (1 / rate)
        f = spread(0.0)
        for t in range(visits, length):
            store(series, (t, 0), e)
            store(series, (t, 1), f)
            store(d, (t,), load(d, (t,)) + flow * e)
            e, f = stay * e + load(old, (t,)) * (1 / rate), stay * f + e * (1 / rate)
        for node in range(len(basis)):
            e = f = spread(0.0)
            for t in range(visits, length):
                e = e + basis[node, t] * load(series, (t, 0))
                f = f + basis[node, t] * load(series, (t, 1))
            store(now, (node, 0, j), e)
            store(now, (node, 1, j), f)
            store(now, (node, 0, n), load(now, (node, 0, n)) + flow * e)


@kernel
def _add_returns(own: Floats, other: Floats, sums: Floats) -> None:
    """The paths that end on the side where they began, after whole visits to the other."""
    whole = load(other, (0, other.shape[1] - 1))
    for kind in range(2):
        for j in range(own.shape[1]):
            store(sums, (kind, j), load(sums, (kind, j)) + whole * load(own, (kind, j)))


@kernel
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
