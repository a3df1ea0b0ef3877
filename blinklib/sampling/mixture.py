"""Mixtures of Gaussian and Student-t components, each under its own transform."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri

from ..arrays import Bools, Floats, Ints
from ..kernels.components import log_components
from ..kernels.lanes import LANES
from .transforms import NormalScores, Transform
from .weights import effective_size, normalised, resample

# The degrees of freedom of a heavy component: enough for a variance, few enough to cover any tail.
FREEDOM = 4


@dataclass(frozen=True)
class Mixture:
    """Each component has a ``weight``, a ``mean`` and a ``factor`` ``under`` a transform.

    They are Student-t where ``heavy``, else Gaussian.
    """

    transforms: Sequence[Transform]
    under: Ints
    weight: Floats
    mean: Floats
    factor: Floats
    heavy: Bools

    def tailed(self, heavy: bool) -> "Mixture":
        return replace(self, heavy=np.full(len(self.weight), heavy))

    def reweighted(self, x: Floats, weights: Floats) -> "Mixture":
        """The same components, with the weights that suit these points. Useless ones go."""
        terms, weight = normalised(self._log_terms_at(x))[0] / self.weight[:, None], self.weight
        for _ in range(30):  # expectation–maximisation, which has settled by then
            weight = weight * (terms @ (weights / np.maximum(weight @ terms, 1e-300)))
        kept = weight > 1e-3
        parts = (self.under, weight / weight[kept].sum(), self.mean, self.factor, self.heavy)
        return Mixture(self.transforms, *(part[kept] for part in parts))

    def moved_to(self, x: Floats, weights: Floats) -> "Mixture":
        """A Gaussian at each point, shaped like the component that gives it the most density."""
        nearest = self.tailed(heavy=True)._log_terms_at(x).argmax(axis=0)
        under, portions = self.under[nearest], weights / weights.sum()
        mean = transformed(self.transforms, x)[0][under, :, np.arange(len(x))]
        return Mixture(self.transforms, under, portions, mean, self.factor[nearest], portions < 0)

    def log_density(self, x: Floats) -> Floats:
        u, log_jacobian = transformed(self.transforms[: self.under.max() + 1], x)
        size = max(2**18 // len(self.weight), LANES)  # of pieces that stay in the processor's cache
        pieces = (slice(first, first + size) for first in range(0, max(len(x), 1), size))
        terms = (self._log_terms(u[..., each], log_jacobian[:, each]) for each in pieces)
        return np.concatenate([normalised(each)[1] for each in terms])

    def _log_terms_at(self, x: Floats) -> Floats:
        return self._log_terms(*transformed(self.transforms[: self.under.max() + 1], x))

    def _log_terms(self, u: Floats, log_jacobian: Floats) -> Floats:
        """``[component, point]``: the log of each weight times its density."""
        out = np.empty((len(self.weight), -(-u.shape[2] // LANES), LANES))
        padded, jacobians = _padded(u, out.shape[1]), _padded(log_jacobian, out.shape[1])
        log_components(
            padded, jacobians, self.under, np.ascontiguousarray(self.mean), *self._shapes, out
        )
        return out.reshape(len(out), -1)[:, : u.shape[2]]

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        n = self.mean.shape[1]
        student = gammaln((FREEDOM + n) / 2) - gammaln(FREEDOM / 2) - n / 2 * np.log(FREEDOM / 2)
        log_height = np.log(self.weight) + student * self.heavy - n / 2 * np.log(2 * np.pi)
        log_height -= np.log(np.einsum("kii->ki", self.factor)).sum(axis=1)
        return np.linalg.inv(self.factor), log_height, float(FREEDOM) * self.heavy

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """n points (a power of two), spread evenly by a Sobol sequence."""
        size = self.mean.shape[1]
        net = sobol(n, size + 1 + FREEDOM // 2)
        # Flipping the same random bits makes each point uniform, and keeps the net even.
        cube = ((net ^ rng.integers(2**30, size=net.shape[1])) + 0.5) * 2.0**-30
        which = np.searchsorted(np.cumsum(self.weight)[:-1], cube[:, 0])
        z, heavy = ndtri(cube[:, 1 : size + 1]), self.heavy[which]
        chi_squared = -2 * np.log(reduce(np.multiply, cube.T[size + 1 :]))
        z *= np.where(heavy, np.sqrt(FREEDOM / chi_squared), 1)[:, None]
        for k in range(len(self.weight)):
            own = np.flatnonzero(which == k)
            z[own] = self.mean[k] + z[own] @ self.factor[k].T
        for under in set(self.under):
            own = np.flatnonzero(self.under[which] == under)
            z[own] = self.transforms[under].back(z[own])
        return np.asarray(z)

    def joined(self, other: "Mixture", weight: float) -> "Mixture":
        """This mixture, with some of the weight given to another."""
        own = [each.transforms[place] for each in (self, other) for place in each.under]
        used = {id(each): each for each in own}
        return Mixture(
            list(used.values()),
            np.array([[*used].index(id(each)) for each in own]),
            np.concatenate([self.weight * (1 - weight), other.weight * weight]),
            np.concatenate([self.mean, other.mean]),
            np.concatenate([self.factor, other.factor]),
            np.concatenate([self.heavy, other.heavy]),
        )

    @classmethod
    def around(cls, transforms: Sequence[Transform], clouds: list[tuple[int, Floats]]) -> "Mixture":
        """A heavy component for each cloud of coordinates, with its transform's place."""
        under = np.array([place for place, _ in clouds])
        finite = [u[np.isfinite(u).all(axis=1)] for _, u in clouds]
        means = np.array([u.mean(axis=0) for u in finite])
        factors = np.linalg.cholesky([np.atleast_2d(np.cov(u.T)) for u in finite])
        weights = np.full(len(clouds), 1 / len(clouds))
        return cls(transforms, under, weights, means, factors, weights > 0)

    @classmethod
    def fitted(
        cls,
        transforms: Sequence[Transform],
        x: Floats,
        weights: Floats,
        components: int,
        rng: np.random.Generator,
        rounds: int = 12,
        most: int = 2000,
    ) -> "Mixture":
        """Gaussians, from random starts. Each transform keeps the components that suit it."""
        points = _Points.of(transforms, x, weights, most, rng)
        members = np.tile(points.weights, (len(transforms), 1))
        mixture = cls._from_members(transforms, np.arange(len(transforms)), points, members)
        if components > len(transforms):
            under = np.arange(components) % len(transforms)
            centres = rng.choice(len(points.weights), components, p=points.weights)
            portions, means = np.full(components, 1 / components), points.u[under, :, centres]
            mixture = cls(transforms, under, portions, means, mixture.factor[under], portions < 0)
        return mixture._improved(points, rounds)

    def refined(
        self, x: Floats, weights: Floats, rng: np.random.Generator, rounds: int, most: int
    ) -> "Mixture":
        """The same, starting from these components."""
        return self._improved(_Points.of(self.transforms, x, weights, most, rng), rounds)

    def _improved(self, points: "_Points", rounds: int) -> "Mixture":
        """By expectation–maximisation."""
        mixture = self
        for _ in range(rounds):
            terms = mixture._log_terms(points.u, points.log_jacobian)
            members = normalised(terms)[0] * points.weights
            # A component needs a few points for each dimension, or it collapses onto them.
            alive = members.sum(axis=1) * min(points.size, points.most) > 4 * len(points.u[0])
            alive[members.sum(axis=1).argmax()] = True
            mixture = self._from_members(
                self.transforms, mixture.under[alive], points, members[alive]
            )
        return mixture

    @classmethod
    def _from_members(
        cls, transforms: Sequence[Transform], under: Ints, points: "_Points", members: Floats
    ) -> "Mixture":
        weight = members.sum(axis=1)
        members, u = members / weight[:, None], points.u[under]
        mean = (u @ members[:, :, None])[:, :, 0]
        apart = u - mean[:, :, None]
        covariance = (apart * members[:, None]) @ apart.transpose(0, 2, 1)
        # Few points give too thin a shape; a little of the diagonal keeps it from degenerating.
        padding = np.einsum("kii->ki", covariance) / (1 + weight[:, None] * points.size) ** 2
        covariance += (padding[:, :, None] + 1e-20) * np.eye(len(u[0]))
        factor, heavy = np.linalg.cholesky(covariance), np.zeros(len(under), bool)
        return cls(transforms, under, weight / weight.sum(), mean, factor, heavy)


