"""Whether the rates stay the same in longer bins."""

import numpy as np
from scipy.special import ndtr

from ...errors import InputError
from ...inference.likelihood import Likelihood
from ...inference.switches import FEW_SWITCHES
from ...inference.target import Target
from ...models import Dimension
from ...models.summary import Summary
from ...posterior.posterior import Posterior
from ...sampling.mode import Peak, climb
from ...sampling.priors import Prior
from ...trace import Trace
from ...units import roughly
from .residuals import Residuals
from .result import Result, not_tested, worst

# Fewer long bins than this give no bell-shaped posterior, which the test assumes.
_FEWEST_BINS = 50
# So far above every value that the box's coordinates are logarithms, which can be compared.
_HEADROOM = 20
# An exposure of this part of a bin leaves gaps too short to change a rate.
_NEARLY_ALL = 0.95


def bin_width(posterior: Posterior, residuals: Residuals) -> Result:
    """Hausman's test: as the finer bins hold all that the coarser do, the variances subtract."""
    model, trace = posterior.model, residuals.trace
    speed = float(model.kinetics.exit_rates(residuals.point).max())
    # As long as the bins can get while half of them still hold no switch.
    room = min(np.log(2) / max(speed, 1e-9), len(residuals.seen) / _FEWEST_BINS)
    factor = 2 ** int(np.log2(np.clip(room, 2, 16)))
    held = _held(posterior)
    rates = [k for k in posterior.names if k in model.kinetics.transitions and k not in held]
    if not rates or posterior.limits.keys() & {*model.kinetics.typical_point} - held:
        return not_tested("it needs rates that the data determine")
    if model.resolved < _NEARLY_ALL:
        return not_tested("short exposures do not add up to one long one")
    if not model.detector.additive or model.detector.censored(trace._values).any():
        return not_tested("longer bins would have another kind of noise")
    if len(residuals.seen) < _FEWEST_BINS * factor:
        return not_tested("the trace is too short")
    # What is left over at the end of each trace is lost to the longer bins.
    if len(residuals.seen) < 10 * factor * (len(residuals.joints) + 1):
        return not_tested("the traces are too short")
    try:
        (target, near), (rebinned, far) = (_peak(posterior, residuals, k) for k in (1, factor))
    except InputError as error:
        return not_tested(f"it cannot be fitted in longer bins. {str(error).rstrip('.')}")
    before, after = target.box.back(near.u), rebinned.box.back(far.u)
    wide, narrow = (np.diag(np.linalg.pinv(peak.curvature)) for peak in (far, near))
    # The floor keeps noise in the two curvatures from making the difference zero.
    errors = np.sqrt(np.maximum(wide - narrow, 0.1 * wide))
    # On a curved ridge the density falls less than its curvature says, and the errors are larger.
    apart = far.u - near.u
    there = np.add(*rebinned.evaluate(before[None])) - rebinned.box.forward(before[None])[1]
    fall = max(far.height - there.item(), 1e-12)
    errors *= np.sqrt(max(apart @ far.curvature @ apart / 2 / fall, 1))
    results, per = [], trace.bin_width or 1
    for place in map(model.parameters.index, rates):
        parameter = target.model.defined[target.model.parameters[place]]
        i = target.names.index(parameter.name)
        if narrow[i] > 1 / FEW_SWITCHES:  # its logarithm is far from normal
            continue
        change, scale = after[i] / before[i] - 1, parameter.scale(per)
        unit = f" {parameter.unit(trace.bin_width)}".rstrip()
        seen = (
            f"In bins {factor} times as long, the {parameter.words} goes from "
            f"{roughly(before[i] / scale)} to {roughly(after[i] / scale)}{unit}, by {change:+.0%}."
        )
        seen += " True rates do not depend on the bins." * bool(abs(change) > 0.1)
        chance = 2 * ndtr(-abs(apart[i]) / errors[i])
        results.append(Result(chance, abs(change) > 0.1, seen))
    if not results:
        return not_tested("it needs rates that rest on more switches")
    return worst(results, f"The rates stay the same in bins {factor} times as long.")


def _held(posterior: Posterior) -> set[str]:
    """What no rebinning tests: slow effects, the ends of a power law, and arrows that are idle."""
    defined = posterior.model.defined
    ends = {name for name, each in defined.items() if each.may_end or each.nuisance}
    idle = {k for k, limit in posterior.limits.items() if limit == "upper" and defined[k].switches}
    return ends | idle | ({"level_bleached", "initial_on"} & {*defined})


def _peak(posterior: Posterior, residuals: Residuals, factor: int) -> tuple[Target, Peak]:
    """In bins so many times as long. The unit of time is one original bin."""
    # Summed into a longer bin, a spike would no longer follow the model's law of spikes.
    values = np.ma.masked_array(residuals.trace.values, copy=True)
    values[residuals.spikes] = np.ma.masked
    edges = zip([0, *residuals.joints + 1], [*residuals.joints, len(values)], strict=True)
    parts = [values[first:end] for first, end in edges]
    whole = (part for part in parts if np.ma.count(part[: len(part) // factor * factor]))
    old, traces = (
        posterior.model,
        [Trace(part, 1.0, analog=residuals.trace.analog) for part in whole],
    )
    kinetics, point = old.kinetics.in_longer_bins(factor, residuals.point)
    model, known, priors = old.changed(kinetics=kinetics), {}, {}
    for was, (name, parameter) in zip(old.parameters, model.defined.items(), strict=True):
        like = [
            point[k].item() for k, v in model.defined.items() if v.dimension is parameter.dimension
        ]
        # The detector's own parameters change with the bins, even if they were known.
        given = was in posterior.known and parameter not in old.detector.definitions
        if given or was in _held(posterior):
            known[name] = point[name].item()
        elif parameter.dimension is Dimension.SIGNAL:
            priors[name] = Prior(*parameter.default_range(*Summary(traces).extremes))
        elif parameter.span:
            priors[name] = Prior(*parameter.span)
        else:
            priors[name] = Prior(0, _HEADROOM * max(1, *like))
    longer = [trace.rebin(factor) for trace in traces]
    likelihood = Likelihood(longer, model, posterior.initial)
    if wander := likelihood.model.wander:
        # In blocks that are too long for this wander, its changes would pass for switches.
        wander = wander.near(factor * wander.diffusion(point).item())
        likelihood = likelihood.under(likelihood.model.changed(wander=wander), likelihood.initial)
    target = Target(likelihood, known, priors)
    # A value on a limit lies at infinity in the box's coordinates.
    low, high = target.box.low, target.box.high
    gap = np.minimum(0.01 / len(values), 1e-4 * (high - low))
    start = np.clip([[point[name].item() for name in priors]], low + gap, high - gap)
    if model.spread:
        target.likelihood = likelihood.settled(target.points(start))
    return target, climb(target, target.box.forward(start)[0], of_mass=True)[0]
