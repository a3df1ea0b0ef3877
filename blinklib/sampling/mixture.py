"""Mixtures of bell curves, each in its own chart, fitted to weighted points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri

from ..arrays import Bools, Floats, Ints
from ..kernels.bells import log_bells
from ..kernels.lanes import LANES
from .transforms import Chart
from .weights import effective_size, normalised, resample

# Heavy components are Student-t with this many degrees of freedom, so that they cover any tail.
FREEDOM = 4


@dataclass(frozen=True)
class Mixture:
    """Components with a ``share``, a ``mean`` and a Cholesky ``factor`` in ``charts[chart]``.

    They are Student-t where ``heavy``, else Gaussian.
    """

    charts: Sequence[Chart]
    chart: Ints
    share: Floats
    mean: Floats
    factor: Floats
    heavy: Bools

    def tailed(self, heavy: bool) -> "Mixture":
        return replace(self, heavy=np.full(len(self.share), heavy))

    def reshared(self, x: Floats, weights: Floats) -> "Mixture":
        """The same components, with the shares that suit these points. Useless ones go."""
        terms, share = normalised(self._log_terms_at(x))[0] / self.share[:, None], self.share
        for _ in range(30):
            share = share * (terms @ (weights / np.maximum(share @ terms, 1e-300)))
        kept = share > 1e-3
        parts = (self.chart, share / share[kept].sum(), self.mean, self.factor, self.heavy)
        return Mixture(self.charts, *(part[kept] for part in parts))

    def moved_to(self, x: Floats, weights: Floats) -> "Mixture":
        """A Gaussian at each point, shaped like the component that gives it the most density."""
        nearest = self.tailed(heavy=True)._log_terms_at(x).argmax(axis=0)
        chart, shares = self.chart[nearest], weights / weights.sum()
        mean = charted(self.charts, x)[0][chart, :, np.arange(len(x))]
        return Mixture(self.charts, chart, shares, mean, self.factor[nearest], shares < 0)

    def log_density(self, x: Floats) -> Floats:
        # In pieces that stay in the processor's cache.
        pieces = np.array_split(x, 1 + len(x) * len(self.share) // 2**18)
        return np.concatenate([normalised(self._log_terms_at(piece))[1] for piece in pieces])

    def _log_terms_at(self, x: Floats) -> Floats:
        return self._log_terms(*charted(self.charts[: self.chart.max() + 1], x))

    def _log_terms(self, u: Floats, log_jacobian: Floats) -> Floats:
        """``[component, point]``: the log of each share times its density."""
        out = np.empty((len(self.share), -(-u.shape[2] // LANES), LANES))
        padded, jacobians = _padded(u, out.shape[1]), _padded(log_jacobian, out.shape[1])
        log_bells(
            padded, jacobians, self.chart, np.ascontiguousarray(self.mean), *self._shapes, out
        )
        return out.reshape(len(out), -1)[:, : u.shape[2]]

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        n = self.mean.shape[1]
        student = gammaln((FREEDOM + n) / 2) - gammaln(FREEDOM / 2) - n / 2 * np.log(FREEDOM / 2)
        log_height = np.log(self.share) + student * self.heavy - n / 2 * np.log(2 * np.pi)
        log_height -= np.log(np.einsum("kii->ki", self.factor)).sum(axis=1)
        return np.linalg.inv(self.factor), log_height, float(FREEDOM) * self.heavy

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """n points (a power of two), spread evenly by a Sobol sequence."""
        size = self.mean.shape[1]
        net = _sobol(n, size + 1 + FREEDOM // 2)
        # Flipping the same random bits makes each point uniform, and keeps the net even.
        cube = ((net ^ rng.integers(2**30, size=net.shape[1])) + 0.5) * 2.0**-30
        which = np.searchsorted(np.cumsum(self.share)[:-1], cube[:, 0])
        z, heavy = ndtri(cube[:, 1 : size + 1]), self.heavy[which]
        chi_squared = -2 * np.log(cube[heavy, size + 1 :]).sum(axis=1, keepdims=True)
        z[heavy] *= np.sqrt(FREEDOM / chi_squared)
        x = np.empty((n, size))
        for k, chart in enumerate(self.chart):
            x[which == k] = self.charts[chart].back(self.mean[k] + z[which == k] @ self.factor[k].T)
        return x

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with a share given to another."""
        return Mixture(
            self.charts,
            np.concatenate([self.chart, other.chart]),
            np.concatenate([self.share * (1 - share), other.share * share]),
            np.concatenate([self.mean, other.mean]),
            np.concatenate([self.factor, other.factor]),
            np.concatenate([self.heavy, other.heavy]),
        )

    @classmethod
    def fitted(
        cls,
        charts: Sequence[Chart],
        x: Floats,
        weights: Floats,
        components: int,
        rng: np.random.Generator,
        rounds: int = 12,
        most: int = 2000,
    ) -> "Mixture":
        """Gaussians, from random starts. Each chart keeps the components that suit it."""
        points = _Points.of(charts, x, weights, most, rng)
        members = np.tile(points.weights, (len(charts), 1))
        mixture = cls._from_members(charts, np.arange(len(charts)), points, members)
        if components > len(charts):
            chart = np.arange(components) % len(charts)
            centres = rng.choice(len(points.weights), components, p=points.weights)
            shares, means = np.full(components, 1 / components), points.u[chart, :, centres]
            mixture = cls(charts, chart, shares, means, mixture.factor[chart], shares < 0)
        return mixture._improved(points, rounds)

    def refined(
        self, x: Floats, weights: Floats, rng: np.random.Generator, rounds: int, most: int
    ) -> "Mixture":
        """The same, starting from these components."""
        return self._improved(_Points.of(self.charts, x, weights, most, rng), rounds)

    def _improved(self, points: "_Points", rounds: int) -> "Mixture":
        """By expectation–maximisation."""
        mixture = self
        for _ in range(rounds):
            terms = mixture._log_terms(points.u, points.log_jacobian)
            members = normalised(terms)[0] * points.weights
            # A component needs a few points for each dimension, or it collapses onto them.
            alive = members.sum(axis=1) * min(points.worth, points.most) > 4 * len(points.u[0])
            alive[members.sum(axis=1).argmax()] = True
            mixture = self._from_members(self.charts, mixture.chart[alive], points, members[alive])
        return mixture

    @classmethod
    def _from_members(
        cls, charts: Sequence[Chart], chart: Ints, points: "_Points", members: Floats
    ) -> "Mixture":
        share = members.sum(axis=1)
        members, u = members / share[:, None], points.u[chart]
        mean = (u @ members[:, :, None])[:, :, 0]
        apart = u - mean[:, :, None]
        covariance = (apart * members[:, None]) @ apart.transpose(0, 2, 1)
        # Few points give too thin a shape; a little of the diagonal keeps it from degenerating.
        padding = np.einsum("kii->ki", covariance) / (1 + share[:, None] * points.worth) ** 2
        covariance += (padding[:, :, None] + 1e-20) * np.eye(len(u[0]))
        factor, heavy = np.linalg.cholesky(covariance), np.zeros(len(chart), bool)
        return cls(charts, chart, share / share.sum(), mean, factor, heavy)


