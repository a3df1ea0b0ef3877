"""The distribution of a bin's mean brightness, for any number of states and levels.

This is Sericola's occupation-time recursion, in a form with no subtraction. The switching is
uniformised: ticks come at the fastest exit rate, and each moves the state by a matrix P. Given n
ticks, the brightness has an atom at each level, and between two neighbouring levels it is a
mixture of the n densities Beta(k, n + 1 − k), which are called pieces here.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    Lanes,
    aligned,
    all_below,
    exp,
    from_lanes,
    in_lanes,
    inlined,
    kernel,
    load,
    log,
    multiply,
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
    generators = in_lanes(generator.reshape(-1, n, n))
    rates = np.maximum(-generators.diagonal(0, 1, 2).min(axis=-1), _SLOWEST_TICKS)
    # A path to the furthest state and back is rare, yet may be the only one to explain a bin.
    lasts = np.array([_most_ticks(each) for each in rates.max(axis=1).tolist()], int)
    lasts += 2 * min(n, _LONGEST_CHAIN) - 3
    # Among equal levels, too, each gets a place of its own.
    places = np.argsort(np.argsort(levels, kind="stable"))[:, ranks].astype(float)
    ladders = in_lanes(np.sort(levels)), in_lanes(places)
    nodes = interval, np.log(fraction), np.log1p(-fraction), width
    room = aligned(3, n * m * (lasts.max(initial=0) + 1), LANES)
    out = aligned(len(rates), m + len(interval), n, n, LANES)
    _fill(generators, rates, lasts, *ladders, *nodes, room, out)
    return from_lanes(out, shape)


def _most_ticks(rate: float) -> int:
    last = int(rate)
    while last * math.log(rate) - rate - math.lgamma(last + 1) > math.log(_NEGLIGIBLE):
        last += 1
    return last


@kernel
def _fill(
    generators: Floats,
    rates: Floats,
    lasts: Ints,
    levels: Floats,
    places: Floats,
    interval: Ints,
    log_fraction: Floats,
    log_rest: Floats,
    width: Floats,
    room: Floats,
    out: Floats,
) -> None:
    n, m = generators.shape[1], levels.shape[1]
    moves, at_node = np.empty((n, n, LANES)), np.empty((1, n, LANES))
    sweeps, basis = np.empty((n, 5 * m, LANES)), np.empty((0, 0, 0))
    for group in range(len(out)):
        rate, last = load(rates, (group,)), lasts[group]
        for i in range(n):
            for j in range(n):
                store(
                    moves, (i, j), load(generators, (group, i, j)) / rate + (1.0 if i == j else 0.0)
                )
        _sweep_factors(levels[group], places[group], sweeps)
        if basis.shape[1] != last:
            # Beta(k + 1, last − k) at each node, times its width.
            basis = np.empty((len(width), last, 1))
            for k in range(last):
                norm = math.lgamma(last + 1) - math.lgamma(k + 1) - math.lgamma(last - k)
                for node in range(len(width)):
                    log_density = norm + k * log_fraction[node] + (last - 1 - k) * log_rest[node]
                    basis[node, k, 0] = width[node] * math.exp(log_density)
        for end in range(n):
            _sum_over_ticks(end, rate, last, moves, sweeps, room)
            for level in range(m):
                for i in range(n):
                    store(out, (group, level, i, end), load(room, (2, level * (last + 1) * n + i)))
            for node in range(len(width)):
                pieces = (room, (2, (interval[node] * (last + 1) + 1) * n))
                multiply(last, n, (basis, (node, 0, 0)), pieces, (at_node, (0, 0)))
                for i in range(n):
                    store(out, (group, m + node, i, end), load(at_node, (0, i)))


@inlined
def _sweep_factors(levels: Floats, places: Floats, sweeps: Floats) -> None:
    """Fill ``sweeps[state, 5 * h + kind]``, for level h and the interval above it.

    The kinds are what stays in a piece and what is carried on towards the state's own level, first
    upwards and then downwards. Both are 0 beyond that level. The last kind is 1 at that level.
    """
    for state in range(len(places)):
        for entry in range(sweeps.shape[1]):
            store(sweeps, (state, entry), 0.0)
        for lane in range(LANES):
            place = np.int64(places[state, lane])
            sweeps[state, 5 * place + 4, lane], own = 1.0, levels[place, lane]
            for h in range(len(levels) - 1):
                down = np.int64(h >= place)
                far, near, at = levels[h + down, lane], levels[h + 1 - down, lane], 5 * h + 2 * down
                sweeps[state, at, lane] = (near - far) / (own - far) if own != far else 1.0
                sweeps[state, at + 1, lane] = (own - near) / (own - far) if own != far else 0.0


@inlined
def _sum_over_ticks(
    end: int, rate: Lanes, last: int, moves: Floats, sweeps: Floats, room: Floats
) -> None:
    """For one end state, leave the masses ``[level, k, start]`` flattened in ``room[2]``.

    Here k = 0 is a level's atom, and k = 1 to ``last`` are the pieces above it. The masses given
    the number of ticks are in ``room[0]``, as ``[start, level, k]`` with k up to that number, and
    ``room[1]`` has their product with P.
    """
    n, m, log_rate = len(moves), sweeps.shape[1] // 5, log(rate)
    for entry in range(room.shape[1]):
        store(room, (2, entry), 0.0)
    for i in range(n):
        for h in range(m):
            store(room, (1, i * m + h), 1.0 if i == end else 0.0)
    for ticks in range(last + 1):
        chance = exp(ticks * log_rate - rate - math.lgamma(ticks + 1))
        step, size = max(ticks, 1), (m - 1) * (ticks + 1) + 1
        old_size, inverse = (m - 1) * step + 1, 1 / step
        for i in range(n if ticks else 0):
            multiply(n, old_size, (moves, (i, 0)), (room, (0, 0)), (room, (1, i * old_size)))
        for i in range(n):
            carry = spread(0.0)
            for h in range(m):
                old, new, total = (
                    i * old_size + h * step,
                    i * size + h * (ticks + 1),
                    h * (last + 1) * n + i,
                )
                atom = load(room, (1, old)) * load(sweeps, (i, 5 * h + 4))
                store(room, (0, new), atom)
                store(room, (2, total), load(room, (2, total)) + chance * atom)
                stays, goes = load(sweeps, (i, 5 * h)), load(sweeps, (i, 5 * h + 1))
                # Usually the levels are in one order at all the points, and one sweep is idle.
                for k in range(0 if all_below(stays + goes, 0.5) else ticks):
                    mass = carry + load(room, (1, old + k))
                    store(room, (0, new + k + 1), mass * stays)
                    carry = mass * goes
            carry = spread(0.0)
            for h in range(m - 2, -1, -1):
                old, new, total = (
                    i * old_size + h * step,
                    i * size + h * (ticks + 1),
                    h * (last + 1) * n + i,
                )
                stays, goes = load(sweeps, (i, 5 * h + 2)), load(sweeps, (i, 5 * h + 3))
                rose, falls = (
                    not all_below(1.0 - stays - goes, 0.5),
                    not all_below(stays + goes, 0.5),
                )
                for k in range(ticks, 0, -1):
                    piece = load(room, (0, new + k)) if rose else spread(0.0)
                    if falls:
                        mass = carry + load(room, (1, old + k))
                        piece, carry = piece + mass * stays, mass * goes
                        store(room, (0, new + k), piece)
                    # The running sum is raised by one degree, to match the new pieces.
                    at = total + k * n
                    same, below = (ticks - k) * inverse, (k - 1) * inverse
                    raised = same * load(room, (2, at)) + below * load(room, (2, at - n))
                    store(room, (2, at), raised + chance * piece)
