"""The quick sampler: importance sampling that refits its proposal until the weights are tame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..inference.mode import Peak
from ..inference.target import Target
from .mixture import Mixture
from .surrogate import Surrogate
from .transforms import Chart
from .weights import distribution, effective_size, gentlest_power, normalised, tail_shape

# Enough for the ends of a 95% interval to about 1% of its width.
WANTED_SIZE = 4000
# In the log evidence: what lies further below it holds under a thousandth of the mass.
_MARGIN = 7


class Goal(Protocol):
    """What the samplers need of a posterior. `Target` is one."""

    names: tuple[str, ...]
    charts: list[Chart]

    def log_prior(self, x: Floats) -> Floats: ...

    def evaluate(self, x: Floats, label: str | None = None) -> tuple[Floats, Floats]:
        """The log prior and the log-likelihood."""

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats: ...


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


def around_peaks(target: Target, peaks: Sequence[Peak]) -> Mixture:
    """A first proposal: Laplace's approximation at each peak that holds mass, in each chart."""
    masses, parts = [], []
    for peak in peaks:
        sizes, directions = np.linalg.eigh(peak.curvature)
        axes = directions / np.sqrt(np.maximum(sizes, 0.25))
        x = target.box.back(peak.u + 1e-3 * np.vstack([np.zeros(len(axes)), axes.T]))
        for index, chart in enumerate(target.charts):
            u = chart.forward(x)[0]
            if np.isfinite(u).all():
                mapped = (u[1:] - u[0]) / 1e-3
                covariance = mapped.T @ mapped
                covariance += np.diag(1e-12 * np.diag(covariance) + 1e-24)
                parts.append((index, u[0], np.linalg.cholesky(covariance)))
                masses.append(peak.height - np.log(np.maximum(sizes, 0.25)).sum() / 2)
    shares = normalised(np.array(masses))[0]
    kept = shares > 1e-7
    shares = np.maximum(shares[kept], 0.03)
    charts, means, factors = (np.array(column)[kept] for column in zip(*parts, strict=True))
    return Mixture(target.charts, charts, shares / shares.sum(), means, factors, shares > 0)


def importance_sample(
    target: Goal,
    proposal: Mixture,
    rng: np.random.Generator,
    *,
    rounds: int,
    components: int,
    n: int = 512,
    plenty: float = np.inf,
    overtime: int = 0,
) -> Sample:
    """Draw in rounds, the first of n, and weigh every draw against all the proposals together.

    That way a region which one round nearly missed is tamed by the next, which aims at it.
    Draws that are worth ``plenty`` are precise even if the end of some long tail is not.
    Those that are not even usable after the ``rounds`` get up to ``overtime`` more.
    """
    x = np.empty((0, len(target.names)))
    log_prior = log_likelihood = log_cover = np.empty(0)
    first = pooled = proposal
    drawn, surrogate = 0, None
    for round_ in range(rounds + overtime):
        new = proposal.draw(n, rng)
        new_prior, new_likelihood = _evaluate(target, new, surrogate)
        possible = new_likelihood > -np.inf
        drawn += n
        if round_:
            pooled = pooled.joined(proposal, n / drawn)
        # The density of all draws so far, times their number.
        log_cover = np.concatenate(
            [
                np.logaddexp(log_cover, proposal.log_density(x) + np.log(n)),
                pooled.log_density(new[possible]) + np.log(drawn),
            ]
        )
        x = np.concatenate([x, new[possible]])
        log_prior = np.concatenate([log_prior, new_prior[possible]])
        log_likelihood = np.concatenate([log_likelihood, new_likelihood[possible]])
        log_weights = log_prior + log_likelihood - log_cover
        weights, log_evidence = normalised(log_weights)
        size = effective_size(weights)
        precise = size >= WANTED_SIZE and _tame(weights, 0.5)
        precise = precise and (size >= plenty or _intervals_settled(x, weights))
        if (
            precise
            or round_ == rounds + overtime - 1
            or (round_ >= rounds - 1 and _usable(weights))
        ):
            break
        # It serves only draws of the same shape as its own: later rounds aim at what those missed.
        surrogate = None
        if round_ == 0 and (light := _light(proposal, x, weights)):
            tries = (Surrogate(chart, x, log_likelihood, weights) for chart in target.charts)
            surrogate = next((each for each in tries if each.accurate), None)
            proposal, n = light, 4096
        elif not proposal.heavy.all() and size > 0.7 * drawn:
            proposal, n = proposal.tailed(heavy=True), 1024
        else:
            if size < 0.6 * drawn or size >= WANTED_SIZE or not proposal.heavy.all():
                # The first proposal goes on probing regions that the draws have not yet shown.
                proposal = _refitted(pooled, x, log_weights, components, rng).joined(first, 0.1)
            n = 1024 if size < 100 else 2048 if size < 300 else 4096 if round_ < 8 else 8192
            n = max(n, 2 ** math.ceil(math.log2(32 * len(target.names) ** 2)))
    return Sample(x, weights, log_prior, log_likelihood, float(log_evidence), pooled, precise)


