"""What a trace leaves unexplained, in forms whose distribution is known if the model is right."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...arrays import Bools, Floats, Ints, Points
from ...inference.observations import Observations
from ...inference.smoother import draw_paths, filtered
from ...models import Model
from ...models.summary import Summary
from ...posterior.posterior import Posterior
from ...trace import Trace, as_list, joined
from ...units import roughly, rounded

# One normal score in 150,000 lies beyond this, so cutting there leaves a right model's alone.
_FURTHEST_SCORE = 4.5
# Fewer visits to a state say nothing about the law of its times.
_FEWEST_VISITS = 10


@dataclass(frozen=True)
class Residuals:
    """``scores`` are independent standard normal numbers, and ``paths`` are Markov chains."""

    trace: Trace  # several are joined, with a missing bin between each two
    joints: Ints  # those bins
    names: list[str | None]  # of each trace
    model: Model
    point: Points  # the posterior's mode, per bin
    levels: Floats  # the mean reading at each
    transitions: Floats  # [start, end] over one bin, among the hidden states
    weighted: Floats  # the same, times the mean reading on the way
    seen: Ints  # the bins that are not missing
    scores: Floats  # how high each seen reading is, given all before it
    centred: Floats  # the same with no random part, which shows more of faint changes
    tails: Floats  # the probability of a reading at least as far out on that side
    paths: Ints  # [draw, bin] of shown states, from the posterior; -1 at a joint
    spikes: list[int]  # the bins that the model takes for spikes
    factors: Floats  # the value of any wander or spread, in each bin

    @classmethod
    def of(cls, posterior: Posterior, traces: list[Trace], rng: np.random.Generator) -> "Residuals":
        """For traces of one bin width. All is given one draw of any wander, and stays valid."""
        model, point = posterior.model, posterior._at_mode(traces[0].bin_width)
        if "rate_bleach" in posterior.names:
            # Its mode is the bottom of its prior, where the one step would be a great surprise.
            rate = posterior.quantile("rate_bleach", [0.5])
            point = {**point, "rate_bleach": rate * (traces[0].bin_width or 1)}
        observed, trace = Observations.drawn(posterior, traces, point, rng), joined(traces)
        seen, belief = np.flatnonzero(~trace._missing), filtered(observed, point)
        sides = [_sides(model, observed.readings[part], own) for part, own in observed.parts(point)]
        below, at, above = (
            np.einsum("ts,ts->t", belief[seen], each[observed.symbols[seen]])
            for each in np.concatenate(sides, axis=1)
        )
        # A random place within the reading's own probability makes the score continuous.
        part = rng.random(len(seen))
        scores = _normal_scores(below + part * at, above + (1 - part) * at)
        # A censored reading stands for a wide range, whose middle would overstate any memory.
        part[~model.detector.censored(model.detector.rounded(trace._values[seen]))] = 0.5
        centred = _normal_scores(below + part * at, above + (1 - part) * at)
        # Several paths average out the noise of drawing them, which a long trace does not need.
        paths = draw_paths(posterior, traces, 8 if len(trace) < 10**6 else 2, rng, observed)
        paths = model.kinetics.shown.astype(np.int8)[paths]
        paths[:, observed.joints] = -1

        nodes, levels, _ = (tables := model.tables(np.unique(observed.readings))).plan(point)
        weights, brightness = tables.weights(nodes, point)[0], nodes.brightness(levels)
        means = model.detector.moments(brightness, point)[0][:, 0]
        spikes = dict(zip(map(id, as_list(posterior.trace)), posterior._spikes, strict=False))
        firsts = zip([0, *observed.joints + 1], traces, strict=True)
        return cls(
            trace,
            observed.joints,
            [each.name for each in traces],
            model,
            point,
            means[: len(levels)],
            weights.sum(axis=0),
            np.einsum("n,nij->ij", means, weights),
            seen,
            scores,
            centred.clip(-_FURTHEST_SCORE, _FURTHEST_SCORE),
            np.minimum(below, above) + at,
            paths,
            [first + place for first, each in firsts for place in spikes.get(id(each), [])],
            observed.value_of(np.append(observed.factors, 0)[observed.symbols])
            if model.variation
            else np.ones(1),
        )

    def survival(self, state: int, bins: Floats) -> Floats:
        """The probability that a visit to a shown state is still there after so many more bins."""
        own, start = self.model.kinetics.shown == state, self.model.kinetics.opening(self.point)[0]
        within = self.transitions[own][:, own]
        if len(within) == 1:
            return np.asarray(within.item() ** bins)
        entering = start[~own] @ self.transitions[~own][:, own]
        sizes, vectors = np.linalg.eig(within)
        amounts = entering @ vectors * np.linalg.solve(vectors, np.ones(len(within)))
        found = sum(a.real * abs(size) ** bins for a, size in zip(amounts, sizes, strict=True))
        return np.asarray(np.maximum(found / entering.sum(), 1e-300))

    def hazards(self, path: Ints, state: int) -> tuple[Ints, Floats | None, Ints]:
        """The bins from which a state could be left, and those from which it was.

        Between them, where the chance to leave depends on how long it has lasted, stands minus the
        logarithm of the chance to stay.
        """
        there = (path[:-1] == state) & (path[1:] >= 0)
        trials, exits = np.flatnonzero(there), np.flatnonzero(there & (path[1:] != state))
        if np.count_nonzero(self.model.kinetics.shown == state) == 1:
            return trials, None, exits
        began = np.where(np.diff(trials, prepend=-2) > 1, trials, 0)
        ages = trials - np.maximum.accumulate(began)
        logs = np.log(self.survival(state, np.arange(ages.max(initial=0) + 2.0)))
        return trials, np.maximum(-np.diff(logs), 1e-12)[ages], exits

    @cached_property
    def dwell_variety(self) -> list[tuple[float, float] | None]:
        """For each state with enough visits, Moran's statistic and its z-score.

        An exponential time's geometric mean is e^−γ times its mean.
        """
        found: list[tuple[float, float] | None] = []
        for state in range(self.model.n_states):
            rng = np.random.default_rng(0)
            visits = [self._exponential_times(path, state, rng) for path in self.paths]
            if not all(map(len, visits)):
                found.append(None)
                continue
            gaps = [np.log(k.mean()) - np.log(k).mean() + 0.5 / len(k) for k in visits]
            gap, n = float(np.mean(gaps)) - np.euler_gamma, np.mean([*map(len, visits)])
            found.append((gap, gap * float(np.sqrt(n / (np.pi**2 / 6 - 1)))))
        return found

    def _exponential_times(self, path: Ints, state: int, rng: np.random.Generator) -> Floats:
        """The visits to a state, on a clock that makes them exponential if the model is right.

        Such times have no memory, so a visit that a trace's end cuts short goes on in the next.
        """
        trials, hazards, exits = self.hazards(path, state)
        lasts = np.searchsorted(trials, exits)
        if len(lasts) < _FEWEST_VISITS or len(lasts) == len(trials):
            return np.empty(0)
        if hazards is None:
            hazards = np.full(len(trials), -np.log1p(-len(exits) / len(trials)))
        # Whole bins become exact times by a random part of the last.
        part = -np.log1p(np.expm1(-hazards[lasts]) * (1 - rng.random(len(lasts))))
        whole = np.diff(np.cumsum(hazards)[lasts], prepend=0) - hazards[lasts]
        return np.asarray(np.maximum(whole, 0) + part)

    @cached_property
    def is_on(self) -> Bools:
        """For each bin, in a likely path."""
        kinetics = self.model.kinetics
        return np.asarray((kinetics.is_on @ kinetics.members > 0)[self.paths[0]])

    @cached_property
    def switches(self) -> Ints:
        """The bins after which that path is on the other side, on or off."""
        path = self.paths[0]
        return np.flatnonzero(np.diff(self.is_on) & (path[1:] >= 0) & (path[:-1] >= 0))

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

    def located(self, place: int) -> tuple[int, int]:
        """A bin's trace, and its place in that."""
        which = int(np.searchsorted(self.joints, place))
        return which, int(place - (self.joints[which - 1] + 1 if which else 0))

    def called(self, which: int) -> str:
        """One of the traces, as a message names it."""
        return f"trace {which}" + f" ({self.names[which]})" * bool(self.names[which])

    def time(self, place: float) -> float:
        """A bin's time on the trace's clock."""
        return float(self.trace._clock[0] + self.trace._clock[1] * place)


