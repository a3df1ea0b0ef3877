"""The posterior, found with no ranges and no starting values."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import whole_number
from ..models import Continuous, Model
from ..posterior.densities import Draws
from ..posterior.posterior import Posterior
from ..sampling.importance import (
    WANTED_SIZE,
    Sample,
    around_peaks,
    importance_sample,
    overlooks_mass,
    rivalled_by_steady,
)
from ..sampling.smc import sample_robustly
from ..sampling.transforms import Box
from ..sampling.weights import effective_size
from ..trace import Traces
from .doubts import with_doubts
from .likelihood import Likelihood
from .mode import climb, find_peaks, top_of
from .spares import Rival, around_spares, simpler_fits, spare_doubts
from .target import Target, impossible

_DEFAULT = Continuous()


def fit(
    trace: Traces,
    model: Model | str = _DEFAULT,
    *,
    initial: ArrayLike | None = None,
    seed: int | None = 0,
    **priors: Any,
) -> Posterior:
    """The posterior of a model's parameters, given a trace or a list of traces.

    For each parameter, a number is known, a pair ``(low, high)`` is a flat prior, and a frozen
    ``scipy.stats`` distribution is itself. The defaults are flat from 0: rates to 10 per bin,
    levels to three times the highest count plus ten. Doubts are issued as `BlinkWarning`, and
    kept in ``.warnings``.
    """
    # A fresh seed is recorded like any other, so that every result can be repeated.
    seed = whole_number(
        "seed", np.random.default_rng().integers(2**32) if seed is None else seed, 0
    )
    likelihood = Likelihood(trace, model, initial)
    target = Target(likelihood, priors)
    if not target.names:
        return all_known(likelihood, target.known)
    simpler = simpler_fits(target)
    sample, method, converged = _sample(target, simpler, np.random.default_rng(seed))
    best = sample.x[(sample.log_prior + sample.log_likelihood).argmax()]
    (peak,) = climb(target, target.box.forward(best[None])[0], of_mass=False, tolerance=1e-4)
    top = top_of(target, peak)
    given = {**target.known, **{name: prior.given for name, prior in target.priors.items()}}
    kept = sample.weights > 1e-12
    posterior = Posterior(
        likelihood.data,
        likelihood.model,
        {name: given[name] for name in likelihood.model.parameters},
        likelihood.initial,
        seed,
        method,
        sample.log_evidence,
        Draws(sample.x[kept], sample.weights[kept] / sample.weights[kept].sum(), top, target.box),
    )
    found = spare_doubts(target, sample, simpler)
    if not converged:
        found["not_converged"] = (
            "The sampler did not converge (its draws are worth "
            f"{effective_size(sample.weights):.0f} independent ones), so the intervals may be "
            "wrong. Compare with another seed, narrow the priors, or use bl.grid_posterior."
        )
    ranges = {name: (prior.low, prior.high) for name, prior in target.priors.items()}
    return with_doubts(
        posterior, likelihood, ranges, (sample.log_likelihood, sample.weights), found
    )


def _sample(
    target: Target, simpler: dict[int, Rival], rng: np.random.Generator
) -> tuple[Sample, str, bool]:
    """The draws, how they were found, and whether they can be trusted."""
    peaks = find_peaks(target, of_mass=True)
    start, size = around_peaks(target, peaks), len(target.names)
    draw = partial(importance_sample, target, rng=rng, rounds=8, components=6)
    # With many parameters, tempering is slower than further rounds, and no surer.
    if many := size > 4:
        draw = partial(draw, rounds=14, overtime=14, components=2 * size, plenty=2 * WANTED_SIZE)
    if plateaus := around_spares(target, peaks[0], simpler, rng):
        quick = draw(start.joined(plateaus, 0.8), n=2**14)
        # Guesses lie all over a plateau, also where it holds no mass, so they prove nothing.
        complete = not rivalled_by_steady(target, quick)
    else:
        quick = draw(start)
        complete = not overlooks_mass(target, quick)
    if complete and (quick.usable if many else quick.precise):
        return quick, "importance sampling", True
    robust, converged = sample_robustly(target, quick.proposal, rng)
    return robust, "tempering", converged


def all_known(likelihood: Likelihood, known: dict[str, float]) -> Posterior:
    """A posterior with nothing free, from which the states can still be inferred."""
    value = float(likelihood({name: np.asarray(value) for name, value in known.items()}))
    if value == -np.inf:
        raise impossible(known)
    nothing = np.empty(0)
    point = Draws(nothing[None], np.ones(1), nothing, Box(nothing, nothing))
    return Posterior(
        likelihood.data,
        likelihood.model,
        known,
        likelihood.initial,
        None,
        "known values",
        value,
        point,
    )
