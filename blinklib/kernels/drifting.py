"""The forward algorithm with a second, slow chain: a factor on the brightness.

The factor lives on a lattice, and here the lanes hold neighbouring sites of one parameter point.
It stays put for a block of bins, and then steps to a neighbour or not. Only the rows of sixteen
sites that hold some probability are carried along, so a fine lattice costs little.

``tables[row, point, symbol, start, end, lane]`` and ``log_scales`` are as `mix` gives them. Block b
of a trace is ``symbols[spans[b, 0]:spans[b, 1]]``.
Vectors are ``[state, site, 1]`` with a spare site at each end, so a load may begin at any site.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    LOG_2,
    Size,
    advance,
    aligned,
    exp,
    exponent,
    fixed,
    highest,
    inlined,
    kernel,
    larger,
    load,
    multiply,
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
    negligible: float  # a row with less of the probability is dropped


class Chain(NamedTuple):
    """The states and the factor together, for each point."""

    tables: Floats
    log_scales: Floats
    lattice: Lattice
    start: Floats  # [point, state]
    symbols: Ints

    def log_likelihood(self, traces: list[Ints]) -> Floats:
        """``[point]``, given the spans of each trace."""
        out, nothing = np.zeros(len(self.start)), (np.empty((0, 2, 0, 0, 1)), np.empty((0, 2), int))
        for spans in traces:
            vectors, rows = self._begin()
            out += self._advance(0, spans, vectors, rows, nothing)
            with np.errstate(divide="ignore"):
                out += np.log(vectors.sum(axis=(1, 2, 3)))
        return out

    def draw_sites(self, spans: Ints, rng: np.random.Generator) -> Ints:
        """A draw of the site ``[point, block]``, given one trace."""
        vectors, rows = self._begin()
        out = np.empty((len(vectors), len(spans)), np.int64)
        chances = rng.random((len(out), out.shape[1] + 1, 2))
        size = min(max(_KEPT // vectors.shape[2], 64), out.shape[1])
        record = np.empty((size, 2, *vectors.shape[1:])), np.empty((size, 2), int)
        firsts = range(0, out.shape[1], size)
        for p in range(len(out)):
            vector, own_rows, checkpoints = vectors[p, None], rows[p, None], []
            for first in firsts:
                own = spans[first : first + size]
                checkpoints.append((first, own, vector.copy(), own_rows.copy()))
                self._advance(p, own, vector, own_rows, record)
            sums = np.cumsum(vector)
            end = np.searchsorted(sums[:-1], chances[p, -1, 0] * sums[-1], side="right")
            state, site = divmod(int(end), vectors.shape[2])
            for first, own, vector, own_rows in reversed(checkpoints):
                if first < firsts[-1]:
                    self._advance(p, own, vector, own_rows, record)
                given = (self.tables, self.lattice, p, self.symbols, own, *record)
                state, site = _draw_back(*given, chances[p, first:], state, site, out[p, first:])
        return out

    def _begin(self) -> tuple[Floats, Ints]:
        """The first vector of each point, and its range of rows."""
        sites = self.lattice.start
        first, last = (
            (sites > 0).argmax(axis=1),
            sites.shape[1] - 1 - (sites[:, ::-1] > 0).argmax(axis=1),
        )
        rows = np.column_stack([(first - 1) // LANES, (last - 1) // LANES + 1])
        return (self.start[:, :, None] * sites[:, None])[..., None].copy(), rows

    def _advance(
        self, first: int, spans: Ints, vectors: Floats, rows: Ints, record: tuple[Floats, Ints]
    ) -> Floats:
        states, taken = fixed(vectors.shape[1]), np.zeros(len(vectors))
        given = (states, self.tables, self.log_scales, self.lattice, first, self.symbols, spans)
        _run(*given, vectors, np.zeros_like(vectors), rows, *record, taken)
        return taken


def with_pairs(tables: Floats, log_scales: Floats, pairs: Ints) -> tuple[Floats, Floats]:
    """With a symbol for each pair of earlier ones. A block is too short to need rescaling."""
    if not len(pairs):
        return tables, log_scales
    rows, points, n, *rest = tables.shape
    more, logs = (aligned(rows, points, n + len(pairs), *each) for each in (rest, [LANES]))
    more[:, :, :n], logs[:, :, :n] = tables, log_scales
    _fill_pairs(more.reshape(-1, *more.shape[2:]), logs.reshape(-1, *logs.shape[2:]), pairs)
    return more, logs


@kernel
def _fill_pairs(tables: Floats, logs: Floats, pairs: Ints) -> None:
    n, first = tables.shape[2], tables.shape[1] - len(pairs)
    for k in range(len(tables)):
        for place in range(len(pairs)):
            a, b, s = pairs[place, 0], pairs[place, 1], first + place
            store(logs, (k, s), load(logs, (k, a)) + load(logs, (k, b)))
            for i in range(n):
                multiply(
                    n, n, (tables, (k, a, i, 0)), (tables, (k, b, 0, 0)), (tables, (k, s, i, 0))
                )


@kernel
def _draw_back(
    tables: Floats,
    lattice: Lattice,
    p: int,
    symbols: Ints,
    spans: Ints,
    history: Floats,
    windows: Ints,
    chances: Floats,
    state: int,
    site: int,
    out: Ints,
) -> tuple[int, int]:
    """Draw ``out[block]`` backwards from a state and a site, and give those at the beginning."""
    n = history.shape[2]
    weights, after = np.empty((2, history.shape[3])), np.empty((2, n))
    for b in range(len(spans) - 1, -1, -1):
        low, high = _origins(lattice, p, site, weights)
        low, high = max(low, 1 + LANES * windows[b, 0]), min(high, 1 + LANES * windows[b, 1])
        for k in range(low, high):
            weights[0, k] *= history[b, 1, state, k, 0]
        site = low + _choose(weights[0, low:high], chances[b, 0])
        out[b] = site - 1
        row, lane = divmod(site - 1, LANES)
        for i in range(n):
            after[0, i] = i == state
        for t in range(spans[b, 1] - 1, spans[b, 0] - 1, -1):
            for i in range(n):
                value = 0.0
                for j in range(n):
                    value += tables[row, p, symbols[t], i, j, lane] * after[0, j]
                after[1, i] = value
            for i in range(n):
                after[0, i] = after[1, i]
        for i in range(n):
            after[0, i] *= history[b, 0, i, site, 0]
        state = _choose(after[0], chances[b, 1])
    return state, site


@inlined
def _choose(weights: Floats, chance: float) -> int:
    left, chosen = 0.0, 0
    for i in range(len(weights)):
        left += chance * weights[i]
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
def _run(
    states: Size,
    tables: Floats,
    log_scales: Floats,
    lattice: Lattice,
    first: int,
    symbols: Ints,
    spans: Ints,
    vectors: Floats,
    spares: Floats,
    rows: Ints,
    history: Floats,
    windows: Ints,
    taken: Floats,
) -> None:
    """Advance the vectors of the points from ``first`` on, and their ranges of rows, in place.

    ``taken`` gains the logarithm that is taken out of each. If ``history[block]`` is not empty it
    gets the vector before and after the block's bins, and ``windows[block]`` the rows.
    """
    n, moves, recording = len(states), lattice.moves, len(history) > 0
    old, new = registers(states), registers(states)
    logs, masses = np.empty((len(tables), LANES)), np.empty(len(tables))
    for own in range(len(vectors)):
        p, vector, spare = first + own, vectors[own], spares[own]
        low, high, steps = rows[own, 0], rows[own, 1], lattice.steps[p]
        for b in range(len(spans)):
            begin, end, top = spans[b, 0], spans[b, 1], spread(-np.inf)
            for row in range(low, high):
                site, log_scale = 1 + LANES * row, spread(0.0)
                for j in range(n):
                    store(old, (j,), load(vector, (j, site)))
                    if recording:
                        store(history, (b, 0, j, site), load(old, (j,)))
                advance(states, old, new, tables[row, p], symbols, begin, end)
                for t in range(begin, end):
                    log_scale = log_scale + load(log_scales, (row, p, symbols[np.uint64(t)]))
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
            taken[own] += peak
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
                        arriving = down * load(spare, (j, site + 1)) + up * load(
                            spare, (j, site - 1)
                        )
                        store(vector, (j, site), stay * load(spare, (j, site)) + arriving)
        rows[own, 0], rows[own, 1] = low, high
