"""Whether traces that were fitted together began as assumed, and are alike."""

import numpy as np
from scipy.special import chdtrc

from ..findings import Finding, Remedy
from ..models import Model, Spread
from ..posterior.posterior import Posterior
from ..sampling.mode import climb
from ..sampling.priors import Prior
from ..trace import as_list
from ..units import listed, roughly
from .target import Target

# In the log-likelihood, for one more parameter: a right start gains as much once in 600 fits.
_CONTRADICTED = 5
# More traces are compared in runs of neighbours, which takes no longer.
_MOST_GROUPS = 32
# With fewer bins than this, a trace says too little to be fitted alone, or to show what differs.
SHOT = 50
# How often traces that are alike may be called unlike.
_SIGNIFICANT = 1e-3
# The part of a value by which traces must scatter, beyond their own errors, for that to matter.
_SCATTER = 0.03
# Where each group's likelihood is taken, in its own standard deviations.
_PROBES = np.sinh(np.linspace(-3, 3, 15)) * 1.2

FIT_THE_START = Remedy("Fit the start too, with {initial}.", initial="fit")
ONE_BY_ONE = Remedy(
    "If their rates differ, fit them one by one, with {together}. From those fits, bl.fit_trend "
    "gives the population's mean and spread.",
    together=False,
)


def wrong_start(posterior: Posterior, target: Target) -> list[Finding]:
    """By the likelihood ratio to a fit in which the chance to start on is free."""
    model, n_traces = target.model, len(as_list(posterior.trace))
    if model.fits_start or (posterior.initial is None and n_traces == 1):
        return []
    likelihood = target.likelihood.under(model.changed(fits_start=True), "fit")
    free = Target(likelihood, target.known, target.priors | {"initial_on": Prior(0, 1)})
    mode = np.array([[*posterior.mode().values()]])
    starts = np.array([[*mode[0], chance] for chance in (0.1, 0.5, 0.9)])
    gap = 1e-9 * (free.box.high - free.box.low)
    u = free.box.forward(starts.clip(free.box.low + gap, free.box.high - gap))[0]
    peak = climb(free, u[[free.evaluate(starts)[1].argmax()]], of_mass=False, tolerance=0.05)[0]
    if free.log_likelihood_at(peak) < target.likelihood(target.points(mode))[0] + _CONTRADICTED:
        return []
    point = posterior._at_mode(target.likelihood.sets[0].bin_width)
    assumed = model.start(point, posterior.initial)[0] @ model.kinetics.is_on
    seen = free.box.back(peak.u)[-1]
    what = f"{seen:.0%} of the traces seem to start on, and the fit assumes {assumed:.0%}"
    if n_traces == 1:
        side, chance = ("on", assumed) if seen > 0.5 else ("off", 1 - assumed)
        what = f"the trace seems to start {side}, and the fit gives that a chance of {chance:.0%}"
    text = f"The first bins contradict the assumed start: {what}. The rates may then be far off."
    return [Finding("wrong_start", text, FIT_THE_START)]


def unlike_traces(posterior: Posterior, target: Target) -> list[Finding]:
    """By the likelihood ratio to a fit in which each trace has its own value of one parameter."""
    traces, model = as_list(posterior.trace), target.model
    names = [
        name
        for name in target.names
        if name not in posterior.limits
        and not model.defined[name].sizes
        and (model.defined[name].switches or not model.spread)
    ]
    if len(traces) < 2 or not names:
        return []
    groups = np.array_split(np.arange(len(traces)), min(len(traces), _MOST_GROUPS))
    mode, errors = posterior.mode(), np.array([posterior._moments(name)[1] for name in names])
    x = np.tile([*mode.values()], (len(names), len(_PROBES), 1))
    for own, name, error in zip(x, names, errors, strict=True):
        own[:, target.names.index(name)] += _PROBES * error * np.sqrt(len(groups))
    x = x.clip(target.box.low, target.box.high)
    points = target.points(x.reshape(-1, len(mode)))
    profiles = np.array([target.likelihood.of_part(group)(points) for group in groups]).reshape(
        len(groups), len(names), -1
    )
    ratios = 2 * (profiles.max(axis=2).sum(axis=0) - profiles.sum(axis=0).max(axis=1))
    # The other parameters are held, so the error that belongs to a ratio is the conditional one.
    middle = len(_PROBES) // 2
    near, pooled = [middle - 1, middle + 1], profiles.sum(axis=0)
    squares = ((x[:, near] - x[:, [middle]]) ** 2).sum(axis=(1, 2))
    falls = (pooled[:, [middle]] - pooled[:, near]).sum(axis=1)
    errors = np.minimum(errors, np.sqrt(squares / (2 * falls).clip(1e-9, 1e300)))
    # A group's variance is as many times the pooled one as there are groups.
    scatters = errors * np.sqrt(np.maximum(ratios - len(groups) + 1, 0))
    contrast = np.ptp(model.kinetics.live.levels({k: v[:1] for k, v in points.items()}))
    sizes = [contrast if model.defined[name].shifts else abs(mode[name]) for name in names]
    chances = len(names) * chdtrc(len(groups) - 1, ratios)
    unlike = [
        f"{name} by about {roughly(scatter)} {posterior.unit(name)}".rstrip()
        for name, scatter, size, chance in zip(names, scatters, sizes, chances, strict=True)
        if chance < _SIGNIFICANT and scatter > _SCATTER * size
    ]
    if not unlike:
        return []
    if len(traces) > len(groups) and len(target.likelihood.summary.seen) < SHOT * len(traces):
        text = (
            "The shots differ from one part of the list to another by more than chance allows, so "
            "the result is an average over them."
        )
        remedy = Remedy(
            "If they were prepared in different ways, or the conditions changed, fit each kind by "
            "itself."
        )
        return [Finding("unlike_traces", text, remedy)]
    text = (
        f"The traces differ by more than chance allows: {listed(unlike)}. One set of parameters "
        "then describes none of them, and its intervals are too narrow for the population."
    )
    return [Finding("unlike_traces", text, for_unlike(model))]


def for_unlike(model: Model) -> Remedy:
    """Unequal levels make the rates seem unequal too, so they come first."""
    if model.variation:
        return ONE_BY_ONE
    name = (model + Spread()).name
    return Remedy("If the molecules differ in brightness, fit {model}.", model=name) + ONE_BY_ONE
