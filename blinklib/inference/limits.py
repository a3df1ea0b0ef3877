"""Values that the edge of a prior holds in place, so that the data give only a limit."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..findings import Finding, Remedy
from ..models import Dimension
from ..models.kinetics.jumps import reachable
from ..posterior.densities import Draws
from ..posterior.derived import shift
from ..posterior.estimates import PROBES, cuts_off, limit_from
from ..posterior.posterior import Posterior
from ..sampling.priors import Prior
from ..sampling.weights import quantile
from ..trace import as_list
from ..units import roughly
from .drawing import draw
from .history import with_mean_levels
from .target import Target

# Far enough to show where a ridge leads, and near enough that the tables stay cheap.
_WIDER = 5
# In standard deviations of its noise: a level this near to unclipped readings shows in them.
_SEEN = 2
_LEVELS = (Dimension.LEVEL, Dimension.SIGNAL)


def pressing(posterior: Posterior, target: Target) -> dict[str, str]:
    """The parameters that their own prior cuts off, each with its kind of limit."""
    found = {}
    for name, prior in target.priors.items():
        # Zero, and a probability of one, are nature's limits and not the prior's.
        bottom, top = _possible(target, name)
        values = posterior.quantile(name, PROBES)
        # Under a logarithmic prior, a tail towards zero goes on in the logarithm.
        below = np.log if prior.logarithmic else np.asarray
        above = below if target.model.defined[name].may_end else np.asarray
        at_top = prior.high < top and cuts_off(above(values), float(above(prior.high)))
        at_bottom = prior.low > bottom and cuts_off(below(values), float(below(prior.low)))
        if at_top or at_bottom:
            found[name] = "none" if at_top and at_bottom else "lower" if at_top else "upper"
    return found


def held(
    posterior: Posterior, target: Target, pressed: dict[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """The other parameters that move when the fit is repeated with those priors wider.

    With them comes the posterior's ``_refitted``.
    """
    # With a wander, the draws' levels are not the posterior's, which are averages over the trace.
    others = [
        name
        for name in target.names
        if name not in pressed
        and not (target.model.wander and target.model.defined[name].dimension in _LEVELS)
    ]
    if not pressed or not others:
        return {}, {}
    # A ridge that one rate's top cuts short would otherwise end at the next one's.
    defined = target.model.defined
    rising = {defined[name].dimension for name, limit in pressed.items() if limit != "upper"}
    sides = {
        name: "lower"
        for name in others
        if defined[name].dimension in rising and target.priors[name].distribution is None
    }
    priors = {name: _widened(target, name, side) for name, side in (sides | pressed).items()}
    try:
        wider = Target(target.likelihood, target.known, target.priors | priors)
        if target.simpler:  # a slow model goes on from the peaks that it has
            wider = target.with_priors(priors, target.peaks())
        sample = draw(wider, rng := np.random.default_rng(0), rough=True).sample
    except InputError:  # too fast to tabulate, so nothing can be vouched for
        return dict.fromkeys(others, "none"), {}
    ends, found = np.array([0.025, 0.975]), {}
    for name in others:
        after = quantile(sample.x[:, target.names.index(name)], sample.weights, ends)
        if limit := limit_from(
            posterior.quantile(name, ends), after, has_zero=not defined[name].shifts
        ):
            found[name] = limit
    best = sample.x[sample.log_likelihood.argmax()]
    wide = replace(posterior, _density=Draws(sample.x, sample.weights, best, wider.box))
    wide = with_mean_levels(wide, target.likelihood, rng)
    tested = {name: limit for name, limit in pressed.items() if limit == "lower"} | found
    derived = {
        name: shift(each.draws, wide._quantities[name].draws)
        for name, each in posterior._quantities.items()
    }
    return found, tested | derived


def finding(posterior: Posterior, target: Target, name: str, limit: str) -> Finding:
    """What one of the `pressing` parameters says."""
    prior, unit = target.priors[name], f" {posterior.unit(name)}".rstrip()
    what, remedy = "axis", Remedy(f"Extend the axis of {name}.")
    if posterior.method != "grid":
        what, remedy = "prior", _remedy(target, name, limit)
    if limit == "none":
        text = f"{name} fills its {what} ({prior.low:g} to {prior.high:g}{unit}), which cuts it off"
        return Finding("prior_limit", f"{text} at both ends.", remedy)
    lower, upper = posterior.interval(name)
    end, edge, kind, value = (
        ("top", prior.high, "a lower", lower)
        if limit == "lower"
        else ("bottom", prior.low, "an upper", upper)
    )
    text = (
        f"{name} reaches the {end} of its {what} ({edge:g}{unit}), so the data give only {kind} "
        f"limit of {roughly(value, upper - lower)}{unit.rstrip('.')}."
    )
    return Finding("prior_limit", text, remedy)


def _remedy(target: Target, name: str, limit: str) -> Remedy:
    prior, parameter = target.priors[name], target.model.defined[name]
    wider = _widened(target, name, limit)
    low = 0 if prior.logarithmic and not _possible(target, name)[0] else wider.low
    if limit == "upper" and not low and reaches_none(target, name):
        return Remedy(f"Measure for longer, or give {name} as known to be 0.")
    per_bin = prior.high * parameter.scale(target.likelihood.sets[0].bin_width)
    too_fast = limit != "upper" and parameter.dimension is Dimension.RATE and per_bin > 1
    verb = "Use shorter bins, or widen" if too_fast else "Widen"
    return Remedy(f"{verb} the prior with {{{name}}}.", **{name: (low, wider.high)})


def expected(posterior: Posterior, target: Target, pressed: dict[str, str]) -> dict[str, str]:
    """The limits that are an answer, and no reason to doubt the rest.

    An effect or a scheme's arrow may be absent, and a cutoff or a wander may outlast the trace.
    """
    usual, defined, found = Target.of(target.likelihood, {}, "log").priors, target.model.defined, {}
    for name, limit in pressed.items():
        parameter, prior = defined[name], target.priors[name]
        if parameter.nuisance:
            # It matters only if the trace presses it against an end of its prior.
            harmless, limit = (
                np.ptp(posterior.interval(name)) > (prior.high - prior.low) / 3,
                "none",
            )
        elif parameter.may_end:
            wide = (
                prior.high >= usual[name].high if limit == "lower" else prior.low <= usual[name].low
            )
            harmless = wide and limit in parameter.may_end
        else:
            optional = parameter.sizes or (limit == "upper" and _is_optional(target, name))
            harmless = bool(optional) and limit != "lower" and reaches_none(target, name)
        if harmless:
            found[name] = limit
    # What describes an absent effect could be anything.
    for name in pressed:
        size = defined[name].describes
        if found.get(size, "lower") != "lower" or target.known.get(size) == 0:
            found[name] = "none"
    # A slow wander is known by size² / time alone.
    if (wander := target.model.wander) and found.get(wander.time) == "lower":
        found |= (
            {wander.size: found.get(wander.size, "lower")} if wander.size in target.names else {}
        )
    return found


def never_seen(posterior: Posterior) -> dict[str, str]:
    """What describes a level so far beyond clipped readings that it was only extrapolated."""
    if not (model := posterior.model).detector.analog:
        return {}
    point = posterior._at_mode(as_list(posterior.trace)[0].bin_width)
    levels = model.kinetics.levels(point)[0]
    reach = _SEEN * np.sqrt(model.detector.moments(levels, point)[1])
    hidden = levels[
        model.detector.censored(levels + reach) & model.detector.censored(levels - reach)
    ]
    names = [
        each.name
        for each in model.kinetics.definitions
        if each.dimension is Dimension.LEVEL
        and (hidden.size if each.difference else point[each.name] in hidden)
    ]
    ends = {"noise_off": levels.min(), "noise_on": levels.max()}
    names += [name for name, level in ends.items() if level in hidden]
    return {name: "none" for name in names if name in posterior.names}


def _is_optional(target: Target, name: str) -> bool:
    """Whether all states can still be reached without this rate."""
    live = target.model.kinetics.live
    if name not in live.transitions:
        return False
    arrows = (live.rates(live.typical_point) > 0) & ~live.transitions[name]
    return bool(reachable(arrows).all())


def reaches_none(target: Target, name: str) -> bool:
    """Whether its prior is logarithmic, and goes down to what is as good as zero."""
    usual = Target.of(target.likelihood, {}, "log").priors[name]
    return usual.logarithmic and target.priors[name].low <= usual.low


def _possible(target: Target, name: str) -> tuple[float, float]:
    parameter = target.model.defined[name]
    bottom, top = (end / parameter.scale(target.likelihood.widest) for end in parameter.possible)
    return bottom, top


def _widened(target: Target, name: str, limit: str) -> Prior:
    """Flat, or flat in the logarithm if it was, over a range that is wider where it was cut."""
    prior, (bottom, top) = target.priors[name], _possible(target, name)
    low, high = prior.landmarks[[0, -1]].tolist()
    more = (_WIDER - 1) * (high - low if bottom < 0 else high)
    if limit != "lower":
        low = max(low / _WIDER if prior.logarithmic else low - more, bottom)
    if limit != "upper":
        high = min(high + more, top)
    return Prior(low, high, logarithmic=prior.logarithmic)
