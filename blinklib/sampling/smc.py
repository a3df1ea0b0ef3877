"""Tempered sequential Monte Carlo, from the whole prior to the posterior.

It needs no peak, so it finds plateaus and second explanations that a climb passes by.
"""

import numpy as np

from ..arrays import Floats
from ..parallel import progress_bar
from .density import Density
from .importance import Sample, importance_sample
from .mixture import Mixture
from .weights import normalised, resample, tempering_power

# Enough that a region with 1% of the mass keeps twenty particles.
PARTICLES = 2048
# Bounds on the time. A stage halves the effective sample size, and long traces need about forty.
_MAX_STAGES, _MAX_MOVES = 300, 12
# A stage ends once this fraction of the particles has made an independent jump.
_REFRESHED = 0.7
# The error of the particles' log evidence is about 0.5, so a deficit of this much is real.
_LOST = 1.5


def tempered_sample(
    target: Density, hint: Mixture, rng: np.random.Generator, n: int = 512, *, rough: bool = False
) -> tuple[Sample, bool]:
    """The draws, and whether they can be trusted."""
    # Tempering maps the whole posterior. Weighted draws from that map then make it precise.
    particles, log_evidence = temper(target, hint, rng)
    mapped = Mixture.fitted(target.transforms, particles, np.full(PARTICLES, 1 / PARTICLES), 8, rng)
    proposal = mapped.joined(hint, 0.2).tailed(heavy=True)
    sample = importance_sample(target, proposal, rng, rounds=16, components=10, n=n, rough=rough)
    # A lost region shows as lost evidence.
    return sample, sample.usable and sample.log_evidence > log_evidence - _LOST


def temper(target: Density, hint: Mixture, rng: np.random.Generator) -> tuple[Floats, float]:
    """Equally weighted particles and their log evidence. Some moves jump to the ``hint``."""
    x = target.draw_prior(PARTICLES, rng)
    log_prior, log_likelihood = target.evaluate(x)
    power, log_evidence = 0.0, 0.0
    with progress_bar("tempering", unit="stage") as advance:
        for _ in range(_MAX_STAGES):
            size = 0.5 * np.count_nonzero(log_likelihood > -np.inf)
            step = tempering_power(log_likelihood, size, 1 - power)
            power = 1.0 if step == 1 - power else power + step
            weights, log_sum = normalised(step * log_likelihood)
            log_evidence += float(log_sum) - np.log(PARTICLES)
            jumps = Mixture.fitted(target.transforms, x, weights, 6, rng, rounds=8)
            jumps = jumps.joined(hint, 0.05).tailed(heavy=True)
            chosen = resample(weights, PARTICLES, rng)
            x, log_prior, log_likelihood = x[chosen], log_prior[chosen], log_likelihood[chosen]
            fresh = np.zeros(PARTICLES, bool)
            for move in range(_MAX_MOVES):
                walking = move % 3 == 2
                new, log_odds = _walk(target, x, rng) if walking else _jump(jumps, x, rng)
                new_prior, new_likelihood = target.evaluate(new)
                with np.errstate(invalid="ignore"):
                    log_odds += new_prior - log_prior + power * (new_likelihood - log_likelihood)
                taken = log_odds > -rng.standard_exponential(PARTICLES)
                x[taken], log_prior[taken] = new[taken], new_prior[taken]
                log_likelihood[taken] = new_likelihood[taken]
                fresh |= taken & (not walking)
                if fresh.mean() > _REFRESHED:
                    break
            advance()
            if power == 1:
                break
    return x, log_evidence


def _jump(mixture: Mixture, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Independent proposals, and the log ratio of the chances to propose the way back and there."""
    new = rng.permutation(mixture.draw(len(x), rng))
    return new, mixture.log_density(x) - mixture.log_density(new)


def _walk(target: Density, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Steps along differences between particles, which have the posterior's own shape."""
    transform = target.transforms[rng.integers(len(target.transforms))]
    u, log_jacobian = transform.forward(x)
    lengths = np.exp(rng.uniform(-3, 0, (len(x), 1)))
    with np.errstate(invalid="ignore"):
        new = transform.back(u + lengths * (rng.permutation(u) - rng.permutation(u)))
        return new, log_jacobian - transform.forward(new)[1]
