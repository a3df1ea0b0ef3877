"""The forward algorithm with a second, slow chain: a factor on the brightness.

The factor lives on a lattice, and here the lanes hold neighbouring sites of one parameter point.
It stays put for a block of bins, and then steps to a neighbour or not. Only the rows of sixteen
sites that hold some probability are carried along, so a fine lattice costs little.

``tables[row, point, symbol, start, end, lane]`` and ``log_scales`` are as `mix` gives them.
Vectors are ``[state, site, 1]`` with a spare site at each end, so a load may begin at any site.
"""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    LOG_2,
    Size,
    exp,
    exponent,
    highest,
    inlined,
    kernel,
    larger,
    load,
    registers,
    smaller,
    spread,
    store,
    total,
)

# The most probability with which the factor leaves its site in one step.
MOST_MOVING = 0.5
# Numbers below this are dropped, before they become subnormal and slow.
_FLUSH = 1e-200
# Sites times blocks whose vectors are kept at a time. The rest is redone from checkpoints.
_KEPT = 2**18


class Lattice(NamedTuple):
    """The factor's chain for each point. Sites include the two spare ones."""

    start: Floats  # [point, site]
    moves: Floats  # [point, down or up, site, 1], given that it leaves its site
    steps: Floats  # [point]: how many steps of `MOST_MOVING` follow a block, and part of one more
    block: int
    negligible: float  # a row with less of the probability is dropped


@kernel
def forward(
    states: Size,
    tables: Floats,
    log_scales: Floats,
    lattice: Lattice,
    start: Floats,
    symbols: Ints,
    spans: Ints,
    out: Floats,
) -> None:
    """The log-likelihood ``out[point]`` of the traces ``symbols[spans[i, 0]:spans[i, 1]]``."""
    nothing, no_rows = np.empty((0, 2, 0, 0, 1)), np.empty((0, 2), np.int64)
    for p in range(len(out)):
        out[p] = 0.0
        for first, last in spans:
            vector, rows = _begin(lattice, p, start)
            own = symbols[first:last]
            out[p] += _run(
                states, tables, log_scales, lattice, p, own, vector, rows, nothing, no_rows
            )
            out[p] += np.log(vector.sum())


