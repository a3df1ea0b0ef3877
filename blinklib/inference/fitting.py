"""The posterior and its mode, found with no ranges and no starting values."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, warn, whole_number
from ..findings import Finding, Remedy
from ..models import Continuous, Model, as_model
from ..models.split import with_split
from ..parallel import one_blas_thread
from ..posterior.densities import Draws, Grid
from ..posterior.posterior import Posterior
from ..sampling.mode import climb, top_of
from ..sampling.priors import Prior
from ..sampling.transforms import Box
from ..sampling.weights import effective_size
from ..trace import Traces, as_list, as_traces, check_unscaled
from .drawing import draw
from .history import with_events, with_mean_levels
from .likelihood import Likelihood
from .target import Target, impossible
from .warnings import issued, with_warnings

_DEFAULT = Continuous()
# A model that does not describe its trace often has a posterior of no simple shape.
_ROUGH_STAGES = 10
_ANOTHER_SEED = Remedy("Compare with another seed, or narrow the priors.")


def fit(
    trace: Traces,
    model: Model | str = _DEFAULT,
    *,
    on: int | str | None = None,
    initial: ArrayLike | str | None = None,
    default_priors: str = "log",
    seed: int | None = 0,
    **priors: Any,
) -> Posterior:
    """The posterior of a model's parameters. It needs no ranges and no starting values.

    It fits exactly the model named. `analyse` also finds the model, and says whether the trace
    supports its numbers.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The counts or analog readings. The traces of a list share all parameters.
    model : model or str, default Continuous()
        Such as ``"single-step"`` or ``bl.Scheme("dark2 <-> dark1 <-> bright")``.
    on : int or str, optional
        The lowest level that counts as on, by its number from 0 or its name. By default, states
        named ``dark`` or ``off`` decide, or else the split that explains most of the variance.
    initial : array_like or "fit", optional
        Each state's probability at the start of a trace. By default, the stationary distribution.
        For many prepared shots, ``"fit"`` adds the probability to start on as ``initial_on``.
    default_priors : {"log", "flat"}, default "log"
        For each rate that has no prior of its own. ``"log"`` is flat in the logarithm, from a tenth
        of a switch in the whole trace to 10 per bin. ``"flat"`` is the paper's, from 0 to 10 per
        bin, and leans high where the data are weak. Either way, levels are flat from 0 to three
        times the highest count plus ten.
    seed : int or None, default 0
        Of the sampler. The same seed gives the same result, with any number of threads.
    **priors
        By parameter: a number if it is known, a pair ``(low, high)`` for a flat prior, or a frozen
        distribution of ``scipy.stats``. Per second if the trace has a bin width, else per bin.
        An analog trace's levels are in its own unit, and so are the standard deviations
        ``noise_off`` and ``noise_on`` of its readings at the lowest and the highest level.

    Returns
    -------
    Posterior
        Print it for a table. Then ask `check` whether the model describes the trace.

    Warns
    -----
    BlinkWarning
        With these codes, which ``.warnings`` keeps: ``no_blinking``, ``few_switches``,
        ``prior_limit`` (the data give only a limit), ``spare_state``, ``equal_levels``,
        ``inseparable_rates``, ``no_power_law`` (a simpler model does as well), ``wrong_start`` (the
        first bins contradict ``initial``), ``unlike_traces`` (a list's traces differ),
        ``two_numberings`` (states can exchange roles), ``digitiser`` (analog readings are
        coarse) and ``not_converged``.

    Examples
    --------
    >>> truth = {"rate_on": 30, "rate_off": 20, "fluorescence": 1200, "background": 300}
    >>> trace = bl.simulate("continuous", 10_000, bin_width="10 ms", seed=0, **truth)
    >>> posterior = bl.fit(trace, background=300)
    >>> low, high = posterior.interval("rate_on")
    >>> low < 30 < high
    True
    """
    seed = recorded_seed(seed)
    target = Target.of(likelihood_of(trace, model, initial, on), priors, default_priors)
    return issued(sampled(target, seed, default_priors, priors))


def likelihood_of(
    trace: Traces, model: Model | str, initial: ArrayLike | str | None, on: int | str | None = None
) -> Likelihood:
    """What inference starts from. It refuses counts that cannot be photons."""
    data = as_traces(trace)
    check_unscaled(as_list(data))
    if (model := as_model(model)).spread and not as_list(data)[1:]:
        raise InputError(
            "+spread describes how the traces of a list differ, and this is one trace. Leave it "
            "out, or fit several traces together."
        )
    return Likelihood(data, with_split(model, on), initial)


def recorded_seed(seed: int | None) -> int:
    """A fresh seed is recorded like any other, so that every result can be repeated."""
    return whole_number(
        "seed", np.random.default_rng().integers(2**32) if seed is None else seed, 0
    )


@one_blas_thread()
def sampled(
    target: Target,
    seed: int,
    default_priors: str,
    priors: Mapping[str, Any],
    *,
    rough: bool = False,
) -> Posterior:
    """What `fit` gives, for a target whose peaks may already be known. It issues no warning.

    If ``rough``, it has just enough draws for a model whose numbers will not be quoted.
    """
    if not target.names:
        return all_known(target)
    rng, found = np.random.default_rng(seed), []
    drawn = draw(target, rng, rough=True, stages=_ROUGH_STAGES) if rough else draw(target, rng)
    sample = drawn.sample
    for_mode = _flat_in_the_rates(target)
    best = sample.x[(for_mode.log_prior(sample.x) + sample.log_likelihood).argmax()]
    (peak,) = climb(
        for_mode,
        target.box.forward(best[None])[0],
        of_mass=False,
        tolerance=0.02 if target.simpler else 1e-4,
    )
    if not drawn.converged:
        text = (
            "The sampler did not converge (its effective sample size is "
            f"{effective_size(sample.weights):.0f}), so the intervals may be wrong."
        )
        found.append(Finding("not_converged", text, _ANOTHER_SEED))
    elif not peak.converged:
        text = (
            "The search for the maximum was still climbing when it stopped. The intervals do not "
            "depend on it, but mode(), the check and the BIC do."
        )
        found.append(Finding("not_converged", text, _ANOTHER_SEED))
    kept = sample.weights > 1e-12
    weights = sample.weights[kept] / sample.weights[kept].sum()
    density = Draws(
        sample.x[kept], weights, top_of(for_mode, peak), Box(target.box.low, target.box.high)
    )
    uses_default = any(
        priors.get(name) is None and each.switches and not each.sizes
        for name, each in target.model.defined.items()
    )
    default = default_priors if uses_default else None
    posterior = posterior_of(target, density, drawn.method, sample.log_evidence, seed, default)
    if (
        target.model.fits_start
        and (posterior.model.kinetics.is_on != target.model.kinetics.is_on).any()
    ):
        # The probability to start on has to be that of the levels that turn out to be on.
        likelihood = target.likelihood.under(posterior.model, "fit")
        again = Target.of(likelihood, priors, default_priors)
        return sampled(again, seed, default_priors, priors, rough=rough)
    posterior = with_mean_levels(posterior, target.likelihood, rng)
    return with_warnings(posterior, target, drawn.nested, sample, found, rough=rough)


def find_mode(
    trace: Traces,
    model: Model | str,
    *,
    initial: ArrayLike | str | None = None,
    default_priors: str = "log",
    **priors: Any,
) -> dict[str, float]:
    """The free parameters at the posterior's maximum.

    With the default priors, that is the likelihood's maximum within their ranges. This is far
    quicker than `fit`, but gives no error bars and judges nothing about the data.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The counts. The traces of a list share all parameters.
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    initial, default_priors, **priors : optional
        As in `fit`.

    Returns
    -------
    dict
        Each free parameter's value: per second if the trace has a bin width, else per bin.

    Warns
    -----
    BlinkWarning
        If the search had not ended when its time ran out.

    Examples
    --------
    >>> trace = bl.paper.trace("1a")
    >>> round(bl.find_mode(trace, "single-step")["fluorescence"])
    20
    """
    target = Target.of(likelihood_of(trace, model, initial), priors, default_priors)
    if not target.names:
        return {}
    target = _flat_in_the_rates(target)
    best = target.peaks(of_mass=False)[0]
    if not best.converged:
        warn("The search for the mode was still climbing when it stopped. Use bl.fit instead.")
    return dict(zip(target.names, top_of(target, best).tolist(), strict=True))


def _flat_in_the_rates(target: Target) -> Target:
    """The density over the logarithm of each rate whose prior is flat in that.

    Its maximum is the likelihood's. Over the rates themselves, it would lose a switch of each kind.
    """
    flat, own = copy.copy(target), target.model.kinetics.live.definitions
    rates = {each.name for each in own if each.switches}
    flat.priors = {
        name: Prior(prior.low, prior.high) if prior.logarithmic and name in rates else prior
        for name, prior in target.priors.items()
    }
    return flat


def all_known(target: Target) -> Posterior:
    """A posterior with nothing free, from which the states can still be inferred."""
    nothing = np.empty((1, 0))
    if (value := target.likelihood(target.points(nothing)).item()) == -np.inf:
        raise impossible(target.known)
    point = Draws(nothing, np.ones(1), nothing[0], target.box)
    posterior = posterior_of(target, point, "known values", value, None, None)
    return with_events(posterior)


def posterior_of(
    target: Target,
    density: Draws | Grid,
    method: str,
    log_evidence: float,
    seed: int | None,
    default_priors: str | None,
) -> Posterior:
    """Before its warnings."""
    return Posterior(
        trace=target.likelihood.data,
        model=target.model.changed(wander=(wander := target.model.wander) and wander.anywhere()),
        priors=target.given,
        initial=target.likelihood.initial,
        seed=seed,
        method=method,
        log_evidence=log_evidence,
        _density=density,
        _default_priors=default_priors,
    )._with_split()
