"""Adaptive multiple importance sampling (Cornuet et al., 2012), with tempered proposals.

Each stage draws from a mixture that was fitted to the weighted draws so far. A stand-in saves
evaluations of the likelihood: it replaces one that it matches, and screens the draws of a slow one.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats
from ..parallel import progress_bar
from .density import Density
from .mixture import Mixture
from .pool import Cover, Pool
from .proposals import lightened, refitted, stretched
from .sample import USABLE_SIZE, WANTED_SIZE, Sample
from .stand_in import Groups, StandIn
from .weights import normalised

# The log prior and the log-likelihood at some points.
Evaluate = Callable[[Floats], tuple[Floats, Floats]]

# Draws in the first stage, and in a usual later one. The first is enough to fit a stand-in.
FIRST_DRAWS, _LATER_DRAWS = 512, 4096
# Bounds on the work: after so many stages usable draws are enough, and after so many any are.
_PATIENCE, _MAX_STAGES = 14, 40
# The part of the draws that still comes from the first proposal, or that ignores the stand-in, to
# probe regions that the others underrate.
_DEFENSIVE = 0.1
# The same bounds for a slow likelihood, and the stages that adapt a proposal to its stand-in.
_SLOW_PATIENCE, _SLOW_STAGES, _STAND_IN_STAGES = 7, 24, 4
# The stand-in is taken to this power, so that the draws run ahead along ridges.
_FIRST_POWER, _LATER_POWER = 0.5, 0.8
# In the log-likelihood: if most screened draws lie this far below the best, the stand-in has
# failed, as it does in a funnel. A plain stage follows, and after so many failures only those.
_MISLED, _MOST_FAILURES = 30, 2
# A screened draw with more weight than this has found a region that the others have not reached.
_HEAVIEST = 0.008


def sample_posterior(
    target: Density,
    start: Mixture,
    rng: np.random.Generator,
    *,
    n: int = FIRST_DRAWS,
    enough: Callable[[Sample], bool] = lambda _: False,
    slow: Groups = (),
) -> tuple[Sample, bool]:
    """Draws that are precise or else ``enough``, and whether they can be trusted.

    The first n come from ``start``. A likelihood that is ``slow`` comes with its stand-in's groups.
    """
    if slow:
        start = start.joined(stretched(start, target.box.logarithmic), 0.5)
    exact: Evaluate = partial(target.evaluate, label="points")
    pool, proposal, evaluate, tempered = Pool(start), start, exact, False
    failed: list[int] = []  # the stages that the stand-in misled
    with progress_bar("sampling", unit="stage") as advance:
        for stage in range(_SLOW_STAGES if slow else _MAX_STAGES):
            screens = bool(slow) and stage - 1 not in failed and len(failed) < _MOST_FAILURES
            if screens and stage:
                x, cover, proposal = _screened(target, pool, proposal, slow, stage, rng)
                pool.add(cover, x, values := exact(x))
                if np.median(values[1]) < pool.log_likelihood.max() - _MISLED:
                    failed.append(stage)
            else:
                pool.add(proposal, x := proposal.draw(n, rng), evaluate(x))
            sample = pool.sample(tempered)
            if enough(sample) or _finished(sample, stage, bool(slow)):
                return sample, True
            advance()
            if screens and stage not in failed:
                continue  # the next stage adapts its proposal to the stand-in
            if not stage and (light := lightened(start, sample.x, sample.weights)):
                proposal, n, evaluate = light, _LATER_DRAWS, _stood_in(target, sample) or exact
            else:
                # A stand-in serves only draws like its own. Later stages aim at what those missed.
                proposal, n, power = _adapted(pool, proposal, start, rng)
                n = min(n, 2 * FIRST_DRAWS) if slow else n
                evaluate, tempered = exact, tempered or power < 1
    return sample, False


def _finished(sample: Sample, stage: int, slow: bool) -> bool:
    if slow:
        even = sample.weights.max() < _HEAVIEST or stage > _SLOW_PATIENCE
        return sample.size > USABLE_SIZE and even
    return sample.precise or (stage + 1 >= _PATIENCE and sample.usable)


def _adapted(
    pool: Pool, last: Mixture, first: Mixture, rng: np.random.Generator
) -> tuple[Mixture, int, float]:
    """The next proposal, its number of draws, and the power of the weights that it aims at."""
    size, dimensions = pool.sample().size, pool.x.shape[1]
    if not last.heavy.all() and size > 0.7 * pool.n_drawn:
        # The shape is right, and only the tails need more draws.
        return last.tailed(heavy=True), 2 * FIRST_DRAWS, 1.0
    # Heavy tails alone waste more of the draws, the more parameters there are.
    efficient, power = size > min(0.6, 4 / dimensions) * pool.n_drawn, 1.0
    if not efficient or size >= WANTED_SIZE or not last.heavy.all():
        last, power = refitted(pool.mixture, pool.x, pool.log_weights, rng)
        last = last.joined(first, _DEFENSIVE)
    # Stages stay small while the proposal is poor, but large enough to fit its covariances.
    n = max(
        np.clip(8 * size, 2 * FIRST_DRAWS, _LATER_DRAWS), (8 if efficient else 32) * dimensions**2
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
        log_prior, log_likelihood = _guessed(target, stand_in.within_reach, x)
        if (far := np.isnan(log_likelihood)).any():
            log_likelihood[far] = target.evaluate(x[far])[1]
        return log_prior, log_likelihood

    return evaluate


def _screened(
    target: Density,
    pool: Pool,
    proposal: Mixture,
    groups: Groups,
    stage: int,
    rng: np.random.Generator,
) -> tuple[Floats, Cover, Mixture]:
    """The draws that a stand-in finds worth an exact weight, their cover, and the next proposal.

    Many candidates are drawn, and each is kept with a chance that follows its guessed weight. So a
    poor stand-in costs effective sample size, and biases nothing.
    """
    stand_in = StandIn(target.box, target.transforms[-1], pool.x, pool.log_likelihood, groups)
    power = _FIRST_POWER if stage == 1 else _LATER_POWER
    guess = partial(_guessed, target, partial(stand_in.cautious, power=power))
    # Stages grow while much is lacking, and the last ones are no larger than they need to be.
    lacking = 2 * (USABLE_SIZE - pool.sample().size)
    n = np.clip(lacking, FIRST_DRAWS / 2, FIRST_DRAWS * (1 + (stage - 1) // 3))
    candidates = Pool(proposal)
    for left in reversed(range(_STAND_IN_STAGES)):
        candidates.add(proposal, x := proposal.draw(_LATER_DRAWS, rng), guess(x))
        if not left or candidates.sample().size > 2 * n:
            break
        proposal = _adapted(candidates, proposal, pool.mixture, rng)[0]
    weights, log_sum = normalised(candidates.log_weights)
    guided, blind = n * (1 - _DEFENSIVE), n * _DEFENSIVE / len(weights)

    def log_cover(x: Floats) -> Floats:
        every, wanted = candidates.log_cover(x), np.add(*guess(x)) - log_sum + np.log(guided)
        return np.asarray(np.minimum(every, np.logaddexp(wanted, every + np.log(blind))))

    # Systematic sampling: a candidate is kept if the running sum of chances passes a whole number.
    chances = np.minimum(guided * weights + blind, 1)
    kept = np.diff(np.floor(np.cumsum([rng.random(), *chances]))) > 0
    return candidates.x[kept], log_cover, proposal


def _guessed(
    target: Density, log_likelihood: Callable[[Floats], Floats], x: Floats
) -> tuple[Floats, Floats]:
    """As ``target.evaluate``, with another log-likelihood."""
    log_prior, values = target.log_prior(x), np.full(len(x), -np.inf)
    inside = log_prior > -np.inf
    values[inside] = log_likelihood(x.compress(inside, axis=0))
    return log_prior, values