@kernel
def draw_sites(
    states: Size,
    tables: Floats,
    log_scales: Floats,
    lattice: Lattice,
    start: Floats,
    symbols: Ints,
    chances: Floats,
    out: Ints,
) -> None:
    """Draw ``out[point, block]`` for one trace, with uniform ``chances[point, block + 1, 2]``."""
    n, n_sites, block = len(states), lattice.start.shape[1], lattice.block
    size = min(max(_KEPT // n_sites, 64), out.shape[1])
    history, windows = np.empty((size, 2, n, n_sites, 1)), np.empty((size, 2), np.int64)
    firsts, weights = np.arange(0, out.shape[1], size), np.zeros((2, n_sites))
    after, before = np.empty(n), np.empty(n)
    for p in range(len(out)):
        vector, rows = _begin(lattice, p, start)
        checkpoints = []
        for first in firsts:
            checkpoints.append((vector.copy(), rows.copy()))
            own = symbols[first * block : (first + size) * block]
            _run(states, tables, log_scales, lattice, p, own, vector, rows, history, windows)
        state, site = divmod(_choose(vector.ravel(), chances[p, -1, 0]), n_sites)
        for place in range(len(firsts) - 1, -1, -1):
            first, (vector, rows) = firsts[place], checkpoints[place]
            own = symbols[first * block : (first + size) * block]
            if place < len(firsts) - 1:
                _run(states, tables, log_scales, lattice, p, own, vector, rows, history, windows)
            for b in range((len(own) - 1) // block, -1, -1):
                low, high = _origins(lattice, p, site, weights)
                low, high = (
                    max(low, 1 + LANES * windows[b, 0]),
                    min(high, 1 + LANES * windows[b, 1]),
                )
                for k in range(low, high):
                    weights[0, k] *= history[b, 1, state, k, 0]
                site = low + _choose(weights[0, low:high], chances[p, first + b, 0])
                out[p, first + b] = site - 1
                row, lane = divmod(site - 1, LANES)
                for i in range(n):
                    after[i] = i == state
                for t in range(min((b + 1) * block, len(own)) - 1, b * block - 1, -1):
                    for i in range(n):
                        value = 0.0
                        for j in range(n):
                            value += tables[row, p, own[t], i, j, lane] * after[j]
                        before[i] = value
                    for i in range(n):
                        after[i] = before[i]
                for i in range(n):
                    after[i] *= history[b, 0, i, site, 0]
                state = _choose(after, chances[p, first + b, 1])


@inlined
def _choose(weights: Floats, chance: float) -> int:
    left, chosen = chance * weights.sum(), 0
    for i in range(len(weights)):
        if weights[i] > 0 and left >= 0:
            chosen, left = i, left - weights[i]
    return chosen


@inlined
def _origins(lattice: Lattice, p: int, site: int, weights: Floats) -> tuple[int, int]:
    """Fill ``weights[0, low:high]`` with the probability to move from there to this site."""
    moves, steps, low, high = lattice.moves, lattice.steps[p], site, site + 1
    weights[0, site] = 1.0
    for step in range(int(steps), -1, -1):
        moving = MOST_MOVING * min(steps - step, 1.0)
        for k in range(max(low - 2, 0), min(high + 2, weights.shape[1])):
            weights[1, k] = weights[0, k] if low <= k < high else 0.0
        low, high = max(low - 1, 1), min(high + 1, weights.shape[1] - 1)
        for k in range(low, high):
            down = moves[p, 0, k, 0] * (weights[1, k - 1] - weights[1, k])
            up = moves[p, 1, k, 0] * (weights[1, k + 1] - weights[1, k])
            weights[0, k] = weights[1, k] + moving * (down + up)
    return low, high


@kernel
def _begin(lattice: Lattice, p: int, start: Floats) -> tuple[Floats, Ints]:
    sites = lattice.start[p]
    used = np.flatnonzero(sites) - 1
    rows = np.array([used[0] // LANES, used[-1] // LANES + 1])
    return np.outer(start[p], sites).reshape(start.shape[1], len(sites), 1), rows


@kernel
def _run(
    states: Size,
    tables: Floats,
    log_scales: Floats,
    lattice: Lattice,
    p: int,
    symbols: Ints,
    vector: Floats,
    rows: Ints,
    history: Floats,
    windows: Ints,
) -> float:
    """Advance the vector and its range of rows in place. Gives the logarithm taken out of it.

    If ``history[block]`` is not empty it gets the vector before and after the block's bins, and
    ``windows[block]`` the rows.
    """
    n, block, moves, steps = len(states), lattice.block, lattice.moves, lattice.steps[p]
    old, new, spare = registers(states), registers(states), np.zeros_like(vector)
    logs, masses = np.empty((len(tables), LANES)), np.empty(len(tables))
    low, high, taken, recording = rows[0], rows[1], 0.0, len(history) > 0
    for b in range((len(symbols) + block - 1) // block):
        top = spread(-np.inf)
        for row in range(low, high):
            site, log_scale = 1 + LANES * row, spread(0.0)
            for j in range(n):
                store(old, (j,), load(vector, (j, site)))
                if recording:
                    store(history, (b, 0, j, site), load(old, (j,)))
            for t in range(b * block, min((b + 1) * block, len(symbols))):
                s = symbols[np.uint64(t)]
                for j in range(n):
                    value = load(old, (0,)) * load(tables, (row, p, s, 0, j))
                    for i in range(1, n):
                        value = value + load(old, (i,)) * load(tables, (row, p, s, i, j))
                    store(new, (j,), value)
                for j in range(n):
                    store(old, (j,), load(new, (j,)))
                log_scale = log_scale + load(log_scales, (row, p, s))
            mass = spread(0.0)
            for j in range(n):
                mass = mass + load(old, (j,))
                store(spare, (j, site), load(old, (j,)))
            # An empty site must not set the scale, however well it would fit.
            size = exponent(mass)
            log_scale = log_scale - 1e290 * larger(-1000.0 - size, 0.0)
            store(logs, (row,), log_scale)
            top = larger(top, log_scale + LOG_2 * size)
        peak = highest(top)
        taken += peak
        for row in range(low, high):
            site, mass = 1 + LANES * row, spread(0.0)
            scale = exp(smaller(load(logs, (row,)) - peak, 700.0))
            for j in range(n):
                value = load(spare, (j, site)) * scale
                value = value - smaller(value, _FLUSH)
                mass = mass + value
                store(spare, (j, site), value)
                if recording:
                    store(history, (b, 1, j, site), value)
            masses[row] = total(mass)
        if recording:
            windows[b, 0], windows[b, 1] = low, high

        while high - low > 1 and min(masses[low], masses[high - 1]) < lattice.negligible:
            row = low if masses[low] < lattice.negligible else high - 1
            low, high = (low + 1, high) if row == low else (low, high - 1)
            for j in range(n):
                store(spare, (j, 1 + LANES * row), 0.0)
                store(vector, (j, 1 + LANES * row), 0.0)
        for step in range(int(steps) + 1):
            below = above = 0.0
            for j in range(n):
                if step:
                    for row in range(low, high):
                        store(spare, (j, 1 + LANES * row), load(vector, (j, 1 + LANES * row)))
                below, above = (
                    below + spare[j, 1 + LANES * low, 0],
                    above + spare[j, LANES * high, 0],
                )
            low -= low > 0 and below > lattice.negligible
            high += high < len(tables) and above > lattice.negligible
            moving = MOST_MOVING * min(steps - step, 1.0)
            for row in range(low, high):
                site = 1 + LANES * row
                stay = 1.0 - moving * (load(moves, (p, 0, site)) + load(moves, (p, 1, site)))
                down, up = (
                    moving * load(moves, (p, 0, site + 1)),
                    moving * load(moves, (p, 1, site - 1)),
                )
                for j in range(n):
                    arriving = down * load(spare, (j, site + 1)) + up * load(spare, (j, site - 1))
                    store(vector, (j, site), stay * load(spare, (j, site)) + arriving)
    rows[0], rows[1] = low, high
    return taken
