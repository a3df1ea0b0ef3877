"""A chain that jumps between states at the ``rates[..., from, to]``."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...kernels.walk import walk

_MOST_SWITCHES = 1e9  # about a minute of simulation

# The times of some switches, and the states before the first of them and after each.
Visits = tuple[Floats, Ints]


def generator(rates: Floats) -> Floats:
    """The rates, with minus the exit rates on the diagonal."""
    return np.asarray(rates - rates.sum(axis=-1, keepdims=True) * np.eye(rates.shape[-1]))


def reachable(arrows: Bools) -> Bools:
    """``[from, to]``: whether any path leads there."""
    return np.linalg.matrix_power(arrows | np.eye(len(arrows), dtype=bool), len(arrows))


def check_switches(expected: float) -> None:
    """Refuse a simulation that would never end."""
    if expected > _MOST_SWITCHES:
        raise InputError(
            f"That makes about {expected:.2g} switches, above the limit of {_MOST_SWITCHES:g}. "
            "Check the rates' unit, or simulate fewer bins."
        )


def long_run(rates: Floats) -> Floats:
    """The stationary distribution; of several, the one that equal probabilities tend to.

    States are taken out one by one (Grassmann, Taksar and Heyman, 1985), which subtracts nothing.
    """
    n = rates.shape[-1]
    left, masses = np.moveaxis(rates, (-2, -1), (0, 1)).copy(), np.ones((n, *rates.shape[:-2]))
    with np.errstate(all="ignore"):
        for k in range(n - 1, 0, -1):
            left[:k, k] /= left[k, :k].sum(axis=0)
            left[:k, :k] += left[:k, k, None] * left[k, :k]
        for k in range(1, n):
            masses[k] = (masses[:k] * left[:k, k]).sum(axis=0)
        out = np.moveaxis(masses / masses.sum(axis=0), 0, -1)
    if (cut_off := ~(out.sum(axis=-1) > 0.5)).any():
        out[cut_off] = _by_squaring(rates[cut_off])
    return out


def _by_squaring(rates: Floats) -> Floats:
    """Slower, but it also serves if some state has no way to state 0."""
    n, exits = rates.shape[-1], rates.sum(axis=-1, keepdims=True)
    fastest = np.maximum(2 * exits.max(axis=-2, keepdims=True), 1e-300)
    moves = rates / fastest
    step = moves + (1 - exits / fastest) * np.eye(n)
    # The slowest way across is no slower than the rarest move, taken through every state in turn.
    for _ in range(min(int(-(n - 1) * np.log2(moves.min(initial=1, where=moves > 0))) + 10, 1100)):
        step = step @ step
        step /= step.sum(axis=-1, keepdims=True)
    return np.asarray(step.mean(axis=-2))


def visits(rates: Floats, n_bins: int, first: int, rng: np.random.Generator) -> Iterator[Visits]:
    """A path from the state ``first``, in parts."""
    exits = rates.sum(axis=1)
    check_switches(expected := n_bins * float(long_run(rates) @ exits))
    thresholds = _thresholds(rates)
    path, now = np.full(int(min(1.1 * expected + 32, 2**20)), first), 0.0
    while now < n_bins:
        path[0] = path[-1]
        walk(thresholds, rng.random(len(path) - 1), path)
        with np.errstate(divide="ignore", over="ignore"):
            times = now + np.cumsum(rng.standard_exponential(len(path) - 1) / exits[path[:-1]])
        now, times = times[-1], times[times < n_bins]
        yield times, path[: len(times) + 1]


def in_bins(
    path: Iterable[Visits], values: Floats, n_bins: int, first: int, exposed: float
) -> tuple[Ints, Floats]:
    """Each bin's first state, and the mean of ``values[row, state]`` over its ``exposed`` part."""
    changes, gained = np.zeros(n_bins, np.int64), np.zeros((len(values), n_bins))
    for times, visited in path:
        bins = times.astype(np.int64)
        np.add.at(changes, bins, np.diff(visited))
        for row, jumps in zip(gained, np.diff(values[:, visited]), strict=True):
            np.add.at(row, bins, jumps * left_of_exposure(times - bins, exposed))
    states = (first + np.cumsum(changes) - changes).astype(np.int8)
    return states, values[:, states] + gained


def left_of_exposure(times: Floats, exposed: float) -> Floats:
    """The part of a bin's exposure that comes after these times within it."""
    return np.maximum(1 - times / exposed, 0) if exposed else np.zeros(times.shape)


def _thresholds(rates: Floats) -> Floats:
    """Each row's cumulative probabilities. A state with no way out leads to itself."""
    running = np.cumsum(rates + np.diag(rates.sum(axis=1) == 0), axis=1)
    return np.asarray(running / running[:, -1:])


def one_bin_paths(
    rates: Floats, n_paths: int, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats, Floats]:
    """Paths through one bin, which serve all the points of ``rates[point, from, to]``.

    Gives their start and end states, their ``[path, state]`` times, and their log importance
    weights ``[point, path]``.
    """
    n = rates.shape[-1]
    # Sped up to about one switch a bin, so that rare switches are well represented.
    usual = rates.mean(axis=0)
    usual = np.where(usual > 0, np.maximum(usual, 0.8 / n), 0)
    exits, thresholds = usual.sum(axis=1), _thresholds(usual)
    start = np.arange(n_paths) % n
    state, left, going = start.copy(), np.ones(n_paths), np.arange(n_paths)
    times, moves = np.zeros((n_paths, n)), np.zeros((n_paths, n, n))
    while len(going):
        with np.errstate(divide="ignore"):
            wait = rng.standard_exponential(len(going)) / exits[state[going]]
        times[going, state[going]] += (stay := np.minimum(wait, left[going]))
        left[going] -= stay
        going = going[left[going] > 0]
        after = (rng.random((len(going), 1)) >= thresholds[state[going]]).sum(axis=1)
        moves[going, state[going], after] += 1
        state[going] = after
    ratios = np.log(np.maximum(rates, 1e-300) / np.maximum(usual, 1e-300)).reshape(len(rates), -1)
    log_weights = ratios @ moves.reshape(n_paths, -1).T - (rates.sum(axis=2) - exits) @ times.T
    return start, state, times, log_weights