def _normal_scores(lower: Floats, upper: Floats) -> Floats:
    """From the probabilities below and above, of which the smaller has kept its digits."""
    return np.asarray(
        np.where(lower < upper, 1, -1) * ndtri(np.minimum(lower, upper).clip(1e-300, 0.5))
    )


def _sides(model: Model, readings: Floats, point: Points) -> Floats:
    """``[below, at or above, reading, start]``: the probabilities of a reading from each state."""
    tables = model.tables(readings)
    nodes, levels, _ = tables.plan(point)
    given_start, brightness = tables.weights(nodes, point)[0].sum(axis=2), nodes.brightness(levels)
    widths = np.where(model.detector.censored(readings), 1, model.detector.step or 1)
    at = np.exp(tables.logarithms(point)[0]).sum(axis=2) * widths[:, None]
    # In parts, since a bright trace has many readings and many nodes.
    parts = np.array_split(np.nan_to_num(readings), 1 + len(readings) * len(given_start) // 2**20)
    cdfs = (model.detector.cdf(part, brightness, point).T for part in parts)
    sides = [np.einsum("arn,ns->ars", [cdf, 1 - cdf], given_start) for cdf in cdfs]
    up_to, above = np.concatenate(sides, axis=1)
    return np.array([(up_to - at).clip(0), at, above])