class _Points(NamedTuple):
    """At ``most`` so many of some weighted points, in every chart, and what they all were worth."""

    u: Floats
    log_jacobian: Floats
    weights: Floats
    worth: float
    most: int

    @classmethod
    def of(
        cls,
        charts: Sequence[Chart],
        x: Floats,
        weights: Floats,
        most: int,
        rng: np.random.Generator,
    ) -> "_Points":
        chosen, repeats = np.unique(resample(weights, most, rng), return_counts=True)
        u, log_jacobian = charted(charts, x[chosen])
        u = np.nan_to_num(u, posinf=0, neginf=0)
        return cls(u, log_jacobian, repeats / most, effective_size(weights), most)


def _padded(values: Floats, groups: int) -> Floats:
    """``[..., point]`` as ``[..., group, lane]``."""
    out = np.zeros((*values.shape[:-1], groups * LANES))
    out[..., : values.shape[-1]] = values
    return out.reshape(*values.shape[:-1], groups, LANES)


@lru_cache(maxsize=16)
def _sobol(n: int, dimensions: int) -> Ints:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=0).random(n) * 2**30, np.int64)


def charted(charts: Sequence[Chart], x: Floats) -> tuple[Floats, Floats]:
    """``[chart, parameter, point]`` and the log Jacobians ``[chart, point]``."""
    pairs = [chart.forward(x) for chart in charts]
    return np.array([u.T for u, _ in pairs]), np.array([log_jacobian for _, log_jacobian in pairs])