def _refitted(
    pooled: Mixture, x: Floats, log_weights: Floats, components: int, rng: np.random.Generator
) -> Mixture:
    """A proposal for the bulk of the draws, and for the surroundings of the few that stand out."""
    weights = normalised(log_weights)[0]
    heaviest = np.argsort(-weights)[: 1 + min(len(x) // 200, 8)]
    capped = np.minimum(log_weights, log_weights[heaviest[-1]])
    # A covariance needs draws in proportion to its entries. If they are too few, flatten them.
    needed = max(min(6 * x.shape[1] ** 2, len(x) / 4), 100)
    tamed = normalised(gentlest_power(capped, needed) * capped)[0]
    components = int(min(components, 2 + effective_size(tamed) / 60))
    centres = x[rng.choice(len(x), components, p=tamed)]
    start = pooled.moved_to(centres, np.ones(components))
    bulk = start.refined(x, tamed, rng, rounds=8, most=max(2000, 200 * components))
    if len(lone := heaviest[weights[heaviest] > 2 * weights[heaviest[-1]]]):
        share = float(np.clip(weights[lone].sum(), 0.1, 0.5))
        near = bulk.moved_to(x[lone], weights[lone])
        bulk = bulk.joined(replace(near, factor=0.7 * near.factor), share)
    return bulk.tailed(heavy=True)


def _evaluate(target: Goal, x: Floats, surrogate: Surrogate | None) -> tuple[Floats, Floats]:
    if surrogate is None:
        return target.evaluate(x, "sampling")
    log_prior, log_likelihood = target.log_prior(x), np.full(len(x), -np.inf)
    inside = log_prior > -np.inf
    log_likelihood[inside] = surrogate(x[inside])
    if (far := np.isnan(log_likelihood)).any():
        log_likelihood[far] = target.evaluate(x[far], "sampling")[1]
    return log_prior, log_likelihood


def _light(heavy: Mixture, x: Floats, weights: Floats) -> Mixture | None:
    """A Gaussian form of the proposal, if the draws say that it would waste few.

    The heavy draws stay in the pool, as a ninth of it, and keep the weights in the tails bounded.
    """
    if effective_size(weights) < 100:
        return None
    light = replace(heavy.tailed(heavy=False), factor=1.05 * heavy.factor).reshared(x, weights)
    cover = 1 / 9 + 8 / 9 * np.exp(light.log_density(x) - heavy.log_density(x))
    return light if len(x) * weights**2 @ (1 / cover) < 1 / 0.85 else None


def _usable(weights: Floats) -> bool:
    return effective_size(weights) > 1000 and _tame(weights, 0.7)


def _tame(weights: Floats, shape: float) -> bool:
    """A heavy tail of weights means mass that the proposal barely reaches, whatever the size."""
    return bool(weights.max() < 5e-4 or tail_shape(weights) < shape)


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


def overlooks_mass(target: Target, sample: Sample) -> bool:
    """Whether a quite different explanation may hold mass where the sampler did not look.

    The model's guesses span all speeds of switching. Even spread over the whole prior, a guess
    cannot add more to the evidence than its own likelihood.
    """
    x, log_prior, log_likelihood, _ = target.guesses
    rivals = log_likelihood > sample.log_evidence - _MARGIN
    log_weights = (log_prior + log_likelihood)[rivals] - sample.proposal.log_density(x[rivals])
    return rivalled_by_steady(target, sample) or bool((log_weights > sample.log_evidence + 3).any())


def rivalled_by_steady(target: Target, sample: Sample) -> bool:
    """The same for an emitter that does not blink."""
    return target.likelihood.steady() > sample.log_evidence - _MARGIN
