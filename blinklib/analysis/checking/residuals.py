"""What a trace leaves unexplained, in forms whose distribution is known if the model is right."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Ints, Points
from ...inference.states import draw_paths, filtered
from ...posterior.posterior import Posterior
from ...trace import Trace

_MOST_EXACT = 3000


@dataclass(frozen=True)
class Residuals:
    """``scores`` are independent standard normal numbers, and ``paths`` are Markov chains."""

    trace: Trace
    point: Points  # the posterior's mode, per bin
    levels: Floats
    counts: Floats  # where the tables were worked out
    tables: Floats  # [count, start, end], each standing for the counts around it
    seen: Ints  # the bins that are not missing
    scores: Floats  # how high each seen count is, given all before it
    tails: Floats  # the chance of a count at least as far out on that side
    paths: Ints  # [draw, bin], from the posterior

    @classmethod
    def of(cls, posterior: Posterior, trace: Trace, rng: np.random.Generator) -> "Residuals":
        model, seen = posterior.model, np.flatnonzero(trace._values >= 0)
        point = posterior._points(np.array([[*posterior.mode().values()]]), trace.bin_width)
        levels, values = model.state_levels(point)[0], trace._values[seen]
        top = max(values.max(), levels.max())
        top = int(top + 8 * np.sqrt(top) + 20)
        # High counts are taken at steps of an eighth of their shot noise.
        sparse = np.rint(np.linspace(0, np.sqrt(top), int(16 * np.sqrt(top))) ** 2)
        counts = np.union1d(np.union1d(np.arange(min(top, _MOST_EXACT)), sparse), np.unique(values))
        tables = np.exp(model.log_tables(counts, point)[0])
        at = tables.sum(axis=2)
        between = (np.diff(counts) - 1)[:, None] * (at[1:] + at[:-1]) / 2
        nothing = np.zeros((1, model.n_states))
        below = np.concatenate([nothing, np.cumsum(at[:-1] + between, axis=0)])
        above = np.concatenate([np.cumsum((at[1:] + between)[::-1], axis=0)[::-1], nothing])

        belief, place = filtered(posterior, trace, point)[seen], np.searchsorted(counts, values)
        below, at, above = (
            np.einsum("ts,ts->t", belief, each[place]) for each in (below, at, above)
        )
        # A random place within the count's own probability makes the score continuous.
        share = rng.random(len(seen))
        lower, upper = below + share * at, above + (1 - share) * at
        scores = np.where(lower < upper, 1, -1) * ndtri(
            np.clip(np.minimum(lower, upper), 1e-300, 0.5)
        )
        paths = draw_paths(posterior, trace, 8 if len(trace) < 10**6 else 2, rng)
        widths = np.gradient(counts)[:, None, None]
        return cls(
            trace,
            point,
            levels,
            counts,
            tables * widths,
            seen,
            scores,
            np.minimum(below, above) + at,
            paths,
        )

    @property
    def tamed(self) -> Floats:
        """The scores with outliers cut back, so that one spike does not fail every test."""
        return np.clip(self.scores, -4.5, 4.5)

    def time(self, place: float) -> float:
        """A bin's time on the trace's clock."""
        return float(self.trace._clock[0] + self.trace._clock[1] * place)


def run_lengths(path: Ints, state: int) -> Ints:
    """How many bins each visit to a state lasts."""
    edges = np.flatnonzero(np.diff(path == state, prepend=False, append=False))
    return edges[1::2] - edges[::2]
