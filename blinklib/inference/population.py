"""The likelihood with each trace's own levels summed out, by adaptive Gauss–Hermite quadrature.

A trace's likelihood has a peak in its values for each set of levels that it may show: one that
never switches may be off or on. Around each peak a quadratic stands in for the log-likelihood. That
only places the nodes, so it serves for all points near the one at which it was fitted.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.constants import golden

from ..arrays import Floats, Points
from ..kernels.lanes import LANES, in_lanes
from ..models import Model, Spread, Start
from ..parallel import by_cost
from ..sampling.weights import normalised
from .encoding import Encoded
from .plain import plain

# The entries of the tables that are held at a time: 8 MB.
_MOST_ENTRIES = 2**20
# Nanoseconds of Python overhead in a block, for each of its nodes and points.
_OVERHEAD = 3000
# A bound on Newton's steps. Most peaks take three.
_ROUNDS = 12
# In log mass: a peak that trails by more is dropped, and so is a start that trails by far more.
_FAINT, _HOPELESS = 7, 30
# In standard deviations of the population: the longest step, and how far nodes may lead away from
# both a peak and the population.
_REACH = 1.0
# Each draw of a trace's values is chosen by weight among so many around each peak.
_PROPOSALS = 16


class Quadratics(NamedTuple):
    """For each peak of one trace, its log-likelihood as a function of its values."""

    centre: Floats  # [peak, value]
    slope: Floats
    curvature: Floats  # [peak, value, value]: minus the Hessian
    log_mass: Floats  # [peak], among the peaks


@dataclass(frozen=True)
class Molecule:
    """One trace under a model with a spread. Points are per bin, and one-dimensional."""

    model: Model
    spread: Spread
    initial: Start
    data: Encoded
    exact: bool = False
    peaks: Quadratics | None = None

    @property
    def likeliest(self) -> Floats:
        """The values at the peak with the most mass."""
        assert self.peaks
        return np.asarray(self.peaks.centre[self.peaks.log_mass.argmax()])

    def log_likelihood(self, points: Points, order: int | None) -> Floats:
        """``[point]``, with ``order`` nodes along each value or else the fewest."""
        nodes, log_weights = _rule(len(self.spread.parameters(self.model.detector)), order)
        terms = self._terms(points, nodes)[1] + log_weights[:, None]
        return normalised(terms.reshape(-1, terms.shape[-1]))[1]

    def draw(self, points: Points, rng: np.random.Generator) -> Floats:
        """``[point, value]``, given the trace."""
        nodes = rng.standard_normal((_PROPOSALS, len(self.spread.parameters(self.model.detector))))
        values, terms = self._terms(points, nodes)
        terms = terms.reshape(-1, terms.shape[-1])
        chosen = (terms + rng.gumbel(size=terms.shape)).argmax(axis=0)
        return np.asarray(values.reshape(*terms.shape, -1)[chosen, np.arange(len(chosen))])

    def settled(self, point: Points) -> "Molecule":
        """With the peaks at this one point, by Newton's method on a quadratic through the nodes."""
        (mean,), (sd,) = self.spread.population(self.model.kinetics, self.model.detector, point)
        sd = np.maximum(sd, 1e-9 * np.abs(mean) + 1e-100)
        (nodes, log_weights), identity = _rule(len(mean)), np.eye(len(mean))
        starts, errors = self._starts(point, mean)
        z = ((starts - mean) / sd).clip(-5, 5)
        axes = np.minimum(errors / sd, 0.5)[:, None] * identity
        for round_ in range(_ROUNDS):
            values = mean + sd * (z[:, None] + nodes @ axes.swapaxes(1, 2))
            logs = self._evaluated(point, values.reshape(-1, 1, len(mean)))
            logs = logs.reshape(len(z), -1)
            here = logs[:, 0]
            # By Stein's identity, these are the mean slope and curvature over the nodes.
            weighted = np.exp(log_weights) * (logs - here[:, None]).clip(-1e6, 1e6)
            bends = -np.einsum(
                "pn,nij->pij", weighted, nodes[:, None] * nodes[..., None] - identity
            )
            sizes, turns = np.linalg.eigh(bends)
            inverse = np.linalg.inv(axes)
            slope = np.einsum("pn,ni,pij->pj", weighted, nodes, inverse)
            roots = np.sqrt(np.maximum(sizes, 0))[..., None] * (turns.swapaxes(1, 2) @ inverse)
            curvature = roots.swapaxes(1, 2) @ roots
            # The nodes spread out by at most a factor of three in each round.
            sizes, turns = np.linalg.eigh(axes.swapaxes(1, 2) @ (curvature + identity) @ axes)
            axes = axes @ turns / np.sqrt(np.maximum(sizes, 1 / 9))[:, None]
            step = np.einsum("pij,pkj,pk->pi", axes, axes, slope - z)
            gain = np.einsum("pi,pi->p", step, slope - z) / 2
            log_mass = here - (z**2).sum(axis=1) / 2 + np.linalg.slogdet(axes)[1]
            peaks = Quadratics(mean + sd * z, slope / sd, curvature / sd / sd[:, None], log_mass)
            z = z + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _REACH, 1)
            is_done = (gain < 0.2) & (np.abs(np.log(sizes)).max(axis=1) < 1)
            hope = log_mass + np.where(is_done, _FAINT, _HOPELESS + 2 * gain) >= log_mass.max()
            kept = _distinct(z, axes, log_mass) & hope
            if is_done[kept].all():
                break
            z, axes = (z, axes) if round_ == _ROUNDS - 1 else (z[kept], axes[kept])
        return replace(self, peaks=Quadratics(*(each[kept] for each in peaks)))

    def _starts(self, point: Points, mean: Floats) -> tuple[Floats, Floats]:
        """``[start, value]`` and rough errors: the trace may show any one level, or any two."""
        model, (readings, frequencies) = self.model, self.data.histogram
        low, middle, high = two_groups(readings, frequencies)
        (zero,), (contrast,) = self.spread.ends(model.kinetics, point)
        heights = np.unique([0, *(model.kinetics.live.levels(point)[0] - zero) / contrast])
        found = [(middle, contrast)]
        found += [(zero, max((middle - zero) / each, contrast / 10)) for each in heights if each]
        for a, b in combinations(heights, 2):
            own = max((high - low) / (b - a), contrast / 100)
            found.append((low - a * own, own))
        backgrounds, contrasts = np.transpose(found)
        starts, errors = np.tile(mean, (len(found), 1)), np.ones((len(found), len(mean)))
        starts[:, 1] = np.log(contrasts)
        if model.detector.analog:
            starts[:, 0], errors[:, 0] = backgrounds, high - low or 1.0
        else:
            starts[:, 0] = np.log(np.maximum(backgrounds, max(zero / 10, 1e-100)))
        return starts, 0.5 * errors / np.sqrt(frequencies.sum())

    def _terms(self, points: Points, nodes: Floats) -> tuple[Floats, Floats]:
        """The values ``[peak, node, point, value]``, and the log integrand over the proposal there.

        Each peak's quadratic times the population is a normal law, and the proposal is their
        mixture. It is worked out in the population's standard deviations, which may be zero.
        """
        assert self.peaks
        centre, slope, curvature, log_mass = self.peaks
        mean, sd = self.spread.population(self.model.kinetics, self.model.detector, points)
        precision = np.eye(sd.shape[1]) + curvature[:, None] * sd[:, None] * sd[..., None]
        pull = sd * (slope[:, None] + (centre[:, None] - mean) @ curvature)
        roots = np.linalg.cholesky(precision)
        axes = np.linalg.inv(roots)  # [peak, point, axis, value]
        middle = np.einsum("cpav,cpa->cpv", axes, np.einsum("cpav,cpv->cpa", axes, pull))
        # Far from where it was fitted, a quadratic can lead to absurd levels, which are slow.
        peak = (centre[:, None] - mean) / np.maximum(sd, 1e-100)
        middle = middle.clip(np.minimum(peak, 0) - _REACH, np.maximum(peak, 0) + _REACH)
        z = middle[:, None] + (nodes @ axes).swapaxes(1, 2)
        log_heights = log_mass[:, None] + np.log(np.einsum("cpvv->cpv", roots)).sum(axis=-1)
        proposals = [
            log_height - (np.einsum("cnpv,pva->cnpa", z - own, root) ** 2).sum(axis=-1) / 2
            for own, root, log_height in zip(middle, roots, log_heights, strict=True)
        ]
        values = mean + sd * z
        logs = self._evaluated(points, values.reshape(-1, *mean.shape)).reshape(z.shape[:-1])
        logs += log_mass[:, None, None] - (z**2).sum(axis=-1) / 2 - np.logaddexp.reduce(proposals)
        return values, logs

    def _evaluated(self, points: Points, values: Floats) -> Floats:
        """The log-likelihood at ``values[row, point, value]``, in blocks of similar points."""
        out, entries = (
            np.empty(values.shape[:2]),
            len(self.data.readings) * self.model.kinetics.size**2,
        )
        size = LANES * max(_MOST_ENTRIES // LANES // entries // len(values), 1)
        classes = [np.arange(values.shape[1])]
        if values.shape[1] > LANES:
            own = self.model.moved(points, values[0])
            classes = by_cost(self.model.tables(self.data.readings).costs(own), _OVERHEAD)
        for block in (each[k : k + size] for each in classes for k in range(0, len(each), size)):
            out[:, block] = self._block({k: v[block] for k, v in points.items()}, values[:, block])
        return out

    def _block(self, points: Points, values: Floats) -> Floats:
        rows, n, _ = values.shape
        # Rows share the kinetics' weights, which holds only if all their levels are in proportion.
        if n < LANES // 2 or self.model.bleaches:
            points = {name: np.tile(each, rows) for name, each in points.items()}
            values = values.reshape(1, rows * n, -1)
        grouped = {name: in_lanes(each)[None] for name, each in points.items()}
        own = self.model.moved(grouped, in_lanes(values.swapaxes(0, 1)).transpose(1, 0, 3, 2))
        logs = plain(self.model, self.initial, self.data, own, exact=self.exact)
        logs = logs.reshape(len(values), -1)[:, : values.shape[1]]
        return np.maximum(logs, -1e100).reshape(rows, n)


def two_groups(readings: Floats, frequencies: Floats) -> tuple[float, float, float]:
    """The mean of the low readings, of all and of the high ones, split as Otsu's method does."""
    below, sums = np.cumsum(frequencies), np.cumsum(frequencies * readings)
    mean = sums[-1] / below[-1]
    if len(readings) < 2:
        return mean, mean, mean
    lows, highs = sums[:-1] / below[:-1], (sums[-1] - sums[:-1]) / (below[-1] - below[:-1])
    best = ((highs - mean) * (mean - lows)).argmax()
    return lows[best], mean, highs[best]


def _distinct(z: Floats, axes: Floats, log_mass: Floats) -> Floats:
    """Which peaks do not lie within a standard deviation of a heavier one."""
    apart = np.einsum("aij,abj->abi", np.linalg.inv(axes), z - z[:, None])
    ranks = np.argsort(np.argsort(-log_mass))
    return np.asarray(~(((apart**2).sum(axis=-1) < 1) & (ranks[:, None] < ranks)).any(axis=0))


@cache
def _rule(dimensions: int, order: int | None = None) -> tuple[Floats, Floats]:
    """Nodes ``[node, value]`` and log weights for a standard normal law, ``order`` along each.

    By default it is a small rule of the fifth degree: the middle, and a hexagon or an icosahedron.
    """
    if order:
        nodes, weights = hermegauss(order)
        every = np.array(list(product(range(order), repeat=dimensions)))
        return nodes[every], np.log(weights[every] / weights.sum()).sum(axis=1)
    corners = [np.array([np.cos(angle), np.sin(angle)]) for angle in np.arange(6) * np.pi / 3]
    if dimensions == 3:
        signs = product((-1, 1), (-golden, golden))
        corners = [np.roll([0, *pair], shift) for pair in signs for shift in range(3)]
    square, n = dimensions + 2, len(corners)
    nodes = np.sqrt(square) * np.array(corners) / np.linalg.norm(corners[0])
    weights = np.append(2, np.full(n, dimensions / n)) / square
    return np.vstack([np.zeros(dimensions), nodes]), np.log(weights)
