"""Importance sampling for a dear likelihood, in which a cheap emulator does the adapting.

The emulator only says where to look. Every draw that is kept gets its exact weight, so a poor
emulator costs effective sample size, and then it is refitted.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from ..arrays import Floats
from ..parallel import progress_bar
from .density import Density
from .importance import USABLE_SIZE, Sample
from .mixture import Mixture
from .weights import effective_size, normalised, resample

# Exact values in each of the first rounds: twice the emulator's terms.
_ROUND = 512
# A bound on the time. Most fits take three or four rounds.
_MAX_ROUNDS = 18
# The part of the draws that ignores the emulator, in case it underrates some region.
_DEFENSIVE = 0.1
# The emulator stands for this power of the likelihood, so that the draws run ahead along ridges.
_FIRST_POWER, _LATER_POWER = 0.5, 0.8
# A heavier draw than this has found a region that the others have not yet reached.
_HEAVIEST = 0.008
# In standard deviations: how much further the first draws reach along those.
_STRETCH = 2.0
# Radial basis functions for each group of parameters.
_CENTRES = 64
# In the log-likelihood: values this far below the best count half in the emulator's fit.
_DEPTH = 6.0
# In the log-likelihood: the penalty for each unit of extrapolation.
_DOUBT = 1.0


def emulated_sample(
    target: Density,
    proposal: Mixture,
    groups: Sequence[Sequence[int]],
    sample: Callable[[Density, Mixture], Sample],
    rng: np.random.Generator,
) -> Sample:
    """``sample`` adapts a proposal to a density. Within ``groups`` of columns, it may be curved."""
    first = proposal = proposal.joined(_stretched(proposal, target.box.logarithmic), 0.5)
    x = first.draw(_ROUND, rng)
    log_prior, log_likelihood = target.evaluate(x, "points")
    x, log_prior, log_likelihood = (
        each[log_likelihood > -np.inf] for each in (x, log_prior, log_likelihood)
    )
    # Each round's density times its draws. A draw is weighed against all of them together.
    covers: list[Callable[[Floats], Floats]] = [lambda x: first.log_density(x) + np.log(_ROUND)]
    repeats, log_cover = np.ones(len(x)), covers[0](x)
    with progress_bar("sampling", unit="round") as advance:
        for round_ in range(_MAX_ROUNDS):
            power = _LATER_POWER if round_ else _FIRST_POWER
            emulator = _Emulator(target, groups, x, power * log_likelihood, rng)
            pool, n = sample(emulator, proposal), _ROUND * (1 + round_ // 3)
            chances = (1 - _DEFENSIVE) * pool.weights + _DEFENSIVE / len(pool.x)
            chosen, times = np.unique(resample(chances, n, rng), return_counts=True)
            covers.append(partial(_log_cover, emulator, pool, n))
            new = pool.x[chosen]
            log_cover = np.append(
                np.logaddexp(log_cover, covers[-1](x)),
                np.logaddexp.reduce([cover(new) for cover in covers]),
            )
            x, repeats = np.concatenate([x, new]), np.append(repeats, times)
            log_prior = np.append(log_prior, pool.log_prior[chosen])
            log_likelihood = np.append(log_likelihood, target.evaluate(new, "points")[1])
            weights, log_evidence = normalised(
                log_prior + log_likelihood - log_cover + np.log(repeats)
            )
            advance()
            enough = effective_size(weights) > USABLE_SIZE
            if enough and (weights.max() < _HEAVIEST or round_ > _MAX_ROUNDS / 3):
                break
            if pool.usable:
                shape = Mixture.fitted(
                    target.transforms,
                    pool.x,
                    pool.weights,
                    2 * x.shape[1],
                    rng,
                    rounds=6,
                    most=4000,
                )
                proposal = shape.joined(first, 0.15).tailed(heavy=True)
    whole = pool.proposal.joined(first, 0.2)
    return Sample(x, weights, log_prior, log_likelihood, float(log_evidence), whole, enough)


def _stretched(proposal: Mixture, columns: Sequence[int]) -> Mixture:
    """Wider along the ridge of each of these parameters, which may run to the end of its prior."""
    covariance = proposal.factor @ proposal.factor.swapaxes(1, 2)
    ridges = covariance[:, :, columns] / np.sqrt(covariance[:, columns, columns])[:, None]
    wider = covariance + _STRETCH**2 * ridges @ ridges.swapaxes(1, 2)
    return replace(proposal, factor=np.linalg.cholesky(wider))


def _log_cover(emulator: "_Emulator", pool: Sample, n: int, x: Floats) -> Floats:
    """The density of n draws from the pool, times their number."""
    emulated = np.add(*emulator.evaluate(x)) - pool.log_evidence
    # The pool lacks the draws that fell outside the priors, so its own are denser.
    best = pool.weights.argmax()
    drawn = pool.log_prior[best] + pool.log_likelihood[best] - pool.log_evidence
    drawn -= np.log(pool.weights[best]) + pool.proposal.log_density(pool.x[best, None])[0]
    even = pool.proposal.log_density(x) + drawn - np.log(len(pool.x))
    return np.asarray(
        np.log(n) + np.logaddexp(np.log1p(-_DEFENSIVE) + emulated, np.log(_DEFENSIVE) + even)
    )


class _Emulator:
    """A `Density` whose log-likelihood is a quadratic, plus radial basis functions by group."""

    def __init__(
        self,
        target: Density,
        groups: Sequence[Sequence[int]],
        x: Floats,
        values: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.box, self.transforms = target.box, target.transforms
        self.log_prior, self.draw_prior = target.log_prior, target.draw_prior
        same = np.isclose(self.transforms[-1].forward(x)[0], self.box.forward(x)[0])
        self.logits = np.flatnonzero(same.all(axis=0))
        self.top, u = values.max(), self._coordinates(x)
        reached = np.isfinite(u).all(axis=1) & (values > -np.inf)
        u, drops = u[reached], self.top - values[reached]
        weights = 1 / (1 + (drops / _DEPTH) ** 4)
        chances = weights / weights.sum()
        self.mean = chances @ u
        self.scale = np.sqrt(chances @ (u - self.mean) ** 2) + 1e-300
        z, self.groups = (u - self.mean) / self.scale, []
        for group in filter(None, groups):
            sizes, axes = np.linalg.eigh(z[:, group].T * chances @ z[:, group])
            whitening = axes / np.sqrt(np.maximum(sizes, 1e-9))
            centres = z[np.unique(resample(chances, _CENTRES, rng))][:, group] @ whitening
            self.groups.append((group, whitening, centres))
        terms = self._terms(u)
        normal = terms.T * weights @ terms
        # A little ridge regression keeps it tame where it has seen nothing.
        normal[np.diag_indices(len(normal))] += 1e-3
        self.whitening = np.linalg.inv(np.linalg.cholesky(normal)).T
        self.coefficients = self.whitening @ (self.whitening.T @ (terms.T @ (-weights * drops)))

    def evaluate(
        self, x: Floats, label: str | None = None, *, whole_box: bool = False
    ) -> tuple[Floats, Floats]:
        log_prior, values = self.log_prior(x), np.full(len(x), -np.inf)
        inside = log_prior > -np.inf
        terms = self._terms(self._coordinates(x[inside]))
        # Where its leverage shows that it extrapolates, it must not promise a new peak.
        doubt = np.maximum(np.linalg.norm(terms @ self.whitening, axis=1) - 1, 0)
        guessed = np.minimum(terms @ self.coefficients, 1) - _DOUBT * doubt
        values[inside] = self.top + np.nan_to_num(guessed, nan=-(_DEPTH**2))
        return log_prior, values

    def _coordinates(self, x: Floats) -> Floats:
        """The last transform's, but for logits, which stretch a likelihood's flat ends."""
        u, box = self.transforms[-1].forward(x)[0], self.box.forward(x)[0]
        for column in self.logits:
            place = expit(box[:, column])
            # A rate that was seen a few times has a nearly normal cube root.
            u[:, column] = place if column in self.box.logarithmic else np.cbrt(place)
        return u

    def _terms(self, u: Floats) -> Floats:
        z = (u - self.mean) / self.scale
        i, j = np.triu_indices(z.shape[1])
        terms = [np.ones((len(z), 1)), z, z[:, i] * z[:, j], z[:, self.logits] ** 3]
        for group, whitening, centres in self.groups:
            own = z[:, group] @ whitening
            squares = (own**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1) - 2 * own @ centres.T
            terms.append(np.sqrt(np.maximum(squares, 0) + 1))
        return np.hstack(terms)
