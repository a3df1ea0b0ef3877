"""What a trace leaves unexplained, in forms whose distribution is known if the model is right."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Ints, Points
from ...inference.smoother import draw_paths, filtered
from ...models import Model
from ...models.summary import Summary
from ...posterior.posterior import Posterior
from ...trace import Trace, as_list
from ...units import roughly, rounded

# One normal score in 150,000 lies beyond this, so cutting there leaves a right model's alone.
_FURTHEST_SCORE = 4.5


@dataclass(frozen=True)
class Residuals:
    """``scores`` are independent standard normal numbers, and ``paths`` are Markov chains."""

    trace: Trace
    model: Model
    point: Points  # the posterior's mode, per bin
    levels: Floats  # the mean reading at each
    transitions: Floats  # [start, end] over one bin
    weighted: Floats  # the same, times the mean reading on the way
    seen: Ints  # the bins that are not missing
    scores: Floats  # how high each seen reading is, given all before it
    tails: Floats  # the probability of a reading at least as far out on that side
    paths: Ints  # [draw, bin], from the posterior
    spikes: list[int]  # the bins that the model takes for spikes

    @classmethod
    def of(cls, posterior: Posterior, trace: Trace, rng: np.random.Generator) -> "Residuals":
        model, point = posterior.model, posterior._at_mode(trace.bin_width)
        seen = np.flatnonzero(~trace._missing)
        readings, place = np.unique(
            model.detector.rounded(trace._values[seen]), return_inverse=True
        )
        tables = model.tables(readings.astype(float))
        nodes, levels, _ = tables.plan(point)
        weights, brightness = model.kinetics.weights(nodes, point)[0], nodes.brightness(levels)
        means = model.detector.moments(brightness, point)[0][:, 0]

        # [reading, start]. In parts, since a bright trace has many readings and many nodes.
        at, given_start = np.exp(tables.logarithms(point)[0]).sum(axis=2), weights.sum(axis=2)
        at *= model.detector.step or 1  # from a density
        parts = np.array_split(tables.readings, 1 + len(readings) * len(weights) // 2**20)
        cdfs = (model.detector.cdf(part, brightness, point).T for part in parts)
        sides = [np.einsum("arn,ns->ars", [cdf, 1 - cdf], given_start) for cdf in cdfs]
        up_to, above = np.concatenate(sides, axis=1)

        belief = filtered(posterior, trace, point)[seen]
        below, at, above = (
            np.einsum("ts,ts->t", belief, each[place]) for each in ((up_to - at).clip(0), at, above)
        )
        # A random place within the reading's own probability makes the score continuous.
        part = rng.random(len(seen))
        lower, upper = below + part * at, above + (1 - part) * at
        scores = np.where(lower < upper, 1, -1) * ndtri(np.minimum(lower, upper).clip(1e-300, 0.5))
        # Several paths average out the noise of drawing them, which a long trace does not need.
        paths = draw_paths(posterior, trace, 8 if len(trace) < 10**6 else 2, rng)
        return cls(
            trace,
            model,
            point,
            means[: len(levels)],
            weights.sum(axis=0),
            np.einsum("n,nij->ij", means, weights),
            seen,
            scores,
            np.minimum(below, above) + at,
            paths,
            posterior._spikes[as_list(posterior.trace).index(trace)] if posterior._spikes else [],
        )

    @property
    def noun(self) -> str:
        """What a message calls the trace's values."""
        return "readings" if self.trace.analog else "counts"

    def in_words(self, value: float) -> str:
        """A level, with digits down to a small part of the noise."""
        if not self.trace.analog:
            return roughly(value)
        return rounded(value, float(Summary([self.trace]).noise[0]))

    @property
    def clipped(self) -> Floats:
        """The scores with outliers cut back, so that one spike does not fail every test."""
        return np.clip(self.scores, -_FURTHEST_SCORE, _FURTHEST_SCORE)

    def time(self, place: float) -> float:
        """A bin's time on the trace's clock."""
        return float(self.trace._clock[0] + self.trace._clock[1] * place)


def run_lengths(path: Ints, state: int) -> Ints:
    """How many bins each visit to a state lasts."""
    edges = np.flatnonzero(np.diff(path == state, prepend=False, append=False))
    return edges[1::2] - edges[::2]
