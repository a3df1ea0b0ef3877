"""The distribution of a bin's mean brightness, for any number of states and levels.

This is Sericola's occupation-time recursion, in a form with no subtraction. The switching is
uniformised: ticks come at the fastest exit rate, and each moves the state by a matrix P. Given n
ticks, the brightness has an atom at each level, and between two neighbouring levels it is a
mixture of the n densities Beta(k, n + 1 − k), which are called pieces here.
"""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

import math

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    Size,
    aligned,
    exp,
    fixed,
    from_lanes,
    in_lanes,
    inlined,
    kernel,
    larger,
    load,
    log,
    registers,
    spread,
    store,
)

# The Poisson probability at which the sum over ticks is cut off.
_NEGLIGIBLE = 1e-13
# Any rate above the fastest exit serves for the ticks. This one keeps 0 / 0 away.
_SLOWEST_TICKS = 1e-4
# That of a scheme. The many states of a power law all lie side by side.
_LONGEST_CHAIN = 9


def brightness_weights(
    generator: Floats, levels: Floats, ranks: Ints, interval: Ints, fraction: Floats, width: Floats
) -> Floats:
    """P(node, end | start) as ``[..., node, start, end]``. State i shows ``levels[..., ranks[i]]``.

    The first nodes are the levels, ascending. Each later one lies a ``fraction`` of the way
    through an ``interval`` between them, and has that quadrature ``width``.
    """
    shape, n, m = generator.shape[:-2], len(ranks), levels.shape[-1]
    levels = np.broadcast_to(levels, (*shape, m)).reshape(-1, m)
    # Among equal levels, too, each gets a place of its own.
    places = np.argsort(np.argsort(levels, kind="stable"))[:, ranks].astype(float)
    out = aligned(-(-len(levels) // LANES), m + len(interval), n, n, LANES)
    parts = map(in_lanes, (generator.reshape(-1, n, n), np.sort(levels), places))
    _fill(fixed(n), *parts, interval, fraction, width, out)  # type: ignore[call-arg]
    return from_lanes(out, shape)


@kernel
def _fill(
    states: Size,
    generators: Floats,
    levels: Floats,
    places: Floats,
    interval: Ints,
    fraction: Floats,
    width: Floats,
    out: Floats,
) -> None:
    n, m = len(states), levels.shape[1]
    moves, basis = np.empty((n, n, LANES)), np.empty((0, 0))
    shown, sweeps = np.empty((m, n, LANES)), np.empty((2, m - 1, n, 2, LANES))
    sums = registers(states)
    for group in range(len(out)):
        chances = _uniformise(generators[group], moves)
        _sweep_factors(levels[group], places[group], shown, sweeps)
        if basis.shape[1] != len(chances):
            basis = _beta_densities(len(chances) - 1, fraction, width)
        for end in range(n):
            atoms, pieces = _sum_over_ticks(states, end, moves, chances, shown, sweeps)
            for level in range(m):
                for i in range(n):
                    store(out, (group, level, i, end), load(atoms, (level, i)))
            for node in range(len(interval)):
                for i in range(n):
                    store(sums, (i,), 0.0)
                for k in range(1, len(chances)):
                    for i in range(n):
                        term = basis[node, k] * load(pieces, (interval[node], k, i))
                        store(sums, (i,), load(sums, (i,)) + term)
                for i in range(n):
                    store(out, (group, m + node, i, end), load(sums, (i,)))


@kernel
def _uniformise(generator: Floats, moves: Floats) -> Floats:
    """Fill in P, and give the Poisson probability ``[n, lane]`` of each number of ticks."""
    n, rate = len(generator), spread(_SLOWEST_TICKS)
    for i in range(n):
        rate = larger(rate, 0.0 - load(generator, (i, i)))
    for i, j in np.ndindex(n, n):
        store(moves, (i, j), load(generator, (i, j)) / rate + (i == j))
    fastest = max(-generator.min(), _SLOWEST_TICKS)
    last = int(fastest)
    while last * math.log(fastest) - fastest - math.lgamma(last + 1) > math.log(_NEGLIGIBLE):
        last += 1
    # A path to the furthest state and back is rare, yet may be the only one to explain a bin.
    chances, log_rate = np.empty((last + 2 * min(n, _LONGEST_CHAIN) - 2, LANES)), log(rate)
    for ticks in range(len(chances)):
        store(chances, (ticks,), exp(ticks * log_rate - rate - math.lgamma(ticks + 1)))
    return chances


@kernel
def _sweep_factors(levels: Floats, places: Floats, shown: Floats, sweeps: Floats) -> None:
    """``shown[level, state]`` is 1 at a state's own level.

    ``sweeps[up or down, interval, state]`` is what stays in a piece, and what is carried on
    towards the state's own level. Both are 0 in the intervals beyond that level.
    """
    shown[:] = 0.0
    sweeps[:] = 0.0
    for state, lane in np.ndindex(places.shape):
        place = int(places[state, lane])
        shown[place, state, lane], own = 1.0, levels[place, lane]
        for h in range(len(levels) - 1):
            down = int(h >= place)
            far, near = levels[h + down, lane], levels[h + 1 - down, lane]
            sweeps[down, h, state, 0, lane] = (near - far) / (own - far) if own != far else 1.0
            sweeps[down, h, state, 1, lane] = (own - near) / (own - far) if own != far else 0.0


@kernel
def _sum_over_ticks(
    states: Size, end: int, moves: Floats, chances: Floats, shown: Floats, sweeps: Floats
) -> tuple[Floats, Floats]:
    """For one end state, the masses ``[level, start]`` and ``[interval, k, start]``."""
    n, m, last = len(states), len(shown), len(chances) - 1
    atoms, atom_sums = np.zeros((m, n, LANES)), np.zeros((m, n, LANES))
    space = np.zeros(3 * (m - 1) * (last + 1) * n * LANES + 8)
    skip = -np.int64(space.ctypes.data) % 64 // 8  # to the start of a cache line
    arrays = space[skip : skip + len(space) - 8].reshape(3, m - 1, last + 1, n, LANES)
    pieces, moved, sums = arrays[0], arrays[1], arrays[2]
    for level in range(m):  # as an assignment of slices, this takes five seconds to compile
        store(atoms, (level, end), load(shown, (level, end)))
    carry, product = registers(states), registers(states)
    for ticks in range(last + 1):
        chance = load(chances, (ticks,))
        for level in range(m):
            if ticks:
                _multiply(states, moves, atoms[level], product)
                for i in range(n):
                    # An atom stands before the old pieces above it, and after those below it.
                    if level < m - 1:
                        store(moved, (level, 0, i), load(product, (i,)))
                    if level > 0:
                        store(moved, (level - 1, ticks, i), load(product, (i,)))
                    store(atoms, (level, i), load(product, (i,)) * load(shown, (level, i)))
            for i in range(n):
                total = load(atom_sums, (level, i)) + chance * load(atoms, (level, i))
                store(atom_sums, (level, i), total)

        for i in range(n):
            store(carry, (i,), 0.0)
        for h in range(m - 1):
            for k in range(1, ticks + 1):
                if k < ticks:
                    _multiply(states, moves, pieces[h, k], moved[h, k])
                for i in range(n):
                    mass = load(carry, (i,)) + load(moved, (h, k - 1, i))
                    store(pieces, (h, k, i), mass * load(sweeps, (0, h, i, 0)))
                    store(carry, (i,), mass * load(sweeps, (0, h, i, 1)))

        for h in range(m - 2, -1, -1):
            for k in range(ticks, 0, -1):
                # The running sum is raised by one degree, to match the new pieces.
                same, below = (ticks - k) / ticks, (k - 1) / ticks
                for i in range(n):
                    mass = load(carry, (i,)) + load(moved, (h, k, i))
                    piece = load(pieces, (h, k, i)) + mass * load(sweeps, (1, h, i, 0))
                    store(pieces, (h, k, i), piece)
                    store(carry, (i,), mass * load(sweeps, (1, h, i, 1)))
                    raised = same * load(sums, (h, k, i)) + below * load(sums, (h, k - 1, i))
                    store(sums, (h, k, i), raised + chance * piece)
    return atom_sums, sums


@inlined
def _multiply(states: Size, matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(len(states)):
        value = load(matrix, (i, 0)) * load(vector, (0,))
        for j in range(1, len(states)):
            value = value + load(matrix, (i, j)) * load(vector, (j,))
        store(out, (i,), value)


@kernel
def _beta_densities(n: int, fraction: Floats, width: Floats) -> Floats:
    """``[node, k]``: Beta(k, n + 1 − k) at each node, times its width."""
    out, log_f, log_rest = np.zeros((len(fraction), n + 1)), np.log(fraction), np.log1p(-fraction)
    for k in range(1, n + 1):
        norm = math.lgamma(n + 1) - math.lgamma(k) - math.lgamma(n + 1 - k)
        for node in range(len(out)):
            log_density = norm + (k - 1) * log_f[node] + (n - k) * log_rest[node]
            out[node, k] = width[node] * math.exp(log_density)
    return out
