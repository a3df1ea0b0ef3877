"""The hidden states, given the whole trace and averaged over the posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Points
from ..errors import InputError, credibility, random_generator, whole_number
from ..kernels.backward import draw_back, smooth
from ..kernels.forward import log_forward
from ..kernels.lanes import LANES, in_lanes
from ..parallel import in_threads, progress_bar
from ..posterior.posterior import Posterior, as_posterior
from ..sampling.weights import normalised
from ..trace import Trace, as_list
from .likelihood import Encoded

# The passes keep only this many bins at a time, and recompute the rest from checkpoints.
_STRETCH = 2**14
_MAX_PATH_BINS = 2 * 10**9


def infer_states(posterior: Posterior) -> Any:
    """The `States` of the posterior's trace, or a list of them for a list of traces."""
    posterior = as_posterior(posterior)
    found = [_infer(posterior, trace) for trace in as_list(posterior.trace)]
    return found if isinstance(posterior.trace, list) else found[0]


@dataclass(frozen=True, repr=False, eq=False)
class States:
    """Where the emitter was, bin by bin. On means above the lowest level."""

    posterior: Posterior
    trace: Trace
    probabilities: Floats  # [bin, state], at the bin's start
    on_fraction: Floats  # the mean share of the bin spent on

    @property
    def on_probability(self) -> Floats:
        """The probability of being on at each bin's start."""
        return np.asarray(self.probabilities @ np.array(self.posterior.model.is_on, float))

    def fraction_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The equal-tailed interval of each bin's share of time on, as arrays low and high."""
        return self._interval(credibility(level), slice(0, len(self.trace)))

    def _interval(self, level: float, wanted: slice) -> tuple[Floats, Floats]:
        tail, data = (1 - level) / 2, Encoded.of([self.trace])
        points, weights = _draws(self.posterior, data, per_count=400)
        pieces = self.posterior.model.pieces(data.counts, points)
        ends = np.empty((2, len(self.trace)))

        def settle(task: tuple[Any, Ints, Floats]) -> None:
            count, bins, pairs = task
            given_pair = normalised(pieces.log_table(count).swapaxes(0, 1))[0]
            masses = pairs.reshape(len(bins), -1) @ given_pair.reshape(len(given_pair), -1).T
            below, rows = np.cumsum(masses, axis=1), np.arange(len(bins))
            for end, q in zip(ends, (tail, 1 - tail), strict=True):
                mark = q * below[:, -1]
                piece = (below >= mark[:, None]).argmax(axis=1)
                beyond = (below[rows, piece] - mark) / masses[rows, piece]
                end[bins] = pieces.high[piece] - beyond * (pieces.high - pieces.low)[piece]

        stretch = max(2**20 // len(weights), 1)
        for bins, _, pairs in _sweep(self.posterior, data, points, weights, stretch, wanted):
            first = max(wanted.start - bins.start, 0)
            symbols, tasks = data.symbols[0][bins][first : wanted.stop - bins.start], []
            for symbol in np.unique(symbols):
                chosen = first + np.flatnonzero(symbols == symbol)
                tasks.append((data.counts[symbol], bins.start + chosen, pairs[chosen]))
            list(in_threads(settle, tasks, "intervals"))
        return np.clip(ends[0, wanted], 0, 1), np.clip(ends[1, wanted], 0, 1)

    def sample_paths(self, n: int, seed: int | None = None) -> Ints:
        """``[n, bin]`` states at the bins' starts. Each path has its own draw of the parameters."""
        n, rng = whole_number("n", n, 1), random_generator(seed)
        if n * len(self.trace) > _MAX_PATH_BINS:
            raise InputError(
                f"n={n:,} paths of {len(self.trace):,} bins are above the limit of "
                f"{_MAX_PATH_BINS:,} states. Draw fewer at a time."
            )
        return draw_paths(self.posterior, self.trace, n, rng)

    def __repr__(self) -> str:
        return (
            f"<States of {len(self.trace):,} bins, on for {self.on_fraction.mean():.1%} of the "
            "time>"
        )


def draw_paths(posterior: Posterior, trace: Trace, n: int, rng: np.random.Generator) -> Ints:
    data, paths = Encoded.of([trace]), np.empty((n, len(trace)), np.int8)
    x, weights = posterior._density.support(max(n, 4096), rng)
    x = x[rng.choice(len(x), n, p=weights / weights.sum())]

    def draw(task: tuple[int, np.random.Generator]) -> None:
        first, rng = task
        points = posterior._points(x[first : first + LANES], data.bin_width)
        (group,) = _groups(posterior, data, _STRETCH, points)
        state = (group.end + rng.gumbel(size=group.end.shape)).argmax(axis=0)
        for bins in reversed(group.stretches):
            history = group.history(bins)[0]
            noise, out = rng.gumbel(size=history.shape), paths[first : first + LANES, bins]
            draw_back(group.log_table, group.symbols[bins], history, noise, state, out)

    firsts = range(0, n, LANES)
    list(in_threads(draw, list(zip(firsts, rng.spawn(len(firsts)), strict=True)), "paths"))
    return paths


def filtered(posterior: Posterior, trace: Trace, point: Points) -> Floats:
    """``[bin, state]`` at one point, given only the bins before."""
    (group,) = _groups(posterior, Encoded.of([trace]), _STRETCH, point)
    return np.concatenate(
        [normalised(group.history(bins)[0][:, :, 0].T)[0].T for bins in group.stretches]
    )


def _infer(posterior: Posterior, trace: Trace) -> States:
    data = Encoded.of([trace])
    sums = np.empty((len(trace), posterior.model.n_states + 1))
    for bins, part, _ in _sweep(posterior, data, *_draws(posterior, data, per_count=40), _STRETCH):
        sums[bins] = np.minimum(part / part[:, :-1].sum(axis=1, keepdims=True), 1)
    sums.flags.writeable = False
    return States(posterior, trace, sums[:, :-1], sums[:, -1])


def _draws(posterior: Posterior, data: Encoded, per_count: int) -> tuple[Points, Floats]:
    """Points to average over. A longer trace has a narrower posterior, and needs fewer."""
    cost = len(data.symbols[0]) + per_count * len(data.counts)
    n = LANES * int(np.clip(4e6 / cost / LANES, 4, 256))
    x, weights = posterior._density.support(n, np.random.default_rng(0))
    return posterior._points(x, data.bin_width), weights


def _sweep(
    posterior: Posterior,
    data: Encoded,
    points: Points,
    weights: Floats,
    stretch: int,
    wanted: slice | None = None,
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Stretches from last to first: bins, `smooth`'s sums, and ``[bin, point, start, end]``.

    The last is filled only if some bins are ``wanted``, and then other stretches are passed over.
    """

    # Tables cost mostly Python on a short trace, so there they are made for many groups at once.
    size = LANES * max(2**14 // (len(data.symbols[0]) + 20 * len(data.counts)), 1)

    def prepare(first: int) -> list[_Group]:
        part = {name: values[first : first + size] for name, values in points.items()}
        groups = _groups(posterior, data, stretch, part)
        padded = np.pad(weights[first : first + size], (0, LANES))
        weighted = in_lanes(posterior.model.log_share_tables(data.counts, part))
        for place, group in enumerate(groups):
            group.weigh(padded[place * LANES :][:LANES], weighted[place])
        return groups

    def step(bins: slice, keep_pairs: bool, groups: list[_Group]) -> list[tuple[Floats, Floats]]:
        return [group.smooth(bins, keep_pairs) for group in groups]

    batches = list(in_threads(prepare, range(0, len(weights), size), "states, forward"))
    stretches = batches[0][0].stretches
    with progress_bar("states", len(stretches)) as advance:
        for bins in reversed(stretches):
            sums, pairs = np.zeros(1), []
            keep_pairs = (
                wanted is not None and bins.start < wanted.stop and wanted.start < bins.stop
            )
            for part, pair in chain.from_iterable(
                in_threads(partial(step, bins, keep_pairs), batches)
            ):
                sums = sums + part
                pairs.append(np.moveaxis(pair, -1, 1))
            if keep_pairs or wanted is None:
                yield bins, sums, np.concatenate(pairs, axis=1)[:, : len(weights)]
            advance()


def _groups(posterior: Posterior, data: Encoded, stretch: int, points: Points) -> list["_Group"]:
    tables = in_lanes(posterior.model.log_tables(data.counts, points))
    with np.errstate(divide="ignore"):
        starts = in_lanes(np.log(posterior.model.start(points, posterior.initial)))
    return [
        _Group(table, start, data.symbols[0], stretch)
        for table, start in zip(tables, starts, strict=True)
    ]


class _Group:
    """The passes over one trace, for up to 16 parameter points."""

    def __init__(self, log_table: Floats, start: Floats, symbols: Ints, stretch: int) -> None:
        self.log_table, self.end, self.symbols = log_table, start, symbols
        self.stretches = [
            slice(first, first + stretch) for first in range(0, len(self.symbols), stretch)
        ]
        self.checkpoints = {}
        for bins in self.stretches:
            self.end -= self.end.max(axis=0)
            self.checkpoints[bins.start] = self.end.copy()
            log_forward(
                self.log_table, self.symbols[bins], self.end, np.empty((0, *self.end.shape))
            )

    def history(self, bins: slice) -> tuple[Floats, Floats]:
        """The forward vector before each bin of a stretch, and after the last."""
        vector = self.checkpoints[bins.start].copy()
        history = np.empty((len(self.symbols[bins]), *vector.shape))
        log_forward(self.log_table, self.symbols[bins], vector, history)
        return history, vector

    def weigh(self, weights: Floats, weighted: Floats) -> None:
        """Get ready to `smooth`, with the points' weights and their log share tables."""
        with np.errstate(divide="ignore", invalid="ignore"):
            self.log_weights = np.log(weights)
            self.shares = np.nan_to_num(np.exp(weighted - self.log_table))
        self.backward = np.zeros(self.end.shape)

    def smooth(self, bins: slice, keep_pairs: bool) -> tuple[Floats, Floats]:
        """The next stretch back."""
        history, end = self.history(bins)
        self.backward -= np.logaddexp.reduce(end + self.backward, axis=0)
        history += self.log_weights
        sums = np.empty((len(history), len(end) + 1))
        pairs = np.empty((len(history) * keep_pairs, len(end), *end.shape))
        smooth(self.log_table, self.shares, self.symbols[bins], history, self.backward, sums, pairs)
        return sums, pairs
