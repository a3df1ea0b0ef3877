"""Adaptive multiple importance sampling (Cornuet et al., 2012), with a mixture as its proposal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .density import Density
from .mixture import Mixture
from .mode import Peak, laplace
from .surrogate import Surrogate
from .weights import distribution, effective_size, normalised, pareto_shape, tempering_power

# The effective sample size that gives the ends of a 95% interval to about 1% of its width.
WANTED_SIZE = 4000
# The one that gives them to about 2%, which is still fit to report.
USABLE_SIZE = 1000
# Weights have a finite variance below the first Pareto shape, and are reliable below the second.
_WANTED_SHAPE, _USABLE_SHAPE = 0.5, 0.7
# The least curvature that a peak is taken to have, so that a flat direction gets a width of 2.
_FLATTEST = 0.25


@dataclass(frozen=True)
class Sample:
    """Weighted draws from a posterior, and the proposal that they all came from."""

    x: Floats
    weights: Floats
    log_prior: Floats
    log_likelihood: Floats
    log_evidence: float
    proposal: Mixture
    precise: bool

    @property
    def usable(self) -> bool:
        """Good enough to report, if not as precise as was wanted."""
        return self.precise or _usable(self.weights)


def around_peaks(target: Density, peaks: Sequence[Peak]) -> Mixture:
    """A first proposal: Laplace's approximation at each peak that holds mass, in each transform."""
    masses, parts, step = [], [], 1e-3
    for peak in peaks:
        axes = peak.axes
        x = target.box.back(peak.u + step * np.vstack([np.zeros(len(axes)), axes.T]))
        for index, transform in enumerate(target.transforms):
            u = transform.forward(x)[0]
            if np.isfinite(u).all():
                mapped = (u[1:] - u[0]) / step
                covariance = mapped.T @ mapped
                covariance += np.diag(1e-12 * np.diag(covariance) + 1e-24)
                parts.append((index, u[0], np.linalg.cholesky(covariance)))
                masses.append(laplace(peak))
    weights = normalised(np.array(masses))[0]
    # Laplace's mass can be far too low on a ridge, so even a faint peak gets some draws.
    kept = weights > 1e-7
    weights = np.maximum(weights[kept], 0.03)
    under, means, factors = (np.array(column)[kept] for column in zip(*parts, strict=True))
    return Mixture(target.transforms, under, weights / weights.sum(), means, factors, weights > 0)


def importance_sample(
    target: Density,
    proposal: Mixture,
    rng: np.random.Generator,
    *,
    rounds: int,
    components: int,
    n: int = 512,
    plenty: float = np.inf,
    overtime: int = 0,
    rough: bool = False,
) -> Sample:
    """Draw in rounds, the first of n, and weigh every draw against all the proposals together.

    That way a large weight in a region that one round nearly missed shrinks when the next aims
    there. An effective sample size of ``plenty`` is precise even if the end of some long tail is
    not. Draws that are not even usable after the ``rounds`` get up to ``overtime`` more. If
    ``rough``, usable draws are enough from the start.
    """
    x = np.empty((0, len(target.box.low)))
    log_prior = log_likelihood = log_cover = np.empty(0)
    first = pooled = proposal
    drawn, surrogate = 0, None
    for round_ in range(rounds + overtime):
        new = proposal.draw(n, rng)
        new_prior, new_likelihood = _evaluate(target, new, surrogate)
        possible = new_likelihood > -np.inf
        new, drawn = new.compress(possible, axis=0), drawn + n
        if round_:
            pooled = pooled.joined(proposal, n / drawn)
        # The density of all draws so far, times their number.
        log_cover = np.concatenate(
            [
                np.logaddexp(log_cover, proposal.log_density(x) + np.log(n)),
                pooled.log_density(new) + np.log(drawn),
            ]
        )
        x = np.concatenate([x, new])
        log_prior = np.concatenate([log_prior, new_prior[possible]])
        log_likelihood = np.concatenate([log_likelihood, new_likelihood[possible]])
        log_weights = log_prior + log_likelihood - log_cover
        weights, log_evidence = normalised(log_weights)
        size = effective_size(weights)
        precise = size >= WANTED_SIZE and _light_tailed(weights, _WANTED_SHAPE)
        precise = precise and (size >= plenty or _intervals_settled(x, weights))
        enough = (rough or round_ >= rounds - 1) and _usable(weights)
        if precise or enough or round_ == rounds + overtime - 1:
            break
        # It serves only draws of the same shape as its own: later rounds aim at what those missed.
        surrogate = None
        if round_ == 0 and (light := _light(proposal, x, weights)):
            tries = (Surrogate(each, x, log_likelihood, weights) for each in target.transforms)
            surrogate = next((each for each in tries if each.accurate), None)
            proposal, n = light, 4096
        elif not proposal.heavy.all() and size > 0.7 * drawn:
            # The shape is right, and only the tails need more draws.
            proposal, n = proposal.tailed(heavy=True), 1024
        else:
            # Heavy tails alone waste more of the draws, the more parameters there are.
            efficient = size > min(0.6, 4 / x.shape[1]) * drawn
            if not efficient or size >= WANTED_SIZE or not proposal.heavy.all():
                # The first proposal goes on probing regions that the draws have not yet shown.
                proposal = _refitted(pooled, x, log_weights, components, rng).joined(first, 0.1)
            # Rounds stay small while the proposal is still poor, but large enough to refit it.
            n = 1024 if size < 100 else 2048 if size < 300 else 4096 if round_ < 8 else 8192
            n = max(n, 2 ** math.ceil(math.log2((8 if efficient else 32) * x.shape[1] ** 2)))
    return Sample(x, weights, log_prior, log_likelihood, float(log_evidence), pooled, precise)


