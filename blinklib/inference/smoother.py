"""The forward–backward algorithm, in logarithms, for many draws of the parameters at once."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ..arrays import Floats, Ints, Points
from ..kernels.backward import draw_back, smooth
from ..kernels.forward import log_forward
from ..kernels.lanes import LANES, in_lanes
from ..parallel import in_threads, progress_bar
from ..posterior.posterior import Posterior
from ..sampling.weights import normalised
from ..trace import Trace
from .observations import Observations

# Only this many bins, a few megabytes, are kept at a time. The rest is redone from checkpoints.
STRETCH = 2**15


def draw_paths(
    posterior: Posterior,
    traces: list[Trace],
    n: int,
    rng: np.random.Generator,
    observed: Observations | None = None,
) -> Ints:
    """``[path, bin]`` of hidden states. Unless one is given, each sixteen draw their own drift."""
    width = traces[0].bin_width
    if observed is None and not posterior.model.variation:
        observed = Observations.of(posterior, traces)
    paths = np.empty((n, sum(map(len, traces)) + len(traces) - 1), np.int8)
    x, weights = posterior._as_split.support(max(n, 4096), rng)
    x = x[rng.choice(len(x), n, p=weights / weights.sum())]

    def draw(task: tuple[int, np.random.Generator]) -> None:
        first, rng = task
        own = observed or Observations.drawn(
            posterior, traces, posterior._points(x[first, None], width), rng
        )
        paths[first : first + LANES] = paths_at(
            own, posterior._points(x[first : first + LANES], width), rng
        )

    firsts = range(0, n, LANES)
    list(in_threads(draw, list(zip(firsts, rng.spawn(len(firsts)), strict=True)), "paths"))
    return paths


def paths_at(observed: Observations, points: Points, rng: np.random.Generator) -> Ints:
    """``[point, bin]``: a path of hidden states at each of up to sixteen points."""
    (group,), state = _groups(observed, STRETCH, points), np.full(LANES, -1)
    paths = np.empty((np.broadcast(*points.values()).size, len(observed.symbols)), np.int8)
    for bins in reversed(group.stretches):
        history, end = group.history(bins)
        if bins == group.stretches[-1]:
            state = (end + rng.gumbel(size=end.shape)).argmax(axis=0)
        chances = rng.random((len(history), len(paths)))
        draw_back(group.log_table, group.symbols[bins], history, chances, state, paths[:, bins])
    return paths


def filtered(observed: Observations, point: Points) -> Floats:
    """``[bin, hidden state]`` at one point, given only the bins before."""
    (group,) = _groups(observed, STRETCH, point)
    return np.concatenate(
        [normalised(group.history(bins)[0][:, :, 0].T)[0].T for bins in group.stretches]
    )


def averaged_points(
    posterior: Posterior, observed: Observations, per_reading: int, most: int = 4096
) -> tuple[Points, Floats]:
    """Points to average over. A longer trace has a narrower posterior, and needs fewer.

    From 64 to 4,096 of them make about four million steps: a few hundredths of a second. A power
    law's steps cost more, and it gets as few as 32.
    """
    slower = max(observed.model.kinetics.size / observed.model.n_states, 1) ** 2
    cost = slower * (len(observed.symbols) + per_reading * len(observed.readings))
    n = LANES * int(np.clip(4e6 / cost / LANES, 4 if slower == 1 else 2, most // LANES))
    x, weights = posterior._as_split.support(n, np.random.default_rng(0))
    return posterior._points(x, observed.bin_width), weights


def sweep(
    observed: Observations,
    points: Points,
    weights: Floats,
    weighted: Callable[[Floats, Points], Floats] | None,
    stretch: int | None = None,
    wanted: slice | None = None,
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Stretches from last to first: bins, `smooth`'s sums, and ``[bin, point, start, end]``.

    ``weighted`` gives the log tables of readings and points, with each path weighted by the
    quantity whose mean is wanted, if any is. The last is filled only if some bins are ``wanted``,
    and then other stretches are passed over.
    """

    # Tables cost mostly Python on a short trace, so there they are made for many groups at once.
    size = LANES * max(2**14 // (len(observed.symbols) + 20 * len(observed.readings)), 1)

    def prepare(first: int) -> list[_Group]:
        part = {name: values[first : first + size] for name, values in points.items()}
        groups = _groups(observed, stretch or STRETCH, part)
        padded = np.pad(weights[first : first + size], (0, LANES))
        log_tables = weighted and in_lanes(observed.log_tables(part, weighted))
        for place, group in enumerate(groups):
            group.weigh(
                padded[place * LANES :][:LANES],
                group.log_table if log_tables is None else log_tables[place],
            )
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


def _groups(observed: Observations, stretch: int, points: Points) -> list["_Group"]:
    tables, starts = in_lanes(observed.log_tables(points)), in_lanes(observed.log_start(points))
    return [
        _Group(table, start, observed.symbols, stretch)
        for table, start in zip(tables, starts, strict=True)
    ]


class _Group:
    """The forward–backward algorithm over one trace, for up to 16 parameter points."""

    def __init__(self, log_table: Floats, start: Floats, symbols: Ints, stretch: int) -> None:
        self.log_table, self.symbols = log_table, symbols
        self.stretches = [
            slice(first, first + stretch) for first in range(0, len(self.symbols), stretch)
        ]
        self.checkpoints = {0: start.copy()}
        for bins in self.stretches[:-1]:
            log_forward(log_table, symbols[bins], start, np.empty((0, *start.shape)))
            start -= start.max(axis=0)
            self.checkpoints[bins.stop] = start.copy()

    def history(self, bins: slice) -> tuple[Floats, Floats]:
        """The forward vector before each bin of a stretch, and after the last."""
        vector = self.checkpoints[bins.start].copy()
        history = np.empty((len(self.symbols[bins]), *vector.shape))
        log_forward(self.log_table, self.symbols[bins], vector, history)
        return history, vector

    def weigh(self, weights: Floats, weighted: Floats) -> None:
        """Get ready to `smooth`, with the points' weights and their weighted log tables."""
        with np.errstate(divide="ignore", invalid="ignore"):
            self.log_weights = np.log(weights)
            self.fractions = np.nan_to_num(np.exp(weighted - self.log_table))
        self.backward = np.zeros(self.checkpoints[0].shape)

    def smooth(self, bins: slice, keep_pairs: bool) -> tuple[Floats, Floats]:
        """The next stretch back."""
        history, end = self.history(bins)
        self.backward -= np.logaddexp.reduce(end + self.backward, axis=0)
        history += self.log_weights
        sums = np.empty((len(history), len(end) + 1))
        pairs = np.empty((len(history) * keep_pairs, len(end), *end.shape))
        smooth(
            self.log_table, self.fractions, self.symbols[bins], history, self.backward, sums, pairs
        )
        return sums, pairs
