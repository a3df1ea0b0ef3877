"""The mixtures that the sampler draws from: the first, and those fitted to the draws so far."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .density import Density
from .mixture import Mixture
from .mode import Peak, laplace
from .transforms import NormalScores
from .weights import effective_size, normalised, resample, tempering_power

# Laplace's mass can be far too low on a ridge, so even a faint peak gets this part of the draws.
_FAINTEST, _LEAST_WEIGHT = 1e-7, 0.03
# In standard deviations: how much further a `stretched` proposal reaches.
_STRETCH = 2.0
# The effective sample size below which draws say nothing about a shape.
_TOO_FEW = 100
# So many resampled draws stand for all in the marginals of a copula.
_COPULA_DRAWS = 1024


def around_peaks(target: Density, peaks: Sequence[Peak]) -> Mixture:
    """Laplace's approximation at each peak that holds mass, in each transform, with heavy tails."""
    masses, parts, step = [], [], 1e-3
    for peak in peaks:
        x = target.box.back(peak.u + step * np.vstack([np.zeros(len(peak.u)), peak.axes.T]))
        for index, transform in enumerate(target.transforms):
            u = transform.forward(x)[0]
            if np.isfinite(u).all():
                mapped = (u[1:] - u[0]) / step
                covariance = mapped.T @ mapped
                covariance += np.diag(1e-12 * np.diag(covariance) + 1e-24)
                parts.append((index, u[0], np.linalg.cholesky(covariance)))
                masses.append(laplace(peak))
    weights = normalised(np.array(masses))[0]
    kept = weights > _FAINTEST
    weights = np.maximum(weights[kept], _LEAST_WEIGHT)
    under, means, factors = (np.array(column)[kept] for column in zip(*parts, strict=True))
    return Mixture(target.transforms, under, weights / weights.sum(), means, factors, weights > 0)


def stretched(proposal: Mixture, columns: Sequence[int]) -> Mixture:
    """Wider along the ridge of each of these parameters, which may run to the end of its prior."""
    covariance = proposal.factor @ proposal.factor.swapaxes(1, 2)
    ridges = covariance[:, :, columns] / np.sqrt(covariance[:, columns, columns])[:, None]
    wider = covariance + _STRETCH**2 * ridges @ ridges.swapaxes(1, 2)
    return replace(proposal, factor=np.linalg.cholesky(wider))


def lightened(heavy: Mixture, x: Floats, weights: Floats) -> Mixture | None:
    """A Gaussian form of the proposal, if its draws predict that this would waste under 15%.

    The heavy draws stay in the pool, as a ninth of it, and keep the weights in the tails bounded.
    """
    if effective_size(weights) < _TOO_FEW:
        return None
    light = _widened(heavy).reweighted(x, weights)
    cover = 1 / 9 + 8 / 9 * np.exp(light.log_density(x) - heavy.log_density(x))
    return light if len(x) * weights**2 @ (1 / cover) < 1 / 0.85 else None


def refitted(
    target: Density,
    pooled: Mixture,
    x: Floats,
    log_weights: Floats,
    most: float,
    rng: np.random.Generator,
) -> tuple[Mixture, float]:
    """A proposal for the bulk of the draws, and for the surroundings of the few that stand out.

    If too few draws carry the weight, it is fitted to a power of the weights below 1, which is
    returned too. That tempers: it aims at a density between the proposals so far and the posterior.
    It asks for an effective size of ``most`` at the most.
    """
    weights, size = normalised(log_weights)[0], x.shape[1]
    heaviest = np.argsort(-weights)[: 1 + min(len(x) // 200, 8)]
    capped = np.minimum(log_weights, log_weights[heaviest[-1]])
    # A covariance needs draws in proportion to its entries.
    power = tempering_power(capped, max(min(6 * size**2, len(x) / 4, most), _TOO_FEW))
    tempered = normalised(power * capped)[0]
    components = int(min(max(2 * size, 8), 2 + effective_size(tempered) / 60))
    start = pooled.moved_to(x[rng.choice(len(x), components, p=tempered)], np.ones(components))
    start = start.joined(_copula(target, x[resample(tempered, _COPULA_DRAWS, rng)]), 0.5)
    bulk = start.refined(x, tempered, rng, rounds=8, most=max(2000, 200 * components))
    if len(lone := heaviest[weights[heaviest] > 2 * weights[heaviest[-1]]]):
        near = bulk.moved_to(x[lone], weights[lone])
        narrower = replace(near, factor=0.7 * near.factor)
        bulk = bulk.joined(narrower, float(np.clip(weights[lone].sum(), 0.1, 0.5)))
    if power < 1:
        return bulk.tailed(heavy=True), power
    return _widened(bulk).joined(bulk.tailed(heavy=True), 0.5), power


def _copula(target: Density, x: Floats) -> Mixture:
    """A Gaussian copula for equally weighted draws, under the transform that suits them best."""
    bent = (NormalScores(each, x) for each in target.transforms)
    copulas = (Mixture.around([each], [(0, each.forward(x)[0])]) for each in bent)
    return max(copulas, key=lambda each: each.log_density(x).clip(-1e3).mean())


def _widened(proposal: Mixture) -> Mixture:
    """With Gaussian components, which are a little wider than they were fitted."""
    return replace(proposal.tailed(heavy=False), factor=1.05 * proposal.factor)