def _refitted(
    pooled: Mixture, x: Floats, log_weights: Floats, components: int, rng: np.random.Generator
) -> Mixture:
    """A proposal for the bulk of the draws, and for the surroundings of the few that stand out."""
    weights = normalised(log_weights)[0]
    heaviest = np.argsort(-weights)[: 1 + min(len(x) // 200, 8)]
    capped = np.minimum(log_weights, log_weights[heaviest[-1]])
    # A covariance needs draws in proportion to its entries. If they are too few, temper them.
    needed = max(min(6 * x.shape[1] ** 2, len(x) / 4), 100)
    tempered = normalised(tempering_power(capped, needed) * capped)[0]
    components = int(min(components, 2 + effective_size(tempered) / 60))
    centres = x[rng.choice(len(x), components, p=tempered)]
    start = pooled.moved_to(centres, np.ones(components))
    bulk = start.refined(x, tempered, rng, rounds=8, most=max(2000, 200 * components))
    if len(lone := heaviest[weights[heaviest] > 2 * weights[heaviest[-1]]]):
        near = bulk.moved_to(x[lone], weights[lone])
        narrower = replace(near, factor=0.7 * near.factor)
        bulk = bulk.joined(narrower, float(np.clip(weights[lone].sum(), 0.1, 0.5)))
    return bulk.tailed(heavy=True)


def _evaluate(target: Density, x: Floats, surrogate: Surrogate | None) -> tuple[Floats, Floats]:
    if surrogate is None:
        return target.evaluate(x, "sampling")
    log_prior, log_likelihood = target.log_prior(x), np.full(len(x), -np.inf)
    inside = log_prior > -np.inf
    log_likelihood[inside] = surrogate(x.compress(inside, axis=0))
    if (far := np.isnan(log_likelihood)).any():
        log_likelihood[far] = target.evaluate(x[far], "sampling")[1]
    return log_prior, log_likelihood


def _light(heavy: Mixture, x: Floats, weights: Floats) -> Mixture | None:
    """A Gaussian form of the proposal, if the draws predict that it would waste under 15%.

    The heavy draws stay in the pool, as a ninth of it, and keep the weights in the tails bounded.
    """
    if effective_size(weights) < 100:
        return None
    light = replace(heavy.tailed(heavy=False), factor=1.05 * heavy.factor).reweighted(x, weights)
    cover = 1 / 9 + 8 / 9 * np.exp(light.log_density(x) - heavy.log_density(x))
    return light if len(x) * weights**2 @ (1 / cover) < 1 / 0.85 else None


def _usable(weights: Floats) -> bool:
    return effective_size(weights) > USABLE_SIZE and _light_tailed(weights, _USABLE_SHAPE)


def _light_tailed(weights: Floats, shape: float) -> bool:
    """A heavy tail of weights means mass that the proposal barely reaches, whatever their size.

    Where even the largest weight is tiny, the shape is noise and says nothing.
    """
    return bool(weights.max() < 5e-4 or pareto_shape(weights) < shape)


def _intervals_settled(x: Floats, weights: Floats) -> bool:
    """Whether each 95% interval's ends have a Monte Carlo error below 1.5% of its width."""
    q = np.array([0.025, 0.975])
    for values in x.T:
        curve = distribution(values, weights)
        ends = np.interp(q, *curve)
        error = np.sqrt(((values <= ends[:, None]) - q[:, None]) ** 2 @ weights**2)
        below, above = np.interp([q - error, q + error], *curve)
        # An end that falls in a gap between two modes never settles, but the mass below it does.
        if (((above - below) / 2 > 0.015 * (ends[1] - ends[0])) & (error > 5e-4)).any():
            return False
    return True
