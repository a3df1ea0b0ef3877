"""Draws from a posterior: where the sampler starts, and when it may stop."""

import math
from typing import NamedTuple

import numpy as np

from ..sampling.importance import FIRST_DRAWS, MOST_STAGES, sample_posterior
from ..sampling.mixture import Mixture
from ..sampling.mode import log_mass
from ..sampling.proposals import around_peaks, stretched
from ..sampling.sample import ROUGH_SIZE, USABLE_SIZE, WANTED_SIZE, Sample
from .nested import Nested
from .plateaus import around_plateaus, around_prior
from .target import Target

# In the log evidence: what lies further below it holds under a thousandth of the mass.
_MARGIN = 7
# Most draws fall off a plateau, and a proposal that is fitted to too few lowers the evidence. So
# the first stage has this many for each entry of each component's covariance, up to a bound.
_DRAWS_PER_ENTRY, _MOST_FIRST_DRAWS = 16, 2**14
# With more states than this, a point takes as long as one with a wander.
_MANY = 4


class Drawn(NamedTuple):
    sample: Sample
    method: str
    converged: bool
    nested: Nested


def draw(
    target: Target, rng: np.random.Generator, *, rough: bool = False, stages: int = MOST_STAGES
) -> Drawn:
    """If ``rough``, just enough for a decision. A slow model gets fewer than a quick one."""
    peaks, n = target.peaks(), FIRST_DRAWS
    nested, log_evidence = Nested(target, target.log_likelihood_at(peaks[0])), log_mass(peaks)
    plateaus = around_plateaus(nested, log_evidence - _MARGIN, rng)
    start = around_peaks(target, peaks)
    # Guesses lie all over a plateau, also where it holds no mass, so there they show nothing.
    if elsewhere := plateaus or _around_overlooked(target, start, log_evidence):
        # Draws from the prior can be far slower to evaluate, so a clear posterior gets none.
        start = start.joined(elsewhere, 0.7 if plateaus else 0.2)
        start = start.joined(around_prior(target, rng), 0.1)
        if not target.simpler:
            wanted = 2 ** math.ceil(math.log2(_DRAWS_PER_ENTRY * start.factor.size))
            n = min(max(wanted, n), _MOST_FIRST_DRAWS)

    def enough(sample: Sample) -> bool:
        # A trace that plainly does not blink shows no rates, so its draws need not be precise.
        has_effect = target.model.variation or target.model.bleaches
        is_enough = sample.size > ROUGH_SIZE if has_effect else sample.usable
        return is_enough and not _knows_kinetics(target) and nested.steady.mass(sample) > 0.5

    is_slow = target.simpler or target.model.detector.is_slow or target.model.n_states > _MANY
    wanted = ROUGH_SIZE if rough else USABLE_SIZE if is_slow else WANTED_SIZE
    stages *= 2 if wanted == USABLE_SIZE else 1  # since they are so small
    if target.simpler:
        start = start.joined(stretched(start, target.box.logarithmic), 0.5)
    sample, converged = sample_posterior(
        target, start, rng, n=n, wanted=wanted, stages=stages, enough=enough
    )
    method = "tempering" if sample.tempered else "importance sampling"
    return Drawn(sample, method, converged, nested)


def _knows_kinetics(target: Target) -> bool:
    return any(each.name in target.known for each in target.model.kinetics.live.definitions)


def _around_overlooked(target: Target, proposal: Mixture, log_evidence: float) -> Mixture | None:
    """Components at the eight best guesses that may hold mass where the proposal does not reach.

    Even spread over the whole prior, a guess cannot add more to the evidence than its likelihood.
    One that could is overlooked if a draw there would have e³ times the average weight.
    """
    x, log_prior, log_likelihood, _ = target.guesses
    rivals = log_likelihood > log_evidence - _MARGIN
    x, heights = x[rivals], (log_prior + log_likelihood)[rivals]
    missed = heights - proposal.log_density(x) > log_evidence + 3
    x = x[missed][np.argsort(-heights[missed])[:8]]
    return proposal.moved_to(x, np.ones(len(x))).tailed(heavy=True) if len(x) else None
