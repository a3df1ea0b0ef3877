"""Adaptive multiple importance sampling (Cornuet et al., 2012), with tempered proposals.

Each stage draws from a mixture that was fitted to the weighted draws so far. If the first proposal
is already good, a second stage ends it, and a stand-in may then replace the likelihood.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats
from ..parallel import progress_bar
from .density import Density
from .mixture import Mixture
from .pool import Pool
from .proposals import lightened, refitted
from .sample import USABLE_SIZE, WANTED_SIZE, Sample
from .stand_in import StandIn

# The log prior and the log-likelihood at some points.
Evaluate = Callable[[Floats], tuple[Floats, Floats]]

# Draws in the first stage, and in a usual later one. The first is enough to fit a stand-in.
FIRST_DRAWS, _LATER_DRAWS = 512, 4096
# Bounds on the work: after so many stages usable draws are enough, and after so many any are.
_PATIENCE, MOST_STAGES = 14, 40
# The part of the draws that still comes from the first proposal, to probe regions that the others
# underrate.
_DEFENSIVE = 0.1


def sample_posterior(
    target: Density,
    start: Mixture,
    rng: np.random.Generator,
    *,
    n: int = FIRST_DRAWS,
    wanted: int = WANTED_SIZE,
    stages: int = MOST_STAGES,
    enough: Callable[[Sample], bool] = lambda _: False,
) -> tuple[Sample, bool]:
    """Draws that have the ``wanted`` effective size or else are ``enough``, and whether they do.

    The first n come from ``start``. If fewer are wanted than usual, the stages are smaller too.
    """
    exact: Evaluate = partial(target.evaluate, label="points")
    pool, proposal, evaluate, tempered = Pool(start), start, exact, False
    with progress_bar("sampling", unit="stage") as advance:
        for stage in range(stages):
            pool.add(proposal, x := proposal.draw(n, rng), evaluate(x))
            sample = pool.sample(tempered)
            is_late = min(stage + 1, pool.n_drawn / min(wanted, USABLE_SIZE)) >= _PATIENCE
            if enough(sample) or sample.reaches(wanted, leniently=is_late):
                return sample, True
            advance()
            if not stage and (light := lightened(start, sample.x, sample.weights)):
                proposal, n, evaluate = light, _LATER_DRAWS, _stood_in(target, sample) or exact
            else:
                # A stand-in serves only draws like its own. Later stages aim at what those missed.
                proposal, n, power = _adapted(target, pool, proposal, start, wanted, rng)
                evaluate, tempered = exact, tempered or power < 1
            if wanted < WANTED_SIZE:
                n = min(FIRST_DRAWS, 2 ** math.ceil(math.log2(wanted)))
    return sample, False


def _adapted(
    target: Density,
    pool: Pool,
    last: Mixture,
    first: Mixture,
    wanted: int,
    rng: np.random.Generator,
) -> tuple[Mixture, int, float]:
    """The next proposal, its number of draws, and the power of the weights that it aims at."""
    size, dimensions = pool.sample().size, pool.x.shape[1]
    if not last.heavy.all() and size > 0.7 * pool.n_drawn:
        # The shape is right, and only the tails need more draws.
        return last.tailed(heavy=True), 2 * FIRST_DRAWS, 1.0
    # Heavy tails alone waste more of the draws, the more parameters there are.
    efficient, power = size > min(0.6, 4 / dimensions) * pool.n_drawn, 1.0
    if not efficient or size >= WANTED_SIZE or not last.heavy.all():
        # Where draws are few, the proposal cannot wait for so many that it needs no tempering.
        most = wanted / 4 if wanted < WANTED_SIZE else np.inf
        last, power = refitted(target, pool.mixture, pool.x, pool.log_weights, most, rng)
        last = last.joined(first, _DEFENSIVE)
    # Stages stay small while the proposal is poor, but large enough to fit its covariances.
    n = max(
        np.clip(8 * size, 2 * FIRST_DRAWS, _LATER_DRAWS), (8 if efficient else 16) * dimensions**2
    )
    return last, 2 ** math.ceil(math.log2(n)), power


def _stood_in(target: Density, sample: Sample) -> Evaluate | None:
    """With a stand-in for the likelihood within its reach, if one is accurate."""
    tries = (
        StandIn(target.box, transform, sample.x, sample.log_likelihood)
        for transform in target.transforms
    )
    if not (stand_in := next((each for each in tries if each.is_accurate(sample.weights)), None)):
        return None

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        log_prior, log_likelihood = target.log_prior(x), np.full(len(x), -np.inf)
        inside = log_prior > -np.inf
        log_likelihood[inside] = stand_in.within_reach(x.compress(inside, axis=0))
        if (far := np.isnan(log_likelihood)).any():
            log_likelihood[far] = target.evaluate(x[far])[1]
        return log_prior, log_likelihood

    return evaluate