class _Points(NamedTuple):
    """At ``most`` so many weighted points, under every transform, and their effective ``size``."""

    u: Floats
    log_jacobian: Floats
    weights: Floats
    size: float
    most: int

    @classmethod
    def of(
        cls,
        transforms: Sequence[Transform],
        x: Floats,
        weights: Floats,
        most: int,
        rng: np.random.Generator,
    ) -> "_Points":
        chosen, repeats = np.unique(resample(weights, most, rng), return_counts=True)
        u, log_jacobian = transformed(transforms, x[chosen])
        u = np.nan_to_num(u, posinf=0, neginf=0)
        return cls(u, log_jacobian, repeats / most, effective_size(weights), most)


def _padded(values: Floats, groups: int) -> Floats:
    """``[..., point]`` as ``[..., group, lane]``."""
    out = np.zeros((*values.shape[:-1], groups * LANES))
    out[..., : values.shape[-1]] = values
    return out.reshape(*values.shape[:-1], groups, LANES)


@lru_cache(maxsize=16)
def sobol(n: int, dimensions: int) -> Ints:
    """Evenly spread points, as whole numbers below 2³⁰."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=0).random(n) * 2**30, np.int64)


def transformed(transforms: Sequence[Transform], x: Floats) -> tuple[Floats, Floats]:
    """``[transform, parameter, point]`` and the log Jacobians ``[transform, point]``."""
    # Each stage of the sampler adds normal scores, all in the same few inner transforms.
    inner = [each.inner if isinstance(each, NormalScores) else each for each in transforms]
    found = {key: each.forward(x) for key, each in {id(each): each for each in inner}.items()}
    pairs = [
        each.bent(*found[id(own)]) if isinstance(each, NormalScores) else found[id(own)]
        for each, own in zip(transforms, inner, strict=True)
    ]
    return np.array([u.T for u, _ in pairs]), np.array([log_jacobian for _, log_jacobian in pairs])
